"""Recognising several rows for one unit, as in a step-stress test."""

import math
from typing import NamedTuple

import numpy as np

from jaxlife.data.lifetimes import Lifetimes
from jaxlife.reading.names import is_label, is_measurement
from jaxlife.reading.options import Options
from jaxlife.reading.peeking import NARROW, sampled_cells, sampled_rows
from jaxlife.reading.tables import Cell, Table, show

_BY_CHANCE = 0.01


class History(NamedTuple):
    message: str
    columns: tuple[int, ...]


def find_history(table: Table, chosen: dict[str, int], options: Options, data: Lifetimes) -> History | None:
    """A spare column that names units, where the rows of a name follow one another as the parts of one life do."""
    rows = sampled_rows(table)
    entry, time, survived = data.entry[rows], data.time[rows], data.is_right[rows]
    if not (survived.any() or entry.any()) or (data.count != 1).any():
        return None
    candidates = [index for index in table.spare(chosen) if not is_measurement(table.names[index])]
    for index in sorted(candidates, key=lambda index: not is_label(table.names[index]))[:NARROW]:
        units = _rows_by_unit(sampled_cells(table, index))
        repeated = {unit: own for unit, own in units.items() if len(own) > 1}
        if index == table.mode_column or not repeated:
            continue
        is_named = is_label(table.names[index])
        lives = list(repeated.values())
        is_history = _continue(lives, entry, time)
        if not is_history and len(units) > 1 and (chance := _chance_of_endings(lives, time, survived)) is not None:
            others = [other for other in (*sorted(table.covariates), *table.spare(chosen)) if other != index]
            is_history = (
                is_named
                or chance < _BY_CHANCE
                or _outlive_one_time(lives, time, survived)
                or any(_is_stepped(list(units.values()), sampled_cells(table, other)) for other in others[:NARROW])
            )
        if is_history:
            unit, own = next(iter(repeated.items()))
            selector, first, second = table.selector(index), *(table.row_labels[rows[row]] for row in own[:2])
            return History(
                f"Column {selector} seems to give one unit several rows, as in a step-stress test: {show(unit)} is in "
                f"rows {first} and {second}. Each row is read as a unit of its own, with no memory of earlier stress. "
                f"Keep one row for each unit, or pass ignore={selector} if that is what you mean.",
                (index,),
            )
    return None


def _rows_by_unit(cells: list[Cell]) -> dict[Cell, list[int]]:
    units: dict[Cell, list[int]] = {}
    for row, cell in enumerate(cells):
        if cell != "":
            units.setdefault(cell, []).append(row)
    return units


def _continue(lives: list[list[int]], entry: np.ndarray, time: np.ndarray) -> bool:
    """Whether nearly all of a unit's later rows begin where another of its rows ends."""
    if not entry.any():
        return False
    joined = sum(len(set(entry[own].tolist()) & set(time[own].tolist())) for own in lives)
    return joined >= 0.8 * sum(len(own) - 1 for own in lives)


def _chance_of_endings(lives: list[list[int]], time: np.ndarray, survived: np.ndarray) -> float | None:
    """If a unit only ever fails in its last row, how often batches of units would do so by chance."""
    failed = [own for own in lives if not survived[own].all()]
    is_in_order = all(survived[own[:-1]].all() for own in failed)
    if not failed or not (is_in_order or all(survived[own][np.argsort(time[own])][:-1].all() for own in failed)):
        return None
    # Of the rows of each batch, any one could have been the failure.
    return math.prod(1 / len(own) for own in failed)


def _outlive_one_time(lives: list[list[int]], time: np.ndarray, survived: np.ndarray) -> bool:
    """Whether every unit is censored at one and the same time, and goes on. A batch would end there."""
    firsts = [min(own, key=time.__getitem__) for own in lives]
    goes_on = all(np.count_nonzero(time[own] == time[own].min()) == 1 for own in lives)
    return len(lives) > 1 and goes_on and bool(survived[firsts].all()) and np.ptp(time[firsts]) == 0


def _is_stepped(units: list[list[int]], settings: list[Cell]) -> bool:
    """Whether all the units go through the same settings in the same order, each as far as it lasts."""
    paths = [[settings[row] for row in own] for own in units]
    longest = max(paths, key=len)
    is_shared = all(path == longest[: len(path)] for path in paths)
    # In a design with matched pairs, all would be as long.
    return is_shared and len(set(longest)) == len(longest) and min(map(len, paths)) < len(longest)
