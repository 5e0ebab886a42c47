"""One date, as people write it, with every order of day, month and year that it could be in.

The usual parsers guess an order for each cell and fill in missing parts, which is what must not happen here.
"""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = ORDERS = ("day first", "month first", "year first")

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_MONTH_NUMBERS = {name[:size]: number for number, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_FILLERS = {"st", "nd", "rd", "th", "of", *(name[:size] for name in _WEEKDAYS.split() for size in (3, 9))}
_CLOCK = re.compile(r"[\s,t]+(\d{1,2})(:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*([ap]m)?\s*(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$")
_PARTS = re.compile(r"[0-9]+|[a-z]+")
_DATE_CHARACTERS = re.compile(r"[0-9a-z\s,./-]+")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
# From 1927 to 2119. Other numbers are more likely ages or years.
_SERIALS = (10_000, 80_000)


def from_number(number: float) -> datetime | None:
    """A spreadsheet's count of days, or the digits of 20200106."""
    if _SERIALS[0] <= number < _SERIALS[1]:
        # The count's own rounding error is near a microsecond.
        return _SPREADSHEET_EPOCH + timedelta(milliseconds=round(number * 86_400_000))
    if 1.8e7 < number < 1e8 and number.is_integer():
        with suppress(ValueError):
            return datetime.fromisoformat(str(int(number)))
    return None


def readings(text: str) -> dict[str, datetime]:
    """The date under each order that fits. One that shows its own order, as ISO does, is the same under all."""
    if text[4:5] == text[7:8] == "-":
        with suppress(ValueError):
            return dict.fromkeys(ORDERS, datetime.fromisoformat(text))
    text = text.strip().casefold()
    clock = _CLOCK.search(text)
    day = text[: clock.start()] if clock else text
    parts = [part for part in _PARTS.findall(day) if part not in _FILLERS]
    if len(parts) != 3 or not _DATE_CHARACTERS.fullmatch(day):
        return {}
    found = {}
    for order, (year, month, number) in _arrangements(parts).items():
        with suppress(ValueError):
            found[order] = datetime.combine(date(_year(year), int(month), int(number)), _time_of_day(clock))
    return found


def _arrangements(parts: list[str]) -> dict[str, tuple[str, str, str]]:
    """Year, month and day."""
    a, b, c = (str(_MONTH_NUMBERS.get(part, part)) for part in parts)
    if len(parts[0]) == 4 and parts[0].isdecimal():
        return dict.fromkeys(ORDERS, (a, b, c))
    if parts[2] in _MONTH_NUMBERS:
        return {}
    if parts[0] in _MONTH_NUMBERS:
        return dict.fromkeys(ORDERS, (c, a, b))
    if parts[1] in _MONTH_NUMBERS:
        return dict.fromkeys(ORDERS, (c, b, a))
    year_last = {DAY_FIRST: (c, b, a), MONTH_FIRST: (c, a, b)}
    return year_last | {YEAR_FIRST: (a, b, c)} if len(a) == len(b) == len(c) == 2 else year_last


def _year(digits: str) -> int:
    """Two digits run from 1969 to 2068, as in POSIX."""
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) if len(digits) == 4 else 1969 + (int(digits) - 69) % 100


def _time_of_day(clock: re.Match[str] | None) -> time:
    if clock is None:
        return time()
    hour, rest, half, zone = clock.groups()
    if half and int(hour) > 12:
        raise ValueError(hour)
    hour = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    return time.fromisoformat(f"{hour:02}{rest}{'Z' if zone in ('z', 'utc', 'gmt') else zone or ''}")
