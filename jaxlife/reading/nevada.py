"""Recognising a Nevada chart, which has a row for each shipment and a triangle of returns by period."""

from collections.abc import Sequence

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading.numerals import NO_UPPER, parse
from jaxlife.reading.options import Options
from jaxlife.reading.resemblance import is_whole
from jaxlife.reading.tables import Cell, Table

_MOST_PERIODS = 400
_MOST_ROWS_ABOVE = 6


def refuse_nevada_table(table: Table, options: Options) -> None:
    """The same as `refuse_nevada_chart`, for columns."""
    if _could_fit(len(table.row_labels), len(table.names), options):
        columns = [table.columns[index] for index in range(len(table.names))]
        refuse_nevada_chart(list(zip(*columns, strict=True)), options)


def refuse_nevada_chart(rows: Sequence[Sequence[Cell]], options: Options) -> None:
    """Raise if the rows hold one. Its periods are often numbers or dates, so this comes before names are sought."""
    width = max(map(len, rows[:_MOST_PERIODS]), default=0)
    if not _could_fit(len(rows) - _MOST_ROWS_ABOVE, width, options):
        return
    values = np.full((len(rows), max(map(len, rows))), np.nan)
    for number, row in enumerate(rows):
        values[number, : len(row)] = list(map(_count, row))
    # Titles and names may stand above it, and totals below it and to its right.
    for top in range(min(_MOST_ROWS_ABOVE, len(rows))):
        for body in (values[top:], values[top:-1]):
            counts = body[:, ~(body < 0).any(axis=0)]
            if any(_is_chart(counts[:, left:right]) for left in range(3) for right in (None, -1)):
                raise DataError(
                    "The table looks like a Nevada chart: each row has a number shipped, and then its returns in each "
                    "period. Its cells are not times, and cannot be read as they stand. Write it with columns lower, "
                    "upper and count: a row for the returns between each two ages, and a row with a blank upper for "
                    "the units of each shipment that are still in service. If it is no such chart, choose the times "
                    "with time=."
                )


def _could_fit(height: int, width: int, options: Options) -> bool:
    has_times = options.all_times or not options.columns.keys().isdisjoint({"time", "lower", "end"})
    return not has_times and not options.covariates and 3 < width <= _MOST_PERIODS and height <= width


def _count(cell: Cell) -> float:
    """NaN for a blank, and -1 for what is no count."""
    if str(cell).casefold() in NO_UPPER:
        return np.nan
    # A count has no decimals, so a mark in it groups thousands.
    numbers = [number for mark in ".," if (number := parse(cell, mark)) is not None and number.is_integer()]
    return max(numbers) if numbers else -1


def _is_chart(cells: np.ndarray) -> bool:
    """The first column is the number shipped. Each later shipment has one period less, by calendar or by age."""
    if min(cells.shape) < 3 or len(cells) > cells.shape[1] or not is_whole(cells[:, 0]):
        return False
    shipped, returns = cells[:, 0], cells[:, 1:]
    if returns.shape[1] < 3 or (np.nansum(returns, axis=1) > shipped).any() or not (returns > 1).any():
        return False
    too_early = np.tri(len(returns), returns.shape[1], k=-1, dtype=bool)
    for triangle in (too_early, too_early[:, ::-1]):
        outside, inside = returns[triangle], returns[~triangle]
        if np.isnan(outside).all() and np.isfinite(inside).mean() >= 0.5:
            return True
        if not (outside > 0).any() and (inside > 0).mean() >= 0.75:
            return True
    return False
