"""From an xlsx workbook to rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from jaxlife.errors import DataError
from jaxlife.reading.frames import to_cell
from jaxlife.reading.limits import CELL_LENGTH, CELLS, COLUMNS, ROWS, UNPACKED_BYTES, WORKBOOK_PARTS
from jaxlife.reading.numerals import is_number
from jaxlife.reading.tables import Cell, Grid, Uncalculated

_ROWS_TO_PEEK = 200
# A program that writes formulas without calculating them sets one of these.
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")


def is_workbook(content: bytes) -> bool:
    """Whether the content is a zip archive, as an xlsx file is, whatever its name."""
    return content.startswith(b"PK\x03\x04")


def workbook_grid(content: bytes, sheet: str | int | None) -> Grid:
    """The cells of one worksheet."""
    # Each part has an entry with this signature in the archive's directory, which is slow to read.
    WORKBOOK_PARTS.check(content.count(b"PK\x01\x02"), "The workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks more than a member declares, so the declared sizes are a bound.
            UNPACKED_BYTES.check(sum(part.file_size for part in archive.infolist()), "The workbook")
            # openpyxl reports its own default where the file has no such flag.
            parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
            has_placeholders = any(map(_NEVER_CALCULATED.search, parts))
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            return _read(content, sheet, has_placeholders)
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # A damaged archive surfaces as almost any type.
        raise DataError(f"The file is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from error


def _read(content: bytes, sheet: str | int | None, has_placeholders: bool) -> Grid:
    from openpyxl import load_workbook

    with closing(load_workbook(io.BytesIO(content), read_only=True, keep_links=False)) as book:
        title = _choose_sheet(book.worksheets, sheet).title
        rows = dict(_rows(book[title]))
    if has_formulas := any(_is_formula(cell) for row in rows.values() for cell in row):
        with closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
            _fill_in_results(rows, book[title], has_placeholders)
    numbers = [number for number, row in rows.items() if row.count("") < len(row)]
    return Grid([rows[number] for number in numbers], numbers, has_uncalculated=has_formulas)


def _rows(worksheet: Any) -> Iterator[tuple[int, list[Cell]]]:
    # Some programs declare the wrong extent, and openpyxl would stop there.
    worksheet.reset_dimensions()
    cells = 0
    for number, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        cells += len(values)
        ROWS.check(number, "The sheet")
        CELLS.check(cells, "The sheet")
        if values:
            COLUMNS.check(len(values), f"Row {number}")
            longest = max((len(value) for value in values if isinstance(value, str)), default=0)
            CELL_LENGTH.check(longest, f"Row {number}")
            yield number, [_cell(value) for value in values]


def _cell(value: Any) -> Cell:
    return "=array formula" if type(value).__name__.endswith("Formula") else to_cell(value)


def _is_formula(cell: Cell | None) -> bool:
    return isinstance(cell, str) and cell.startswith("=")


def _fill_in_results(rows: dict[int, list[Cell]], worksheet: Any, has_placeholders: bool) -> None:
    """A formula that was never calculated stays as text, so that it cannot pass for a blank or a zero.

    The placeholder is 0. A column with any other result had its results supplied by the program that wrote it.
    """
    worksheet.reset_dimensions()
    results: dict[tuple[int, int], Cell | None] = {}
    for number, cells in enumerate(worksheet.iter_rows(), 1):
        for index, cell in enumerate(cells):
            if _is_formula(rows[number][index]):
                results[number, index] = (
                    to_cell(cell.value) if cell.value is not None or cell.data_type == "str" else None
                )
    supplied = {
        index for (_, index), result in results.items() if result not in (None, 0.0) and not _is_formula(result)
    }
    for (number, index), result in results.items():
        is_placeholder = result == 0.0 and has_placeholders and index not in supplied
        if result is None or is_placeholder:
            result = Uncalculated(rows[number][index])
            result.was_zero = is_placeholder
        rows[number][index] = result


def _choose_sheet(worksheets: list[Any], sheet: str | int | None) -> Any:
    if sheet is None:
        visible = [each for each in worksheets if each.sheet_state == "visible"]
        filled = [each for each in visible if _has_numbers(each)] if len(visible) > 1 else visible
        if len(filled) > 1:
            titles = ", ".join(repr(each.title) for each in filled)
            raise DataError(f"Several sheets hold numbers: {titles}. Choose one with sheet=.")
        return (filled or worksheets)[0]
    wanted = str(sheet).strip().casefold()
    by_number = {str(number): each for number, each in enumerate(worksheets, 1)}
    choices = by_number | {each.title.strip().casefold(): each for each in worksheets}
    if wanted not in choices:
        titles = ", ".join(repr(each.title) for each in worksheets)
        raise DataError(f"sheet={sheet!r} is not in the workbook. Its sheets, counted from 1: {titles}.")
    return choices[wanted]


def _has_numbers(worksheet: Any) -> bool:
    rows = islice(_rows(worksheet), _ROWS_TO_PEEK)
    return any(is_number(cell) or _is_formula(cell) for _, row in rows for cell in row)
