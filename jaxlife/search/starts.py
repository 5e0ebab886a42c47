"""Starting points. They come from the data alone, and move with its unit."""

import inspect
from collections.abc import Mapping
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.distribution import invert
from jaxlife.distributions.model import Model
from jaxlife.numerics import logspace, points
from jaxlife.numerics.points import Point
from jaxlife.runtime.compiling import program
from jaxlife.runtime.programs import map_rows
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


def prepare_starts(model: Model) -> None:
    """Build the family's table, if it needs one. That cannot be done while tracing."""
    for leaf in by_table(model):
        atlas(leaf)


def by_table(model: Model) -> list[Model]:
    """The families in it that have no closed-form start."""
    if model.start is not None:
        return []
    return [leaf for piece in model.pieces for leaf in by_table(piece.model)] if model.pieces else [model]


@program
def first_guesses(
    x: Array, p: Array, offset: Array, held: Array, count: Array, *, model: Model, lanes: int
) -> tuple[Array, Array]:
    """For each row: the unconstrained start, and the size of a natural step in each coordinate.

    x and p outline the sample. `held` is NaN, or the value at which a parameter must begin.
    """

    def one(x: Array, p: Array, offset: Array, held: Array) -> tuple[Array, Array]:
        u, stretch = _guess(model, x, points.probability(logspace.log(p), logspace.log1p(-p)), offset, held)
        return jnp.where(jnp.isnan(held), u, held), stretch

    return map_rows(one, count, lanes, x, p, offset, held)


def _guess(model: Model, x: Array, p: Point, offset: Array, held: Array) -> tuple[Array, Array]:
    if model.generated is not None:
        # Undo the generator at its chosen parameters, and the base faces an ordinary sample.
        outer, base = model.generated
        split = len(outer.space)
        is_free = jnp.isnan(held[:split])
        own = jnp.where(is_free, offset[:split], held[:split])
        rest = jnp.where(is_free.any() & (base.start is not None), 0, offset[split:])
        u, stretch = _guess(base, x, invert(outer.at(own), p), rest, held[split:])
        return jnp.concatenate([own, u]), jnp.concatenate([jnp.ones(split), stretch])
    if model.start is None:
        level = logspace.log_neg_log(*points.log_pair(p)[::-1])
        return look_up(atlas(model), logspace.log(x), level, 3 * jnp.tanh(offset / 3), held)
    guess = _call_start(model, x, jnp.clip(p.value, 1e-300, 1 - 1e-15))
    u = jnp.stack([c.unconstrained(jnp.asarray(guess[name], "float64")) for name, c in model.space.constraints.items()])
    return u + jnp.tanh(offset / 3) * 2, jnp.ones_like(u)


def _call_start(model: Model, x: Array, p: Array) -> Mapping[str, Array]:
    assert model.start is not None
    takes_positions = len(inspect.signature(model.start).parameters) > 1
    try:
        guess = model.start(x, p) if takes_positions else model.start(x)
    except jax.errors.JAXTypeError as error:
        raise ValueError(f"The start function of {model.name} must use jax.numpy, and no Python if.") from error
    if not isinstance(guess, Mapping) or set(guess) != set(model.space.names):
        raise ValueError(f"The start function must return a dict with the keys {', '.join(model.space.names)}.")
    return guess
