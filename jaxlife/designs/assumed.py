"""The design that data are taken to come from when the user names none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from jaxlife.data.kaplan_meier import censoring_curve
from jaxlife.data.lifetimes import Lifetimes, masked_share
from jaxlife.designs import drawing, unit_by_unit
from jaxlife.designs.designs import Complete, Design, Masked
from jaxlife.designs.drawing import Draw
from jaxlife.designs.schemes import Exposure, Scheme
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.vetting import unvetted


@dataclass(frozen=True, eq=False)
class _EstimatedCensoring(Scheme):
    """Random censoring, with the reverse Kaplan-Meier estimate as its law."""

    data: Lifetimes
    # Whether whatever is left uncensored at the last time is censored there.
    is_closed: bool = False

    def _curve(self) -> tuple[np.ndarray, np.ndarray]:
        times, uncensored = censoring_curve(self.data)
        if not self.is_closed or uncensored[-1] == 0:
            return times, uncensored
        return np.append(times, self.data.time[self.data.count > 0].max()), np.append(uncensored, 0)

    @property
    def horizon(self) -> float:
        times, uncensored = self._curve()
        return times[-1] if uncensored[-1] == 0 else math.inf

    def _table(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        times, uncensored = self._curve()
        spare = (0, width + 1 - len(times))
        return np.pad(times, spare, constant_values=np.inf), np.pad(1 - uncensored, spare, constant_values=2)

    def draw(self, n: int, width: int) -> Draw:
        return drawing.censored_by_table, (drawing.schedule(n, np.zeros(n), width), self._table(max(width, n)))

    def draw_each(self, weight: np.ndarray) -> Draw:
        """Censoring may depend on the covariates, so a censored unit keeps its time (Davison and Hinkley 1997)."""
        data, (times, cdf) = self.data, self._table(len(weight))
        passed = np.append(0, cdf)[np.searchsorted(times, data.time)]
        each = np.where(data.is_right, data.time, np.nan), passed
        known, passed = (np.resize(np.repeat(column, data.count.astype(int)), len(weight)) for column in each)
        return unit_by_unit.censored_as_observed, (weight, known, passed, times, cdf)

    def exposure_of_each(self, dists: Distribution, shares: np.ndarray, n: int) -> Exposure:
        raise ValueError("A regression's expected information depends on how its units were censored: pass design=.")

    def exposure(self, dist: Distribution, n: int | None) -> Exposure:
        times, uncensored = self._curve()
        return Exposure(np.append(dist.cumhazard(times), math.inf), np.append(1, uncensored))


@dataclass(frozen=True, eq=False)
class _ObservedRanks(Scheme):
    """Ranked-set sampling with the ranks of the data, balanced or not."""

    rank: np.ndarray
    set_size: np.ndarray
    features = frozenset({"ranked"})

    def ranks(self) -> tuple[np.ndarray, np.ndarray]:
        return self.rank, self.set_size

    def draw(self, n: int, width: int) -> Draw:
        return drawing.ranked_draw(self.rank, self.set_size, n, width)


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedCensoring(Design):
    data: Lifetimes

    def __repr__(self) -> str:
        return "random censoring, with its law estimated from the data"

    @property
    def internal(self) -> Scheme:
        return _EstimatedCensoring(repr(self), self.data)


@dataclass(frozen=True, eq=False, repr=False)
class ObservedRanks(Design):
    rank: np.ndarray
    set_size: np.ndarray

    def __repr__(self) -> str:
        return "ranked-set sampling with the ranks of the data"

    @property
    def internal(self) -> Scheme:
        return _ObservedRanks(repr(self), self.rank, self.set_size)


def assumed_design(data: Lifetimes) -> Design | None:
    """None where the data do not show how they arose, as with inspections or late entry."""
    if data.rank is not None and data.set_size is not None:
        return ObservedRanks(data.rank, data.set_size)
    if data.features == {"right-censored"}:
        return EstimatedCensoring(data)
    return None if data.features else Complete()


def scheme_like(design: Design, data: Lifetimes, dist: Distribution) -> Scheme:
    """For samples of `dist` like these data. Unless the design says otherwise, modes go unrecorded as often."""
    scheme = design.internal if isinstance(design, Masked) else replace(design.internal, masked=masked_share(data))
    if isinstance(scheme, _EstimatedCensoring) and dist.internal.forms.final is not None:
        with unvetted():
            return replace(
                scheme, is_closed=bool(np.any(dist.sf(np.inf) > 0))
            )  # a unit that never fails must leave some time
    return scheme
