"""The inverse of an increasing function, with implicit derivatives of every order."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.graphs import tidied

_MAX_STEPS = 120
_LOWEST, _FURTHEST_LOGIT = -1e7, 1e15


def inverse(function: Callable[[Array, Any], Array], *, is_logit: bool = False) -> Callable[[Array, Any], Array]:
    """Given `function(s, parameters)`, return `root(target, parameters)`.

    s is a log, so the search stops where exp(s) would overflow. It goes on below the point of underflow,
    since a family with a steep left tail keeps real probability there. For a logit it goes on both ways.
    """

    def with_slope(s: Array, parameters: Any) -> tuple[Array, Array]:
        return jax.jvp(lambda s: function(s, parameters), (s,), (jnp.ones_like(s),))

    @jax.custom_jvp
    def root(target: Array, parameters: Any) -> Array:
        return _bracketed_newton(tidied(lambda s: with_slope(s, parameters)), target, is_logit)

    @root.defjvp
    def rule(primals: tuple[Array, Any], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
        s = root(*primals)
        _, shift = jax.jvp(lambda parameters: function(s, parameters), primals[1:], tangents[1:])
        return s, (tangents[0] - shift) / with_slope(s, primals[1])[1]

    # Not `root` itself: JAX keeps a trace while its function lives, and this trace holds `root` through the rule.
    return lambda target, parameters: root(target, parameters)


def _bracketed_newton(with_slope: Callable[[Array], tuple[Array, Array]], target: Array, is_logit: bool) -> Array:
    info = jnp.finfo(target.dtype)
    limit, eps = -math.log(info.tiny), float(info.eps)

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        s, low, high, last_good, last_move, _, count = state
        value, slope = with_slope(s)
        residual = value - target
        # A formula that gives NaN has been pushed too far from where it last worked.
        too_high = jnp.where(jnp.isnan(residual), s > last_good, residual > 0)
        low, high = jnp.where(too_high, low, s), jnp.where(too_high, s, high)
        move = -residual / slope
        close = (jnp.abs(residual) < eps**0.5) & (jnp.abs(move) < eps**0.25)
        floor = jnp.where(high < -limit / 2, low, jnp.maximum(low, -limit))
        ceiling = jnp.where(low > limit / 2, high, jnp.minimum(high, limit)) if is_logit else high
        trusted = close | ((s + move > floor) & (s + move < ceiling) & (jnp.abs(move) < 0.75 * last_move))
        middle = jnp.sinh((jnp.arcsinh(floor) + jnp.arcsinh(ceiling)) / 2)
        following = jnp.where(trusted, s + move, middle)
        done = close | (high - low < 8 * eps * (1 + jnp.abs(s))) | (count >= _MAX_STEPS)
        last_good = jnp.where(jnp.isnan(residual), last_good, s)
        last_move = jnp.where(trusted, jnp.abs(move), ceiling - floor)
        return following, low, high, last_good, last_move, done, count + 1

    zero = jnp.zeros_like(target)
    start: tuple[Array, ...] = (
        zero,
        zero + (-_FURTHEST_LOGIT if is_logit else _LOWEST),
        zero + (_FURTHEST_LOGIT if is_logit else limit),
        zero + jnp.nan,
        zero + limit,
        jnp.isnan(target),
        jnp.int32(0),
    )
    s, _, _, last_good, *_ = lax.while_loop(lambda state: ~state[5], step, start)
    return jnp.where(jnp.isnan(last_good), jnp.nan, s)
