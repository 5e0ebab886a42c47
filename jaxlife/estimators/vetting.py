"""Checks on a family and an objective, made once, before the solver is compiled for them."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample, finish
from jaxlife.distributions.family import Family
from jaxlife.estimators.estimator import Estimator, Objective, OnCoordinates
from jaxlife.estimators.likelihood import negative_loglik
from jaxlife.formulas.formula import FormulaError
from jaxlife.numerics import points
from jaxlife.solver.problem import Problem

_PROBE_SIZE = 7


def as_problem(family: Family, estimator: Estimator) -> Problem:
    twice = twice_differentiable(family)
    if not estimator._built_in:
        _require_masked(family, estimator.objective, estimator.equations)
    function = OnCoordinates.of(family, estimator)
    if estimator.equations:
        return Problem(function, "equations", twice)
    additive = estimator.objective is negative_loglik
    return Problem(function, "absolute" if estimator._is_absolute else "relative", twice, additive)


@cache
def twice_differentiable(family: Family) -> bool:
    """Raises if JAX cannot differentiate the family even once."""
    if family._outer is not None and family._base is not None:
        return twice_differentiable(family._outer) & twice_differentiable(family._base)
    if all(formula.is_elementary() for formula in family._formulas.values()):
        return True

    def total(u: Array) -> Array:
        dist, x = family._at(u), points.at_coordinate(family._support, jnp.zeros(()))
        return dist.logpdf(x) + sum(dist._tails(x))

    u = np.zeros(len(family.parameters))
    try:
        jax.eval_shape(jax.grad(total), u)
    except (NotImplementedError, ValueError, TypeError) as error:
        raise FormulaError(
            f"JAX cannot differentiate {family.name} in its parameters: {error}. "
            "If the trouble is in a special function of the CDF, define the family by its pdf."
        ) from error
    try:
        jax.eval_shape(jax.hessian(total), u)
    except (NotImplementedError, ValueError, TypeError):
        return False
    return True


def probe_sample(x: np.ndarray, width: int) -> Sample:
    """Sorted times, padded to `width`."""
    weight = 1.0 * (np.arange(width) < len(x))
    return finish(Sample(jnp.asarray(np.pad(x, (0, width - len(x)), "edge")), jnp.asarray(weight)))[0]


@cache
def _require_masked(family: Family, objective: Objective, equations: bool) -> None:
    """An objective whose value depends on the amount of padding would be silently wrong."""
    k = len(family.parameters)
    u = np.linspace(0.1, 0.3, k)
    dist = family(*family._natural(u))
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
