"""The row under the column names that gives their units, or says what a status code means."""

import re
from dataclasses import replace

from jaxlife.reading.names import is_known, is_unit, role_of
from jaxlife.reading.numerals import is_number
from jaxlife.reading.options import Options
from jaxlife.reading.tables import Cell, Grid, folded
from jaxlife.reading.titles import is_no_value, is_text_row

_ROWS_TO_SEARCH = 200
_BRACKETED = re.compile(r"[(\[{](.*)[)\]}]")
_KEY = re.compile(r"\w+\s*[=:]\s*\w.*|\w{1,5}\s*/\s*\w{1,5}")
_NO_UNIT = ("-", "\u2013", "\u2014", "#")


def take_legend(grid: Grid, options: Options) -> tuple[Grid, list[str]]:
    """The grid without its row of units, and that row. It is empty if there is none."""
    for index, row in enumerate(grid.rows[:_ROWS_TO_SEARCH]):
        if index and _is_legend(row, grid.rows[index - 1], options):
            rows, numbers = (whole[:index] + whole[index + 1 :] for whole in (grid.rows, grid.numbers))
            return replace(grid, rows=rows, numbers=numbers), list(map(str, row))  # type: ignore[arg-type]
    return grid, []


def _is_legend(row: list[Cell], above: list[Cell], options: Options) -> bool:
    cells = [str(cell) for cell in row[:_ROWS_TO_SEARCH] if cell != ""]
    names = [cell for cell in above[:_ROWS_TO_SEARCH] if cell != ""]
    if len(cells) > len(names) or not any(map(_is_unit, cells)) or any(map(is_number, cells)):
        return False
    # With a unit under the times, the row is no data, whatever else it says.
    pairs = zip(row[:_ROWS_TO_SEARCH], above, strict=False)
    is_under_times = any(is_unit(str(cell).strip("()[] ")) and role_of(str(name)) == "time" for cell, name in pairs)
    if not all(map(_is_remark, cells)) and not (is_under_times and len(names) > 1):
        return False
    if not options.column_names.isdisjoint(map(folded, cells)):
        return False
    known, known_above = (sum(is_known(cell, options) for cell in each) for each in (cells, names))
    if any(map(is_number, names)) or not (known_above or is_text_row(names)):
        return False
    # Under a title, "hours" is the name of a column.
    return known_above >= known or all(map(_BRACKETED.fullmatch, cells))


def _is_unit(cell: str) -> bool:
    """Accountants put a negative number in brackets, and "(missing)" is a row of data."""
    if not (bracketed := _BRACKETED.fullmatch(cell)):
        return is_unit(cell.removeprefix("in ")) or "=" in cell[1:]
    return not is_number((inner := bracketed[1].strip()).strip("<>~= ")) and not is_no_value(inner)


def _is_remark(cell: str) -> bool:
    is_key = _KEY.fullmatch(cell) is not None and not is_no_value(cell)
    return is_key or cell.strip("()[] ") in (*_NO_UNIT, "") or _is_unit(cell)
