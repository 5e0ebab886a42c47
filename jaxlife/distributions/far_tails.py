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
_PROBES = 2.5 * (1.27 ** np.arange(59) - 1)
# Once a tail probability has rounded to 0, the density is trusted down to here.
_LOG_NOISE = -60.0
_SETTLED = 0.02


class FarTails(NamedTuple):
    """Each field has the left tail and then the right."""

    cut: Array  # beyond it the formula is doubted
    height: Array  # the log density there
    slope: Array  # along s
    doubt: Array  # the error of that slope
    is_continued: Array
    is_known: Array  # whether it is continued, or the formula holds all the way
    outermost: Array  # the last two probes
    heights: Array

    def log_density(self, s: Array, formula: Array) -> tuple[Array, Array]:
        """From the formula's values at s: the log density, and its relative error."""
        found, error = jnp.where(jnp.isfinite(formula), formula, -jnp.inf), jnp.zeros_like(s)
        for side, sign in enumerate((-1, 1)):
            beyond, is_continued = sign * (s - self.cut[side]), self.is_continued[side]
            line = self.height[side] + self.slope[side] * (s - self.cut[side])
            found = jnp.where((beyond > 0) & is_continued, line, found)
            error = jnp.where(beyond > 0, jnp.where(is_continued, jnp.minimum(self.doubt[side] * beyond, 1), 1), error)
        return found, lax.stop_gradient(error)


def far_tails(law: Law, anchors: Array, strides: Array) -> FarTails:
    s = anchors[:, None] + strides[:, None] * _PROBES
    at = ages.place(law, s)
    log_cdf, log_sf = ages.form_at(law._replace(parameters=lax.stop_gradient(law.parameters)), "tails", at.time)
    return jax.vmap(_one_tail)(s, ages.log_density(law, at), jnp.stack([log_cdf[0], log_sf[1]]))


def _one_tail(s: Array, height: Array, log_tail: Array) -> FarTails:
    index = jnp.arange(len(s))
    last = jnp.maximum(jnp.min(jnp.where(jnp.isfinite(height), len(s), index)) - 1, 0)
    is_whole = (last == len(s) - 1) & jnp.isfinite(log_tail[-1])
    slope = jnp.append(jnp.nan, jnp.diff(height) / jnp.diff(s))
    change = jnp.abs(slope - jnp.roll(slope, 1))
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
    return FarTails(s[cut], height[cut], slope[cut], doubt, is_continued, is_continued | is_whole, s[-2:], heights)
