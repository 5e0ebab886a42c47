"""Plain lists of times, wrapped over lines as in a paper."""

import re
from statistics import median_high

from jaxlife.errors import DataError
from jaxlife.reading.limits import CELLS
from jaxlife.reading.numerals import SPACED_THOUSANDS, is_number, parse
from jaxlife.reading.options import Options
from jaxlife.reading.status import code, is_status_word, looks_like_status
from jaxlife.reading.tables import Cell, Grid, Table, show

_SAMPLE = 200
# A full block this wide is how papers print a sample; a narrower one may be a table.
_BLOCK_WIDTH = 5


def is_list(grid: Grid) -> bool:
    """Whether rows without names are one run of times, and cannot be the columns of a table."""
    rows = [_trimmed(row) for row in grid.rows[:_SAMPLE]]
    widths = [len(row) for row in rows]
    if any("" in row for row in rows) or any(is_status_word(cell) for row in rows for cell in row[1:50]):
        return False
    # Read as a list, "12 h" over "30 min" is refused; as a table it would lose its units.
    if len(rows) == 1 or max(widths) == 1 or (grid.delimiter == " " and any(map(_has_unit, rows))):
        return True
    columns = [[row[index] for row in rows if index < len(row)] for index in range(min(max(widths), 50))]
    is_running_text = grid.rows[-1][-1] != "" and all(row[-1] == "" for row in grid.rows[:-1][:_SAMPLE])
    if is_running_text and min(widths[:-1]) > 2:
        return True
    if any(len(column) > 1 and _is_not_times(column) for column in columns):
        return False
    if is_running_text or grid.ends_with_full_stop:
        return True
    if len(set(widths)) > 1 and (len(set(widths[:-1])) > 1 or widths[-1] < widths[0]):
        is_table_with_gaps = len(rows) > 3 and max(widths) < _BLOCK_WIDTH and _mostly_equal(widths)
        return median_high(widths) > 2 and not is_table_with_gaps
    return max(widths) >= _BLOCK_WIDTH and not _differ_in_kind(columns)


def _has_unit(row: list[Cell]) -> bool:
    return is_number(row[0]) and not is_number(row[-1])


def _mostly_equal(widths: list[int]) -> bool:
    return widths.count(median_high(widths)) > len(widths) / 2


def _trimmed(row: list[Cell]) -> list[Cell]:
    filled = [index for index, cell in enumerate(row) if cell != ""]
    return row[filled[0] : filled[-1] + 1]


def _is_not_times(column: list[Cell]) -> bool:
    """Whether a column is flags, serial numbers or labels."""
    is_serial = len(column) > 2 and list(map(code, column)) == [str(n + 1) for n in range(len(column))]
    is_text = not any(re.match(r"[\d.]", str(cell)) for cell in column)
    return is_serial or is_text or looks_like_status(column)


def _differ_in_kind(columns: list[list[Cell]]) -> bool:
    """Whether a column of whole numbers stands beside a column of fractions."""
    wholeness = [{(parse(cell, ".") or 0.0).is_integer() for cell in column} for column in columns]
    return len(columns[0]) > 3 and {True} in wholeness and {False} in wholeness


def list_table(grid: Grid, options: Options) -> Table:
    """Every cell as one column of times."""
    times: list[Cell] = []
    numbers: list[int] = []
    for number, row in zip(grid.numbers, grid.rows, strict=True):
        for cell in row:
            times.extend(_pieces(cell, number, grid, options))
        numbers.extend([number] * (len(times) - len(numbers)))
        CELLS.check(len(times), "The file")
    return Table(["time"], [times], numbers)


def _pieces(cell: Cell, number: int, grid: Grid, options: Options) -> list[Cell]:
    """The times in a cell: a pasted list often lacks a comma here and there."""
    if isinstance(cell, float):
        return [cell]
    if options.delimiter is None and grid.delimiter == " " and re.fullmatch(r"0\d\d", cell):
        raise DataError(
            f"Row {number}: {show(cell)} looks like the end of a number with a space in it. Remove the "
            "space, or pass delimiter='space' if it is a time of its own."
        )
    pieces = cell.split()
    if len(pieces) < 2:
        return [cell] if cell not in ("", "and") else []
    pieces = re.sub(r"\s+\+(?!\S)", "+", cell).split()
    if len(pieces) > 1 and SPACED_THOUSANDS.fullmatch(cell):
        if options.delimiter == " ":
            return list(pieces)
        if options.delimiter or options.decimal or (grid.delimiter is None and " " not in cell):
            return [cell]
        raise DataError(
            f"Row {number}: {show(cell)} could be one number or several. Pass decimal= ('.' or ',') "
            "if spaces group thousands, or delimiter='space' if they separate numbers."
        )
    kept = [piece for piece in pieces if piece != "and"]
    return list(kept) if all(map(is_number, kept)) else [cell]
