"""What the stages of the reader hand to each other."""

from collections.abc import Sequence
from dataclasses import dataclass

# Text is stripped, and "" is blank. A float is a number that its source already stored as one.
Cell = str | float


@dataclass
class Grid:
    """The rows of a file that are not blank, with their numbers in the file."""

    rows: list[list[Cell]]
    numbers: list[int]
    delimiter: str | None = None
    ends_with_full_stop: bool = False


@dataclass
class Table:
    """Columns of data. A column without a name has the name ""."""

    names: list[str]
    columns: Sequence[Sequence[Cell]]
    row_labels: Sequence[object]
    row_word: str = "Row"
    point_may_group: bool = False

    def row(self, position: int) -> str:
        """Where the user finds a row."""
        return f"{self.row_word} {self.row_labels[position]}"

    def column(self, index: int) -> str:
        """Where the user finds a column."""
        return f"column {self.selector(index)}"

    def selector(self, index: int) -> str:
        """The argument that chooses a column, as the user would type it."""
        name = self.names[index]
        return repr(name) if name and self.names.count(name) == 1 else str(index + 1)


def show(cell: Cell) -> str:
    """A cell as a message quotes it."""
    if isinstance(cell, float):
        return f"{cell:.10g}"
    return repr(cell if len(cell) <= 60 else cell[:57] + "...") if cell else "blank"
