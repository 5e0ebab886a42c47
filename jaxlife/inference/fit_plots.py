"""Pictures of fits beside their data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from jaxlife.data.kaplan_meier import Empirical, empirical
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.distributions.distribution import require_sound
from jaxlife.distributions.vetting import unvetted
from jaxlife.errors import DataError, confidence_level, unknown_name
from jaxlife.inference import intervals
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.profile import profile_curve
from jaxlife.reporting import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Scene(NamedTuple):
    ax: Axes
    fits: Mapping[str, Fitted]
    level: float | None
    parameter: str | None

    def new_data(self) -> list[Empirical]:
        """The samples that are not on these axes yet."""
        samples = (fit.data for fit in self.fits.values())
        return [empirical(data) for data in samples if plots.first_time(self.ax, _key(data))]

    def times(self) -> np.ndarray:
        return np.concatenate([fit.data.time for fit in self.fits.values()])

    def start(self) -> float:
        entries = min(fit.data.entry.min() for fit in self.fits.values())
        return max(entries, *(fit.model.support.low for fit in self.fits.values()))

    def grid(self) -> np.ndarray:
        last = min(1.05 * self.times().max(), *(fit.model.support.high for fit in self.fits.values()))
        return np.linspace(self.start(), last, 302)[1:-1]

    def draw(self, x: np.ndarray, quantity: Callable, scale: Callable = np.asarray) -> None:
        for label, fit in self.fits.items():
            band = None
            if self.level is not None and fit.converged:
                estimate = intervals.of_quantity(fit, quantity, self.level)
                band = scale(estimate.low), scale(estimate.high)
            plots.curve(self.ax, x, scale(quantity(fit.dist)), label, band)


def _key(data: Lifetimes) -> str:
    return f"data {hash((data.lower.tobytes(), data.upper.tobytes(), data.count.tobytes()))}"


def _survived_entry(fit: Fitted) -> float:
    """Truncated data describe only the units that outlived the earliest entry."""
    return float(fit.dist.sf(fit.data.entry.min()))


def _density(scene: _Scene) -> tuple[str, str]:
    x, start, tallest = scene.grid(), scene.start(), 0.0
    for data in scene.new_data():
        masses, edges = data.histogram(start)
        heights = masses / np.diff(edges) * _survived_entry(next(iter(scene.fits.values())))
        plots.bars(scene.ax, edges, heights)
        tallest = max(tallest, heights.max())
    scene._replace(level=None).draw(x, lambda d: d.pdf(x))
    if tallest:  # room for the legend, but not for a density that is infinite at 0
        scene.ax.set_ylim(0, np.clip(scene.ax.get_ylim()[1], 1.25 * tallest, 2 * tallest))
    return "time", "density"


def _survival(scene: _Scene) -> tuple[str, str]:
    x, entry = scene.grid(), min(fit.data.entry.min() for fit in scene.fits.values())
    for data in scene.new_data():
        steps = np.append(entry, data.time), np.append(1, 1 - data.cdf), np.append(False, data.censored)
        plots.staircase(scene.ax, *steps, data.name)
    scene.draw(x, lambda d: d.sf(x) / d.sf(entry) if entry else d.sf(x))
    return "time", f"survival from {entry:g}" if entry else "survival"


def _hazard(scene: _Scene) -> tuple[str, str]:
    x = scene.grid()
    scene.draw(x, lambda d: d.hazard(x))
    # A hazard that is infinite at 0 would flatten everything else.
    body = max(float(np.nanmax(fit.dist.hazard(x[5:]))) for fit in scene.fits.values())
    scene.ax.set_ylim(0, min(scene.ax.get_ylim()[1], 2 * body))
    return "time", "hazard"


def _qq(scene: _Scene) -> tuple[str, str]:
    for label, fit in scene.fits.items():
        time, p = empirical(fit.data).points()
        plots.dots(scene.ax, fit.dist.isf((1 - p) * _survived_entry(fit)), time, label)
    plots.diagonal(scene.ax, float(np.median(time)))
    return "fitted quantile", "observed time"


def _pp(scene: _Scene) -> tuple[str, str]:
    for label, fit in scene.fits.items():
        time, p = empirical(fit.data).points()
        plots.dots(scene.ax, 1 - fit.dist.sf(time) / _survived_entry(fit), p, label)
    plots.diagonal(scene.ax, float(np.median(p)))
    return "fitted probability", "observed probability"


def _weibull(scene: _Scene) -> tuple[str, str]:
    first = next(iter(scene.fits.values()))
    for data in scene.new_data():
        time, p = data.points()
        plots.dots(scene.ax, time, plots.weibull_scale(1 - (1 - p) * _survived_entry(first)), "data", plots.DATA_COLOUR)
    time, p = empirical(first.data).points()
    x = np.geomspace(time.min() / 1.2, scene.times().max() * 1.1, 200)
    scene.draw(x, lambda d: d.cumhazard(x), lambda cumhazard: np.log(np.maximum(cumhazard, 1e-300)))
    heights = plots.weibull_scale(1 - (1 - p) * _survived_entry(first))
    plots.weibull_paper(scene.ax, heights.min() - 1, min(heights.max() + 1, 2.3))
    return "time", "percent failed"


def _ttt(scene: _Scene) -> tuple[str, str]:
    """Total time on test, scaled at the last failure, so that censored data can be drawn too."""
    if any(fit.data.entry.min() > 0 for fit in scene.fits.values()):
        raise DataError("Total time on test needs units that are observed from age 0.")
    for data in scene.new_data():
        alive = 1 - data.cdf + data.mass * (0.5 if data.grouped else 1)
        on_test = np.cumsum(np.diff(data.time, prepend=0) * alive)[data.mass > 0]
        plots.dots(scene.ax, data.cdf[data.mass > 0] / data.cdf[-1], on_test / on_test[-1], "data", plots.DATA_COLOUR)
    for label, fit in scene.fits.items():
        data = empirical(fit.data)
        x = np.append(0, data.time[data.mass > 0][-1] * np.linspace(0, 1, 1001)[1:] ** 3)
        survival = np.asarray(fit.dist.sf(x))
        on_test = np.append(0, np.cumsum(np.diff(x) * (survival[1:] + survival[:-1]) / 2))
        plots.curve(scene.ax, (1 - survival) / (1 - survival[-1]), on_test / on_test[-1], label)
    plots.diagonal(scene.ax, 0.5)
    return "share of failures", "scaled total time on test"


def _profile(scene: _Scene) -> tuple[str, str]:
    first = next(iter(scene.fits.values()))
    name = scene.parameter or next(compress(first.model.space.names, first.plan.free), "")
    for label, fit in scene.fits.items():
        grid, loglik = profile_curve(fit, name, None)
        plots.curve(scene.ax, grid, loglik - fit.loglik, label)
    if grid.min() > 0 and grid.max() > 10 * grid.min():
        plots.logarithmic_x(scene.ax)
    if scene.level is not None and plots.first_time(scene.ax, "cut-off"):
        cut, label = -scipy.special.chdtri(1, 1 - scene.level) / 2, f"{100 * scene.level:g}% cut-off"
        scene.ax.axhline(cut, color="0.5", linestyle="--", linewidth=0.9, label=label)
    return name, "profile log-likelihood, less its maximum"


_KINDS = {
    "density": _density,
    "survival": _survival,
    "hazard": _hazard,
    "qq": _qq,
    "pp": _pp,
    "weibull": _weibull,
    "ttt": _ttt,
    "profile": _profile,
}


def draw(
    fits: Iterable[tuple[str | None, Fitted]],
    kind: str | None = None,
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    parameter: str | None = None,
) -> Axes:
    """`jl.plot`, of records with their labels."""
    labelled = _labelled(fits)
    if not labelled:
        raise ValueError("There is no fit to plot.")
    kind = kind or (
        "survival" if any(fit.data.features - {"ranked", "weighted"} for fit in labelled.values()) else "density"
    )
    if kind not in _KINDS:
        raise unknown_name("kind of plot", kind, _KINDS)
    scene = _Scene(plots.axes(ax), labelled, None if level is None else confidence_level(level), parameter)
    for fit in labelled.values():
        if fit.converged and kind != "profile":
            require_sound(fit.dist, "logpdf" if kind == "density" else "tails", fit.data.time)
    with unvetted():
        return plots.finish(scene.ax, *_KINDS[kind](scene))


def _labelled(fits: Iterable[tuple[str | None, Fitted]]) -> dict[str, Fitted]:
    labelled: dict[str, Fitted] = {}
    for key, fit in fits:
        label = f"{fit.model.name}, {fit.method}" if key is None else str(key)
        label += "" if fit.converged else f" ({fit.status})"
        labelled[f"{label} ({len(labelled) + 1})" if label in labelled else label] = fit
    return labelled
