"""From text to rows of cells."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading.delimiters import find_delimiter
from jaxlife.reading.limits import CELL_LENGTH, CELLS, COLUMNS, ROWS
from jaxlife.reading.numerals import is_number
from jaxlife.reading.options import Options
from jaxlife.reading.tables import Grid

# A unit in brackets stays with its name, and a lone plus or a no-break group of digits with its time.
_SPACED_CELL = re.compile(
    r'"[^"]*"|\S+(?:(?<=\d)[\u00a0\u2009\u202f]\d{3}(?!\d)\S*)*(?:\s[(\[][^\s()\[\]]*[)\]]|\s\+(?=[\s,;]|$)[,;]?)?'
)
_QUOTED = re.compile(r'"([^"]*)"')
_CODE_FENCE = re.compile(r"^```[a-z]*$", re.MULTILINE)


def split(text: str, options: Options) -> Grid:
    """The cells of a text."""
    ROWS.check(text.count("\n"), "The file")
    text = (_CODE_FENCE.sub("", text) if "```" in text else text).rstrip()
    ends_with_full_stop = re.fullmatch(r"[\d+]\.", text[-2:]) is not None
    lines = (text[:-1] if ends_with_full_stop else text).split("\n")
    delimiter = options.delimiter or find_delimiter(lines, options)
    if delimiter == " ":
        CELLS.check(1 + _gaps(text), "The file")
    elif delimiter:
        CELLS.check(len(lines) + text.count(delimiter), "The file")
    _check_long_lines(lines, delimiter, options)
    grid = Grid([], [], delimiter, ends_with_full_stop)
    for number, cells in _records(lines, delimiter):
        # CSV writers mark a missing value in a single column with "", to tell it from a blank row.
        if lines[number - 1] == '""' and grid.rows and len(grid.rows[-1]) == 1:
            cells = ['""']
        if any(cells):
            grid.rows.append(cells)  # type: ignore[arg-type]
            grid.numbers.append(number)
    return grid


def _check_long_lines(lines: list[str], delimiter: str | None, options: Options) -> None:
    """Refuse too many columns or too long a cell. One long line of numbers is a list of times, and has no columns."""
    separator = delimiter or "\n"
    long = {number: line for number, line in enumerate(lines, 1) if len(line) > COLUMNS.most}
    for number, line in long.items():
        bare = _QUOTED.sub(lambda quoted: quoted[1].replace(separator, "_"), line)
        cells = bare.split() if separator == " " else bare.split(separator)
        is_list = len(long) == 1 and not options.columns and any(is_number(cell.strip()) for cell in cells[:20])
        if not is_list and not options.all_times:
            COLUMNS.check(len(cells), f"Row {number}")
        CELL_LENGTH.check(max(map(len, cells), default=0), f"Row {number}")


def _gaps(text: str) -> int:
    """How many runs of white space there are, without building the cells."""
    spaces = np.frombuffer(text.encode(errors="replace"), np.uint8) <= ord(" ")
    return int(np.count_nonzero(spaces[1:] > spaces[:-1]))


def _records(lines: list[str], delimiter: str | None) -> Iterator[tuple[int, list[str]]]:
    if delimiter is None:
        return ((number, [line.strip().strip('"').strip()]) for number, line in enumerate(lines, 1))
    if delimiter == " ":
        return enumerate(map(_spaced_cells, lines), 1)
    if not any('"' in line for line in lines):
        # The csv module refuses long fields, which a list on one line may have.
        return enumerate((list(map(str.strip, line.split(delimiter))) for line in lines), 1)
    return _quoted_records(lines, delimiter)


def _spaced_cells(line: str) -> list[str]:
    return [cell.rstrip(",;").strip('"').strip() for cell in _SPACED_CELL.findall(line.removeprefix("# "))]


def _quoted_records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if reader.line_num > start + 1:
                # A stray quote swallows the rows below it; only a well-formed cell may span lines.
                spanned = lines[start : reader.line_num]
                next(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield start + 1, list(map(str.strip, cells))
            start = reader.line_num
    except csv.Error as error:
        if "field limit" in str(error):
            CELL_LENGTH.check(csv.field_size_limit() + 1, f"Row {start + 1}")
        raise DataError(f"Row {start + 1}: a quotation mark is not closed properly ({error}).") from None
