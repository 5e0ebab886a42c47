"""Choosing which column plays which role."""

from jaxlife.data.durations import seconds_in
from jaxlife.errors import DataError
from jaxlife.reading.dated import holds_dates, life_span, refuse_loose_dates
from jaxlife.reading.names import is_label, role_of
from jaxlife.reading.numerals import has_plus, is_number
from jaxlife.reading.options import Options
from jaxlife.reading.spans import offer_of_span
from jaxlife.reading.status import (
    STATUS,
    code,
    explains_itself,
    is_about,
    looks_like_status,
    others_failed,
    survivors_in_words,
)
from jaxlife.reading.tables import Table, folded

_TIMES = {"time", "lower", "upper"}
_SAMPLE = 200


def choose_columns(table: Table, options: Options) -> dict[str, int]:
    """The index of the column for each role that the table has."""
    chosen = {role: find_column(table, role, name) for role, name in options.columns.items()}
    # The modes are read beside the other roles, since their column may be the status too.
    table.mode_column = chosen.pop("mode", None)
    for role in (role for role, index in chosen.items() if index == table.mode_column and role not in STATUS):
        raise DataError(f"{role}= and mode= both choose {table.column(chosen[role])}.")
    for role, index in chosen.items():
        if twins := [other for other in chosen if other != role and chosen[other] == index]:
            raise DataError(f"{role}= and {twins[0]}= both choose {table.column(index)}.")
    if _TIMES.isdisjoint(chosen):
        chosen |= _dates(table, chosen, options)
    settled = {*chosen, *options.absent, *options.dates}
    if "time" in chosen:
        settled |= {"lower", "upper"}
    if chosen.keys() & {"lower", "upper"}:
        settled.add("time")
    if "end" in chosen:
        settled |= _TIMES
    for roles in [STATUS, {"count"}, {"entry"}, {"right_truncation"}, {"lower"}, {"upper"}, {"time"}]:
        if settled.isdisjoint(roles):
            chosen |= _by_name(table, set(roles), chosen, options)
    if chosen.keys() & {"lower", "upper"}:
        _check_bounds(table, chosen, options)
        return chosen
    if STATUS.isdisjoint({*settled, *chosen}):
        chosen |= _by_words(table, chosen, options)
    if chosen.keys().isdisjoint({"time", "end"}):
        chosen["time"] = _only_numeric_column(table, chosen, options)
    return chosen


def _dates(table: Table, chosen: dict[str, int], options: Options) -> dict[str, int]:
    """Dates are used unasked only where no column could hold the times."""
    unused, given = table.spare(chosen), {*chosen, *options.dates} & {"start", "end"}
    if not options.absent.isdisjoint({"start", "end"}):
        return {}
    found = life_span(table, unused, given)
    if len(given | found.keys()) < 2:
        if given:
            raise DataError(f"A life needs two dates. Pass {'end' if 'start' in given else 'start'}= as well.")
        return {}
    others = [index for index in unused if not holds_dates(table, index) and index not in found.values()]
    is_asked = given or options.dates or "until" in chosen or options.dayfirst is not None
    if not is_asked and any(_could_be_times(table, index) for index in others):
        return {}
    # A life may as well begin at an operation as at a birth.
    spare = [index for index in unused if holds_dates(table, index) and index not in found.values()]
    if spare and not given and not any(role_of(table.names[index]) == "entry" for index in spare):
        refuse_loose_dates(table, unused)
    return found


def _could_be_times(table: Table, index: int) -> bool:
    name = table.names[index]
    if role_of(name) is not None:
        return role_of(name) in _TIMES
    is_other = (
        index == table.mode_column
        or is_serial(table, index)
        or looks_like_status(table.columns[index])
        or _steps_by_one(table, index)
    )
    return bool(name) and _holds_numbers(table, index) and not is_other


def _by_words(table: Table, chosen: dict[str, int], options: Options) -> dict[str, int]:
    """A column whose words say which units failed is the status, whatever its name."""
    unused = table.spare(chosen)
    worded = [index for index in unused if explains_itself(table.columns[index])]
    if not worded and (options.failed or options.survived):
        wanted = set(map(code, options.failed + options.survived))
        worded = [index for index in unused if is_about("outcome", table, index)]
        worded = [index for index in worded if not wanted.isdisjoint(map(code, table.distinct(index)))]
    elif not worded and not ("time" in chosen and any(map(has_plus, table.columns[chosen["time"]]))):
        survivors = {index: survivors_in_words(table, index) for index in unused}
        worded = [index for index in unused if survivors[index]]
        worded = worded if len(worded) == 1 and others_failed(table, worded[0], survivors[worded[0]]) else []
    return {"event": worded[0]} if len(worded) == 1 else {}


def find_column(table: Table, role: str, wanted: str) -> int:
    matches = table.by_name.get(wanted) or table.by_folded_name.get(folded(wanted), [])
    if len(matches) > 1:
        raise DataError(f"Several columns are named {wanted!r}. Choose by number: {role}={matches[0] + 1}.")
    if matches:
        return matches[0]
    # Where names are numbers, as in a DataFrame made from an array, a number is only ever a name.
    if wanted.isdecimal() and 1 <= int(wanted) <= len(table.names) and "0" not in table.by_name:
        return int(wanted) - 1
    columns = _selectors(table, list(range(len(table.names))))
    garbled = "" if "".join([wanted, *table.names]).isascii() else " If names look garbled, give encoding=."
    is_in_first_row = not any(table.names) and any(code(cells[0]) == wanted for cells in table.columns if cells)
    header = f" If {table.row(0).lower()} holds names, pass header={table.row_labels[0]}." if is_in_first_row else ""
    raise DataError(f"{role}={wanted!r} is not a column. The columns, counted from 1: {columns}.{garbled}{header}")


def ignored_columns(table: Table, options: Options) -> frozenset[int]:
    """The columns of `ignore=`. Its text is split at commas, which may be those of one name."""
    whole = ",".join(options.ignore)
    if len(options.ignore) > 1:
        named = [index for index, name in enumerate(table.names) if ",".join(map(str.strip, name.split(","))) == whole]
        if named:
            return frozenset(named)
    return frozenset(find_column(table, "ignore", name) for name in options.ignore)


def _selectors(table: Table, indices: list[int]) -> str:
    return ", ".join(map(table.selector, indices[:20])) + (", ..." if len(indices) > 20 else "")


def _by_name(table: Table, roles: set[str], chosen: dict[str, int], options: Options) -> dict[str, int]:
    found = {index: role for index in table.spare(chosen) if (role := role_of(table.names[index])) in roles}
    if "entry" not in roles:  # "failed" and "end time" may head dates
        found = {index: role for index, role in found.items() if not _is_all_dates(table, index)}
    if len(found) > 1:
        arguments = " or ".join(f"{role}=" for role in sorted(roles, reverse=True))
        offer = offer_of_span(table, chosen, options) if roles == {"time"} else ""
        raise DataError(
            f"Several columns could be the {max(roles)} column: {_selectors(table, list(found))}.{offer} "
            f"{'Otherwise choose' if offer else 'Choose'} one with {arguments}."
        )
    return {str(role): index for index, role in found.items()}


def _check_bounds(table: Table, chosen: dict[str, int], options: Options) -> None:
    bound = table.column(chosen.get("lower", chosen.get("upper", 0)))
    if "time" in chosen:
        raise DataError(
            f"The times could be in {table.column(chosen['time'])}, or be intervals bounded by {bound}. "
            "Choose with time=, or with lower= and upper=."
        )
    if not chosen.keys() >= {"lower", "upper"}:
        offer = offer_of_span(table, chosen, options) or " Give lower= and upper=, or time=."
        raise DataError(f"Intervals need two bounds, not only {bound}.{offer}")


def _holds_numbers(table: Table, index: int) -> bool:
    return any(map(is_number, table.columns[index][:_SAMPLE]))


def _is_all_dates(table: Table, index: int) -> bool:
    return holds_dates(table, index) and not _holds_numbers(table, index)


def _only_numeric_column(table: Table, chosen: dict[str, int], options: Options) -> int:
    unused = [index for index in table.spare(chosen) if index != table.mode_column]
    numeric = [index for index in unused if _holds_numbers(table, index)]
    durations = [index for index in unused if seconds_in(str(table.columns[index][0])) is not None]
    if durations and (options.unit or all(is_label(table.names[index]) for index in numeric)):
        numeric = durations
    if not any(table.names):
        candidates = numeric or unused[:1]
    else:
        candidates = [index for index in numeric if table.names[index] and not is_label(table.names[index])]
        if len(candidates) > 1:
            candidates = [index for index in candidates if not looks_like_status(table.columns[index])]
        if len(unused) == 1:
            candidates = unused
    if len(candidates) == 1:
        if looks_like_status(table.columns[candidates[0]]):
            refuse_loose_dates(table, unused)
        return candidates[0]
    if not any(table.names) and candidates:
        raise DataError(
            f"{table.row(0)}: the columns have no names, and several hold numbers. Choose them by number, "
            "such as time=1, event=2 (or censored=, count=, lower=, upper=), or pass time='all' if every "
            "number is a time."
        )
    refuse_loose_dates(table, unused)
    columns = _selectors(table, candidates or list(range(len(table.names))))
    offer = offer_of_span(table, chosen, options)
    raise DataError(
        f"It is not clear which column holds the times: {columns}.{offer} "
        f"{'Otherwise choose' if offer else 'Choose'} one with time=, or two columns of dates with start= and end=."
    )


def is_serial(table: Table, index: int) -> bool:
    """Whether a column numbers the rows."""
    codes = list(map(code, table.columns[index][:_SAMPLE]))
    counts_up = any(codes == [str(first + n) for n in range(len(codes))] for first in (0, 1))
    return is_label(table.names[index]) or (counts_up and len(codes) > 3)


def _steps_by_one(table: Table, index: int) -> bool:
    codes = list(map(code, table.columns[index][:_SAMPLE]))
    return len(codes) > 1 and codes[0].isdecimal() and codes == [str(int(codes[0]) + n) for n in range(len(codes))]
