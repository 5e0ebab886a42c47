"""The measures of a study, each with the influence of every replicate on it.

The root sum of squares of an influence is the Monte Carlo standard error. Influences add and
subtract, which gives the errors of totals over targets and of differences between methods.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxlife.inference.derived import wald_bounds


class Measure(NamedTuple):
    value: np.ndarray  # (targets,)
    influence: np.ndarray  # (targets, replicates), zero on those not used

    @property
    def mcse(self) -> np.ndarray:
        return np.sqrt(np.einsum("...r,...r->...", self.influence, self.influence))

    def mapped(self, value: np.ndarray, slope: np.ndarray | float) -> Measure:
        """A smooth function of this measure, given its value and derivative."""
        return Measure(value, self.influence * np.asarray(slope)[..., None])

    def combined(self, weights: np.ndarray) -> Measure:
        """A weighted sum over the targets. Those with no weight are left out, even if they are NaN."""
        on = weights != 0
        return Measure(weights[on] @ self.value[on], weights[on] @ self.influence[on])


def _mean(values: np.ndarray, used: np.ndarray) -> Measure:
    if used.all() and (size := values.shape[1]) > 1:
        mean = values.sum(axis=1) / size
        return Measure(mean, (values - mean[:, None]) / np.sqrt(size * (size - 1.0)))
    count = np.broadcast_to(used, values.shape).sum(axis=1)
    mean = np.where(used, values, 0).sum(axis=1) / count
    scale = np.where(count > 1, 1 / np.sqrt(count * (count - 1.0)), np.nan)
    return Measure(mean, np.where(used, values - mean[:, None], 0) * scale[:, None])


def _median(values: np.ndarray, used: np.ndarray) -> Measure:
    """Its error is read from the order statistics two binomial deviations either side."""
    count = int(used.sum())
    if count < 2:
        return Measure(_mean(values, used).value, np.full(values.shape, np.nan))
    ordered, reach = np.sort(values if used.all() else values[:, used], axis=1), min(round(count**0.5), count // 2)
    below, above = (count - 1) // 2, count // 2
    median = np.where(np.isnan(ordered[:, -1]), np.nan, (ordered[:, below] + ordered[:, above]) / 2)
    low, high = max(below - reach, 0), min(above + reach, count - 1)
    sparsity = (ordered[:, high] - ordered[:, low]) / (high - low)
    return Measure(median, np.where(used, np.sign(values - median[:, None]), 0) * sparsity[:, None] / 2)


class Series:
    """One method in one setting. Use it under `np.errstate(all="ignore")`: empty means are NaN."""

    def __init__(
        self,
        estimate: np.ndarray,
        stderr: np.ndarray,
        truth: np.ndarray,
        ranges: np.ndarray,
        is_parameter: np.ndarray,
        used: np.ndarray,
        z: float,
        credible: Callable[[], np.ndarray] | None = None,
    ) -> None:
        """`credible` gives a Bayes method's intervals, by replicate, target and end."""
        self.credible = credible
        self.estimate, self.stderr, self.truth = estimate, stderr, truth
        self.ranges, self.is_parameter, self.used, self.z = ranges, is_parameter, used, z
        self.error = np.ascontiguousarray((estimate - truth).T)
        self.per_truth = np.where(truth != 0, 1 / np.abs(truth), np.nan)

    @cached_property
    def bias(self) -> Measure:
        return _mean(self.error, self.used)

    @cached_property
    def mse(self) -> Measure:
        return _mean(self.error**2, self.used)

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        if self.credible is not None:
            low, high = self.credible().T
            return low, high
        if np.isnan(self.stderr).all():
            return self.stderr.T, self.stderr.T
        low, high = wald_bounds(self.estimate, self.stderr, self.ranges, self.z, self.is_parameter)
        return low.T, high.T

    @cached_property
    def has_interval(self) -> np.ndarray:
        return self.used & ~np.isnan(self.bounds[0]) & np.isfinite(self.truth)[:, None]

    def variance(self) -> Measure:
        count = self.used.sum()
        spread = _mean((self.error - self.bias.value[:, None]) ** 2, self.used)
        return spread.mapped(spread.value * count / (count - 1), count / (count - 1))

    def coverage(self) -> Measure:
        (low, high), truth = self.bounds, self.truth[:, None]
        return _mean(1.0 * ((low <= truth) & (truth <= high)), self.has_interval)


MEASURES: dict[str, Callable[[Series], Measure]] = {
    "mean": lambda s: _mean(np.ascontiguousarray(s.estimate.T), s.used),
    "bias": lambda s: s.bias,
    "variance": Series.variance,
    "mse": lambda s: s.mse,
    "rmse": lambda s: s.mse.mapped(np.sqrt(s.mse.value), 0.5 / np.sqrt(s.mse.value)),
    "relative_absolute_bias": lambda s: s.bias.mapped(
        np.abs(s.bias.value) * s.per_truth, np.copysign(s.per_truth, s.bias.value)
    ),
    "relative_risk": lambda s: s.mse.mapped(s.mse.value * s.per_truth, s.per_truth),
    "median_bias": lambda s: _median(s.error, s.used),
    "median_absolute_error": lambda s: _median(np.abs(s.error), s.used),
    "coverage": Series.coverage,
    "width": lambda s: _mean(s.bounds[1] - s.bounds[0], s.has_interval),
}

# Measures of a method as a whole: (the measure of each target, whether to average rather than add).
TOTALS = {"total_deviation": ("relative_absolute_bias", False), "average_mse": ("mse", True)}


def over_targets(measure: Measure, chosen: np.ndarray, average: bool) -> Measure:
    return measure.combined(chosen / (chosen.sum() if average else 1))


def in_words(measure: str) -> str:
    return " ".join(word.upper() if word in ("mse", "rmse") else word for word in measure.split("_"))
