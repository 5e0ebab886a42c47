"""Pictures of a regression: its groups, its life against a covariate, and its curves at chosen settings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.covariates.conditional import distribution_at
from jaxlife.covariates.settings import Settings, label_of, rows_of, settings_of
from jaxlife.data import lifetimes
from jaxlife.data.covariates import unknown_column
from jaxlife.data.kaplan_meier import empirical
from jaxlife.distributions.vetting import unvetted
from jaxlife.errors import confidence_level, unknown_name
from jaxlife.inference import fit_plots, intervals
from jaxlife.inference.at_settings import AtSettings
from jaxlife.inference.fitted import Fitted
from jaxlife.reporting import plots
from jaxlife.reporting.escaping import for_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS, _MOST_ROWS, _MOST_POINTS = 10, 256, 5000
_OF_GROUPS = ("survival", *plots.PAPERS)


def draw(
    fits: Sequence[tuple[str | None, Fitted]], kind: str | None, ax: Axes | None, level: Any, by: Any, at: Any, p: Any
) -> Axes:
    """`jl.plot`, where there is a regression."""
    fit, level = fits[0][1], None if level is None else confidence_level(level)
    if kind is None and (len(fits) > 1 or (by is None and at is None and _are_many(fit, list(_columns(fit))))):
        return fit_plots.draw(fits, "residuals", ax, level=level)
    if (kind := kind or "weibull") not in (*_OF_GROUPS, "life"):
        valid = unknown_name("kind of plot for a regression", kind, (*_OF_GROUPS, "life", "residuals", "profile"))
        raise ValueError(f"{valid} For the curves at a setting, use fit.at(...).plot.")
    if len(fits) > 1:
        raise ValueError(f"A plot of {kind!r} holds one regression. 'residuals' compares several.")
    names = [by] if isinstance(by, str) else list(by or ())
    title, ax = None if fit.converged else f"This fit is {fit.status}", plots.axes(ax)
    with unvetted():
        if kind == "life":
            return _life(ax, fit, names, at, np.atleast_1d(p), level, title)
        return plots.finish(ax, *_by_group(ax, fit, kind, names, at, level), title)


def _columns(fit: Fitted, others: Sequence[str] = ()) -> dict[str, np.ndarray]:
    """The model's covariates, and any others that are named."""
    table, levels = fit.chart.model.face.internal.given(fit.data.columns, len(fit.data)), fit.chart.encoding.levels
    return {name: np.asarray(table.checked(name, as_levels=bool(levels.get(name)))) for name in (*levels, *others)}


def _are_many(fit: Fitted, names: list[str]) -> bool:
    columns = _columns(fit, names)
    return len(set(zip(*(columns[name].tolist() for name in names), strict=True))) > _MOST_GROUPS


def _groups(fit: Fitted, names: list[str]) -> Iterator[tuple[str, np.ndarray]]:
    """Labels and rows. Numbers that would make too many groups are cut at their quartiles."""
    import pandas as pd

    levels = fit.chart.encoding.levels
    if not names:
        names = list(levels)
        names = [min(names, key=lambda name: levels[name] is None)] if _are_many(fit, names) else names
    used, frame = fit.data.count > 0, pd.DataFrame(_columns(fit, names))[names]
    if not names:
        yield "all", np.flatnonzero(used)
        return
    for name in names:
        if levels.get(name):
            frame[name] = pd.Categorical(frame[name], levels[name])
        elif frame[name].dtype.kind == "f" and frame[name].nunique() > _MOST_GROUPS:
            frame[name] = pd.qcut(frame[name], 4, duplicates="drop").map(
                lambda cell: f"{cell.left:.3g} to {cell.right:.3g}"
            )
    if len(groups := frame[used].groupby(names, observed=True)) > 2 * _MOST_GROUPS:
        raise ValueError(f"by={names} makes {len(groups)} groups, too many to draw.")
    for values, group in groups:
        yield label_of(dict(zip(names, values, strict=True))), group.index.to_numpy()


def _mean_cdf(fit: Fitted, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Over a group's units, or over an even spread of them."""
    so_far = np.cumsum(fit.data.count[rows])
    chosen = rows[np.searchsorted(so_far, (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * so_far[-1])]
    return np.asarray(distribution_at(fit.chart, fit.u, fit.chart.columns.z[:, chosen], False).cdf(x[:, None])).mean(
        axis=1
    )


def _by_group(ax: Axes, fit: Fitted, kind: str, names: list[str], at: Any, level: float | None) -> tuple[str, str]:
    times, is_paper = fit.data.time[fit.data.count > 0], kind != "survival"
    settings = None if at is None else settings_of(fit.chart.encoding, at, {})
    low, high = times[times > 0].min() / 2, 1.1 * times.max()
    if settings is not None:
        own = _span(fit, settings, 0.01, 0.5)
        low, high = min(low, own[0]), max(high, own[1])
    x, heights = np.geomspace(low, 1.5 * high, 200) if is_paper else np.linspace(0, high, 201)[1:], [np.zeros(0)]
    for label, rows in _groups(fit, names):
        data, cap = lifetimes.rows_of(fit.data, rows), fit.data.right_truncation
        # Truncated data describe only a window, and are drawn within the fitted share of it.
        window = [data.entry.min() or -np.inf, np.inf if cap is None else cap[rows].max()]
        before, by_cap, *cdf = _mean_cdf(fit, rows, np.append(window, x))
        within = (1 if window[1] == np.inf else by_cap) - before
        plots.curve(ax, x, plots.PAPERS[kind](np.array(cdf)) if is_paper else 1 - np.array(cdf), label)
        if data.is_right.all():
            continue
        colour, seen = ax.lines[-1].get_color(), empirical(data)
        if is_paper:
            time, p = seen.points()
            heights.append(plots.PAPERS[kind](before + within * p))
            plots.dots(ax, time, heights[-1], "", colour)
        else:
            plots.steps(
                ax, np.append(max(window[0], 0), seen.time), 1 - before - within * np.append(0, seen.cdf), colour
            )
    if settings is not None:
        _curves(ax, fit, settings, x, kind, level)
    if not is_paper:
        return "time", "survival"
    shown = np.append(np.concatenate(heights), plots.PAPERS[kind]([0.01 if settings else 0.1, 0.5]))
    plots.paper(ax, kind, shown.min() - 0.7, shown.max() + 0.7)
    return "time", "percent failed"


def _span(fit: Fitted, settings: Settings, low: float, high: float) -> tuple[float, float]:
    """The times between which those shares of the failures come, over all settings."""
    dists = distribution_at(fit.chart, fit.u, settings.z, False)
    ends = np.asarray(dists.quantile(np.array([[low], [high]]) * dists.cdf(np.inf)))
    return max(ends[0].min(), 1e-9 * ends[1].max()), ends[1].max()


def _curves(ax: Axes, fit: Fitted, settings: Settings, x: np.ndarray, kind: str, level: float | None) -> None:
    if settings.z.shape[1] > _MOST_GROUPS:
        raise ValueError(f"{settings.z.shape[1]} settings are too many to draw. The limit is {_MOST_GROUPS}.")
    function = {"survival": "sf", "hazard": "hazard", "density": "pdf"}.get(kind, "cumhazard")
    scale: Callable = partial(plots.on_paper, kind) if kind in plots.PAPERS else np.asarray
    found = intervals.of_quantity(
        fit, AtSettings.of(lambda d: getattr(d, function)(x), fit.chart, settings.z, False), level or 0.95
    )
    for j, value in enumerate(found.value):
        band = (scale(found.low[j]), scale(found.high[j])) if level is not None and fit.converged else None
        plots.curve(ax, x, scale(value), settings.label(j), band)


def draw_settings(fit: Fitted, settings: Settings, kind: str, ax: Axes | None, level: float | None) -> Axes:
    if kind not in (valid := ("survival", "hazard", "density", *plots.PAPERS)):
        raise unknown_name("kind of plot at a setting", kind, valid)
    is_paper, ax, level = kind in plots.PAPERS, plots.axes(ax), None if level is None else confidence_level(level)
    with unvetted():
        low, high = _span(fit, settings, 0.001, 0.99)
        _curves(
            ax, fit, settings, np.geomspace(low, high, 200) if is_paper else np.linspace(0, high, 201)[1:], kind, level
        )
    if is_paper:
        plots.paper(ax, kind, *plots.PAPERS[kind]([0.001, 0.99]))
    elif kind != "survival":  # one that is infinite at 0 would flatten everything else
        ax.set_ylim(0, min(ax.get_ylim()[1], 2 * max(np.nanmax(np.asarray(line.get_ydata())[4:]) for line in ax.lines)))
    return plots.finish(
        ax, "time", "percent failed" if is_paper else kind, None if fit.converged else f"This fit is {fit.status}"
    )


def _life(ax: Axes, fit: Fitted, names: list[str], at: Any, p: np.ndarray, level: float | None, title: Any) -> Axes:
    encoding, columns = fit.chart.encoding, _columns(fit)
    if len(names) > 1 or not columns:
        raise ValueError("Life is drawn against one of the model's covariates.")
    name, given = names[0] if names else min(columns, key=lambda each: bool(encoding.levels[each])), rows_of(at, {})[0]
    for each in (each for each in (name, *given.columns) if each not in columns):
        raise unknown_column(each, list(columns))
    held = {each: _typical(values, encoding.levels[each]) for each, values in columns.items() if each != name}
    held |= {each: given.column(each)[0] for each in given.columns if each != name}
    marked = np.asarray(given.column(name)) if name in given.columns else columns[name][:0]
    if (levels := encoding.levels[name]) is None:
        grid = np.linspace(min([columns[name].min(), *marked]), max([columns[name].max(), *marked]), 60)
        x, places = grid, columns[name]
    else:
        grid, x, marked = np.array(levels, object), np.arange(len(levels)), marked[:0]
        places = np.array(list(map({level: j for j, level in enumerate(levels)}.get, columns[name].tolist())))
        ax.set_xticks(x, [for_matplotlib(str(level)) for level in levels])
    z = settings_of(encoding, held | {name: grid}, {}).z
    lives = intervals.of_quantity(fit, AtSettings.of(lambda d: d.quantile(p), fit.chart, z, False), level or 0.95)
    for j, share in enumerate(p):
        band = (lives.low[:, j], lives.high[:, j]) if j == 0 and level is not None and fit.converged else None
        plots.curve(ax, x, lives.value[:, j], f"{100 * share:g}% failed", band)
    _lives_as_held(ax, fit, places, held | {name: columns[name]})
    for value in marked:
        ax.axvline(value, color="0.5", linestyle="--", linewidth=0.9)
    if levels is None and len(moving := z[np.ptp(z, axis=1) > 0]) == 1:  # then the lines are straight on its scale
        along = moving[0] * np.sign(moving[0, -1] - moving[0, 0])
        if (np.diff(along) > 0).all():
            plots.stretched_x(ax, x, along)
    ax.set_yscale("log")
    return plots.finish(ax, name, "time", title or (f"Lines and times are for {label_of(held)}" if held else None))


def _typical(values: np.ndarray, levels: list[Any] | None) -> Any:
    if levels is None:
        return float(np.quantile(values, 0.5, method="lower"))
    return max(levels, key=values.tolist().count)


def _lives_as_held(ax: Axes, fit: Fitted, places: np.ndarray, held: dict[str, Any]) -> None:
    """Each time is moved to the same quantile under the `held` values of the other covariates."""
    data, z = fit.data, settings_of(fit.chart.encoding, held, {}).z
    time = (
        data.time
        if len(held) == 1
        else np.asarray(distribution_at(fit.chart, fit.u, z, False).isf(fit.rows().sf(data.time)))
    )
    shown = (data.count > 0) & (np.arange(len(data)) % -(-len(data) // _MOST_POINTS) == 0)
    label = "failed" if data.is_exact[~data.is_right].all() else "failed by then"
    plots.dots(ax, places[shown & ~data.is_right], time[shown & ~data.is_right], label, plots.DATA_COLOUR)
    if (shown & data.is_right).any():
        plots.survivors(ax, places[shown & data.is_right], time[shown & data.is_right], "survived")
