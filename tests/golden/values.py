"""The values of a result, how they are written down, and when a later one is the same."""

import math
import re
from typing import NamedTuple

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# Where a search without an estimate stops is a matter of rounding.
_STOPPING_POINTS = re.compile(rf"(?:(?<=reached )|(?<=\(by )){_NUMBER}|(?<=topped at )(?:\S+ = {_NUMBER}(?:, )?)+")


class Near(NamedTuple):
    """A number, and how far a later one may be from it."""

    value: float
    tolerance: float


class Wording(str):
    """Text for people, which is stored apart from the results."""


def written(value):
    """A number keeps two digits beyond its tolerance, so rounding errors seldom show in a diff."""
    if isinstance(value, Wording):
        return _STOPPING_POINTS.sub("#", value).splitlines()
    if not isinstance(value, Near):
        return value
    if not math.isfinite(value.value) or not value.tolerance:
        return f"{value.value:.17g} +- 0"
    digits = math.floor(math.log10(max(abs(value.value), value.tolerance))) - math.floor(math.log10(value.tolerance))
    return f"{value.value:.{digits + 3}g} +- {value.tolerance:.1g}"


def is_same_value(recorded, current):
    """The tolerance is the recorded one, so a result cannot widen its own."""
    if not isinstance(current, Near):
        return recorded == current
    if " +- " not in str(recorded):
        return False
    value, tolerance = map(float, recorded.split(" +- "))
    is_still_nan = math.isnan(value) and math.isnan(current.value)
    return is_still_nan or value == current.value or abs(current.value - value) <= tolerance


def is_same_wording(recorded, current):
    """The last digit of a printed number may round the other way, and so move the columns of a table."""
    old, new = (re.split(f"({_NUMBER})", " ".join(" ".join(lines).split())) for lines in (recorded, written(current)))
    return old[::2] == new[::2] and all(map(_is_same_printed_number, old[1::2], new[1::2]))


def _is_same_printed_number(old, new):
    return old == new or ("." in old + new and math.isclose(float(old), float(new), rel_tol=1e-3))


def differences(recorded, current, is_same):
    """One line for each field that has changed, come or gone."""
    return [
        f"{key}: recorded {recorded.get(key, 'nothing')}, now {written(current.get(key, 'nothing'))}"
        for key in recorded | current
        if key not in recorded or key not in current or not is_same(recorded[key], current[key])
    ]
