"""How far into each tail a density's formula holds, and how the density runs on from there.

A formula may overflow, or turn to noise where it subtracts from 1. If its log had settled to a straight line in s by
then, which is a power law in time, that line is continued.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.distributions import ages
from jaxlife.distributions.law import Law

# In strides from the last mark.
PROBES = 2.5 * (1.27 ** np.arange(59) - 1)
# Once a tail probability has rounded to 0, the density is trusted down to here.
_LOG_NOISE = -60.0
_SETTLED = 0.02
# A log density that is this low, and falls this steeply, is done with, whatever the formula gives further out.
_SPENT = 1e4


class FarTails(NamedTuple):
    """Each field has the left tail and then the right."""

    first: Array  # where it begins
    end: Array  # beyond it the formula is not used
    cut: Array  # beyond it the formula is doubted
    height: Array  # the log density there
    slope: Array  # along s
    doubt: Array  # the error of that slope
    reach: Array  # where the formula gives out in mid-tail, a length within which the rest has died away
    is_continued: Array
    is_known: Array  # whether it is continued, or the formula holds all the way
    outermost: Array  # the last two probes
    heights: Array

    def log_density(self, s: Array, weights: Array, formula: Array, slip: Array) -> tuple[Array, Array]:
        """From the formula's values at the nodes of some panels: the log density, and its relative error."""
        holds = jnp.isfinite(formula) & (s > self.end[0]) & (s < self.end[1])
        found, error = jnp.where(holds, formula, -jnp.inf), jnp.zeros_like(s)
        is_final = holds & ~jnp.stack([jnp.c_[holds[:, :1], holds[:, :-1]], jnp.c_[holds[:, 1:], holds[:, -1:]]])
        for side, sign in enumerate((-1, 1)):
            beyond, is_continued = sign * (s - self.cut[side]), self.is_continued[side]
            line = self.height[side] + self.slope[side] * (s - self.cut[side])
            is_near = is_continued & (sign * (s - self.first[side]) > 0)
            found -= jnp.where(is_near, (self.slope[side] + sign) * slip, 0)
            found = jnp.where((beyond > 0) & is_continued, line, found)
            # The last node at which the formula holds answers for all that lies beyond it.
            lost = jnp.where(is_final[side] & (weights > 0), self.reach[side] / weights, 0)
            own = jnp.where(jnp.isnan(self.reach[side]), 1, lost)
            own = jnp.where(is_continued, jnp.minimum(self.doubt[side] * beyond, 1), own)
            error = jnp.where(beyond > 0, own, error)
        return found, lax.stop_gradient(error)


def far_tails(law: Law, anchors: Array, strides: Array) -> FarTails:
    s = anchors[:, None] + strides[:, None] * PROBES
    at = ages.place(law, s)
    log_cdf, log_sf = ages.form_at(law._replace(parameters=lax.stop_gradient(law.parameters)), "tails", at.time)
    # Next to an end, the speed goes as the distance to it.
    heights = (
        ages.log_density(law, at) - jnp.sign(strides)[:, None] * at.slip * jnp.isfinite(jnp.array(law.ends()))[:, None]
    )
    return jax.vmap(_one_tail)(s + at.slip, heights, jnp.stack([log_cdf[0], log_sf[1]]))


def _one_tail(s: Array, height: Array, log_tail: Array) -> FarTails:
    index = jnp.arange(len(s))
    slope = jnp.append(jnp.nan, jnp.diff(height) / jnp.diff(s))
    follows_the_last = jnp.append(False, ((height < -_SPENT) & (jnp.abs(slope) > _SPENT))[:-1])
    last = jnp.maximum(jnp.min(jnp.where(jnp.isfinite(height) & ~follows_the_last, len(s), index)) - 1, 0)
    is_whole = (last == len(s) - 1) & jnp.isfinite(log_tail[-1])
    end = jnp.where(last < len(s) - 1, s[last + 1 - follows_the_last[last + 1]], (s[1] - s[0]) * jnp.inf)
    # Over one step, or over the length in which the tail decays if that is longer.
    change = jnp.abs(slope - jnp.roll(slope, 1)) / jnp.minimum(jnp.abs(height - jnp.roll(height, 1)), 1)
    is_trusted = (index <= last) & (jnp.isfinite(log_tail) | (height > _LOG_NOISE)) & (slope * (s - s[0]) < 0)
    unrest = jnp.where(is_trusted & jnp.isfinite(change), change / jnp.abs(slope), jnp.inf)
    best = jnp.argmin(unrest)
    # Noise lies above the line. A density that falls far below it has left its power law behind.
    onward = s[last] - s[best]
    least = height[best] + slope[best] * onward - 5 - 10 * change[best] * jnp.abs(onward)
    is_continued = ~is_whole & (unrest[best] < _SETTLED) & (height[last] > least)
    cut = jnp.where(is_continued, best, jnp.maximum(last - 1, 0))
    heights = jnp.where(is_continued, height[cut] + slope[cut] * (s[-2:] - s[cut]), height[-2:])
    doubt = jnp.where(is_continued, change[cut], 0)
    reach = jnp.where((last > 1) & (last < len(s) - 1), 10 / jnp.abs(slope[cut]), jnp.nan)
    # A slope that keeps falling as a power of s tends to 0, so in the end the tail outlasts every power law.
    fading, before = jnp.diff(jnp.log(jnp.abs(slope[last - jnp.arange(3)])))
    is_fading = (before > 1e-4) & (jnp.abs(fading / before - 1) < 0.03) & (jnp.abs(s[last] - s[0]) > 300) & (last > 3)
    heights = jnp.where(is_fading, -1e-9 * jnp.abs(s[-2:]), heights)
    is_known = is_continued | is_whole | is_fading
    return FarTails(s[0], end, s[cut], height[cut], slope[cut], doubt, reach, is_continued, is_known, s[-2:], heights)
