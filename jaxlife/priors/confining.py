"""Coordinates that keep within a prior's support as well as a model's walls.

The map is the identity except near an end of that support, so starts that ignore the prior still serve.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample
from jaxlife.distributions.model import Model
from jaxlife.distributions.walls import Wall, binding, each_wall, gap_at
from jaxlife.numerics import logspace
from jaxlife.priors.prior import Prior

# In natural steps, the distance over which a coordinate bends away from an end.
_BEND = 0.25


def plain_ends(prior: Prior) -> np.ndarray:
    """Of its support, in plain coordinates. They are infinite where the parameter's own range ends."""
    with np.errstate(invalid="ignore"):
        return np.where(prior.ends == prior.space.ends, [[-np.inf], [np.inf]], prior.space.unconstrained(prior.ends))


def confined(model: Model, prior: Prior, v: list[Array], sample: Sample) -> tuple[list[Array], Any]:
    """The plain coordinates, and the log of the map's determinant."""
    ends, u = plain_ends(prior).T.tolist(), list(v)
    log_slopes: list[Any] = [0.0] * len(v)
    for j, (low, high) in enumerate(ends):
        if np.isfinite([low, high]).any():
            below, above = (end if np.isfinite(end) else None for end in (low, high))
            u[j], log_slopes[j] = _between(v[j], below, above, jnp.minimum(_bend(model, j, sample), (high - low) / 4))
    for wall, is_on, place, floor in each_wall(model.walls, u, sample.walls) if binding(model.walls) else ():
        j = wall.parameter
        inward, log_slope = _gap_between(wall, wall.side * jnp.where(is_on, v[j], 0), place, ends[j][:: wall.side])
        log_slope += inward if wall.is_real else -logspace.softplus(-inward)
        u[j] = jnp.where(is_on, place + wall.side * gap_at(wall, inward, floor), u[j])
        log_slopes[j] = jnp.where(is_on, log_slope, log_slopes[j])
    return u, sum(log_slopes)


def _bend(model: Model, j: int, sample: Sample) -> Any:
    """A real parameter may be the factor of a time or a covariate of any size. Too sharp a bend does little harm."""
    if not model.space.is_real[j]:
        return _BEND
    column = j - len(model.space) + (0 if sample.z is None else len(sample.z))
    return _BEND / (jnp.abs(sample.z[column]).max() if column >= 0 else jnp.maximum(jnp.abs(sample.x).max(), 1))


def _between(v: Array, low: Any, high: Any, bend: Any) -> tuple[Array, Array]:
    """A rising map onto (low, high), where either may be None, and the log of its slope."""
    if high is None:
        return low + bend * logspace.softplus((v - low) / bend), -logspace.softplus((low - v) / bend)
    if low is None:
        return high - bend * logspace.softplus((high - v) / bend), -logspace.softplus((v - high) / bend)
    above, below = (v - low) / bend, (high - v) / bend
    # Of three equal forms, the one that keeps its digits.
    under, over = bend * logspace.softplus(-above), bend * logspace.softplus(-below)
    outside = jnp.where(
        above < 0, low + bend * logspace.softplus(above) - over, high - bend * logspace.softplus(below) + under
    )
    u = jnp.where((above < 0) | (below < 0), outside, v + under - over)
    return u, logspace.log1mexp(jnp.asarray((low - high) / bend)) - (under + over) / bend


def _gap_between(wall: Wall, inward: Array, place: Array, ends: list[float]) -> tuple[Array, Any]:
    """The prior's ends, the nearer to the wall first, are limits on the gap's coordinate."""

    def coordinate(end: float) -> Array:
        gap = wall.side * (end - place)
        safe = jnp.where(gap > 0, gap, 1)
        return jnp.where(gap > 0, logspace.log(safe) if wall.is_real else safe + logspace.log1mexp(-safe), -1e3)

    low, high = (coordinate(end) if np.isfinite(end) else None for end in ends)
    if low is None and high is None:
        return inward, 0.0
    moved, log_slope = _between(
        inward, low, high, _BEND if low is None or high is None else jnp.minimum(_BEND, (high - low) / 4)
    )
    # All of the support may lie beyond the wall.
    return moved, log_slope if high is None else jnp.where(high > -1e3, log_slope, -jnp.inf)
