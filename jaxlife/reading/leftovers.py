"""Accounting for the columns that have no role: could one of them change the meaning of a row?

A doubt is an error where leaving the column out is surely wrong, or was always refused. Otherwise it is a warning.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection

import numpy as np

from jaxlife.data.durations import seconds_in
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.data.validation import MISSING
from jaxlife.errors import DataError
from jaxlife.reading.columns import is_serial
from jaxlife.reading.dated import dated_columns, holds_dates, is_date
from jaxlife.reading.names import date_role, hints_at, is_label, role_of
from jaxlife.reading.numerals import is_number
from jaxlife.reading.options import Options
from jaxlife.reading.outcomes import Says
from jaxlife.reading.resemblance import is_whole
from jaxlife.reading.spare import Doubt, Spare
from jaxlife.reading.spare_numbers import doubt_of_numbers
from jaxlife.reading.status import FALSE, STATUS, TRUE, code, is_about, looks_like_status, said_in, survivors_in_words
from jaxlife.reading.tables import Table, Uncalculated, show

_BEFORE, _AFTER = {"<", "<=", "≤"}, {">", ">=", "≥"}
_RELATIONS = _BEFORE | _AFTER | {"=", ""}


def account_for_columns(
    table: Table, chosen: dict[str, int], options: Options, data: Lifetimes, explained: Collection[int]
) -> list[str]:
    """Raise the first error, or else give the warnings: at most one for each column that is not yet `explained`."""
    warnings, spare = [], table.spare(chosen)
    for index in spare:
        column = Spare(table, index, chosen, options, data, spare)
        doubts = [doubt for check in _CHECKS if (doubt := check(column))]
        for doubt in doubts:
            if doubt.is_error:
                raise DataError(doubt.text)
        if doubts and index not in explained:
            warnings.append(doubts[0].text)
    return warnings


def _holds_relations(column: Spare) -> bool:
    return column.cells[0] in _RELATIONS and _RELATIONS.issuperset(column.distinct)


def _failures_before_their_time(column: Spare) -> Doubt | None:
    if "lower" in column.chosen:
        return None
    marks = column.saying(Says.FAILED_UNSEEN)
    if _holds_relations(column):
        marks = [cell for cell in column.distinct if cell in _BEFORE]
    elif hints_at("unseen", column.name) and looks_like_status(column.cells):
        marks = [cell for cell in column.distinct if code(cell) not in FALSE | MISSING]
    elif hints_at("censoring", column.name):
        marks += [cell for cell in column.distinct if str(cell).casefold() in ("left", "interval")]
    if not marks:
        return None
    remedy = column.or_ignore("Give such units bounds, with lower= and upper=")
    return Doubt(f"{column.quote(marks[0])}, so that unit failed at some time that is not known. {remedy}", True)


def _survivors_read_as_failures(column: Spare) -> Doubt | None:
    if column.is_settled(*STATUS):
        return None
    sure = survivors_in_words(column.table, column.index)
    if _holds_relations(column):
        sure = [cell for cell in column.distinct if cell in _AFTER]
    doubted = [Says.WORKING, Says.MAYBE_SURVIVED] if not column.has_status else []
    is_verdicts = set(said_in(column.table, column.index).values()) == {Says.FINE, Says.FAILED}
    is_verdicts |= any(str(cell).casefold().startswith("no ") for cell in column.saying(Says.FINE))
    if not column.has_status and (is_about("outcome", column.table, column.index) or is_verdicts):
        doubted.append(Says.FINE)
    if not (words := [*dict.fromkeys(sure + column.saying(*doubted))]):
        return None
    wrong = column.rows_with(words) & ~column.data.is_right
    if not wrong.any():
        return None
    row = int(np.argmax(wrong))
    problem = f"{column.table.row(row)}, column {column.selector} says {show(column.cells[row])}"
    if column.has_status:
        status = next((role for role in sorted(STATUS) if role in column.chosen), None)
        keep = f"{status}={column.table.selector(column.chosen[status])}" if status else f"ignore={column.selector}"
        is_reversed = (wrong == ~column.data.is_right).all() and len(wrong) > 2
        return Doubt(
            f"{problem}, but the row is read as a failure. Correct the file, or pass {keep} if that is right.",
            bool(is_reversed),
        )
    if "" in column.distinct and (
        is_about("mode", column.table, column.index) or column.data.is_right[column.rows_with([""])].all()
    ):
        words = [*words[:7], "blank"]
    return Doubt(
        f"{problem}, but the row {'would be' if sure else 'is'} read as a failure. Pass event={column.selector}, "
        f"survived={words[:8]!r} if those units had not failed, or event='none' if every unit failed.",
        bool(sure),
    )


def _possible_status(column: Spare) -> Doubt | None:
    if column.is_settled(*STATUS) or column.has_status:
        return None
    if not (filled := column.first_filled):
        return _gaps_among_modes(column, is_error=False) if column.index == column.table.mode_column else None
    name, selector = column.name, column.selector
    codes, has_gaps = set(map(code, filled)), bool(column.saying(Says.BLANK))
    if isinstance(formula := filled[0], Uncalculated):
        is_error = formula.was_zero or hints_at("event", name)
        text = f"Column {selector} {Uncalculated.PROBLEM} If it is not needed, pass ignore={selector}."
        return Doubt(text, is_error) if is_error or re.search(r"IF|[<>]|.=", formula) else None
    if holds_dates(column.table, column.index):
        if not has_gaps or date_role(name) != "end" or "end" in column.chosen:
            return None
        remedy = "Add a status column, pass start= and end= to use the dates, or event='none' if every unit failed."
        return Doubt(f"Column {selector} has no date for some units, which may not have failed. {remedy}")
    if column.index == column.table.mode_column:
        return _gaps_among_modes(column, is_error="0" in codes) if has_gaps or "0" in codes else None
    is_flag = looks_like_status(column.cells)
    is_named = hints_at("event", name) and role_of(name) != "time"
    if is_named or (is_flag and not is_serial(column.table, column.index)):
        is_error = True
    elif is_flag:
        is_error = False
        if not (is_label(name) and codes <= TRUE | FALSE and codes & FALSE and len(filled) > len(codes)):
            return None
    elif hints_at("mode", name) and (has_gaps or "0" in codes):
        return _gaps_among_modes(column, is_error=False)
    elif hints_at("censoring", name) or (hints_at("verdict", name) and _is_few_labels(column)):
        is_error = False
    else:
        return None
    text = (
        f"Column {selector} may say which units failed. Pass event={selector} if 1 or yes is a failure, "
        f"censored={selector} if it is a survivor, failed= with either for other codes, or event='none' if every "
        "unit failed."
    )
    numbers = column.numbers
    if numbers is None or not np.nanmax(numbers) > 1:
        return Doubt(text, is_error)
    # Small counts, and ages of which most are 0, look much like flags.
    other = doubt_of_numbers(column)
    is_grouped = "count" not in column.chosen and len(np.unique(column.data.time)) == len(column.data)
    as_count = f"If column {selector} says how many units share each row, pass count={selector}."
    otherwise = other.text if other else as_count if is_grouped and is_whole(numbers) else ""
    is_likelier = (not is_named or hints_at("failures", name)) and np.nanmax(numbers) > 2
    return Doubt((f"{otherwise} {text}" if is_likelier else f"{text} {otherwise}").strip(), is_error)


def _gaps_among_modes(column: Spare, *, is_error: bool) -> Doubt | None:
    has_no_mode = column.rows_with(column.saying(Says.BLANK) + [cell for cell in column.distinct if code(cell) == "0"])
    if column.data.is_right[has_no_mode].all():  # as are the units that have no end date
        return None
    gaps, selector = ["blank" if cell == "" else cell for cell in column.saying(Says.BLANK)] or ["0"], column.selector
    return Doubt(
        f"Column {selector} has no mode for some units, and every row is read as a failure. Pass event={selector}, "
        f"survived={gaps!r} if those units had not failed, or event='none' if every unit failed.",
        is_error,
    )


def _is_few_labels(column: Spare) -> bool:
    said = said_in(column.table, column.index)
    is_measurement = column.holds_numbers and any("." in code(cell) or len(code(cell)) > 1 for cell in said)
    return 1 < len(said) < 6 and not is_measurement and set(said.values()) != {Says.FAILED}


def _second_status(column: Spare) -> Doubt | None:
    is_named = hints_at("censoring", column.name) and not hints_at("unseen", column.name)
    if column.is_settled(*STATUS) or not column.has_status or not is_named or not looks_like_status(column.cells):
        return None
    flagged = column.rows_with(cell for cell in column.distinct if code(cell) in TRUE | {"x"})
    if not flagged.any() or len(set((flagged == column.data.is_right).tolist())) == 1:
        return None
    remedy = column.or_ignore(f"Pass censored={column.selector} or event={column.selector} to follow it")
    return Doubt(f"Column {column.selector} disagrees with the status that was read. {remedy}")


def _rows_to_leave_out(column: Spare) -> Doubt | None:
    marks = column.saying(Says.EXCLUDED)
    for hint, harmless in (("exclusion", FALSE | MISSING), ("inclusion", TRUE)):
        if not marks and hints_at(hint, column.name) and looks_like_status(column.cells):
            marks = [cell for cell in column.distinct if code(cell) not in harmless]
    if not marks:
        return None
    return Doubt(f"{column.quote(marks[0])}, but every row is read. {column.or_ignore('Remove those not wanted')}")


def _other_times(column: Spare) -> Doubt | None:
    """The only column of numbers may be a load or a serial number, where the lives are dates or durations."""
    if "time" not in column.chosen or column.is_settled("time"):
        return None
    time = column.chosen["time"]
    if role_of(column.table.names[time]) == "time" and not hints_at("age", column.table.names[time]):
        return None
    taken = f"The times are taken from {column.table.column(time)}, but column {column.selector} holds"
    keep = f"or time={column.table.selector(time)}."
    if holds_dates(column.table, column.index):
        dated = dated_columns(column.table)
        if column.index == dated[-1] and (len(dated) > 1 or date_role(column.name) == "end"):
            return Doubt(f"{taken} dates. Pass start= and end= if the lives run between two dates, {keep}")
    if (cells := column.first_filled) and all(seconds_in(str(cell)) is not None for cell in cells):
        return Doubt(f"{taken} durations. Pass time={column.selector} and unit= if those are the lives, {keep}")
    return None


def _beside_dates(column: Spare) -> Doubt | None:
    """Times of day, and signs that a unit without an end had left or failed before `until`."""
    if "end" not in column.chosen or not (filled := column.first_filled):
        return None
    if all(re.fullmatch(r"\d\d?:\d\d.*", str(cell)) for cell in filled):
        remedy = column.or_ignore("Join each time to its date in one cell")
        return Doubt(f"Column {column.selector} holds times of day, which are left out. {remedy}")
    is_open = np.array([not is_date(end) and not is_number(end) for end in column.table.columns[column.chosen["end"]]])
    if holds_dates(column.table, column.index):
        has_date, is_later = np.array(list(map(bool, column.cells))), date_role(column.name) == "end"
        if not has_date.all() and is_later and not column.has_status and not is_open.any():
            remedy = column.or_ignore(f"Pass end={column.selector} if those are the failures")
            return Doubt(f"Column {column.selector} has dates for some units, and every row is a failure. {remedy}")
        wrong = is_open & has_date & (is_later or hints_at("sighting", column.name) or not has_date.all())
        remedy = f"Pass until={column.selector} if observation ended then"
    else:
        wrong, remedy = is_open & column.rows_with(column.saying(Says.FAILED)), "Give the date of its failure"
    if not wrong.any():
        return None
    row = int(np.argmax(wrong))
    problem = f"{column.table.row(row)}, column {column.selector} says {show(column.cells[row])}"
    return Doubt(f"{problem}, but that unit is censored at until. {column.or_ignore(remedy)}")


_CHECKS: tuple[Callable[[Spare], Doubt | None], ...] = (
    _failures_before_their_time,
    _survivors_read_as_failures,
    _possible_status,
    _second_status,
    doubt_of_numbers,
    _rows_to_leave_out,
    _other_times,
    _beside_dates,
)
