"""Booktabs tables."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from jaxlife.reporting.escaping import for_latex

# A header row: each title with the number of columns that it spans.
Header = Sequence[tuple[Any, int]]


def cell(value: Any, digits: int = 4) -> str:
    """Text is escaped. A pair is a value with its standard error in brackets."""
    if isinstance(value, tuple):
        return cell(value[0], digits) + (f" ({cell(value[1], 2)})" if math.isfinite(value[1]) else "")
    if isinstance(value, Integral) or not isinstance(value, Real):
        return "--" if type(value).__name__ == "NAType" else for_latex(str(value))
    if math.isnan(value):
        return "--"
    if math.isinf(value):
        return r"$\infty$" if float(value) > 0 else r"$-\infty$"
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"


def tabular(headers: Sequence[Header], groups: Sequence[Sequence[Sequence[Any]]], digits: int = 4) -> str:
    """Rows come in groups, with a rule between groups."""
    width = sum(span for _, span in headers[0])
    rows = [row for group in groups for row in group]
    align = "".join("l" if any(isinstance(row[j], str) and row[j] for row in rows) else "r" for j in range(width))
    lines = [rf"\begin{{tabular}}{{{align}}}", r"\toprule"]
    for header in headers:
        titles, rules, column = [], [], 1
        for title, span in header:
            titles.append(cell(title) if span == 1 else rf"\multicolumn{{{span}}}{{c}}{{{cell(title)}}}")
            if title and header is not headers[-1]:
                rules.append(rf"\cmidrule(lr){{{column}-{column + span - 1}}}")
            column += span
        lines += [" & ".join(titles) + r" \\", *([" ".join(rules)] if rules else [])]
    for group in groups:
        lines += [r"\midrule", *(" & ".join(cell(value, digits) for value in row) + r" \\" for row in group)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def floating(body: str, caption: str, label: str | None) -> str:
    if label is not None and not all(character.isalnum() or character in ":-_." for character in label):
        raise ValueError(f"A label may hold letters, digits and : - _ . only, not {label!r}.")
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{for_latex(caption)}}}"]
    return "\n".join([*lines, *([rf"\label{{{label}}}"] if label else []), body + r"\end{table}", ""])
