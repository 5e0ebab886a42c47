"""The highest point of a density."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.distributions import ages
from jaxlife.distributions.far_tails import PROBES
from jaxlife.distributions.law import Law
from jaxlife.numerics import points

# A grid of quantiles sees every peak that holds about 1% of the units.
_LOGITS = np.concatenate(
    [np.linspace(-15, -5, 11), np.log(np.arange(1, 128) / np.arange(127, 0, -1)), np.arange(5, 16)]
)
_OUTWARD = PROBES[1:41]
_PEAKS, _ZOOMS = 4, 24
# Log densities this close are equal, and so are the probabilities of two peaks.
_LEVEL, _SAME_PEAK = 1e-11, 1e-3 + 2 / 128


def mode(law: Law, _: Array) -> Array:
    still = law._replace(parameters=lax.stop_gradient(law.parameters))
    s, height, cdf = _grid(still)
    index, is_sound = jnp.arange(len(s)), height > -jnp.inf
    first, last = jnp.min(jnp.where(is_sound, index, len(s) - 1)), jnp.max(jnp.where(is_sound, index, 0))
    is_peak = (height >= jnp.roll(height, 1)) & (height >= jnp.roll(height, -1)) & (index > first) & (index < last)
    tops, peaks = lax.top_k(jnp.where(is_peak, height, -jnp.inf), _PEAKS)
    places, heights = jax.vmap(lambda peak: _zoom(still, s[peak - 1], s[peak], s[peak + 1]))(peaks)

    ends, within = jnp.stack([first, last]), jnp.stack([first + 1, last - 1])
    is_pole = height[ends] - height[within] > 1e-7 * jnp.abs(s[ends] - s[within])
    # The ends come first, so that they win a tie with the level stretch beside them.
    heights = jnp.append(jnp.where(is_pole, jnp.inf, height[ends]), jnp.where(tops > -jnp.inf, heights, -jnp.inf))
    is_best, shares = heights >= jnp.max(heights) - _LEVEL, cdf[jnp.append(ends, peaks)]
    best = jnp.argmax(is_best)
    is_unique = ~jnp.any(is_best & (jnp.abs(shares - shares[best]) > _SAME_PEAK)) & is_sound.any()

    peak = peaks[inner := jnp.maximum(best - 2, 0)]
    polished = ages.place(law, _polish(law, places[inner], (s[peak + 1] - s[peak - 1]) / 2)).time.value
    # A CDF that leaves [0, 1] stops the grid short of the support's end, and then the true end is not known.
    own_ends, reached = jnp.array(law.ends()), ages.place(still, s[ends]).time.value
    bulk = ages.place(still, s[jnp.argmax(cdf > cdf[last] / 2)]).time.value
    own_ends = jnp.where(jnp.abs(reached - own_ends) <= 0.01 * jnp.abs(reached - bulk), own_ends, jnp.nan)
    return jnp.where(is_unique, jnp.select([best == 0, best == 1], list(own_ends), polished), jnp.nan)


def _logpdf(law: Law, s: Array) -> Array:
    at = ages.place(law, s)
    found = ages.form_at(law, "logpdf", at.time)
    return jnp.where(at.is_resolved & ~jnp.isnan(found), found, -jnp.inf)


def _grid(law: Law) -> tuple[Array, Array, Array]:
    """Rising coordinates, with the log density and the CDF. The density is 0 where a tail's formula has given out."""
    marks = ages.marks(law, _LOGITS)
    left, right = marks[jnp.array([0, -1]), None] + ages.strides(marks)[:, None] * _OUTWARD
    s = jnp.concatenate([left[::-1], marks, right])
    if law.forms.landmarks is not None:
        own = ages.coordinate(law, points.at_value(law.support, law.forms.landmarks(law.parameters)))
        s = jnp.sort(jnp.append(s, jnp.where(jnp.isfinite(own), own, s[0])))
    # Marks that were clipped coincide, and a peak needs neighbours.
    s = jnp.sort(jnp.where(s > jnp.roll(s, 1) + 1e-9 * (marks[-1] - marks[0]), s, s[0]))
    at, (start, end) = ages.place(law, s), law.ends()
    log_cdf, log_sf = ages.form_at(law, "tails", at.time)
    has_digits = jnp.minimum(at.time.value - start, end - at.time.value) >= 1e-12 * jnp.abs(at.time.value)
    is_sound = (jnp.minimum(log_cdf, log_sf) > -1000) & has_digits & (s > s[0])
    return s, jnp.where(is_sound, _logpdf(law, s), -jnp.inf), jnp.exp(log_cdf)


def _zoom(law: Law, low: Array, middle: Array, high: Array) -> tuple[Array, Array]:
    """By values alone, which find a kink to the last digit and a smooth peak to half of them."""

    def closer(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        s = jnp.interp(jnp.arange(9) / 4, jnp.arange(3.0), state[0])
        top = jnp.argmax((heights := _logpdf(law, s))[1:-1])
        return lax.dynamic_slice(s, (top,), (3,)), heights[top + 1]

    bracket, height = lax.fori_loop(0, _ZOOMS, closer, (jnp.stack([low, middle, high]), jnp.zeros_like(low)))
    return bracket[1], height


def _polish(law: Law, s: Array, reach: Array) -> Array:
    """Newton's steps on the slope give a smooth peak its other digits, and its derivatives in the parameters."""
    offsets = 1e-4 * reach * jnp.array([-1, 0, 1])

    def step(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        heights, slopes = jax.jvp(lambda s: _logpdf(law, s), (state[0] + offsets,), (jnp.ones_like(offsets),))
        curvature = lax.stop_gradient((slopes[2] - slopes[0]) / (offsets[2] - offsets[0]))
        move = -slopes[1] / curvature
        return state[0] + move, state[1] & (jnp.abs(move) < offsets[2] / 4) & (curvature < 0) & (heights[1] > -jnp.inf)

    found, is_smooth = lax.fori_loop(0, 2, step, (s, jnp.asarray(True)))
    return jnp.where(is_smooth, found, _with_unknown_slope(s, found))


@jax.custom_jvp
def _with_unknown_slope(s: Array, carrier: Array) -> Array:
    """How a kink moves with the parameters cannot be read from the density beside it."""
    return s


@_with_unknown_slope.defjvp
def _unknown(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return primals[0], tangents[1] * jnp.nan
