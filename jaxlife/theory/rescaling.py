"""Finding out, numerically, how a family's parameters respond to a change of the data's unit.

If moving the unconstrained parameters by v adds 1 to every log quantile, the family is closed under
rescaling, and v says how. It is (0, 1) for the Weibull's (shape, scale), and (-shape, 0) when the
same law is written exp(-rate x^shape).
"""

from functools import cache, partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.distribution import invert
from jaxlife.distributions.model import Model
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import positive
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import lanes_for
from jaxlife.runtime.owners import remembered
from jaxlife.runtime.programs import map_rows, over_rows

# log cumulative hazards at which quantiles are tabulated
LEVELS = np.array([-9, -6.5, -4.5, -3.2, -2.2, -1.4, -0.8, -0.3, 0.2, 0.7, 1.2, 1.8])
_CAPACITY, _LANES = 1024, 16


class Rescaling(NamedTuple):
    """How each parameter changes when the data are multiplied by c, typically."""

    closed: bool
    shift: np.ndarray  # u gains shift * log c; NaN where that depends on the other parameters
    degree: np.ndarray  # a real parameter is multiplied by c^degree instead


@cache
def _golden_ratio(k: int) -> float:
    return max(np.roots([1, *[0] * (k - 1), -1, -1]).real)


def spread_points(count: int, k: int) -> np.ndarray:
    """Evenly spread points in the k-cube, the centre first (an additive recurrence)."""
    return (0.5 + np.arange(count)[:, None] / _golden_ratio(k) ** np.arange(1, k + 1)) % 1


@program
def _tabulate(u: Array, count: Array, *, model: Model, lanes: int) -> Array:
    levels = points.probability(logspace.log1mexp_exp(jnp.asarray(LEVELS)), -jnp.exp(LEVELS))
    return map_rows(lambda u: points.log_of(invert(model.at(u), levels)), count, lanes, u)


def log_quantiles(model: Model, u: np.ndarray) -> np.ndarray:
    """One row for each row of u, at `LEVELS`. NaN where the formulas give out."""
    on_cpu = lanes_for(_CAPACITY * len(LEVELS) * model.cost() ** 2, _LANES), _CAPACITY
    table = over_rows(partial(_tabulate, model=model), len(LEVELS), on_cpu, u)
    table = np.where(np.abs(table) < 600, table, np.nan)
    return np.where((np.diff(table) > 0).all(axis=1, keepdims=True), table, np.nan)


def quantile_slopes(model: Model, u: np.ndarray) -> np.ndarray:
    """The derivatives of `log_quantiles` in u: (rows, levels, k)."""
    k, step = u.shape[1], 1e-5
    shifted = u[:, None, None] + step * np.array([np.eye(k), -np.eye(k)])
    table = log_quantiles(model, shifted.reshape(-1, k)).reshape(len(u), 2, k, -1)
    return (table[:, 0] - table[:, 1]).transpose(0, 2, 1) / (2 * step)


def flows(model: Model, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """v at each row of u, by least squares, and how far it is from adding 1 to every log quantile."""
    jacobian = np.nan_to_num(quantile_slopes(model, u))
    v = np.linalg.pinv(jacobian, rcond=1e-8).sum(axis=2)
    return v, np.abs(np.einsum("mgk,mk->mg", jacobian, v) - 1).max(axis=1)


def _common_value(values: np.ndarray) -> np.ndarray:
    """The value that each column shares, snapped to twelfths, or NaN."""
    middle = np.median(values, axis=0)
    snapped = np.round(middle * 12) / 12
    middle = np.where(np.abs(middle - snapped) < 1e-3, snapped, middle)
    return np.where(np.median(np.abs(values - middle), axis=0) < 1e-3, middle, np.nan)


@remembered
def rescaling(model: Model) -> Rescaling:
    k = len(model.space)
    probes = 2 * spread_points(17, k)[1:] - 1
    v, misfit = flows(model, probes)
    exact = misfit < 1e-6
    if model.support != positive or exact.sum() < len(probes) / 3:
        return Rescaling(False, np.zeros(k), np.zeros(k))
    degree = np.nan_to_num(_common_value((v / probes)[exact])) * model.space.is_real
    return Rescaling(True, np.where(degree != 0, 0, _common_value(v[exact])), degree)


def unit_free(model: Model) -> tuple[str, ...]:
    """The parameters that are the same in every unit. A family that is not closed has none."""
    closed, shift, degree = rescaling(model)
    return tuple(name for j, name in enumerate(model.space.names) if closed and shift[j] == degree[j] == 0)
