"""Naming the course of a hazard."""

from functools import partial
from itertools import groupby

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.law import Law
from jaxlife.distributions.panels import among_failures
from jaxlife.formulas.forms import Forms
from jaxlife.numerics import points
from jaxlife.numerics.constraints import Constraint, unit
from jaxlife.numerics.points import Parameters, Point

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
    law = Law(forms, support, parameters)
    final = law.at_the_end()

    def at(logit: Array) -> Array:
        p = points.at_coordinate(unit, logit)
        p = p if forms.final is None else among_failures(p, final)
        x, wanted = forms.invert(p, parameters), p.log - p.log1m  # type: ignore[operator]
        # Along the log of the age within the support, so that the slope has no unit.
        tangent = points.velocity(support, x)[0] if support.low >= 0 else Point(x.value - law.ends()[0])
        (log_hazard, (log_cdf, log_sf)), (slope, (_, decay)) = jax.jvp(
            lambda x: (forms.loghazard(x, parameters), forms.tails(x, parameters)),
            (x,),
            (tangent,),
        )
        noise = 1e-9 + 1e-12 * jnp.abs(decay) * (1 + jnp.abs(log_sf))
        # A formula that subtracts from 1 adds noise that grows as its tail thins. It shows as a
        # failure to return to the same probability.
        mismatch = jnp.abs(log_cdf - log_sf - wanted)
        holds = (mismatch < 1e-10 * (1 + jnp.abs(logit))) & jnp.isfinite(log_hazard + slope)
        noise += 1e3 * mismatch * (1 + jnp.abs(decay))
        return jnp.where(holds, jnp.sign(slope) * (jnp.abs(slope) > noise), jnp.nan)

    signs = jax.vmap(at)(jnp.asarray(_LOGITS))
    # Past the first point that fails, any that seems to hold does so by chance.
    broken, centre = jnp.isnan(signs), len(_LOGITS) // 2
    beyond = jnp.concatenate([jnp.cumsum(broken[centre::-1])[:0:-1], jnp.cumsum(broken[centre:])]) > 0
    return jnp.where(beyond, jnp.nan, signs)
