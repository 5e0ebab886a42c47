"""The kind of method that summarises a posterior, and the density that it explores."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample
from jaxlife.distributions.model import Model
from jaxlife.distributions.regression import RegressionModel
from jaxlife.distributions.walls import binding
from jaxlife.estimators.kinds import PenalisedLikelihood
from jaxlife.estimators.objectives import Data, Objective
from jaxlife.estimators.rowwise import expanded
from jaxlife.priors.confining import confined, plain_ends
from jaxlife.priors.jeffreys import log_jeffreys
from jaxlife.priors.prior import Prior
from jaxlife.theory.flow import Flow

LOSSES = ("squared", "absolute", "linex", "entropy")


class Loss(NamedTuple):
    """`c` is 0 where the loss has no constant."""

    name: str = "squared"
    c: float = 0.0

    def __str__(self) -> str:
        return f"{self.name.replace('linex', 'LINEX')} loss" + (f" with c = {self.c:g}" if self.c else "")


class Effort(NamedTuple):
    draws: int
    seed: int
    is_by_chains: bool


@dataclass(frozen=True)
class PosteriorDensity(Objective):
    """Minus the log posterior, as a density of the search's coordinates.

    Jeffreys's prior is left out of what the solver sees, since it would need third derivatives.
    """

    prior: Prior

    @property
    def is_plain(self) -> bool:
        """Whether `located` has nothing to do."""
        return not (binding(self.model.walls) or np.isfinite(plain_ends(self.prior)).any() or self.prior.is_jeffreys)

    def located(self, v: Array, sample: Sample) -> tuple[Array, Array]:
        """The plain coordinates, and the part of the log density that the solver does not see."""
        u = confined(self.model, self.prior, list(v), sample)[0]
        rest = log_jeffreys(self.model, self.prior.free, u, sample) if self.prior.is_jeffreys else jnp.zeros(())
        return jnp.stack(u), rest

    def log_density(self, v: Array, sample: Sample) -> Array:
        """All of it. Where a formula gives out, there is no density."""
        u, log_prior = self.with_prior(list(v), sample)
        total = log_prior - self.at(u, replace(sample, walls=None)) + self.located(v, sample)[1]
        return jnp.where(total < jnp.inf, total, -jnp.inf)

    def with_prior(self, v: list[Array], sample: Sample) -> tuple[list[Array], Array]:
        u, log_slope = confined(self.model, self.prior, v, sample)
        return u, self.prior.log_density(u) + self.prior.log_slope(u) + log_slope

    def __call__(self, v: list[Array], data: Data) -> Array:
        (u, log_prior), sample = self.with_prior(v, data.sample), replace(data.sample, walls=None)
        value = expanded(self.model, u, sample) if isinstance(self.model, RegressionModel) else self.at(u, sample)
        return (value - log_prior) * data.emphasis


@dataclass(frozen=True)
class Bayesian(PenalisedLikelihood):
    """To the search, the prior is a penalty. `companions` are the losses of other methods that share its posterior."""

    prior: Prior = None  # type: ignore[assignment]
    loss: Loss = field(default_factory=Loss)
    effort: Effort = None  # type: ignore[assignment]
    companions: tuple[Loss, ...] = ()

    @property
    def posterior(self) -> tuple[Prior, Effort]:
        """Methods that agree in this have the same draws."""
        return self.prior, self.effort

    def objective(self, model: Model) -> PosteriorDensity:
        return PosteriorDensity(model, self.function, self.prior)

    def penalised(self, model: Model) -> list[int]:
        return list(range(len(model.space)))

    def ignores_unit(self, model: Model, flow: Flow) -> bool:
        return False
