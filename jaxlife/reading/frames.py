"""From a DataFrame to columns of cells."""

import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from jaxlife.reading.limits import COLUMNS
from jaxlife.reading.tables import Cell, Table


def is_frame(source: Any) -> bool:
    """Whether `source` is a pandas DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame)


class _Cells(Sequence[list[Cell]]):
    """A column is turned into cells when it is first looked at, which a covariate never is."""

    def __init__(self, frame: Any) -> None:
        self.frame, self.made = frame, dict[int, list[Cell]]()

    def __len__(self) -> int:
        return self.frame.shape[1]

    def __getitem__(self, index: Any) -> Any:
        if index not in self.made:
            self.made[index] = _cells(self.frame.iloc[:, range(len(self))[index]])
        return self.made[index]


def frame_table(frame: Any) -> Table:
    """The columns of a DataFrame; its index labels the rows."""
    COLUMNS.check(frame.shape[1], "The DataFrame")
    names = [str(name).strip() for name in frame.columns]
    return Table(names, _Cells(frame), frame.index, row_word="The row with index")


def _cells(column: Any) -> list[Cell]:
    if column.dtype.kind in "fiu" and not column.hasnans:
        return column.to_numpy(float).tolist()
    values = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if missing else to_cell(value) for value, missing in values]


def to_cell(value: Any) -> Cell:
    """A typed value as a cell. Truth values, dates and durations become text, never numbers."""
    if value is None:
        return ""
    is_real = isinstance(value, float | int | np.floating | np.integer | Decimal)
    return float(value) if is_real and not isinstance(value, bool | np.timedelta64) else str(value).strip()
