"""Fixed double-exponential rules (Takahasi and Mori)."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.tails import Ratio, Scalars, log_sum, log_tail_function

_NOTHING = -1000.0


class UnitRule(NamedTuple):
    """Nodes p on (0, 1), with q = 1 - p, and their weights. As logs, they reach far into both ends."""

    log_p: Any
    log_q: Any
    log_weight: Any


@cache
def unit_rule(density: int, left_depth: float, right_depth: float) -> UnitRule:
    """The tanh-sinh rule with step 1 / density, from p = exp(-left_depth) to q = exp(-right_depth)."""
    left, right = (round(np.arcsinh(depth / np.pi) * density) for depth in (left_depth, right_depth))
    t = np.arange(-left, right + 1) / density
    logit = np.pi * np.sinh(t)
    log_p, log_q = -np.logaddexp(0, -logit), -np.logaddexp(0, logit)
    return UnitRule(log_p, log_q, log_p + log_q + np.log(np.pi * np.cosh(t) / density))


def tail_integral(
    log_integrand: Callable[[Any, Array], Array], *, leftward: bool, density: int
) -> Callable[[Scalars, Array], tuple[Array, Array]]:
    """The function of (parameters, start) that gives the log of the integral from there outward, and its side.

    It runs downhill unless `leftward` is set, over 5,000 times the local decay length. Nodes at which the
    integrand is not finite count as zero.
    """
    t = np.arange(round(-3.4 * density), round(density * np.log(5000)) + 1) / density
    log_distance = t - np.exp(-t)
    log_weight = log_distance + np.log((1 + np.exp(-t)) / density)
    at_nodes = jax.jit(jax.vmap(log_integrand, (None, 0)))

    def ratio(parameters: Any, start: Array, order: int) -> Ratio:
        probe = float(jnp.finfo(start.dtype).eps) ** 0.25
        offsets = np.array([-probe, 0, probe], start.dtype)
        before, here, after = at_nodes(*lax.stop_gradient((parameters, start + offsets)))
        slope, curvature = (after - before) / (2 * probe), (after - 2 * here + before) / probe**2
        rate = jnp.abs(slope) + jnp.sqrt(jnp.abs(curvature))
        length = 1 / jnp.where(rate > 0.5, jnp.minimum(rate, jnp.finfo(start.dtype).max ** 0.5), 0.5)
        side = jnp.where(leftward | (slope > 0), 1, -1).astype(start.dtype)
        nodes = start - side * length * np.exp(log_distance).astype(start.dtype)

        def exponents(parameters: Any) -> Array:
            return at_nodes(parameters, nodes) - height(parameters, start) + log_weight.astype(start.dtype)

        found = log_sum(exponents, parameters, order, side, shift=True)
        return found._replace(value=found.value + jnp.log(length))

    def height(parameters: Any, start: Array) -> Array:
        """Where the integrand is 0, its integral need not be."""
        value = log_integrand(parameters, start)
        return jnp.where(jnp.isinf(value), _NOTHING, value)

    return log_tail_function(height, ratio)
