"""Drawing one padded sample whose units each have a distribution of their own. They stay in their order."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxlife.data.sample import Sample
from jaxlife.designs.drawing import end_of_test, open_uniforms
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.law import elementwise
from jaxlife.numerics import logspace, points
from jaxlife.numerics.sums import least
from jaxlife.numerics.uniforms import fold_in
from jaxlife.runtime.programs import once

# Up to this many units, counting ranks is quicker than XLA's sort.
_MOST_COUNTED = 128


def _log_uniforms(key: Array, width: int) -> Array:
    return once(logspace.log(open_uniforms(key, width)))


def _at_log_sf(dist: Distribution, log_sf: Array) -> Array:
    law = dist.internal

    def one(log_sf: Array, parameters: points.Parameters) -> Array:
        own = law._replace(parameters=parameters)
        return own.or_never(own.invert(points.probability(logspace.log1mexp(log_sf), log_sf)).value, log_sf)

    return once(elementwise(one, log_sf, law.parameters))


def _draw(dist: Distribution, key: Array, width: int) -> Array:
    return _at_log_sf(dist, _log_uniforms(key, width))


def _padded(x: Array, weight: Array) -> Array:
    return jnp.where(weight > 0, x, x[0])


def _censored(x: Array, limit: Array, weight: Array) -> Sample:
    return Sample(_padded(jnp.minimum(x, limit), weight), weight * (x <= limit), weight * (x > limit))


def to_failure(arguments: tuple[Array], dist: Distribution, key: Array) -> Sample:
    (weight,) = arguments
    return Sample(_padded(_draw(dist, key, len(weight)), weight), weight)


def until_time(arguments: tuple[Array, Array], dist: Distribution, key: Array) -> Sample:
    weight, time = arguments
    return _censored(_draw(dist, key, len(weight)), time, weight)


def _time_of_failure(x: Array, weight: Array, number: Array) -> Array:
    lives = once(jnp.where(weight > 0, x, jnp.inf))
    if len(x) > _MOST_COUNTED:
        return jnp.sort(lives)[number - 1]
    ranks = once(jnp.sum(1.0 * (lives <= lives[:, None]), axis=1))
    return once(least(jnp.where(ranks >= number, lives, jnp.inf)))


def until_failure(arguments: tuple[Array, Array], dist: Distribution, key: Array) -> Sample:
    weight, failures = arguments
    x = _draw(dist, key, len(weight))
    return _censored(x, _time_of_failure(x, weight, failures), weight)


def until_either(arguments: tuple[Array, Array, Array, Array], dist: Distribution, key: Array) -> Sample:
    weight, time, failures, waits = arguments
    x = _draw(dist, key, len(weight))
    return _censored(x, end_of_test(time, _time_of_failure(x, weight, failures), waits), weight)


def with_withdrawals(arguments: tuple[Array, Array, Array], dist: Distribution, key: Array) -> Sample:
    """Survivors are withdrawn in an order that was drawn beforehand, which is the same as choosing them at random."""
    weight, removals, failures = arguments
    x, order = _draw(dist, key, len(weight)), jnp.argsort(open_uniforms(fold_in(key, 1), len(weight)))
    queue = x[order]

    def next_failure(j: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        on_test, limit = state
        now = jnp.min(jnp.where(on_test, queue, jnp.inf))
        on_test &= queue > now
        leaves = on_test & (jnp.cumsum(on_test) <= removals[j])
        return on_test & ~leaves, jnp.where(leaves, now, limit)

    limit = lax.fori_loop(0, failures, next_failure, (weight[order] > 0, jnp.full_like(x, jnp.inf)))[1]
    return _censored(x, limit[jnp.argsort(order)], weight)


def _at_random(weight: Array, dist: Distribution, key: Array, limits: Callable[[Array], Array]) -> Sample:
    return _censored(_draw(dist, key, len(weight)), limits(fold_in(key, 1)), weight)


def censored_in_proportion(arguments: tuple[Array, Array], dist: Distribution, key: Array) -> Sample:
    weight, hazard_ratio = arguments
    own, limit = _log_uniforms(key, len(weight)), _log_uniforms(fold_in(key, 1), len(weight)) / hazard_ratio
    x = _at_log_sf(dist, jnp.maximum(own, limit))
    return Sample(_padded(x, weight), weight * (own >= limit), weight * (own < limit))


def censored_by_distribution(arguments: tuple[Array, Distribution], dist: Distribution, key: Array) -> Sample:
    weight, censoring = arguments
    return _at_random(weight, dist, key, lambda key: _draw(censoring, key, len(weight)))


def censored_as_observed(arguments: tuple[Array, ...], dist: Distribution, key: Array) -> Sample:
    """A unit keeps its `known` limit. Where that is NaN, one is drawn from the table, beyond the share `passed`."""
    weight, known, passed, times, cdf = arguments

    def limits(key: Array) -> Array:
        drawn = times[jnp.searchsorted(cdf, passed + (1 - passed) * open_uniforms(key, len(weight)))]
        return jnp.where(jnp.isnan(known), drawn, known)

    return _at_random(weight, dist, key, limits)
