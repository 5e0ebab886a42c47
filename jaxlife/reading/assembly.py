"""From chosen columns to Lifetimes, with errors that point into the file."""

from typing import Any

import numpy as np

from jaxlife.data.lifetimes import Lifetimes
from jaxlife.data.validation import RowError, reject
from jaxlife.errors import DataError, DataWarning, warn_caller
from jaxlife.reading.columns import choose_columns
from jaxlife.reading.dated import holds_dates
from jaxlife.reading.histories import find_history
from jaxlife.reading.leftovers import account_for_columns
from jaxlife.reading.modes import modes_in, usual_mode_column
from jaxlife.reading.names import hints_at, is_mode_name
from jaxlife.reading.numerals import has_plus
from jaxlife.reading.options import Options
from jaxlife.reading.outcomes import Says
from jaxlife.reading.readouts import find_readout
from jaxlife.reading.spans import offer_of_span
from jaxlife.reading.status import STATUS, bounds_with_status, failures, holds_counts, said_in
from jaxlife.reading.tables import Table, Uncalculated, show
from jaxlife.reading.units import find_unit_column
from jaxlife.reading.values import OpenTimeError, numeric_columns

_MOST_WARNINGS = 10


def assemble(table: Table, options: Options) -> tuple[Lifetimes, dict[str, int]]:
    """The lifetimes in a table, and the column of each role."""
    if not table.columns or not len(table.row_labels):
        raise DataError("There are no rows of data.")
    readout = find_readout(table, options)
    if readout and readout.is_certain and STATUS.union(["count"]).isdisjoint({*options.columns, *options.absent}):
        raise DataError(readout.message)
    try:
        data, chosen = _outcomes(table, options)
        history = find_history(table, chosen, options, data)
        layouts = [layout for layout in (readout, history) if layout]
        if "." in options.covariates and not STATUS.union(["lower"]).isdisjoint(chosen):
            # With the outcome known, the other columns are what the user says, unless they are named for a role.
            table.covariates |= {index for index in table.spare(chosen) if not _is_named_for_a_role(table, index)}
        explained = {index for layout in layouts for index in layout.columns}
        doubts = account_for_columns(table, chosen, options, data, explained)
    except DataError as error:
        if readout is None:
            raise
        raise DataError(f"{readout.message} As a plain table it is refused too. {error}") from None
    _warn([*(layout.message for layout in layouts), *doubts], options)
    modes = table.mode_column
    if modes is None and "mode" not in options.absent:
        modes = usual_mode_column(table, table.spare({role: chosen[role] for role in chosen.keys() - STATUS}))
    return (data, chosen) if modes is None else (data.with_modes(modes_in(table, modes)), chosen | {"mode": modes})


def _outcomes(table: Table, options: Options) -> tuple[Lifetimes, dict[str, int]]:
    chosen = choose_columns(table, options)
    status = next((role for role in STATUS if role in chosen), None)
    if (options.failed or options.survived) and status is None:
        argument = "failed" if options.failed else "survived"
        raise DataError(f"{argument}= needs a status column, and none was found. Choose it with event=.")
    for index in chosen.values() if table.has_uncalculated else ():
        for cell in (cell for cell in table.columns[index] if isinstance(cell, Uncalculated)):
            raise DataError(f"{table.row(table.columns[index].index(cell))}: {table.column(index)} {cell.PROBLEM}")
    try:
        return (_from_dates if "end" in chosen else _from_numbers)(table, chosen, status, options), chosen
    except OpenTimeError as error:
        raise DataError(f"{error}{offer_of_span(table, chosen, options)}") from None
    except RowError as error:
        is_date = "end" in chosen and error.name in chosen
        where = f", {table.column(chosen[error.name])}" if is_date else ""
        raise DataError(f"{table.row(error.position)}{where}: {error.name} {error.problem}") from None


def _warn(doubts: list[str], options: Options) -> None:
    if len(doubts) > _MOST_WARNINGS:
        more = f"{len(doubts) - _MOST_WARNINGS + 1} more columns raise doubts. Name them in covariates= or ignore=."
        doubts = [*doubts[: _MOST_WARNINGS - 1], more]
    for doubt in doubts:
        warn_caller(doubt + options.postscript, DataWarning)


def _is_named_for_a_role(table: Table, index: int) -> bool:
    name = table.names[index]
    return is_mode_name(name) or any(hints_at(role, name) for role in ("count", "entry", "censoring", "unseen", "unit"))


def _from_numbers(table: Table, chosen: dict[str, int], status: str | None, options: Options) -> Lifetimes:
    if "until" in chosen or options.dates:
        raise DataError("until= is for lives between two dates. Pass start= and end= as well.")
    unit_column = find_unit_column(table, table.spare(chosen), options.unit)
    values = numeric_columns(table, {role: chosen[role] for role in chosen if role != status}, unit_column, options)
    if "right_truncation" in values:
        values["right_truncation"] = np.where(np.isnan(values["right_truncation"]), np.inf, values["right_truncation"])
    if "time" not in chosen:
        if status is not None:
            values["lower"], values["upper"] = _bounds(table, chosen[status], status, values, options)
        return Lifetimes.from_intervals(**values)
    return Lifetimes(event=_events(table, chosen, status, options), **values)


def _bounds(
    table: Table, index: int, status: str, values: dict[str, np.ndarray], options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds beside a status. A survivor between two different bounds needs the user's word for all three columns."""
    lower, upper = np.nan_to_num(values["lower"], posinf=np.inf), values["upper"]
    upper = np.where(np.isnan(upper), np.inf, upper)
    remedy = "Pass event='none' to ignore it, or entry= and time= if the bounds are ages at entry and exit."
    if holds_counts(table, index) and not (options.failed or options.survived):
        raise DataError(
            f"The table looks like a readout or a life table, in which {table.column(index)} counts the units of each "
            "interval. Put the failures in a column named count. Give the units that were withdrawn or survived rows "
            "of their own, with a blank upper. If that column says nothing of the lifetimes, name it in ignore=."
        )
    try:
        failed = failures(table, index, status, options)
    except DataError as error:
        raise DataError(f"{error} The bounds may already say which units failed. {remedy}") from None
    is_span = (lower < upper) & np.isfinite(upper)
    # Where no failure has a span, "censored" more likely stands for all that is not exact.
    may_survive_span = {"lower", "upper", status} <= options.columns.keys() and (failed & is_span).any()
    disagrees = np.where(failed, np.isinf(upper), is_span & (not may_survive_span))
    if disagrees.any():
        row = int(np.argmax(disagrees))
        bounds_say = "survived" if failed[row] else "failed"
        raise DataError(
            f"{table.row(row)}: by its bounds the unit {bounds_say}, but {table.column(index)} says "
            f"{show(table.columns[index][row])}. {remedy}"
        )
    reject(upper < lower, "upper", upper, "it cannot be below lower.")
    return bounds_with_status(lower, upper, failed)


def _events(table: Table, chosen: dict[str, int], status: str | None, options: Options) -> np.ndarray:
    times = table.columns[chosen["time"]]
    has_text = set(map(type, times)) != {float}
    marked = np.fromiter(map(has_plus, times), bool, len(times)) if has_text else np.zeros(len(times), bool)
    if status is None:
        return ~marked
    failed = failures(table, chosen[status], status, options)
    if (marked & failed).any():
        position = int(np.argmax(marked & failed))
        raise DataError(
            f"{table.row(position)}: {show(times[position])} is marked as censored, "
            f"but {table.column(chosen[status])} says that it failed."
        )
    return failed


def _from_dates(table: Table, chosen: dict[str, int], status: str | None, options: Options) -> Lifetimes:
    if "right_truncation" in chosen:
        raise DataError(
            f"Right truncation, in {table.column(chosen['right_truncation'])}, needs a column of times and not two of "
            "dates. Work out the ages first, or pass right_truncation='none'."
        )
    if "entry" in chosen and not holds_dates(table, chosen["entry"]):
        raise DataError(f"Beside start and end, {table.column(chosen['entry'])} must hold dates. Or pass entry='none'.")
    dates: dict[str, Any] = {
        role: table.columns[chosen[role]] for role in ("start", "entry", "until") if role in chosen
    }
    is_sighting = hints_at("sighting", table.names[chosen["end"]])
    if status is None and is_sighting and STATUS.isdisjoint(options.absent):
        raise DataError(
            f"By its name, {table.column(chosen['end'])} says when units were seen, and no column says which had "
            "failed. Choose one with event=, pass it as until= beside the end= that holds failures, or pass "
            "event='none'."
        )
    # People write "still running" where the date would go.
    said = said_in(table, chosen["end"])
    still_working = {cell for cell in said if said[cell] in (Says.SURVIVED, Says.WORKING, Says.FINE)}
    ends = [
        "" if cell in still_working and not any(map(str.isdigit, str(cell))) else cell
        for cell in table.columns[chosen["end"]]
    ]
    counts = numeric_columns(table, {"count": chosen["count"]}, None, options) if "count" in chosen else {}
    return Lifetimes.from_dates(
        end=ends,
        event=None if status is None else failures(table, chosen[status], status, options),
        unit=options.unit or "days",
        dayfirst=options.dayfirst,
        **dates | options.dates | counts,
    )
