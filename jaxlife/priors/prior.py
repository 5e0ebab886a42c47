"""The prior of a model's free parameters."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.model import Model
from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.errors import as_sentence, unknown_name
from jaxlife.numerics import logspace
from jaxlife.numerics.autodiff import TRACING
from jaxlife.numerics.constraints import Constraint, real
from jaxlife.priors.jeffreys import require_regular
from jaxlife.priors.marginal import Marginal, label_of, log_density_of, marginal, require_prior
from jaxlife.runtime.cache import digest_of

JEFFREYS = "jeffreys"


@dataclass(frozen=True)
class Prior:
    """Independent `marginals` by index, or a `joint` function of the values by name, or else Jeffreys's.

    Two are equal when they trace to the same computation, so priors typed afresh reuse their programs.
    """

    free: tuple[bool, ...]
    digest: str
    space: ParameterSpace = field(compare=False)
    marginals: Mapping[int, Marginal] = field(compare=False, default_factory=dict)
    joint: _Joint | None = field(compare=False, default=None)

    @property
    def is_jeffreys(self) -> bool:
        return not self.marginals and self.joint is None

    @property
    def is_proper(self) -> bool:
        """Whether that is known."""
        return bool(self.marginals) and all(each.log_mass < math.inf for each in self.marginals.values())

    @property
    def log_mass(self) -> float:
        """Of `log_density`. A joint prior is taken to be normalised, and an improper one has NaN."""
        if self.joint is not None:
            return 0.0
        return sum(each.log_mass for each in self.marginals.values()) if self.is_proper else math.nan

    @property
    def ends(self) -> np.ndarray:
        """The low ends of its support and the high ones, on the natural scale."""
        ends = self.space.ends
        for j, each in self.marginals.items():
            ends[:, j] = each.support.low, each.support.high
        return ends

    @property
    def peak(self) -> np.ndarray:
        """In plain coordinates. 0 stands in where there is none."""
        values = [self.marginals[j].peak if j in self.marginals else np.nan for j in range(len(self.free))]
        return np.nan_to_num(self.space.unconstrained(np.array(values)), posinf=0, neginf=0)

    @property
    def label(self) -> str:
        if self.is_jeffreys:
            return "Jeffreys's, of a complete sample"
        each = (f"{self.space.names[j]} ~ {prior.label}" for j, prior in self.marginals.items())
        return ", ".join(each) if self.joint is None else f"joint, by {label_of(self.joint.given)}"

    def log_density(self, u: list[Array]) -> Array:
        """On the natural scale, at plain coordinates. It is 0 for Jeffreys's prior, which needs the sample."""
        located = self.space.locate(u)
        if self.joint is not None:
            return self.joint({name: point.value for name, point in zip(self.space.names, located, strict=True)})
        return sum((each.logpdf(located[j]) for j, each in self.marginals.items()), jnp.zeros(()))

    def log_slope(self, u: list[Array]) -> Array | float:
        """What makes `log_density` one of the free plain coordinates."""
        each = compress(zip(self.space.constraints.values(), u, strict=True), self.free)
        return 0.0 if self.is_jeffreys else sum(_log_slope(*pair) for pair in each)


def _log_slope(within: Constraint, u: Array) -> Array | float:
    if within == real:
        return 0.0
    if math.isinf(width := within.high - within.low):
        return u if math.isinf(within.high) else -u
    return math.log(width) + u - 2 * logspace.softplus(u)


@dataclass(frozen=True, eq=False)
class _Joint:
    """A function takes the parameters that it names, or else one dict. An object takes a vector of the free ones."""

    given: Any
    free: tuple[str, ...]

    def __call__(self, values: dict[str, Array]) -> Array:
        function: Callable[..., Any] = log_density_of(self.given)  # type: ignore[assignment]
        if function is not self.given:
            result = function(jnp.stack([values[name] for name in self.free]))
        else:
            names = self._names(values)
            result = function(values) if names is None else function(**{name: values[name] for name in names})
        if np.size(result) != 1 or result is None:
            raise ValueError(
                f"A joint prior must give one log density for {', '.join(self.free)} together. For independent "
                "priors, pass a dict with one for each parameter."
            )
        return jnp.asarray(result, "float64").reshape(())

    def _names(self, values: dict[str, Array]) -> list[str] | None:
        arguments = inspect.signature(self.given).parameters.values()
        if any(each.kind is each.VAR_KEYWORD for each in arguments):
            return list(values)
        names = [each.name for each in arguments if each.default is each.empty or each.name in values]
        if len(names) == 1 and names[0] not in values:
            return None
        if stray := [name for name in names if name not in values]:
            raise unknown_name("parameter in the joint prior,", stray[0], values)
        if missing := [name for name in self.free if name not in names]:
            raise ValueError(f"The joint prior does not take {' or '.join(missing)}, and there is no default prior.")
        return names


def checked_priors(priors: Any) -> Any:
    """A `priors` argument, before there is a model."""
    if isinstance(priors, Mapping):
        for name, given in priors.items():
            require_prior(name, given)
        return dict(priors)
    if isinstance(priors, str) and priors.lower() != JEFFREYS:
        raise unknown_name("prior", priors, [JEFFREYS])
    if not isinstance(priors, str) and log_density_of(priors) is None:
        raise TypeError(f"priors must be a dict by parameter, a joint log prior or 'jeffreys', not {priors!r}.")
    return priors


def prior_for(priors: Any, model: Model, free: np.ndarray) -> Prior:
    space, names = model.space, tuple(compress(model.space.names, free))
    if not names:
        raise ValueError("Every parameter is held, so there is no posterior.")
    prior = Prior(tuple(free.tolist()), JEFFREYS, space)
    if isinstance(priors, str):
        require_regular(model, free)
        return prior
    if not isinstance(priors, Mapping):
        prior = replace(prior, joint=_Joint(priors, names))
    elif missing := [name for name in names if name not in priors]:
        stray = [repr(name) for name in priors if name not in space.names]
        raise ValueError(
            f"{model.name} has no prior for {' or '.join(map(repr, missing))}, and there is no default. Give one, or "
            f"hold the parameter.{f' It has no parameter {stray[0]}.' if stray else ''}"
        )
    else:
        each = {space.index(name): marginal(name, priors[name], space.constraints[name]) for name in names}
        prior = replace(prior, marginals=each)
    try:
        with TRACING:
            traced = jax.make_jaxpr(lambda u: prior.log_density(list(u)))(np.zeros(len(space)))
    except jax.errors.JAXTypeError as error:
        raise ValueError(
            "A joint prior must be written with jax.numpy: no NumPy, SciPy, math or Python if on the values. "
            "Priors in a dict, one for each parameter, may use those."
        ) from error
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"The joint prior failed with {type(error).__name__}: {as_sentence(error)} It takes the parameters by "
            f"name, or one dict of them: {', '.join(map(repr, space.names))}."
        ) from error
    return replace(prior, digest=digest_of(f"{traced} {prior.ends.tolist()}", traced))
