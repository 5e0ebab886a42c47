"""A user's own methods, which are checked once, before the solver is compiled for them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample, in_unit, probe_sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.model import Model, twice_differentiable
from jaxlife.estimators.kinds import Distance, Equations, Method
from jaxlife.estimators.objectives import BalancedResiduals, Objective, OfSample
from jaxlife.numerics.autodiff import TRACING
from jaxlife.runtime.calls import once_in_a_call
from jaxlife.runtime.owners import key_of, remembered
from jaxlife.runtime.versions import Version
from jaxlife.solver.problem import Problem
from jaxlife.theory.flow import Flow, coupled_flow
from jaxlife.theory.rescaling import spread_points

_PROBE_SIZE = 7


@dataclass(frozen=True)
class _AsItWas:
    """A user's objective. Two that compute the same share programs, and one that has changed does not."""

    version: Version

    def __call__(self, dist: Distribution, sample: Sample) -> Array:
        with self.version.again():
            return self.version.function(dist, sample)


class OwnMethod(Method):
    """No test has seen its function, so that may mishandle padding, or have a kink."""

    def for_data(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Method:
        method = super().for_data(model, free, features)
        if isinstance(self.function, _AsItWas):
            return self
        twice_differentiable(model)  # a fault of the family is not the objective's
        use = key_of((model, features)).name

        def now() -> Version:
            trace = partial(_trace, model, method.function, features)
            version = Version(f"The objective of {self.name}", "fit again", method.function, trace)
            version.take_if_new(use)
            return version

        return replace(method, function=_AsItWas(once_in_a_call((id(self.function), self.name, use), now)))

    def ignores_unit(self, model: Model, flow: Flow) -> bool:
        return _ignores_unit(model, self.function)


class OwnDistance(OwnMethod, Distance):
    def problem(self, model: Model) -> Problem:
        problem = super().problem(model)
        _require_masked(model, self.function, ())
        return problem


class OwnEquations(OwnMethod, Equations):
    def objective(self, model: Model) -> Objective:
        return BalancedResiduals(model, self.function)

    def problem(self, model: Model) -> Problem:
        problem = super().problem(model)
        _require_masked(model, self.function, (len(model.space),))
        return problem


def _trace(model: Model, objective: OfSample, features: frozenset[str]) -> Any:
    """On a sample with these features, since the function may ask for them."""
    rows = jax.ShapeDtypeStruct((_PROBE_SIZE + 1,), "float64")
    kinds = {"right": "right-censored", "rank": "ranked", "set_size": "ranked"}
    present = {name: rows for name, feature in kinds.items() if feature in features}
    sample = Sample(rows, rows, log_x=rows, p=rows, n=np.float64(1), **present)  # type: ignore[arg-type]
    try:
        return jax.make_jaxpr(lambda u, sample: objective(model.at(u), sample))(np.zeros(len(model.space)), sample)
    except jax.errors.JAXTypeError as error:
        raise ValueError(
            "An objective must be written with jax.numpy: no numpy, scipy or math, no Python if on the data, "
            "and no slice by sample.n. Use jnp.where, and add up with sample.sum."
        ) from error


@remembered
def _require_masked(model: Model, objective: OfSample, shape: tuple[int, ...]) -> None:
    """An objective whose value depends on the amount of padding would be silently wrong."""
    k = len(model.space)
    u = np.linspace(0.1, 0.3, k)
    dist = model.at_values(model.space.natural(u))
    x = np.asarray(dist.quantile(np.linspace(0.2, 0.95, _PROBE_SIZE) ** 1.5))

    def at_two_widths() -> list[Array]:
        return [jnp.asarray(objective(dist, probe_sample(x, _PROBE_SIZE + extra))) for extra in (1, 9)]

    with TRACING:
        narrow, wide = jax.jit(at_two_widths)()
    if narrow.shape != shape:
        wanted = f"{k} residuals, one for each parameter" if shape else "one number"
        raise ValueError(f"The objective must return {wanted}, not an array of shape {narrow.shape}.")
    if not np.allclose(narrow, wide, rtol=1e-9, atol=0, equal_nan=True):
        raise ValueError(
            "The objective's value depends on the padding of the sample. Use sample.sum(...), "
            "sample.mean(...) and sample.n, in place of jnp.sum, jnp.mean and len."
        )


@remembered
def _ignores_unit(model: Model, objective: OfSample) -> bool:
    """Whether a change of unit only stretches and shifts the objective's values, as it does a likelihood's."""
    flow, factor = coupled_flow(model.root), 7.0
    assert flow is not None
    u = 0.2 + 0.4 * spread_points(5, len(model.space))
    dist = model.at_values(model.space.natural(u[0]))
    sample = probe_sample(np.asarray(dist.quantile(np.linspace(0.2, 0.95, _PROBE_SIZE) ** 1.5)), _PROBE_SIZE)
    values = jax.jit(jax.vmap(Objective(model, objective).at, (0, None)))
    moved = flow.convert(u, np.full(len(u), np.log(factor)))
    with TRACING:
        here, there = values(u, sample), values(moved, in_unit(sample, 1 / factor))
    with np.errstate(all="ignore"):
        ratios = np.diff(there, axis=0) / np.diff(here, axis=0)
    return bool((ratios > 0).all() and np.allclose(ratios, ratios[0], rtol=1e-6))
