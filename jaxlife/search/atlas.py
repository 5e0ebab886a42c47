"""Automatic starts: look the sample up in a table of the family's quantile curves."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.model import Model
from jaxlife.numerics.sums import first_least
from jaxlife.runtime.owners import remembered
from jaxlife.runtime.programs import once
from jaxlife.theory.rescaling import LEVELS, flows, log_quantiles, rescaling, spread_points


class Atlas(NamedTuple):
    """Candidates are columns. Those of a closed family slide along `flow` to reach any unit."""

    u: np.ndarray
    log_quantiles: np.ndarray
    flow: np.ndarray
    degree: np.ndarray
    closed: bool


@remembered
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
    weights = (row[:, None] == np.arange(len(LEVELS))) * (1 - share[:, None])
    weights += (row[:, None] + 1 == np.arange(len(LEVELS))) * share[:, None]
    # Each candidate's mean squared gap is a quadratic in its curve, so all of them are one product of matrices.
    curves = table.log_quantiles - (offset := table.log_quantiles.mean(axis=0) * table.closed)
    origin = jnp.mean(log_x) * table.closed
    log_x, spread = log_x - origin, jnp.var(log_x)
    slide = jnp.mean(log_x) - jnp.mean(weights, axis=0) @ curves if table.closed else 0.0
    linear, own, beside = log_x @ weights, jnp.sum(weights**2, 0), jnp.sum(weights[:, 1:] * weights[:, :-1], 0)
    products = np.concatenate([-2 * curves, curves**2, 2 * curves[1:] * curves[:-1]]) / len(log_x)
    # So is the pull toward the centre, less a constant.
    pull = jnp.isnan(held) * jnp.where(jnp.any(centre != 0), 0.03, 0.01) / (1 if table.closed else 20)
    scale = 1 / jnp.where(spread > 1e-24, spread, 1)
    factors = once(jnp.concatenate([scale * linear, scale * own, scale * beside, pull, -2 * pull * centre]))
    score = factors @ np.concatenate([products, table.u**2, table.u]) - once(scale) * slide**2
    slide = (slide + once(origin) - offset) * table.closed

    def moved(j: int, slide: Array, index: Any = slice(None)) -> tuple[Array, Array]:
        """A coordinate over its stretch, and the log of that stretch."""
        return jnp.asarray(table.u[j])[index] + jnp.asarray(table.flow[j])[index] * slide, table.degree[j] * slide

    is_held, held = once((1.0 * ~jnp.isnan(held), jnp.where(jnp.isnan(held), 0, held)))
    for j in range(len(centre)):
        candidate, growth = moved(j, slide)
        gap = candidate - (held[j] * jnp.exp(-growth) if table.degree[j] else held[j])
        score += jnp.where(is_held[j] > 0, gap**2, 0)
    best = first_least(score)
    u, growth = zip(*(moved(j, jnp.asarray(slide)[best], best) for j in range(len(centre))), strict=True)  # type: ignore[assignment]
    stretch = jnp.exp(jnp.stack(growth))
    return jnp.stack(u) * stretch, stretch
