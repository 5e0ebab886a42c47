"""Booktabs tables."""

import math
from collections.abc import Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from jaxlife.reporting.typesetting import escaped, with_greek

# A header row: each title with the number of columns that it spans.
Header = Sequence[tuple[Any, int]]
_SPARE_DIGITS = 5


def cell(value: Any) -> str:
    """Text, escaped, or a value that has no digits to line up."""
    if type(value).__name__ == "NAType" or (isinstance(value, Real) and math.isnan(value)):
        return "--"
    if isinstance(value, Real) and math.isinf(value):
        return r"$\infty$" if float(value) > 0 else r"$-\infty$"
    return escaped(value if isinstance(value, str) else str(value))


def _is_fraction(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, Integral) and math.isfinite(value)


def _figures(values: Sequence[Any], digits: int) -> list[str]:
    """One number of decimals for a column: enough for `digits` figures in its smallest value, or to be exact.

    A column that would then be too wide has a power of ten in every cell.
    """
    rounded = [Decimal(f"{value:.{digits}g}").normalize() for value in values if _is_fraction(value)]
    decimals = max([0, *(-int(value.as_tuple().exponent) for value in rounded)])
    is_wide = decimals + max([1, *(value.adjusted() + 1 for value in rounded)]) > digits + _SPARE_DIGITS

    def figure(value: float) -> str:
        if not is_wide:
            return f"${value + 0.0:.{decimals}f}$"
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return rf"${mantissa} \times 10^{{{int(exponent)}}}" + _exponent_padding(int(exponent), rounded) + "$"

    return [figure(value) if _is_fraction(value) else cell(value) for value in values]


def _exponent_padding(exponent: int, column: list[Decimal]) -> str:
    """Unseen characters that make every exponent of a column equally wide."""
    exponents = [value.adjusted() for value in column]
    sign = "-" * (exponent >= 0 > min(exponents))
    padding = sign + "0" * (max(len(str(abs(each))) for each in exponents) - len(str(abs(exponent))))
    return rf"{{}}^{{\phantom{{{padding}}}}}" if padding else ""


def column(values: Sequence[Any], digits: int) -> list[str]:
    """Cells whose decimal points line up when set flush right. A pair is a value with its error in brackets."""
    main = _figures([value[0] if isinstance(value, tuple) else value for value in values], digits)
    errors = [value[1] if isinstance(value, tuple) and math.isfinite(value[1]) else "" for value in values]
    if not any(error != "" for error in errors):
        return main
    brackets = [text and f"({text})" for text in _figures(errors, 2)]
    widest = max(brackets, key=len)

    def padded(text: str) -> str:
        if not text:
            return rf"\phantom{{{widest}}}"
        missing = 0 if "times" in text else len(widest) - len(text)
        return (rf"\phantom{{{'0' * missing}}}" if missing else "") + text

    return [f"{value} {padded(text)}" for value, text in zip(main, brackets, strict=True)]


def tabular(headers: Sequence[Header], groups: Sequence[Sequence[Sequence[Any]]], digits: int = 4) -> str:
    """Rows come in groups, with a rule between groups."""
    width = sum(span for _, span in headers[0])
    rows = [row for group in groups for row in group]
    align = "".join("l" if any(isinstance(row[j], str) and row[j] for row in rows) else "r" for j in range(width))
    lines = [rf"\begin{{tabular}}{{{align}}}", r"\toprule"]
    for header in headers:
        titles, rules, first = [], [], 1
        for title, span in header:
            text = _figures([title], digits)[0]
            titles.append(text if span == 1 else rf"\multicolumn{{{span}}}{{c}}{{{text}}}")
            if title and header is not headers[-1]:
                rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}")
            first += span
        lines += [" & ".join(titles) + r" \\", *([" ".join(rules)] if rules else [])]
    cells = zip(*(column([row[j] for row in rows], digits) for j in range(width)), strict=True)
    for group in groups:
        lines += [r"\midrule", *(" & ".join(next(cells)) + r" \\" for _ in group)]
    return with_greek("\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""]))


def floating(body: str, caption: str, label: str | None, place: str = "") -> str:
    if label is not None and not all(character.isalnum() or character in ":-_." for character in label):
        raise ValueError(f"A label may hold letters, digits and : - _ . only, not {label!r}.")
    text = with_greek(escaped(caption))
    lines = [r"\begin{table}" + place, r"\centering", rf"\caption{{{text}}}"]
    return "\n".join([*lines, *([rf"\label{{{label}}}"] if label else []), body + r"\end{table}", ""])
