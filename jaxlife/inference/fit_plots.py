"""Pictures of fits beside their data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy

from jaxlife.data.kaplan_meier import Empirical, empirical, incidence
from jaxlife.data.lifetimes import Lifetimes, masked_share
from jaxlife.distributions.distribution import require_sound
from jaxlife.distributions.model import Competition
from jaxlife.distributions.vetting import unvetted
from jaxlife.errors import DataError, confidence_level, unknown_name
from jaxlife.inference import intervals, posterior_plots
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.profile import profile_curve
from jaxlife.inference.residuals import residual_sample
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
        return max(entries or min(0, self.times().min()), *(fit.model.support.low for fit in self.fits.values()))

    def grid(self) -> np.ndarray:
        last = min(1.05 * self.times().max(), *(fit.model.support.high for fit in self.fits.values()))
        return np.linspace(self.start(), last, 302)[1:-1]

    def draw(self, x: np.ndarray, quantity: Callable, scale: Callable = np.asarray, bounds: Any = None) -> None:
        for label, fit in self.fits.items():
            band = None
            if self.level is not None and fit.converged:
                estimate = intervals.of_quantity(fit, quantity, self.level, bounds=bounds)
                band = scale(estimate.low), scale(estimate.high)
            plots.curve(self.ax, x, scale(quantity(fit.dist)), label, band)


def _key(data: Lifetimes) -> str:
    return f"data {hash((data.lower.tobytes(), data.upper.tobytes(), data.count.tobytes()))}"


def _window(fit: Fitted) -> tuple[float, float]:
    """Truncated data describe only the units that fail after the earliest entry, and by the last right truncation."""
    caps = fit.data.right_truncation
    return fit.data.entry.min() or -np.inf, np.inf if caps is None else caps.max()


def _unseen(fit: Fitted) -> tuple[float, float]:
    """The fitted probabilities before that window and within it."""
    first, last = _window(fit)
    before = float(fit.dist.cdf(first))
    return before, (1 if last == np.inf else float(fit.dist.cdf(last))) - before


def _overall(fit: Fitted, p: np.ndarray) -> np.ndarray:
    """From probabilities within the window."""
    before, within = _unseen(fit)
    return before + within * p


def _density(scene: _Scene) -> tuple[str, str]:
    x, start, tallest = scene.grid(), scene.start(), 0.0
    for data in scene.new_data():
        masses, edges = data.histogram(start)
        heights = masses / np.diff(edges) * _unseen(next(iter(scene.fits.values())))[1]
        plots.bars(scene.ax, edges, heights)
        tallest = max(tallest, heights.max())
    scene._replace(level=None).draw(x, lambda d: d.pdf(x))
    if tallest:  # room for the legend, but not for a density that is infinite at 0
        scene.ax.set_ylim(0, np.clip(scene.ax.get_ylim()[1], 1.25 * tallest, 2 * tallest))
    return "time", "density"


def _survival(scene: _Scene) -> tuple[str, str]:
    x, (entries, caps) = scene.grid(), zip(*map(_window, scene.fits.values()), strict=True)
    entry, cap = max(min(entries), 0), max(caps)
    for data in scene.new_data():
        steps = (
            np.append(min(entry, data.time[0]), data.time),
            np.append(1, 1 - data.cdf),
            np.append(False, data.censored),
        )
        plots.staircase(scene.ax, *steps, data.name)
    if cap < np.inf:
        x = x[x < cap]
        scene.draw(x, lambda d: (d.cdf(cap) - d.cdf(x)) / (d.cdf(cap) - (d.cdf(entry) if entry else 0)))
        return "time", f"survival {f'from {entry:g} ' if entry else ''}of the units that fail by {cap:g}"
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
        plots.dots(scene.ax, fit.dist.quantile(_overall(fit, p)), time, label)
    plots.diagonal(scene.ax, float(np.median(time)))
    return "fitted quantile", "observed time"


def _pp(scene: _Scene) -> tuple[str, str]:
    for label, fit in scene.fits.items():
        time, p = empirical(fit.data).points()
        before, within = _unseen(fit)
        plots.dots(scene.ax, (fit.dist.cdf(time) - before) / within, p, label)
    plots.diagonal(scene.ax, float(np.median(p)))
    return "fitted probability", "observed probability"


def _paper(kind: str, scene: _Scene) -> tuple[str, str]:
    first = next(iter(scene.fits.values()))
    for data in scene.new_data():
        time, p = data.points()
        plots.dots(scene.ax, time, plots.PAPERS[kind](_overall(first, p)), "data", plots.DATA_COLOUR)
    time, p = empirical(first.data).points()
    x = np.geomspace(time[time > 0].min() / 1.2, scene.times().max() * 1.1, 200)
    scene.draw(x, lambda d: d.cumhazard(x), partial(plots.on_paper, kind))
    heights = plots.PAPERS[kind](_overall(first, p))
    plots.paper(scene.ax, kind, heights.min() - 1, heights.max() + 1)
    return "time", "percent failed"


def _ttt(scene: _Scene) -> tuple[str, str]:
    """Total time on test, scaled at the last failure, so that censored data can be drawn too."""
    if any(np.isfinite(_window(fit)).any() for fit in scene.fits.values()):
        raise DataError("Total time on test needs units that are observed from age 0, and not right-truncated.")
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


def _by_mode(scene: _Scene) -> Iterator[tuple[str, str, Fitted, Any]]:
    """Each fit's modes, with their legend labels and their rows, if the data can be drawn mode by mode."""
    for label, fit in scene.fits.items():
        if not fit.model.modes:
            raise ValueError(f"{fit.model.name} has no failure modes to draw. See jl.competing.")
        data = fit.data
        can_draw = masked_share(data) == 0 and data.features <= {"right-censored", "left-truncated", "weighted"}
        is_new = can_draw and plots.first_time(scene.ax, _key(data))
        for mode in fit.model.modes:
            yield mode, mode if len(scene.fits) == 1 else f"{mode}: {label}", fit, data.mode == mode if is_new else None


def _modes(scene: _Scene) -> tuple[str, str]:
    if not all(isinstance(fit.model.operation, Competition) for fit in scene.fits.values()):
        raise ValueError("Only a family made by jl.competing has modes with lives of their own to draw.")
    failures = np.concatenate([fit.data.time[~fit.data.is_right] for fit in scene.fits.values()])
    x = np.geomspace(failures[failures > 0].min() / 1.2, scene.times().max() * 1.1, 200)
    for mode, label, fit, rows in _by_mode(scene):
        scene._replace(fits={label: fit}).draw(
            x, lambda d, mode=mode: d.modes[mode].cumhazard(x), partial(plots.on_paper, "weibull")
        )
        if rows is not None and rows.any():
            colour = scene.ax.lines[-1].get_color()
            time, p = empirical(Lifetimes(fit.data.time, rows, fit.data.count, fit.data.entry)).points()
            plots.dots(scene.ax, time, plots.weibull_scale(p), "", colour)
    n = max(fit.n for fit in scene.fits.values())
    plots.paper(scene.ax, "weibull", float(plots.weibull_scale(0.15 / max(n, 1))), 2.3)
    return "time", "percent failed, were that the only mode"


def _incidence(scene: _Scene) -> tuple[str, str]:
    x = scene.grid()[::4]
    for mode, label, fit, rows in _by_mode(scene):
        scene._replace(fits={label: fit}).draw(x, lambda d, mode=mode: d.cumulative_incidence(x, mode), bounds=(0, 1))
        if rows is not None and fit.data.entry.min() == 0:
            time, share = incidence(fit.data, rows)
            plots.steps(scene.ax, np.append(0, time), np.append(0, share), scene.ax.lines[-1].get_color())
    return "time", "cumulative incidence"


def _residuals(scene: _Scene) -> tuple[str, str]:
    for label, fit in scene.fits.items():
        residual, p = empirical(residual_sample(fit)).points()
        plots.dots(scene.ax, residual, -np.log1p(-p), label)
    plots.diagonal(scene.ax, float(np.median(residual)))
    return "Cox-Snell residual", "cumulative hazard of the residuals"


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


_KINDS: dict[str, Callable[[_Scene], tuple[str, str]]] = {
    "density": _density,
    "survival": _survival,
    "hazard": _hazard,
    "qq": _qq,
    "pp": _pp,
    **{kind: partial(_paper, kind) for kind in plots.PAPERS},
    "residuals": _residuals,
    "ttt": _ttt,
    "profile": _profile,
    "posterior": lambda scene: posterior_plots.draw(*scene),
    "modes": _modes,
    "incidence": _incidence,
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
    labelled = with_labels(fits)
    if not labelled:
        raise ValueError("There is no fit to plot.")
    kind = kind or (
        "survival" if any(fit.data.features - {"ranked", "weighted"} for fit in labelled.values()) else "density"
    )
    if kind not in _KINDS:
        raise unknown_name("kind of plot", kind, _KINDS)
    scene = _Scene(plots.axes(ax), labelled, None if level is None else confidence_level(level), parameter)
    for fit in labelled.values():
        if fit.converged and kind not in ("profile", "posterior"):
            require_sound(fit.rows(), "logpdf" if kind == "density" else "tails", fit.data.time)
    with unvetted():
        return plots.finish(scene.ax, *_KINDS[kind](scene))


def with_labels(fits: Iterable[tuple[str | None, Fitted]]) -> dict[str, Fitted]:
    labelled: dict[str, Fitted] = {}
    for key, fit in fits:
        label = f"{fit.model.name}, {fit.method}" if key is None else str(key)
        label += "" if fit.converged else f" ({fit.status})"
        labelled[f"{label} ({len(labelled) + 1})" if label in labelled else label] = fit
    return labelled
