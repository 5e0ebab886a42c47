"""Special functions that JAX lacks, or whose derivatives it makes large."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.numerics import logspace
from jaxlife.numerics.autodiff import with_slopes


def _near_zero(x: Array, radius: float, series: Sequence[float], direct: Callable[[Array], Array]) -> Array:
    """A series where the direct formula would cancel. Each branch sees only arguments safe for it."""
    small = jnp.abs(x) < radius
    return jnp.where(small, logspace.polynomial(jnp.where(small, x, 0), series), direct(jnp.where(small, radius, x)))


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _exponential_remainders(x: Array, last: int) -> list[Array]:
    """Item n - 1 is exp(x) less the first n terms of its series, over x^n. Each one's slope needs only the next."""
    # The same series for every derivative, so that XLA keeps one copy.
    return _remainders(x, max(last, 4))[:last]


@partial(jax.jit, static_argnums=1)
def _remainders(x: Array, last: int) -> list[Array]:
    small = jnp.abs(x) < 0.7
    near, reciprocal = jnp.where(small, x, 0), 1 / jnp.where(small, 1, x)
    downward = [logspace.polynomial(near, [1 / math.factorial(k + last) for k in range(16 - last)])]
    upward = [(jnp.exp(x) - 1) * reciprocal]
    for n in range(1, last):
        downward.insert(0, 1 / math.factorial(last - n) + near * downward[0])
        upward.append((upward[-1] - 1 / math.factorial(n)) * reciprocal)
    return [jnp.where(small, *pair) for pair in zip(downward, upward, strict=True)]


@_exponential_remainders.defjvp
def _remainder_slopes(last: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[list[Array], list[Array]]:
    (x,), each = primals, _exponential_remainders(primals[0], last + 1)
    # Far to the left the first form cancels.
    far = x < -30
    before: list[Any] = [0, *each]
    reciprocal = 1 / jnp.where(far, x, 1)
    slopes = [
        jnp.where(far, (before[n] - (n + 1) * each[n]) * reciprocal, each[n] - (n + 1) * each[n + 1])
        for n in range(last)
    ]
    return each[:last], [slope * tangents[0] for slope in slopes]


@jax.jit
def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x."""
    return _exponential_remainders(x, 1)[0]


@jax.jit
def log_exprel(x: Array) -> Array:
    """Its log, for x of any size."""
    return jnp.where(x > 0, x, 0) + logspace.log(exprel(jnp.where(x > 0, -x, x)))


@jax.jit
def exprel2(x: Array) -> Array:
    """(exp(x) - 1 - x) / x^2."""
    return _exponential_remainders(x, 2)[1]


@jax.jit
def logrel2(x: Array) -> Array:
    """(x - log(1 + x)) / x^2."""
    series = [(-1) ** k / (k + 2) for k in range(13)]
    return _near_zero(x, 0.05, series, lambda x: (1 - logspace.log1p(x) / x) / x)


@jax.jit
def logrel(x: Array) -> Array:
    """log(1 + x) / x."""
    return _near_zero(x, 0.05, [(-1) ** k / (k + 1) for k in range(14)], lambda x: logspace.log1p(x) / x)


@with_slopes(lambda dh, log_y, _: logrel2(jnp.exp(log_y)) * (1 + jnp.exp(log_y)) * dh)
def log_gamma2_quantile(log_h: Array) -> Array:
    """log y where y - log(1 + y) = h: the quantile, at cumulative hazard h, of a gamma of shape 2."""
    log_y = logspace.logaddexp(log_h, (log_h + math.log(2)) / 2)
    # The guess is within 10%, and the curve is nearly straight in logs.
    for _ in range(3):
        y = jnp.exp(log_y)
        ratio = logrel2(y)
        log_y -= (2 * log_y + logspace.log(ratio) - log_h) * ratio * (1 + y)
    return log_y


_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]
_SHIFT = 8


def _stirling_series(reciprocal: Array) -> Array:
    return reciprocal * logspace.polynomial(reciprocal * reciprocal, _STIRLING)


@jax.jit
def stirling_remainder(reciprocal: Array) -> Array:
    """log Gamma(a) less Stirling's formula, as a function of 1 / a. A small a is first moved up by the recurrence."""
    is_large = reciprocal < 1 / _SHIFT
    a = 1 / jnp.where(is_large, 1, reciprocal)
    moved, pairs = a + _SHIFT, a * (a + _SHIFT - 1)
    # (a + 1) ... (a + 7), multiplied in pairs from both ends.
    rising = (a + 7) * (pairs + 6) * (pairs + 10) * (pairs + 12)
    steps = (moved - 0.5) * logspace.log(moved) - (a + 0.5) * logspace.log(a) - logspace.log(rising) - _SHIFT
    return _stirling_series(jnp.where(is_large, reciprocal, 1 / moved)) + jnp.where(is_large, 0, steps)


def log_gamma(a: Array, log_a: Array | None = None) -> Array:
    """For a > 0. JAX's own derivatives of it each expand to hundreds of operations."""
    log_a = logspace.log(a) if log_a is None else log_a
    return (a - 0.5) * log_a - a + math.log(2 * math.pi) / 2 + stirling_remainder(1 / a)


@jax.jit
def log_beta(a: Array, b: Array) -> Array:
    """log B(a, b). Three log gammas would cancel where one argument is far the larger."""
    log_a, log_b = logspace.log(a), logspace.log(b)
    share_a, share_b = -logspace.softplus(log_b - log_a), -logspace.softplus(log_a - log_b)
    remainders = stirling_remainder(1 / a) + stirling_remainder(1 / b) - stirling_remainder(1 / (a + b))
    return a * share_a + b * share_b + (math.log(2 * math.pi) - share_a - log_b) / 2 + remainders


@jax.jit
def sinrel(x: Array) -> Array:
    """sin(x) / x, up to pi / 2."""
    return logspace.polynomial(x * x, [(-1) ** k / math.factorial(2 * k + 1) for k in range(12)])


@jax.jit
def arcsinrel(x: Array) -> Array:
    """arcsin(x) / x."""
    series = [0 if k % 2 else math.comb(k, k // 2) / 2**k / (k + 1) for k in range(13)]
    return _near_zero(x, 0.05, series, lambda x: jnp.arcsin(x) / x)
