"""Tail integrals with compact derivatives.

Differentiating through a quadrature repeats its nodes in every pass, and makes huge programs. Here the log of a tail
is the log density at its end plus the log of Mills's ratio. The ratio's derivatives in the parameters are moments
over the same nodes, taken once; its derivative in the end follows from the density.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxlife.numerics.autodiff import along
from jaxlife.numerics.forward import derivatives

Scalars = Sequence[Array]


class Ratio(NamedTuple):
    """The log of Mills's ratio, with as many derivatives in the parameters as were asked for."""

    value: Array
    side: Array  # 1 for the lower tail, -1 for the upper
    gradient: Any = None
    hessian: Any = None


def _upper_triangle(k: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(k), 2))


def log_sum(exponents: Callable[[Any], Array], parameters: Scalars, order: int, side: Array, *, shift: bool) -> Ratio:
    """The log of the sum of exp(exponents(parameters)). With `shift`, they may be of any size, or not finite."""
    terms, slopes, curvatures = derivatives(exponents, parameters, order)
    peak: Any = 0.0
    if shift:
        terms = jnp.where(jnp.isfinite(terms), terms, -jnp.inf)
        peak = lax.stop_gradient(jnp.max(terms))
        terms = jnp.where(terms - peak > -60, terms - peak, -jnp.inf)
    weights = jnp.exp(terms)
    total = jnp.sum(weights)

    def mean(values: Array) -> Array:
        return jnp.sum(jnp.where(weights > 0, weights * values, 0) if shift else weights * values) / total

    gradient = slopes and [mean(slope) for slope in slopes]
    hessian = curvatures and [
        mean(curvature + slopes[i] * slopes[j]) - gradient[i] * gradient[j]
        for curvature, (i, j) in zip(curvatures, _upper_triangle(len(parameters)), strict=True)
    ]
    return Ratio(peak + jnp.log(total), side, gradient, hessian)


def _dot(slopes: Sequence[Any], tangents: Sequence[Any], like: Array) -> Array:
    """A slope may be a function, so that one that is not needed is not traced."""
    pairs = [(slope, tangent) for slope, tangent in zip(slopes, tangents, strict=True) if not _is_zero(tangent)]
    parts = [(slope() if callable(slope) else slope) * tangent for slope, tangent in pairs]
    return sum(parts[1:], parts[0]) if parts else jnp.zeros_like(like)


def _is_zero(tangent: Any) -> bool:
    return isinstance(tangent, SymbolicZero)


def log_tail_function(
    log_density: Callable[[Any, Array], Array], ratio: Callable[[Any, Array, int], Ratio]
) -> Callable[[Scalars, Array], tuple[Array, Array]]:
    """From `log_density(parameters, end)` and `ratio(parameters, end, order)`: the log of a tail, and its side.

    All are functions of scalars. A third derivative in the parameters goes through `ratio` itself.
    """
    log_density, ratio = jax.jit(log_density), jax.jit(ratio, static_argnums=2)

    def density_slope(parameters: Scalars, end: Array) -> Array:
        return jax.jvp(partial(log_density, parameters), (end,), (jnp.ones_like(end),))[1]

    @jax.custom_jvp
    def first_order(parameters: Scalars, end: Array) -> Ratio:
        return ratio(parameters, end, 1)

    @partial(first_order.defjvp, symbolic_zeros=True)
    def second_order(primals: tuple[Scalars, Array], tangents: tuple[Any, Any]) -> tuple[Ratio, Ratio]:
        (parameters, end), moves = primals, [*tangents[0], tangents[1]]
        k = len(parameters)
        if all(map(_is_zero, tangents[0])):
            found, hessian = first_order(parameters, end), dict.fromkeys(_upper_triangle(k))
        else:
            found = ratio(parameters, end, 2)
            hessian = dict(zip(_upper_triangle(k), found.hessian, strict=True))
        rate = found.side * jnp.exp(-found.value)

        def cross(i: int) -> Array:
            return -rate * found.gradient[i] - along(lambda own: density_slope(own, end), parameters, i)[1]

        value = _dot([*found.gradient, lambda: rate - density_slope(parameters, end)], moves, rate)
        rows = ([*(hessian[min(i, j), max(i, j)] for j in range(k)), partial(cross, i)] for i in range(k))
        return found._replace(hessian=None), Ratio(
            value, jnp.zeros_like(rate), [_dot(row, moves, rate) for row in rows]
        )

    def joined(height: Array, found: Ratio) -> Array:
        return jnp.where(height == -jnp.inf, height, height + found.value)

    @jax.custom_jvp
    def log_tail(parameters: Scalars, end: Array) -> tuple[Array, Array]:
        found = ratio(parameters, end, 0)
        return joined(log_density(parameters, end), found), found.side

    @partial(log_tail.defjvp, symbolic_zeros=True)
    def slopes(primals: tuple[Scalars, Array], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
        (parameters, end), found = primals, first_order(*primals)

        def slope(i: int) -> Array:
            return along(lambda own: log_density(own, end), parameters, i)[1] + found.gradient[i]

        each = [*(partial(slope, i) for i in range(len(parameters))), found.side * jnp.exp(-found.value)]
        change = _dot(each, [*tangents[0], tangents[1]], found.value)
        return (joined(log_density(parameters, end), found), found.side), (change, jnp.zeros_like(found.side))

    return log_tail
