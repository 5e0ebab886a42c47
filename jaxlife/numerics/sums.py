"""Reductions that compile and run quickly."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.autodiff import BRIEFLY


def running_sum(values: Array) -> Array:
    """`cumsum` along the last axis. On a CPU that compiles to dozens of kernels; a short one needs one."""
    size = values.shape[-1]
    if size <= 128:
        return values @ np.tri(size, dtype=values.dtype).T
    if not BRIEFLY.value or size % 64:
        return jnp.cumsum(values, axis=-1)
    within = running_sum(values.reshape(*values.shape[:-1], -1, 64))
    before = jnp.pad(running_sum(within[..., -1])[..., :-1], [(0, 0)] * (values.ndim - 1) + [(1, 0)])
    return (within + before[..., None]).reshape(values.shape)


def first_least(values: Array) -> Array:
    """`argmin` of a vector, as two plain minima. Those vectorise, and it does not."""
    values = lax.optimization_barrier(values)
    places = np.arange(len(values), dtype=values.dtype)
    return jnp.min(jnp.where(values > jnp.min(values), len(values), places)).astype("int32")


def least(values: Array) -> Array:
    """`min` of a float64 vector with no NaN, by way of integers in the same order. Their minimum vectorises."""

    def flipped(bits: Array) -> Array:
        return bits ^ (bits >> 63 & np.iinfo("int64").max)

    return lax.bitcast_convert_type(flipped(jnp.min(flipped(lax.bitcast_convert_type(values, "int64")))), "float64")


def with_sums_joined(equations: Sequence[Any]) -> list[Any]:
    """Traced equations, in which sums of like arrays are one reduction, unless one needs another.

    XLA would give each sum a kernel, with its own copy of the arithmetic that they share.
    """
    sums_before: dict[int, int] = defaultdict(int)
    others: dict[int, list[Any]] = defaultdict(list)
    sums: dict[int, dict[Any, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for equation in equations:
        depth = max((sums_before[id(atom)] for atom in equation.invars), default=0)
        is_sum = equation.primitive.name == "reduce_sum" and bool(equation.params["axes"])
        if is_sum:
            terms = equation.invars[0].aval
            sums[depth][terms.shape, terms.dtype, tuple(map(int, equation.params["axes"]))].append(equation)
        else:
            others[depth].append(equation)
        sums_before.update(dict.fromkeys(map(id, equation.outvars), depth + is_sum))

    ordered = []
    for depth in sorted({*others, *sums}):
        ordered += others[depth]
        for kind, group in sums[depth].items():
            ordered.append(_joined(group, *kind) if len(group) > 1 else group[0])
    return ordered


def _joined(sums: Sequence[Any], shape: tuple[int, ...], dtype: Any, axes: tuple[int, ...]) -> Any:
    model = _sum_of_several(len(sums), shape, dtype, axes)
    return model.replace(
        invars=[*(each.invars[0] for each in sums), *model.invars[len(sums) :]],
        outvars=[each.outvars[0] for each in sums],
        source_info=sums[0].source_info,
    )


@lru_cache(256)
def _sum_of_several(count: int, shape: tuple[int, ...], dtype: Any, axes: tuple[int, ...]) -> Any:
    def add_up(*terms: Array) -> Any:
        return lax.reduce(terms, (dtype.type(0),) * count, lambda a, b: tuple(map(lax.add, a, b)), axes)

    (equation,) = jax.make_jaxpr(add_up)(*[jax.ShapeDtypeStruct(shape, dtype)] * count).jaxpr.eqns
    return equation
