"""From rows of cells to columns of data."""

import re
from dataclasses import replace
from operator import itemgetter
from statistics import median_low

from jaxlife.errors import DataError
from jaxlife.reading.headers import find_header
from jaxlife.reading.legends import take_legend
from jaxlife.reading.limits import CELLS, COLUMNS
from jaxlife.reading.lists import is_list, list_table
from jaxlife.reading.numerals import is_number
from jaxlife.reading.options import Options
from jaxlife.reading.tables import Grid, Table, show
from jaxlife.reading.titles import could_be_title

_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|median|std\.? ?dev\.?", re.I)


def arrange(grid: Grid, options: Options) -> Table:
    """The data in a grid, without the rows above them."""
    grid, legends = take_legend(grid, options)
    names, start = find_header(grid, options)
    body = replace(grid, rows=grid.rows[start:], numbers=grid.numbers[start:])
    if not body.rows:
        raise DataError("The file has no rows of data.")
    wants_columns = names is not None or bool(options.columns or options.covariates)
    if options.all_times or (not wants_columns and is_list(body)):
        table = list_table(body, options)
    else:
        _refuse_summary(body)
        if names is not None and grid.delimiter is not None:
            _refuse_misaligned(body, len(names))
        table = _transpose(body, names or [])
    # Semicolons come from countries where 1.234 is often a whole number.
    table.point_may_group = grid.delimiter == ";"
    table.legends, table.has_uncalculated = legends, grid.has_uncalculated
    return table


def _transpose(body: Grid, names: list[str]) -> Table:
    width = max(len(names), max(map(len, body.rows)))
    COLUMNS.check(width, "The file")
    CELLS.check(width * len(body.rows), "The file")
    if body.delimiter == " " and not names:
        _refuse_misaligned(body, median_low(map(len, body.rows)))
    rows = body.rows if min(map(len, body.rows)) == width else [row + [""] * (width - len(row)) for row in body.rows]
    columns = [list(map(itemgetter(index), rows)) for index in range(width)]
    return Table(names + [""] * (width - len(names)), columns, body.numbers)


def _refuse_misaligned(body: Grid, width: int) -> None:
    for number, row in zip(body.numbers, body.rows, strict=True):
        # Between spaces, nothing shows which cell of a short row is the missing one.
        is_short = len(row) < width and body.delimiter == " "
        if is_short or (len(row) > width and any(row[width:])):
            text = show(str(body.delimiter).join(map(str, row)))
            is_title = row is body.rows[0] and sum(map(is_number, row)) < 2
            is_title = is_title and could_be_title([" ".join(map(str, row))] if body.delimiter == " " else row[:1])
            advice = f" If it is a title, pass header={number}." if is_title else ""
            raise DataError(
                f"Row {number}: {text} does not fit a table that is {width} wide. Correct it, put quotes "
                "around a number with a comma in it, or give delimiter=. If every number is a time, pass "
                f"time='all'.{advice}"
            )


def _refuse_summary(body: Grid) -> None:
    for number, row in zip(body.numbers[-10:], body.rows[-10:], strict=True):
        label = next(cell for cell in row if cell != "")
        is_group_name = label in body.rows[0]
        if isinstance(label, str) and _SUMMARY.fullmatch(label.rstrip(":")) and not is_group_name:
            raise DataError(f"Row {number}: {show(label)} marks a summary, not a unit. Remove the row.")
