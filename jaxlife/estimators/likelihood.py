"""Maximum likelihood, and the two likelihood-like methods for an ordered sample."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample, weighted_sum
from jaxlife.distributions.distribution import Distribution, log_tails
from jaxlife.distributions.model import Model
from jaxlife.estimators.kinds import LikelihoodLike, MaximumLikelihood, Method
from jaxlife.estimators.loglik import log_between_where


def _ranked_as_one_set(dist: Distribution, sample: Sample) -> Array:
    log_cdf, log_sf = log_tails(dist, sample.times)
    return -sample.sum(dist.logpdf(sample.times) + (sample.i - 1) * log_cdf + (sample.n - sample.i) * log_sf)


def _negative_log_spacings(dist: Distribution, sample: Sample) -> Array:
    """A tie has no spacing, so the density stands in for it (Cheng and Amin 1983).

    So it does for a near tie, where it is the more accurate of the two.
    """
    log_cdf, log_sf = log_tails(dist, sample.times)
    log_pdf = dist.logpdf(sample.times)
    along = sample.log_x if dist.internal.support.low >= 0 else sample.x
    apart = jnp.diff(along) > 1e-7 * (along[-1] - along[0])
    spacings = log_between_where((log_cdf[:-1], log_sf[:-1]), (log_cdf[1:], log_sf[1:]), apart)
    inner = jnp.where(apart, spacings, (log_pdf[:-1] + log_pdf[1:]) / 2)
    # Padding repeats the largest time, so the last row stands for it.
    return -(log_cdf[0] + weighted_sum(sample.weight[1:], inner) + log_sf[-1])


class _RankedSet(LikelihoodLike):
    """The true likelihood where the data have ranks; otherwise the sorted sample as one set."""

    def for_data(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Method:
        return MaximumLikelihood(self.name) if "ranked" in features else super().for_data(model, free, features)


mle = MaximumLikelihood("mle")
ranked_set = _RankedSet("ranked_set", _ranked_as_one_set)
mps = LikelihoodLike("mps", _negative_log_spacings)
