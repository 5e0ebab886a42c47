"""Drawing, from plain arrays. matplotlib is imported on first use."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.reporting.escaping import for_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DATA_COLOUR = "0.25"
_MARKERS = "os^Dv<>ph*"
_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 40, 63.2, 90, 99, 99.99])


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]


def finish(ax: Axes, xlabel: str, ylabel: str, title: str | None = None) -> Axes:
    ax.set(xlabel=for_matplotlib(xlabel), ylabel=for_matplotlib(ylabel))
    if title:
        ax.set_title(for_matplotlib(title), fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(edgecolor="none", fontsize="small")
    return ax


def first_time(ax: Axes, key: str) -> bool:
    """Whether `key` is new to these axes. It keeps the data from being drawn once for every fit."""
    if any(artist.get_gid() == key for artist in ax.get_children()):
        return False
    ax.text(0, 0, "", gid=key, transform=ax.transAxes)
    return True


def curve(ax: Axes, x: Any, y: Any, label: str, band: tuple[Any, Any] | None = None) -> None:
    from matplotlib.colors import to_hex

    (line,) = ax.plot(x, y, label=for_matplotlib(label))
    if band is None:
        return
    ax.fill_between(x, *band, color=line.get_color(), alpha=0.18, linewidth=0, gid=f"band {to_hex(line.get_color())}")
    # Shaded bands that overlap mix into one colour, so several are drawn as their edges.
    if len(bands := [each for each in ax.collections if str(each.get_gid()).startswith("band ")]) > 1:
        for each in bands:
            colour = str(each.get_gid()).removeprefix("band ")
            each.set(facecolor="none", edgecolor=colour, alpha=0.7, linewidth=0.7, linestyle=":")


def dashes(ax: Axes, x: Any, y: Any, label: str, colour: Any) -> None:
    ax.plot(x, y, "--", linewidth=1.1, color=colour, label=for_matplotlib(label))


def shade(ax: Axes, x: np.ndarray, y: np.ndarray, ends: Any, label: str, colour: Any) -> None:
    """Under a curve, between two values of x."""
    inside = np.clip(x, *ends)
    ax.fill_between(inside, np.interp(inside, x, y), color=colour, alpha=0.18, linewidth=0, label=for_matplotlib(label))


def dots(ax: Axes, x: Any, y: Any, label: str, colour: Any = None) -> None:
    ax.plot(x, y, "o", markersize=3.5, alpha=0.75, markeredgewidth=0, color=colour, label=for_matplotlib(label))


def bars(ax: Axes, edges: np.ndarray, heights: np.ndarray) -> None:
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color="0.85", edgecolor="white", label="data")


def staircase(ax: Axes, x: np.ndarray, y: np.ndarray, marked: np.ndarray, label: str) -> None:
    ax.step(x, y, where="post", color=DATA_COLOUR, linewidth=1.1, label=label)
    ax.plot(x[marked], y[marked], "|", color=DATA_COLOUR, markersize=6)


def survivors(ax: Axes, x: Any, y: Any, label: str) -> None:
    style: dict[str, Any] = {"markersize": 5, "markerfacecolor": "none", "markeredgewidth": 0.7, "color": DATA_COLOUR}
    ax.plot(x, y, "^", label=for_matplotlib(label), **style)


def stretched_x(ax: Axes, x: np.ndarray, along: np.ndarray) -> None:
    """Space an axis of x evenly in `along`, which rises with it."""
    from scipy.interpolate import make_interp_spline

    ax.set_xscale("function", functions=(make_interp_spline(x, along, k=1), make_interp_spline(along, x, k=1)))


def steps(ax: Axes, x: np.ndarray, y: np.ndarray, colour: Any) -> None:
    ax.step(x, y, where="post", color=colour, linewidth=0.9)


def diagonal(ax: Axes, through: float) -> None:
    if first_time(ax, "diagonal"):
        ax.axline((through, through), slope=1, color="0.6", linewidth=0.8, zorder=0)


def logarithmic_x(ax: Axes) -> None:
    """Over a decade or two, matplotlib's own labels run into each other."""
    from matplotlib.ticker import LogLocator

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high < 300 * low:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.tick_params(axis="x", which="minor", labelbottom=False)


def weibull_scale(p: Any) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-np.asarray(p)))


def lognormal_scale(p: Any) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri(np.asarray(p))


# For each kind of probability paper, the height of a probability.
PAPERS = {"weibull": weibull_scale, "lognormal": lognormal_scale}


def on_paper(kind: str, cumhazard: Any) -> np.ndarray:
    return PAPERS[kind](-np.expm1(-np.clip(cumhazard, 1e-300, 30)))


def paper(ax: Axes, kind: str, low: float, high: float) -> None:
    """Label its axis in percent, from the height `low` to `high`."""
    logarithmic_x(ax)
    ax.set_axisbelow(True)
    ax.set_yticks(PAPERS[kind](_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
    ax.set_ylim(low, min(high, float(PAPERS[kind](0.99995))))
    ax.grid(which="both", color="0.92")


def _style(index: int) -> dict[str, Any]:
    return {"color": f"C{index % 10}", "linestyle": ("-", "--")[index // 10 % 2]}


def lines_with_errors(ax: Axes, x: np.ndarray, series: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> None:
    """One line for each series of (values, the reach of their bars below and above)."""
    few = len(x) <= 12
    for index, (label, (y, error)) in enumerate(series.items()):
        style: dict[str, Any] = _style(index) | {"label": for_matplotlib(label), "linewidth": 1.2}
        if few:
            ax.errorbar(x, y, error, marker=_MARKERS[index % 10], markersize=4, capsize=2, **style)
        else:
            ax.plot(x, y, **style)
            ax.fill_between(x, y - error[0], y + error[1], color=style["color"], alpha=0.15, linewidth=0)
    if few:
        if x.max() >= 8 * x.min():
            ax.set_xscale("log")
            ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        ax.set_xticks(x, [f"{value:g}" for value in x])


def boxes(ax: Axes, x: np.ndarray, series: Mapping[str, list[np.ndarray]]) -> np.ndarray:
    """One group of boxes for each x, in one colour for each series. It returns the whiskers' ends."""
    width, ends = 0.8 / len(series), []
    for index, (label, samples) in enumerate(series.items()):
        colour, shift = _style(index)["color"], (index - (len(series) - 1) / 2) * width
        quantiles = [np.percentile(s, [5, 25, 50, 75, 95]) if len(s) else np.full(5, np.nan) for s in samples]
        lowest, lower, middle, upper, highest = np.transpose(quantiles)
        ends.append([lowest, highest])
        at = np.arange(len(x)) + shift
        ax.vlines(at, lowest, highest, color=colour, linewidth=1)
        ax.bar(at, upper - lower, 0.8 * width, lower, color=colour, label=for_matplotlib(label))
        ax.hlines(middle, at - 0.4 * width, at + 0.4 * width, color="white", linewidth=1.5)
    ax.use_sticky_edges = False
    ax.set_xticks(range(len(x)), [f"{value:g}" for value in x])
    return np.array(ends)
