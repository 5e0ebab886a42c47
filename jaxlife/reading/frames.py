"""From a DataFrame to columns of cells."""

import sys
from decimal import Decimal
from typing import Any

import numpy as np

from jaxlife.reading.tables import Cell, Table


def is_frame(source: Any) -> bool:
    """Whether `source` is a pandas DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame)


def frame_table(frame: Any) -> Table:
    """The columns of a DataFrame; its index labels the rows."""
    names = [str(name).strip() for name in frame.columns]
    columns = [_cells(column) for _, column in frame.items()]
    return Table(names, columns, frame.index.tolist(), row_word="The row with index")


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
