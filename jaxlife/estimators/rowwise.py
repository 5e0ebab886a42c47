"""The likelihood of a regression, differentiated row by row.

A row depends on the coefficients only through its few predictors. So autodiff runs in those, whatever the number of
covariates, and products with the covariates carry the result to the coefficients.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.data.sample import Sample
from jaxlife.distributions.model import Model, twice_differentiable
from jaxlife.distributions.regression import FEW_COLUMNS, RegressionModel
from jaxlife.estimators.loglik import negative_loglik
from jaxlife.runtime.placement import current
from jaxlife.runtime.programs import one_row
from jaxlife.solver.problem import Problem, differentiate

# The working arrays of this many rows stay in a CPU's cache. An accelerator prefers few kernels.
_BLOCK, _BLOCK_ON_A_CARD = 4096, 1 << 17


def expanded(model: RegressionModel, u: list[Array], sample: Sample) -> Array:
    """Minus the log-likelihood at plain coordinates, as its Taylor series: right in its first two derivatives."""
    point = jnp.stack(u)
    centre, rows = lax.stop_gradient(point), _only_rows(sample)
    most = _BLOCK if current().card is None else _BLOCK_ON_A_CARD
    if (width := len(sample.x)) <= 2 * most:
        value, gradient, hessian = _summed(model, centre, rows)
    else:
        size = math.gcd(width, most)

        def block(start: Array) -> tuple[Array, Array, Array]:
            return _summed(
                model, centre, jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, start, size, -1), rows)
            )

        value, gradient, hessian = (each.sum(axis=0) for each in lax.map(block, jnp.arange(0, width, size)))
    step = point - centre
    return value + jnp.sum((gradient + jnp.sum(hessian * step, axis=1) / 2) * step)


def _only_rows(sample: Sample) -> Sample:
    return replace(sample, n=None, p=None, walls=None, by_mode=None, setting=None)


def _of_row(family: Model, predictors: list[Array], row: Sample) -> Array:
    return negative_loglik(family.at(predictors), row)


def _by_row(family: Model, predictors: list[Array], sample: Sample) -> list[Array]:
    """Each row's value, gradient and upper triangle, in its own predictors."""
    rows, problem = replace(sample, z=None), Problem(partial(_of_row, family), "absolute", twice_differentiable(family))
    graph = differentiate(problem, len(predictors), one_row(rows), sample.x.dtype)
    return jax.vmap(graph, ([0 if each.ndim else None for each in predictors], 0))(predictors, rows)


def scores(model: Model, u: Array, sample: Sample) -> Array:
    """By predictor and row, the slope of that row's log-likelihood. A family's predictors are its parameters."""
    is_regression = isinstance(model, RegressionModel)
    family, predictors = (model.row_family, model.predictors(u, sample.z)) if is_regression else (model, list(u))  # type: ignore[attr-defined]
    return -jnp.stack(_by_row(family, predictors, _only_rows(sample))[1 : 1 + len(predictors)])


def _summed(model: RegressionModel, u: Array, sample: Sample) -> tuple[Array, Array, Array]:
    predictors = model.predictors(u, sample.z)
    m, (value, *slopes) = len(predictors), _by_row(model.row_family, predictors, sample)
    curvature = dict(zip(combinations_with_replacement(range(m), 2), slopes[m:], strict=True))
    # Groups of coordinates, each with its predictor and its columns. The base's parameters have a column of ones.
    groups: list[tuple[int, Any]] = [(j, None) for j in range(len(model.base.space))]
    for block in model.blocks:
        columns = sample.z[block.span]
        groups += [(model.place_of(block), each) for each in (columns if len(sample.z) <= FEW_COLUMNS else [columns])]
    gradient = jnp.hstack([_product(columns, slopes[a], None).ravel() for a, columns in groups])
    upper = {
        (i, j): _product(left, curvature[min(a, b), max(a, b)], right)
        for (i, (a, left)), (j, (b, right)) in combinations_with_replacement(enumerate(groups), 2)
    }
    places = range(len(groups))
    return (
        jnp.sum(value),
        gradient,
        jnp.block([[upper[i, j] if i <= j else upper[j, i].T for j in places] for i in places]),
    )


def _product(left: Array | None, weight: Array, right: Array | None) -> Array:
    """The matrix of sums over rows of left x weight x right. Each side is one column, several, or None for ones."""
    if all(side is None or side.ndim == 1 for side in (left, right)):
        return jnp.sum(math.prod((side for side in (left, right) if side is not None), start=weight)).reshape(1, 1)
    if left is None or right is None:
        return (right @ weight)[None] if left is None else (left @ weight)[:, None]  # type: ignore[operator]
    return (left * weight) @ right.T
