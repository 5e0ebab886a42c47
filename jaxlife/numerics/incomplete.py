"""The incomplete gamma and beta functions, as logs of both tails, with derivatives in every argument."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics import logspace
from jaxlife.numerics.forward import derivatives
from jaxlife.numerics.special import exprel, exprel2, log_beta, stirling_remainder
from jaxlife.numerics.sums import running_sum
from jaxlife.numerics.tails import Ratio, log_sum, log_tail_function

_TERMS = 24
_NODES, _WEIGHTS = (np.array(part) / 2 for part in np.polynomial.legendre.leggauss(_TERMS))
_NODES += 0.5
# The quadrature runs until the log density has fallen by this. The series holds up to an x of _SERIES_REACH.
_FALL, _SERIES_REACH = 30.0, 4.5
_MOST_FRACTIONS = 5000


def prentice_logpdf(q: Array, w: Array) -> Array:
    """The log density of W = log(q^2 G) / q, where G is gamma of shape 1 / q^2. At q = 0, W is normal."""
    return -math.log(2 * math.pi) / 2 - stirling_remainder(q * q) - w * w * exprel2(q * w)


def _prentice_ratio(parameters: Any, w: Array, order: int) -> Ratio:
    """Gauss-Legendre downhill from w. A small shape gives a long plateau and then a cliff, which suits a series.

    Both are sums of exponentials, so they share one.
    """
    (q,), here = lax.stop_gradient((parameters, w))
    growth, shape = jnp.exp(q * here), 1 / jnp.maximum(q * q, 1e-30)
    by_series = growth * shape < jnp.clip(shape, 2, _SERIES_REACH)
    is_lower = jnp.where(by_series, q > 0, here < 0)

    # How far to go: the root of a parabola that lies below the fall, drawn in where the fall is exponential.
    slope, size = jnp.abs(here * exprel(q * here)), jnp.abs(q)
    is_steep = (q > 0) == (here >= 0)
    linear, square = jnp.where(is_steep, slope, slope - _FALL * size / 2), jnp.where(is_steep, growth, 1)
    span = 2 * _FALL / (linear + jnp.hypot(linear, jnp.sqrt(2 * _FALL * square)))
    drawn_in = logspace.log1p((_FALL * size + span) * size / growth) / size
    span = jnp.where(by_series, 1, jnp.where(is_steep & (size > 1e-3), jnp.minimum(span, drawn_in), span))
    t = jnp.where(is_lower, -span, span) * _NODES.astype(w.dtype)
    k = np.arange(_TERMS, dtype=w.dtype)

    def exponents(parameters: Any) -> Array:
        (q,) = parameters
        near = jnp.where(by_series, 0, w)
        fall = t * (near * exprel(q * near)) + jnp.exp(q * near) * t * t * exprel2(q * t)
        # Term k is |q| x^k / ((a + 1) ... (a + k)), where a = 1 / q^2 and x = a exp(q w).
        safe = jnp.where(q * q > 1e-30, q * q, 1)
        series = k * (q * w) + (logspace.log(safe) / 2 - running_sum(logspace.log1p(k * safe)))
        return jnp.where(by_series, series, np.log(_WEIGHTS).astype(w.dtype) - fall)

    found = log_sum(exponents, parameters, order, jnp.where(is_lower, 1, -1).astype(w.dtype), shift=False)
    return found._replace(value=found.value + logspace.log(span))


_prentice_tail = log_tail_function(lambda parameters, w: prentice_logpdf(parameters[0], w), _prentice_ratio)


def _both(log_tail: Array, side: Array) -> tuple[Array, Array]:
    """Rounding can carry a tail that is nearly everything past 1."""
    return logspace.both_tails(jnp.where(log_tail > -1e-300, -1e-300, log_tail), side > 0)


def _finite(log: Array) -> Array:
    """An argument may have rounded to an end of its range. The tail there is 0, and so is its slope."""
    return jnp.where(jnp.isinf(log), jnp.where(log > 0, 1e15, -1e15).astype(log.dtype), log)


@jax.jit
def prentice_tails(q: Array, w: Array) -> tuple[Array, Array]:
    """(log CDF, log survival) of the W of `prentice_logpdf`, for scalars. Smooth through q = 0."""
    overflows = q * w > math.log(jnp.finfo(w.dtype).max) - 20
    log_tail, side = _prentice_tail([q], jnp.where(overflows, 1 / q, w))
    return _both(jnp.where(overflows, -jnp.inf, log_tail), jnp.where(overflows, -q, side))


def gamma_tails(shape: Array, log_x: Array) -> tuple[Array, Array]:
    """Logs of the regularised incomplete gamma functions P and Q."""
    root = jnp.sqrt(shape)
    return prentice_tails(1 / root, (_finite(log_x) - logspace.log(shape)) * root)


def _logit_beta_logpdf(parameters: Any, s: Array) -> Array:
    a, b = parameters
    return -a * logspace.softplus(-s) - b * logspace.softplus(s) - log_beta(a, b)


def _beta_ratio(parameters: Any, s: Array, order: int) -> Ratio:
    """The continued fraction of DLMF 8.17.22, for the tail in which it converges fast, from its far end back."""
    a, b = lax.stop_gradient(parameters)
    is_lower = s < jnp.log((a + 1) / (b + 1))
    x = jax.nn.sigmoid(jnp.where(is_lower, s, -s))
    # Enough for 1e-14, as found against mpmath.
    depth = jnp.nan_to_num(jnp.minimum(20 + 3 * jnp.sqrt(jnp.minimum(a, b)) + 8 * jnp.log1p(a + b), _MOST_FRACTIONS))

    def level(parameters: Any, m: Array, below: Array) -> Array:
        own, other = (
            jnp.where(is_lower, parameters[0], parameters[1]),
            jnp.where(is_lower, parameters[1], parameters[0]),
        )
        even = (m + 1) * (other - m - 1) * x / ((own + 2 * m + 1) * (own + 2 * m + 2))
        odd = -(own + m) * (own + other + m) * x / ((own + 2 * m) * (own + 2 * m + 1))
        return 1 + odd / (1 + even / below)

    def step(state: tuple[Array, Any]) -> tuple[Array, Any]:
        m, jet = state
        return m - 1, derivatives(lambda own: level(own, m, _taylor(jet, own, parameters)), parameters, order)

    start = derivatives(lambda own: 1 + 0 * (own[0] + own[1] + x), parameters, order)
    jet = lax.while_loop(lambda state: state[0] >= 0, step, (jnp.floor(depth), start))[1]

    def log_ratio(own: Any) -> Array:
        return -jnp.log(_taylor(jet, own, parameters) * jnp.where(is_lower, own[0], own[1]))

    value, gradient, hessian = derivatives(log_ratio, parameters, order)
    return Ratio(value, jnp.where(is_lower, 1, -1).astype(s.dtype), gradient, hessian)


def _taylor(jet: Any, point: Any, centre: Any) -> Array:
    """A function of two variables, from its value and derivatives at the centre."""
    (total, gradient, hessian), (da, db) = jet, (here - there for here, there in zip(point, centre, strict=True))
    total += gradient[0] * da + gradient[1] * db if gradient else 0
    return total + (hessian[0] * da * da / 2 + hessian[1] * da * db + hessian[2] * db * db / 2 if hessian else 0)


_beta_tail = log_tail_function(_logit_beta_logpdf, _beta_ratio)


@jax.jit
def beta_tails(a: Array, b: Array, logit: Array) -> tuple[Array, Array]:
    """Logs of the regularised incomplete beta function at the x of this logit, and of its complement."""
    return _both(*_beta_tail([a, b], _finite(logit)))
