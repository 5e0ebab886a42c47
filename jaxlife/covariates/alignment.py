"""Putting a Series or DataFrame that a formula makes back in the order of the rows, as pandas would match it."""

from collections.abc import Collection
from typing import Any

import numpy as np


class Aligner:
    """For one run of a factor's code on `columns`, whose index counts the rows.

    An index need not stand for the rows: that of `table[lot]` holds lots, which at a few settings can look like rows.
    So the data decide, and `by_index` keeps the decisions, in the order in which the code comes to them.
    """

    def __init__(self, columns: Collection[Any], rows: int, by_index: dict[int, bool]) -> None:
        self.columns, self.rows, self.by_index, self.count = columns, rows, by_index, 0

    def __call__(self, values: Any) -> Any:
        import pandas as pd

        if type(values) is dict:
            return {name: self(part) for name, part in values.items()}
        if type(values) not in (pd.Series, pd.DataFrame):
            return values
        self.count += 1
        labels = values.index.get_level_values(-1).to_numpy()  # groupby puts its keys before the row
        is_rows = labels.dtype.kind in "iu" and np.array_equal(np.sort(labels), np.arange(self.rows))
        if self.count not in self.by_index:
            is_lookup = is_rows and any(np.array_equal(labels, column) for column in self.columns)
            self.by_index[self.count] = is_rows and not is_lookup
        if not (is_rows and self.by_index[self.count]) or values.index.equals(pd.RangeIndex(self.rows)):
            return values
        return values.iloc[np.argsort(labels)].reset_index(drop=True)
