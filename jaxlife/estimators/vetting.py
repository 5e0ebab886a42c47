"""Checks on a family and an objective, made once, before the solver is compiled for them."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample, finish
from jaxlife.distributions.model import Model, twice_differentiable
from jaxlife.estimators.estimator import Estimator, Objective, OnCoordinates
from jaxlife.estimators.likelihood import negative_loglik
from jaxlife.solver.problem import Problem

_PROBE_SIZE = 7


def as_problem(model: Model, estimator: Estimator) -> Problem:
    twice = twice_differentiable(model)
    if not estimator._built_in:
        _require_masked(model, estimator.objective, estimator.equations)
    function = OnCoordinates.of(model, estimator)
    if estimator.equations:
        return Problem(function, "equations", twice)
    additive = estimator.objective is negative_loglik
    return Problem(function, "absolute" if estimator._is_absolute else "relative", twice, additive)


def probe_sample(x: np.ndarray, width: int) -> Sample:
    """Sorted times, padded to `width`."""
    weight = 1.0 * (np.arange(width) < len(x))
    return finish(Sample(jnp.asarray(np.pad(x, (0, width - len(x)), "edge")), jnp.asarray(weight)))[0]


@cache
def _require_masked(model: Model, objective: Objective, equations: bool) -> None:
    """An objective whose value depends on the amount of padding would be silently wrong."""
    k = len(model.space)
    u = np.linspace(0.1, 0.3, k)
    dist = model.at_values(model.space.natural(u))
    x = np.asarray(dist.quantile(np.linspace(0.2, 0.95, _PROBE_SIZE) ** 1.5))

    def at_two_widths() -> list[Array]:
        return [jnp.asarray(objective(dist, probe_sample(x, _PROBE_SIZE + extra))) for extra in (1, 9)]

    try:
        narrow, wide = jax.jit(at_two_widths)()
    except jax.errors.JAXTypeError as error:
        raise ValueError(
            "An objective must be written with jax.numpy: no numpy, scipy or math, no Python if on the data, "
            "and no slice by sample.n. Use jnp.where, and add up with sample.sum."
        ) from error
    if narrow.shape != ((k,) if equations else ()):
        wanted = f"{k} residuals, one for each parameter" if equations else "one number"
        raise ValueError(f"The objective must return {wanted}, not an array of shape {narrow.shape}.")
    if not np.allclose(narrow, wide, rtol=1e-9, atol=0, equal_nan=True):
        raise ValueError(
            "The objective's value depends on the padding of the sample. Use sample.sum(...), "
            "sample.mean(...) and sample.n, in place of jnp.sum, jnp.mean and len."
        )
