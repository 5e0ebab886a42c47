"""`compare`: several fits, ranked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.catalog.classic import loglogistic, lognormal
from jaxlife.catalog.gamma_type import gamma
from jaxlife.catalog.weibull_type import exponential, exponentiated_weibull, weibull
from jaxlife.covariates.regression import Regression
from jaxlife.covariates.specification import Encoded
from jaxlife.data.lifetimes import Lifetimes, masked_share
from jaxlife.distributions.family import Family, model_of
from jaxlife.errors import DataError, DataWarning, unknown_name, warn_caller, whole_number
from jaxlife.estimators.posterior import Bayesian
from jaxlife.estimators.registry import MethodLike, as_methods
from jaxlife.formulas.formula import FormulaError
from jaxlife.inference import goodness
from jaxlife.inference.binding import charted, columns_of
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.fitting import fit_quietly
from jaxlife.limits import REPLICATES
from jaxlife.reading.containers import as_lifetimes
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
_PVALUES = tuple(f"{test}_pvalue" for test in goodness.TESTS)
_OF_THE_TESTS = (*_PVALUES, "replicates", "refits")
_EVIDENCE = "log_marginal_likelihood"
_USUAL_FAMILIES = (exponential, weibull, gamma, lognormal, loglogistic, exponentiated_weibull)


@on_the_host
def compare(
    data: Any,
    families: Family | Regression | Iterable[Family | Regression] = _USUAL_FAMILIES,
    methods: MethodLike | Iterable[MethodLike] = "mle",
    by: str = "aic",
    *,
    fixed: Mapping[str, float] | None = None,
    replicates: int = 0,
    seed: int = 0,
) -> pd.DataFrame:
    """Fit each family or regression by each method, and rank the fits.

    A fit that did not converge, or could not be made, has no rank and comes last, with the reason in
    `note`. It stops no other. Each parameter has the columns `estimate_<name>` and `stderr_<name>`.
    `to_latex(layout="journal")` sets the table as a journal prints it.

    Args:
        by: "aic", "aicc", "bic", "hqc", "loglik", or one of the distances "ks", "cvm" and "ad". With a `Bayes`
            method, also "log_marginal_likelihood". Its priors may name the parameters of all the families.
        fixed: Values to hold, in every family that has a parameter of that name.
        replicates: Above 0, each converged fit is tested as by `Fit.goodness_of_fit`, with this many simulated
            samples. That adds `ks_pvalue`, `cvm_pvalue`, `ad_pvalue`, `replicates`, and `refits`, the number of
            those samples that had an estimate. It is off by default, since it takes several times as long as the fits.
        seed: Of those samples.

    >>> table = jl.compare(jl.datasets.carbon_fibers(), [jl.lognormal, jl.weibull])
    >>> print(table[["rank", "family", "status", "aic"]].round(2))
       rank     family     status     aic
    0     1    weibull  converged  287.06
    1     2  lognormal  converged  300.84
    """
    chosen = list(families) if isinstance(families, Iterable) else [families]
    data = as_lifetimes(data, columns_of(chosen))
    if not chosen:
        raise ValueError("Give at least one family.")
    estimators = as_methods(methods)
    replicates, seed = REPLICATES.count("replicates", replicates, 0), whole_number("seed", seed, 0)
    if replicates and not data.features <= {"right-censored"}:
        raise DataError("The p-values need complete or right-censored data with whole counts. Leave replicates= out.")
    measures = (*_MEASURES, *[_EVIDENCE] * any(isinstance(method, Bayesian) for method in estimators))
    if by not in measures:
        raise unknown_name("criterion", by, measures)
    if by in goodness.TESTS and not data.features <= {"right-censored"}:
        raise DataError(f"{by} needs complete or right-censored data with whole counts. Rank by aic instead.")
    encoded = [
        each.internal.encode(data.columns, len(data)) if isinstance(each, Regression) else None for each in chosen
    ]
    models = [rows.model if rows else model_of(family) for family, rows in zip(chosen, encoded, strict=True)]
    names = list(dict.fromkeys(name for model in models for name in model.space.names))
    if stray := [name for name in fixed or {} if name not in names]:
        raise unknown_name("parameter", stray[0], names)
    if len({bool(model.modes) for model in models}) > 1 and masked_share(data) < 1:
        data = data.with_modes(None)
        warn_caller(
            "Only some of these families tell failure modes apart. So that the likelihoods are of the same data, all "
            "are fitted to the times alone. To use the modes, compare competing families only.",
            DataWarning,
        )
    plans = [
        make_plan(model, method, {k: v for k, v in (fixed or {}).items() if k in model.space.names})
        for model in models
        for method in estimators
    ]
    columns = ["family", "method", "status", "k", *measures, *(f"estimate_{name}" for name in names)]
    columns += [*(f"stderr_{name}" for name in names), *(_OF_THE_TESTS if replicates else ()), "note"]
    # The slowest to compile begin first.
    order = sorted(range(len(plans)), key=lambda i: (-_cost(plans[i]), -len(plans[i].free)))
    with activity("compare") as own:
        own.expect(len(plans))

        def row(index: int) -> dict[str, Any]:
            found = _row(plans[index], encoded[index // len(estimators)], data, replicates, seed)
            own.advance(1)
            return found

        rows = run_locally(row, order)
    from jaxlife.reporting.comparison import Comparison  # it imports pandas

    table = Comparison([rows[position] for position in np.argsort(order)]).reindex(columns=columns)
    table.attrs["parameters"] = {model.name: model.space.names for model in models}
    if replicates:
        table[["replicates", "refits"]] = table[["replicates", "refits"]].fillna(0).astype(int)
    score = (table[by] * (-1 if by in ("loglik", _EVIDENCE) else 1)).astype(float)
    table.insert(0, "rank", score.where(table["status"] == "converged").rank(method="min").astype("Int64"))
    return table.iloc[np.lexsort((score, table["rank"].isna()))].reset_index(drop=True)


def _cost(plan: Plan) -> int:
    try:
        return plan.model.cost()
    except Exception:  # `_row` reports it
        return 0


def _row(plan: Plan, encoded: Encoded | None, data: Lifetimes, replicates: int, seed: int) -> dict[str, Any]:
    row = {"family": plan.model.name, "method": plan.method.name, "k": int(plan.free.sum())}
    try:
        fit = fit_quietly(charted([plan], encoded, data.count)[0] if encoded else plan, data)
    except Exception as error:  # a user's formula can raise anything
        return row | {"status": "invalid" if isinstance(error, ValueError) else "failed", "note": str(error)}
    row |= {"status": fit.status, "loglik": fit.loglik, "note": fit.message}
    row |= {"aic": fit.aic, "aicc": fit.aicc, "bic": fit.bic, "hqc": fit.hqc}
    if isinstance(plan.method, Bayesian):
        row[_EVIDENCE] = fit.log_marginal_likelihood
        if isinstance(own := fit.internal.plan.method, Bayesian) and own.prior.joint and fit.converged:
            row["note"] = f"{fit.message} The marginal likelihood takes the joint prior to be normalised.".strip()
    if goodness.has_statistics(fit.internal):
        with suppress(FormulaError):  # a likelihood may be right where the CDF is not
            row |= dict(zip(goodness.TESTS, goodness.observed_statistics(fit.internal), strict=True))
    if replicates and fit.converged:
        row |= _tests(fit.internal, replicates, seed, str(row["note"]))
    row |= {f"stderr_{name}": value for name, value in fit.stderr.items()}
    return row | {f"estimate_{name}": value for name, value in fit.params.items()}


def _tests(fit: Fitted, replicates: int, seed: int, note: str) -> dict[str, Any]:
    try:
        tests = goodness.goodness_of_fit(fit, replicates, seed)
    except ValueError as error:  # a likelihood may be right where the formula cannot be sampled
        return {"note": f"{note} There are no p-values. {error}".strip()}
    return dict(zip(_OF_THE_TESTS, [*tests["pvalue"], replicates, tests["converged"].iloc[0]], strict=True))
