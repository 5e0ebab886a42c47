"""Bayes estimates of quantities, each with its Monte Carlo error and a verdict on its integrand's tail."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from jaxlife.estimators.posterior import Loss
from jaxlife.posterior.credible import LEVELS, Quantiles
from jaxlife.posterior.density import Evaluated
from jaxlife.posterior.diagnostics import error_of_sum, has_heavy_tail
from jaxlife.posterior.landmarks import Landmarks, log_growth, tails_of
from jaxlife.posterior.overflow import Overflows
from jaxlife.posterior.sampling import Draws

# REMOTE: the integral diverges, but only so far beyond the draws that its value over the bulk is well defined.
SOUND, REMOTE, UNRESOLVED, DIVERGES, UNDEFINED = range(5)
# The most error that is accepted, in posterior deviations, at 4,096 draws or more.
_OF_PARAMETERS, _OF_DERIVED = 0.04, 0.2
_MOST_SPREADS = 5
_OUT_OF_REACH, _NEGLIGIBLE = 1e-10, 1e-6


class Beliefs(NamedTuple):
    """By sample and quantity. `intervals` goes on by kind, level and end."""

    value: np.ndarray
    stderr: np.ndarray
    mcse: np.ndarray
    verdict: np.ndarray
    stderr_verdict: np.ndarray
    intervals: np.ndarray


class _Average(NamedTuple):
    value: np.ndarray
    mcse: np.ndarray
    missing: np.ndarray  # what the landmarks show and the draws do not
    verdict: np.ndarray


class _Integrals:
    """Posterior averages of functions of some quantities."""

    def __init__(self, draws: Draws, marks: Landmarks, quantities: Evaluated, are_parameters: bool) -> None:
        self.are_parameters, self.quantities = are_parameters, quantities
        self.draws, self.marks, self.weight = draws, marks, draws.weight[:, None]
        values, at_marks = quantities.at_draws, quantities.at_marks
        self.is_undefined = np.zeros(values.shape[:2], bool)
        if not np.isfinite(values).all():
            self.is_undefined = np.vecdot(self.weight, np.isnan(values)) > _NEGLIGIBLE
            likeliest = np.take_along_axis(values, self.weight.argmax(axis=2, keepdims=True), axis=2)
            values = np.where(np.isnan(values) | (self.weight == 0), likeliest, values)
        self.values, self.quantiles = values, Quantiles(values, draws.weight)
        self.low, self.median, self.high = np.moveaxis(self.quantiles.at(np.array([0.025, 0.5, 0.975])), 2, 0)
        self.spread = np.fmax((self.high - self.low) / 4, 1e-13 * np.abs(self.median) + 1e-300)
        if not are_parameters:
            # A quantity may be constant on nearly all of the posterior, as the chance of a very early failure is.
            offsets = np.abs(values - self.median[..., None])
            usual = np.vecdot(self.weight, np.where(np.isfinite(offsets) & (self.weight > _OUT_OF_REACH), offsets, 0))
            is_chance = ~((at_marks < 0) | (at_marks > 1)).any(axis=(2, 3)) & (offsets <= 1).all(axis=2)
            floor = np.fmax(usual * (is_chance | (self.high <= self.low)), _NEGLIGIBLE * is_chance)
            self.spread = np.fmax(self.spread, floor)

    def average(self, integrand: np.ndarray, log_bound: np.ndarray) -> tuple[_Average, np.ndarray]:
        """With its terms. `log_bound` is, at the landmarks, the log of a function that grows as the integrand does."""
        tails = tails_of(self.marks, log_bound, self.draws.log_integral[:, None], self.are_parameters)
        missing = tails.missing(self.draws.log_unseen)
        terms = self.weight * integrand
        if (is_remote := tails.diverges_remotely | ~np.isfinite(terms.sum(axis=2))).any():
            terms[is_remote[..., None] & (self.weight < _OUT_OF_REACH)] = 0
        value = terms.sum(axis=2)
        verdict = np.where(tails.diverges | ~np.isfinite(value), DIVERGES, REMOTE * tails.diverges_remotely)
        return _Average(value, error_of_sum(terms - self.weight * value[..., None]), missing, verdict), terms

    def mean_and_deviation(self) -> tuple[_Average, _Average]:
        centre, spread = self.median[..., None, None], self.spread[..., None, None]
        growth = Overflows(self.marks, self.quantities, lambda values: log_growth(values, centre, spread))
        standard = (self.values - self.median[..., None]) / self.spread[..., None]
        mean = self.average(standard, growth.log_integrand())[0]
        variance = self.average((standard - mean.value[..., None]) ** 2, growth.log_integrand(2))[0]
        root = np.sqrt(variance.value)
        errors = (np.where(root > 0, self.spread * each / (2 * root), 0) for each in variance[1:3])
        return (
            _Average(
                self.median + self.spread * mean.value,
                self.spread * mean.mcse,
                self.spread * mean.missing,
                mean.verdict,
            ),
            _Average(self.spread * root, *errors, np.maximum(variance.verdict, mean.verdict)),  # type: ignore[call-arg]
        )

    def middle(self) -> _Average:
        below, above = np.moveaxis(self.quantiles.at(np.array([0.45, 0.55])), 2, 0)
        share = error_of_sum(self.weight * ((self.values <= self.median[..., None]) - 0.5))
        mcse = np.where(above > below, share * (above - below) / 0.1, 0)
        return _Average(self.median, mcse, np.zeros_like(mcse), np.zeros(mcse.shape, int))

    def tilted(self, c: float, in_logs: bool) -> _Average:
        """-log(E exp(-c x)) / c, where x is the quantity or its log."""
        as_x: Callable[[np.ndarray], np.ndarray] = np.log if in_logs else np.asarray
        x, centre = as_x(self.values), as_x(self.median)
        growth = Overflows(self.marks, self.quantities, lambda values: -c * (as_x(values) - centre[..., None, None]))
        # For a small c, the 1 would take the digits.
        found, terms = self.average(np.expm1(-c * (x - centre[..., None])), growth.log_integrand())
        value, slope = centre - np.log1p(found.value) / c, 1 / (abs(c) * (1 + found.value))
        value, slope = (np.exp(value), slope * np.exp(value)) if in_logs else (value, slope)
        verdict = np.where(
            has_heavy_tail(np.abs(terms + self.weight)), np.maximum(found.verdict, UNRESOLVED), found.verdict
        )
        # An overflow shows only that c is large.
        verdict[np.isinf(found.value) & np.isfinite(x).all(axis=2)] = UNRESOLVED
        if in_logs:
            verdict[np.vecdot(self.weight, self.values < 0) > _NEGLIGIBLE] = UNDEFINED
        # Mass that is missing where the integrand is near 1 moves nothing.
        missing = found.missing * np.minimum(slope, self.spread)
        return _Average(value, found.mcse * slope, missing, verdict)


def beliefs(
    draws: Draws,
    marks: Landmarks,
    quantities: Evaluated,
    losses: Iterable[Loss],
    ends: np.ndarray | None = None,
    levels: tuple[float, ...] = LEVELS,
) -> dict[Loss, Beliefs]:
    """The estimates under each loss. If the quantities are the parameters, `ends` is their support.

    An estimate that cannot be trusted is NaN.
    """
    integrals = _Integrals(draws, marks, quantities, ends is not None)
    tolerance = _OF_DERIVED if ends is None else _OF_PARAMETERS * max(1, np.sqrt(4096 / draws.weight.shape[1]))
    mean, deviation = integrals.mean_and_deviation()

    def judged(average: _Average, unit: np.ndarray) -> np.ndarray:
        is_rough = np.hypot(average.mcse, average.missing) > tolerance * unit + 1e-12 * np.abs(average.value)
        return np.where(integrals.is_undefined, UNDEFINED, np.maximum(average.verdict, UNRESOLVED * is_rough))

    stderr_verdict = judged(deviation, 1.25 * np.fmax(deviation.value, integrals.spread / 100))
    stderr = np.select([stderr_verdict <= REMOTE, stderr_verdict == DIVERGES], [deviation.value, np.inf], np.nan)
    # A deviation that far draws have inflated must not excuse an error as wide as the interval.
    unit = np.fmax(np.where(stderr_verdict <= UNRESOLVED, deviation.value, 0), integrals.spread)
    unit = unit if ends is None else np.minimum(unit, _MOST_SPREADS * integrals.spread)
    intervals = np.where(integrals.is_undefined[..., None, None, None], np.nan, integrals.quantiles.intervals(levels))
    found = {}
    for loss in losses:
        average = (
            mean
            if loss.name == "squared"
            else integrals.tilted(loss.c, loss.name == "entropy")
            if loss.c
            else integrals.middle()
        )
        verdict = judged(average, unit)
        if loss.c and ends is not None:  # a bounded integrand cannot diverge, however it rises along a trail
            end = ends[int(loss.c < 0)]
            is_bounded = np.isfinite(np.log(end) if loss.name == "entropy" else end)
            verdict = np.where(is_bounded & np.isin(verdict, (REMOTE, DIVERGES)), UNRESOLVED, verdict)
        value, mcse = (np.where(verdict <= REMOTE, each, np.nan) for each in (average.value, np.hypot(*average[1:3])))
        found[loss] = Beliefs(value, stderr, mcse, verdict, stderr_verdict, intervals)
    return found
