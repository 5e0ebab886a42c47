"""From columns of cells to numbers, all in one unit."""

import re
from collections.abc import Iterable
from itertools import chain

import numpy as np

from jaxlife.data.durations import SECONDS, seconds_in
from jaxlife.errors import DataError
from jaxlife.reading.dated import is_date
from jaxlife.reading.names import hints_at, unit_in_name
from jaxlife.reading.numerals import NO_LOWER, NO_UPPER, has_plus, infer_decimal, is_number, parse, parse_plain
from jaxlife.reading.options import Options
from jaxlife.reading.tables import Cell, Table, show
from jaxlife.reading.titles import could_be_title
from jaxlife.reading.units import conversion, units_by_row

_NO_BOUND = {"lower": NO_LOWER, "upper": NO_UPPER, "right_truncation": NO_UPPER}


class OpenTimeError(DataError):
    """A time that is blank or infinite, as the end of an interval may be."""


def numeric_columns(
    table: Table, chosen: dict[str, int], unit_column: int | None, options: Options
) -> dict[str, np.ndarray]:
    """The values of the columns, by role."""
    plain = {role: parse_plain(table.columns[index]) for role, index in chosen.items()}
    is_settled = options.decimal != "," and not table.point_may_group and all(v is not None for v in plain.values())
    decimal = "." if is_settled else options.decimal or _decimal(table, list(chosen.values()))
    values, written = {}, {}
    for role, index in chosen.items():
        if role != "count" and options.unit and _holds_durations(table, index):
            values[role], written[role] = _durations(table, index, role, options), "seconds"
            continue
        whole = plain[role] if decimal == "." else None
        values[role] = _numbers(table, index, role, decimal) if whole is None else whole
        if role != "count" and (unit := unit_in_name(table.names[index], table.legend(index))):
            written[role] = unit
    if "count" in values and (values["count"] > np.floor(values["count"])).any():
        _check_fractions(table, chosen["count"], options)
    if unit_column is not None:
        factors = units_by_row(table, unit_column, options.unit)
        return {role: value if role == "count" else value * factors for role, value in values.items()}
    for role, unit in conversion(table, chosen, written, options.unit).items():
        values[role] = values[role] * SECONDS[unit] / SECONDS[str(options.unit)]
    return values


def _check_fractions(table: Table, index: int, options: Options) -> None:
    """A count that is not whole may be no weight, but a grouped thousand or a measurement."""
    if options.decimal is None and table.row_word == "Row":
        _refuse_grouped(table, index, table.distinct(index))
    if "count" not in options.columns and hints_at("measure", table.names[index]):
        selector = table.selector(index)
        raise DataError(
            f"Column {selector} holds fractions. Pass count={selector} if they are weights, or count='none'."
        )


def _refuse_grouped(table: Table, index: int, cells: Iterable[Cell]) -> None:
    if (unsettled := infer_decimal(cells, point_may_group=True)[1]) is not None:
        raise DataError(
            f"Column {table.selector(index)}: {show(unsettled)} is ambiguous. Pass decimal='.' if it is "
            f"{parse(unsettled, '.'):g}, or decimal=',' if it is {parse(unsettled, ','):g}."
        )


def _decimal(table: Table, indices: list[int]) -> str:
    cells = chain.from_iterable(table.columns[index] for index in indices)
    decimal, unsettled = infer_decimal(cells, table.point_may_group)
    if unsettled is None:
        return decimal
    index = next(index for index in indices if unsettled in table.columns[index])
    raise DataError(
        f"{table.place(index, unsettled)}: {show(unsettled)} is ambiguous. Pass decimal='.' if it is "
        f"{parse(unsettled, '.'):g}, or decimal=',' if it is {parse(unsettled, ','):g}."
    )


def _length(cell: Cell) -> float | None:
    return seconds_in(cell.removesuffix("+").rstrip()) if isinstance(cell, str) else None


def _holds_durations(table: Table, index: int) -> bool:
    filled = (cell for cell in table.columns[index] if str(cell).casefold() not in NO_LOWER | NO_UPPER)
    return _length(next(filled, "")) is not None


def _durations(table: Table, index: int, role: str, options: Options) -> np.ndarray:
    if options.decimal == "," or (table.point_may_group and options.decimal is None):
        for cell in (cell for cell in table.distinct(index) if re.match(r"[1-9]\d{0,2}\.\d{3}\b", str(cell))):
            raise DataError(
                f"{table.place(index, cell)}: {show(cell)} is ambiguous. Remove the point if it groups thousands, or "
                "pass decimal='.'."
            )
    values = {}
    for cell in table.distinct(index):
        values[cell] = np.nan if str(cell).casefold() in _NO_BOUND.get(role, ()) else _length(cell)
        if values[cell] is None or (role != "time" and has_plus(cell)):
            problem = "is not a duration like the others, such as '2 days 03:00:00' or '12 h'"
            raise DataError(f"{table.place(index, cell)}: {show(cell)} {problem}.")
    return np.array([values[cell] for cell in table.columns[index]])


def _numbers(table: Table, index: int, role: str, decimal: str) -> np.ndarray:
    values: dict[Cell, float] = {}
    for cell in table.distinct(index):
        value = parse(cell, decimal)
        if value is None and str(cell).casefold() in _NO_BOUND.get(role, ()):
            value = np.nan
        if value is None or (role != "time" and has_plus(cell)):
            problem = f"{table.place(index, cell)}: {_complaint(table, index, cell, role, decimal)}"
            raise OpenTimeError(problem) if role == "time" and str(cell).casefold() in NO_UPPER else DataError(problem)
        values[cell] = value
    return np.array([values[cell] for cell in table.columns[index]])


def _complaint(table: Table, index: int, cell: Cell, role: str, decimal: str) -> str:
    if cell == "":
        return f"the {role} is blank. Fill it in, or remove the row."
    if parse(cell, decimal) is not None:
        return f"{show(cell)} has a plus, which only a column of times may have."
    if is_number(cell):
        return f"{show(cell)} is not a number with the decimal mark {decimal!r}. Correct it, or give decimal=."
    if is_date(cell):
        return f"{show(cell)} is a date, not a number. For lives between two dates, pass start= and end=."
    if _length(cell) is not None and role != "count":
        if _holds_durations(table, index):
            return f"{show(cell)} is a duration. Pass the unit to count it in, such as unit='hours' or unit='days'."
        return f"{show(cell)} is a duration, among plain numbers. Write them all one way."
    is_first_in_file = table.row_word == "Row" and table.columns[index][0] == cell
    is_title = is_first_in_file and could_be_title([column[0] for column in table.columns])
    advice = f" If the data begin below this row, pass header={table.row_labels[0]}." if is_title else ""
    return f"{show(cell)} is not a number.{advice}"
