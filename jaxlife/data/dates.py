"""From columns of dates to ages."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from jaxlife.data import date_text
from jaxlife.data.date_text import DAY_FIRST, MONTH_FIRST, ORDERS, YEAR_FIRST
from jaxlife.data.durations import SECONDS, checked_unit
from jaxlife.data.validation import MISSING, RowError, column
from jaxlife.errors import DataError

_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
_NO_DATE = np.iinfo("int64").min  # NaT
_NUMBER = re.compile(r"\d+([.,]\d+)?")
# What databases and spreadsheets hold in place of no date.
_PLACEHOLDERS = {date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1)}
_YEARS = range(1754, 2099)


class Ages(NamedTuple):
    time: np.ndarray
    event: np.ndarray
    entry: np.ndarray | None


class _Dates(NamedTuple):
    """One argument: its cells, and the readings of each distinct one. A blank has none."""

    name: str
    cells: list[Any]
    readings: dict[Any, dict[str, datetime]]
    is_single: bool

    def error(self, cell: Any, problem: str) -> DataError:
        problem = f"is {str(cell)!r}{problem}"
        if self.is_single:
            return DataError(f"{self.name} {problem}")
        return RowError(self.name, self.cells.index(cell), problem)


def ages(given: Mapping[str, Any], event: Any, unit: object, dayfirst: bool | None) -> Ages:
    """`given` has "start" and "end", and may have "until" and "entry"."""
    per_unit = np.timedelta64(round(SECONDS[checked_unit(unit)] * 1e6), "us")
    if not per_unit:
        raise ValueError("Dates are kept to a microsecond, so choose a longer unit.")
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}.")
    dates = _instants([_parsed(name, values) for name, values in given.items() if values is not None], dayfirst)
    if not dates.keys() >= {"start", "end"}:
        raise DataError("Both start and end are needed.")
    start, end = dates["start"], dates["end"]
    _refuse(np.isnat(start), "start", "is blank. Every unit needs the date on which its life began.")

    is_open = np.isnat(end)
    event = 1.0 * ~is_open if event is None else column("event", event, len(start), booleans=True)
    _refuse(is_open & (event == 1), "end", "is blank, but the unit failed. Give the date of its failure.")
    if "until" not in dates:
        problem = "is blank. If the unit was still working, pass until= the date on which observation ended."
        _refuse(is_open, "end", problem)
    else:
        until = dates["until"]
        _refuse(is_open & np.isnat(until), "end", "is blank, and so is until.")
        _refuse(is_open & (until < start), "start", "is after until, the end of observation.")
        if np.ndim(given["until"]) == 0:
            # A bare date stands for its midnight, and a unit may still fail during that day.
            _refuse(end >= until + np.timedelta64(1, "D"), "end", "is after until, the end of observation.")
        end = np.where(is_open, until, end)
    _refuse(end < start, "end", "is before start. Check the two dates, and the order of day and month.")
    entry = np.fmax((dates["entry"] - start) / per_unit, 0) if "entry" in dates else None
    return Ages((end - start) / per_unit, event, entry)


def _refuse(bad: np.ndarray, name: str, problem: str) -> None:
    if bad.any():
        raise RowError(name, int(np.argmax(bad)), problem)


def _parsed(name: str, values: Any) -> _Dates:
    # A list is not made an array of one type, which would turn its NaN into text.
    array = np.asarray(values, object if isinstance(values, list | tuple) else None)
    if array.ndim > 1 or (array.dtype == object and any(isinstance(cell, list | np.ndarray) for cell in array.flat)):
        raise DataError(f"{name} must be one date, or a flat list of dates.")
    if array.dtype.kind == "m":
        raise DataError(f"{name} holds durations, not dates. Divide them by np.timedelta64(1, 'D') for jl.Lifetimes.")
    cells = (array.astype("datetime64[us]") if array.dtype.kind == "M" else array).ravel().tolist()
    # pandas' NA cannot be compared, and NaN and NaT never equal themselves.
    cells = [None if type(cell).__name__ == "NAType" or cell != cell else cell for cell in cells]
    dates = _Dates(name, cells, {}, array.ndim == 0)
    for cell in dict.fromkeys(cells):
        if cell is None or (isinstance(cell, str) and cell.strip().casefold() in MISSING | {"nat"}):
            continue
        found = dates.readings[cell] = _readings(cell)
        if not found:
            raise dates.error(cell, ", which is not a whole date, such as 2020-01-31, 31/01/2020 or 31 Jan 2020.")
        if all(each.date() in _PLACEHOLDERS or each.year not in _YEARS for each in found.values()):
            raise dates.error(cell, ", which looks like a placeholder. Leave the cell blank if there is no date.")
    return dates


def _readings(cell: Any) -> dict[str, datetime]:
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]").item()
    if isinstance(cell, date):
        return dict.fromkeys(ORDERS, cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day))
    text = str(cell).strip()
    if isinstance(cell, Real) or _NUMBER.fullmatch(text):
        found = None if isinstance(cell, bool) else date_text.from_number(float(text.replace(",", ".")))
        return {} if found is None else dict.fromkeys(ORDERS, found)
    return date_text.readings(text)


def _each(columns: list[_Dates]) -> Iterator[tuple[_Dates, Any, dict[str, datetime]]]:
    return ((dates, cell, found) for dates in columns for cell, found in dates.readings.items())


def _order(columns: list[_Dates], dayfirst: bool | None) -> str:
    """The one order that fits every cell."""
    possible = list(ORDERS) if dayfirst is None else [DAY_FIRST if dayfirst else MONTH_FIRST]
    reason = f"dayfirst={dayfirst}"
    for dates, cell, found in _each(columns):
        fitting = [order for order in possible if order in found]
        if not fitting:
            raise dates.error(cell, f", which is {' or '.join(found)}, unlike {reason}. Write all dates one way.")
        if len(fitting) < len(possible):
            possible, reason = fitting, repr(str(cell))
    for dates, cell, found in _each(columns) if len(possible) > 1 else ():
        if len({found[order] for order in possible}) > 1:
            meanings = " or ".join(f"{found[order].day} {found[order]:%B %Y} ({order})" for order in possible)
            advice = "Pass dayfirst=True or dayfirst=False"
            advice += ", or write the year with four digits" if YEAR_FIRST in possible else ""
            raise dates.error(cell, f", which is ambiguous: it could be {meanings}. {advice}.")
    return possible[0]


def _instants(columns: list[_Dates], dayfirst: bool | None) -> dict[str, np.ndarray]:
    """In UTC, if the dates have zones. A single date is typed by the caller, so it says nothing of the columns."""
    tables = [dates for dates in columns if not dates.is_single]
    length = len(tables[0].cells) if tables else 1
    shared = _order(tables, dayfirst)
    zoned = [(dates, cell, found[shared].tzinfo) for dates, cell, found in _each(tables)]
    zone = zoned[0][2] if zoned else None
    result = {}
    for dates in columns:
        if not dates.is_single and len(dates.cells) != length:
            raise DataError(f"{dates.name} has {len(dates.cells)} values, but {tables[0].name} has {length}.")
        order, ticks = _order([dates], dayfirst) if dates.is_single else shared, {}
        for cell, found in dates.readings.items():
            instant = found[order]
            if dates.is_single and instant.tzinfo is None:
                instant = instant.replace(tzinfo=zone)
            if zoned and (instant.tzinfo is None) != (zone is None):
                raise dates.error(cell, f", but {str(zoned[0][1])!r} has {'a' if zone else 'no'} time zone.")
            offset = instant.utcoffset() or timedelta()
            ticks[cell] = (instant.replace(tzinfo=None) - offset - _EPOCH) // _MICROSECOND
        values = np.array([ticks.get(cell, _NO_DATE) for cell in dates.cells], "int64").view("datetime64[us]")
        result[dates.name] = np.broadcast_to(values, length)
    return result
