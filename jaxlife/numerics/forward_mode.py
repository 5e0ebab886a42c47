"""Keeping a function of scalars and points in forward mode, even under `jax.grad`.

Reverse mode lets a NaN that a `where` has dropped reach the gradient, and cannot pass through a `while_loop`.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxlife.numerics.points import Point


def forward_mode(function: Callable[..., Array]) -> Callable[..., Array]:
    """A point takes one pass, since its fields move together, and an argument that does not move takes none."""
    wrapped = jax.custom_jvp(function)

    def rule(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        leaves, structure = jax.tree.flatten(primals, _is_point)
        each_speed = map(_speed, jax.tree.leaves(tangents, _is_point))
        speeds = {place: speed for place, speed in enumerate(each_speed) if speed is not None}

        def moved(steps: dict[int, Array]) -> tuple[Array, Array]:
            each = [_moved(leaf, steps[place]) if place in steps else leaf for place, leaf in enumerate(leaves)]
            return (value := function(*jax.tree.unflatten(structure, each))), value

        if not speeds:
            return (value := function(*primals)), jnp.zeros_like(value)
        partials, value = jax.jacfwd(moved, has_aux=True)(
            {place: jnp.zeros((), each.dtype) for place, each in speeds.items()}
        )
        return value, sum((partials[place] * speed for place, speed in speeds.items()), jnp.zeros_like(value))

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped


def _is_point(node: Any) -> bool:
    return isinstance(node, Point)


def _speed(tangent: Any) -> Array | None:
    """That of the one number that `points.as_scalar` makes of a point. None if it is known to be 0."""
    if isinstance(tangent, Point):
        first = _speed(tangent.value if tangent.log is None else tangent.log)
        second = _speed(tangent.log1m)
        return first if first is None or second is None else first - second
    return None if isinstance(tangent, SymbolicZero) else tangent


def _moved(leaf: Any, step: Array) -> Any:
    """To first order in that number."""
    if not isinstance(leaf, Point):
        return leaf + step
    if leaf.log is None:
        return Point(leaf.value + step)
    if leaf.log1m is None:
        return Point(leaf.value * (1 + step), leaf.log + step)
    along_log = jnp.exp(leaf.log1m) * step
    return Point(leaf.value * (1 + along_log), leaf.log + along_log, leaf.log1m - leaf.value * step)
