"""Means under a density of any shape, with a verdict on each: a number, infinite, or not to be had (NaN).

They are adaptive integrals over time, so they follow several modes, kinks and jumps, which a fixed rule in the
probability does not.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.distributions import ages
from jaxlife.distributions.far_tails import FarTails, far_tails
from jaxlife.distributions.law import Law
from jaxlife.numerics import adaptive, logspace

_LOGITS = np.array([-15, -12, -9, -7, -5.2, -3.8, -2.6, -1.7, -1, -0.45, 0, 0.45, 1, 1.7, 2.6, 3.8, 5.2, 7, 9, 12, 15])
# The edges of a tail's panels, in strides.
_OUTWARD = (3.0 ** np.arange(1, 15) - 1) / 2
# A mean whose estimated error is larger is NaN.
_TRUSTED = 1e-6
# From this turn on, a panel is so narrow that it holds a jump or a pole.
_NARROW = 6


class Node(NamedTuple):
    time: Any
    log_age: Array
    log_pdf: Array
    log_median_age: Array


# The functions to average, each as (log_size, factor), with a factor of moderate size.
Functions = Callable[[Node], Sequence[tuple[Any, Any]]]


class Means(NamedTuple):
    """Each is `total * exp(log_scale)`, so that ratios of them need not overflow."""

    log_scale: Array
    total: Array
    log_median_age: Array
    has_all_mass: Array  # whether the density itself could be integrated

    @property
    def value(self) -> Array:
        is_plain = jnp.isfinite(self.total) & (self.total != 0)
        return jnp.where(is_plain, jnp.sign(self.total) * jnp.exp(self.log), self.total)

    @property
    def log(self) -> Array:
        return self.log_scale + logspace.log(jnp.abs(self.total))


def expect(law: Law, functions: Functions, last: Array | None = None, slack: Any = 0.0) -> Means:
    """Over the failures up to the coordinate `last`, or all. Parameters are scalars. Differentiate in forward mode.

    `slack` is an absolute error that is allowed, for a function that may be 0 but for rounding.
    """
    marks = ages.marks(law, _LOGITS)
    last = jnp.asarray(jnp.inf if last is None else last, marks.dtype)
    anchors = jnp.stack([jnp.minimum(marks[0], lax.stop_gradient(last)), marks[-1]])
    strides, log_median_age = ages.strides(marks), lax.stop_gradient(ages.place(law, marks[len(marks) // 2]).log_age)
    tails, outer = far_tails(law, anchors, strides), anchors[:, None] + strides[:, None] * _OUTWARD

    def integrands(at: ages.Place, log_density: Array) -> tuple[Array, Array]:
        each = [(0.0, 1.0), *functions(Node(at.time, at.log_age, log_density - at.log_speed, log_median_age))]
        log_size = jnp.stack([jnp.where(log_density > -jnp.inf, log_density + log, -jnp.inf) for log, _ in each])
        return log_size, jnp.stack([factor + jnp.zeros_like(log_density) for _, factor in each])

    def terms(s: Array, weights: Array, turn: Array) -> adaptive.Terms:
        at = ages.place(law, s)
        log_density, doubt = tails.log_density(s, weights, ages.log_density(law, at), at.slip)
        correction, missed = _against_cdf(law, s, jnp.sum(jnp.exp(log_density) * weights, -1), turn, marks)
        log_size, factor = integrands(at, log_density)
        return adaptive.Terms(log_size, factor * correction[:, None], doubt, missed)

    divergence = _divergence(tails, *integrands(ages.place(law, tails.outermost), tails.heights), last == jnp.inf)
    edges = jnp.concatenate([outer[0, ::-1], marks, outer[1]])
    found = adaptive.integrate(terms, jnp.where(edges < last, edges, last), divergence == 0)
    # A density that does not add up has mass that no node has seen, or lies where the CDF has left [0, 1].
    is_complete = (last < jnp.inf) | (
        jnp.abs(found.log_scale[0] + jnp.log(found.total[0]) - law.at_the_end()[0]) < 1e-6
    )
    is_trusted = (found.error <= _TRUSTED * found.size) | (jnp.log(found.error) + found.log_scale < jnp.log(slack))
    total = jnp.where(is_complete & is_trusted, found.total, jnp.nan)
    total = jnp.where(divergence == 0, total, jnp.where(is_complete, divergence, jnp.nan))
    return Means(found.log_scale[1:], total[1:], log_median_age, ~jnp.isnan(total[0]))


def _against_cdf(law: Law, s: Array, mass: Array, turn: Array, marks: Array) -> tuple[Array, Array]:
    """A factor for each panel, and the probability that its nodes miss, as they may a narrow spike."""
    at = ages.place(law, ends := s[:, [0, -1]])
    cdf = jnp.where(
        at.is_resolved & (jnp.abs(at.slip) < 1e-9), jnp.exp(ages.form_at(law, "tails", at.time)[0]), jnp.nan
    )
    # Far out a formula may overflow into any probability.
    is_inner, limit = (
        (ends >= marks[0]) & (ends <= marks[-1]),
        jnp.where(ends < marks[0], 0, jnp.exp(law.at_the_end()[0])),
    )
    cdf = jnp.where(is_inner | (jnp.abs(cdf - limit) < 1e-6), cdf, jnp.nan)
    gap = cdf[:, 1] - cdf[:, 0] - mass
    # The CDF may be a quadrature with errors of its own. Those shrink with a panel, and a real gap does not.
    is_real = jnp.abs(gap) > 1e-13 + mass * jnp.where(turn == 0, 1e-7, jnp.minimum(1e-5 * 2.0**turn, 0.5))
    # Where a jump of the density moves with a parameter, only the CDF has the derivative.
    takes_cdf = (turn >= _NARROW) & is_inner.all(-1) & (mass > 1e-15) & jnp.isfinite(gap)
    return jnp.where(takes_cdf, 1 + gap / mass, 1), lax.stop_gradient(jnp.where(is_real, jnp.abs(gap), 0))


def _divergence(tails: FarTails, log_size: Array, factor: Array, reaches_the_end: Array) -> Array:
    """For each integrand, the infinity that its tails add up to, or 0."""
    rise = (log_size[..., 1] - log_size[..., 0]) / jnp.abs(jnp.diff(tails.outermost)[:, 0])
    margin = 1e-12 * (1 + jnp.abs(tails.slope)) + jnp.where(tails.doubt < 1e-6, 10 * tails.doubt, 0)
    diverges = (rise >= -margin) & tails.is_known & jnp.stack([jnp.asarray(True), reaches_the_end])
    return lax.stop_gradient(jnp.where(diverges, factor[..., 1] * jnp.inf, 0).sum(-1))
