"""What the stages of the reader hand to each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

# Text is stripped, and "" is blank. A float is a number that its source already stored as one.
Cell = str | float


class Uncalculated(str):
    """The text of a formula for which the workbook has no result."""

    was_zero = False
    PROBLEM = (
        "holds formulas that were never calculated, so the file has only placeholders for them. "
        "Open it in a spreadsheet, recalculate it, and save it."
    )


@dataclass
class Grid:
    """The rows of a file that are not blank, with their numbers in the file."""

    rows: list[list[Cell]]
    numbers: list[int]
    delimiter: str | None = None
    ends_with_full_stop: bool = False
    has_uncalculated: bool = False


@dataclass
class Table:
    """Columns of data. A column without a name has the name ""."""

    names: list[str]
    columns: Sequence[Sequence[Cell]]
    row_labels: Sequence[object]
    row_word: str = "Row"
    point_may_group: bool = False
    has_uncalculated: bool = False
    legends: Sequence[str] = ()
    mode_column: int | None = None  # if the user has named it
    covariates: frozenset[int] = frozenset()  # the columns that are set aside
    ignored: frozenset[int] = frozenset()
    # What has been worked out already.
    dated: list[int] | None = None
    said: dict[int, Any] = field(default_factory=dict)
    _distinct: dict[int, dict[Cell, None]] = field(default_factory=dict)

    @cached_property
    def by_name(self) -> dict[str, list[int]]:
        """The columns that have each name."""
        return _positions(self.names)

    @cached_property
    def by_folded_name(self) -> dict[str, list[int]]:
        """The same, whatever the letter case and spacing."""
        return _positions(list(map(folded, self.names)))

    def spare(self, chosen: dict[str, int]) -> list[int]:
        """The columns that are neither chosen for a role, nor set aside, nor ignored."""
        used = {*chosen.values(), *self.covariates, *self.ignored}
        return [index for index in range(len(self.names)) if index not in used]

    def distinct(self, index: int) -> dict[Cell, None]:
        """The different cells of a column, in their order."""
        if index not in self._distinct:
            self._distinct[index] = dict.fromkeys(self.columns[index])
        return self._distinct[index]

    def legend(self, index: int) -> str:
        """What the row of units says under a column's name."""
        return self.legends[index] if index < len(self.legends) else ""

    def place(self, index: int, cell: Cell) -> str:
        """Where the user first finds a cell."""
        row = self.row(self.columns[index].index(cell))
        return row if len(self.columns) == 1 else f"{row}, {self.column(index)}"

    def row(self, position: int) -> str:
        """Where the user finds a row."""
        return f"{self.row_word} {self.row_labels[position]}"

    def column(self, index: int) -> str:
        """Where the user finds a column."""
        return f"column {self.selector(index)}"

    def selector(self, index: int) -> str:
        """The argument that chooses a column, as the user would type it."""
        name = self.names[index]
        is_usable = len(self.by_name[name]) == 1 and name.lower() not in ("", "none", "all")
        return repr(name) if is_usable else str(index + 1)


def _positions(names: list[str]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        found.setdefault(name, []).append(index)
    return found


def folded(name: str) -> str:
    """One spelling for names that differ only in letter case and spacing."""
    return " ".join(name.casefold().split())


def show(cell: Cell) -> str:
    """A cell as a message quotes it."""
    if isinstance(cell, float):
        return f"{cell:.10g}"
    return repr(cell if len(cell) <= 60 else cell[:57] + "...") if cell else "blank"
