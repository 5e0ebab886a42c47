"""The public face of a method."""

from __future__ import annotations

from jaxlife.estimators.kinds import (
    RIGHT_CENSORED,
    UNCENSORED,
    Method,
)
from jaxlife.estimators.objectives import OfSample
from jaxlife.estimators.own import OwnDistance, OwnEquations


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

    def __init__(self, name: str, objective: OfSample, *, censored: bool = False, equations: bool = False) -> None:
        if not isinstance(name, str) or not callable(objective):
            raise TypeError("An Estimator takes a name and then a function of (dist, sample).")
        self.name, self.objective, self.equations = name, objective, equations
        self._accepts = RIGHT_CENSORED if censored else UNCENSORED

    def __repr__(self) -> str:
        return f"Estimator({self.name!r})"

    @property
    def internal(self) -> Method:
        return (OwnEquations if self.equations else OwnDistance)(self.name, self.objective, self._accepts)
