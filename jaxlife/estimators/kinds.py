"""The kinds of method. The search and the intervals ask for a method's type, and never for its name."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxlife.data.modes import LABELLED, PARTLY_MASKED
from jaxlife.data.sample import Outline
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.model import Competition, Model, twice_differentiable
from jaxlife.distributions.regression import RegressionModel
from jaxlife.errors import DataError
from jaxlife.estimators.loglik import negative_loglik
from jaxlife.estimators.objectives import ByMode, Objective, OfSample, PenalisedObjective, Penalty, Residuals
from jaxlife.solver.problem import Problem
from jaxlife.theory.flow import Flow

# The features of data (see `Lifetimes.features`) that a method may accept.
UNCENSORED = frozenset({"ranked"})
RIGHT_CENSORED = UNCENSORED | {"right-censored"}
EVERY_KIND = RIGHT_CENSORED | {"left-censored", "interval-censored", "left-truncated", "right-truncated", "weighted"}
EVERY_KIND |= {LABELLED, PARTLY_MASKED}


@dataclass(frozen=True)
class Method:
    """The record behind an `Estimator`."""

    name: str
    function: OfSample
    accepts: frozenset[str] = UNCENSORED

    def for_data(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Method:
        """The method to run on such data, or an error that says why there is none."""
        if "weighted" in features - self.accepts:
            raise DataError(
                f"The method {self.name} gives each unit a rank, so it cannot use fractional counts. "
                "mle, mle_corrected and mle_penalized take them as weights."
            )
        if LABELLED in features - self.accepts:
            return self._by_mode(model, free, features)
        if foreign := features - self.accepts:
            raise DataError(
                f"The method {self.name} cannot use {' or '.join(sorted(foreign))} data. mle and mle_penalized "
                "take every kind; lse, wlse, rank_regression and the percentile methods take right-censored data."
            )
        return self

    def require_own_rows(self, features: frozenset[str]) -> None:
        """Raise unless it holds where each row has a distribution of its own."""
        if not isinstance(self, MaximumLikelihood | PenalisedLikelihood):
            raise ValueError(
                f"The method {self.name} needs identically distributed data, and with covariates each row has a "
                "distribution of its own. Use mle, mle_penalized or jl.Bayes."
            )
        if "ranked" in features:
            raise DataError("Ranked sets need identically distributed units, so a regression cannot use them.")

    def _by_mode(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Method:
        """Each mode is fitted with the failures of the others as right-censored."""
        is_able = isinstance(self, Distance) and "right-censored" in self.accepts
        if not is_able or PARTLY_MASKED in features or not isinstance(model.operation, Competition):
            raise DataError(
                f"The method {self.name} cannot use these failure modes. mle takes any; lse, wlse, rank_regression and "
                "the percentile methods need jl.competing itself, and every failure's mode. To fit the times alone, "
                "pass data.with_modes(None), or in a study design=jl.Masked()."
            )
        method = Method.for_data(self, model, free, features - {LABELLED})
        return replace(method, function=ByMode(method.function))

    def objective(self, model: Model) -> Objective:
        return Objective(model, self.function)

    def problem(self, model: Model) -> Problem:
        raise NotImplementedError

    def distinct_values(self, outline: Outline) -> np.ndarray:
        """How many distinct values of each sample the method can use."""
        return outline.distinct_failures

    def noticeable(self, value: np.ndarray) -> np.ndarray:
        """The least difference in the objective that tells two runs apart."""
        return 1e-6 * np.abs(value)

    def in_likelihood_units(self, hessian: np.ndarray, value: np.ndarray) -> np.ndarray:
        """Hessians, scaled so that a rise of 1 is about as telling as one of 1 in a log-likelihood."""
        with np.errstate(all="ignore"):
            return hessian / np.abs(value)[:, None, None]

    def ignores_unit(self, model: Model, flow: Flow) -> bool:
        """Whether its optima are the same distributions in every unit."""
        return True

    def predict(self, dist: Distribution, n: Any) -> Distribution:
        """The estimate of the distribution, given the one at the estimated parameters."""
        return dist


class Distance(Method):
    """An objective with no natural unit, so that only relative gains mean anything."""

    def problem(self, model: Model) -> Problem:
        return Problem(self.objective(model), "relative", twice_differentiable(model))


class VanishingDistance(Distance):
    """It falls to zero at an edge whatever the data, so a better edge means nothing."""


class Equations(Method):
    """Residuals to be made zero."""

    def objective(self, model: Model) -> Objective:
        return Residuals(model, self.function)

    def problem(self, model: Model) -> Problem:
        return Problem(self.objective(model), "equations", twice_differentiable(model))


class LikelihoodLike(Method):
    """An objective in units of log-likelihood, whether or not it is one."""

    def problem(self, model: Model) -> Problem:
        objective = self.objective(model)
        if isinstance(model, RegressionModel):  # its Taylor series has a Hessian, whatever the family
            return Problem(objective, "absolute", is_wide=True)
        additive = objective == Objective(model, negative_loglik)
        return Problem(objective, "absolute", twice_differentiable(model), additive)

    def noticeable(self, value: np.ndarray) -> np.ndarray:
        return np.full_like(value, 1e-6)

    def in_likelihood_units(self, hessian: np.ndarray, value: np.ndarray) -> np.ndarray:
        return hessian


@dataclass(frozen=True)
class Likelihood(LikelihoodLike):
    """Minus a log-likelihood: counts are weights, and its Hessian is the information."""

    function: OfSample = negative_loglik
    accepts: frozenset[str] = EVERY_KIND

    def distinct_values(self, outline: Outline) -> np.ndarray:
        """It learns from censored times too."""
        return np.where(outline.distinct_failures > 0, outline.distinct_times, 0)


class MaximumLikelihood(Likelihood):
    """The estimate is the maximum itself, so profiles and likelihood ratios hold."""


class AdjustedLikelihood(Likelihood):
    """The estimate is a function of the maximum."""

    def adjust(self, model: Model, u: np.ndarray, free: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The estimates, given the maxima, both on the unconstrained scale."""
        raise NotImplementedError


class CorrectedLikelihood(AdjustedLikelihood):
    """The adjustment is an expansion in 1 / n, which can leave the data far behind."""

    def corrections(self, model: Model, u: np.ndarray, free: np.ndarray, n: np.ndarray) -> list[np.ndarray]:
        """The usual form of the adjustment, and then more cautious ones."""
        raise NotImplementedError

    def adjust(self, model: Model, u: np.ndarray, free: np.ndarray, n: np.ndarray) -> np.ndarray:
        return self.corrections(model, u, free, n)[0]


@dataclass(frozen=True)
class PenalisedLikelihood(Likelihood):
    penalty: Penalty = ()

    def objective(self, model: Model) -> Objective:
        return PenalisedObjective(model, self.function, self.penalty)

    def penalised(self, model: Model) -> list[int]:
        """The coordinates that the penalty is on."""
        return [index for index, _, _ in self.penalty]

    def ignores_unit(self, model: Model, flow: Flow) -> bool:
        moving = np.pad(flow.moving, (len(model.space) - len(flow.moving), 0))
        return not any(moving[index] for index, _, _ in self.penalty)
