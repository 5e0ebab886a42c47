"""Moments as integrals of the quantile function, which follows the distribution at any scale."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.distributions.law import Law, elementwise
from jaxlife.numerics import logspace, points
from jaxlife.numerics.autodiff import forward_mode
from jaxlife.numerics.points import Parameters
from jaxlife.numerics.quadrature import UnitRule, unit_rule

FINE_RULE = unit_rule(32, 1e6, 1e6)
# A quantile counts as found if its log tail probability comes back to within this.
_ROUND_TRIP = 1e-4
# The share of an integral that may rest on a guess about the tail.
_GUESSED_SHARE = 1e-3


class Tail(NamedTuple):
    """How log x runs on beyond the last node at which the formulas hold."""

    slope: Array  # against minus the log tail probability: 1 / slope is the tail index
    doubt: Array  # the relative error of that slope
    is_power_law: Array


class Quantiles(NamedTuple):
    """log Q at the nodes of a rule."""

    rule: UnitRule
    log_x: Array
    found: Array
    left: Tail
    right: Tail

    def expect(self, log_size: Array, order: Array | float, sign: Array | float = 1.0) -> Array:
        """The mean of sign * exp(log_size), a function that grows like x^order."""
        terms = jnp.exp(log_size + self.rule.log_weight.astype(log_size.dtype))
        total, size = jnp.sum(sign * terms), jnp.sum(terms)
        tail = jax.tree.map(lambda a, b: jnp.where(order > 0, a, b), self.right, self.left)
        unsure = ~tail.is_power_law & ~(jnp.sum(jnp.where(self.found, 0, terms)) <= _GUESSED_SHARE * size)
        unsure |= terms[0] + terms[-1] > 1e-8 * size
        diverges = (order * tail.slope >= 1 - tail.doubt) & tail.is_power_law
        return jnp.where(diverges, jnp.inf, jnp.where(unsure, jnp.nan, total))


def quantiles(law: Law, rule: UnitRule, log_sf: Array | None = None) -> Quantiles:
    """The quantiles at the nodes of `rule`; with `log_sf`, those of the units that outlive that level.

    Where a formula runs out of digits or range, its tail is continued as a power law. The NaN that
    this replaces would reach a reverse-mode gradient, so differentiate in forward mode.
    """
    forms, support, parameters = law
    dtype = parameters[0].value.dtype
    own_p, own_q = jnp.asarray(rule.log_p, dtype), jnp.asarray(rule.log_q, dtype)
    log_p, log_q = own_p, own_q
    if log_sf is not None:
        log_q = own_q + log_sf
        log_p = jnp.where(log_sf < 0, logspace.log1mexp(log_q), own_p)
    x = jax.vmap(forms.invert, (0, None))(points.probability(log_p, log_q), parameters)
    back_p, back_q = jax.vmap(forms.tails, (0, None))(*lax.stop_gradient((x, parameters)))
    error = jnp.abs(jnp.where(log_p < log_q, back_p - log_p, back_q - log_q))
    log_x = points.log_of(x)
    low, high = (float(np.log(end)) if end else -np.inf for end in (support.low, support.high))
    # Next to a finite end of the support, x rounds to that end, which is harmless.
    found = (error < _ROUND_TRIP) | (jnp.minimum(log_x - low, high - log_x) < 1e-9)
    found &= jnp.isfinite(log_x)

    centre = int(np.argmax(rule.log_p >= rule.log_q))
    left = _continue(log_x[centre::-1], -own_p[centre::-1], found[centre::-1])
    right = _continue(log_x[centre:], -own_q[centre:], found[centre:])
    log_x, found = (jnp.concatenate([a[:0:-1], b]) for a, b in zip(left[:2], right[:2], strict=True))
    return Quantiles(rule, jnp.clip(log_x, low, high), found, left[2], right[2])


def _continue(log_x: Array, depth: Array, found: Array) -> tuple[Array, Array, Tail]:
    """One half of the nodes, from the centre outward."""
    index = jnp.arange(len(found))
    last = jnp.min(jnp.where(found, len(found), index)) - 1
    gap = max(1, len(found) // 64)
    picks = jnp.maximum(last - gap * jnp.arange(3), 0)
    heights, depths = log_x[picks], depth[picks]
    slope, earlier = (heights[:-1] - heights[1:]) / (depths[:-1] - depths[1:])
    doubt = jnp.where(depths[0] > 40, 1e-9, 1e-3)
    tail = Tail(slope, doubt, jnp.abs(slope - earlier) <= 2e-3 * jnp.abs(slope))
    return jnp.where(index <= last, log_x, heights[0] + slope * (depth - depths[0])), index <= last, tail


def evaluate(law: Law, argument: Array, integral: Callable[[Law, Array], Array]) -> Array:
    """One of the integrals below, broadcast, and safe under every mode of differentiation."""

    def scalar(argument: Array, parameters: Parameters) -> Array:
        own = law._replace(parameters=parameters)
        if own.forms.plateau is None:
            return integral(own, argument)
        # With units that never fail, a negative moment is finite, but the rule cannot follow the jump in Q.
        endless = (
            jnp.select([argument > 0, argument == 0], [jnp.inf, 1], jnp.nan) if integral is raw_moment else jnp.inf
        )
        return jnp.where(own.at_the_end()[1] > -jnp.inf, endless, integral(own, argument))

    return elementwise(forward_mode(scalar), argument, law.parameters)


def raw_moment(law: Law, order: Array) -> Array:
    nodes = quantiles(law, FINE_RULE)
    return nodes.expect(order * nodes.log_x, order)


def variance(law: Law, _: Array) -> Array:
    nodes = quantiles(law, FINE_RULE)
    mean = nodes.expect(nodes.log_x, 1)
    return jnp.where(jnp.isinf(mean), jnp.inf, mean**2 * central_moment(nodes, mean, 2))


def central_moment(nodes: Quantiles, mean: Array, order: int) -> Array:
    """E[(X / mean - 1)^order], with no cancellation and no overflow."""
    log_ratio = nodes.log_x - jnp.log(mean)
    log_larger = jnp.maximum(log_ratio, 0)
    deviation = jnp.sign(log_ratio) * logspace.one_minus_exp(-jnp.abs(log_ratio))
    return nodes.expect(order * log_larger, order, deviation**order)


def lmoment(nodes: Quantiles, order: int) -> Array:
    legendre = np.polynomial.Legendre.basis(order - 1, domain=[0, 1])(np.exp(nodes.rule.log_p))
    return nodes.expect(nodes.log_x, 1, jnp.asarray(legendre, nodes.log_x.dtype))


@cache
def lmoment_of_order(order: int) -> Callable[..., Array]:
    return lambda law, _: lmoment(quantiles(law, FINE_RULE), order)


def mean_residual_life(law: Law, t: Array) -> Array:
    forms, support, parameters = law
    log_sf = forms.tails(points.at_value(support, t), parameters)[1]
    nodes = quantiles(law, FINE_RULE, jnp.where(t <= support.low, 0, log_sf))
    remaining = nodes.expect(nodes.log_x, 1) - t
    # So far out, subtracting t leaves no digits, and the hazard barely changes over what remains.
    spent = remaining < 1e-7 * t
    by_hazard = jnp.exp(-forms.loghazard(points.at_value(support, t), parameters))
    far_out = (t > support.low) & np.isinf(support.high) & (spent | (jnp.isnan(remaining) & (log_sf < -1e7)))
    return jnp.where(t >= support.high, jnp.nan, jnp.where(far_out, by_hazard, remaining))
