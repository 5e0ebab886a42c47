"""Derivatives, arranged so that XLA makes few and wide kernels of them."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

# True while a program is traced that will not be optimised. There the fewest operations are best, where otherwise
# many that vectorise are. JAX's caches tell the two apart.
BRIEFLY = jax.make_user_context(False)
# True while a program is traced for a compiler that makes one good kernel of several sums.
JOINING = jax.make_user_context(False)
# JAX's memoised derivative rules fail if two threads meet one at once. Tracing holds the interpreter anyway.
TRACING = threading.RLock()


def along(function: Callable[[list[Array]], Any], point: Sequence[Array], index: int) -> tuple[Any, Any]:
    """The value, and the derivative in one coordinate.

    The other tangents stay symbolic zeros, which `jax.jacfwd` would multiply out. XLA merges the
    repeated values of several such calls.
    """

    def slice_at(coordinate: Array) -> Any:
        return function([*point[:index], coordinate, *point[index + 1 :]])

    return jax.jvp(slice_at, (point[index],), (jnp.ones_like(point[index]),))


def with_slopes(*slopes: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`jax.custom_jvp`, traced once for each shape. Each argument has a `slope(tangent, value, *arguments)`."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        traced = jax.jit(ruled := jax.custom_jvp(function))

        @ruled.defjvp
        def rule(arguments: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
            value = traced(*arguments)
            first, *others = (slope(each, value, *arguments) for slope, each in zip(slopes, tangents, strict=True))
            return value, sum(others, first)

        return traced

    return decorate
