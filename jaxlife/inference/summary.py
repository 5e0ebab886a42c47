"""The words around a fit's table."""

import math

import numpy as np

from jaxlife.covariates.chart import Chart
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.distributions.effects import AFT, PH
from jaxlife.distributions.regression import Block
from jaxlife.estimators.kinds import (
    Likelihood,
    PenalisedLikelihood,
)
from jaxlife.estimators.posterior import Bayesian
from jaxlife.inference.criteria import Criteria
from jaxlife.inference.fitted import Fitted
from jaxlife.numerics.constraints import positive, unit
from jaxlife.reporting.display import Rows


def heading(fit: Fitted) -> list[str]:
    lines = [f"{fit.model.name} by {fit.method}: {fit.status}"]
    if fit.lifetimes is None:
        return lines
    return [*lines, f"Data: {fit.data.describe()}", *([_modes(fit.data)] if fit.model.modes else [])]


def _modes(data: Lifetimes) -> str:
    if data.mode_index is None:
        return "Modes: none known"
    unknown, *known = np.bincount(data.mode_index.astype(int), data.count * ~data.is_right, len(data.modes) + 1)
    counts = [f"{label} ({count:.7g} failed)" for label, count in zip(data.modes, known, strict=True) if count]
    return "Modes: " + ", ".join([*counts, f"not known ({unknown:.7g} failed)"] if unknown else counts)


def notes(fit: Fitted, by: Criteria) -> list[str]:
    if fit.status == "invalid":
        return [fit.message]
    criteria = {"log-likelihood": fit.loglik, "AIC": by.aic, "AICc": by.aicc, "BIC": by.bic, "HQC": by.hqc}
    lines = [", ".join(f"{name} {value:.3f}" for name, value in criteria.items())]
    if isinstance(fit.plan.method, Bayesian):
        lines = _of_posterior(fit, fit.plan.method)
    elif fit.converged:
        lines.append(_source_of_errors(fit))
    if fit.plan.chart is not None:
        lines += _of_coefficients(fit.chart)
    if "weighted" in fit.data.features:
        lines.append(f"The counts are weights: errors and criteria are those of a sample of {fit.n:.7g} units.")
    if fit.design is not None:
        lines.append(f"Design{'' if fit.given_design else ' (assumed)'}: {fit.design!r}.")
    return [*lines, fit.message] if fit.message else lines


def _of_posterior(fit: Fitted, method: Bayesian) -> list[str]:
    report, lines = fit.estimates.report, [f"Prior: {method.prior.label}."]
    if np.isnan(report.beliefs.verdict).all():
        return lines
    sampler = (
        f"Importance sampling (Pareto k {report.pareto_k[0]:.2f})"
        if np.isnan(report.r_hat[0])
        else f"MCMC (R-hat {report.r_hat[0]:.3f})"
    )
    lines.append(f"Estimates under {method.loss}, with posterior deviations and 95% equal-tailed intervals.")
    lines.append(f"{sampler}: {report.effective[0]:.0f} effective draws of {method.effort.draws}.")
    if not np.isnan(report.log_marginal[0]):
        proviso = ", if the prior is normalised" * (method.prior.joint is not None)
        lines.append(f"Log marginal likelihood {report.log_marginal[0]:.2f}{proviso}.")
    return lines


def _kind_of_ratio(chart: Chart, block: Block) -> str | None:
    """What the exponential of a coefficient is."""
    if isinstance(block.target, str):
        return {AFT: "the time ratio", PH: "the hazard ratio"}[block.target]
    name, within = list(chart.model.space.constraints.items())[block.target]
    return {positive: f"the factor on {name}", unit: f"the odds ratio of {name}"}.get(within)


def _of_coefficients(chart: Chart) -> list[str]:
    kinds = [kind for block in chart.model.blocks if (kind := _kind_of_ratio(chart, block))]
    lines = [f"ratio is {' or '.join(kinds)}, for one unit of its term."] if kinds else []
    for block in (block for block in chart.model.blocks if chart.intercept_of(block) is None):
        factor = "times" if block.target == AFT else "hazard"
        lines.append(
            f"The family's parameters cannot take up a factor on the {factor} here, so the fit depends on where the "
            f"terms of {block.target} are 0. center(x) puts that at the mean."
        )
    return lines


def with_tests(fit: Fitted, rows: Rows) -> Rows:
    """A regression's table: each coefficient has its Wald test against 0, and its ratio."""
    model, k = fit.chart.model, len(fit.chart.model.base.space)
    has_ratio = [False] * k + [bool(_kind_of_ratio(fit.chart, block)) for block in model.blocks for _ in block.columns]
    found, has_tests = [], not isinstance(fit.plan.method, Bayesian)
    for j, row in enumerate(rows):
        z = row["estimate"] / row["stderr"] if j >= k and row["stderr"] > 0 else math.nan
        with np.errstate(over="ignore"):
            ratios = np.exp([row[name] if has_ratio[j] else np.nan for name in ("estimate", "low", "high")]).tolist()
        added = zip(
            ("z", "pvalue", "ratio", "ratio_low", "ratio_high"), (z, math.erfc(abs(z) / 2**0.5), *ratios), strict=True
        )
        kept = {name: value for name, value in added if has_tests or name.startswith("ratio")}
        found.append(
            {name: value for name, value in row.items() if name != "status"} | kept | {"status": row["status"]}
        )
    return found


def _source_of_errors(fit: Fitted) -> str:
    method = fit.plan.method
    if not isinstance(method, Likelihood) and np.isnan(fit.stderr).any():
        return "No formula gives this method's standard errors on these data: use fit.bootstrap()."
    if not isinstance(method, Likelihood):
        source = "the covariance of the order statistics"
    elif isinstance(method, PenalisedLikelihood):
        source = "the curvature of the penalised likelihood"
    else:
        source = "the robust sandwich" if fit.information == "robust" else f"{fit.information} information"
    return f"Standard errors from {source}; 95% Wald intervals."
