"""A look at the numbers in columns that have no role yet. Nothing here refuses a cell."""

import numpy as np

from jaxlife.reading.numerals import NO_LOWER, NO_UPPER, infer_decimal, is_number, parse, parse_plain
from jaxlife.reading.options import Options
from jaxlife.reading.tables import Cell, Table

_OPEN = NO_LOWER | NO_UPPER
_EACH_END = 1000
# Ratios of numbers beyond this could overflow.
_HUGE = 1e100
# Layouts that take several columns are sought among no more than this many.
NARROW = 12


def sampled_rows(table: Table) -> np.ndarray:
    """All the rows, or the two ends of a long table."""
    size = len(table.row_labels)
    return np.arange(size) if size <= 2 * _EACH_END else np.r_[:_EACH_END, size - _EACH_END : size]


def sampled_cells(table: Table, index: int) -> list[Cell]:
    """A column's cells in the sampled rows."""
    cells = table.columns[index]
    return list(cells) if len(cells) <= 2 * _EACH_END else [*cells[:_EACH_END], *cells[-_EACH_END:]]


def sampled_numbers(table: Table, index: int, options: Options) -> np.ndarray | None:
    """A column's numbers in the sampled rows, with NaN for a blank or an open end. None if it holds anything else."""
    cells = sampled_cells(table, index)
    distinct = dict.fromkeys(cells)
    if not all(is_number(cell) or str(cell).casefold() in _OPEN for cell in list(distinct)[:3]):
        return None
    is_plain = options.decimal != "," and not table.point_may_group
    values = parse_plain(cells) if is_plain else None
    if values is None:
        decimal = options.decimal or infer_decimal(distinct, table.point_may_group)[0]
        numbers = {cell: np.nan if str(cell).casefold() in _OPEN else parse(cell, decimal) for cell in distinct}
        if None in numbers.values():
            return None
        values = np.array([numbers[cell] for cell in cells], float)
    sizes = np.abs(values[~np.isnan(values)])
    is_ordinary = len(sizes) > 0 and ((sizes == 0) | ((sizes > 1 / _HUGE) & (sizes < _HUGE))).all()
    return values if is_ordinary else None


def numbers_by_column(table: Table, candidates: list[int], options: Options) -> dict[int, np.ndarray]:
    """The sampled numbers of the first few candidates that hold numbers, none of them negative."""
    found = {index: sampled_numbers(table, index, options) for index in candidates[:NARROW]}
    return {index: values for index, values in found.items() if values is not None and not (values < 0).any()}
