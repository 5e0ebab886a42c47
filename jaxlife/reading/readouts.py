"""Recognising a readout, which has a row for each inspection with the units on test and the number found failed."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from jaxlife.reading.names import hints_at, is_measurement, role_of
from jaxlife.reading.options import Options
from jaxlife.reading.peeking import numbers_by_column
from jaxlife.reading.resemblance import is_whole, numbers_the_rows
from jaxlife.reading.status import STATUS
from jaxlife.reading.tables import Table

_MOST_INSPECTIONS = 2000
_MOST_TO_SPELL_OUT = 30


class Readout(NamedTuple):
    """It is certain where the units on test fall by exactly those that were lost, at two inspections or more."""

    message: str
    columns: tuple[int, ...]
    is_certain: bool


class _Inspections(NamedTuple):
    """In order of time within each test. `is_first` marks the rows at which a test begins."""

    times: np.ndarray
    is_first: np.ndarray
    at_risk: np.ndarray
    failed: np.ndarray
    # How the two columns were read: units "before" or "after" each inspection or at the "start", and a running total.
    counted: str
    is_total: bool

    @property
    def withdrawn(self) -> np.ndarray:
        """The units that were working at each inspection, and not on test at the next."""
        goes_on = np.append(~self.is_first[1:], False)
        return self.at_risk - self.failed - np.where(goes_on, np.roll(self.at_risk, -1), 0)


def find_readout(table: Table, options: Options) -> Readout | None:
    """The best reading of three columns as a readout, whatever their names and order."""
    if not 2 <= len(table.row_labels) <= _MOST_INSPECTIONS:
        return None
    numbers = numbers_by_column(table, table.spare({}), options)
    numbers = {index: values for index, values in numbers.items() if not is_measurement(table.names[index])}
    whole = {index: values for index, values in numbers.items() if is_whole(values) and not _is_time(table, index)}
    statuses = {index for index in table.spare({}) if role_of(table.names[index]) in STATUS}
    found = []
    clocks = [index for index in numbers if _is_time(table, index)] or list(numbers)
    for clock in sorted(clocks, key=lambda index: -np.nanmax(numbers[index])):
        for order, is_first in _orders(numbers[clock]):
            counts = {index: values[order] for index, values in whole.items() if index != clock}
            for units, failures in permutations(counts, 2):
                others = [values for index, values in counts.items() if index not in (units, failures)]
                tests = list(_readings(numbers[clock][order], is_first, counts[units], counts[failures]))
                for test in (test for test in tests if _is_telling(test, counts[failures])):
                    strength = _strength(test, others, has_status=bool(statuses - {failures}))
                    # A number that never changes agrees with any running total, so it proves nothing.
                    strength = strength if np.ptp(counts[units]) else min(strength, 1)
                    if strength and not hints_at("serial", table.names[units]):
                        explained = [each for each in tests if _is_explained(each, others)]
                        # Failures and withdrawals add up alike, so only a name or their order tells them apart.
                        is_named = role_of(table.names[failures]) == "event"
                        rank = (is_named and bool(explained), strength, is_named, bool(explained))
                        found.append((rank, _likeliest(tests, explained, table.names[units]), (clock, units, failures)))
    if not found:
        return None
    _, tests, columns = max(found, key=lambda each: each[0])
    return Readout(_message(table, columns, tests), columns, is_certain=any(rank[1] > 1 for rank, _, _ in found))


def _likeliest(tests: list[_Inspections], explained: list[_Inspections], name: str) -> list[_Inspections]:
    """The readings that need no unrecorded withdrawals, after those that a name such as "passed" asks for."""
    named = [test for test in tests if test.counted == "after" and hints_at("working", name)]
    return [test for test in explained if named and test.counted == "after"] or [*named, *(explained or tests)]


def _is_time(table: Table, index: int) -> bool:
    return role_of(table.names[index]) in ("time", "lower", "upper")


def _orders(times: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows as one test in order of time, or as several tests one below another."""
    if np.isnan(times).any():
        return
    rows = np.arange(len(times))
    if len(np.unique(times)) == len(times):
        yield np.argsort(times), rows == 0
    is_first = np.append(True, np.diff(times) <= 0)
    lengths = np.diff(np.append(rows[is_first], len(times)))
    if len(lengths) > 1 and lengths.min() > 1:
        yield rows, is_first


def _readings(
    times: np.ndarray, is_first: np.ndarray, units: np.ndarray, counted: np.ndarray
) -> Iterator[_Inspections]:
    """Units may be counted before an inspection, after it or at the start, and failures as a running total."""
    steps = np.diff(units)[~is_first[1:]]
    if (steps > 0).any() or units.max() < 3:
        return
    new = counted - np.where(is_first, 0, np.roll(counted, 1))
    ways = [(counted, False), (new, True)] if (new >= 0).all() else [(counted, False)]
    tests = []
    for failed, is_total in ways:
        if steps.any():
            tests.append(_Inspections(times, is_first, units, failed, "before", is_total))
            tests.append(_Inspections(times, is_first, units + failed, failed, "after", is_total))
        else:
            earlier = np.cumsum(failed) - failed
            earlier -= np.maximum.accumulate(np.where(is_first, earlier, 0))
            tests.insert(0, _Inspections(times, is_first, units - earlier, failed, "start", is_total))
    yield from (test for test in tests if (test.withdrawn >= 0).all())


def _is_telling(test: _Inspections, counted: np.ndarray) -> bool:
    """Row numbers pass for a running total, and any small numbers fit under one that never changes."""
    if test.is_total and numbers_the_rows(counted):
        return False
    if test.counted != "start":
        return True
    is_one_size = np.ptp(test.at_risk[test.is_first]) == 0
    is_growing = np.count_nonzero(~test.is_first) > 1 and counted.max() > 3 and np.mean(test.failed > 0) > 0.5
    return bool(test.is_total and is_one_size and is_growing)


def _is_explained(test: _Inspections, others: list[np.ndarray]) -> bool:
    """Whether no unit leaves before the end without failing, but those that another column counts."""
    inner = np.append(~test.is_first[1:], False)
    withdrawn = test.withdrawn[inner]
    return not withdrawn.any() or any(np.array_equal(withdrawn, other[inner]) for other in others)


def _strength(test: _Inspections, others: list[np.ndarray], *, has_status: bool) -> int:
    """2 if it is surely a readout, 1 if it may be, and 0 if not. `others` may count the units that were withdrawn."""
    withdrawn, failed = test.withdrawn, test.failed
    if not failed.any() or failed[test.times == 0].any():
        return 0
    inner = np.append(~test.is_first[1:], False)
    is_explained = _is_explained(test, others)
    if failed.max() == 1:  # it may be a status, beside a rank that counts down to 1
        return int(is_explained and inner.sum() > 1 and withdrawn[-1] > 0)
    if is_explained and np.count_nonzero(failed[inner]) > 1:
        return 2
    is_code = (failed.max() == 2 and failed.min() == 1) or numbers_the_rows(failed) or np.ptp(failed) == 0
    if has_status or is_code:
        return 0
    is_in_proportion = inner.sum() > 1 and 10 * failed[inner].sum() >= withdrawn[inner].sum()
    return int((is_explained and failed[inner].any()) or is_in_proportion)


def _message(table: Table, columns: tuple[int, int, int], tests: list[_Inspections]) -> str:
    """The numbers may fit several readings. Each is offered with what it assumes, the likeliest first."""
    clock, units, failures = map(table.selector, columns)
    test = tests[0]
    left, right = test.failed[_previous(test) == 0].sum(), test.withdrawn.sum()
    remedy = "Write it with columns lower, upper and count, and a blank upper for survivors"
    if len(_rows(test)) <= _MOST_TO_SPELL_OUT and test.is_first.sum() == 1:
        calls: dict[str, str] = {}
        for each in tests:
            calls.setdefault(_call(each), _assumption(each, units, failures))
        remedy += ", or use " + "; or ".join(f"{call} if {assumption}" for call, assumption in calls.items())
    return (
        f"The table looks like a readout, with inspections in column {clock}, units on test in {units} and failures "
        f"in {failures}: {left:.0f} left-, {test.failed.sum() - left:.0f} interval- and {right:.0f} right-censored. "
        f"Its rows are not units, and cannot be read as they stand. {remedy}. If it is no readout, name one of those "
        "columns in ignore=."
    )


def _previous(test: _Inspections) -> np.ndarray:
    return np.where(test.is_first, 0, np.roll(test.times, 1))


def _rows(test: _Inspections) -> list[tuple]:
    """The lower bound, the upper bound and the count of each group of units."""
    rows = [
        *zip(_previous(test), test.times, test.failed, strict=True),
        *((time, None, count) for time, count in zip(test.times, test.withdrawn, strict=True) if time > 0),
    ]
    return [row for row in rows if row[2]]


def _call(test: _Inspections) -> str:
    lists = (", ".join("None" if x is None else f"{x:.15g}" for x in each) for each in zip(*_rows(test), strict=True))
    return f"jl.Lifetimes.from_intervals([{'], ['.join(lists)}])"


def _assumption(test: _Inspections, units: str, failures: str) -> str:
    counted = {
        "before": "the units that went into each inspection",
        "after": "the units that passed each inspection",
        "start": "the same units throughout",
    }
    failed = "all failures so far" if test.is_total else "new failures"
    return f"{units} counts {counted[test.counted]} and {failures} {failed}"
