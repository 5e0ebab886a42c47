"""Units of time, and lengths of time that are written with them."""

import re

from jaxlife.errors import unknown_name

_DAY = 86_400.0
SECONDS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}
# "m" is left out: it could be minutes, months or metres.
_SHORT = {
    "milliseconds": "ms",
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs",
    "days": "d",
    "weeks": "wk wks",
    "months": "mo mos",
    "years": "y yr yrs",
}
_SPELLINGS = {word: unit for unit in SECONDS for word in (unit, unit[:-1], *_SHORT.get(unit, "").split())}
_AMOUNT = re.compile(r"(-?\d+(?:\.\d+)?)\s*([a-z]+)[\s,]*")
# "12:30" is left out: it could be hours or minutes.
_CLOCK = re.compile(r"\+?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")


def time_unit(word: str) -> str | None:
    """The unit that a word such as "hrs" stands for."""
    return _SPELLINGS.get(word.strip().casefold())


def checked_unit(unit: object) -> str:
    """A `unit` argument."""
    if (found := time_unit(str(unit))) is None:
        raise unknown_name("unit", unit, SECONDS)
    return found


def seconds_in(text: str) -> float | None:
    """The length of "5 days 03:00:00", "123:45:00" or "2 h 30 min", or None for any other text."""
    text, position, total = text.casefold(), 0, 0.0
    while (amount := _AMOUNT.match(text, position)) and (unit := time_unit(amount[2])):
        position, total = amount.end(), total + float(amount[1]) * SECONDS[unit]
    if clock := _CLOCK.fullmatch(text, position):
        return total + 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    return total if 0 < position == len(text) else None
