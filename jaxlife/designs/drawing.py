"""Drawing one sorted, padded sample on the device, for each kind of design."""

from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics import logspace, points
from jaxlife.numerics.sums import running_sum
from jaxlife.numerics.uniforms import fold_in, uniforms

# The streams of the times have small numbers.
_MODE_STREAM, _MASK_STREAM, OWN_STREAM = (np.array(2**32 - back, "uint32") for back in (1, 2, 3))


class Checked(NamedTuple):
    """A sample from a user's function, with what `recording.described` puts into words."""

    sample: Sample
    fault: Array | None


# A function of (arguments, distribution, key), and its arguments.
Draw = tuple[Callable[[Any, Distribution, Array], Sample | Checked], Any]


class Schedule(NamedTuple):
    """For each failure in turn: 1 / (units at risk), a weight of 1, and the units then withdrawn."""

    spacing: Any
    weight: Any
    withdrawn: Any


def schedule(n: int, removals: np.ndarray, width: int) -> Schedule:
    at_risk = n - np.cumsum(removals + 1) + removals + 1
    return Schedule(*(np.pad(row, (0, width - len(row))) for row in (1 / at_risk, 0 * at_risk + 1, removals)))


def open_uniforms(key: Array, width: int) -> Array:
    return uniforms(key, width, 2.0**-54, 1 - 2.0**-53)


def _at_cumhazard(dist: Distribution, cumhazard: Array) -> Array:
    x = dist.quantile(points.probability(logspace.log1mexp(-cumhazard), -cumhazard))
    return dist.internal.or_never(x, -cumhazard)


def _hold_last(x: Array, weight: Array) -> Array:
    return jnp.where(weight > 0, x, jnp.max(jnp.where(weight > 0, x, -jnp.inf)))


def in_order(plan: Schedule, dist: Distribution, key: Array) -> Sample:
    """Rényi's representation: cumulative sums of exponentials are sorted without a sort."""
    cumhazard = running_sum(-logspace.log(open_uniforms(key, len(plan.weight))) * plan.spacing)
    return Sample(_hold_last(_at_cumhazard(dist, cumhazard), plan.weight), plan.weight, plan.withdrawn)


def until_time(arguments: tuple[Schedule, Array], dist: Distribution, key: Array) -> Sample:
    plan, time = arguments
    x = in_order(plan, dist, key).x
    return Sample(jnp.minimum(x, time), plan.weight * (x <= time), plan.weight * (x > time))


def until_either(arguments: tuple[Schedule, Array, Array, Array], dist: Distribution, key: Array) -> Sample:
    """Until the earlier of a time and a failure, or the later if the test `waits` for both."""
    plan, time, failures, waits = arguments
    x = in_order(plan, dist, key).x
    in_time, in_count = x <= time, np.arange(len(x)) < failures
    failed = jnp.where(waits, in_time | in_count, in_time & in_count)
    end = end_of_test(time, x[failures - 1], waits)
    return Sample(jnp.minimum(x, end), plan.weight * failed, plan.weight * ~failed)


def end_of_test(time: Array, failure: Array, waits: Array) -> Array:
    return jnp.where(waits, jnp.maximum(time, failure), jnp.minimum(time, failure))


def _censor(plan: Schedule, dist: Distribution, key: Array, limits: Callable[[Array], Array]) -> Sample:
    x = in_order(plan, dist, key).x
    limit = limits(open_uniforms(fold_in(key, 1), len(x)))
    time, censored = lax.sort((jnp.where(plan.weight > 0, jnp.minimum(x, limit), jnp.inf), x > limit))
    return Sample(_hold_last(time, plan.weight), plan.weight * ~censored, plan.weight * censored)


def censored_in_proportion(arguments: tuple[Schedule, Array], dist: Distribution, key: Array) -> Sample:
    plan, hazard_ratio = arguments
    return _censor(plan, dist, key, lambda u: _at_cumhazard(dist, -logspace.log(u) / hazard_ratio))


def censored_by_distribution(arguments: tuple[Schedule, Distribution], dist: Distribution, key: Array) -> Sample:
    plan, censoring = arguments
    return _censor(plan, dist, key, lambda u: _at_cumhazard(censoring, -logspace.log(u)))


def censored_by_table(arguments: tuple[Schedule, tuple[Array, Array]], dist: Distribution, key: Array) -> Sample:
    plan, (times, cdf) = arguments
    return _censor(plan, dist, key, lambda u: times[jnp.searchsorted(cdf, u)])


def with_modes(sample: Sample, dist: Distribution, masked: Array, key: Array) -> Sample:
    """Each failure gets a mode, by their shares of the hazard at its time."""
    choice, hiding = (open_uniforms(fold_in(key, stream), len(sample.x)) for stream in (_MODE_STREAM, _MASK_STREAM))
    shares = dist.internal.inside("shares", points.Point(sample.x, logspace.log(sample.x)))
    mode = 1.0 + sum(choice > total for total in accumulate(map(jnp.exp, shares[:-1])))
    return replace(sample, mode=jnp.where((hiding < masked) | (sample.weight == 0), 0, mode))


def ranked_draw(rank: np.ndarray, set_size: np.ndarray, n: int, width: int) -> Draw:
    """The given ranks, repeated up to n units."""
    return _ranked, (np.resize(rank, width), np.resize(set_size, width), 1.0 * (np.arange(width) < n))


def _ranked(arguments: tuple[Array, Array, Array], dist: Distribution, key: Array) -> Sample:
    rank, set_size, weight = arguments

    def next_failure(j: Array, cumhazard: Array) -> Array:
        spacing = -logspace.log(open_uniforms(fold_in(key, j), len(rank))) / (set_size - j)
        return cumhazard + jnp.where(j < rank, spacing, 0)

    cumhazard = lax.fori_loop(0, jnp.max(rank).astype(int), next_failure, jnp.zeros_like(rank))
    cumhazard, rank, set_size = lax.sort((jnp.where(weight > 0, cumhazard, jnp.inf), rank, set_size))
    x = _at_cumhazard(dist, _hold_last(cumhazard, weight))
    return Sample(_hold_last(x, weight), weight, rank=rank, set_size=set_size)
