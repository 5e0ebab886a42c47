"""Ordering methods, with differences inside Monte Carlo error counted as ties."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxlife.errors import normal_quantile, unknown_name
from jaxlife.reporting.display import as_table
from jaxlife.studies.measures import MEASURES, TOTALS, Measure, Series, over_targets
from jaxlife.studies.results import Results

if TYPE_CHECKING:
    import pandas as pd

RANKABLE = tuple(name for name in (*MEASURES, *TOTALS) if name != "mean")
_LEVEL = 0.95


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


def pairs(measures: Sequence[str], targets: Sequence[str]) -> list[tuple[str, str | None]]:
    """Each measure with each target. A total over the parameters has none."""
    return [(name, target) for name in measures for target in ([None] if name in TOTALS else targets)]


def rank_column(measure: str, target: str | None) -> str:
    return f"rank_{measure}" if target is None else f"rank_{measure}_{target}"


def rank_sums(
    study: Results, measures: Sequence[str], targets: Sequence[str], common: bool, ties: bool, kind: str
) -> pd.DataFrame:
    if not measures:
        raise unknown_name("measure to rank by", "", RANKABLE)
    rows, settings, z = [], range(len(study.records.n)), normal_quantile(_LEVEL) if ties else 0.0
    for setting in settings:
        each, places = [series for _, _, series in study.series(_LEVEL, common, [setting], kind)], {}
        for measure, target in pairs(measures, targets):
            with np.errstate(all="ignore"):
                losses = [loss(series, measure, study.chosen(target), _LEVEL) for series in each]
                ranks, sharing = rank_with_ties(losses, z)
            places[rank_column(measure, target)] = ranks + (sharing - 1) / 2
        places["rank_sum"] = np.sum(list(places.values()), axis=0)
        rows += [study.labels(setting, m) | {name: own[m] for name, own in places.items()} for m in range(len(each))]
    table = as_table(rows)
    setting_of = np.repeat(settings, len(study.description.methods))
    table["rank"] = table.groupby(setting_of)["rank_sum"].rank()
    table["overall_sum"] = table.groupby("method")["rank"].transform("sum")
    table["overall_rank"] = table.groupby(setting_of)["overall_sum"].rank()
    return table
