"""How a density meets an end of its support that moves with the parameters.

If the probability within a gap g of that end shrinks as g^a, the likelihood is unbounded there for a < 1, and can be
greatest there for a = 1. The information is finite, and the usual theory holds, only for a > 2 (Smith 1985).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.model import Model
from jaxlife.distributions.walls import Touches
from jaxlife.numerics import points
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import QUICKLY
from jaxlife.runtime.placement import at_home, within

TOLERANCE = 2e-3
_GAPS = np.array([1.0, 8.0])


@program
def _exponents(u: Array, *, model: Model, lanes: int) -> Array:
    law, found = model.at(u).internal, []
    log_p = law.at_the_end()[0] + np.log([0.25, 0.5])
    spread = jnp.diff(law.invert(points.probability(log_p, jnp.log1p(-jnp.exp(log_p)))).value)[0]
    for wall in model.walls:
        if wall.end is None:
            found.append(jnp.asarray(jnp.nan))
            continue
        end, way = wall.end(list(u)[wall.first :]), 1 if wall.touches is Touches.FIRST_FAILURE else -1
        x = end + way * jnp.maximum(1e-9 * spread, 1e-13 * jnp.abs(end)) * _GAPS
        times = points.Point(x, jnp.log(x))
        logs = law.inside("logpdf", times) + (law.inside("shares", times)[wall.part - 1] if wall.part else 0)
        found.append(1 + jnp.diff(logs)[0] / jnp.diff(jnp.log(jnp.abs(x - end)))[0])
    return jnp.stack(found)


def exponents(model: Model, u: np.ndarray) -> np.ndarray:
    """a for each of the model's walls. NaN where there is no such end, or the density there underflows."""
    if not any(wall.end for wall in model.walls):
        return np.full(len(model.walls), np.nan)
    with within(at_home()):
        return np.asarray(_exponents(np.asarray(u, float), model=model, lanes=QUICKLY))


def irregular(model: Model, u: np.ndarray) -> np.ndarray:
    """Which parameters have infinite information."""
    found = np.zeros(len(u), bool)
    for wall, exponent in zip(model.walls, exponents(model, u), strict=True):
        found[list(wall.movers)] |= exponent < 2 + TOLERANCE
    return found
