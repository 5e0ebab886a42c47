"""What an estimator is: a function of a distribution and a sample, and what it can be used on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.model import Model
from jaxlife.errors import DataError

Objective = Callable[[Distribution, Sample], Array]


class Estimator:
    """A method of estimation, from one function. A bare function works as `method=` too.

    Args:
        name: The label in tables and plots.
        objective: A smooth JAX function of a `Distribution` and a `Sample`, to be minimised.
        censored: Whether the objective is right for right-censored data, where `sample.p` holds
            Kaplan-Meier positions and `sample.sum` covers the failures. If not, they are refused.
        equations: The function returns one residual for each parameter, to be made zero. With k
            parameters free, the first k residuals are used.

    >>> def logit_gaps(dist, sample):
    ...     logit = dist.logcdf(sample.x) - dist.logsf(sample.x)
    ...     return sample.sum((logit - jnp.log(sample.p / (1 - sample.p))) ** 2)
    >>> fit = jl.fit(jl.weibull, jl.datasets.carbon_fibers(), jl.Estimator("logit", logit_gaps))
    >>> fit.method, fit.status
    ('logit', 'converged')
    """

    # The objective is minus a log-likelihood: counts are weights, and its Hessian is the information.
    _is_likelihood = False
    _is_maximum_likelihood = _is_penalised = False
    # The objective is in units of log-likelihood, whether or not it is one.
    _is_absolute = False
    # The objective falls to zero at an edge whatever the data, so a better edge means nothing.
    _edges_mislead = False
    _built_in = False

    def __init__(self, name: str, objective: Objective, *, censored: bool = False, equations: bool = False) -> None:
        if not isinstance(name, str) or not callable(objective):
            raise TypeError("An Estimator takes a name and then a function of (dist, sample).")
        self.name, self.objective, self.equations = name, objective, equations
        self._accepts = frozenset({"ranked", "right-censored"} if censored else {"ranked"})

    def __repr__(self) -> str:
        return f"Estimator({self.name!r})"

    def _for(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Estimator:
        """The estimator to run on such data, or an error that says why there is none."""
        if foreign := features - self._accepts:
            raise DataError(
                f"The method {self.name} cannot use {' or '.join(sorted(foreign))} data. mle and mle_penalized "
                "take every kind; lse, wlse and the percentile methods take right-censored data."
            )
        return self

    def _adjust(self, model: Model, u: np.ndarray, free: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The estimates, given the optima of the objective, both on the unconstrained scale."""
        return u

    def _predict(self, dist: Distribution, n: Any) -> Distribution:
        """The estimate of the distribution, given the one at the estimated parameters."""
        return dist


class BuiltIn(Estimator):
    """An estimator that the tests cover, so its handling of padding needs no check at run time."""

    _built_in = True


@dataclass(frozen=True)
class OnCoordinates:
    """An objective as the solver sees it. Estimators with the same objective share one program."""

    model: Model
    objective: Objective
    equations: bool
    # A user's residuals may carry any unit, so each is divided by the size of its gradient.
    balanced: bool

    @classmethod
    def of(cls, model: Model, estimator: Estimator) -> OnCoordinates:
        return cls(model, estimator.objective, estimator.equations, estimator.equations and not estimator._built_in)

    def __call__(self, u: list[Array], data: tuple[Sample, Array]) -> Array:
        def as_given(u: list[Array], sample: Sample) -> Array:
            return jnp.asarray(self.objective(self.model.at(u, sample), sample), u[0].dtype)

        sample, free_count = data
        result = as_given(u, sample)
        if self.balanced:
            size = sum(map(jnp.abs, jax.jacfwd(as_given)(*jax.lax.stop_gradient((u, sample)))))
            result /= jnp.where(size > 0, size, 1)
        return jnp.where(jnp.arange(len(u)) < free_count, result, 0) if self.equations else result
