"""What the name of a column says about it."""

import re

from jaxlife.reading.options import Options
from jaxlife.reading.tables import Cell


def _listed(text: str) -> frozenset[str]:
    return frozenset(name.strip() for name in text.split(","))


_NAMES = {
    "event": _listed(
        "event, status, state, failed, failure, fail, dead, death, died, delta, observed, is failed, "
        "event observed, event indicator, event status, failure indicator, failure status, f s, f or s"
    ),
    "censored": _listed("censored, is censored, right censored, suspended, is suspended, suspension"),
    "count": _listed("count, counts, freq, frequency, qty, quantity, number of units, number in state"),
    "entry": _listed("entry, entry time, entry age, age at entry, time of entry, left truncation"),
    "lower": _listed("lower, lower bound, lower time, time lower, left"),
    "upper": _listed("upper, upper bound, upper time, time upper, right"),
}
_TIME_WORDS = _listed(
    "time, times, lifetime, lifetimes, life, futime, survtime, ttf, tbf, duration, survival, seconds, "
    "minutes, hours, hrs, days, weeks, months, years, cycles, miles, mileage, km, distance, "
    "zeit, lebensdauer, temps, durée, tiempo, tempo"
)
# Words that suggest a role without settling it. In R's data sets, for one, `cens` is 1 for a failure.
_HINTS = {
    "event": _listed(
        "event, events, status, state, cens, censor, censoring, censored, suspended, suspensions, "
        "failed, failure, failures, outcome"
    ),
    "count": _listed("n, number, num, units, count, counts, qty, quantity, freq, weights"),
    "entry": _listed("entry, enter, start, tstart, begin, truncation, truncated"),
}
_LABEL_WORDS = _listed("id, serial, index, unnamed, no, nr, obs, row, unit, item, specimen, sample, patient")
_BRACKETED = re.compile(r"\(.*?\)|\[.*?\]")


def words(name: str) -> list[str]:
    """The lower-case words of a name, however they are joined."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", name).casefold())


def same_name(first: str, second: str) -> bool:
    """Whether two names differ only in letter case and spacing."""
    return first.casefold().split() == second.casefold().split()


def role_of(name: str) -> str | None:
    """The role that a name settles, if any."""
    bare = words(_BRACKETED.sub(" ", name))
    for role, known in _NAMES.items():
        # Brackets after a time hold its unit; after a status they may reverse it: "status (1 = running)".
        if " ".join(bare if role in ("entry", "lower", "upper") else words(name)) in known:
            return role
    is_time = bare == ["t"] or name.casefold() in _TIME_WORDS or not _TIME_WORDS.isdisjoint(bare)
    return "time" if is_time and not hints_at("entry", name) else None


def hints_at(role: str, name: str) -> bool:
    """Whether a name suggests the role "event", "count" or "entry"."""
    return not _HINTS[role].isdisjoint(words(name))


def is_label(name: str) -> bool:
    """Whether a name is that of a serial number."""
    return name == "#" or not _LABEL_WORDS.isdisjoint(words(_BRACKETED.sub(" ", name))[-2:])


def is_known(cell: Cell, options: Options) -> bool:
    """Whether a cell is a column name that has a role, or that the user has asked for."""
    if not isinstance(cell, str) or not cell or cell[0].isdigit():
        return False
    return role_of(cell) is not None or any(same_name(cell, name) for name in options.columns.values())
