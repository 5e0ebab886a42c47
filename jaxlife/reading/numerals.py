"""Numbers as people write them: either decimal mark, grouped thousands, and `34+`."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from jaxlife.data.validation import MISSING
from jaxlife.reading.tables import Cell

_SPACERS = " \u00a0\u2009\u202f'\u2019"
# The minus sign and full-width forms. Unicode's own folding would also turn 10² into 102.
_TO_ASCII = {0x2212: "-"} | {ord(character) + 0xFEE0: character for character in "0123456789."}
# What stands for the open end of an interval. The star is Minitab's missing value.
_NO_END = MISSING - {"?"} | {"*", "\u2013", "\u2014"}
NO_LOWER = _NO_END | {"-inf", "-infinity", "-∞"}
NO_UPPER = _NO_END | {"inf", "+inf", "infinity", "+infinity", "∞", "+∞"}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{group}{_SPACERS}])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    digits = rf"(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"(?P<number>[+-]?(?:{digits})(?:[eE][+-]?[0-9]+)?)\s*\+?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*\+?")
SPACED_THOUSANDS = re.compile(r"[1-9]\d{0,2}(\s\d{3})+([.,]\d+)?\+?")


def parse(cell: Cell, decimal: str) -> float | None:
    """The number in a cell, without any final `+`, or None."""
    if isinstance(cell, float):
        return cell
    match = _PATTERNS[decimal].fullmatch(cell if cell.isascii() else cell.translate(_TO_ASCII))
    if match is None:
        return None
    number, group = match.group("number", "group")
    return float((number.replace(group, "") if group else number).replace(",", "."))


def parse_plain(cells: Sequence[Cell]) -> np.ndarray | None:
    """A whole column at once, if each cell is a stored number, or digits with at most a point."""
    try:
        if set(map(type, cells)) == {float} or not "".join(cells).encode().translate(None, b"0123456789."):  # type: ignore[arg-type]
            return np.fromiter(map(float, cells), float, len(cells))
    except (TypeError, ValueError):
        pass
    return None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def has_plus(cell: Cell) -> bool:
    """Whether a cell is marked as right-censored."""
    return isinstance(cell, str) and cell.endswith("+")


def infer_decimal(cells: Iterable[Cell], point_may_group: bool) -> tuple[str, str | None]:
    """The decimal mark, and the first cell whose value the others do not settle, if there is one."""
    votes = {".": 0, ",": 0}
    grouping_seen = False
    open_cells: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, float) or ("." not in cell and "," not in cell):
            continue
        if _TWO_READINGS.fullmatch(cell):
            open_cells.setdefault("," if "," in cell else ".", cell)
            continue
        for mark, other in (".,", ",."):
            if _PATTERNS[mark].fullmatch(cell):
                votes[mark] += 1
                grouping_seen = grouping_seen or other in cell
                break
    decimal, group = ",." if votes[","] > votes["."] else ".,"
    # Beside 2.5, the cell 1,234 may be a slip of the finger: only 1,234.5 or 1,234,567 proves grouping.
    if group in open_cells and not grouping_seen:
        return decimal, open_cells[group]
    if point_may_group and not any(votes.values()):
        return decimal, open_cells.get(".")
    return decimal, None
