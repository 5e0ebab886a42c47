"""Columns of dates: telling them from others, and finding those between which a life runs."""

from itertools import islice

from jaxlife.data.date_text import readings
from jaxlife.errors import DataError
from jaxlife.reading.names import date_role
from jaxlife.reading.tables import Cell, Table

_SAMPLE = 20
_LONGEST_DATE = 100


def is_date(cell: Cell) -> bool:
    """A spreadsheet's serial number does not count: only the user can say that it is a date."""
    return isinstance(cell, str) and 5 < len(cell) < _LONGEST_DATE and bool(readings(cell))


def holds_dates(table: Table, index: int) -> bool:
    return any(map(is_date, islice(filter(None, table.columns[index]), _SAMPLE)))


def dated_columns(table: Table) -> list[int]:
    """The columns of dates, other than covariates."""
    if table.dated is None:
        others = (index for index in range(len(table.names)) if index not in table.covariates)
        table.dated = [index for index in others if holds_dates(table, index)]
    return table.dated


def life_span(table: Table, unused: list[int], given: set[str]) -> dict[str, int]:
    """The columns for "start" and "end", of those that are not `given`, where their names leave no doubt."""
    dated = [index for index in unused if holds_dates(table, index)]
    found: dict[str, int] = {}
    for role in sorted({"start", "end"} - given, reverse=True):
        named = [index for index in dated if date_role(table.names[index]) == role]
        if role == "end" and not named and (found or given):  # no unit has failed yet, or the dates are text
            named = [index for index in unused if date_role(table.names[index]) == role]
            named = [index for index in named if not any(table.columns[index])]
        if len(named) == 1:
            found[role] = named[0]
    return found


def refuse_loose_dates(table: Table, unused: list[int]) -> None:
    """For a table in which no times were found."""
    if dated := [table.selector(index) for index in unused if holds_dates(table, index)]:
        raise DataError(
            f"The dates are in {', '.join(dated)}, and it is not clear between which a life runs. Pass start= and "
            "end=, each a column or one date, or choose a column of times with time=."
        )
