"""How much input is read before refusing."""

from jaxlife.errors import DataError
from jaxlife.limits import Limit

_SHRINK = (
    "Remove the columns that are not needed, group equal rows with a count column, or pass arrays to jl.Lifetimes."
)

BYTES = Limit(200_000_000, "bytes in a file", _SHRINK, DataError)
ROWS = Limit(5_000_000, "rows in a file", _SHRINK, DataError)
CELLS = Limit(20_000_000, "cells in a file", _SHRINK, DataError)
# A worksheet has at most 16,384, and a table with a column for each human gene about 20,000.
COLUMNS = Limit(
    50_000,
    "columns in a file or DataFrame",
    "Keep only the columns that are needed. If every number in a text file is a time, pass time='all'.",
    DataError,
)
# That of Python's csv module, and four times a spreadsheet's.
CELL_LENGTH = Limit(
    131_072,
    "characters in a cell of a file",
    "Shorten the cell, close its quotation mark if one is open, or give the file's delimiter=.",
    DataError,
)
UNPACKED_BYTES = Limit(
    200_000_000, "bytes in an unpacked workbook", "Save the sheet that is needed by itself, or as CSV.", DataError
)
WORKBOOK_PARTS = Limit(
    20_000,
    "sheets, pictures and other parts of a workbook",
    "Save the sheet that is needed by itself, or as CSV.",
    DataError,
)
