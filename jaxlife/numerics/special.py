"""Special functions that JAX lacks, or cannot differentiate twice."""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics import logspace
from jaxlife.numerics.autodiff import forward_mode
from jaxlife.numerics.quadrature import log_tail_integral


def _near_zero(x: Array, radius: float, series: Sequence[float], direct: Callable[[Array], Array]) -> Array:
    """A series where the direct formula would cancel. Each branch sees only arguments safe for it."""
    small = jnp.abs(x) < radius
    return jnp.where(small, logspace.polynomial(jnp.where(small, x, 0), series), direct(jnp.where(small, radius, x)))


def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x."""
    return _near_zero(x, 0.25, [1 / math.factorial(k + 1) for k in range(13)], lambda x: (jnp.exp(x) - 1) / x)


def exprel2(x: Array) -> Array:
    """(exp(x) - 1 - x) / x^2."""
    series = [1 / math.factorial(k + 2) for k in range(13)]
    return _near_zero(x, 0.35, series, lambda x: (jnp.exp(x) - 1 - x) / x / x)


def logrel2(x: Array) -> Array:
    """(x - log(1 + x)) / x^2."""
    series = [(-1) ** k / (k + 2) for k in range(13)]
    return _near_zero(x, 0.05, series, lambda x: (1 - logspace.log1p(x) / x) / x)


def logrel(x: Array) -> Array:
    """log(1 + x) / x."""
    return _near_zero(x, 0.05, [(-1) ** k / (k + 1) for k in range(14)], lambda x: logspace.log1p(x) / x)


@jax.custom_jvp
def log_gamma2_quantile(log_h: Array) -> Array:
    """log y where y - log(1 + y) = h: the quantile, at cumulative hazard h, of a gamma of shape 2."""
    log_y = logspace.logaddexp(log_h, (log_h + math.log(2)) / 2)
    # The guess is within 10%, and the curve is nearly straight in logs.
    for _ in range(3):
        y = jnp.exp(log_y)
        ratio = logrel2(y)
        log_y -= (2 * log_y + logspace.log(ratio) - log_h) * ratio * (1 + y)
    return log_y


log_gamma2_quantile.defjvps(lambda dh, log_y, _: logrel2(jnp.exp(log_y)) * (1 + jnp.exp(log_y)) * dh)


def _stirling_remainder(reciprocal: Array) -> Array:
    """log Gamma(a) less Stirling's formula, as a function of 1 / a."""
    series = [0, 1 / 12, 0, -1 / 360, 0, 1 / 1260, 0, -1 / 1680, 0, 1 / 1188, 0, -691 / 360360]

    def direct(r: Array) -> Array:
        return lax.lgamma(1 / r) + (1 / r - 0.5) * jnp.log(r) + 1 / r - math.log(2 * math.pi) / 2

    return _near_zero(reciprocal, 0.1, series, direct)


def prentice_logpdf(q: Array, w: Array) -> Array:
    """The log density of W = log(q^2 G) / q, where G is gamma of shape 1 / q^2. At q = 0, W is normal."""
    return -math.log(2 * math.pi) / 2 - _stirling_remainder(q * q) - w * w * exprel2(q * w)


@forward_mode
def _prentice_tails(q: Array, w: Array) -> Array:
    log_tail, is_lower = log_tail_integral(lambda v: prentice_logpdf(q, v), w, reach=80, density=12)
    # A small shape gives a long plateau and then a cliff, which suits a series and not quadrature.
    shape = 1 / jnp.maximum(q * q, 0.5)
    log_x = q * w + jnp.log(shape)
    x, alternating = jnp.exp(log_x), jnp.zeros_like(log_x)
    for k in range(24, 0, -1):
        alternating = (alternating + 1 / (shape + k)) * x * (-1 / k)
    by_series = shape * log_x - lax.lgamma(shape + 1) + jnp.log1p(shape * alternating)
    use_series = (q * q > 1) & (x < 2)
    log_tail, is_lower = jnp.where(use_series, by_series, log_tail), jnp.where(use_series, q > 0, is_lower)
    overflowed = q * w > math.log(jnp.finfo(w.dtype).max) - 20
    log_tail, is_lower = jnp.where(overflowed, -jnp.inf, log_tail), jnp.where(overflowed, q < 0, is_lower)
    return jnp.stack(logspace.both_tails(log_tail, is_lower))


@jax.jit
def prentice_tails(q: Array, w: Array) -> tuple[Array, Array]:
    """(log CDF, log survival) of the W of `prentice_logpdf`, for scalars. Smooth through q = 0."""
    lower, upper = _prentice_tails(q, w)
    return lower, upper


def gamma_tails(shape: Array, log_x: Array) -> tuple[Array, Array]:
    """Logs of the regularised incomplete gamma functions P and Q, with derivatives in both arguments."""
    root = jnp.sqrt(shape)
    return prentice_tails(1 / root, (log_x - jnp.log(shape)) * root)
