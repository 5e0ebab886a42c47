"""Finding the column names, and the row where the data begin."""

import re
from bisect import bisect_right

from jaxlife.errors import DataError
from jaxlife.reading.dated import is_date
from jaxlife.reading.names import date_role, hints_at, is_known, is_label, role_of, words
from jaxlife.reading.numerals import is_number
from jaxlife.reading.options import Options
from jaxlife.reading.status import explains_itself, is_status_word
from jaxlife.reading.tables import Cell, Grid, folded, show
from jaxlife.reading.titles import is_no_value, is_sentence, is_text_row

_ROWS_TO_SEARCH = 200
_MISCOUNT = 10
_PROSE_WORDS = {"of", "in", "to", "the", "for", "data", "times", "lifetimes", "test"}


def find_header(grid: Grid, options: Options) -> tuple[list[str] | None, int]:
    """The column names, if there are any, and the index of the first row of data."""
    if options.header is not None:
        start = bisect_right(grid.numbers, options.header)
        named = _best_named_row(grid, min(start, _ROWS_TO_SEARCH), options)
    else:
        named = _best_named_row(grid, _ROWS_TO_SEARCH, options)
        if named is None:
            start = _first_data_row(grid)
            if start < len(grid.rows) and _has_numbers_for_names(grid, start, options):
                named, start = start, start + 1
        else:
            start = named + 1
            _refuse_data_above(grid, named, options)
    if named is None and start > 0 and _fits_below(grid, start - 1, options):
        named = start - 1
    if named is None:
        return None, start
    if grid.delimiter == " " and not (options.columns or options.all_times):
        _refuse_possible_title(grid, named, options)
    return [cell if isinstance(cell, str) else show(cell) for cell in grid.rows[named]], start


def _refuse_possible_title(grid: Grid, index: int, options: Options) -> None:
    """Between spaces, "Battery life" over two numbers a row is no proof of two columns."""
    row = [str(cell) for cell in grid.rows[index]]
    telling = sum(is_known(cell, options) or is_label(cell) or hints_at("event", cell) for cell in row)
    is_span = {"start", "end"} <= set(map(date_role, row))
    if len(row) > 1 and telling < 2 and not is_span:
        raise DataError(
            f"Row {grid.numbers[index]}: {show(' '.join(row))} could be a title or column names. "
            "Pass time='all' if every number is a time, or choose a column with time=."
        )


def _filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def _best_named_row(grid: Grid, stop: int, options: Options) -> int | None:
    """The row with the most known names, then the widest, then the first that has numbers below."""
    scores = {}
    for index, row in enumerate(grid.rows[:stop]):
        known = sum(
            is_known(cell, options) or _heads_dates(grid, index, column)
            for column, cell in enumerate(row[:_ROWS_TO_SEARCH])
        )
        is_names = _has_names_asked_for(row, options) or (known and _is_names(grid, index))
        if is_names and _fits_below(grid, index, options):
            has_numbers_below = any(is_number(cell) for row in grid.rows[index + 1 : index + 2] for cell in row)
            scores[index] = (known, len(_filled(row)), has_numbers_below)
    return max(scores, key=scores.__getitem__, default=None)


def _heads_dates(grid: Grid, index: int, column: int) -> bool:
    name = grid.rows[index][column]
    if not isinstance(name, str) or date_role(name) is None:
        return False
    return any(is_date(row[column]) for row in grid.rows[index + 1 : index + 20] if column < len(row))


def _has_names_asked_for(row: list[Cell], options: Options) -> bool:
    """Whether a row has every name that the arguments give, and no number but those given."""
    names = options.column_names
    if not names or len(row) < len(names):
        return False
    cells = {folded(cell if isinstance(cell, str) else show(cell)) for cell in row}
    numbers = set(filter(is_number, cells - names)) - {*options.columns.values(), *options.ignore, *options.covariates}
    return names <= cells and (not numbers or len(names) > 1)


def _has_numbers_for_names(grid: Grid, index: int, options: Options) -> bool:
    """Whether the first row that looks like data is names, some of them numbers, as in "time,event,0,1"."""
    cells = [cell if isinstance(cell, str) else show(cell) for cell in grid.rows[index]]
    below = grid.rows[index + 1 : index + 2]
    if not below or len(below[0]) > len(cells) or not _fits_below(grid, index, options):
        return False
    roles = {role_of(cell) for cell in cells if is_known(cell, options)} - {None}
    if len(roles) > 1 and not roles.isdisjoint({"time", "lower"}):
        return True
    # A number just past the last column is more likely a position that was miscounted.
    given = (*options.columns.values(), *options.ignore, *options.covariates)
    asked = {name for name in given if name.isdecimal() and int(name) > len(cells) + _MISCOUNT}
    return bool(asked) and asked <= set(cells)


def _is_names(grid: Grid, index: int) -> bool:
    """False for a damaged row of data, such as "n/a, failed"."""
    row = _filled(grid.rows[index])
    if any(map(is_number, row)):
        return False
    has_time = any(role_of(str(cell)) == "time" for cell in row)
    if (has_time and len(row) > 1) or _heads_numbers(grid, index):
        return True
    return is_text_row(row) and not any(map(is_date, row)) and not _has_status_value(grid, index)


def _heads_numbers(grid: Grid, index: int) -> bool:
    """Whether words stand over two or more columns of numbers. There "f" is a name, and no status."""
    row, below = grid.rows[index], grid.rows[index + 1 : index + 6]
    if any(is_number(cell) or is_date(cell) for cell in row):
        return False
    numeric = {column for other in below for column, cell in enumerate(other[: len(row)]) if is_number(cell)}
    names = [str(cell) for column, cell in enumerate(row) if column in numeric and cell != ""]
    others = [cell for column, cell in enumerate(row) if column not in numeric and cell != ""]
    is_worded = any(name[0].isalpha() and not is_no_value(name) for name in names)
    is_damaged = any(re.match(r"\W*\d", name) for name in names)
    has_status = any(map(is_status_word, others)) and _has_status_value(grid, index)
    return len(names) > 1 and is_worded and not is_damaged and not has_status


def _has_status_value(grid: Grid, index: int) -> bool:
    """Whether a row holds a word such as "failed" above more words of that kind."""
    row, below = grid.rows[index], grid.rows[index + 1 : index + _ROWS_TO_SEARCH]
    return any(
        explains_itself([cell]) and explains_itself([other[column] for other in below if column < len(other)])
        for column, cell in enumerate(row[:_ROWS_TO_SEARCH])
    )


def _fits_below(grid: Grid, index: int, options: Options) -> bool:
    """Whether a row could name the columns below it, and is not a title over them."""
    row, below = grid.rows[index], grid.rows[index + 1 : index + _ROWS_TO_SEARCH]
    if grid.delimiter == " ":
        if len(row) > 1 and all(is_known(cell, options) for cell in row) and "times" not in words(str(row)):
            return True
        is_prose = not _PROSE_WORDS.isdisjoint(str(cell).casefold() for cell in row)
        is_prose = is_prose or (options.header is None and any(map(is_number, row)))
        return not is_prose and len(row) == max(map(len, below), default=0)
    if len(_filled(row)) > 1:
        return True
    # One name heads a column only if no numbers stand to its right.
    right = row.index(_filled(row)[0]) + 1
    has_numbers_beside = any(is_number(cell) for other in below for cell in other[right:])
    return not has_numbers_beside and not (below and len(_filled(below[0][right:])) > 0 and is_text_row(below[0]))


def _refuse_data_above(grid: Grid, named: int, options: Options) -> None:
    used = [
        index
        for index, cell in enumerate(grid.rows[named])
        if is_known(cell, options) or _heads_dates(grid, named, index)
    ]
    for number, row in zip(grid.numbers[:named], grid.rows, strict=False):
        first = _filled(row)[0]
        is_setting = not is_number(first) and (0 in used or str(first).endswith((":", "=")))
        if is_setting or _is_title(row, grid):
            continue
        if is_number(first) or any(is_number(row[index]) for index in used if index < len(row)):
            header = grid.numbers[named]
            raise DataError(
                f"Row {number} looks like data, but stands above the column names in row {header}. "
                f"Pass header={header} if the data begin below that row."
            )


def _is_title(row: list[Cell], grid: Grid) -> bool:
    return is_text_row(row) or (grid.delimiter == " " and is_sentence(" ".join(map(str, row))))


def _first_data_row(grid: Grid) -> int:
    """The first row that is not plainly text, where no name is known."""
    start = next((index for index, row in enumerate(grid.rows) if not _is_title(row, grid)), len(grid.rows))
    if start < len(grid.rows) and _heads_numbers(grid, start) and not (start and _heads_numbers(grid, start - 1)):
        return start + 1
    if start and len(_filled(grid.rows[start - 1])) > 1 and _has_status_value(grid, start - 1):
        return start - 1
    if 2 <= start < len(grid.rows) and grid.numbers[start - 1] == grid.numbers[start - 2] + 1:
        above, last, first = (_filled(row) for row in grid.rows[start - 2 : start + 1])
        if len(above) == len(last) == len(first) and len(words(str(last[0]))) == 1:
            number = grid.numbers[start - 1]
            raise DataError(
                f"Row {number}: {show(last[0])} could be a column name or a bad value under "
                f"{show(above[0])}. Correct it, or pass header={number} if the data begin below it."
            )
    return start
