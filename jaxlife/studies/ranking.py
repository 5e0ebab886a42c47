"""Ordering methods, with differences inside Monte Carlo error counted as ties."""

from collections.abc import Sequence

import numpy as np

from jaxlife.errors import unknown_name
from jaxlife.studies.measures import MEASURES, TOTALS, Measure, Series, over_targets

RANKABLE = tuple(name for name in (*MEASURES, *TOTALS) if name != "mean")


def loss(series: Series, by: str, chosen: np.ndarray, level: float) -> Measure:
    """One number for a method, smaller being better: the measure's distance from its ideal, over targets."""
    if by not in RANKABLE:
        raise unknown_name("measure to rank by", by, RANKABLE)
    name, average = TOTALS.get(by, (by, True))
    measure = MEASURES[name](series)
    distance = measure.value - (level if name == "coverage" else 0)
    return over_targets(measure.mapped(np.abs(distance), np.copysign(1, distance)), chosen, average)


def rank_with_ties(losses: Sequence[Measure], z: float) -> tuple[np.ndarray, np.ndarray]:
    """Each method's rank, and how many share it. A method with no value ranks last.

    Going down from the best, a method joins the current group unless it is worse than that group's
    leader by more than z standard errors of their paired difference.
    """
    values = np.array([float(measure.value) for measure in losses])
    ranks, leader = np.zeros(len(losses), int), -1
    for place, method in enumerate(np.argsort(values, kind="stable"), 1):
        if place > 1 and _tied(losses[leader], losses[method], z):
            ranks[method] = ranks[leader]
        else:
            ranks[method], leader = place, method
    return ranks, np.bincount(ranks)[ranks]


def _tied(better: Measure, worse: Measure, z: float) -> bool:
    if not np.isfinite(worse.value):
        return not np.isfinite(better.value)
    difference = Measure(worse.value - better.value, worse.influence - better.influence)
    return bool(difference.value <= z * np.nan_to_num(difference.mcse) + 1e-9 * better.value)
