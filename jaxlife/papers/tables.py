"""Cutting a study's tables down to what a paper prints, with the status counts kept."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jaxlife as jl
from jaxlife.reporting.display import as_table

if TYPE_CHECKING:
    import pandas as pd

_LOST = ("boundary", "unidentified", "failed", "invalid")
COUNTS = ("replicates", "converged", *_LOST)


def with_counts(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The labels, these columns with their Monte Carlo errors, and the counts."""
    labels = [name for name in table if name.startswith("true_") or name in ("n", "method", "target")]
    chosen = [name for column in columns for name in (column, f"{column}_mcse") if name in table]
    return table[[*labels, *chosen, *COUNTS]].reset_index(drop=True)


def stacked(label: str, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One table under another, with their names in a first column."""
    import pandas as pd

    return as_table(pd.concat(tables, names=[label]).reset_index(label).reset_index(drop=True))


def overall_ranks(study: jl.Study, by: str, over: str | list[str] | None = None) -> pd.DataFrame:
    """One row for each method. `first` counts the settings in which it is best, or tied for best."""
    return study.ranks(by, over, overall=True).drop(columns="used")


def best(ranks: pd.DataFrame) -> pd.DataFrame:
    """The method with the smallest value in each cell and size. `tied` says that its lead is within error."""
    return ranks.drop_duplicates([name for name in ranks if name.startswith("true_") or name == "n"])


def abridged(table: pd.DataFrame) -> pd.DataFrame:
    """Without the Monte Carlo errors, and the statuses that never occur."""
    return table[[name for name in table if not name.endswith("_mcse") and (name not in _LOST or table[name].any())]]
