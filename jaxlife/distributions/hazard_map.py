"""A map of the hazard's shape over two parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.distributions import calls, hazard_shape
from jaxlife.distributions.arguments import require_sound
from jaxlife.distributions.cells import cells_of
from jaxlife.errors import several
from jaxlife.reporting import curves, plots
from jaxlife.reporting.symbols import Symbols

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The grid has _SIDE cells each way. It is first sampled at every _COARSE-th point, and then finer along borders.
_SIDE, _COARSE, _AT_ONCE = 128, 8, 64
# Mostly Paul Tol's colours, which suit colour-blind readers. The keys are courses, as `hazard_shape` counts them.
_COLOURS = {1: "#77AADD", -1: "#EE8866", -2: "#EEDD88", 2: "#44BB99", 3: "#99DDFF", -3: "#FFAABB", 0: "#555555"}
_OTHERS, _UNKNOWN = ("#BBCC33", "#AAAA00", "#AA4499", "#332288"), "#DDDDDD"


def draw(family: Any, params: Mapping[str, Any], ax: Axes | None, symbols: Symbols | None) -> Axes:
    names = dict(zip(family.parameters, curves.shown_names(family.parameters, symbols), strict=True))
    spans = {name: several(each) for name, each in params.items()} if isinstance(params, Mapping) else {}
    varied = [name for name, values in spans.items() if len(values) > 1]
    if len(varied) != 2:
        raise ValueError(
            "A map takes a range for two parameters and one value for each other, as in "
            f"{{'power': (0.2, 5), 'shape': (0.2, 5), 'scale': 1}}, not {params!r}."
        )
    corners = cells_of(family.internal.space, params)
    require_sound(family(*corners.T), "moments")
    ranges = [(min(spans[name]), max(spans[name])) for name in varied]
    is_log = [low > 0 and high >= 10 * low for low, high in ranges]
    x, y = ((np.geomspace if log else np.linspace)(*ends, _SIDE + 1) for ends, log in zip(ranges, is_log, strict=True))

    def courses_at(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        values = np.tile(corners[0], (len(rows), 1))
        values[:, [family.parameters.index(name) for name in varied]] = np.column_stack([x[columns], y[rows]])
        blocks = np.resize(values, (-(-len(values) // _AT_ONCE), _AT_ONCE, values.shape[1]))
        found = (
            calls.call(hazard_shape.courses, family(*block.T), np.zeros(()), hazard_shape.QUICK, is_integral=True)
            for block in blocks
        )
        return np.nan_to_num(np.concatenate(list(found))[: len(values)], nan=np.inf, posinf=np.inf)

    courses, ax = _refined(courses_at), plots.axes(ax)
    found = sorted(np.unique(courses), key=lambda course: (abs(course), -course))
    named = {course: hazard_shape.in_words(course) if np.isfinite(course) else "not finite" for course in found}
    spare = {course: _OTHERS[j % len(_OTHERS)] if np.isfinite(course) else _UNKNOWN for j, course in enumerate(found)}
    colours = {named[course]: _COLOURS.get(course, spare[course]) for course in found if (courses == course).sum() > 1}
    curves.regions(ax, x, y, np.vectorize(named.get)(courses), colours)
    ax.set(xlabel=names[varied[0]], ylabel=names[varied[1]])
    for axis in np.array(["x", "y"])[is_log]:
        curves.plain_log_scale(ax, axis)
    return ax


def _refined(at: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
    """The grid's values, by row and column. A cell whose corners agree is filled with their value."""
    grid = np.full((_SIDE + 1, _SIDE + 1), np.nan)
    step = _COARSE
    while step:
        view = grid[::step, ::step]
        if step < _COARSE:
            coarse = view[::2, ::2]
            low, high = np.arange(len(view)) // 2, (np.arange(len(view)) + 1) // 2
            first, *others = (coarse[np.ix_(rows, columns)] for rows in (low, high) for columns in (low, high))
            view[:] = np.where(np.all(first == np.array(others), axis=0), first, np.nan)
        rows, columns = np.nonzero(np.isnan(view))
        if len(rows):
            view[rows, columns] = at(rows * step, columns * step)
        step //= 2
    return grid
