"""The words around a fit's table."""

import numpy as np

from jaxlife.data.lifetimes import Lifetimes
from jaxlife.estimators.kinds import (
    Likelihood,
    PenalisedLikelihood,
)
from jaxlife.inference.criteria import Criteria
from jaxlife.inference.fitted import Fitted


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
    if fit.converged:
        lines.append(_source_of_errors(fit))
    if "weighted" in fit.data.features:
        lines.append(f"The counts are weights: errors and criteria are those of a sample of {fit.n:.7g} units.")
    if fit.design is not None:
        lines.append(f"Design{'' if fit.given_design else ' (assumed)'}: {fit.design!r}.")
    return [*lines, fit.message] if fit.message else lines


def _source_of_errors(fit: Fitted) -> str:
    method = fit.plan.method
    if not isinstance(method, Likelihood) and np.isnan(fit.stderr).any():
        return "No formula gives this method's standard errors on these data: use fit.bootstrap()."
    if not isinstance(method, Likelihood):
        source = "the covariance of the order statistics"
    elif isinstance(method, PenalisedLikelihood):
        source = "the curvature of the penalised likelihood"
    else:
        source = f"{fit.information} information"
    return f"Standard errors from {source}; 95% Wald intervals."
