"""Doubts about a spare column of numbers: it may count units, or hold an age that bounds or truncates the times.

The values decide. A name adds a doubt only where they cannot, and settles one only for a plain measurement.
"""

import numpy as np

from jaxlife.data.durations import SECONDS
from jaxlife.reading.columns import is_serial
from jaxlife.reading.names import (
    hints_at,
    is_age_at_start,
    is_label,
    is_measurement,
    is_no_count,
    may_be_age,
    may_be_weight,
    role_of,
    unit_in_name,
)
from jaxlife.reading.peeking import sampled_cells, sampled_rows
from jaxlife.reading.resemblance import (
    could_be_counts,
    could_be_earlier,
    could_be_later,
    could_be_running_total,
    has_crowd,
    is_whole,
)
from jaxlife.reading.spans import Span
from jaxlife.reading.spare import Doubt, Spare


def doubt_of_numbers(column: Spare) -> Doubt | None:
    """An error if there is one, or else all that the column could be."""
    if not column.holds_numbers:
        return None
    checks = (_possible_count, _possible_running_total, _possible_earlier_age, _possible_later_age)
    doubts = [check(column) for check in checks]
    found = [doubt for doubt in doubts if doubt]
    errors = [doubt for doubt in found if doubt.is_error]
    if errors or not found:
        return next(iter(errors), None)
    return Doubt(" ".join(doubt.text for doubt in found))


def _possible_count(column: Spare) -> Doubt | None:
    """A column that may say how many units share each row, or count units that have no row."""
    if "count" in column.options.absent:
        return None
    name, selector, values = column.name, column.selector, column.numbers
    has_count = "count" in column.chosen
    if not has_count and hints_at("count", name) and not is_serial(column.table, column.index):
        problem = f"Column {selector} may say how many units share each row."
        return Doubt(f"{problem} Pass count={selector} if it does, or count='none'.", is_error=True)
    if values is not None and ((values < 0).any() or (values == 1).all()):
        return None
    is_counts = values is not None and _looks_like_counts(column, values)
    is_weight = may_be_weight(name) or (hints_at("count", name) and has_count and not is_label(name))
    is_group = values is not None and (values > 1).any() and hints_at("group", name)
    # As counts, so many zeros would take most failures away.
    if is_group or (is_counts and not is_weight and np.mean(values == 0) > 1 / 3 and not _is_grouped(column)):
        remedy = "Give them rows of their own, with count= and event="
        if hints_at("failures", name) and not has_count and not column.data.is_right.any():
            remedy = f"Pass count={selector} if each row is that many failures. Give any survivors rows of their own"
        remedy = column.or_ignore(remedy)
        return Doubt(f"Column {selector} may count units that are not in the rows as they are read. {remedy}")
    if column.is_settled("count") or not (is_counts or is_weight):
        return None
    other = column.table.selector(column.chosen["count"]) if has_count else "'none'"
    return Doubt(
        f"Column {selector} may say how many units share each row, and was left out. "
        f"Pass count={selector} if it does, or count={other}."
    )


def _is_grouped(column: Spare) -> bool:
    """Whether there are intervals, or a crowd of survivors. An inspection may then well find no failure."""
    values, survived = column.numbers, column.data.is_right[sampled_rows(column.table)]
    return "lower" in column.chosen or (values is not None and has_crowd(np.nan_to_num(values, nan=1), survived))


def _looks_like_counts(column: Spare, values: np.ndarray) -> bool:
    if "count" in column.chosen or column.index == column.table.mode_column or hints_at("mode", column.name):
        return False
    if is_no_count(column.name) or hints_at("serial", column.name) or hints_at("code", column.name):
        return False
    rows = sampled_rows(column.table)
    times = column.data.time[rows]
    # Some leave the count of a single unit blank. With gaps, or under such a name, only the plainest sign will do.
    is_unlikely = hints_at("grouping", column.name) or _is_identifier(column, values) or np.isnan(values).any()
    values = np.nan_to_num(values, nan=1)
    if is_unlikely and not has_crowd(values, column.data.is_right[rows]):
        return False
    may_be_ages = (values == 0).any() and (values <= times).all() and not _is_grouped(column)
    if may_be_ages and could_be_earlier(values, times):
        return False
    others = [sampled_cells(column.table, index) for index in column.all_spare[:6] if index != column.index]
    return could_be_counts(values, column.data.lower[rows], column.data.upper[rows], others)


def _possible_running_total(column: Spare) -> Doubt | None:
    """A readout of two columns, which has no second count to check the first against."""
    if column.has_status or column.is_settled("count") or "count" in column.chosen or "time" not in column.chosen:
        return None
    values, times = column.numbers, column.data.time[sampled_rows(column.table)]
    if values is None or is_no_count(column.name) or hints_at("serial", column.name):
        return None
    if hints_at("grouping", column.name) or not could_be_running_total(values, times):
        return None
    is_falling = values[times.argmin()] > values[times.argmax()]
    return Doubt(
        f"Column {column.selector} only {'falls' if is_falling else 'rises'} with time, as do the "
        f"{'units still working' if is_falling else 'failures so far'} in a readout, but each row is read as one exact "
        "failure. Write a readout with columns lower, upper and count, and a blank upper for survivors. Otherwise pass "
        f"count={column.selector} if that many units failed at each time, or count='none'."
    )


def _is_identifier(column: Spare, values: np.ndarray) -> bool:
    """ "No." and "#" head counts as well as serial numbers."""
    may_count = column.name.casefold().strip(".") in ("no", "nr", "#")
    return is_label(column.name) and not may_count and len(np.unique(values)) == len(values)


def _possible_earlier_age(column: Spare) -> Doubt | None:
    """A column that may hold the age at entry, or the age at which a unit was last seen working."""
    if column.is_settled("entry"):
        return None
    selector, ages = column.selector, _as_ages(column)
    is_plain = "entry" not in column.chosen and hints_at("entry", column.name)
    is_plain = is_plain and not is_serial(column.table, column.index)
    if ages is not None and not (ages < 0).any():
        rows = sampled_rows(column.table)
        times = column.data.time[rows]
        is_named = is_plain or (may_be_age(column.name) and (ages > 0).any())
        if not (ages > times).any() and (is_named or (_may_be_times(column) and could_be_earlier(ages, times))):
            offers, caution = _offers_for_earlier(column, ages, rows)
            if offers:
                problem = f"Column {selector} is never above the times, and may hold earlier ages."
                remedy = f"Pass {', or '.join(offers)}, or entry='none' if it does not."
                return Doubt(f"{problem} {remedy}{caution}", is_plain)
        elif is_plain and (later := _possible_later_age(column)):
            return later._replace(is_error=True)
    if is_plain:
        problem = f"Column {selector} may say when units came under observation."
        return Doubt(f"{problem} Pass entry={selector} if it does, or entry='none'.", is_error=True)
    return None


def _offers_for_earlier(column: Spare, ages: np.ndarray, rows: np.ndarray) -> tuple[list[str], str]:
    data = column.data
    if "time" in column.chosen:
        span = _span(column, column.index, column.chosen["time"], ages, data.time[rows])
        return span.offers(), span.caution()
    is_in_time = np.where(data.is_interval[rows], ages <= data.lower[rows], ages < data.time[rows])
    is_new = not np.array_equal(ages, data.lower[rows])
    can_enter = "entry" not in column.chosen and is_in_time.all() and is_new
    return [f"entry={column.selector} if units were observed only from that age"] * bool(can_enter), ""


def _possible_later_age(column: Spare) -> Doubt | None:
    """A column that may hold the age by which a unit had to fail to be recorded, or at which it was found failed."""
    if column.is_settled("right_truncation") or "right_truncation" in column.chosen:
        return None
    ages, rows = _as_ages(column), sampled_rows(column.table)
    if ages is None or (ages < column.data.time[rows]).any():
        return None
    if not hints_at("limit", column.name):
        has_survivors = bool((column.data.is_right[rows] & np.isfinite(ages)).any())
        if not _may_be_times(column) or _is_age_on_another_clock(column):
            return None
        # Between inspections, whole numbers above the times are far more often counts.
        if column.data.is_interval.any() and is_whole(ages) and "count" not in column.chosen:
            return None
        if not could_be_later(ages, column.data.time[rows], has_survivors):
            return None
    offers = _offers_for_later(column, ages, rows)
    if not offers:
        return None
    remedy = column.or_ignore(f"Pass {', or '.join(offers)}")
    return Doubt(f"Column {column.selector} is never below the times, and may hold later ages. {remedy}")


def _is_age_on_another_clock(column: Spare) -> bool:
    """An age at diagnosis can limit an age at onset, but not the months that follow it."""
    are_ages = any(hints_at("age", column.table.names[index]) for index in column.chosen.values())
    return column.name.casefold() == "age" or (is_age_at_start(column.name) and not are_ages)


def _offers_for_later(column: Spare, ages: np.ndarray, rows: np.ndarray) -> list[str]:
    data, selector, offers = column.data, column.selector, []
    if not (~data.is_exact[rows] & (ages <= data.lower[rows])).any():
        offers.append(f"right_truncation={selector} if a unit is in the data only because it failed by that age")
    if "time" in column.chosen and not (data.is_right[rows] & (ages > data.time[rows])).any():
        span = _span(column, column.chosen["time"], column.index, data.time[rows], ages)
        bounds = span.as_bounds() if np.nanmax(ages) > np.nanmin(ages) else None
        if bounds:
            is_likelier = span.is_schedule or not span.failed.all()
            offers.insert(0 if is_likelier else 1, f"{bounds} if units failed between the two")
    return offers


def _span(column: Spare, first: int, last: int, starts: np.ndarray, ends: np.ndarray) -> Span:
    failed = ~column.data.is_right[sampled_rows(column.table)]
    return Span(column.table, column.options, column.chosen, column.all_spare, first, last, starts, ends, failed)


def _may_be_times(column: Spare) -> bool:
    values = column.numbers
    is_passed_over = column.is_settled("time") and role_of(column.name) in ("lower", "upper")
    if values is None or is_passed_over:
        return False
    return not is_measurement(column.name) and not _is_identifier(column, values)


def _as_ages(column: Spare) -> np.ndarray | None:
    """The sampled values in the unit of the lifetimes. None if they are no numbers, or in another kind of unit."""
    table, index = column.table, column.chosen.get("time", column.chosen.get("upper"))
    if index is None or column.numbers is None:
        return None
    own, written = (unit_in_name(table.names[each], table.legend(each)) for each in (column.index, index))
    if own and written and own != written and not {own, written} <= SECONDS.keys():
        return None
    source, target = own or written, column.options.unit or written
    if source in SECONDS and target in SECONDS:
        return column.numbers * SECONDS[source] / SECONDS[target] if source != target else column.numbers
    return column.numbers
