"""Exact sampling moments for F = G^power with G known.

Every estimate is a function of T = -sum log G(x), which is gamma with shape n and rate `power`.
The integrals over T have positive integrands and are taken in logs, so nothing cancels at any n.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from jaxlife.distributions.distribution import Distribution, scalar_values
from jaxlife.distributions.model import Model
from jaxlife.errors import unknown_name, whole_number
from jaxlife.runtime.owners import remembered
from jaxlife.theory.known_base import exponentiated_base

_METHODS = ("mle", "umvue")
_QUANTITIES = ("power", "pdf", "cdf", "sf")


class ExactMoments(NamedTuple):
    """The sampling moments of an estimator. Each is an array if `at` was one."""

    mean: Any
    bias: Any
    variance: Any
    mse: Any


def exact_moments(dist: Distribution, n: int, method: str = "mle", of: str = "power", at: Any = None) -> ExactMoments:
    """The exact mean, bias, variance and MSE of an estimator, when only `power` is unknown.

    Args:
        dist: The true distribution, from a family made by `jl.exponentiated`.
        n: The sample size.
        method: "mle" or "umvue".
        of: "power", or "pdf", "cdf" or "sf" at the time or times `at`.

    A moment that does not exist is infinite.

    >>> dist = jl.exponentiated_gamma(power=0.5, rate=1.0)
    >>> print(f"{jl.exact_moments(dist, n=10).bias:.4f}")
    0.0556
    """
    values = scalar_values(dist)
    base = exponentiated_base(dist.family.internal, "An exact moment")
    if method not in _METHODS:
        raise unknown_name("method", method, _METHODS)
    if of not in _QUANTITIES:
        raise unknown_name("quantity", of, _QUANTITIES)
    n = whole_number("n", n, 2 if method == "umvue" else 1)
    if (at is None) != (of == "power"):
        raise ValueError("Give at= for the pdf, cdf or sf, and not for power.")
    if of == "power":
        return _of_power(float(values[0]), n, n if method == "mle" else n - 1)

    times = np.asarray(at, float)
    where = tuple(values), tuple(times.flat), times.shape
    depths = -values[0] * _form(base, "logcdf", where[0][1:], *where[1:])
    if not (usable := (depths > 0) & np.isfinite(depths)).all():
        raise ValueError(f"at = {times[~usable].flat[0]:g} is outside the support, or too far into a tail.")
    log_truths = _form(dist.family.internal, "logpdf", *where) if of == "pdf" else -depths
    pairs = [_errors(n, method, of, *point) for point in zip(depths.flat, log_truths.flat, strict=True)]
    bias, mse = (np.reshape(column, times.shape)[()] for column in zip(*pairs, strict=True))
    bias = -bias if of == "sf" else bias
    return ExactMoments(_form(dist.family.internal, of, *where)[()] + bias, bias, mse - bias**2, mse)


@remembered
def _form(model: Model, name: str, values: tuple, times: tuple, shape: tuple[int, ...]) -> np.ndarray:
    """A table over n asks for the same values again and again."""
    return np.asarray(getattr(model.at_values(np.array(values)), name)(np.reshape(times, shape)))


def exact_mse(dist: Distribution, n: int, method: str = "mle", of: str = "power", at: Any = None) -> Any:
    """The mean squared error of `exact_moments`.

    >>> dist = jl.exponentiated_weibull(power=1.0, shape=1.0, scale=1.0)
    >>> print(f"{jl.exact_mse(dist, n=10, method='umvue', of='pdf', at=1.0):.8f}")
    0.00409151
    """
    return exact_moments(dist, n, method, of, at).mse


def _of_power(power: float, n: int, numerator: int) -> ExactMoments:
    """Of numerator / T."""
    mean = power * (numerator / (n - 1)) if n > 1 else math.inf
    variance = mean**2 / (n - 2) if n > 2 else math.inf
    return ExactMoments(mean, mean - power, variance, variance + (mean - power) ** 2)


def _errors(n: int, method: str, of: str, depth: float, log_truth: float) -> tuple[float, float]:
    """(bias, MSE) at a point where -log F = depth. Here t is power T, a standard gamma variable."""
    # The unbiased estimate is 0 up to t = depth, and smooth in log(t - depth) beyond.
    floor = depth if method == "umvue" else 0.0
    step = 0.1 / math.sqrt(n + depth + 1)
    log_excess = np.arange(
        min(math.log(depth), 0) - (45 if floor else 45 / n + 1), math.log(4 * (n + depth) + 200), step
    )
    t = floor + np.exp(log_excess)
    log_weight = (n - 1) * np.log(t) - t - scipy.special.gammaln(n) + log_excess + math.log(step)

    if method == "mle":
        log_ratio = depth * (1 - n / t) + (np.log(n / t) if of == "pdf" else 0)
    else:
        log_remainder = -np.logaddexp(0, math.log(depth) - log_excess)
        log_ratio = depth + (n - 1) * log_remainder + (math.log(n - 1) - log_excess if of == "pdf" else 0)
    with np.errstate(divide="ignore"):
        log_error = log_truth + np.maximum(log_ratio, 0) + np.log(-np.expm1(-np.abs(log_ratio)))
    mse = np.exp(2 * log_error + log_weight).sum() + math.exp(2 * log_truth) * scipy.special.gammainc(n, floor)
    bias = 0.0 if method == "umvue" else np.sum(np.sign(log_ratio) * np.exp(log_error + log_weight))
    return float(bias), float(mse)
