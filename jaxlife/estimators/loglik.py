"""The log-likelihood of a sample."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from jaxlife.data.sample import Sample, weighted_sum
from jaxlife.distributions.distribution import Distribution, log_tails
from jaxlife.distributions.incidence import QUICK, mean_shares
from jaxlife.distributions.law import elementwise
from jaxlife.numerics import logspace
from jaxlife.numerics.points import Point


def negative_loglik(dist: Distribution, sample: Sample) -> Array:
    """Minus the log-likelihood of any mix of rows, without combinatorial constants."""
    log_pdf, (log_cdf, log_sf) = dist.logpdf(sample.times), log_tails(dist, sample.times)
    total = sample.sum(log_pdf)
    if sample.right is not None:
        total += weighted_sum(sample.right, log_sf)
    if sample.left is not None:
        total += weighted_sum(sample.left, log_cdf)
    if sample.inside is not None:
        at_upper = _tails_at(dist, sample.upper)
        # The difference of two nearly equal probabilities has fewer digits than density times width.
        width = sample.upper - sample.x
        wide = width > 1e-9 * jnp.abs(sample.x)
        between = log_between_where((log_cdf, log_sf), at_upper, wide)
        total += weighted_sum(sample.inside, jnp.where(wide, between, log_pdf + logspace.log(width)))
    if sample.entered is not None:
        total -= weighted_sum(sample.entered, _tails_at(dist, sample.entry)[1])
    if sample.capped is not None:
        total -= weighted_sum(sample.capped, _log_seen_by_cap(dist, sample))
    if sample.mode is not None:
        total += _of_modes(dist, sample)
    if sample.rank is not None:
        total += sample.sum((sample.rank - 1) * log_cdf + (sample.set_size - sample.rank) * log_sf)
    return -total


def _tails_at(dist: Distribution, x: Array) -> tuple[Array, Array]:
    return log_tails(dist, Point(x, logspace.log(x)))


def _log_seen_by_cap(dist: Distribution, sample: Sample) -> Array:
    """The chance of failing by the cap, for a unit that has reached its entry."""
    at_cap = _tails_at(dist, sample.cap)
    if sample.entered is None:
        return at_cap[0]
    at_entry, both = _tails_at(dist, sample.entry), (sample.entered > 0) & (sample.capped > 0)
    return jnp.where(both, log_between_where(at_entry, at_cap, both) - at_entry[1], at_cap[0])


def _of_modes(dist: Distribution, sample: Sample) -> Array:
    """The log chance of each known mode, given when its failure came."""
    law = dist.internal
    shares = enumerate(law.inside("shares", sample.times), 1)
    total = sum(weighted_sum(sample.weight * (sample.mode == mode), share) for mode, share in shares)
    if not (unseen := [rows for rows in (sample.left, sample.inside) if rows is not None]):
        return total  # type: ignore[return-value]
    first = -jnp.inf if sample.inside is None else jnp.where(sample.inside > 0, sample.x, -jnp.inf)
    means = elementwise(
        partial(mean_shares, law, order=QUICK), first, sample.x if sample.upper is None else sample.upper
    )
    own = sum(jnp.where(sample.mode == mode, mean, 0) for mode, mean in enumerate(means, 1))
    return total + weighted_sum(
        sum(unseen) * (sample.mode > 0), logspace.log(jnp.where(own > 0, own, jnp.finfo(sample.x.dtype).tiny))
    )


def log_between_where(lower: tuple[Array, Array], upper: tuple[Array, Array], wanted: Array) -> Array:
    """Rows that are not wanted have no width, so they get a stand-in with a finite gradient."""
    return logspace.log_between(
        (jnp.where(wanted, lower[0], -2), lower[1]), (jnp.where(wanted, upper[0], -1), upper[1])
    )
