"""A column that has no role, beside the lifetimes that were read without it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from jaxlife.data.lifetimes import Lifetimes
from jaxlife.reading.numerals import is_number
from jaxlife.reading.options import Options
from jaxlife.reading.outcomes import Says
from jaxlife.reading.peeking import sampled_numbers
from jaxlife.reading.status import STATUS, said_in
from jaxlife.reading.tables import Cell, Table, Uncalculated, show

_SAMPLE = 200


class Doubt(NamedTuple):
    text: str
    is_error: bool = False


@dataclass
class Spare:
    """`all_spare` lists every column that has no role, this one among them."""

    table: Table
    index: int
    chosen: dict[str, int]
    options: Options
    data: Lifetimes
    all_spare: list[int]

    def __post_init__(self) -> None:
        self.name, self.selector = self.table.names[self.index], self.table.selector(self.index)
        self.cells = self.table.columns[self.index]

    def is_settled(self, *roles: str) -> bool:
        """By an argument."""
        return not {*self.options.columns, *self.options.absent}.isdisjoint(roles)

    @property
    def has_status(self) -> bool:
        has_bounds = "lower" in self.chosen
        return (
            has_bounds
            or not STATUS.isdisjoint(self.chosen)
            or ("time" in self.chosen and bool(self.data.is_right.any()))
        )

    @cached_property
    def first_filled(self) -> list[Cell]:
        return list(islice((cell for cell in self.cells if cell != ""), _SAMPLE))

    @property
    def holds_numbers(self) -> bool:
        return any(is_number(cell) or isinstance(cell, Uncalculated) for cell in self.first_filled)

    @property
    def distinct(self) -> dict[Cell, None]:
        return self.table.distinct(self.index)

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """The values in the sampled rows, if all are numbers or blank."""
        return sampled_numbers(self.table, self.index, self.options)

    def saying(self, *kinds: Says) -> list[Cell]:
        return [cell for cell, said in said_in(self.table, self.index).items() if said in kinds]

    def rows_with(self, cells: Iterable[Cell]) -> np.ndarray:
        return np.fromiter(map(set(cells).__contains__, self.cells), bool, len(self.cells))

    def quote(self, cell: Cell) -> str:
        return f"{self.table.place(self.index, cell)} says {show(cell)}"

    def or_ignore(self, remedy: str) -> str:
        return f"{remedy}, or pass ignore={self.selector} if the column says nothing of that."
