"""Two columns of ages, one never above the other, and the arguments that would read them as a pair."""

from collections import Counter
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading.names import date_role, hints_at, is_measurement, is_no_count, may_be_age, role_of
from jaxlife.reading.numerals import has_plus
from jaxlife.reading.options import Options
from jaxlife.reading.peeking import NARROW, numbers_by_column, sampled_cells, sampled_rows
from jaxlife.reading.resemblance import could_be_counts, could_be_earlier, share_among
from jaxlife.reading.status import STATUS, bounds_with_status, explains_itself, failures
from jaxlife.reading.tables import Table


@dataclass
class Span:
    """The columns `first` and `last`, with their sampled values. `spare` lists the columns not `chosen`."""

    table: Table
    options: Options
    chosen: dict[str, int]
    spare: list[int]
    first: int
    last: int
    starts: np.ndarray
    ends: np.ndarray
    failed: np.ndarray

    @property
    def status(self) -> str | None:
        return next((role for role in sorted(STATUS) if role in self.chosen), None)

    @property
    def could_be_entry(self) -> bool:
        return "entry" not in self.chosen and bool((self.starts < self.ends).all())

    @property
    def is_schedule(self) -> bool:
        """Whether intervals begin where others end in a failure, as between inspections."""
        return not self.is_continued and share_among(self.starts, np.where(self.failed, self.ends, np.nan)) >= 0.5

    @property
    def is_continued(self) -> bool:
        """Whether each row that begins late does so where a censored row of its own ends."""
        late = Counter(self.starts[self.starts > 0].tolist())
        is_by_unit = self.could_be_entry and "count" not in self.chosen
        return is_by_unit and bool(late) and late <= Counter(self.ends[~self.failed].tolist())

    def as_bounds(self) -> str | None:
        """The arguments that read the columns as intervals, if they can be."""
        lower, upper = np.nan_to_num(self.starts), np.where(np.isnan(self.ends), np.inf, self.ends)
        if self.status:
            if (self.failed & np.isinf(upper)).any() or not (self.failed & (lower < upper)).any():
                return None
            lower, upper = bounds_with_status(lower, upper, self.failed)
        has_marks = any(has_plus(cell) for index in (self.first, self.last) for cell in self.table.distinct(index))
        if has_marks or ((lower == 0) & np.isinf(upper)).any() or (upper == 0).any():
            return None
        roles = {"lower": self.first, "upper": self.last}
        if self.status:
            roles[self.status] = self.chosen[self.status]
        return self._arguments(roles | self._counts(lower, upper))

    def as_entry(self) -> str:
        """The arguments that read the columns as ages at entry and at exit."""
        roles = {"entry": self.first} | ({} if "time" in self.chosen else {"time": self.last})
        return self._arguments(roles)

    def _counts(self, lower: np.ndarray, upper: np.ndarray) -> dict[str, int]:
        if "count" in {*self.chosen, *self.options.absent}:
            return {}
        others = [index for index in self.spare[:NARROW] if index not in (self.first, self.last)]
        found = [
            index
            for index, values in numbers_by_column(self.table, others, self.options).items()
            if not is_no_count(self.table.names[index])
            and could_be_counts(values, lower, upper, [sampled_cells(self.table, j) for j in others[:6] if j != index])
        ]
        return {"count": found[0]} if len(found) == 1 else {}

    def _arguments(self, roles: dict[str, int]) -> str:
        text = ", ".join(f"{role}={self.table.selector(index)}" for role, index in roles.items())
        return f"{text} in place of time=" if "lower" in roles and "time" in self.options.columns else text

    def offers(self) -> list[str]:
        """Each way to read the pair, the likelier first."""
        first, bounds = self.table.selector(self.first), self.as_bounds()
        found = [f"{bounds} if units were last seen working at {first}"] if bounds else []
        if self.could_be_entry:
            found.append(f"{self.as_entry()} if units were observed only from the age in {first}")
        is_bounds_first = self.is_schedule or not (self.status or may_be_age(self.table.names[self.first]))
        return found if is_bounds_first else found[::-1]

    def caution(self) -> str:
        """A sentence on rows that may be parts of one life, or nothing."""
        if not self.is_continued:
            return ""
        return (
            " Some rows begin where a censored row ends. If one unit has several rows, as in a step-stress test, each "
            "is still read as a unit of its own, and its earlier stress is ignored."
        )


def offer_of_span(table: Table, chosen: dict[str, int], options: Options) -> str:
    """For a table whose times are not clear: sentences on the likeliest pair of columns, or nothing."""
    chosen = {role: index for role, index in chosen.items() if role not in ("time", "lower", "upper")}
    if STATUS.isdisjoint({*chosen, *options.absent}):
        worded = [index for index in table.spare(chosen) if explains_itself(table.columns[index])]
        chosen |= {"event": worded[0]} if len(worded) == 1 else {}
    failed = np.ones(len(table.row_labels), bool)
    try:
        for role in STATUS & chosen.keys():
            failed = failures(table, chosen[role], role, options)
    except DataError:  # that comes to light once the times are settled
        return ""
    spare = table.spare(chosen)
    numbers = numbers_by_column(table, spare, options)
    spans = [
        Span(table, options, chosen, spare, first, last, numbers[first], numbers[last], failed[sampled_rows(table)])
        for first, last in permutations(numbers, 2)
    ]
    best = max(filter(_is_plausible, spans), key=_strength, default=None)
    if best is None or not best.offers():
        return ""
    problem = f"Column {table.selector(best.first)} is never above {table.selector(best.last)}."
    return f" {problem} Pass {', or '.join(best.offers())}.{best.caution()}"


def _is_named_as_pair(span: Span) -> bool:
    first, last = span.table.names[span.first], span.table.names[span.last]
    begins = date_role(first) == "start" or hints_at("entry", first) or role_of(first) == "lower"
    return begins and (date_role(last) == "end" or role_of(last) in ("upper", "time"))


def _is_plausible(span: Span) -> bool:
    if (span.starts > span.ends).any() or (span.ends == 0).any():
        return False
    if any(is_measurement(span.table.names[index]) for index in (span.first, span.last)):
        return False
    has_open_ends = np.isnan(span.starts).any() and np.isnan(span.ends).any()
    return _is_named_as_pair(span) or has_open_ends or could_be_earlier(span.starts, span.ends)


def _strength(span: Span) -> tuple[bool, float, float]:
    nearness = float(np.nan_to_num(span.starts / span.ends).mean())
    return _is_named_as_pair(span), share_among(span.starts, span.ends), nearness
