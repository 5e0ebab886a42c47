"""Writing a frame to Excel so that its text is stored as text.

Both engines guess a cell's type from its text. XlsxWriter makes a formula of {=1+1} and a link of a URL, and openpyxl
makes an error of #N/A.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import pandas as pd

from jaxlife.reporting.escaping import for_csv, for_spreadsheet
from jaxlife.reporting.frames import escaped_frame, escaped_options

_OF_THE_WRITER = ("engine", "storage_options", "engine_kwargs")


def write_sheet(frame: pd.DataFrame, excel_writer: Any, **options: Any) -> None:
    """The arguments are those of pandas's `to_excel`."""
    of_the_writer = {name: options.pop(name) for name in _OF_THE_WRITER if name in options}
    is_open = isinstance(excel_writer, pd.ExcelWriter)
    with nullcontext(excel_writer) if is_open else pd.ExcelWriter(excel_writer, **of_the_writer) as writer:
        texts: set[str] = set()

        def escape(text: str) -> str:
            texts.add(stored := _stored(text, writer))
            return stored

        frame, options = escaped_frame(frame, escape), escaped_options(options, escape)
        as_text = {"xlsxwriter": _by_xlsxwriter, "openpyxl": _by_openpyxl}.get(writer.engine)
        with as_text(writer, options.get("sheet_name", "Sheet1"), texts) if as_text else nullcontext():
            frame.to_excel(writer, **options)


def _stored(text: str, writer: pd.ExcelWriter) -> str:
    if writer.engine == "openpyxl":
        # It refuses control characters, for which the format has this escape. A streamed cell cannot be retyped.
        text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", lambda found: f"_x{ord(found[0]):04X}_", text)
        return for_csv(text) if writer.book.write_only else for_spreadsheet(text)
    # XlsxWriter would copy such a string into the file as XML.
    return f"'{text}" if text.startswith("<r>") and text.endswith("</r>") else for_spreadsheet(text)


@contextmanager
def _by_xlsxwriter(writer: pd.ExcelWriter, name: str, texts: set[str]) -> Iterator[None]:
    """Within it, the sheet writes these texts as strings."""
    sheet = writer.book.get_worksheet_by_name(name) or writer.book.add_worksheet(name)
    usual = dict(sheet.write_handlers)

    def write(sheet: Any, row: int, column: int, text: str, *style: Any) -> int | None:
        return sheet.write_string(row, column, text, *style) if text and text in texts else None

    sheet.add_write_handler(str, write)
    try:
        yield
    finally:
        sheet.write_handlers = usual


@contextmanager
def _by_openpyxl(writer: pd.ExcelWriter, name: str, texts: set[str]) -> Iterator[None]:
    """After it, the cells that have become errors from these texts are strings again."""
    from openpyxl.cell.cell import ERROR_CODES

    def errors() -> set[Any]:
        if texts.isdisjoint(ERROR_CODES):
            return set()
        # pandas may give the sheet another name, so all are searched.
        rows = (row for sheet in writer.book.worksheets for row in sheet.iter_rows())
        return {cell for row in rows for cell in row if cell.data_type == "e" and cell.value in texts}

    earlier = errors()
    yield
    for cell in errors() - earlier:
        cell.data_type = "s"
