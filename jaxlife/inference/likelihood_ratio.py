"""The likelihood-ratio test: by the chi-squared law where that holds, and by simulation elsewhere."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy

from jaxlife.covariates.regression import Regression
from jaxlife.data.chunks import Chunk
from jaxlife.data.lifetimes import Lifetimes, masked_share
from jaxlife.data.packing import stack_covariates
from jaxlife.distributions.model import Model
from jaxlife.errors import FitWarning, unknown_name, warn_caller, whole_number
from jaxlife.estimators.kinds import MaximumLikelihood
from jaxlife.inference.binding import charted
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.nesting import is_regular
from jaxlife.inference.result import Fit
from jaxlife.inference.simulation import over_simulations
from jaxlife.limits import REPLICATES
from jaxlife.runtime.tracing import entry
from jaxlife.search import BOUNDARY, CONVERGED, SPURIOUS, Estimates, Wanted, estimate

_KINDS = ("chi2", "bootstrap")
_LOGLIK = Wanted(covariance=False, natural=False)


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, the number of parameters added, and the p-value."""

    statistic: float
    df: int
    pvalue: float


@entry("likelihood_ratio_test")
def likelihood_ratio_test(
    restricted: Fit, full: Fit, kind: str = "chi2", *, replicates: int = 1000, seed: int = 0
) -> LikelihoodRatio:
    """Test a smaller model against one that contains it. Both are `mle` fits to the same data.

    Args:
        kind: "chi2" refuses where the chi-squared law does not hold: models that are not nested, or nested only at an
            edge (cure = 0, the exponential in the Lomax), with parts that cannot be told apart (the number of parts)
            or with infinite information (most thresholds). "bootstrap" holds there too. It fits both models to
            `replicates` samples from the smaller one, under its fit's design.

    >>> data = jl.datasets.carbon_fibers()
    >>> test = jl.likelihood_ratio_test(jl.fit(jl.weibull, data), jl.fit(jl.exponentiated_weibull, data))
    >>> print(f"{test.statistic:.3f} {test.df} {test.pvalue:.3f}")
    0.395 1 0.530
    """
    if kind not in _KINDS:
        raise unknown_name("kind of test", kind, _KINDS)
    df = abs(full.k - restricted.k)
    small, large = (fit.internal for fit in sorted((restricted, full), key=lambda fit: fit.k))
    _require_comparable(small, large)
    if large.plan.chart is not None and small.plan.chart is None:
        small = _without_terms(small, large.data)
    if kind == "bootstrap" and df:
        return _by_simulation(
            small, large, df, REPLICATES.count("replicates", replicates), whole_number("seed", seed, 0)
        )
    if not df or not is_regular(small, large):
        remedy = "If it is a limit or an edge of it, pass kind='bootstrap'. Otherwise compare" if df else "Compare"
        raise ValueError(
            f"This {small.model.name} model is not an interior special case of this {large.model.name} model with "
            f"regular information, so the ratio is not chi-squared. {remedy} them by AIC, with jl.compare."
        )
    large.require_estimate("A likelihood-ratio test")
    if (statistic := 2 * (large.loglik - small.loglik)) < -1e-6:
        raise ValueError("The larger model fits worse, so it is at a local maximum. Refit it with more starts.")
    return LikelihoodRatio(max(statistic, 0.0), df, float(scipy.special.chdtrc(df, max(statistic, 0.0))))


def _require_comparable(small: Fitted, large: Fitted) -> None:
    small.require_estimate("A likelihood-ratio test")
    for fit in (small, large):
        if not isinstance(fit.plan.method, MaximumLikelihood):
            raise ValueError(f"A likelihood-ratio test needs fits by mle, not by {fit.method}.")
    if _uses_modes(small) != _uses_modes(large):
        raise ValueError("Only one likelihood covers the failure modes. Fit both to data.with_modes(None).")
    if not np.array_equal(_canonical(small), _canonical(large)):
        raise ValueError("The two fits are of different data.")
    first, second = (np.column_stack([fit.data.lower, fit.data.upper, fit.data.count]) for fit in (small, large))
    if small.plan.chart and large.plan.chart and not np.array_equal(first, second):
        raise ValueError("The two regressions must have the same rows, in the same order.")


def _without_terms(fit: Fitted, data: Lifetimes) -> Fitted:
    """A family's fit, as that of a regression to these rows."""
    encoded = Regression(fit.model.face, name=fit.model.name).internal.encode(None, len(data))
    (plan,) = charted([replace(fit.plan, model=encoded.model, starts=fit.plan.for_refits().starts)], encoded)
    return replace(fit, plan=plan, lifetimes=data)


def _uses_modes(fit: Fitted) -> bool:
    return bool(fit.model.modes) and masked_share(fit.data) < 1


def _canonical(fit: Fitted) -> np.ndarray:
    data = fit.data
    columns: list[Any] = [
        data.lower,
        data.upper,
        data.entry,
        *([] if data.rank is None else [data.rank, data.set_size]),
    ]
    columns.append(np.full(len(data), np.inf) if data.right_truncation is None else data.right_truncation)
    if _uses_modes(fit):
        columns.append(np.unique(np.asarray(data.mode, str), return_inverse=True)[1])
    rows, where = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    counts = np.bincount(where.ravel(), data.count)
    return np.column_stack([rows, counts])[counts > 0]


def _gains(small: Estimates, large: Estimates, model: Model) -> np.ndarray:
    """The statistics. The larger model may be at an edge, unless its likelihood can be unbounded there."""
    counts = (large.code == CONVERGED) & (large.reason != SPURIOUS)
    if not model.walls and not model.parted:
        counts |= large.code == BOUNDARY
    gain = np.where(counts, np.maximum(2 * (large.loglik - small.loglik), 0), 0)
    # A run toward an edge stops within about this of its limit.
    return np.where(small.code == CONVERGED, gain * (gain > 1e-5), np.nan)


def _by_simulation(small: Fitted, large: Fitted, df: int, replicates: int, seed: int) -> LikelihoodRatio:
    if large.status == "failed" or (large.estimates.optima and large.estimates.optima.chosen.at_wall.any()):
        large.require_estimate("A likelihood-ratio test")
    if small.design is None:
        raise ValueError(f"No design simulates {' and '.join(sorted(small.data.features))} data. Compare by AIC.")
    if _uses_modes(small) and small.model.modes != large.model.modes:
        raise ValueError("The bootstrap needs both families to have the same modes, in the same order.")
    if small.plan.chart is not None and large.plan.chart is None:
        raise ValueError(
            "A model without covariates cannot contain a regression. Compare them by AIC, with jl.compare."
        )
    source, smaller = small.simulation(seed)
    larger = large.plan.for_refits().for_data(source.scheme.features_under(large.model.modes))

    def statistics(chunk: Chunk) -> np.ndarray:
        wider = chunk
        if (units := large.units()) is not None:
            z = jax.device_put(stack_covariates([units[1]], chunk.layout.width, 1))
            wider = chunk._replace(sample=replace(chunk.sample, z=z))
        return _gains(estimate(smaller, chunk, _LOGLIK), estimate(larger, wider, _LOGLIK), large.model)

    null = over_simulations(statistics, source, replicates, larger.cost)
    if (lost := int(np.isnan(null).sum())) > 0.025 * replicates:
        warn_caller(
            f"{small.model.name} has no estimate on {lost} of {replicates} samples, which are left out.", FitWarning
        )
    observed = float(_gains(small.estimates, large.estimates, large.model)[0])
    return LikelihoodRatio(observed, df, float((1 + np.sum(null >= observed)) / (1 + replicates - lost)))
