"""The column that says how each unit failed."""

from jaxlife.data.validation import MISSING
from jaxlife.errors import DataError, DataWarning, warn_caller
from jaxlife.reading.names import is_mode_name
from jaxlife.reading.numerals import is_number
from jaxlife.reading.status import code
from jaxlife.reading.tables import Cell, Table, Uncalculated

_UNKNOWN = MISSING | {"unknown", "not known", "undetermined", "masked", "tbd"}


def usual_mode_column(table: Table, candidates: list[int]) -> int | None:
    """The one column whose name says so. It changes no fit but that of a `competing` family."""
    named = [index for index in candidates if is_mode_name(table.names[index])]
    is_clear = len(named) == 1 and not any(isinstance(cell, Uncalculated) for cell in table.distinct(named[0]))
    return named[0] if is_clear else None


def modes_in(table: Table, index: int) -> list[str | None]:
    labels: dict[Cell, str | None] = {}
    for cell in table.distinct(index):
        if isinstance(cell, Uncalculated):
            raise DataError(f"{table.place(index, cell)} {cell.PROBLEM}")
        # A workbook's 1.0 and a text file's 1 are one mode, but "01" or "1.10" may be codes.
        is_whole = isinstance(cell, float) or (is_number(cell) and cell.endswith((".0", ",0")))
        labels[cell] = None if str(cell).casefold() in _UNKNOWN else code(cell) if is_whole else str(cell)
    spellings = {label.casefold(): label for label in labels.values() if label}
    twins = [label for label in labels.values() if label and spellings[label.casefold()] != label]
    if twins and index == table.mode_column:
        pair = f"{twins[0]!r} and {spellings[twins[0].casefold()]!r}"
        warn_caller(f"Column {table.selector(index)} has both {pair}, which are read as two modes.", DataWarning)
    return [labels[cell] for cell in table.columns[index]]
