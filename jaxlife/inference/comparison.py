"""Choosing between fits: a ranked table, and the likelihood-ratio test."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy

from jaxlife.catalog.classic import loglogistic, lognormal
from jaxlife.catalog.gamma_type import gamma
from jaxlife.catalog.weibull_type import exponential, exponentiated_weibull, weibull
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.distributions.family import Family, model_of
from jaxlife.errors import DataError, unknown_name
from jaxlife.estimators.distances import lse
from jaxlife.estimators.kinds import (
    MaximumLikelihood,
)
from jaxlife.estimators.registry import MethodLike, as_methods
from jaxlife.formulas.formula import FormulaError
from jaxlife.inference import goodness
from jaxlife.inference.fitting import fit_quietly
from jaxlife.inference.result import Fit
from jaxlife.reading.containers import as_lifetimes
from jaxlife.reporting.display import as_table
from jaxlife.runtime.devices import run_locally
from jaxlife.runtime.progress import activity
from jaxlife.runtime.tracing import on_the_host
from jaxlife.search import (
    Plan,
    make_plan,
)

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = ("aic", "aicc", "bic", "hqc")
_MEASURES = ("loglik", *_CRITERIA, *goodness.TESTS)
_USUAL_FAMILIES = (exponential, weibull, gamma, lognormal, loglogistic, exponentiated_weibull)


@on_the_host
def compare(
    data: Any,
    families: Family | Iterable[Family] = _USUAL_FAMILIES,
    methods: MethodLike | Iterable[MethodLike] = "mle",
    by: str = "aic",
    *,
    fixed: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Fit each family by each method, and rank the fits.

    A fit that did not converge, or could not be made, has no rank and comes last, with the reason in
    `note`. It stops no other.

    Args:
        by: "aic", "aicc", "bic", "hqc", "loglik", or one of the distances "ks", "cvm" and "ad".
        fixed: Values to hold, in every family that has a parameter of that name.

    >>> table = jl.compare(jl.datasets.carbon_fibers(), [jl.lognormal, jl.weibull])
    >>> print(table[["rank", "family", "status", "aic"]].round(2))
       rank     family     status     aic
    0     1    weibull  converged  287.06
    1     2  lognormal  converged  300.84
    """
    data = as_lifetimes(data)
    chosen = [model_of(family).face for family in (families if isinstance(families, Iterable) else [families])]
    if not chosen:
        raise ValueError("Give at least one family.")
    if by not in _MEASURES:
        raise unknown_name("criterion", by, _MEASURES)
    if by in goodness.TESTS and not data.features <= {"right-censored"}:
        raise DataError(f"{by} needs complete or right-censored data with whole counts. Rank by aic instead.")
    names = list(dict.fromkeys(name for family in chosen for name in family.parameters))
    if stray := [name for name in fixed or {} if name not in names]:
        raise unknown_name("parameter", stray[0], names)
    estimators = as_methods(methods)
    plans = [
        make_plan(family.internal, method, {k: v for k, v in (fixed or {}).items() if k in family.parameters})
        for family in chosen
        for method in estimators
    ]
    columns = ["family", "method", "status", "k", *_MEASURES, *(f"estimate_{name}" for name in names), "note"]
    # The slowest to compile begin first.
    order = sorted(range(len(plans)), key=lambda i: (-_cost(plans[i]), -len(plans[i].free)))
    with activity("compare") as own:
        own.expect(len(plans))

        def row(index: int) -> dict[str, Any]:
            found = _row(plans[index], data)
            own.advance(1)
            return found

        rows = run_locally(row, order)
    table = as_table([rows[position] for position in np.argsort(order)]).reindex(columns=columns)
    score = (table[by] * (-1 if by == "loglik" else 1)).astype(float)
    table.insert(0, "rank", score.where(table["status"] == "converged").rank(method="min").astype("Int64"))
    return table.iloc[np.lexsort((score, table["rank"].isna()))].reset_index(drop=True)


def _cost(plan: Plan) -> int:
    try:
        return plan.model.cost()
    except Exception:  # `_row` reports it
        return 0


def _row(plan: Plan, data: Lifetimes) -> dict[str, Any]:
    row = {"family": plan.model.name, "method": plan.method.name, "k": int(plan.free.sum())}
    try:
        fit = fit_quietly(plan, data)
    except Exception as error:  # a user's formula can raise anything
        return row | {"status": "invalid" if isinstance(error, ValueError) else "failed", "note": str(error)}
    row |= {"status": fit.status, "loglik": fit.loglik, "note": fit.message}
    row |= {"aic": fit.aic, "aicc": fit.aicc, "bic": fit.bic, "hqc": fit.hqc}
    if goodness.has_statistics(fit.internal):
        with suppress(FormulaError):  # a likelihood may be right where the CDF is not
            row |= dict(zip(goodness.TESTS, goodness.observed_statistics(fit.internal), strict=True))
    return row | {f"estimate_{name}": value for name, value in fit.params.items()}


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, and its chi-squared p-value."""

    statistic: float
    df: int
    pvalue: float


def likelihood_ratio_test(restricted: Fit, full: Fit) -> LikelihoodRatio:
    """Test a smaller model against one that contains it. Both are `mle` fits to the same data.

    It refuses where the chi-squared law does not hold: models that are not nested, or nested only
    in a limit, as the exponential is in the Lomax.

    >>> data = jl.datasets.carbon_fibers()
    >>> test = jl.likelihood_ratio_test(jl.fit(jl.weibull, data), jl.fit(jl.exponentiated_weibull, data))
    >>> print(f"{test.statistic:.3f} {test.df} {test.pvalue:.3f}")
    0.395 1 0.530
    """
    restricted, full = sorted((restricted, full), key=lambda fit: fit.k)
    for fit in (restricted, full):
        fit.internal.require_estimate("A likelihood-ratio test")
        if not isinstance(fit.internal.plan.method, MaximumLikelihood):
            raise ValueError(f"A likelihood-ratio test needs fits by mle, not by {fit.method}.")
    if not np.array_equal(_canonical(restricted.data), _canonical(full.data)):
        raise ValueError("The two fits are of different data.")
    if restricted.k == full.k or not _contains(full, restricted):
        raise ValueError(
            f"This {restricted.family.name} model is not an interior special case of this {full.family.name} "
            "model, so the ratio is not chi-squared. Compare them by AIC, with jl.compare."
        )
    statistic, df = 2 * (full.loglik - restricted.loglik), full.k - restricted.k
    if statistic < -1e-6:
        raise ValueError("The larger model fits worse, so it is at a local maximum. Refit it with more starts.")
    return LikelihoodRatio(max(statistic, 0.0), df, float(scipy.special.chdtrc(df, max(statistic, 0.0))))


def _canonical(data: Lifetimes) -> np.ndarray:
    ranks: list[Any] = [] if data.rank is None else [data.rank, data.set_size]
    rows, where = np.unique(np.column_stack([data.lower, data.upper, data.entry, *ranks]), axis=0, return_inverse=True)
    counts = np.bincount(where.ravel(), data.count)
    return np.column_stack([rows, counts])[counts > 0]


def _contains(full: Fit, restricted: Fit) -> bool:
    """Whether the full model passes exactly through the restricted one's quantiles, at a regular point."""
    if full.family is restricted.family and full.fixed.items() <= restricted.fixed.items():
        return True
    p = np.arange(1, 41) / 41
    times = np.asarray(restricted.dist.quantile(p))
    match = fit_quietly(replace(full.internal.plan, method=lse, starts=None, solver=None), Lifetimes(times))
    return match.converged and bool(np.abs(np.asarray(match.dist.cdf(times)) - p).max() < 1e-9)
