"""Adaptive quadrature in fixed shapes: each turn takes a set of panels, and cuts its worst quarter in four.

The rule is Lobatto's, whose nodes include a panel's ends, so no kink or step can hide beside one.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

_NODES, _CUTS, _MOST_TURNS = 12, 4, 20
_TOLERANCE = 1e-12


def _lobatto() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1], and the map from values to their last two Legendre coefficients."""
    nodes = np.concatenate([[-1], legendre.Legendre.basis(_NODES - 1).deriv().roots().real, [1]])
    coefficients = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    return (nodes + 1) / 2, coefficients[0], coefficients[-2:]


_PLACES, _WEIGHTS, _ROUGHNESS = _lobatto()


class Terms(NamedTuple):
    """Several integrands as `factor * exp(log_size)`, by integrand, panel and node."""

    log_size: Array
    factor: Array
    doubt: Array  # by panel and node: the relative error of the values
    missed: Array  # by panel: a share of the whole that the nodes are known to miss


class Integrals(NamedTuple):
    """Each is `total * exp(log_scale)`. `size` is that of its absolute value, and `error` is on the same scale."""

    log_scale: Array
    total: Array
    size: Array
    error: Array


def integrate(terms: Callable[[Array, Array, Array], Terms], edges: Array, wanted: Array) -> Integrals:
    """`terms(nodes, weights, turn)` takes arrays by panel and node. Only `wanted` integrands have panels cut for them.

    The panels must be a multiple of four. Differentiate in forward mode.
    """

    def turn(state: tuple[Integrals, Array, Array, Array, Array]) -> tuple[Integrals, Array, Array, Array, Array]:
        before, low, width, count, _ = state
        found = terms(low[:, None] + width[:, None] * _PLACES, width[:, None] * _WEIGHTS, count)
        counts = (width[:, None] > 0) & (found.log_size > -jnp.inf)
        peak = jnp.max(jnp.where(counts, found.log_size, -jnp.inf), axis=(1, 2))
        log_scale = lax.stop_gradient(jnp.maximum(before.log_scale, peak))
        kept = jnp.exp(before.log_scale - log_scale)
        log_size = found.log_size - log_scale[:, None, None]
        # A term that counts for nothing has no slope, even if its own has overflowed.
        values = jnp.where(counts & (log_size > -700), jnp.exp(log_size) * found.factor * width[:, None], 0)
        plain = lax.stop_gradient(values)
        size, rough = jnp.abs(plain) @ _WEIGHTS, jnp.abs(plain @ _ROUGHNESS.T).sum(-1)
        whole = (kept * before.size + size.sum(-1))[:, None]
        # Where an integrand is smooth, the rule is exact to twice the degree of the coefficients that are seen.
        error = jnp.where(rough > 0, rough * jnp.minimum(1, 100 * rough / size), 0) + found.missed * whole
        need = jnp.max(jnp.where(wanted[:, None] & (error > 0), error / whole, 0), axis=0)
        need, worst = lax.top_k(need, len(low) // _CUTS)
        is_cut = (need > _TOLERANCE) & (count < _MOST_TURNS)
        stays = ~jnp.any((worst[:, None] == jnp.arange(len(low))) & is_cut[:, None], axis=0)
        error += (jnp.abs(plain) * found.doubt) @ _WEIGHTS
        sums = (jnp.where(stays, each, 0).sum(-1) for each in (values @ _WEIGHTS, size, error))
        after = Integrals(log_scale, *(kept * old + new for old, new in zip(before[1:], sums, strict=True)))
        step = jnp.where(is_cut, width[worst] / _CUTS, 0)
        low = (low[worst, None] + step[:, None] * jnp.arange(_CUTS)).ravel()
        return after, low, jnp.repeat(step, _CUTS), count + 1, is_cut.any()

    nothing = jnp.zeros(len(wanted), edges.dtype)
    empty = Integrals(nothing - jnp.finfo(edges.dtype).max / 4, nothing, nothing, nothing)
    start = (empty, edges[:-1], jnp.diff(edges), jnp.int32(0), jnp.asarray(True))
    return jax.lax.while_loop(lambda state: state[-1], turn, start)[0]
