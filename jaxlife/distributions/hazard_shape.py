"""Naming the course of a hazard."""

from functools import partial
from itertools import groupby

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.law import Law
from jaxlife.formulas.forms import Forms
from jaxlife.numerics import points
from jaxlife.numerics.constraints import Constraint, unit
from jaxlife.numerics.points import Parameters

_NAMES = {"": "constant", "decreasing-increasing": "bathtub", "increasing-decreasing": "unimodal"}
# Dense in the bulk, where turns can be close together, and out to tail probabilities of exp(-11000).
_LOGITS = np.sinh(np.linspace(-10, 10, 4001))


def hazard_shape(law: Law, name: str) -> str:
    signs = np.asarray(_signs(*law))
    if np.isnan(signs).all():
        raise ValueError(f"The hazard of {name} is not finite at these parameters.")
    runs = groupby(signs[np.abs(signs) == 1])
    course = "-".join("increasing" if sign > 0 else "decreasing" for sign, _ in runs)
    return _NAMES.get(course, course)


@partial(jax.jit, static_argnames=("forms", "support"))
def _signs(forms: Forms, support: Constraint, parameters: Parameters) -> Array:
    """The sign of the hazard's slope: 0 within rounding error, NaN where the formulas give out."""

    def at(logit: Array) -> Array:
        x = forms.invert(points.at_coordinate(unit, logit), parameters)
        (log_hazard, (log_cdf, log_sf)), (slope, (_, decay)) = jax.jvp(
            lambda x: (forms.loghazard(x, parameters), forms.tails(x, parameters)),
            (x,),
            (points.velocity(support, x)[0],),
        )
        noise = 1e-9 + 1e-12 * jnp.abs(decay) * (1 + jnp.abs(log_sf))
        # A formula that subtracts from 1 adds noise that grows as its tail thins. It shows as a
        # failure to return to the same probability.
        mismatch = jnp.abs(log_cdf - log_sf - logit)
        holds = (mismatch < 1e-10 * (1 + jnp.abs(logit))) & jnp.isfinite(log_hazard + slope)
        noise += 1e3 * mismatch * (1 + jnp.abs(decay))
        return jnp.where(holds, jnp.sign(slope) * (jnp.abs(slope) > noise), jnp.nan)

    signs = jax.vmap(at)(jnp.asarray(_LOGITS))
    # Past the first point that fails, any that seems to hold does so by chance.
    broken, centre = jnp.isnan(signs), len(_LOGITS) // 2
    beyond = jnp.concatenate([jnp.cumsum(broken[centre::-1])[:0:-1], jnp.cumsum(broken[centre:])]) > 0
    return jnp.where(beyond, jnp.nan, signs)
