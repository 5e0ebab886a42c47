"""Starting points. They come from the data alone, and move with its unit."""

import inspect
from collections.abc import Mapping
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.family import Family
from jaxlife.distributions.generator import root_family
from jaxlife.numerics import logspace, points
from jaxlife.numerics.points import Point
from jaxlife.runtime.programs import map_rows, program
from jaxlife.search.atlas import atlas, look_up

# Where a generator's parameter begins, on the unconstrained scale: at the base family, then further
# and further out. Marshall-Olkin maxima of classic data sets lie as far out as 13.
_LADDER = (0, -1.5, 2, 5, -3, 9, 1, -0.7, 13, -6, 3.5, -10)
WIDE_SEARCH = len(_LADDER)


@cache
def offsets(count: int, k: int) -> np.ndarray:
    """Row i sends start i away from the central one, and is the same for any count."""
    table = np.random.default_rng(0).normal(size=(max(count, WIDE_SEARCH), k)) * 2
    table[0], table[:WIDE_SEARCH, 0] = 0, _LADDER
    return table[:count]


def prepare_starts(family: Family) -> None:
    """Build the family's table, if it needs one. That cannot be done while tracing."""
    if root_family(family)._start is None:
        atlas(root_family(family))


@program(static=("family", "lanes"))
def first_guesses(
    x: Array, p: Array, offset: Array, held: Array, count: Array, *, family: Family, lanes: int
) -> tuple[Array, Array]:
    """For each row: the unconstrained start, and the size of a natural step in each coordinate.

    x and p outline the sample. `held` is NaN, or the value at which a parameter must begin.
    """

    def one(x: Array, p: Array, offset: Array, held: Array) -> tuple[Array, Array]:
        u, stretch = _guess(family, x, points.probability(logspace.log(p), logspace.log1p(-p)), offset, held)
        return jnp.where(jnp.isnan(held), u, held), stretch

    return map_rows(one, count, lanes, x, p, offset, held)


def _guess(family: Family, x: Array, p: Point, offset: Array, held: Array) -> tuple[Array, Array]:
    if family._outer is not None and family._base is not None:
        # Undo the generator at its chosen parameters, and the base faces an ordinary sample.
        split = len(family._outer.parameters)
        is_free = jnp.isnan(held[:split])
        own = jnp.where(is_free, offset[:split], held[:split])
        rest = jnp.where(is_free.any() & (family._base._start is not None), 0, offset[split:])
        u, stretch = _guess(family._base, x, family._outer._at(own)._invert(p), rest, held[split:])
        return jnp.concatenate([own, u]), jnp.concatenate([jnp.ones(split), stretch])
    if family._start is None:
        level = logspace.log_neg_log(*points.log_pair(p)[::-1])
        return look_up(atlas(family), logspace.log(x), level, 3 * jnp.tanh(offset / 3), held)
    guess = _call_start(family, x, jnp.clip(p.value, 1e-300, 1 - 1e-15))
    u = jnp.stack([c.unconstrained(jnp.asarray(guess[name], "float64")) for name, c in family.constraints.items()])
    return u + jnp.tanh(offset / 3) * 2, jnp.ones_like(u)


def _call_start(family: Family, x: Array, p: Array) -> Mapping[str, Array]:
    assert family._start is not None
    takes_positions = len(inspect.signature(family._start).parameters) > 1
    try:
        guess = family._start(x, p) if takes_positions else family._start(x)
    except jax.errors.JAXTypeError as error:
        raise ValueError(f"The start function of {family.name} must use jax.numpy, and no Python if.") from error
    if not isinstance(guess, Mapping) or set(guess) != set(family.parameters):
        raise ValueError(f"The start function must return a dict with the keys {', '.join(family.parameters)}.")
    return guess
