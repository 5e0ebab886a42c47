"""A study as a picture."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxlife.errors import unknown_name
from jaxlife.reporting import plots
from jaxlife.studies.measures import MEASURES, TOTALS, Series, in_words, over_targets
from jaxlife.studies.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEVER_NEGATIVE = {*MEASURES, *TOTALS} - {"mean", "bias", "median_bias", "coverage"}


def _settings_of(study: Results, cell: int | Mapping[str, float]) -> np.ndarray:
    """The settings of one cell, by increasing n."""
    values = study.records.true_values
    cells = list(dict.fromkeys(map(tuple, values.tolist())))
    if isinstance(cell, Mapping):
        if stray := [name for name in cell if name not in study.description.parameters]:
            raise unknown_name("parameter", stray[0], study.description.parameters)
        picked = [row for row in cells if all(row[study.description.parameters.index(k)] == v for k, v in cell.items())]
    else:
        picked = [cells[cell]] if -len(cells) <= cell < len(cells) else []
    if len(picked) != 1:
        raise ValueError(
            f"cell={cell!r} matches {len(picked)} cells. As {study.description.parameters} they are {cells}."
        )
    settings = np.flatnonzero((values == picked[0]).all(axis=1))
    return settings[np.argsort(study.records.n[settings])]


def plot(
    study: Results, measure: str, target: str, cell: int | Mapping[str, float], ax: Axes | None, common: bool, kind: str
) -> Axes:
    if measure not in (valid := (*MEASURES, *TOTALS, "converged", "distribution")):
        raise unknown_name("measure", measure, valid)
    t, settings = int(np.argmax(study.chosen(target))), _settings_of(study, cell)
    records, ax = study.records, plots.axes(ax)
    n, truth = records.n[settings], records.truth[settings[0], t]
    by_method: list[list[Series]] = [[] for _ in study.description.methods]
    for _, method, series in study.series(0.95, common, settings, kind):
        by_method[method].append(series)
    labelled = {
        _legend(name, each, measure): each for name, each in zip(study.description.methods, by_method, strict=True)
    }

    def point(series: Series) -> tuple[float, float]:
        if measure == "converged":
            share = series.used.mean()
            return share, np.sqrt(share * (1 - share) / study.replicates)
        if measure in TOTALS:
            total = over_targets(MEASURES[TOTALS[measure][0]](series), study.chosen(None), TOTALS[measure][1])
            return float(total.value), float(total.mcse)
        result = MEASURES[measure](series)
        return result.value[t], result.mcse[t]

    if measure == "distribution":
        samples = {label: [series.estimate[series.used, t] for series in each] for label, each in labelled.items()}
        heights = plots.boxes(ax, n, samples)
        ylabel, logarithmic = (
            f"estimate of {target} (5, 25, 50, 75, 95%)",
            records.ranges[settings[0], t, 0] == 0 and _spans_decades(heights),
        )
    else:
        with np.errstate(all="ignore"):
            lines = {label: np.array([point(series) for series in each]).T for label, each in labelled.items()}
        heights = np.array([y for y, _ in lines.values()])
        ylabel = "share of fits that converged" if measure == "converged" else in_words(measure)
        ylabel += f" of {target}" if measure in MEASURES else ""
        logarithmic = measure in _NEVER_NEGATIVE and _spans_decades(heights)
        bars = {label: (y, _reach(y, 1.96 * error, logarithmic)) for label, (y, error) in lines.items()}
        plots.lines_with_errors(ax, n, bars)
        heights = np.array([[y - below, y + above] for y, (below, above) in bars.values()])
    if logarithmic:
        heights = heights[np.isfinite(heights) & (heights > 0)]
        ax.set_yscale("log")
        ax.set_ylim(heights.min() / 2, heights.max() * 3)
    ideal = {"distribution": truth, "mean": truth, "bias": 0, "median_bias": 0, "coverage": 0.95}.get(measure)
    if ideal is not None:
        ax.axhline(ideal, color="0.4", linewidth=0.8, linestyle=":")
    values = zip(study.description.parameters, records.true_values[settings[0]], strict=True)
    return plots.finish(ax, "n", ylabel, f"{study.description.family}({', '.join(f'{k}={v:g}' for k, v in values)})")


def _spans_decades(heights: np.ndarray) -> bool:
    heights = heights[np.isfinite(heights) & (heights > 0)]
    return bool(heights.size and heights.max() > 20 * heights.min())


def _reach(y: np.ndarray, error: np.ndarray, logarithmic: bool) -> np.ndarray:
    """On a log axis the interval is taken on that scale, since y - error may be negative."""
    if not logarithmic:
        return np.array([error, error])
    with np.errstate(all="ignore"):
        return np.abs(y * np.expm1([-error / y, error / y]))


def _legend(method: str, each: list[Series], measure: str) -> str:
    """A mean over some of the fits says so."""
    low, high = (100 * extreme(series.used.mean() for series in each) for extreme in (min, max))
    if measure == "converged" or low == 100:
        return method
    span = dict.fromkeys(f"{np.floor(share):.0f}" for share in (low, high))
    return f"{method} ({'-'.join(span)}% of fits)"
