"""`Bayes`."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from jaxlife.distributions.model import Model
from jaxlife.errors import unknown_name, whole_number
from jaxlife.estimators.estimator import Estimator
from jaxlife.estimators.kinds import Method
from jaxlife.estimators.loglik import negative_loglik
from jaxlife.estimators.posterior import LOSSES, Bayesian, Effort, Loss
from jaxlife.limits import Limit
from jaxlife.priors.prior import Prior, checked_priors, prior_for

_SAMPLERS = ("auto", "mcmc")
_FEWEST_DRAWS = 1 << 10
_DRAWS = Limit(1 << 22, "draws from a posterior", "Ask for fewer.")


class Bayes(Estimator):
    """The Bayes estimate under a prior and a loss, with posterior deviations and credible intervals.

    Args:
        priors: A dict with a prior for each free parameter, as a density on its natural scale: a jaxlife distribution,
            one from `jl.priors`, an object with `logpdf` or `log_prob`, or a function that gives the log density.
            Or one joint log prior in `jax.numpy`, which takes the parameters by name or as a dict. Or "jeffreys".
        loss: "squared" gives the posterior mean and "absolute" the median. "linex" gives -log(E exp(-c θ)) / c, and
            "entropy" (E θ^-c)^(-1/c).
        c: The constant of those two.
        seed: With the sample, it fixes the draws.
        name: The label in tables. By default it is "bayes", with the loss if that is not "squared".
        draws: For each sample. It is rounded up to a power of two.
        sampler: "auto" is importance sampling, with MCMC where that fails its diagnostic. "mcmc" is MCMC for all.

    >>> priors = {"shape": jl.priors.gamma(2, rate=1), "scale": jl.lognormal(mu=1.0, sigma=1.0)}
    >>> fit = jl.fit(jl.weibull, jl.datasets.carbon_fibers(), jl.Bayes(priors))
    >>> print(fit.status, f"{fit.params['shape']:.2f} {fit.stderr['shape']:.2f}")
    converged 2.76 0.21
    """

    def __init__(
        self,
        priors: Any,
        loss: str = "squared",
        c: float = 1.0,
        *,
        seed: int = 0,
        name: str | None = None,
        draws: int = 8192,
        sampler: str = "auto",
    ) -> None:
        constant = as_loss(loss, c).c
        usual = "bayes" if loss == "squared" else f"bayes_{loss}({constant:g})" if constant else f"bayes_{loss}"
        super().__init__(usual if name is None else name, negative_loglik)
        if sampler not in _SAMPLERS:
            raise unknown_name("sampler", sampler, _SAMPLERS)
        _DRAWS.count("draws", draws, _FEWEST_DRAWS)
        self.priors, self.loss, self.c, self.seed = checked_priors(priors), loss, c, whole_number("seed", seed, 0)
        self.draws, self.sampler = 1 << (int(draws) - 1).bit_length(), sampler

    @property
    def internal(self) -> Method:
        effort = Effort(self.draws, self.seed, self.sampler == "mcmc")
        return _Requested(self.name, loss=as_loss(self.loss, self.c), effort=effort, priors=self.priors)


def as_loss(name: str, c: Any) -> Loss:
    """`loss` and `c` arguments, checked."""
    if name not in LOSSES:
        raise unknown_name("loss", name, LOSSES)
    if name not in ("linex", "entropy"):
        return Loss(name)
    if not isinstance(c, Real) or not 0 < abs(float(c)) < math.inf:
        raise ValueError(f"c must be a finite number other than 0, not {c!r}.")
    return Loss(name, float(c))


@dataclass(frozen=True)
class _Requested(Bayesian):
    """Priors by name, before there is a model."""

    priors: Any = None
    # A batch asks for each of its samples.
    found: dict[Any, Prior] = field(default_factory=dict, compare=False)

    def for_data(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Method:
        if (key := (model, model.space.names, free.tobytes())) not in self.found:
            self.found[key] = prior_for(self.priors, model, free)
        prior = self.found[key]
        signed = np.array(model.space.names)[free & (prior.ends[0] < 0)]
        if self.loss.name == "entropy" and signed.size and prior.joint is None:
            raise ValueError(
                f"Entropy loss is for positive quantities, and {signed[0]} can be negative. Use another loss, or a "
                "prior on positive values. fit.estimate takes a loss of its own."
            )
        return Bayesian(self.name, prior=prior, loss=self.loss, effort=self.effort)
