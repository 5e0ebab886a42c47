"""Maximum likelihood, and the two likelihood-like methods for an ordered sample."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample, weighted_sum
from jaxlife.distributions.distribution import Distribution, log_tails
from jaxlife.distributions.model import Model
from jaxlife.estimators.estimator import BuiltIn, Estimator, Objective
from jaxlife.numerics import logspace
from jaxlife.numerics.points import Point

EVERY_KIND = frozenset({"ranked", "right-censored", "left-censored", "interval-censored", "left-truncated"})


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
        between = _log_between((log_cdf, log_sf), at_upper, wide)
        total += weighted_sum(sample.inside, jnp.where(wide, between, log_pdf + logspace.log(width)))
    if sample.entered is not None:
        total -= weighted_sum(sample.entered, dist.logsf(Point(sample.entry, logspace.log(sample.entry))))
    if sample.rank is not None:
        total += sample.sum((sample.rank - 1) * log_cdf + (sample.set_size - sample.rank) * log_sf)
    return -total


def _log_between(lower: tuple[Array, Array], upper: tuple[Array, Array], wanted: Array) -> Array:
    """Rows that are not wanted have no width, so they get a stand-in with a finite gradient."""
    return logspace.log_between(
        (jnp.where(wanted, lower[0], -2), lower[1]), (jnp.where(wanted, upper[0], -1), upper[1])
    )


def _ranked_as_one_set(dist: Distribution, sample: Sample) -> Array:
    log_cdf, log_sf = log_tails(dist, sample.times)
    return -sample.sum(dist.logpdf(sample.times) + (sample.i - 1) * log_cdf + (sample.n - sample.i) * log_sf)


def _negative_log_spacings(dist: Distribution, sample: Sample) -> Array:
    """A tie has no spacing, so the density stands in for it (Cheng and Amin 1983).

    So it does for a near tie, where it is the more accurate of the two.
    """
    log_cdf, log_sf = log_tails(dist, sample.times)
    log_pdf = dist.logpdf(sample.times)
    apart = jnp.diff(sample.log_x) > 1e-7 * (sample.log_x[-1] - sample.log_x[0])
    spacings = _log_between((log_cdf[:-1], log_sf[:-1]), (log_cdf[1:], log_sf[1:]), apart)
    inner = jnp.where(apart, spacings, (log_pdf[:-1] + log_pdf[1:]) / 2)
    # Padding repeats the largest time, so the last row stands for it.
    return -(log_cdf[0] + weighted_sum(sample.weight[1:], inner) + log_sf[-1])


class Likelihood(BuiltIn):
    _is_likelihood = _is_absolute = True

    def __init__(self, name: str, objective: Objective = negative_loglik) -> None:
        super().__init__(name, objective)
        self._accepts = EVERY_KIND


class _LikelihoodLike(BuiltIn):
    _is_absolute = True


class _RankedSet(_LikelihoodLike):
    """The true likelihood where the data have ranks; otherwise the sorted sample as one set."""

    def _for(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Estimator:
        return _WITH_RANKS if "ranked" in features else super()._for(model, free, features)


class _MaximumLikelihood(Likelihood):
    _is_maximum_likelihood = True


_WITH_RANKS = _MaximumLikelihood("ranked_set")

mle = _MaximumLikelihood("mle")
ranked_set = _RankedSet("ranked_set", _ranked_as_one_set)
mps = _LikelihoodLike("mps", _negative_log_spacings)
