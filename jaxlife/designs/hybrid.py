"""Hybrid censoring: the test stops at the earlier or the later of a time and a failure."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from jaxlife.data.lifetimes import Lifetimes
from jaxlife.designs import drawing, unit_by_unit
from jaxlife.designs.drawing import Draw
from jaxlife.designs.schemes import CUT_LEVELS, Exposure, Scheme, UntilFailure, UntilTime, until
from jaxlife.distributions.distribution import Distribution


@dataclass(frozen=True, eq=False)
class UntilEither(Scheme):
    time: float
    by_count: UntilFailure
    waits: bool  # for both
    is_collective = True

    @property
    def horizon(self) -> float:
        return math.inf if self.waits else self.time

    def _failures(self, n: int) -> int:
        return len(self.by_count.removals(n))

    def draw(self, n: int, width: int) -> Draw:
        return drawing.until_either, (drawing.schedule(n, np.zeros(n), width), self.time, self._failures(n), self.waits)

    def draw_each(self, weight: np.ndarray) -> Draw:
        return unit_by_unit.until_either, (weight, self.time, self._failures(int(weight.sum())), self.waits)

    def _in_the_limit(self, dist: Distribution, by_count: Exposure) -> Exposure:
        return until((np.maximum if self.waits else np.minimum)(by_count.edges, np.asarray(dist.cumhazard(self.time))))

    def exposure(self, dist: Distribution, n: int | None) -> Exposure:
        """Exact for n units. Where the two ends compete, the limit is off by the order of 1 / sqrt(n)."""
        if n is None or (failures := self._failures(n)) == n:
            return self._in_the_limit(dist, self.by_count.exposure(dist, n))
        at_time = float(dist.cumhazard(self.time))

        def uncensored(cumhazard: np.ndarray) -> np.ndarray:
            # The chance that too few of the other n - 1 units have failed to end the test.
            too_few = scipy.special.betainc(n - failures, failures, np.exp(-cumhazard))
            return np.where(self.waits & (cumhazard <= at_time), 1, too_few)

        cuts = -np.log(scipy.special.betaincinv(n - failures, failures, CUT_LEVELS))
        edges = np.unique([*cuts, at_time, math.inf])
        edges = edges[edges >= at_time] if self.waits else edges[edges <= at_time]
        return Exposure(edges, np.ones(len(edges)), uncensored)

    def exposure_of_each(self, dists: Distribution, shares: np.ndarray, n: int) -> Exposure:
        return self._in_the_limit(dists, self.by_count.exposure_of_each(dists, shares, n))

    def conflict(self, data: Lifetimes) -> str | None:
        planned, failures = self._failures(data.n), int(data.count[data.is_exact].sum())
        if failures < planned if self.waits else failures > planned:
            return f"they have {failures} failures, and it has at {'least' if self.waits else 'most'} {planned}"
        end = self.time
        if failures == planned:
            end = (max if self.waits else min)(end, data.time[data.is_exact & (data.count > 0)].max())
        stray = UntilTime(self.label, end).conflict(data)
        return stray and f"{stray}, and the test ends at {end:g}"
