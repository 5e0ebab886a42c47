"""The curves of one distribution or of several, with no data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.errors import unknown_name
from jaxlife.reporting import curves, plots
from jaxlife.reporting.escaping import for_matplotlib
from jaxlife.reporting.symbols import Symbols

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each kind's method of a distribution, and the label of its axis.
_OF_TIME = {
    "density": ("pdf", "density"),
    "hazard": ("hazard", "hazard"),
    "cdf": ("cdf", "CDF"),
    "survival": ("sf", "survival"),
    "cumhazard": ("cumhazard", "cumulative hazard"),
    "mean_residual_life": ("mean_residual_life", "mean residual life"),
}
_OF_SHARE = {
    "quantile": ("quantile", "quantile"),
    "lorenz": ("lorenz", "Lorenz curve"),
    "bonferroni": ("bonferroni", "Bonferroni curve"),
}
_KINDS = _OF_TIME | _OF_SHARE
_POINTS = 400
_POINTS_OF_AN_INTEGRAL = {"mean_residual_life": 100, "lorenz": 100, "bonferroni": 100}


def draw(dists: Sequence[Any], kind: str, ax: Axes | None, label: str | None, symbols: Symbols | None, x: Any) -> Axes:
    """Distributions of one family. The legend has the parameters that differ, and the title the others."""
    if not isinstance(kind, str) or kind not in _KINDS:
        raise unknown_name("kind of plot", kind, _KINDS)
    family, (method, ylabel) = dists[0].family, _KINDS[kind]
    names = curves.shown_names(family.parameters, symbols)
    values = np.array([[float(value) for value in dist.params.values()] for dist in dists])
    x, ends = _grid(dists, kind) if x is None else (x := _checked(x), (x.min(), x.max()))
    heights = np.array([getattr(dist, method)(x) for dist in dists])
    if not np.isfinite(heights).any():
        raise ValueError(f"The {ylabel} of {dists[0]!r} is not finite anywhere, so there is nothing to draw.")

    def described(row: np.ndarray, chosen: np.ndarray) -> str:
        each = [f"{names[j]} = {row[j]:.4g}" for j in np.flatnonzero(chosen)]
        return ",\n".join(", ".join(each[first : first + 3]) for first in range(0, len(each), 3))

    varies, name = (values != values[0]).any(axis=0), for_matplotlib(family.name)
    if len(dists) == 1:
        opening = f"{name}(\n" if len(names) > 3 else f"{name}("
        labels, title = [f"{opening}{described(values[0], ~varies)})" if label is None else for_matplotlib(label)], ""
    else:
        labels = [described(row, varies) for row in values]
        title = ": ".join(filter(None, [name, described(values[0], ~varies)]))
    ax = plots.axes(ax)
    curves.lines(ax, x, heights, labels, ends, _top(kind, dists, x, heights))
    plots.finish(ax, "time" if kind in _OF_TIME else "share failed", ylabel)
    if title:
        ax.set_title(title, fontsize="medium")
    return ax


def _checked(x: Any) -> np.ndarray:
    x = np.asarray(x, float)
    if x.ndim != 1 or len(x) < 2 or not np.isfinite(x).all():
        raise ValueError("x lists the finite points to draw at, such as np.linspace(0, 5, 200).")
    return np.linspace(x[0], x[1], _POINTS) if len(x) == 2 else x


def _grid(dists: Sequence[Any], kind: str) -> tuple[np.ndarray, tuple[float, float]]:
    """Points inside the range, closer near its start, and the range itself."""
    steps = np.linspace(0, 1, _POINTS_OF_AN_INTEGRAL.get(kind, _POINTS) + 2)[1:-1] ** 1.5
    if kind in _OF_SHARE:
        return steps, (0, 1)
    starts, lows, middles, highs = np.transpose(list(map(_landmarks, dists)))
    # The median, so that one heavy tail does not squeeze the other curves against the axis.
    end = max(np.median(highs), middles.max() + (middles.max() - lows.min()) / 4)
    start = starts.min() if lows.min() - starts.min() < 3 * (end - lows.min()) else lows.min()
    end = min(end, max(float(dist.support[1]) for dist in dists))
    x = start + (end - start) * steps
    if kind not in _POINTS_OF_AN_INTEGRAL:  # quantiles find a peak that is narrower than a step
        x = np.unique(np.append(x, [dist.quantile(dist.cdf(np.inf) * np.linspace(0.02, 0.98, 49)) for dist in dists]))
    return x[(x > start) & (x < end)], (start, end)


def _landmarks(dist: Any) -> tuple[float, float, float, float]:
    """The start of the support, a very early time, the median of the failures, and a time where the curve can end."""
    start, end = map(float, dist.support)
    shares = float(dist.cdf(np.inf)) * np.array([1e-4, 0.25, 0.5, 0.75, 0.995])
    early, first, median, third, last = np.asarray(dist.quantile(shares))
    last = end if end < last + (last - early) / 2 else min(last, third + 5 * (third - first))
    return start, early, median, last


def _top(kind: str, dists: Sequence[Any], x: np.ndarray, heights: np.ndarray) -> float:
    """A curve that is infinite at an end would flatten the rest, and so would a hazard that few units live to meet."""
    finite = np.where(np.isfinite(heights), heights, 0)
    peaks = finite.max(axis=1)
    if kind not in ("density", "hazard", "quantile"):
        return 1.05 * peaks.max()
    within = np.abs((x - x[0]) / (x[-1] - x[0]) - 0.5) < 0.47
    if kind == "hazard":
        shares = np.array([dist.cdf(x) / dist.cdf(np.inf) for dist in dists])
        within = (within & (shares < 0.8)) | ((shares > 0.5) & (shares < 0.8))
    inner = np.where(within, finite, 0).max(axis=1)
    last = len(x) - 1 - (finite > 0)[:, ::-1].argmax(axis=1)
    rises_to_an_end = ((top := finite.argmax(axis=1)) == (finite > 0).argmax(axis=1)) | (top == last)
    peaks = np.where(rises_to_an_end & (inner > 0), np.minimum(peaks, 1.5 * inner), peaks)
    return 1.15 * np.where(rises_to_an_end, np.minimum(peaks, 4 * np.median(peaks)), peaks).max()
