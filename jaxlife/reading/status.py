"""Which rows of a status column are failures."""

from collections.abc import Sequence

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading.numerals import MISSING, is_number, parse
from jaxlife.reading.tables import Cell, Table, show

# Spreadsheets write truth values in the language of the computer.
_TRUE = {"1", "true", "yes", "y", "wahr", "vrai", "verdadero", "ja", "oui"}
_FALSE = {"0", "false", "no", "n", "falsch", "faux", "falso", "nein", "non"}
_FAILED = {"f", "fail", "failed", "failure", "dead", "died", "death"}
_SURVIVED = {
    "s",
    "c",
    "suspended",
    "suspension",
    "censored",
    "right censored",
    "survived",
    "alive",
    "running",
}
_FLAGS = _TRUE | _FALSE | _FAILED | _SURVIVED | {"2", "-1", "t", "+", "*", "x"}
_SAMPLE = 1000


def code(cell: Cell) -> str:
    """One spelling for cells that mean the same, such as 1, "1.0" and "1,0"."""
    number = parse(cell, ".")
    if number is None:
        number = parse(cell, ",")
    return f"{number + 0.0:.15g}" if number is not None else str(cell).casefold().replace("-c", " c")


def is_status_word(cell: Cell) -> bool:
    """Whether a cell is a word that a status column may hold."""
    return not is_number(cell) and code(cell) in _FLAGS


def looks_like_status(cells: Sequence[Cell]) -> bool:
    """Whether a column holds flags, allowing for a few bad cells."""
    codes = [value for value in map(code, cells[:_SAMPLE]) if value not in MISSING]
    return bool(codes) and sum(value in _FLAGS for value in codes) > 0.6 * len(codes)


def explains_itself(cells: Sequence[Cell]) -> bool:
    """Whether a column says failed and suspended in words, so that it needs no name."""
    codes = set(map(code, cells[:_SAMPLE]))
    # F or C alone could as well be a sex or a grade.
    is_clear = bool(codes - {"f", "s", "c"}) or {"f", "s"} <= codes
    return codes <= _FAILED | _SURVIVED and is_clear


def failures(table: Table, index: int, role: str, failed: Sequence[str]) -> np.ndarray:
    """True for each failure in a column whose role is "event" or "censored"."""
    cells = table.columns[index]
    codes = {cell: code(cell) for cell in dict.fromkeys(cells)}
    present = list(dict.fromkeys(codes.values()))
    found = ", ".join(value or "blank" for value in present[:8])
    if failed:
        failure_codes = set(map(code, failed))
        if failure_codes.isdisjoint(present):
            raise DataError(f"failed={','.join(failed)!r} is not in {table.column(index)}, which has: {found}.")
        valid = failure_codes | _other_codes(present, failure_codes)
        advice = "Every row needs a status, coded like the others."
    else:
        failure_codes = _FAILED | (_TRUE if role == "event" else _FALSE)
        valid = _TRUE | _FALSE | _FAILED | _SURVIVED
        advice = (
            f"The column has: {found}. Use 1/0, true/false, yes/no, F/S or failed/suspended, "
            "or say which values mean failure with failed=."
        )
    for cell, value in codes.items():
        if value not in valid:
            where = f"{table.row(cells.index(cell))}, {table.column(index)}"
            raise DataError(f"{where}: the status is {show(cell)}. {advice}")
    meaning = {cell: value in failure_codes for cell, value in codes.items()}
    return np.array([meaning[cell] for cell in cells])


def _other_codes(present: list[str], failure_codes: set[str]) -> set[str]:
    """The codes that may stand for a censored unit: not a gap, and not text among numbers."""
    others = set(present) - failure_codes - (MISSING - {"none", "-"})
    numeric = {value for value in others if is_number(value)}
    return numeric if numeric and all(map(is_number, failure_codes)) else others
