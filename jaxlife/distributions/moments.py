"""Moments as integrals of the quantile function, which follows the distribution at any scale."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.distributions.law import Law
from jaxlife.distributions.panels import panels
from jaxlife.numerics import logspace, points
from jaxlife.numerics.points import Point
from jaxlife.numerics.quadrature import UnitRule, unit_rule

FINE_RULE = unit_rule(32, 1e6, 1e6)
# A quantile counts as found if its log tail probability comes back to within this.
_ROUND_TRIP = 1e-4
# The share of an integral that may rest on a guess about the tail.
_GUESSED_SHARE = 1e-3
_PANEL_NODES = 10


class Tail(NamedTuple):
    """How log x runs on beyond the last node at which the formulas hold."""

    slope: Array  # against minus the log tail probability: 1 / slope is the tail index
    doubt: Array  # the relative error of that slope
    is_power_law: Array


class Quantiles(NamedTuple):
    """log(Q - origin) at the nodes of a rule. The origin is 0 unless times can be negative."""

    rule: UnitRule
    log_x: Array
    found: Array
    left: Tail
    right: Tail
    origin: Any = 0.0

    def expect(self, log_size: Array, order: Array | float, sign: Array | float = 1.0) -> Array:
        """The mean of sign * exp(log_size), a function that grows like x^order."""
        terms = jnp.exp(log_size + self.rule.log_weight.astype(log_size.dtype))
        total, size = jnp.sum(sign * terms), jnp.sum(terms)
        tail = jax.tree.map(lambda a, b: jnp.where(order > 0, a, b), self.right, self.left)
        unsure = ~tail.is_power_law & ~(jnp.sum(jnp.where(self.found, 0, terms)) <= _GUESSED_SHARE * size)
        unsure |= terms[0] + terms[-1] > 1e-8 * size
        diverges = (order * tail.slope >= 1 - tail.doubt) & tail.is_power_law
        return jnp.where(diverges, jnp.inf, jnp.where(unsure, jnp.nan, total))


def quantiles(law: Law, rule: UnitRule, after: Array | None = None) -> Quantiles:
    """The quantiles at the nodes of `rule`; or those of the units that are alive `after` a time.

    Where a formula runs out of digits or range, its tail is continued as a power law. The NaN that
    this replaces would reach a reverse-mode gradient, so differentiate in forward mode.
    """
    (forms, support, parameters), (start, end) = law, law.ends()
    dtype, centre = parameters[0].value.dtype, int(np.argmax(rule.log_p >= rule.log_q))
    rule = UnitRule(*(jnp.asarray(part, dtype) for part in rule))
    if forms.landmarks is None:
        log_p, log_q = rule.log_p, rule.log_q
        if after is not None:
            log_sf = jnp.where(after <= start, 0, forms.tails(points.at_value(support, after), parameters)[1])
            log_q = rule.log_q + log_sf
            log_p = jnp.where(log_sf < 0, logspace.log1mexp(log_q), rule.log_p)
        x, found = _inverted(law, log_p, log_q)
    else:
        rule, x, found = _over_panels(law, rule, -jnp.inf if after is None else after)
        centre = len(found) // 2
    origin = start - 1e-9 * jnp.abs(start) - jnp.finfo(dtype).tiny if support.low < 0 else 0.0
    log_x = logspace.log(x.value - origin) if support.low < 0 else points.log_of(x)
    low, high = (float(np.log(end)) if end > 0 else -np.inf for end in (support.low, support.high))
    # Next to a finite end of the support, x rounds to that end, which is harmless.
    found |= jnp.minimum(log_x - low, high - log_x) < 1e-9
    for moving in () if forms.ends is None else (start, end):
        is_there = jnp.abs(x.value - moving) < 1e-11 * jnp.abs(x.value)
        log_x, found = jnp.where(is_there, logspace.log(jnp.asarray(moving - origin, dtype)), log_x), found | is_there
    found &= jnp.isfinite(log_x)

    left = _continue(log_x[centre::-1], -rule.log_p[centre::-1], found[centre::-1])
    right = _continue(log_x[centre:], -rule.log_q[centre:], found[centre:])
    log_x, found = (jnp.concatenate([a[:0:-1], b]) for a, b in zip(left[:2], right[:2], strict=True))
    return Quantiles(rule, jnp.clip(log_x, low, high), found, left[2], right[2], origin)


def _inverted(law: Law, log_p: Any, log_q: Any) -> tuple[Point, Array]:
    """The quantiles, and which of them give their probability back."""
    forms, _, parameters = law
    x = jax.vmap(forms.invert, (0, None))(points.probability(log_p, log_q), parameters)
    back_p, back_q = jax.vmap(forms.tails, (0, None))(*lax.stop_gradient((x, parameters)))
    return x, jnp.abs(jnp.where(log_p < log_q, back_p - log_p, back_q - log_q)) < _ROUND_TRIP


def _over_panels(law: Law, rule: UnitRule, after: Array | float) -> tuple[UnitRule, Point, Array]:
    """For a distribution of several parts: panels across them all, and `rule` in each tail beyond."""
    inner, log_weight, ends = panels(law, after, jnp.inf, _PANEL_NODES)
    (log_before, _), (_, log_beyond) = law.anywhere("tails", ends)
    log_before, log_beyond = (jnp.where(each > -1e6, each, -1e6) for each in (log_before, log_beyond))
    log_p, log_q = log_before + rule.log_p, log_beyond + rule.log_q
    tails = jnp.append(log_p, logspace.log1mexp(log_q)), jnp.append(logspace.log1mexp(log_p), log_q)
    (outer, found), is_whole = _inverted(law, *tails), after <= law.ends()[0]
    weights = jnp.append(jnp.where(is_whole, log_before + rule.log_weight, -jnp.inf), log_beyond + rule.log_weight)

    def joined(outside: Array, inside: Array) -> Array:
        return jnp.concatenate([outside[: len(log_p)], inside, outside[len(log_p) :]])

    log_sf = law.anywhere("tails", jnp.asarray(after, log_p.dtype))[1]
    whole = UnitRule(*map(joined, (*tails, weights - log_sf), (*law.inside("tails", inner), log_weight - log_sf)))
    return whole, jax.tree.map(joined, outer, inner), joined(found, jnp.ones(len(log_weight), bool))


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


def mean(law: Law, unused: Array) -> Array:
    return raw_moment(law, jnp.ones_like(unused))


def raw_moment(law: Law, order: Array) -> Array:
    # With units that never fail, a negative moment is finite, but the rule cannot follow the jump in Q.
    return law.if_all_fail(_raw_moment(law, order), jnp.select([order > 0, order == 0], [jnp.inf, 1], jnp.nan))


def _raw_moment(law: Law, order: Array) -> Array:
    nodes = quantiles(law, FINE_RULE)
    if law.support.low >= 0:
        return nodes.expect(order * nodes.log_x, order)
    is_huge = nodes.log_x > 600
    x = nodes.origin + jnp.exp(jnp.where(is_huge, 600, nodes.log_x))
    sign = jnp.where(x < 0, jnp.where((order % 1 == 0) & (order >= 0), 1 - 2 * (order % 2), jnp.nan), 1)
    log_size = jnp.where(is_huge, nodes.log_x, logspace.log(jnp.maximum(jnp.abs(x), jnp.finfo(x.dtype).tiny)))
    return nodes.expect(order * log_size, order, sign)


def variance(law: Law, _: Array) -> Array:
    nodes = quantiles(law, FINE_RULE)
    mean = nodes.expect(nodes.log_x, 1)
    return law.if_all_fail(jnp.where(jnp.isinf(mean), jnp.inf, mean**2 * central_moment(nodes, mean, 2)), jnp.inf)


def central_moment(nodes: Quantiles, mean: Array, order: int) -> Array:
    """E[(X / mean - 1)^order], both from the origin, with no cancellation and no overflow."""
    log_ratio = nodes.log_x - jnp.log(mean)
    log_larger = jnp.maximum(log_ratio, 0)
    deviation = jnp.sign(log_ratio) * logspace.one_minus_exp(-jnp.abs(log_ratio))
    return nodes.expect(order * log_larger, order, deviation**order)


def lmoment(nodes: Quantiles, order: int) -> Array:
    centred = 2 * jnp.exp(nodes.rule.log_p) - 1
    below, legendre = jnp.zeros_like(centred), jnp.ones_like(centred)
    for degree in range(1, order):
        below, legendre = legendre, ((2 * degree - 1) * centred * legendre - (degree - 1) * below) / degree
    return nodes.expect(nodes.log_x, 1, legendre) + (nodes.origin if order == 1 else 0)


@cache
def lmoment_of_order(order: int) -> Callable[..., Array]:
    return lambda law, _: law.if_all_fail(lmoment(quantiles(law, FINE_RULE), order), jnp.inf)


def mean_residual_life(law: Law, t: Array) -> Array:
    forms, support, parameters = law
    log_sf = forms.tails(points.at_value(support, t), parameters)[1]
    low, high = law.ends()
    nodes = quantiles(law, FINE_RULE, t)
    remaining = nodes.expect(nodes.log_x, 1) - (t - nodes.origin)
    # So far out, subtracting t leaves no digits, and the hazard barely changes over what remains.
    spent = remaining < 1e-7 * (t - nodes.origin)
    by_hazard = jnp.exp(-forms.loghazard(points.at_value(support, t), parameters))
    far_out = (t > low) & jnp.isinf(high) & (spent | (jnp.isnan(remaining) & (log_sf < -1e7)))
    return law.if_all_fail(jnp.where(t >= high, jnp.nan, jnp.where(far_out, by_hazard, remaining)), jnp.inf)
