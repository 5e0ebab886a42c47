"""What an integrand does on the part of a trail where it is infinite in floating point.

That may be a pole, beyond which the quantity is truly infinite, as a log-logistic's mean is below a shape of 1. Or it
may be a mere overflow, as of exp(1000), where the posterior density is smaller still. Just before the first infinite
value, the integrand outgrows the density at a pole. At a mere overflow it grows as some power of 1 / density.
"""

from collections.abc import Callable

import numpy as np

from jaxlife.posterior.density import Evaluated
from jaxlife.posterior.landmarks import Landmarks

# The way between two landmarks is divided this finely, this many times over: to half a millionth of its length.
_PARTS, _ROUNDS = 8, 7


class Overflows:
    """The trails on which the log of an integrand becomes infinite, and how fast it grows just before.

    `log_integrand` takes the quantities' values, by sample, quantity, trail and step, to an array with the same axes.
    """

    def __init__(
        self, marks: Landmarks, quantities: Evaluated, log_integrand: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self.logs = log_integrand(quantities.at_marks)
        self.is_infinite = (self.logs == np.inf) & (marks.log_mass[:, None] > -np.inf)
        first = self.is_infinite.argmax(axis=3)
        sample, quantity, trail = self.trails = np.nonzero(first > 0)
        step, each = first[self.trails], np.arange(len(sample))
        if not len(sample):
            return
        start, end = marks.plain[sample, trail, step - 1, None], marks.plain[sample, trail, step, None]

        def logs_at(shares: np.ndarray) -> np.ndarray:
            """By overflow and share of the way from its last finite landmark to the next."""
            points = start + shares[..., None] * (end - start)
            found = quantities.function(np.vstack(points)).reshape(*shares.shape, -1)[each, :, quantity]
            values = np.full((*first.shape, shares.shape[1]), np.nan)
            # Subnormal numbers have too few digits to show a slope.
            values[self.trails] = np.where(np.abs(found) < np.finfo(float).tiny, 0, found)
            return log_integrand(values)[self.trails]

        share, width = np.zeros((len(sample), 1)), 1.0
        for _ in range(_ROUNDS):
            width /= _PARTS
            is_finite = logs_at(share + width * np.arange(1, _PARTS)) < np.inf
            share += width * is_finite.cumprod(axis=1).sum(axis=1, keepdims=True)
        before, last = logs_at(np.hstack([share - width, share])).T
        log_density = marks.log_density[sample, trail]
        fall = (log_density[each, step - 1] - log_density[each, step])[:, None]
        # By overflow: the power of 1 / density that the integrand grows as, and its log if it goes on so.
        self.power = np.where(fall > 0, (last - before)[:, None] / width / fall, np.inf)
        further_fall = log_density[each, step - 1, None] - share * fall - log_density
        self.continued = last[:, None] + self.power * further_fall

    def log_integrand(self, exponent: int = 1) -> np.ndarray:
        """At the landmarks, the log of the integrand to this exponent. It stays infinite if it outgrows the density."""
        logs = self.logs.copy()
        if len(self.trails[0]):
            is_overflow = self.is_infinite[self.trails] & (exponent * self.power < 1)
            logs[self.trails] = np.where(is_overflow, self.continued, logs[self.trails])
        return exponent * logs
