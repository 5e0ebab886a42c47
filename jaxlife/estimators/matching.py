"""Methods that match moments.

The equations are written in standardised form (mean, relative spread, skewness, ...). That has
the same roots as matching raw moments, and is far better conditioned.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample
from jaxlife.distributions import moments
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.model import Cure, Model
from jaxlife.errors import whole_number
from jaxlife.estimators.estimator import Estimator
from jaxlife.estimators.kinds import Equations, Method
from jaxlife.numerics.quadrature import unit_rule

# 64 nodes. The right tail reaches further, since that is where high moments lie.
_RULE = unit_rule(7, 36, 1400)


def _standardised(location: Array, relative_spread: list[Array], higher: list[Array]) -> Array:
    return jnp.stack([jnp.log(location), *map(jnp.log, relative_spread), *map(jnp.arcsinh, higher)])


def _free_of_origin(expected: list[Array], observed: list[Array]) -> Array:
    """Where times can be negative. Each list has a location, a spread and the standardised higher moments."""
    location = jnp.arcsinh((expected[0] - observed[0]) / observed[1])
    higher = (jnp.arcsinh(a) - jnp.arcsinh(b) for a, b in zip(expected[2:], observed[2:], strict=True))
    return jnp.stack([location, jnp.log(expected[1] / observed[1]), *higher])


def _in_deviations(mean: Array, unit: Array | float, central: list[Array]) -> list[Array]:
    """`central` holds the moments of (x - mean) / unit, from the second up."""
    higher = [moment / central[0] ** (order / 2) for order, moment in enumerate(central[1:], 3)]
    return [mean, unit * jnp.sqrt(central[0]), *higher]


class _Matching(Equations):
    def for_data(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Method:
        if model.has(Cure):
            raise ValueError(f"Some units of {model.name} never fail, so it has no moments for {self.name} to match.")
        return super().for_data(model, free, features)


def _from_central(mean: Array, central: list[Array]) -> Array:
    """`central` holds the moments of x / mean - 1, from the second up."""
    higher = [moment / central[0] ** (order / 2) for order, moment in enumerate(central[1:], 3)]
    return _standardised(mean, [jnp.sqrt(variance) for variance in central[:1]], higher)


@dataclass(frozen=True)
class _MomentEquations:
    ddof: int

    def __call__(self, dist: Distribution, sample: Sample) -> Array:
        count, is_signed = len(dist.family.parameters), dist.internal.support.low < 0
        orders = range(2, max(count, 2 * is_signed) + 1)
        nodes = moments.quantiles(dist.internal, _RULE)
        mean, sample_mean = nodes.expect(nodes.log_x, 1), sample.mean(sample.x)
        expected = [moments.central_moment(nodes, mean, order) for order in orders]
        unit = sample.x[-1] - sample.x[0] if is_signed else sample_mean
        deviations = (sample.x - sample_mean) / unit if is_signed else sample.x / unit - 1
        observed = [sample.mean(deviations**order) for order in orders]
        observed[:1] = [variance * sample.n / (sample.n - self.ddof) for variance in observed[:1]]
        if is_signed:
            pair = _in_deviations(mean + nodes.origin, mean, expected), _in_deviations(sample_mean, unit, observed)
            return _free_of_origin(*pair)[:count]
        return _from_central(mean, expected) - _from_central(sample_mean, observed)


class Moments(Estimator):
    """Match the first k moments, with k parameters free. `method="moments"` is `Moments()`.

    With `ddof=1` the variance is matched to the sample variance with divisor n - 1; the mean and the
    higher central moments keep the divisor n.
    """

    def __init__(self, ddof: int = 0, *, name: str | None = None) -> None:
        self.ddof = whole_number("ddof", ddof, 0)
        default = f"moments(ddof={self.ddof})" if self.ddof else "moments"
        super().__init__(name or default, _MomentEquations(self.ddof), equations=True)

    @property
    def internal(self) -> Method:
        return _Matching(self.name, self.objective) if self.equations else super().internal


def _sample_lmoments(sample: Sample, count: int) -> list[Array]:
    """The unbiased estimates, by the recurrence of the discrete Legendre polynomials."""
    n, centred = sample.n, 2 * sample.i - sample.n - 1
    weights = [jnp.ones_like(centred), centred / jnp.maximum(n - 1, 1)]
    for r in range(2, count):
        recurrence = (2 * r - 1) * centred * weights[-1] - (r - 1) * (n + r - 1) * weights[-2]
        weights.append(recurrence / (r * jnp.maximum(n - r, 1)))
    return [sample.mean(weight * sample.x) for weight in weights[:count]]


def _from_lmoments(values: list[Array]) -> Array:
    return _standardised(values[0], [v / values[0] for v in values[1:2]], [v / values[1] for v in values[2:]])


def _lmoment_equations(dist: Distribution, sample: Sample) -> Array:
    count = len(dist.family.parameters)
    nodes = moments.quantiles(dist.internal, _RULE)
    if dist.internal.support.low < 0:
        pair = (
            [moments.lmoment(nodes, order + 1) for order in range(max(count, 2))],
            _sample_lmoments(sample, max(count, 2)),
        )
        return _free_of_origin(*([*each[:2], *(value / each[1] for value in each[2:])] for each in pair))[:count]
    expected = [moments.lmoment(nodes, order) for order in range(1, count + 1)]
    return _from_lmoments(expected) - _from_lmoments(_sample_lmoments(sample, count))


lmoments = _Matching("lmoments", _lmoment_equations)
