"""A DataFrame in LaTeX, with the options and the layout of pandas's `to_latex`.

pandas needs Jinja2 for that, and escapes neither the caption nor [, * and <.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd

from jaxlife.reporting.escaping import for_latex
from jaxlife.reporting.typesetting import escaped, with_greek

Formatter = Callable[[Any], Any]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The fields are the options of pandas. None stands for the default."""

    columns: Sequence[Any] | None = None
    header: bool | Sequence[str] = True
    index: bool = True
    na_rep: str = "NaN"
    formatters: Sequence[Formatter] | Mapping[Any, Formatter] | None = None
    float_format: Formatter | str | None = None
    sparsify: bool | None = None
    index_names: bool = True
    bold_rows: bool = False
    column_format: str | None = None
    longtable: bool | None = None
    escape: bool | None = None
    decimal: str = "."
    multicolumn: bool | None = None
    multicolumn_format: str | None = None
    multirow: bool | None = None
    caption: str | tuple[str, str] | None = None
    label: str | None = None
    position: str | None = None

    def table(self, frame: pd.DataFrame) -> str:
        """The source of the whole table."""
        if self.label is not None and re.search(r"[\\{}%#~\n\r]", self.label):
            raise ValueError(f"A label cannot hold any of \\ {{ }} % # ~ or a line break, as {self.label!r} does.")
        shown = self._shown(frame)
        levels = frame.index.nlevels if self.index else 0
        is_numeric = [pd.api.types.is_numeric_dtype(frame.dtypes.iloc[j]) for j in shown]
        alignment = self.column_format or "l" * levels + "".join("r" if each else "l" for each in is_numeric)
        head = [r"\toprule", *self._titles(frame, shown, levels), r"\midrule"]
        body = self._body(frame, shown, levels)
        if self.longtable:
            lines = self._longtable(alignment, head, body, levels + len(shown))
        else:
            lines = self._floated(
                [rf"\begin{{tabular}}{{{alignment}}}", *head, *body, r"\bottomrule", r"\end{tabular}"]
            )
        return "\n".join([*lines, ""])

    def _shown(self, frame: pd.DataFrame) -> list[int]:
        """The positions of the columns."""
        if self.columns is None:
            return list(range(frame.shape[1]))
        if missing := [name for name in self.columns if name not in frame.columns]:
            raise KeyError(f"The table has no column {missing[0]!r}.")
        return [j for j, name in enumerate(frame.columns) if name in list(self.columns)]

    def _text(self, text: str) -> str:
        return text if self.escape is False else with_greek(escaped(text))

    def _given(self, text: str) -> str:
        """A header or `na_rep` of the call is LaTeX if it has a command or mathematics."""
        return text if self.escape is False or re.search(r"[\\$]", text) else with_greek(for_latex(text))

    def _formatted(self, value: Any, result: str) -> str:
        """What a formatter returns is LaTeX, but the signs that it passes on from a text are still text."""
        if not isinstance(value, str) or self._text(value) == value:
            return result
        if all(result.count(sign) <= value.count(sign) for sign in "\\$"):  # it added no command or mathematics
            return self._text(result)
        return re.sub(re.escape(value), lambda found: self._text(found[0]), result, flags=re.IGNORECASE)

    def _cell(self, value: Any, formatter: Formatter | None = None) -> str:
        if pd.isna(value) is True:
            return self._given(self.na_rep)
        if formatter is not None:
            text = self._formatted(value, str(formatter(value)))
        elif pd.api.types.is_float(value):
            text = f"{value:.{pd.get_option('styler.format.precision')}f}"
        else:
            text = self._text(str(value))
        return text.replace(".", self.decimal) if pd.api.types.is_float(value) else text

    def _formatter(self, key: Any) -> Formatter | None:
        return self.formatters.get(key) if isinstance(self.formatters, Mapping) else None

    def _column(self, frame: pd.DataFrame, position: int) -> list[str]:
        of_floats = self.float_format.__mod__ if isinstance(self.float_format, str) else self.float_format
        if isinstance(self.formatters, Sequence):
            own: Formatter | None = self.formatters[position]
        else:
            own = self.formatters if callable(self.formatters) else self._formatter(frame.columns[position])
            of_floats = own or of_floats
        values = frame.iloc[:, position].astype(object)
        return [self._cell(each, (of_floats or own) if pd.api.types.is_float(each) else own) for each in values]

    def _runs(self, labels: pd.Index, level: int) -> list[tuple[Any, int]]:
        """Each label of a level, with the number of neighbours that share it and all above it."""
        if self.sparsify is False or level == labels.nlevels - 1:
            return [(label, 1) for label in labels.get_level_values(level)]
        return [(key[-1], len(list(run))) for key, run in groupby(labels, lambda label: label[: level + 1])]

    def _spanning(self, title: str, span: int) -> list[str]:
        side = self.multicolumn_format or "r"
        if span > 1 and self.multicolumn is not False:
            return [rf"\multicolumn{{{span}}}{{{side}}}{{{title}}}"]
        blanks = [""] * (span - 1)
        return [*blanks, title] if side == "r" else [title, *blanks]

    def _titles(self, frame: pd.DataFrame, shown: list[int], levels: int) -> list[str]:
        rows, labels = [], frame.columns[shown]
        if pd.api.types.is_list_like(aliases := self.header):
            if len(aliases := list(aliases)) != len(shown):  # type: ignore[arg-type]
                raise ValueError(f"header has {len(aliases)} names, for {len(shown)} columns.")
            by_level = zip(*(each if isinstance(each, tuple | list) else [each] for each in aliases), strict=True)
            rows = [[""] * levels + [self._given(str(alias)) for alias in level] for level in by_level]
        elif self.header:
            for level, name in enumerate(labels.names):
                row = [""] * (levels - 1) + ["" if name is None else self._cell(name)] * bool(levels)
                for label, span in self._runs(labels, level):
                    row += self._spanning(self._cell(label, self._formatter("__columns__")), span)
                rows.append(row)
        if levels and self.index_names and any(name is not None for name in frame.index.names):
            rows.append(["" if name is None else self._cell(name) for name in frame.index.names] + [""] * len(shown))
        return list(map(_line, rows))

    def _row_labels(self, index: pd.Index, level: int) -> list[str]:
        cells = []
        for label, span in self._runs(index, level):
            text = self._cell(label, self._formatter("__index__"))
            if self.bold_rows:
                text = rf"\textbf{{{text}}}"
            if span > 1 and self.multirow is not False:
                text = rf"\multirow[t]{{{span}}}{{*}}{{{text}}}"
            cells += [text] + [""] * (span - 1)
        return cells

    def _body(self, frame: pd.DataFrame, shown: list[int], levels: int) -> list[str]:
        columns = [self._row_labels(frame.index, level) for level in range(levels)]
        columns += [self._column(frame, position) for position in shown]
        rules: list[list[str]] = [[] for _ in frame.index]
        for level in range(levels - 1 if self.multirow is not False else 0):
            end = 0
            for _, span in self._runs(frame.index, level):
                end += span
                rules[end - 1].append(rf"\cline{{{level + 1}-{len(columns)}}}")
        lines = []
        for i, below in enumerate(rules):
            lines += [_line([column[i] for column in columns]), *([" ".join(below)] if below else [])]
        return lines

    def _captions(self) -> tuple[str, str]:
        """The command for the first page, and that for the later ones. Either may be empty."""
        if not self.caption:
            return "", ""
        full, *short = map(self._text, [self.caption] if isinstance(self.caption, str) else self.caption)
        return rf"\caption{f'[{short[0]}]' if short else ''}{{{full}}}", rf"\caption[]{{{full}}}"

    def _opening(self) -> tuple[str, list[str]]:
        """The placement in brackets, and the caption and label that there are."""
        commands = [self._captions()[0], rf"\label{{{self.label}}}" if self.label else ""]
        return f"[{self.position}]" if self.position else "", list(filter(None, commands))

    def _floated(self, tabular: list[str]) -> list[str]:
        place, commands = self._opening()
        return [r"\begin{table}" + place, *commands, *tabular, r"\end{table}"] if place or commands else tabular

    def _longtable(self, alignment: str, head: list[str], body: list[str], width: int) -> list[str]:
        place, commands = self._opening()
        again = self._captions()[1]
        return [
            rf"\begin{{longtable}}{place}{{{alignment}}}",
            *([_line([" ".join(commands)])] if commands else []),
            *head,
            r"\endfirsthead",
            *([_line([again])] if again else []),
            *head,
            r"\endhead",
            r"\midrule",
            _line([rf"\multicolumn{{{width}}}{{r}}{{Continued on next page}}"]),
            r"\midrule",
            r"\endfoot",
            r"\bottomrule",
            r"\endlastfoot",
            *body,
            r"\end{longtable}",
        ]


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
