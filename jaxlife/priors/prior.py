"""The prior of a model's free parameters."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from jaxlife.distributions.model import Model
from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.errors import as_sentence, unknown_name
from jaxlife.numerics import logspace
from jaxlife.numerics.constraints import Constraint, real
from jaxlife.priors.jeffreys import require_regular
from jaxlife.priors.marginal import Marginal, label_of, log_density_of, marginal, require_prior
from jaxlife.priors.survey import support_of
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import QUICKLY
from jaxlife.runtime.owners import key_of
from jaxlife.runtime.programs import over_rows
from jaxlife.runtime.versions import Version

JEFFREYS = "jeffreys"


@dataclass(frozen=True)
class Prior:
    """Independent `marginals` by index, or a `joint` function of the values by name, or else Jeffreys's.

    Two are equal when they trace to the same computation, so priors typed afresh reuse their programs.
    """

    free: tuple[bool, ...]
    version: Version | None  # None for Jeffreys's
    space: ParameterSpace = field(compare=False)
    marginals: Mapping[int, Marginal] = field(compare=False, default_factory=dict)
    joint: _Joint | None = field(compare=False, default=None)
    # A point of plain coordinates at which a joint prior is not 0.
    inside: np.ndarray | None = field(compare=False, default=None)
    box: tuple[tuple[float, ...], ...] | None = None  # its `ends`

    @property
    def is_jeffreys(self) -> bool:
        return not self.marginals and self.joint is None

    @property
    def is_proper(self) -> bool:
        """Whether that is known."""
        return bool(self.marginals) and all(each.log_mass < math.inf for each in self.marginals.values())

    def log_mass(self, fixed: np.ndarray) -> float:
        """Of `log_density`, or NaN if it is improper. Any other joint prior is taken as normalised."""
        if self.joint is not None:
            return math.nan if self._has_open_edge() else 0.0
        if not self.is_proper:
            return math.nan
        shares = (self._log_share_with_room(group, fixed) for group in self.space.weights if len(group) > 1)
        return sum(each.log_mass for each in self.marginals.values()) + sum(shares)

    def _has_open_edge(self) -> bool:
        """Whether the density fails to fall along some parameter. A real one is taken in the log of its size."""
        ways = np.vstack([np.eye(len(self.free)), -np.eye(len(self.free))])[np.tile(self.free, 2)]
        is_real = ways @ self.space.is_real != 0
        heights = []
        for reach in (15, 30):
            u = self.peak + ways * np.where(is_real, math.exp(reach), reach)[:, None]
            heights.append(self.at(u) + np.log(self.space.slopes(self.space.natural(u))[ways != 0]) + reach * is_real)
        return bool((heights[1] > heights[0] - 1e-3).any())

    def _log_share_with_room(self, weights: range, fixed: np.ndarray) -> float:
        """The chance that independent weights leave some for a mixture's last part."""
        x, bins = scipy.special.expit(np.linspace(-30, 30, 1 << 17)), 1000
        total, own = np.ones(1), [self.marginals[j] for j in weights if self.free[j]]
        for each in own:
            masses = np.histogram(x, bins, (0, 1), weights=each.density(x) * x * (1 - x))[0]
            total = np.convolve(total, masses / masses.sum())
        room = (1 - np.nansum(fixed[weights])) * bins
        return float(np.log(np.interp(room, np.arange(len(total)) + (len(own) + 1) / 2, np.cumsum(total))))

    def at(self, u: np.ndarray) -> np.ndarray:
        """`log_density` on the host, at rows of plain coordinates."""
        values, (low, high) = self.space.natural(u), self.ends
        found = over_rows(partial(_log_densities, prior=self), 16, (QUICKLY, 4096), u)
        return np.where(((values >= low) & (values <= high)).all(axis=1) & (found < np.inf), found, -np.inf)

    def around(self, u: np.ndarray) -> np.ndarray:
        """Points by reach, from very near this one to very far. Only the free coordinates move."""
        reaches = np.geomspace(0.01, 30, 16)[:, None, None]
        steps = np.cbrt(np.arange(len(u)) + math.e)  # irrational, so the points never repeat
        return u + reaches * (np.arange(16 * 2048).reshape(16, -1, 1) * steps % 2 - 1) * self.free

    @property
    def ends(self) -> np.ndarray:
        """The low ends of its support and the high ones, on the natural scale."""
        ends = self.space.ends if self.box is None else np.array(self.box)
        for j, each in self.marginals.items():
            ends[:, j] = each.support.low, each.support.high
        return ends

    @property
    def peak(self) -> np.ndarray:
        """In plain coordinates. 0 stands in where there is none."""
        if self.inside is not None:
            return self.inside
        values = [self.marginals[j].peak if j in self.marginals else np.nan for j in range(len(self.free))]
        return np.nan_to_num(self.space.unconstrained(np.array(values)), posinf=0, neginf=0)

    @property
    def label(self) -> str:
        if self.is_jeffreys:
            return "Jeffreys's, of a complete sample"
        each = (f"{self.space.names[j]} ~ {prior.label}" for j, prior in self.marginals.items())
        return ", ".join(each) if self.joint is None else f"joint, by {label_of(self.joint.given)}"

    def as_it_was(self) -> AbstractContextManager[Any]:
        """Around a call of the user's functions. It raises if they have changed."""
        return nullcontext() if self.version is None else self.version.again()

    def log_density(self, u: list[Array]) -> Array:
        """On the natural scale, at plain coordinates. It is 0 for Jeffreys's prior, which needs the sample."""
        located = self.space.locate(u)
        with self.as_it_was():
            if self.joint is not None:
                return self.joint({name: point.value for name, point in zip(self.space.names, located, strict=True)})
            return sum((each.logpdf(located[j]) for j, each in self.marginals.items()), jnp.zeros(()))

    def log_slope(self, u: list[Array]) -> Array | float:
        """What makes `log_density` one of the free plain coordinates."""
        each = compress(zip(self.space.constraints.values(), u, strict=True), self.free)
        return 0.0 if self.is_jeffreys else sum(_log_slope(*pair) for pair in each)


@program
def _log_densities(u: Array, count: Array, *, prior: Prior, lanes: int) -> Array:
    return jax.vmap(lambda u: prior.log_density(list(u)))(u)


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
    prior = Prior(tuple(free.tolist()), None, space)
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
    version = Version("The prior", "fit again", priors, partial(_trace, prior))
    try:
        version.take(key_of((model, prior.free)).name)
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
    prior = replace(prior, version=version, box=_as_tuples(prior.ends))
    if prior.joint is None:
        return prior
    with np.errstate(all="ignore"):
        box = _box(prior, inside := _inside(prior))
    return replace(prior, inside=inside, box=_as_tuples(box))


def _trace(prior: Prior) -> Any:
    return jax.make_jaxpr(lambda u: prior.log_density(list(u)))(np.zeros(len(prior.space)))


def _as_tuples(ends: np.ndarray) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, ends.tolist()))


def _box(prior: Prior, inside: np.ndarray) -> np.ndarray:
    """The bounds on single parameters that hold whatever the others are. The search cannot move along a cliff."""
    space, ends = prior.space, prior.space.ends
    points = replace(prior, free=(True,) * len(inside)).around(inside).reshape(-1, len(inside))
    allowed = space.natural(points[prior.at(points) > -np.inf])
    for j, within in compress(enumerate(space.constraints.values()), prior.free):

        def along(x: np.ndarray, j: int = j, within: Constraint = within) -> np.ndarray:
            return prior.at(np.where(np.arange(len(inside)) == j, within.unconstrained(x)[:, None], inside))

        if len(allowed) and (support := support_of(along, within)) is not None:
            holds = allowed[:, j].min() >= support.low, allowed[:, j].max() <= support.high
            ends[:, j] = np.where(holds, (support.low, support.high), ends[:, j])
    return ends


def _inside(prior: Prior) -> np.ndarray:
    """The origin if the density is positive there, and else the middle of the nearest points at which it is."""
    origin = np.zeros(len(prior.free))
    with np.errstate(all="ignore"):
        if prior.at(origin[None])[0] > -np.inf:
            return origin
        points = prior.around(origin).reshape(-1, len(origin))
        if not len(points := points[prior.at(points) > -np.inf][:32]):
            return origin
        return middle if prior.at((middle := points.mean(axis=0))[None])[0] > -np.inf else points[0]
