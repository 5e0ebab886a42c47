"""The section on the family's properties."""

from __future__ import annotations

from collections.abc import Sequence
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.papers.drafting.drawing import described, finished, grid, in_groups
from jaxlife.papers.drafting.grid import Cell, moved
from jaxlife.papers.drafting.request import Request
from jaxlife.papers.drafting.section import Section
from jaxlife.papers.drafting.wording import listed, spoken
from jaxlife.reporting.numerals import as_given, significant
from jaxlife.reporting.sheet import Row, Sheet, numbers, text
from jaxlife.reporting.typesetting import in_prose, named

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES, _REACH = 6, 1.1
_OF_SHAPE = ["bowley_skewness", "moors_kurtosis"]
# By its column, the method of a distribution that gives each.
_METHODS = {name: name for name in ("mean", "variance", "skewness", "kurtosis", "median", "mode")} | {"variance": "var"}
_METHODS |= {name: name for name in (*_OF_SHAPE, "entropy", "hazard_shape")}
_TITLES = {"bowley_skewness": "Bowley", "moors_kurtosis": "Moors"}


def properties(request: Request) -> Section:
    family, section = request.family, Section("Properties")
    # A parameter may be called mean.
    names = {name + "_of_x" * (name in family.parameters): methodcaller(own) for name, own in _METHODS.items()}
    table = family.properties(request.cells, names)
    caption = (
        "Properties at each set of true values. The kurtosis of a normal distribution is 3. Bowley's skewness and "
        "Moors's kurtosis are those of the quartiles and octiles, and the entropy is Shannon's, in nats. An infinite "
        r"quantity is $\infty$, and a dash marks one that does not exist or could not be computed."
    )
    reference = section.sheet("properties", table, _sheet(request, table), caption)
    curves = [_curves(request, cells) for cells in in_groups(request.cells, _MOST_CURVES)]
    shown = section.figure("curves", curves, "The density and the hazard at each set of true values.")
    section.say(
        f"{reference} gives properties of the family, which were computed numerically from its formula.",
        f"{shown} shows its density and hazard.",
        _hazard_map(request, section) if len(family.parameters) > 1 else "",
    )
    return section


def _sheet(request: Request, table: Any) -> Sheet:
    parameters = request.family.parameters
    labels = [numbers(named(name, request.symbols, 16), table[name], as_given) for name in parameters]
    titles = (_TITLES.get(name, name.replace("_", " ").capitalize()) for name in _METHODS)
    columns = [
        numbers(title, values, significant(3)) if values.dtype.kind == "f" else text(title, list(values))
        for title, (_, values) in zip(titles, table.iloc[:, len(parameters) :].items(), strict=True)
    ]
    return Sheet(labels, columns, [Row()] * len(table), repeats=True)


def _curves(request: Request, cells: Sequence[Cell]) -> Figure:
    figure, (axes,) = grid(1, 2, 3.0)
    for ax, kind in zip(axes, ("density", "hazard"), strict=True):
        request.family.plot(kind, list(cells), ax)
        ax.set_title("")
    for line, cell in zip(axes[0].lines, cells, strict=True):
        line.set_label(described(cell, request.symbols))
    return finished(figure, axes[0])


def _shaping(request: Request) -> list[str]:
    """The two parameters that change the shape most. A scale would only draw stripes."""
    family, first = request.family, request.cells[0]
    nearby = [first | {name: moved(family, name, value, -0.2)} for name, value in first.items()]
    shapes = np.array([[getattr(family(**cell), name)() for name in _OF_SHAPE] for cell in [first, *nearby]])
    with np.errstate(invalid="ignore"):
        changes = np.nan_to_num(np.abs(shapes[1:] - shapes[0]).sum(axis=1)).round(6)
    return [family.parameters[j] for j in sorted(np.argsort(-changes, kind="stable")[:2])]


def _hazard_map(request: Request, section: Section) -> str:
    family, (figure, ((ax,),)) = request.family, grid(1, 1, 3.6)
    values = {name: [cell[name] for cell in request.cells] for name in family.parameters}
    try:
        ranges = {
            name: (moved(family, name, min(values[name]), -_REACH), moved(family, name, max(values[name]), _REACH))
            for name in _shaping(request)
        }
        family.hazard_map(request.cells[0] | ranges, ax, symbols=request.symbols_of(family.parameters))
    except ValueError as error:  # beyond the cells, the formula may be no distribution
        return f"A map of the hazard's shapes could not be drawn: {in_prose(str(error))}"
    ax.set_box_aspect(0.7)
    caption = f"The shape of the hazard over {listed(spoken(name, request.symbols) for name in ranges)}."
    caption += " Any other parameter is as in the first set of true values." * (len(family.parameters) > 2)
    return f"{section.figure('hazard_map', [finished(figure, ax)], caption)} maps the shapes of the hazard."
