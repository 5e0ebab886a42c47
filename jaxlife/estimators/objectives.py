"""A method's function as the solver sees it: on a model's unconstrained coordinates.

Equal objectives share a program, as `mle` and `mle_corrected` do.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.model import Model
from jaxlife.distributions.regression import RegressionModel
from jaxlife.estimators.rowwise import expanded

OfSample = Callable[[Distribution, Sample], Array]
# Of plain coordinates.
OfCoordinates = Callable[[Sequence[Array] | Array, Sample], Array]
# (index of the parameter, centre on the unconstrained scale, standard deviation)
Penalty = tuple[tuple[int, float, float], ...]


class Data(NamedTuple):
    sample: Sample
    free_count: Any
    # The solver takes a gain of 1 as telling, so small case weights are scaled up to about one for each time.
    emphasis: Any
    held: Any = None  # see `OfFree`


@dataclass(frozen=True)
class Objective:
    model: Model
    function: OfSample

    def at(self, u: Sequence[Array] | Array, sample: Sample) -> Array:
        """The value as the method defines it."""
        return self.with_penalty(jnp.asarray(self.function(self.model.at(u, sample), sample), u[0].dtype), u, sample)

    def with_penalty(self, value: Array, u: Sequence[Array] | Array, sample: Sample) -> Array:
        return value

    def __call__(self, u: list[Array], data: Data) -> Array:
        model, sample = self.model, data.sample
        if isinstance(model, RegressionModel):  # which only a likelihood accepts
            return self.with_penalty(expanded(model, list(model.plain(u, sample)), sample), u, sample) * data.emphasis
        return self.at(u, sample) * data.emphasis


@dataclass(frozen=True)
class ByMode:
    """A method's function, added up over the modes, each with a sample of its own."""

    function: OfSample

    def __call__(self, dist: Distribution, sample: Sample) -> Array:
        samples = sample.by_mode or [sample] * len(dist.parts)  # a probe has no modes
        return sum(map(self.function, dist.parts, samples))  # type: ignore[return-value]


@dataclass(frozen=True)
class PenalisedObjective(Objective):
    penalty: Penalty

    def with_penalty(self, value: Array, u: Sequence[Array] | Array, sample: Sample) -> Array:
        plain = self.model.plain(u, sample)
        terms = (((plain[index] - centre) / sd) ** 2 / 2 for index, centre, sd in self.penalty)
        return sum(terms, value)


@dataclass(frozen=True)
class Residuals(Objective):
    """One residual is used for each free parameter."""

    def scaled(self, u: list[Array], sample: Sample) -> Array:
        return self.at(u, sample)

    def __call__(self, u: list[Array], data: Data) -> Array:
        return jnp.where(jnp.arange(len(u)) < data.free_count, self.scaled(u, data.sample), 0)


@dataclass(frozen=True)
class BalancedResiduals(Residuals):
    """A user's residuals may carry any unit, so each is divided by the size of its gradient."""

    def scaled(self, u: list[Array], sample: Sample) -> Array:
        size = sum(map(jnp.abs, jax.jacfwd(self.at)(*jax.lax.stop_gradient((u, sample)))))
        return self.at(u, sample) / jnp.where(size > 0, size, 1)


@dataclass(frozen=True)
class WithPull:
    """An objective with three more coordinates, which are held: an element of a quantity, its target and a slack."""

    objective: Objective
    quantity: OfCoordinates

    def __call__(self, u: list[Array], data: Data) -> Array:
        own, (element, target, slack) = u[:-3], jax.lax.stop_gradient(u[-3:])
        values = self.quantity(self.objective.model.plain(own, data.sample), data.sample)
        value = jnp.sum(jnp.where(np.arange(len(values)) == element, values, 0))
        return self.objective(own, data) + ((value - target) / slack) ** 2 / 2 * data.emphasis


@dataclass(frozen=True)
class OfFree:
    """An objective of its free coordinates alone. The others come with the data, and are not differentiated."""

    objective: Callable[[list[Array], Data], Array]
    free: tuple[bool, ...]

    def __call__(self, u: list[Array], data: Data) -> Array:
        return self.objective(with_held(self.free, data.held, u), data)


def with_held(free: tuple[bool, ...], held: Array, u: Sequence[Array] | Array) -> list[Array]:
    """All the coordinates, from the free ones."""
    own = iter(u)
    return [next(own) if is_free else held[j] for j, is_free in enumerate(free)]
