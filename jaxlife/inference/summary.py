"""The words around a fit's table."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from jaxlife.estimators.kinds import (
    Likelihood,
    PenalisedLikelihood,
)

if TYPE_CHECKING:
    from jaxlife.inference.result import Fit


def heading(fit: Fit) -> list[str]:
    lines = [f"{fit.family.name} by {fit.method}: {fit.status}"]
    return lines if fit._data is None else [*lines, f"Data: {fit.data.describe()}"]


def notes(fit: Fit) -> list[str]:
    if fit.status == "invalid":
        return [fit.message]
    criteria = {"log-likelihood": fit.loglik, "AIC": fit.aic, "AICc": fit.aicc, "BIC": fit.bic, "HQC": fit.hqc}
    lines = [", ".join(f"{name} {value:.3f}" for name, value in criteria.items())]
    if fit.converged:
        lines.append(_source_of_errors(fit))
    if fit.design is not None:
        lines.append(f"Design{'' if fit._design else ' (assumed)'}: {fit.design!r}.")
    return [*lines, fit.message] if fit.message else lines


def _source_of_errors(fit: Fit) -> str:
    method = fit._plan.method
    if any(math.isnan(value) for value in fit.stderr.values()):
        return "No formula gives this method's standard errors on these data: use fit.bootstrap()."
    if not isinstance(method, Likelihood):
        source = "the covariance of the order statistics"
    elif isinstance(method, PenalisedLikelihood):
        source = "the curvature of the penalised likelihood"
    else:
        source = f"{fit._information} information"
    return f"Standard errors from {source}; 95% Wald intervals."
