"""The cells of a draft: those that were given, or four around one point."""

import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

import jaxlife as jl
from jaxlife.limits import Limit, grids_of
from jaxlife.papers.cells import Params, values_of
from jaxlife.papers.drafting.samples import DataSet

Cell = dict[str, float]
_CELLS = Limit(1000, "cells of a draft", "Use a coarser grid, or jl.monte_carlo for the full one.")
# For each further cell, the steps of the first three parameters. Any others take them again.
_STEPS = ((-1, 1, 1), (1, -1, 1), (-2, -2, -1))
_STEP, _TRIES = math.log(1.5), 12


def chosen_cells(family: jl.Family, params: Params | None, sets: Sequence[DataSet], known: Sequence[str]) -> list[Cell]:
    if params is None:
        if not sets:
            raise ValueError("A draft needs params, the true values to study, or data to take them from.")
        return _around(family, _fitted(family, sets[0]), known)
    cells = [
        values_of(family(**dict(zip(grid, row, strict=True))))
        for grid in grids_of(params, _CELLS, "true value")
        for row in product(*grid.values())
    ]
    if not cells:
        raise ValueError("params is empty.")
    if repeated := [cell for cell in cells if cells.count(cell) > 1]:
        raise ValueError(f"params has {repeated[0]} twice.")
    return _around(family, cells[0], known) if isinstance(params, Mapping) and len(cells) == 1 else cells


def moved(family: jl.Family, name: str, value: float, step: float) -> float:
    """On the scale that keeps it in range: a positive parameter is multiplied by exp(step)."""
    within = family.constraints[name]
    return _rounded(family, name, float(within.natural(within.unconstrained(np.float64(value)) + step)))


def _rounded(family: jl.Family, name: str, value: float) -> float:
    """To two figures, or more where those would move it far on that scale."""
    place = family.constraints[name].unconstrained
    roundings = (float(f"{value:.{digits}g}") for digits in range(2, 17))
    return next((each for each in roundings if abs(place(np.float64(each)) - place(np.float64(value))) < 0.05), value)


def _fitted(family: jl.Family, sample: DataSet) -> Cell:
    try:
        with warnings.catch_warnings(action="ignore", category=jl.FitWarning):
            fit = jl.fit(family, sample.data)
        reason = "" if fit.converged else f"It is {fit.status}. {fit.message}"
    except ValueError as error:
        reason = str(error)
    if reason:
        raise ValueError(f"With no params, the cells come from the fit to {sample.name!r}. {reason} Give params.")
    cell = {name: _rounded(family, name, value) for name, value in fit.params.items()}
    return cell if _exists(family, cell) else fit.params


def _exists(family: jl.Family, cell: Cell) -> bool:
    try:
        family(**cell)
    except ValueError:  # weights can add up to over 1, and a support that moves can be empty
        return False
    return True


def _around(family: jl.Family, point: Cell, known: Sequence[str]) -> list[Cell]:
    cells, free = [point], [name for name in point if name not in known]
    for steps in _STEPS:
        tries = (
            point | {name: moved(family, name, point[name], steps[j % 3] * _STEP / 2**k) for j, name in enumerate(free)}
            for k in range(_TRIES)
        )
        if (cell := next((each for each in tries if each not in cells and _exists(family, each)), None)) is None:
            raise ValueError(f"There is no room for other cells around {point}. Give params as a list of cells.")
        cells.append(cell)
    return cells
