"""Fixed double-exponential rules (Takahasi and Mori), which autodiff can pass through."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


class UnitRule(NamedTuple):
    """Nodes p on (0, 1), with q = 1 - p, and their weights. As logs, they reach far into both ends."""

    log_p: np.ndarray
    log_q: np.ndarray
    log_weight: np.ndarray


@cache
def unit_rule(density: int, left_depth: float, right_depth: float) -> UnitRule:
    """The tanh-sinh rule with step 1 / density, from p = exp(-left_depth) to q = exp(-right_depth)."""
    left, right = (round(np.arcsinh(depth / np.pi) * density) for depth in (left_depth, right_depth))
    t = np.arange(-left, right + 1) / density
    logit = np.pi * np.sinh(t)
    log_p, log_q = -np.logaddexp(0, -logit), -np.logaddexp(0, logit)
    return UnitRule(log_p, log_q, log_p + log_q + np.log(np.pi * np.cosh(t) / density))


def log_tail_integral(
    log_integrand: Callable[[Array], Array],
    start: Array,
    *,
    leftward: bool = False,
    reach: float = 5000,
    density: int = 9,
) -> tuple[Array, Array]:
    """log of the integral from `start` outward, and whether it ran to the left.

    It runs downhill unless `leftward` is set, over `reach` times the local decay length. Nodes at
    which the integrand is not finite count as zero, so differentiate it in forward mode.
    """
    t = np.arange(round(-3.4 * density), round(density * np.log(reach)) + 1) / density
    log_distance = t - np.exp(-t)
    log_weight = (log_distance + np.log((1 + np.exp(-t)) / density)).astype(start.dtype)

    probe = float(jnp.finfo(start.dtype).eps) ** 0.25
    offsets = np.array([-probe, 0, probe], start.dtype)
    before, here, after = lax.stop_gradient(jax.vmap(log_integrand)(start + offsets))
    slope, curvature = (after - before) / (2 * probe), (after - 2 * here + before) / probe**2
    rate = jnp.abs(slope) + jnp.sqrt(jnp.abs(curvature))
    length = 1 / jnp.where(rate > 0.5, jnp.minimum(rate, jnp.finfo(start.dtype).max ** 0.5), 0.5)
    went_left = leftward | (slope > 0)

    nodes = start + jnp.where(went_left, -length, length) * np.exp(log_distance).astype(start.dtype)
    terms = jax.vmap(log_integrand)(nodes) + log_weight
    terms = jnp.where(jnp.isfinite(terms), terms, -jnp.inf)
    peak = lax.stop_gradient(jnp.max(terms))
    total = jnp.sum(jnp.exp(jnp.where(terms - peak > -60, terms - peak, -jnp.inf)))
    return jnp.where(jnp.isnan(here), jnp.nan, peak + jnp.log(total * length)), went_left
