"""Intervals for a fit's parameters, and for functions of its distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import Default, FitWarning, central_level, normal_quantile, unknown_name, warn_caller
from jaxlife.estimators.posterior import Bayesian, Loss
from jaxlife.inference import bayesian
from jaxlife.inference.at_settings import Acceleration, AtSettings
from jaxlife.inference.bootstrap import Bootstrap, bootstrap, percentiles, reflected
from jaxlife.inference.cornered import reaches
from jaxlife.inference.derived import Derived, Estimand, Quantity, delta_stderr, wald_bounds
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.profile import profile_bounds, quantity_bounds
from jaxlife.numerics.constraints import interval, one_sided

_KINDS = ("wald", "profile", "bootstrap")
# A Bayes method has a default of its own.
USUAL = Default("wald")


def of_parameters(
    fit: Fitted, level: float, kind: str, replicates: int, seed: int, side: str = "both"
) -> dict[str, tuple[float, float]]:
    z, space, free = normal_quantile(central_level(level, side)), fit.model.space, fit.plan.free
    if isinstance(fit.plan.method, Bayesian):
        return dict(
            zip(space.names, map(tuple, bayesian.of_parameters(fit, level, kind, side).T.tolist()), strict=True)
        )
    if kind not in _KINDS:
        raise unknown_name("kind of interval", kind, _KINDS)
    if kind == "bootstrap" and fit.converged:
        return refits(fit, replicates, seed).confint(level, side=side)
    if kind == "profile" and fit.converged and free.any():
        pairs = space.natural(profile_bounds(fit, level, side).T).T
    else:
        each = zip(space.constraints.values(), fit.values, fit.stderr, strict=True)
        pairs = np.array([within.wald(value, stderr, z) for within, value, stderr in each])
        pairs[~space.is_representable(fit.reported.u[0]) & (fit.plan.chart is not None)] = np.nan
    pairs = np.transpose(one_sided(pairs.T, space.ends, side))
    pairs = np.where(free[:, None], pairs, fit.values[:, None])
    return {name: (float(low), float(high)) for name, (low, high) in zip(space.names, pairs, strict=True)}


def of_quantity(
    fit: Fitted,
    quantity: Callable[[Distribution], Any] | Estimand,
    level: float,
    kind: str = USUAL,
    bounds: tuple[float, float] | None = None,
    replicates: int = 1000,
    seed: int = 0,
    side: str = "both",
    loss: Loss | None = None,
) -> Quantity:
    """With no `loss`, a Bayes method gives the median, as the band of a plot needs."""
    central, derived = central_level(level, side), _estimand(fit, quantity)
    if isinstance(fit.plan.method, Bayesian):
        ends = bounds or (None if side == "both" else np.moveaxis(derived.ranges(np.nan_to_num(fit.u), fit.n), -1, 0))
        return bayesian.of_quantity(fit, derived, loss, level, kind, side, ends)
    if kind not in _KINDS:
        raise unknown_name("kind of interval", kind, _KINDS)
    value, gradient = derived.evaluate(fit.u[None], fit.n)
    if (vetted := derived.vetted(fit)) is not None:
        value = vetted[None]
    if bounds is None:
        ranges = derived.ranges(fit.u, fit.n)
    elif ((value < interval(*bounds).low) | (value > bounds[1])).any():
        raise ValueError(f"The estimate lies outside bounds={bounds}.")
    else:
        ranges = np.broadcast_to(np.array(bounds, float), (*derived.shape, 2))
    if kind == "bootstrap" and fit.converged:
        values = derived.evaluate(refits(fit, replicates, seed).internal.u, fit.n)[0]
        with np.errstate(invalid="ignore"):
            stderr = values.std(axis=0, ddof=1, keepdims=True) if len(values) > 1 else value * np.nan
        low, high = percentiles(values, central)[:, None]
        if fit.estimates.is_cornered.any():
            low, high = reflected((low, high), value, np.moveaxis(ranges, -1, 0))
    else:
        # An infinite estimate has no slope, which is not to say that it is sure.
        stderr = np.where(np.isinf(value), np.nan, delta_stderr(gradient, fit.covariance[None], fit.plan.free))
        distances, roots = reaches(fit, gradient.reshape(-1, len(fit.u)), level, side)
        if kind == "profile" and fit.converged and fit.plan.free.any():
            low, high = _by_profile(fit, derived, ranges, roots, side)
        else:
            below, above = (stderr * each.reshape(derived.shape) for each in distances.T)
            low, high = wald_bounds(value, below, ranges, 1)[0], wald_bounds(value, above, ranges, 1)[1]
    low, high = one_sided((low, high), np.moveaxis(ranges, -1, 0), side)
    columns = (row[0] if derived.shape else float(row[0]) for row in (value, stderr, low, high))
    return Quantity(*columns, level=level, side=side)  # type: ignore[misc,arg-type]


def _estimand(fit: Fitted, quantity: Any) -> Estimand:
    if isinstance(quantity, AtSettings | Acceleration):
        return quantity
    if fit.plan.chart is not None:
        raise ValueError("A regression has a distribution for each setting: use fit.at(...).estimate(...).")
    return Derived.of(quantity, fit.model, fit.plan.method)


def _by_profile(fit: Fitted, derived: Estimand, ranges: np.ndarray, z: np.ndarray, side: str) -> np.ndarray:
    sides = {"lower": [-1], "upper": [1], "both": [-1, 1]}[side]
    ranges, z, found = ranges.reshape(-1, 2), z[:, (np.array(sides) + 1) // 2], np.zeros((0, len(sides)))
    for view, group in derived.profiles(fit):
        part = slice(len(found), len(found) + math.prod(group.shape))
        found = np.concatenate([found, quantity_bounds(view, group, ranges[part], z[part], sides)])
    if np.isnan(found).any():
        warn_caller(
            "The profile could not be followed, so a bound is NaN. That happens where the quantity is infinite or "
            "does not change near the estimate, as survival before a threshold. Use kind='bootstrap'.",
            FitWarning,
        )
    return found.T[[0, -1]].reshape(2, 1, *derived.shape)


def refits(fit: Fitted, replicates: int, seed: int) -> Bootstrap:
    result = bootstrap(fit, replicates, seed, None)
    if result.kind == "resample" and fit.estimates.is_cornered.any():
        warn_caller("Resampling cannot move an end of the data outward, so this interval is too narrow.", FitWarning)
    if (lost := replicates - result.counts["converged"]) > 0.025 * replicates:
        warn_caller(
            f"{lost} of {replicates} refits have no estimate and are left out, so the interval is too "
            "narrow. See fit.bootstrap().counts, or use kind='profile'.",
            FitWarning,
        )
    return result
