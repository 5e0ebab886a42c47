"""From chosen columns to Lifetimes, with errors that point into the file."""

from itertools import chain

import numpy as np

from jaxlife.data.lifetimes import Lifetimes
from jaxlife.data.validation import RowError
from jaxlife.errors import DataError
from jaxlife.reading.columns import choose_columns
from jaxlife.reading.numerals import MISSING, has_plus, infer_decimal, is_number, parse
from jaxlife.reading.options import Options
from jaxlife.reading.status import failures
from jaxlife.reading.tables import Cell, Table, show

_NO_BOUND = {"lower": MISSING - {"?"}, "upper": MISSING - {"?"} | {"inf", "+inf", "infinity", "∞"}}


def assemble(table: Table, options: Options) -> Lifetimes:
    """The lifetimes in a table."""
    if not table.columns or not table.row_labels:
        raise DataError("There are no rows of data.")
    chosen = choose_columns(table, options)
    status = next((role for role in ("event", "censored") if role in chosen), None)
    if options.failed and status is None:
        raise DataError("failed= needs a status column, and none was found. Choose it with event=.")
    numeric = {role: index for role, index in chosen.items() if role != status}
    decimal = options.decimal or _decimal(table, list(numeric.values()))
    values = {role: _numbers(table, index, role, decimal) for role, index in numeric.items()}
    try:
        if "time" not in chosen:
            return Lifetimes.from_intervals(**values)
        return Lifetimes(event=_events(table, chosen, status, options), **values)
    except RowError as error:
        raise DataError(f"{table.row(error.position)}: {error.name} {error.problem}") from None


def _decimal(table: Table, indices: list[int]) -> str:
    cells = chain.from_iterable(table.columns[index] for index in indices)
    decimal, unsettled = infer_decimal(cells, table.point_may_group)
    if unsettled is None:
        return decimal
    index = next(index for index in indices if unsettled in table.columns[index])
    raise DataError(
        f"{_place(table, index, unsettled)}: {show(unsettled)} is ambiguous. Pass decimal='.' if it is "
        f"{parse(unsettled, '.'):g}, or decimal=',' if it is {parse(unsettled, ','):g}."
    )


def _place(table: Table, index: int, cell: Cell) -> str:
    row = table.row(table.columns[index].index(cell))
    return row if len(table.columns) == 1 else f"{row}, {table.column(index)}"


def _numbers(table: Table, index: int, role: str, decimal: str) -> np.ndarray:
    values: dict[Cell, float] = {}
    for cell in dict.fromkeys(table.columns[index]):
        value = parse(cell, decimal)
        if value is None and str(cell).casefold() in _NO_BOUND.get(role, ()):
            value = np.nan
        if value is None or (role != "time" and has_plus(cell)):
            raise DataError(f"{_place(table, index, cell)}: {_complaint(table, index, cell, role, decimal)}")
        values[cell] = value
    return np.array([values[cell] for cell in table.columns[index]])


def _complaint(table: Table, index: int, cell: Cell, role: str, decimal: str) -> str:
    if cell == "":
        return f"the {role} is blank. Fill it in, or remove the row."
    if parse(cell, decimal) is not None:
        return f"{show(cell)} has a plus, which only a column of times may have."
    if is_number(cell):
        return f"{show(cell)} is not a number with the decimal mark {decimal!r}. Correct it, or give decimal=."
    is_first_in_file = table.row_word == "Row" and table.columns[index][0] == cell
    advice = f" If the data begin below this row, pass header={table.row_labels[0]}." if is_first_in_file else ""
    return f"{show(cell)} is not a number.{advice}"


def _events(table: Table, chosen: dict[str, int], status: str | None, options: Options) -> np.ndarray:
    times = table.columns[chosen["time"]]
    marked = np.fromiter(map(has_plus, times), bool, len(times))
    if status is None:
        return ~marked
    failed = failures(table, chosen[status], status, options.failed)
    if (marked & failed).any():
        position = int(np.argmax(marked & failed))
        raise DataError(
            f"{table.row(position)}: {show(times[position])} is marked as censored, "
            f"but {table.column(chosen[status])} says that it failed."
        )
    return failed
