"""Running a method of a distribution: within the user's own trace, or as a program that suits the call's size."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.law import Law
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import QUICKLY, lanes_for
from jaxlife.runtime.placement import accelerators, current, falls_back, in_float64_somewhere, put
from jaxlife.runtime.programs import map_rows
from jaxlife.runtime.tracing import is_traced

# One program serves every argument of up to this many blocks, whatever its shape.
_BLOCKS, _BLOCK = 512, 8
_NODES_OF_AN_INTEGRAL = 1 << 17


def at_times(law: Law, x: Array, form: str) -> Any:
    return law.anywhere(form, x)


def _apply(dist: Any, argument: Array, *, method: Callable[..., Any], option: Any, lanes: int) -> Any:
    law = dist.internal
    parameters = jax.tree.map(lambda leaf: jnp.asarray(leaf, "float64"), law.parameters)
    return method(law._replace(parameters=parameters), argument, option)


_whole = program(_apply)


@program
def _in_blocks(dist: Any, blocks: Array, count: Array, *, lanes: int, **how: Any) -> Any:
    return map_rows(lambda block: _apply(dist, block, lanes=lanes, **how), count, lanes, blocks)


def _is_plain(tree: Any) -> bool:
    """Whether its arrays are known, and tied to no device but a CPU that stands in for one."""
    if is_traced(tree) or current().card is not None:
        return False
    tied = (leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, jax.Array) and leaf.committed)
    return all(falls_back() and leaf.devices() == {current().home} for leaf in tied)


@in_float64_somewhere()
def call(method: Callable[..., Any], dist: Any, argument: Any, option: Any, *, is_integral: bool = False) -> Any:
    """`method(law, argument, option)`, for a `Distribution`."""
    how = {"method": method, "option": option}
    if not _is_plain([dist, argument]):
        return _whole.through_jax(dist, argument, lanes=1, **how)
    shape = np.broadcast_shapes(*map(np.shape, jax.tree.leaves(dist)))
    size = math.prod(np.broadcast_shapes(shape, *map(np.shape, jax.tree.leaves(argument))))
    if is_integral or shape or not 0 < size <= _BLOCKS * _BLOCK:
        work = size * (_NODES_OF_AN_INTEGRAL if is_integral else 128) * dist.family.internal.cost()
        if (lanes := lanes_for(work, 1)) != QUICKLY and accelerators() and not current().is_users_choice:
            return _whole.through_jax(dist, argument, lanes=1, **how)
        return put(_whole(dist, argument, lanes=lanes, **how))
    blocks = np.full(_BLOCKS * _BLOCK, np.ravel(argument := np.asarray(argument))[0])  # type: ignore[assignment]
    blocks[:size] = argument.ravel()
    found = _in_blocks(dist, blocks.reshape(_BLOCKS, _BLOCK), np.int32(-(-size // _BLOCK)), lanes=QUICKLY, **how)
    return put(jax.tree.map(lambda leaf: np.asarray(leaf).ravel()[:size].reshape(argument.shape), found))


def exp(values: Array) -> Array:
    """JAX would compile even this for each new shape."""
    if values.size > _BLOCKS * _BLOCK or not _is_plain(values):
        return jnp.exp(values)
    with np.errstate(all="ignore"):
        return put(np.exp(np.asarray(values)))
