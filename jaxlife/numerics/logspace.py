"""Logarithms of sums and differences whose values and derivatives hold in both tails.

Each function has its own derivative rule. The rules keep NaN out of gradients, and reuse the
exponentials of the value, so a Hessian costs no further transcendental call.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.autodiff import BRIEFLY, with_slopes

LOG_HALF = -math.log(2)


def polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    """Lowest order first. Estrin's scheme, whose short dependency chains suit a vector unit."""
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        terms = [terms[i] + terms[i + 1] * x if i + 1 < len(terms) else terms[i] for i in range(0, len(terms), 2)]
        x = x * x
    return terms[0]


def _log_eps(like: Array) -> float:
    return math.log(jnp.finfo(like.dtype).eps)


@jax.jit
def _log(value: Array, minus_one: Array) -> Array:
    """log(value), given value - 1 to full precision.

    Plain arithmetic, because XLA's own log is a scalar call on the CPU before JAX 0.12, and three
    times slower than this.
    """
    if BRIEFLY.value:
        # Behind the barrier, XLA cannot take (1 + x) - 1 for x.
        lost = (minus_one - (lax.optimization_barrier(value) - 1)) / value
        return lax.log(value) + lax.select(lax.abs(minus_one) < 0.5, lost, lax.full_like(value, 0))
    info = np.finfo(value.dtype)
    integer = np.dtype(f"int{info.bits}")
    root_half = int(np.array(math.sqrt(0.5), value.dtype).view(integer))
    shifted = lax.bitcast_convert_type(value, integer) - root_half
    exponent = shifted >> info.nmant
    mantissa = lax.bitcast_convert_type((shifted & ((1 << info.nmant) - 1)) + root_half, value.dtype)
    excess = lax.select(exponent == 0, minus_one, mantissa - 1)
    s = excess / (excess + 2)
    atanh_series = [2 / (2 * k + 1) for k in range(10 if info.bits == 64 else 5)]
    result = s * polynomial(s * s, atanh_series) + exponent.astype("int32").astype(value.dtype) * math.log(2)
    special = jnp.where(value == 0, -jnp.inf, jnp.where(value < 0, jnp.nan, value))
    return lax.optimization_barrier(lax.select((value > 0) & (value < jnp.inf), result, special))


@jax.jit
def _exp_and_complement(a: Array) -> tuple[Array, Array]:
    """exp(a) and 1 - exp(a), from one exponential."""
    power = jnp.exp(a)
    if BRIEFLY.value:
        return power, -lax.expm1(a)
    series = [-1 / math.factorial(k + 1) for k in range(10)]
    return power, lax.optimization_barrier(lax.select(jnp.abs(a) < 0.125, a * polynomial(a, series), 1 - power))


@with_slopes(lambda dx, _, x: dx / x)
def log(x: Array) -> Array:
    """The natural logarithm, vectorised on every backend."""
    return lax.log(x) if BRIEFLY.value else _log(x, x - 1)


@with_slopes(lambda dx, _, x: dx / (1 + x))
def log1p(x: Array) -> Array:
    """log(1 + x)."""
    return _log(1 + x, x)


@with_slopes(lambda da, _, a: -jnp.exp(a) * da)
def one_minus_exp(a: Array) -> Array:
    """1 - exp(a). Unlike that of `jnp.expm1`, its derivative keeps its digits for very negative a."""
    return _exp_and_complement(a)[1]


@with_slopes(lambda da, _, a: -jnp.exp(a) * (da / one_minus_exp(a)))
def log1mexp(a: Array) -> Array:
    """log(1 - exp(a)), for a <= 0."""
    power, complement = _exp_and_complement(a)
    return _log(complement, -power)


@jax.jit
def _weibull_parts(z: Array) -> tuple[Array, Array, Array]:
    # Beyond these bounds the results no longer change, and the exponentials would leave the range.
    hazard = jnp.clip(jnp.exp(z), jnp.finfo(z.dtype).eps / 64, 1000)
    survival, cdf = _exp_and_complement(-hazard)
    return hazard, survival, cdf


@with_slopes(lambda dz, _, z: _log1mexp_exp_slope(z) * dz)
def log1mexp_exp(z: Array) -> Array:
    """log(1 - exp(-exp(z))): the log CDF from the log of the cumulative hazard."""
    _, survival, cdf = _weibull_parts(z)
    return lax.select(z < _log_eps(z), z, _log(cdf, -survival))


@with_slopes(lambda dz, slope, z: jnp.where(z < _log_eps(z), 0, slope * (1 - slope - _weibull_parts(z)[0])) * dz)
def _log1mexp_exp_slope(z: Array) -> Array:
    hazard, survival, cdf = _weibull_parts(z)
    return hazard * survival / cdf


@jax.jit
def log_neg_log(log_p: Array, log_q: Array) -> Array:
    """log(-log p), where q = 1 - p. It stays exact after log p has rounded to zero."""
    rounded = log_q < _log_eps(log_q)
    return jnp.where(rounded, log_q, log(jnp.where(rounded, 1, -log_p)))


@with_slopes(lambda dd, shares, _: (change := shares[0] * shares[1] * dd, -change))
def _shares(d: Array) -> tuple[Array, Array]:
    """The logistic function at d and at -d."""
    small = jnp.exp(-jnp.abs(d))
    large = 1 / (1 + small)
    return lax.select(d > 0, large, small * large), lax.select(d > 0, small * large, large)


@with_slopes(lambda da, _, a: _shares(a)[0] * da)
def softplus(a: Array) -> Array:
    """log(1 + exp(a))."""
    return jnp.maximum(a, 0) + log1p(jnp.exp(-jnp.abs(a)))


@with_slopes(lambda da, _, a, b: _shares(a - b)[0] * da, lambda db, _, a, b: _shares(a - b)[1] * db)
def logaddexp(a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b))."""
    return jnp.maximum(a, b) + log1p(jnp.exp(-jnp.abs(a - b)))


def log_total(logs: Sequence[Array]) -> Array:
    """The log of the sum of their exponentials. A term that counts for nothing has no slope, even if its own is NaN."""
    peak = lax.stop_gradient(reduce(jnp.maximum, logs))
    is_empty, peak = peak == -jnp.inf, jnp.where(jnp.isfinite(peak), peak, 0)
    total = sum(jnp.exp(jnp.where(each - peak < -700, -jnp.inf, each - peak)) for each in logs)
    return jnp.where(is_empty, -jnp.inf, peak + log(jnp.where(is_empty, 1, total)))


def both_tails(log_tail: Array, is_lower: Array) -> tuple[Array, Array]:
    """(log p, log(1 - p)) from whichever of the two is known."""
    other = log1mexp(log_tail)
    return jnp.where(is_lower, log_tail, other), jnp.where(is_lower, other, log_tail)


def reconcile(log_p: Array, log_q: Array) -> tuple[Array, Array]:
    """Trust the smaller of two tail probabilities, and derive the larger from it."""
    is_lower = (log_p < LOG_HALF) | (log_q > LOG_HALF)
    return both_tails(jnp.where(is_lower, log_p, log_q), is_lower)


def log_between(lower: tuple[Array, Array], upper: tuple[Array, Array]) -> Array:
    """log(F(upper) - F(lower)), from (log F, log S) at each end, in the tail that keeps its digits."""
    left = upper[0] < LOG_HALF
    larger = jnp.where(left, upper[0], lower[1])
    smaller = jnp.where(left, lower[0], upper[1])
    return jnp.where(larger == -jnp.inf, larger, larger + log1mexp(smaller - larger))
