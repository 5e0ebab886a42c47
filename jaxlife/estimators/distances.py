"""Methods that minimise a distance between the distribution and the plotting positions."""

import jax.numpy as jnp
from jax import Array

from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution, log_tails
from jaxlife.distributions.law import Law
from jaxlife.estimators.kinds import RIGHT_CENSORED, Distance, VanishingDistance
from jaxlife.numerics import logspace, points
from jaxlife.numerics.points import Point
from jaxlife.theory.known_base import is_exponentiated


def _positions(sample: Sample) -> Point:
    return points.probability(logspace.log(sample.p), logspace.log1p(-sample.p))


def _lse(dist: Distribution, sample: Sample) -> Array:
    return sample.sum((dist.cdf(sample.times) - sample.p) ** 2)


def _wlse(dist: Distribution, sample: Sample) -> Array:
    variance = sample.p * (1 - sample.p) / (sample.n + 2)
    return sample.sum((dist.cdf(sample.times) - sample.p) ** 2 / variance)


def _percentile(dist: Distribution, sample: Sample) -> Array:
    # In units of the largest time, so that the squares cannot overflow.
    return sample.sum(((sample.x - dist.quantile(_positions(sample))) / sample.x[-1]) ** 2)


def _percentile_log(dist: Distribution, sample: Sample) -> Array:
    return sample.sum((dist.logcdf(sample.times) - logspace.log(sample.p)) ** 2)


def _on_base(dist: Distribution, sample: Sample) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Both log tails of G(x) and of p^(1 / power), where F = G^power; for other families G = F."""
    model, positions = dist.family.internal, _positions(sample)
    if not is_exponentiated(model):
        return log_tails(dist, sample.times), points.log_pair(positions)
    (outer, base), (power, *rest) = model.generated, dist.internal.parameters
    log_base = Law(base.forms, base.support, tuple(rest)).inside("tails", sample.times)
    return log_base, points.log_pair(Law(outer.forms, outer.support, (power,)).invert(positions))


def _percentile_base(dist: Distribution, sample: Sample) -> Array:
    (log_g, _), (log_root, _) = _on_base(dist, sample)
    return sample.sum((jnp.exp(log_g) - jnp.exp(log_root)) ** 2)


def _percentile_hazard(dist: Distribution, sample: Sample) -> Array:
    (_, log_survival), (_, log_rest) = _on_base(dist, sample)
    return sample.sum((log_survival - log_rest) ** 2)


def _cvm(dist: Distribution, sample: Sample) -> Array:
    return 1 / (12 * sample.n) + sample.sum((dist.cdf(sample.times) - (sample.i - 0.5) / sample.n) ** 2)


def _ad(dist: Distribution, sample: Sample) -> Array:
    log_cdf, log_sf = log_tails(dist, sample.times)
    below = (sample.i - 0.5) / sample.n
    return sample.sum(-1 - 2 * below * log_cdf - 2 * (1 - below) * log_sf)


def _ad_right(dist: Distribution, sample: Sample) -> Array:
    log_cdf, log_sf = log_tails(dist, sample.times)
    below = (sample.i - 0.5) / sample.n
    return sample.sum(0.5 - 2 * jnp.exp(log_cdf) - 2 * (1 - below) * log_sf)


lse = Distance("lse", _lse, RIGHT_CENSORED)
wlse = Distance("wlse", _wlse, RIGHT_CENSORED)
percentile = Distance("percentile", _percentile, RIGHT_CENSORED)
percentile_log = Distance("percentile_log", _percentile_log, RIGHT_CENSORED)
percentile_base = VanishingDistance("percentile_base", _percentile_base, RIGHT_CENSORED)
percentile_hazard = VanishingDistance("percentile_hazard", _percentile_hazard, RIGHT_CENSORED)
cvm = Distance("cvm", _cvm)
ad = Distance("ad", _ad)
ad_right = Distance("ad_right", _ad_right)
