"""A column of numbers in LaTeX, whose decimal points line up whatever follows them."""

import math
import re
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

from jaxlife.limits import Limit
from jaxlife.reporting.latex import cell

# From a column's finite values that are not counts, the text of each.
Style = Callable[[Sequence[float]], Callable[[float], str]]
DIGITS = Limit(100, "digits in a table", "A float has only 17.")
_SPARE_DIGITS = 2
_SMALLEST_PLAIN = -4  # as a power of ten


class Score(float):
    """A sum of ranks. Like a count, it is exact, and has no say in the decimals of its column."""


class Ranked(NamedTuple):
    value: Any
    rank: float


def _power(value: float, digits: int) -> int:
    """Of ten, after rounding."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _alone(value: float, digits: int) -> str:
    """A power of ten is written with an e, since a superscript may be a rank."""
    if _SMALLEST_PLAIN <= (power := _power(value, digits)) <= digits:
        return f"{value:.{max(0, digits - 1 - power)}f}"
    return _with_exponent(f"{value:.{digits - 1}e}")


def _with_exponent(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\mathrm{e}{\1\2}", text)


def significant(digits: int) -> Style:
    """At least these many figures. Values of like size share their number of decimals."""

    def style(values: Sequence[float]) -> Callable[[float], str]:
        powers = [_power(value, digits) for value in values if value] or [0]
        low, high = min(powers), max(powers)
        if high - low <= _SPARE_DIGITS and low >= _SMALLEST_PLAIN and high <= digits:
            return lambda value: f"{value:.{max(0, digits - 1 - low)}f}"
        return lambda value: _alone(value, digits)

    return style


def decimals(places: int) -> Style:
    """For values that are compared by their differences."""
    return lambda _: lambda value: f"{value:.{places}f}" if abs(value) < 1e9 else _alone(value, places + 2)


def as_given(_: Sequence[float]) -> Callable[[float], str]:
    """For values that someone chose, which need no trailing zeros."""
    return lambda value: _with_exponent(f"{value:.10g}")


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def aligned(entries: Sequence[Any], style: Style, *, in_brackets: bool = False) -> list[str]:
    """Cells to be set flush left, each padded to the longest whole part. None is a blank."""
    values = [entry.value if isinstance(entry, Ranked) else entry for entry in entries]
    write = style([value for value in values if _is_finite(value) and not isinstance(value, Integral | Score)])
    texts = [
        "" if not _is_finite(value) else f"{value:.15g}" if isinstance(value, Integral | Score) else write(value + 0.0)
        for value in values
    ]
    wholes = [len(re.split(r"[.\\]", text.lstrip("-"))[0]) for text in texts]
    has_sign, longest = any(text.startswith("-") for text in texts), max(wholes, default=0)

    def typeset(entry: Any, value: Any, text: str, whole: int) -> str:
        if value is None:
            return ""
        room = "-" * (has_sign and not text.startswith("-")) + "0" * (longest - max(whole, 1))
        body = f"${text}$" if text else cell(value)
        if isinstance(entry, Ranked):  # in brackets, or it would read as a power
            body += rf"$^{{\,[{entry.rank:g}]}}$"
        return (rf"\phantom{{${room}$}}" if room else "") + (f"({body})" if in_brackets else body)

    return list(map(typeset, entries, values, texts, wholes))
