"""The log-likelihood of a sample."""

import jax.numpy as jnp
from jax import Array

from jaxlife.data.sample import Sample, weighted_sum
from jaxlife.distributions.distribution import Distribution, log_tails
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
        at_upper = log_tails(dist, Point(sample.upper, logspace.log(sample.upper)))
        # The difference of two nearly equal probabilities has fewer digits than density times width.
        width = sample.upper - sample.x
        wide = width > 1e-9 * sample.x
        between = log_between_where((log_cdf, log_sf), at_upper, wide)
        total += weighted_sum(sample.inside, jnp.where(wide, between, log_pdf + logspace.log(width)))
    if sample.entered is not None:
        total -= weighted_sum(sample.entered, dist.logsf(Point(sample.entry, logspace.log(sample.entry))))
    if sample.rank is not None:
        total += sample.sum((sample.rank - 1) * log_cdf + (sample.set_size - sample.rank) * log_sf)
    return -total


def log_between_where(lower: tuple[Array, Array], upper: tuple[Array, Array], wanted: Array) -> Array:
    """Rows that are not wanted have no width, so they get a stand-in with a finite gradient."""
    return logspace.log_between(
        (jnp.where(wanted, lower[0], -2), lower[1]), (jnp.where(wanted, upper[0], -1), upper[1])
    )
