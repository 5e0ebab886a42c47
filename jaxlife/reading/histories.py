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
        if _continue(lives, entry, time) or (len(units) > 1 and _end_in_failure(lives, time, survived, is_named)):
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


def _end_in_failure(lives: list[list[int]], time: np.ndarray, survived: np.ndarray, is_named: bool) -> bool:
    """Whether a unit only ever fails in its last row, too often for batches of units to do so by chance."""
    failed = [own for own in lives if not survived[own].all()]
    is_in_order = all(survived[own[:-1]].all() for own in failed)
    if not failed or not (is_in_order or all(survived[own][np.argsort(time[own])][:-1].all() for own in failed)):
        return False
    # Of the rows of each batch, any one could have been the failure.
    return is_named or math.prod(1 / len(own) for own in failed) < _BY_CHANCE
