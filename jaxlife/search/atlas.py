"""Automatic starts: look the sample up in a table of the family's quantile curves."""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.model import Model
from jaxlife.theory.rescaling import LEVELS, flows, log_quantiles, rescaling, spread_points


class Atlas(NamedTuple):
    """Candidates are columns. Those of a closed family slide along `flow` to reach any unit."""

    u: np.ndarray
    log_quantiles: np.ndarray
    flow: np.ndarray
    degree: np.ndarray
    closed: bool


@cache
def atlas(model: Model) -> Atlas:
    closed, shift, degree = rescaling(model)
    k = len(model.space)
    cube = spread_points(min(512, 16**k) if closed else 2048, k)
    u = 0.8 * np.log(cube / (1 - cube))
    flow = np.zeros_like(u) + shift
    if not closed:
        # Nothing slides, so the table itself must reach very large and very small data.
        u = np.sinh(7.4 * (cube - 0.5))
    elif shift.any():
        u[:, np.argmax(shift != 0)] = 0
    table = log_quantiles(model, u)
    if np.isnan(shift).any():
        v, misfit = flows(model, u)
        flow = np.where(np.isnan(shift), v, flow)
        table[misfit > 1e-4] = np.nan
    usable = np.isfinite(table).all(axis=1)
    if not usable.any():
        raise ValueError(
            f"{model.name} has no increasing quantile function at any parameters tried. "
            "Run jl.check_family on it, or give Family a start= function."
        )
    return Atlas(u[usable].T, table[usable].T, flow[usable].T, degree, closed)


def look_up(table: Atlas, log_x: Array, level: Array, centre: Array, held: Array) -> tuple[Array, Array]:
    """The candidate that best fits log x at these log cumulative hazards, and its stretch.

    Among candidates that fit about equally, it prefers one near `centre`, and near `held` where
    that is not NaN.
    """
    log_x, level = (values.reshape(-1, 2).mean(axis=1) for values in (log_x, level))
    row = jnp.sum(level[:, None] > LEVELS[1:-1], axis=1)
    share = (level - jnp.asarray(LEVELS)[row]) / jnp.asarray(np.diff(LEVELS))[row]
    curves, rises = jnp.asarray(table.log_quantiles), jnp.asarray(np.diff(table.log_quantiles, axis=0))
    gaps = [log_x[j] - curves[row[j]] - share[j] * rises[row[j]] for j in range(len(log_x))]
    slide = sum(gaps) / len(gaps) * table.closed
    spread = jnp.var(log_x)
    score = sum((gap - slide) ** 2 for gap in gaps) / len(gaps) / jnp.where(spread > 1e-24, spread, 1)

    pull = jnp.where(jnp.any(centre != 0), 0.03, 0.01) / (1 if table.closed else 20)
    stretch = [jnp.exp(degree * slide) if degree else jnp.ones_like(slide) for degree in table.degree]
    moved = [(table.u[j] + table.flow[j] * slide) * stretch[j] for j in range(len(centre))]
    for j, candidate in enumerate(moved):
        near_held = ((candidate - held[j]) / stretch[j]) ** 2
        score += jnp.where(jnp.isnan(held[j]), pull * (table.u[j] - centre[j]) ** 2, near_held)
    best = jnp.argmin(score)
    return jnp.stack([row[best] for row in moved]), jnp.stack([row[best] for row in stretch])
