"""Least squares on probability paper, with Benard's positions and Johnson's adjusted ranks."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution, invert, log_tails
from jaxlife.distributions.model import Model, Shift
from jaxlife.errors import unknown_name
from jaxlife.estimators.estimator import Estimator
from jaxlife.estimators.kinds import RIGHT_CENSORED, Distance, Method
from jaxlife.numerics import logspace, points
from jaxlife.numerics.points import Point
from jaxlife.runtime.owners import remembered
from jaxlife.theory.rescaling import log_quantiles, spread_points


def _positions(sample: Sample) -> Point:
    p = (sample.i - 0.3) / (sample.n + 0.4)
    return points.probability(logspace.log(p), logspace.log1p(-p))


def _x_on_y(dist: Distribution, sample: Sample) -> Array:
    quantiles = invert(dist, _positions(sample))
    if dist.internal.support.low >= 0:
        return sample.sum((sample.log_x - points.log_of(quantiles)) ** 2)
    # The paper shows the age past the threshold. A far one would shrink every residual, so this is 1 - r^2.
    start = dist.internal.ends()[0]
    log_age = logspace.log(sample.x - start)
    spread = sample.sum((log_age - sample.mean(log_age)) ** 2) + 1e-30
    return sample.sum((log_age - logspace.log(quantiles.value - start)) ** 2) / spread


@remembered
def _own_paper(model: Model) -> Model | None:
    """The family whose distributions are all straight lines on one paper, if the model is one or is one shifted."""
    if isinstance(model.operation, Shift):
        return _own_paper(model.pieces[0].model)
    if model.operation is not None or len(model.space) > 2:
        return None
    curves = log_quantiles(model, 2 * spread_points(5, len(model.space)) - 1)
    return model if np.isfinite(curves).all() and (np.corrcoef(curves) > 1 - 1e-10).all() else None


def _y_on_x(dist: Distribution, sample: Sample) -> Array:
    paper = _own_paper(dist.family.internal)

    def height(p: Point) -> Array:
        if paper is None:
            return logspace.log_neg_log(*points.log_pair(p)[::-1])
        return points.log_of(invert(paper.at(jnp.zeros(len(paper.space), sample.x.dtype)), p))

    return sample.sum((height(points.probability(*log_tails(dist, sample.times))) - height(_positions(sample))) ** 2)


class _OnPaper(Distance):
    def for_data(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Method:
        if self.function is _y_on_x:  # it cannot be found while tracing
            for each in (model, *(piece.model for piece in model.pieces if model.modes)):
                _own_paper(each)
        return super().for_data(model, free, features)


class RankRegression(Estimator):
    """Median-rank regression, as reliability engineers use it. `method="rank_regression"` is `RankRegression()`.

    The positions are (i - 0.3) / (n + 0.4), with Johnson's adjusted ranks under right censoring.

    Args:
        response: "time" minimises the residuals in log time ("x on y"). "probability" minimises those along the
            paper's other axis ("y on x"). That is the family's own paper if it has one, and Weibull paper otherwise.
        name: The label in tables.

    >>> times = [4.2, 7.9, 9.1, 11.6, 13.0, 14.4, 16.8, 19.5]
    >>> print(f"{jl.fit(jl.weibull, times, jl.RankRegression(response='probability')).params['shape']:.4f}")
    2.2077
    """

    def __init__(self, response: str = "time", *, name: str | None = None) -> None:
        if response not in ("time", "probability"):
            raise unknown_name("response", response, ("time", "probability"))
        self.response, is_usual = response, response == "time"
        default = "rank_regression" if is_usual else "rank_regression(probability)"
        super().__init__(name or default, _x_on_y if is_usual else _y_on_x, censored=True)

    @property
    def internal(self) -> Method:
        return _OnPaper(self.name, self.objective, RIGHT_CENSORED)
