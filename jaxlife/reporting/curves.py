"""Several curves on one pair of axes, and maps of regions. Their labels come ready to draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxlife.reporting.escaping import for_matplotlib
from jaxlife.reporting.symbols import Symbols, checked_symbols

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# They tell curves apart in black and white too.
_DASHES = ("-", "--", "-.", ":")


def shown_names(names: Sequence[str], symbols: Symbols | None) -> list[str]:
    """Each name's symbol, if it has one that matplotlib can set, or else the name as text."""
    from matplotlib.mathtext import MathTextParser

    def shown(name: str, symbol: str | None) -> str:
        try:
            return symbol if symbol and MathTextParser("path").parse(symbol) else for_matplotlib(name)
        except ValueError:
            return for_matplotlib(name)

    checked = checked_symbols(symbols, names)
    return [shown(name, checked.get(name)) for name in names]


def lines(
    ax: Axes, x: np.ndarray, heights: np.ndarray, labels: Sequence[str], ends: tuple[float, float], top: float
) -> None:
    """The view widens to hold them, and keeps what was drawn before."""
    bottom = min(0, heights[np.isfinite(heights)].min())
    if ax.has_data():
        ends = min(ends[0], ax.get_xlim()[0]), max(ends[1], ax.get_xlim()[1])
        bottom, top = min(bottom, ax.get_ylim()[0]), max(top, ax.get_ylim()[1])
    for y, label in zip(heights, labels, strict=True):
        shown = label if np.isfinite(y).any() else f"{label} (not finite)"
        ax.plot(x, y, label=shown, linestyle=_DASHES[len(ax.lines) % len(_DASHES)])
    ax.set(xlim=ends, ylim=(bottom, top if top > bottom else bottom + 1))


def regions(ax: Axes, x: np.ndarray, y: np.ndarray, names: np.ndarray, colours: dict[str, str]) -> None:
    """`names` is by y and x. Each region is one shape, so that a vector file stays small."""
    from matplotlib.patches import Patch

    for name, colour in colours.items():
        ax.contourf(x, y, 1.0 * (names == name), [0.4, 2], colors=[colour])
    keys = [Patch(facecolor=colour, label=name) for name, colour in colours.items()]
    ax.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")


def plain_log_scale(ax: Axes, axis: str) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    ax.set(**{f"{axis}scale": "log"})
    own = getattr(ax, f"{axis}axis")
    if np.ptp(np.log10(own.get_view_interval())) < 2.5:
        own.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter())
