"""Naming the course of a hazard."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.law import Law, elementwise
from jaxlife.distributions.panels import among_failures
from jaxlife.numerics import points
from jaxlife.numerics.constraints import unit
from jaxlife.numerics.points import Parameters, Point

_NAMES = {"": "constant", "decreasing-increasing": "bathtub", "increasing-decreasing": "unimodal"}
# How many probabilities are looked at.
FINE, QUICK = 4001, 401


def in_words(course: float) -> str:
    words = ("increasing", "decreasing") if course > 0 else ("decreasing", "increasing")
    spelt = "-".join(words[run % 2] for run in range(int(abs(course))))
    return _NAMES.get(spelt, spelt)


def courses(law: Law, _: Array, count: int) -> Array:
    """The number of stretches that rise or fall, with the sign of the first; NaN if the hazard is not finite."""

    def course(parameters: Parameters) -> Array:
        signs = _signs(law._replace(parameters=parameters), count)
        is_sloped, index = jnp.abs(signs) == 1, jnp.arange(count)
        latest = jax.lax.cummax(jnp.where(is_sloped, index, first := jnp.argmax(is_sloped)))
        runs = 1 + jnp.sum(jnp.diff(signs[latest]) != 0)
        return jnp.where(jnp.isnan(signs).all(), jnp.nan, jnp.where(is_sloped.any(), signs[first] * runs, 0))

    return elementwise(course, law.parameters)


def _signs(law: Law, count: int) -> Array:
    """The sign of the hazard's slope: 0 within rounding error, NaN where the formulas give out."""
    (forms, support, parameters), final = law, law.at_the_end()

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

    # Dense in the bulk, where turns can be close together, and out to tail probabilities of exp(-11000).
    signs = jax.vmap(at)(jnp.asarray(np.sinh(np.linspace(-10, 10, count))))
    # Past the first point that fails, any that seems to hold does so by chance.
    broken, centre = jnp.isnan(signs), count // 2
    beyond = jnp.concatenate([jnp.cumsum(broken[centre::-1])[:0:-1], jnp.cumsum(broken[centre:])]) > 0
    return jnp.where(beyond, jnp.nan, signs)
