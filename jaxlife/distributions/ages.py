"""A coordinate s that spreads one distribution's own support over the real line, and its density along s.

s is the log of the age since the support began, or a logit where the support also ends.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.distributions.law import Law
from jaxlife.distributions.panels import among_failures
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import positive, unit
from jaxlife.numerics.points import Point

# Quantiles are kept this far, relatively, from an end that is not 0, so that their ages have digits.
_CLEARANCE = 1e-5


class Place(NamedTuple):
    time: Point
    log_age: Array
    log_speed: Array  # of the time along s
    slip: Array  # how far the rounding of the time has moved it along s
    is_resolved: Array  # whether the time can be told from the ends


def _is_native(law: Law) -> bool:
    """Whether points carry their distances from both ends as logs."""
    return law.forms.ends is None and law.support in (positive, unit)


def _ends(law: Law) -> tuple[Array, Array]:
    start, end = (jnp.asarray(each, law.parameters[0].value.dtype) for each in law.ends())
    return start, end


def place(law: Law, s: Array) -> Place:
    if _is_native(law):
        time = points.at_coordinate(law.support, s)
        return Place(time, points.log_of(time), points.velocity(law.support, time)[1], 0 * s, jnp.isfinite(s))
    (start, end), info = _ends(law), jnp.finfo(s.dtype)
    is_bounded = jnp.isfinite(end)
    log_span = logspace.log(jnp.where(is_bounded, end - start, 1))
    log_age = jnp.where(is_bounded, log_span - logspace.softplus(log_span - s), s)
    log_rest = jnp.where(is_bounded, -logspace.softplus(s - log_span), 0)  # the share of the span that is left
    x = jnp.where(log_rest < -1, end - jnp.exp(log_span + log_rest), start + jnp.exp(log_age))
    is_resolved = jnp.minimum(x - start, end - x) > 8 * info.eps * jnp.abs(x) + info.tiny**0.9
    time = points.at_value(law.support, x)
    slip = lax.stop_gradient(jnp.where(is_resolved, coordinate(law, time) - s, 0))
    return Place(time, log_age, log_age + log_rest, slip, is_resolved)


def coordinate(law: Law, x: Point) -> Array:
    if _is_native(law):
        return points.coordinate(law.support, x)
    start, end = _ends(law)
    bend = jnp.where(jnp.isfinite(end), logspace.log((end - x.value) / (end - start)), 0)
    return logspace.log(x.value - start) - bend


def marks(law: Law, logits: np.ndarray) -> Array:
    """The coordinates of quantiles of the units that fail, in order, with no derivatives."""
    law = law._replace(parameters=lax.stop_gradient(law.parameters))
    p = points.at_coordinate(unit, jnp.asarray(logits, law.parameters[0].value.dtype))
    s = coordinate(law, law.invert(p if law.forms.final is None else among_failures(p, law.at_the_end())))
    centre = s[len(s) // 2]
    low, high = jnp.min(jnp.where(jnp.isfinite(s), s, centre)), jnp.max(jnp.where(jnp.isfinite(s), s, centre))
    if not _is_native(law):
        start, end = _ends(law)
        low = jnp.maximum(low, jnp.minimum(jnp.log(_CLEARANCE * jnp.abs(start)), centre - 3))
        last = 2 * jnp.log(end - start) - jnp.log(_CLEARANCE * jnp.abs(end))
        high = jnp.where(jnp.isfinite(end), jnp.minimum(high, jnp.maximum(last, centre + 3)), high)
    return lax.cummax(jnp.clip(jnp.where(jnp.isnan(s), jnp.where(logits < 0, low, high), s), low, high))


def strides(own: Array) -> Array:
    """For each tail beyond these marks, a first step outward: roughly the distance over which it decays."""
    span, gaps = own[-1] - own[0], jnp.stack([own[1] - own[0], own[-1] - own[-2]])
    return jnp.clip(jnp.where(gaps > 0, gaps / 3, span), span / 2000, span / 32) * jnp.array([-1, 1])


def form_at(law: Law, form: str, x: Point) -> Array:
    """Unlike `Law.inside`, it keeps a point's distance from 1."""
    flat = jax.tree.map(jnp.ravel, x)
    found = jax.vmap(getattr(law.forms, form), (0, None))(flat, law.parameters)
    return jax.tree.map(lambda leaf: leaf.reshape(x.value.shape), found)


def log_density(law: Law, at: Place) -> Array:
    """Along s, and NaN where the time has lost its digits."""
    return jnp.where(at.is_resolved, form_at(law, "logpdf", at.time) + at.log_speed, jnp.nan)
