"""Figures for a printed page, whose text stays readable whatever the names."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from jaxlife.reporting.escaping import for_matplotlib
from jaxlife.reporting.typesetting import romanised

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Item = TypeVar("Item")
# In inches and characters. The page shrinks a figure by a quarter.
_WIDTH, _LINE, _CHARACTERS = 8.4, 0.18, 96


def in_groups(items: Sequence[Item], most: int) -> Iterator[Sequence[Item]]:
    """As few as can be, and of like size."""
    count = -(-len(items) // most)
    return (items[len(items) * i // count : len(items) * (i + 1) // count] for i in range(count))


def grid(rows: int, columns: int, height: float) -> tuple[Figure, Any]:
    from jaxlife.papers.canvas import Canvas

    figure = Canvas((_WIDTH, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def drawn(name: str, symbols: Mapping[str, str]) -> str:
    return symbols.get(name) or for_matplotlib(name)


def described(cell: Mapping[str, float], symbols: Mapping[str, str]) -> str:
    return ", ".join(f"{drawn(name, symbols)} = {value:g}" for name, value in cell.items())


def _wrapped(text: str, width: int) -> str:
    """Mathematics and escaped dollar signs are never broken."""
    lines, used = [""], 0
    for piece in re.findall(rf"\\\$|\$[^$]*\$|[^\s$\\]{{1,{width}}}|.", romanised(text).replace("\n", " ")):
        size = 2 if piece.startswith("$") else len(piece)
        if used + size > width and piece != " ":
            lines, used = [*lines, ""], 0
        lines[-1], used = lines[-1] + piece, used + size
    return "\n".join(line.rstrip() for line in lines)


def finished(figure: Figure, key: Axes, *, has_row_titles: bool = False) -> Figure:
    """The legend of `key` serves all panels from below them. The figure grows to hold whatever text is wrapped."""
    legend = key.get_legend()
    handles, labels = key.get_legend_handles_labels()
    if legend is not None and not handles:
        handles, labels = list(filter(None, legend.legend_handles)), [each.get_text() for each in legend.get_texts()]
    rows, columns = figure.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    width, extra = _CHARACTERS // columns - 6, 0
    title_width = _CHARACTERS - 16 if has_row_titles and columns % 2 else width
    for ax in figure.axes:
        if (own := ax.get_legend()) is not None:
            own.remove()
        for text, room in ((ax.title, title_width), (ax.xaxis.label, width), (ax.yaxis.label, 28)):
            text.set_text(_wrapped(text.get_text(), room))
        extra = max(extra, (ax.get_title() + ax.get_xlabel()).count("\n"))
    lines = rows * extra
    if handles:
        labels = [_wrapped(label, _CHARACTERS - 8) for label in labels]
        longest = max(len(re.sub(r"\\[a-zA-Z]+|\$", "", label)) + 2 for label in labels)
        most = max(1, _CHARACTERS // (longest + 6))
        deep = -(-len(labels) // most)
        figure.legend(handles, labels, loc="outside lower center", ncols=-(-len(labels) // deep), frameon=False)
        lines += deep + sum(label.count("\n") for label in labels) + 1
    figure.set_figheight(figure.get_figheight() + _LINE * lines)
    return figure
