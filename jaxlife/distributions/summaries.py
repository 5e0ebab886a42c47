"""The methods of a `Distribution` that sum it up in a number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxlife.distributions import calls, moments, properties
from jaxlife.distributions.arguments import floats, probabilities, require_sound
from jaxlife.distributions.mode import mode
from jaxlife.distributions.properties import Property
from jaxlife.errors import unknown_name
from jaxlife.limits import Limit
from jaxlife.runtime.tracing import is_traced

Numbers = ArrayLike | Sequence[float]
_ORDER = Limit(500, "orders of L-moments", "Higher ones are lost to rounding.")
_CENTRES = ("median", "mean")


class Summaries:
    """One that does not exist is infinite or NaN. All broadcast, and can be differentiated."""

    family: Any
    params: Any
    base: Any
    quantile: Any
    _located: Any

    def mean(self) -> Array:
        """E[X]. Like every moment, it is infinite where it does not exist."""
        if is_traced(self):  # otherwise it shares a program with the next three
            return self.moment(1)
        return self._by_either_rule(self, properties.of_spread, moments.mean, 0.0)

    def var(self) -> Array:
        """E[(X - E[X])^2]."""
        return self._by_either_rule(self._unshifted(), properties.of_spread, moments.variance, 1.0)

    def std(self) -> Array:
        """The standard deviation."""
        return jnp.sqrt(self.var())

    def skewness(self) -> Array:
        """The third standardised moment. It is infinite if the third moment is, and NaN if the variance is too."""
        return _property(self._unshifted(), properties.of_spread, floats(2.0))

    def kurtosis(self) -> Array:
        """The fourth standardised moment, which is 3 for a normal law. SciPy's `kurtosis` is this less 3.

        >>> print(f"{jl.exponential(2.0).kurtosis():.8f} {jl.lomax(3.5, 1.0).kurtosis()}")
        9.00000000 inf
        """
        return _property(self._unshifted(), properties.of_spread, floats(3.0))

    def moment(self, order: ArrayLike) -> Array:
        """The raw moment E[X^order], for any real order."""
        return self._by_either_rule(self, properties.raw_moment, moments.raw_moment, order)

    def incomplete_moment(self, t: Numbers, order: ArrayLike = 1) -> Array:
        """The integral of x^order f(x) up to t. It is finite also where the whole moment is not."""
        return _property(self, properties.incomplete_moment, (floats(t), floats(order)))

    def lmoment(self, order: int) -> Array:
        """The L-moment: the integral over p of Q(p) times the shifted Legendre polynomial P[order - 1]."""
        return _property(self, moments.lmoment_of_order(_ORDER.count("order", order)), floats(0.0))

    def mean_residual_life(self, t: Numbers) -> Array:
        """E[X - t | X > t]."""
        return _property(self, moments.mean_residual_life, floats(t))

    def mean_deviation(self, about: str = "mean") -> Array:
        """E|X - c|, where c is the "mean" or the "median"."""
        if about not in _CENTRES:
            raise unknown_name("centre", about, _CENTRES)
        return _property(self._unshifted(), properties.mean_deviation, floats(_CENTRES.index(about)))

    def median(self) -> Array:
        """The time by which half of the units have failed."""
        return self.quantile(0.5)

    def mode(self) -> Array:
        """The time at which the density is highest, which may be an end of the support.

        It is NaN if there is no one such time, as for a density that is level or is infinite at both ends.
        """
        return _property(self, mode, floats(0.0))

    def bowley_skewness(self) -> Array:
        """(Q3 - 2 Q2 + Q1) / (Q3 - Q1), from the quartiles. It needs no moment."""
        _, first, _, second, _, third, _ = self._octiles()
        return (third - 2 * second + first) / (third - first)

    def moors_kurtosis(self) -> Array:
        """(E7 - E5 + E3 - E1) / (E6 - E2), from the octiles: 1.233 for a normal law. It needs no moment."""
        first, second, third, _, fifth, sixth, seventh = self._octiles()
        return (seventh - fifth + third - first) / (sixth - second)

    def entropy(self) -> Array:
        """Shannon's, -E[log f(X)], in nats. It is NaN if some units never fail."""
        return self.renyi_entropy(1.0)

    def renyi_entropy(self, order: Numbers) -> Array:
        """log(integral of f^order) / (1 - order), for a positive order. At order 1 it is Shannon's.

        Where that integral diverges, it is inf below order 1 and -inf above.
        """
        order = floats(order)
        if not is_traced(order) and (stray := np.asarray(order)[(order <= 0) | np.isinf(order)]).size:
            raise ValueError(f"The order of Rényi's entropy must be positive and finite, not {stray[0]:g}.")
        return _property(self._unshifted(), properties.entropy, order)

    def lorenz(self, p: Numbers) -> Array:
        """The share of the total life that the first p of the units to fail have.

        It is NaN if the mean is infinite, or if times can be negative.
        """
        return _property(self, properties.lorenz, probabilities(p))

    def bonferroni(self, p: Numbers) -> Array:
        """`lorenz(p) / p`: the mean life of the first p of the units to fail, over that of all. It is NaN at 0."""
        return self.lorenz(p) / probabilities(p)

    def _unshifted(self) -> Summaries:
        """For what a threshold does not change. Ages that are tiny beside it would be lost to rounding."""
        is_one_threshold = self.family.internal.is_shifted and not np.ndim(list(self.params.values())[-1])
        return self.base if is_one_threshold else self

    def _octiles(self) -> Array:
        axes = max(map(np.ndim, self.params.values()))
        return self._unshifted().quantile((np.arange(1, 8) / 8).reshape(-1, *[1] * axes))

    def _by_either_rule(
        self, dist: Summaries, over_time: properties.Rescuable, over_probability: Property, argument: Any
    ) -> Array:
        """The first follows any shape. The second is quicker, and copes with a CDF that leaves [0, 1]."""
        argument = floats(argument)
        if self._located is not None and not self.family.internal.typed_parts:  # a built-in family, in a fit
            return _property(dist, over_probability, argument)
        if not is_traced([self, argument]) and not np.isnan(found := _property(dist, over_time, argument)).any():
            return found
        return _property(dist, replace(over_time, rescue=over_probability), argument)


def _property(dist: Summaries, function: Property, argument: Any) -> Array:
    require_sound(dist, "moments")
    return calls.call(properties.evaluate, dist, argument, function, is_integral=True)
