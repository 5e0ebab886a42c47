"""The design that data are taken to come from when the user names none."""

import math
from dataclasses import dataclass

import numpy as np

from jaxlife.data.kaplan_meier import censoring_curve
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.designs import drawing
from jaxlife.designs.designs import Complete, Design, Exposure
from jaxlife.designs.drawing import Draw
from jaxlife.distributions.distribution import Distribution


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedCensoring(Design):
    """Random censoring, with the reverse Kaplan-Meier estimate as its law."""

    data: Lifetimes

    def __repr__(self) -> str:
        return "random censoring, with its law estimated from the data"

    def _draw(self, n: int, width: int) -> Draw:
        times, uncensored = censoring_curve(self.data)
        spare = (0, width + 1 - len(times))
        table = np.pad(times, spare, constant_values=np.inf), np.pad(1 - uncensored, spare, constant_values=2)
        return drawing.censored_by_table, (drawing.schedule(n, np.zeros(n), width), table)

    def _exposure(self, dist: Distribution, n: int | None) -> Exposure:
        times, uncensored = censoring_curve(self.data)
        return Exposure(np.append(dist.cumhazard(times), math.inf), np.append(1, uncensored))


@dataclass(frozen=True, eq=False, repr=False)
class ObservedRanks(Design):
    """Ranked-set sampling with the ranks of the data, balanced or not."""

    rank: np.ndarray
    set_size: np.ndarray
    _features = frozenset({"ranked"})

    def __repr__(self) -> str:
        return "ranked-set sampling with the ranks of the data"

    def _ranks(self) -> tuple[np.ndarray, np.ndarray]:
        return self.rank, self.set_size

    def _draw(self, n: int, width: int) -> Draw:
        return drawing.ranked_draw(self.rank, self.set_size, n, width)


def assumed_design(data: Lifetimes) -> Design | None:
    """None where the data do not show how they arose, as with inspections or late entry."""
    if data.rank is not None and data.set_size is not None:
        return ObservedRanks(data.rank, data.set_size)
    if data.features == {"right-censored"}:
        return EstimatedCensoring(data)
    return None if data.features else Complete()
