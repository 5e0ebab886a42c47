"""Times that are written in different units, from row to row or from column to column."""

import numpy as np

from jaxlife.data.durations import SECONDS
from jaxlife.errors import DataError, DataWarning, warn_caller
from jaxlife.reading.names import hints_at, life_unit
from jaxlife.reading.tables import Table, show

_FEW = 20


def find_unit_column(table: Table, unused: list[int], wanted: str | None) -> int | None:
    """The column that gives each row's unit, if that matters."""
    for index in unused:
        if life_unit(str(table.columns[index][0])) is None or len(distinct := table.distinct(index)) > _FEW:
            continue
        units = {life_unit(str(cell)) for cell in distinct}
        if hints_at("unit", table.names[index]):
            if len(units) > 1 or (wanted and units <= SECONDS.keys()):
                return index
        # Single letters are as often sizes or grades.
        elif len(units) > 1 and None not in units and any(len(str(cell)) > 1 for cell in distinct):
            if wanted:
                return index
            warn_caller(f"{_mixed(table, index)} Or pass ignore={table.selector(index)} if it does not.", DataWarning)
    return None


def _mixed(table: Table, index: int) -> str:
    found = ", ".join(map(show, table.distinct(index)))
    return (
        f"Column {table.selector(index)} seems to give the times different units: {found}. Pass unit= to convert them."
    )


def units_by_row(table: Table, index: int, wanted: str | None) -> np.ndarray:
    """What each row's times must be multiplied by."""
    seconds = {cell: SECONDS.get(str(life_unit(str(cell)))) for cell in table.distinct(index)}
    for cell in (cell for cell in seconds if seconds[cell] is None):
        raise DataError(
            f"{table.place(index, cell)}: the rows have different units, and {show(cell)} cannot be converted. "
            f"Give them all in one, or pass ignore={table.selector(index)} if these are not the units of the times."
        )
    if wanted is None:
        raise DataError(_mixed(table, index))
    return np.array([seconds[cell] for cell in table.columns[index]]) / SECONDS[wanted]


def conversion(table: Table, chosen: dict[str, int], written: dict[str, str], wanted: str | None) -> dict[str, str]:
    """The roles whose columns must be converted, with their units. A column that names none is like the others."""
    units = set(written.values())
    if not units or (wanted is None and len(units) == 1) or units == {wanted}:
        return {}
    found = " and ".join(f"{table.column(chosen[role])} is in {unit}" for role, unit in written.items())
    if not units <= SECONDS.keys():
        raise DataError(f"The units cannot be converted: {found}.")
    if wanted is None:
        raise DataError(f"The units differ: {found}. Pass unit= to convert them.")
    unnamed = chosen.keys() - written.keys() - {"count"}
    if unnamed and (len(units) > 1 or units == {"seconds"}):
        raise DataError(
            f"The units may differ: {found}, but {table.column(chosen[min(unnamed)])} names no unit. Add it, as in (h)."
        )
    return dict.fromkeys(unnamed, min(units)) | written
