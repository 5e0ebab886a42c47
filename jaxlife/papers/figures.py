"""The figures that several recipes share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

import jaxlife as jl
from jaxlife.papers.cells import values_of
from jaxlife.reporting.escaping import for_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES_IN_A_PANEL = 6


def panels(count: int) -> tuple[Figure, list[Axes]]:
    from jaxlife.papers.canvas import Canvas

    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = Canvas((6.4, 4.2) if count == 1 else (4.2 * columns, 3.2 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, position + 1) for position in range(count)]


def describe(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:g}" for name, value in values.items())


def curves(dists: Sequence[jl.Distribution], *kinds: str) -> dict[str, Figure]:
    """A figure of each kind. Many distributions are split into panels by the first parameter that varies."""
    varying = [name for name in dists[0].params if len({values_of(dist)[name] for dist in dists}) > 1]
    groups: dict[float, list[jl.Distribution]] = {}
    for dist in dists:
        key = values_of(dist)[varying[0]] if len(dists) > _MOST_CURVES_IN_A_PANEL and varying[1:] else 0
        groups.setdefault(key, []).append(dist)
    figures = {}
    for kind in kinds:
        figures[kind], axes = panels(len(groups))
        for ax, group in zip(axes, groups.values(), strict=True):
            group[0].family.plot(kind, list(map(values_of, group)), ax)
    return figures


def by_cell(study: jl.Study, cells: Sequence[jl.Distribution], measure: str, target: str | None = None) -> Figure:
    """A measure against n, with a panel for each cell."""
    figure, axes = panels(len(cells))
    for ax, values in zip(axes, map(values_of, cells), strict=True):
        study.plot(measure, target, values, ax)
        if measure in ("mse", "total_deviation") and ax.get_yscale() != "log":
            _logarithmic(ax)
        if measure != "converged":
            _make_room_for_legend(ax)
        ylabel = ax.get_ylabel()
        ax.set_ylabel("")
        ax.set_title(for_matplotlib(describe(values)), fontsize="medium")
    figure.supylabel(ylabel, fontsize="medium")
    return figure


def _logarithmic(ax: Axes) -> None:
    """Fitted to the points: an error bar that reaches 0 would set the range otherwise."""
    points = np.array([y for line, _, _ in ax.containers for y in line.get_ydata()], float)
    points = points[np.isfinite(points) & (points > 0)]
    if points.size:
        ax.set_ylim(points.min() / 1.5, points.max() * 1.5)
        ax.set_yscale("log")


def _make_room_for_legend(ax: Axes) -> None:
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * (high / low) ** 0.25 if ax.get_yscale() == "log" else high + 0.25 * (high - low))
    ax.legend(frameon=False, fontsize="x-small", loc="upper right", ncols=2, columnspacing=1)
