"""Choosing which column plays which role."""

from jaxlife.errors import DataError
from jaxlife.reading.names import hints_at, is_label, role_of, same_name
from jaxlife.reading.numerals import has_plus, is_number
from jaxlife.reading.options import Options
from jaxlife.reading.status import code, explains_itself, looks_like_status
from jaxlife.reading.tables import Table

_STATUS = {"event", "censored"}
_SAMPLE = 200


def choose_columns(table: Table, options: Options) -> dict[str, int]:
    """The index of the column for each role that the table has."""
    chosen = {role: _find(table, role, name) for role, name in options.columns.items()}
    for role, index in chosen.items():
        if twins := [other for other in chosen if other != role and chosen[other] == index]:
            raise DataError(f"{role}= and {twins[0]}= both choose {table.column(index)}.")
    settled = set(chosen) | options.absent
    if "time" in chosen:
        settled |= {"lower", "upper"}
    if chosen.keys() & {"lower", "upper"}:
        settled.add("time")
    for roles in [_STATUS, {"count"}, {"entry"}, {"lower"}, {"upper"}, {"time"}]:
        if settled.isdisjoint(roles):
            chosen |= _by_name(table, roles, chosen)
    has_status = not _STATUS.isdisjoint(settled | chosen.keys())
    if chosen.keys() & {"lower", "upper"}:
        _check_bounds(table, chosen)
    else:
        worded = [index for index in _unused(table, chosen) if explains_itself(table.columns[index])]
        if not has_status and len(worded) == 1:
            chosen["event"], has_status = worded[0], True
        if "time" not in chosen:
            chosen["time"] = _only_numeric_column(table, chosen)
        if not has_status and not any(map(has_plus, table.columns[chosen["time"]])):
            _refuse_possible_status(table, chosen)
    for role in ("count", "entry"):
        if role not in settled | chosen.keys():
            _refuse_possible(role, table, chosen)
    return chosen


def _find(table: Table, role: str, wanted: str) -> int:
    matches = [index for index, name in enumerate(table.names) if name == wanted]
    matches = matches or [index for index, name in enumerate(table.names) if same_name(name, wanted)]
    if len(matches) > 1:
        raise DataError(f"Several columns are named {wanted!r}. Choose by number: {role}={matches[0] + 1}.")
    if matches:
        return matches[0]
    # Where names are numbers, as in a DataFrame made from an array, a number is only ever a name.
    if wanted.isdecimal() and 1 <= int(wanted) <= len(table.names) and "0" not in table.names:
        return int(wanted) - 1
    columns = _selectors(table, list(range(len(table.names))))
    garbled = "" if "".join([wanted, *table.names]).isascii() else " If names look garbled, give encoding=."
    raise DataError(f"{role}={wanted!r} is not a column. The columns, counted from 1: {columns}.{garbled}")


def _selectors(table: Table, indices: list[int]) -> str:
    return ", ".join(map(table.selector, indices[:20])) + (", ..." if len(indices) > 20 else "")


def _unused(table: Table, chosen: dict[str, int]) -> list[int]:
    return [index for index in range(len(table.names)) if index not in chosen.values()]


def _by_name(table: Table, roles: set[str], chosen: dict[str, int]) -> dict[str, int]:
    found = {index: role for index in _unused(table, chosen) if (role := role_of(table.names[index])) in roles}
    if len(found) > 1:
        arguments = " or ".join(f"{role}=" for role in sorted(roles, reverse=True))
        raise DataError(
            f"Several columns could be the {max(roles)} column: {_selectors(table, list(found))}. "
            f"Choose one with {arguments}."
        )
    return {str(role): index for index, role in found.items()}


def _check_bounds(table: Table, chosen: dict[str, int]) -> None:
    bound = table.column(chosen.get("lower", chosen.get("upper", 0)))
    if "time" in chosen:
        raise DataError(
            f"The times could be in {table.column(chosen['time'])}, or be intervals bounded by {bound}. "
            "Choose with time=, or with lower= and upper=."
        )
    if not chosen.keys() >= {"lower", "upper"}:
        raise DataError(f"Intervals need two bounds, not only {bound}. Give lower= and upper=, or time=.")
    for role in _STATUS & chosen.keys():
        raise DataError(
            f"Bounds already say which units failed, so {table.column(chosen[role])} has no use. Pass "
            "event='none' to ignore it, or entry= and time= if the bounds are ages at entry and exit."
        )


def _only_numeric_column(table: Table, chosen: dict[str, int]) -> int:
    unused = _unused(table, chosen)
    numeric = [index for index in unused if any(map(is_number, table.columns[index][:_SAMPLE]))]
    if not any(table.names):
        candidates = numeric or unused[:1]
    else:
        candidates = [index for index in numeric if table.names[index] and not is_label(table.names[index])]
        if len(candidates) > 1:
            candidates = [index for index in candidates if not looks_like_status(table.columns[index])]
        if len(unused) == 1:
            candidates = unused
    if len(candidates) == 1:
        return candidates[0]
    if not any(table.names) and candidates:
        raise DataError(
            f"{table.row(0)}: the columns have no names, and several hold numbers. Choose them by number, "
            "such as time=1, event=2 (or censored=, count=, lower=, upper=), or pass time='all' if every "
            "number is a time."
        )
    columns = _selectors(table, candidates or list(range(len(table.names))))
    raise DataError(f"It is not clear which column holds the times: {columns}. Choose one with time=.")


def _refuse_possible_status(table: Table, chosen: dict[str, int]) -> None:
    for index in _unused(table, chosen):
        name, cells = table.names[index], table.columns[index]
        is_suggestive = hints_at("event", name) and role_of(name) != "time" and any(cells)
        if is_suggestive or (looks_like_status(cells) and not _is_serial(table, index)):
            selector = table.selector(index)
            raise DataError(
                f"Column {selector} may say which units failed. Pass event={selector} if 1 or yes is a "
                f"failure, censored={selector} if it is a survivor, or event='none' if every unit failed."
            )


def _refuse_possible(role: str, table: Table, chosen: dict[str, int]) -> None:
    meaning = {"count": "how many units share each row", "entry": "when units came under observation"}[role]
    for index in _unused(table, chosen):
        holds_numbers = any(map(is_number, table.columns[index][:_SAMPLE]))
        if hints_at(role, table.names[index]) and holds_numbers and not _is_serial(table, index):
            selector = table.selector(index)
            raise DataError(
                f"Column {selector} may say {meaning}. Pass {role}={selector} if it does, or {role}='none'."
            )


def _is_serial(table: Table, index: int) -> bool:
    """Whether a column numbers the rows."""
    codes = list(map(code, table.columns[index][:_SAMPLE]))
    counts_up = any(codes == [str(first + n) for n in range(len(codes))] for first in (0, 1))
    return is_label(table.names[index]) or (counts_up and len(codes) > 3)
