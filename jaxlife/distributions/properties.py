"""The properties that are means under a density. Each takes a `Law` and its argument, all scalars."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.distributions import ages
from jaxlife.distributions.expectations import Means, Node, expect
from jaxlife.distributions.law import Law, elementwise
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import unit
from jaxlife.numerics.forward_mode import forward_mode
from jaxlife.numerics.points import Parameters
from jaxlife.numerics.special import exprel

Property = Callable[[Law, Any], Array]


@dataclass(frozen=True)
class Rescuable:
    """A property that also says whether the density could be integrated at all. If not, `rescue` gives it."""

    find: Callable[[Law, Any], tuple[Array, Array]]
    rescue: Property | None = None

    def __call__(self, law: Law, argument: Array) -> Array:
        value, has_all_mass = self.find(law, argument)
        if (rescue := self.rescue) is None:
            return value

        def retry(state: tuple[Array, Array]) -> tuple[Array, Array]:
            # Unless its inputs depend on the state, XLA lifts the work out of the loop.
            tied = jax.tree.map(lambda leaf: jnp.where(state[1], leaf, jnp.nan), law.parameters)
            return rescue(law._replace(parameters=tied), argument), jnp.asarray(False)

        # Under `vmap` a loop is skipped unless some lane needs it, where a `cond` would always run.
        return lax.while_loop(lambda state: state[1], retry, (value, jnp.isnan(value) & ~has_all_mass))[0]


def evaluate(law: Law, argument: Array, function: Property) -> Array:
    """A property, broadcast, and safe under every mode of differentiation."""

    def scalar(argument: Array, parameters: Parameters) -> Array:
        return function(law._replace(parameters=parameters), argument)

    return elementwise(forward_mode(scalar), argument, law.parameters)


def _up_to(law: Law, t: Array) -> Array:
    """The coordinate of a time, which is infinite from the end of the support on, and 0 up to its start."""
    start, end = law.ends()
    inside = ages.coordinate(law, points.at_value(law.support, t))
    return jnp.where(t >= end, jnp.inf, jnp.where(t > start, inside, 0))


def _power(law: Law, node: Node, order: Array) -> tuple[Array, Any]:
    """Of the time. That of a negative one is real only for a whole order."""
    start = law.ends()[0]
    if law.forms.ends is None and start == 0:
        return order * node.log_age, 1.0
    x, by_age = node.time.value, (start == 0) | (node.log_age > 600)
    log_size = jnp.where(by_age, node.log_age, logspace.log(jnp.maximum(jnp.abs(x), jnp.finfo(x.dtype).tiny)))
    whole = jnp.where((order % 1 == 0) & (order >= 0), 1 - 2 * (order % 2), jnp.nan)
    return order * log_size, jnp.where(x < 0, whole, 1)


def _deviation(log_ratio: Array) -> tuple[Array, Array]:
    """The ratio less 1, as (log_size, factor), with no cancellation and no overflow."""
    is_above = log_ratio > 0
    size = logspace.one_minus_exp(jnp.where(is_above, -log_ratio, log_ratio))
    return jnp.where(is_above, log_ratio, 0), jnp.where(is_above, size, -size)


def _raw_moment(law: Law, order: Array) -> tuple[Array, Array]:
    found = expect(law, lambda node: [_power(law, node, order)])
    with_cure = jnp.select([order > 0, order == 0], [jnp.inf, 1], found.value[0])
    return law.if_all_fail(found.value[0], with_cure), found.has_all_mass


def incomplete_moment(law: Law, arguments: tuple[Array, Array]) -> Array:
    t, order = arguments
    found = expect(law, lambda node: [_power(law, node, order)], _up_to(law, t)).value[0]
    return jnp.where(t <= law.ends()[0], 0, jnp.where(jnp.isnan(t), t, found))


def _of_spread(law: Law, place: Array) -> tuple[Array, Array]:
    """The mean, variance, skewness or kurtosis, chosen at run time so that they share a program.

    They come from moments about the median, which lies within a deviation of the mean.
    """

    def powers(node: Node) -> list[tuple[Array, Array]]:
        log_size, factor = _deviation(node.log_age - node.log_median_age)
        return [(order * log_size, factor**order) for order in (1, 2, 3, 4)]

    found = expect(law, powers)
    log_unit = lax.stop_gradient(found.log[1]) / 2
    first, second, third, fourth = found._replace(log_scale=found.log_scale - log_unit * jnp.arange(1, 5)).value
    variance = second - first**2
    skewness = (third - 3 * first * second + 2 * first**3) / variance**1.5
    kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / variance**2
    is_endless = found.total == jnp.inf
    mean = jnp.exp(found.log_median_age) + found._replace(log_scale=found.log_scale + found.log_median_age).value[0]
    variance = jnp.where(is_endless[1], jnp.inf, variance * jnp.exp(2 * (log_unit + found.log_median_age)))
    ratios = (
        jnp.where(is_endless[1], jnp.nan, jnp.where(is_endless[order], jnp.inf, value))
        for order, value in ((2, skewness), (3, kurtosis))
    )
    sizes = (law.if_all_fail(each, jnp.inf) for each in (law.ends()[0] + mean, variance))
    each = (*sizes, *(law.if_all_fail(each, jnp.nan) for each in ratios))
    return lax.select_n(lax.stop_gradient(place).astype("int32"), *each), found.has_all_mass


raw_moment, of_spread = Rescuable(_raw_moment), Rescuable(_of_spread)


def entropy(law: Law, order: Array) -> Array:
    """Rényi's, which is Shannon's at order 1."""
    excess = order - 1
    is_near = jnp.abs(excess) < 1e-3

    def powers(node: Node) -> list[tuple[Array, Array]]:
        # Near Shannon's, (f^excess - 1) / excess keeps the digits that the log of a mean near 1 would lose.
        z = excess * node.log_pdf
        slope = node.log_pdf * exprel(jnp.where(z > 0, -z, z))
        return [(jnp.where(is_near & (z <= 0), 0, z), jnp.where(is_near, slope, 1))]

    found = expect(law, powers, slack=jnp.where(is_near, 1e-12, 0))
    mean, step = found.value[0], excess * found.value[0]
    near = -jnp.where(excess == 0, mean * (1 - jnp.where(jnp.isinf(mean), 0, step) / 2), logspace.log1p(step) / excess)
    return law.if_all_fail(jnp.where(is_near, near, -found.log[0] / excess), jnp.nan)


def _shortfall(law: Law, last: Array, log_age: Array) -> Means:
    """E[1 - age / exp(log_age)] up to a coordinate."""

    def deficit(node: Node) -> list[tuple[Array, Array]]:
        log_size, factor = _deviation(node.log_age - log_age)
        return [(log_size, -factor)]

    return expect(law, deficit, last)


def mean_deviation(law: Law, is_about_mean: Array) -> Array:
    """E|X - c| = 2 E[c - X; X < c] - E[c - X]."""
    start = law.ends()[0]
    median = ages.coordinate(law, law.invert(points.at_coordinate(unit, jnp.zeros_like(is_about_mean))))

    # One loop takes the whole range and then the part below c, so the integral is compiled once.
    def take(state: tuple[Array, Array], is_whole: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        s, log_age = state
        found = _shortfall(law, jnp.where(is_whole, jnp.inf, s), log_age)
        shortfall = found._replace(log_scale=found.log_scale + log_age).value[0]
        mean = start + jnp.exp(log_age) - shortfall
        moves = (is_about_mean > 0) & jnp.isfinite(mean)
        s = jnp.where(moves, _up_to(law, mean), s)
        return (s, ages.place(law, s).log_age), (shortfall, moves)

    (whole, below), (moved, _) = lax.scan(take, (median, ages.place(law, median).log_age), jnp.array([True, False]))[1]
    return law.if_all_fail(jnp.where(jnp.isinf(whole), jnp.inf, 2 * below - jnp.where(moved, 0, whole)), jnp.inf)


def lorenz(law: Law, p: Array) -> Array:
    is_inside = (p > 0) & (p < 1)
    last = ages.coordinate(law, law.invert(points.at_value(unit, jnp.where(is_inside, p, 0.5))))
    last = jnp.where(jnp.isnan(last), -jnp.inf, last)  # it has rounded to just below the start

    def total(last: Array) -> Means:
        return expect(law, lambda node: [_power(law, node, jnp.ones_like(p))], last)

    is_at_start = last == -jnp.inf
    found = jax.vmap(total)(jnp.stack([jnp.where(is_at_start, 0, last), jnp.full_like(last, jnp.inf)]))
    log_part, log_mean = found.log[:, 0]
    share = jnp.exp(jnp.where(is_at_start, logspace.log(p * law.ends()[0]), log_part) - log_mean)
    share = jnp.where(is_inside, share, jnp.where((p == 0) | (p == 1), p, jnp.nan))
    return law.if_all_fail(jnp.where(jnp.isfinite(log_mean) & (law.ends()[0] >= 0), share, jnp.nan), jnp.nan)
