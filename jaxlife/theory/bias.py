"""The first-order bias of maximum likelihood (Cox and Snell 1968)."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.distribution import invert
from jaxlife.distributions.model import Model
from jaxlife.numerics import points
from jaxlife.numerics.autodiff import along
from jaxlife.numerics.matrices import invert_free
from jaxlife.numerics.quadrature import unit_rule
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import bucket, cpu_layout, lanes_for
from jaxlife.runtime.programs import map_rows, over_rows

_RULE = unit_rule(7, 36, 36)
_NEGLIGIBLE_LOG_WEIGHT = -20


@program
def _cumulants(u: Array, count: Array, *, model: Model, lanes: int) -> tuple[Array, Array]:
    """E[l_r l_t] and E[l_r (l_tu + l_t l_u)] for one unit, where subscripts are derivatives of log f.

    Cox and Snell's sum of E[l_rtu] / 2 + E[l_rt l_u] is minus half the sum of the second, by
    Bartlett's third identity. So the third derivatives need not be formed.
    """
    positions = points.probability(jnp.asarray(_RULE.log_p), jnp.asarray(_RULE.log_q))

    def one(u: Array) -> tuple[Array, Array]:
        x, k = invert(model.at(u), positions), len(u)

        @jax.jit
        def scores(v: list[Array]) -> Array:
            return jnp.stack([along(lambda w: model.at(w).logpdf(x), v, j)[1] for j in range(k)])

        passes = [along(scores, list(u), j) for j in range(k)]
        first, second = passes[0][0], jnp.stack([slope for _, slope in passes])
        # A formula may give out at the outermost nodes, where it carries no weight.
        dropped = ~jnp.isfinite(jnp.sum(second, (0, 1))) & (_RULE.log_weight < _NEGLIGIBLE_LOG_WEIGHT)
        first, second = jnp.where(dropped, 0, first), jnp.where(dropped, 0, second)
        weighted = first * np.exp(_RULE.log_weight)
        curvature = second + first[:, None] * first
        return jnp.sum(weighted[:, None] * first, -1), jnp.sum(weighted[:, None, None] * curvature, -1)

    return map_rows(one, count, lanes, u)


def first_order_bias(model: Model, u: np.ndarray, free: np.ndarray, n: np.ndarray) -> np.ndarray:
    """The bias of the ML estimates on the natural scale, to order 1 / n."""
    width, lanes, capacity, *_ = cpu_layout(bucket(len(_RULE.log_p)))
    if len(u) <= 16:
        lanes, capacity = lanes_for(1, 1), 16
    information, third = over_rows(partial(_cumulants, model=model), width, (lanes, capacity), u)
    inverse = invert_free(information, free)
    third = np.where(free[:, None, None] & free[:, None] & free, third, 0)
    bias = -np.einsum("isr,ir->is", inverse, np.einsum("irtu,itu->ir", third, inverse)) / 2
    # The map to the natural scale is curved, which adds a bias of its own.
    slope, step = model.space.slopes(model.space.natural(u)), 1e-4
    above, below = (model.space.slopes(model.space.natural(u + shift)) for shift in (step, -step))
    bend = (above - below) / (2 * np.sinh(step))
    return (slope * bias + bend * np.diagonal(inverse, axis1=1, axis2=2) / 2) / n[:, None]
