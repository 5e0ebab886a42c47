"""The columns of a table that describe the units, and not their outcomes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from jaxlife.data.covariates import Covariates, by_name, unknown_column
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.data.validation import MISSING
from jaxlife.errors import DataError, DataWarning, warn_caller
from jaxlife.reading.assembly import assemble
from jaxlife.reading.columns import ignored_columns, is_serial
from jaxlife.reading.names import hints_at, role_of
from jaxlife.reading.numerals import has_plus, infer_decimal, parse, parse_plain
from jaxlife.reading.options import Options
from jaxlife.reading.status import STATUS
from jaxlife.reading.tables import Cell, Table, Uncalculated, show

# A coating may well be "none".
_MISSING = MISSING - {"none", "nil", "-"}
_SAMPLE = 200
_MEANINGS = {
    "count": "the number of units in each row",
    "entry": "the age at entry",
    "right_truncation": "the age by which a unit had to fail",
    "mode": "the failure mode",
}


def with_covariates(table: Table, options: Options, column_at: Callable[[int], Any]) -> Lifetimes:
    """The lifetimes in a table, with every column that has no role. `column_at` gives one as `Covariates` holds it."""
    named = dict.fromkeys(name for name in options.covariates if name != ".")
    for name in (name for name in named if name not in table.by_name):
        raise unknown_column(name, [each for each in table.names if each])
    table.covariates = frozenset(index for name in named for index in table.by_name[name])
    table.ignored = ignored_columns(table, options)
    data, chosen = assemble(table, options)
    _warn_of_roles(table, chosen, options)
    _warn_of_lost_covariates(table, chosen, options)
    left_out = {*chosen.values(), *table.ignored}
    kept = [(name, j) for j, name in enumerate(table.names) if name and (name in named or j not in left_out)]
    if any(table.names):
        columns = by_name((name, column_at(j)) for name, j in kept)
        roles = {table.names[index]: role for role, index in chosen.items()}
        data.columns = Covariates(columns, table.row_labels, table.row_word, not options.covariates, roles)
    return data


def _warn_of_roles(table: Table, chosen: dict[str, int], options: Options) -> None:
    """Where an outcome may have been taken for a covariate."""
    given = {*options.columns, *options.absent}
    named = {role_of(table.names[index]) for index in chosen.values()}
    for index in sorted(table.covariates):
        role, column = role_of(table.names[index]), table.selector(index)
        if role == "time" and "time" in chosen and "time" not in given | named:
            times = table.column(chosen["time"])
            warn_caller(f"Column {column} is a covariate, so the times are taken from {times}.", DataWarning)
        if role in STATUS and (STATUS | {"lower", "end"}).isdisjoint({*chosen, *given}):
            warn_caller(f"Column {column} is a covariate, so it does not say which units failed.", DataWarning)


def _warn_of_lost_covariates(table: Table, chosen: dict[str, int], options: Options) -> None:
    """Where a column that may be meant as a covariate has a role by its name alone, or has no name."""
    has_dot = "." in options.covariates
    for role, meaning in _MEANINGS.items():
        if role not in chosen or role in options.columns or list(chosen.values()).count(chosen[role]) > 1:
            continue
        is_measure = role == "count" and hints_at("measure", table.names[chosen[role]])
        if has_dot or (options.covariates and is_measure):
            column = table.selector(chosen[role])
            warn_caller(
                f"Column {column} is read as {meaning}, and is no covariate. To settle that, pass {role}={column} or "
                f"{role}='none' to jl.read.",
                DataWarning,
            )
    if not has_dot or not any(table.names):
        return
    unnamed = [index for index in table.by_name.get("", []) if index not in {*chosen.values(), *table.ignored}]
    # A saved index has no name either, and nor has what follows a delimiter at the end of each row.
    lost = [
        index for index in unnamed if any(cell != "" for cell in table.columns[index]) and not is_serial(table, index)
    ]
    if lost:
        warn_caller(
            f"Column {lost[0] + 1} has no name, and is left out. Name it, or pass ignore={lost[0] + 1} to jl.read.",
            DataWarning,
        )


def cell_values(table: Table, options: Options) -> Callable[[int], Callable[[], np.ndarray]]:
    """A file's column is parsed only if it is used."""
    others = [cell for column in islice(table.columns, 50) for cell in column[:_SAMPLE]]

    def column_at(index: int) -> Callable[[], np.ndarray]:
        return _Column(table.columns[index], table.selector(index), others, options.decimal, table.point_may_group)

    return column_at


@dataclass(frozen=True)
class _Column:
    cells: Sequence[Cell]
    selector: str
    # Cells from across the file, which may show its decimal mark.
    others: list[Cell]
    decimal: str | None
    point_may_group: bool

    def __call__(self) -> np.ndarray:
        return _parsed(self, self.decimal, self.point_may_group)

    def as_levels(self) -> np.ndarray:
        """Codes such as 01, or 1.1 beside 1.10, stay text."""
        found, distinct = self(), set(self.cells)
        if found.dtype.kind != "f" or np.isnan(found).any():
            return found
        is_code = len(np.unique(found)) < len(distinct) or any(re.match(r"0\d", str(cell)) for cell in distinct)
        return np.array(self.cells, object) if is_code else found


def _parsed(column: _Column, decimal: str | None, point_may_group: bool) -> np.ndarray:
    if decimal != "," and not point_may_group and (plain := parse_plain(column.cells)) is not None:
        return plain
    distinct = dict.fromkeys(column.cells)
    if any(isinstance(cell, Uncalculated) for cell in distinct):
        raise DataError(f"Column {column.selector} {Uncalculated.PROBLEM}")
    if decimal is None:
        decimal, unsettled = infer_decimal([*distinct, *column.others], point_may_group)
        if unsettled in distinct:
            raise DataError(f"Column {column.selector}: {show(unsettled)} is ambiguous. Give decimal= to jl.read.")  # type: ignore[arg-type]
    numbers = {cell: None if has_plus(cell) else parse(cell, decimal) for cell in distinct}
    numbers |= {cell: np.nan for cell in distinct if str(cell).casefold() in _MISSING}
    if None not in numbers.values():
        return np.array([numbers[cell] for cell in column.cells])
    values = {cell: cell if number is None or _is_code(cell) else number for cell, number in numbers.items()}
    return np.array([values[cell] for cell in column.cells], object)


def _is_code(cell: Cell) -> bool:
    """Among words, "01" and "1.10" keep their zeros."""
    return isinstance(cell, str) and bool(re.fullmatch(r"[\d.]+([eE]\d+)?", cell)) and cell != "."
