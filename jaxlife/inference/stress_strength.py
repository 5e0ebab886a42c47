"""`stress_strength`: the reliability of a part whose strength and load both vary."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.interference import exceeds
from jaxlife.errors import central_level, normal_quantile, unknown_name, whole_number
from jaxlife.estimators.posterior import Bayesian
from jaxlife.inference import bayesian, intervals
from jaxlife.inference.at_settings import AtSettings
from jaxlife.inference.bootstrap import percentiles
from jaxlife.inference.derived import Derived, Quantity, delta_stderr
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.prediction import FitAt
from jaxlife.inference.result import Fit
from jaxlife.numerics.constraints import one_sided, unit
from jaxlife.posterior.credible import KINDS, Quantiles, kind_of
from jaxlife.runtime.tracing import entry

_RANGE, _KINDS = (0.0, 1.0), ("wald", "bootstrap")
_AT_ONCE = 128
Estimated = Fit | FitAt


def stress_strength(
    strength: Distribution | Fit | FitAt,
    stress: Distribution | Fit | FitAt,
    level: float = 0.95,
    kind: str = intervals.USUAL,
    *,
    replicates: int = 1000,
    seed: int = 0,
    side: str = "both",
) -> Any:
    """P(stress < strength), where the two are independent. They need not be of one family.

    Two distributions give a number, which broadcasts and can be differentiated. If either is a fit, or a regression
    `at` one setting, the result has a `value`, `stderr`, `low` and `high`, as that of `Fit.estimate` has.

    Args:
        strength, stress: Two fits must be to separate samples. Two settings may be of one regression.
        level, kind, replicates, seed, side: As in `Fit.estimate`. For two fits `kind` is "wald" or "bootstrap". Two
            fits by `Bayes` under squared loss give the posterior mean, with an "equal_tailed" or "hpd" interval.

    >>> print(f"{jl.stress_strength(jl.exponential(scale=3.0), jl.exponential(scale=1.0)):.4f}")
    0.7500
    """
    dists = _distribution("strength", strength), _distribution("stress", stress)
    if isinstance(strength, Distribution) and isinstance(stress, Distribution):
        return exceeds(strength, stress)
    if any(np.ndim(value) for dist in dists for value in dist.params.values()):
        raise ValueError("An interval needs one distribution on each side, not several settings or arrays of values.")
    of_strength, of_stress = partial(exceeds, stress=dists[1]), partial(exceeds, dists[0])
    options: dict[str, Any] = {"bounds": _RANGE, "replicates": replicates, "seed": seed, "side": side}
    if isinstance(stress, Distribution):
        return strength.estimate(of_strength, level, kind, **options)  # type: ignore[union-attr]
    if isinstance(strength, Distribution):
        return stress.estimate(of_stress, level, kind, **options)

    with entry("stress_strength"):
        central, value, mcse = central_level(level, side), float(exceeds(*dists)), None
        fits = _record(strength), _record(stress)
        is_bayes = any(isinstance(fit.plan.method, Bayesian) for fit in fits)
        if not is_bayes and kind not in _KINDS:
            raise unknown_name("kind of interval for two fits", kind, _KINDS)
        if is_bayes:
            value, stderr, bounds, mcse = _by_posteriors(_plain_fits(strength, stress), central, kind_of(kind, side))
        elif kind == "bootstrap" and all(fit.converged for fit in fits):
            _plain_fits(strength, stress)
            stderr, bounds = _by_refits(fits, central, replicates, whole_number("seed", seed, 0))
        else:
            stderr = _by_slopes(fits, _gradient(strength, of_strength), _gradient(stress, of_stress))
            bounds = np.array(unit.wald(value, stderr, normal_quantile(central)))
        low, high = map(float, one_sided(bounds, _RANGE, side))
        return Quantity(value, stderr, low, high, level, side, mcse)


def _distribution(role: str, given: Any) -> Distribution:
    if isinstance(given, Fit) and given.internal.plan.chart is not None:
        raise ValueError(f"A regression has a distribution for each setting: give fit.at(...) as the {role}.")
    if not isinstance(given, Distribution | Estimated):
        raise TypeError(f"The {role} must be a Distribution or a result of jl.fit, not {given!r}.")
    return given if isinstance(given, Distribution) else given.dist


def _record(given: Estimated) -> Fitted:
    return given.internal if isinstance(given, Fit) else given.internal.fit


def _gradient(given: Estimated, quantity: Callable[[Distribution], Any]) -> np.ndarray:
    fit = _record(given)
    if isinstance(given, Fit):
        return Derived.of(quantity, fit.model, fit.plan.method).evaluate(fit.u[None], fit.n)[1]
    return AtSettings.of(quantity, fit.chart, given.internal.settings.z, True).evaluate(fit.u[None], fit.n)[1]


def _by_slopes(fits: tuple[Fitted, Fitted], *gradients: np.ndarray) -> float:
    parts = [(fits[0], np.add(*gradients))] if fits[0] is fits[1] else zip(fits, gradients, strict=True)
    return float(np.linalg.norm([delta_stderr(slope, fit.covariance[None], fit.plan.free) for fit, slope in parts]))


def _plain_fits(strength: Estimated, stress: Estimated) -> tuple[Fit, Fit]:
    if not isinstance(strength, Fit) or not isinstance(stress, Fit) or strength.internal is stress.internal:
        raise ValueError(
            "Refits and posterior draws are paired only between two separate fits without covariates. "
            "Use kind='wald' and a method that is not Bayes, or give one side's .dist to take it as known."
        )
    return strength, stress


def _of_pairs(fits: tuple[Fitted, Fitted], *u: np.ndarray) -> np.ndarray:
    """As many as the shorter has."""
    count = min(map(len, u))
    blocks = (np.resize(each[:count], (-(-count // _AT_ONCE), _AT_ONCE, each.shape[1])) for each in u)
    found = [
        exceeds(*(fit.plan.method.predict(fit.model.at(rows.T), fit.n) for fit, rows in zip(fits, pair, strict=True)))
        for pair in zip(*blocks, strict=True)
    ]
    return np.ravel(found)[:count]


def _by_refits(fits: tuple[Fitted, Fitted], level: float, replicates: int, seed: int) -> tuple[float, np.ndarray]:
    refits = (intervals.refits(fit, replicates, 2 * seed + place).internal.u for place, fit in enumerate(fits))
    values = _of_pairs(fits, *refits)
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan, percentiles(values, level)


def _by_posteriors(both: tuple[Fit, Fit], level: float, kind: str) -> tuple[float, float, np.ndarray, float]:
    methods = [fit.internal.plan.method for fit in both]
    if not all(isinstance(method, Bayesian) and method.loss.name == "squared" for method in methods):
        names = " and ".join(method.name for method in methods)
        raise ValueError(f"With a fit by Bayes, both must be by Bayes under squared loss, not by {names}.")
    if not all(fit.converged for fit in both):
        return np.nan, np.nan, np.full(2, np.nan), np.nan

    def shuffled(fit: Fit, stream: int) -> np.ndarray:
        """Two posteriors that were drawn with one seed are not independent in their own order."""
        u = fit.internal.model.space.unconstrained(bayesian.equally_weighted(fit.internal).T)
        return np.random.default_rng(stream).permutation(u)

    values = _of_pairs((both[0].internal, both[1].internal), shuffled(both[0], 0), shuffled(both[1], 1))
    bounds = Quantiles(values[None, None], np.full((1, len(values)), 1 / len(values))).intervals((level,))
    effective = min(len(values), *(fit.diagnostics["effective_draws"] for fit in both))
    deviation = float(values.std())
    return float(values.mean()), deviation, bounds[0, 0, KINDS.index(kind), 0], deviation / effective**0.5
