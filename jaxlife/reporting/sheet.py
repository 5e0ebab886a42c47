"""A table as a journal sets it: labels down the left, headed blocks of rows, and numbers that line up."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

from jaxlife.reporting.numerals import Style, aligned, as_given
from jaxlife.reporting.typesetting import Markup, in_cell, named, romanised

_GAP = 2  # between columns, in characters
_LONGEST_TITLE, _LONGEST_HEADING = 16, 70


class Part(NamedTuple):
    """One of the runs of cells under a title, such as the estimates or their errors. With no style it is text."""

    entries: Sequence[Any]
    style: Style | None = None
    in_brackets: bool = False

    def cells(self) -> list[str]:
        if self.style is None:
            return [in_cell(entry or "") for entry in self.entries]
        return aligned(self.entries, self.style, in_brackets=self.in_brackets)


class Column(NamedTuple):
    """Neighbours with the same `over` share that upper title."""

    title: str
    parts: Sequence[Part]
    over: str = ""


class Row(NamedTuple):
    """Rows of one `block` stay together. A `heading`, in pieces of LaTeX, stands above the rows that share it."""

    block: Any = None
    heading: tuple[str, ...] = ()
    has_gap_above: bool = False


def text(title: str, entries: Sequence[str | None]) -> Column:
    return Column(title, [Part(entries)])


def numbers(title: str, entries: Sequence[Any], style: Style, over: str = "") -> Column:
    return Column(title, [Part(list(entries), style)], over)


def assignments(values: Mapping[str, float], symbols: Mapping[str, str]) -> tuple[str, ...]:
    """The pieces of a heading that gives parameters their values."""
    return tuple(
        f"{named(name, symbols, _LONGEST_HEADING)} $= {as_given(())(value)}$" for name, value in values.items()
    )


def width_of(markup: str) -> float:
    """Roughly, in digits."""
    bare = re.sub(r"\\phantom|\\mathrm|\\textbf|\\,|\\(?=\W)", "", romanised(markup))
    bare = re.sub(r"\^\{(.*?)\}", lambda found: "0" * round(0.7 * len(found[1])), bare)
    lines = re.sub(r"[${}]", "", re.sub(r"\\[a-zA-Z]+", "M", bare)).split("\n")
    return max(sum(1.5 if c.isupper() or c in "=-" else 0.6 if c in " .,()il" else 1 for c in line) for line in lines)


def _stacked(markup: str, place: str, align: str) -> str:
    if "\n" not in markup:
        return markup
    return rf"\begin{{tabular}}[{place}]{{@{{}}{align}@{{}}}}" + markup.replace("\n", r"\\") + r"\end{tabular}"


def _alignment(column: Column) -> str:
    """Numbers that are all equally wide can be centred under their title, and still line up."""
    if len(column.parts) == 1 and column.parts[0].style is not None:
        bare = (re.sub(r"\\phantom|[${}]", "", cell) for cell in column.parts[0].cells())
        if len({"".join(sorted(re.sub(r"\d", "0", cell))) for cell in bare} - {""}) == 1:
            return "c"
    return r"@{\ }".join("l" * len(column.parts))


def _heading(pieces: Sequence[str]) -> str:
    lines: list[str] = []
    for piece in pieces:
        if lines and width_of(f"{lines[-1]}, {piece}") <= _LONGEST_HEADING:
            lines[-1] += f", {piece}"
        else:
            lines.append(piece)
    return ",\n".join(lines)


@dataclass(frozen=True)
class Sheet:
    """The `labels` say what each row is, so every piece of a divided sheet has them.

    Within a block, labels that repeat from the left are left blank, unless `repeats` is true.
    """

    labels: Sequence[Column]
    columns: Sequence[Column]
    rows: Sequence[Row]
    repeats: bool = False

    def with_rows(self, chosen: slice) -> "Sheet":
        def cut(columns: Sequence[Column]) -> list[Column]:
            return [c._replace(parts=[p._replace(entries=p.entries[chosen]) for p in c.parts]) for c in columns]

        return replace(self, labels=cut(self.labels), columns=cut(self.columns), rows=self.rows[chosen])

    def widths(self) -> tuple[float, list[float]]:
        """Of all the labels, and of each other column."""

        def width(column: Column) -> float:
            body = sum(1 + max(map(width_of, part.cells())) for part in column.parts) - 1
            return _GAP + max(body, width_of(in_cell(column.title, _LONGEST_TITLE)))

        return sum(map(width, self.labels)), list(map(width, self.columns))

    def heights(self) -> tuple[float, list[float]]:
        """In lines: of the titles, and of each row with what stands above it."""
        columns = [*self.labels, *self.columns]
        titles = max(in_cell(c.title, _LONGEST_TITLE).count("\n") for c in columns) + 2.5
        titles += max(in_cell(c.over).count("\n") + 1.5 if c.over else 0 for c in columns)
        texts = [part.cells() for column in columns for part in column.parts if part.style is None]
        own = [1 + max((cells[i].count("\n") for cells in texts), default=0) for i in range(len(self.rows))]
        return titles, [
            lines + sum(1 + line.count(r"\\") if "multicolumn" in line else 0.5 for line in self._above(i))
            for i, lines in enumerate(own)
        ]

    def _above(self, i: int) -> list[str]:
        row, span = self.rows[i], sum(len(column.parts) for column in (*self.labels, *self.columns))
        if i == 0 or row.heading != self.rows[i - 1].heading:
            title = rf"\multicolumn{{{span}}}{{l}}{{{_stacked(_heading(row.heading), 't', 'l')}}} \\"
            return [r"\midrule", title, r"\midrule"] if row.heading else [r"\midrule"]
        if row.block != self.rows[i - 1].block:
            return [r"\midrule"]
        return [r"\addlinespace[2pt]"] * row.has_gap_above

    def _titles(self) -> list[str]:
        def spanning(title: str, span: int, width: int, align: str = "c") -> str:
            return rf"\multicolumn{{{span}}}{{{align}}}{{{_stacked(in_cell(title, width), 'b', align)}}}"

        columns, upper, rules, first = [*self.labels, *self.columns], [], [], 1
        for over, group in groupby(columns, lambda column: column.over):
            span = sum(len(column.parts) for column in group)
            upper.append(spanning(over, span, 2 * _LONGEST_TITLE))
            rules += [rf"\cmidrule(lr){{{first}-{first + span - 1}}}"] * bool(over)
            first += span
        lower = []
        # Columns that continue one another, under one title in LaTeX, share it.
        for _, (column, *others) in groupby(columns, lambda c: id(c.title if isinstance(c.title, Markup) else c)):
            span = sum(len(each.parts) for each in (column, *others))
            lower.append(spanning(column.title, span, _LONGEST_TITLE, "c" if column.parts[-1].style else "l"))
        return [*([" & ".join(upper) + r" \\", " ".join(rules)] if rules else []), " & ".join(lower) + r" \\"]

    def tabular(self) -> str:
        """For the booktabs package."""
        columns = [*self.labels, *self.columns]
        align = "".join(map(_alignment, columns))
        lines = [rf"\begin{{tabular}}{{{align}}}", r"\toprule", *self._titles()]
        rows = list(zip(*(part.cells() for column in columns for part in column.parts), strict=True))
        for i, cells in enumerate(rows):
            is_within = not self.repeats and i > 0 and self.rows[i][:2] == self.rows[i - 1][:2]
            same = max(j for j in range(len(self.labels) or 1) if cells[:j] == rows[i - 1][:j]) if is_within else 0
            shown = [""] * same + [_stacked(cell, "t", "l") for cell in cells[same:]]
            lines += [*self._above(i), " & ".join(shown) + r" \\"]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
