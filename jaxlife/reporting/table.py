"""The DataFrame that jaxlife returns."""

import inspect
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from jaxlife.reporting import latex
from jaxlife.reporting.escaping import for_csv, for_markdown, without_mathjax
from jaxlife.reporting.frame_latex import Layout
from jaxlife.reporting.frames import escaped_frame, escaped_options
from jaxlife.reporting.workbook import write_sheet


def written(text: str, buf: Any, encoding: str | None = None) -> str | None:
    """As pandas treats a `buf`: the text goes to that file or path, or with none is returned."""
    if buf is None:
        return text
    if hasattr(buf, "write"):
        buf.write(text)
    else:
        Path(buf).expanduser().write_text(text, encoding=encoding or "utf-8")
    return None


class Column(pd.Series):
    """A column of a `Table`. What pandas builds from it, by pivoting or grouping, is a `Table` again."""

    @property
    def _constructor(self) -> type["Column"]:
        return Column

    @property
    def _constructor_expanddim(self) -> type["Table"]:
        return Table

    def value_counts(self, *arguments: Any, **options: Any) -> Any:
        """As in pandas."""
        return Column(super().value_counts(*arguments, **options))  # pandas makes a plain Series

    def to_csv(self, *arguments: Any, **options: Any) -> Any:
        return self.to_frame().to_csv(*arguments, **options)

    def to_excel(self, *arguments: Any, **options: Any) -> None:
        self.to_frame().to_excel(*arguments, **options)

    def to_latex(self, *arguments: Any, **options: Any) -> str | None:
        # As in pandas, the index is shown. It is all that says what the values are of.
        return self.to_frame().to_latex(*arguments, **{"index": True, **options})


class Table(pd.DataFrame):
    """A DataFrame whose text stays text in CSV, Excel, LaTeX, Markdown and notebooks, also after slicing."""

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    @property
    def _constructor_sliced(self) -> type[Column]:
        return Column

    def value_counts(self, *arguments: Any, **options: Any) -> Any:
        """As in pandas."""
        return Column(super().value_counts(*arguments, **options))  # pandas makes a plain Series

    def to_csv(self, *arguments: Any, **options: Any) -> Any:
        """As in pandas, with an apostrophe before any text that a spreadsheet would read as a formula or an error."""
        return escaped_frame(self, for_csv).to_csv(*arguments, **escaped_options(options, for_csv))

    def to_excel(self, *arguments: Any, **options: Any) -> None:
        """As in pandas, but text is stored as text, with an apostrophe before any that begins as a formula does."""
        # pandas 2 takes the sheet's name and other options by position.
        named = inspect.signature(pd.DataFrame.to_excel).bind(self, *arguments, **options).arguments
        write_sheet(named.pop("self"), **named)

    def to_markdown(self, *arguments: Any, **options: Any) -> str | None:
        """As in pandas, which needs tabulate for it. In Markdown's own formats, text is escaped."""
        if options.get("tablefmt", "pipe") not in ("pipe", "github"):
            return super().to_markdown(*arguments, **options)
        # tabulate would print the name 007 as 7.
        columns = [self.index] * bool(options.get("index", True)) + [column for _, column in self.items()]
        texts = [j for j, column in enumerate(columns) if pd.api.types.infer_dtype(column) in ("string", "categorical")]
        options = {"disable_numparse": texts if len(self) else False, **options}
        return escaped_frame(self, for_markdown).to_markdown(*arguments, **options)

    def to_latex(self, buf: Any = None, **options: Any) -> str | None:
        """A booktabs table with its text escaped.

        It takes the options of pandas, and with any of them has the layout of pandas. The caption is text too, unless
        `escape=False`.
        """
        if options:
            encoding = options.pop("encoding", None)
            if stray := options.keys() - (valid := [field.name for field in fields(Layout)]):
                raise TypeError(f"to_latex has no option {min(stray)!r}. Valid: {', '.join(valid)}.")
            return written(Layout(**options).table(self), buf, encoding)
        is_labelled = any(self.index.names) or not pd.api.types.is_integer_dtype(self.index)
        names = ["" if name is None else name for name in self.index.names]
        flat = self.reset_index(names=names, allow_duplicates=True) if is_labelled else self
        header = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else name for name in flat.columns]
        return written(latex.tabular([[(name, 1) for name in header]], [flat.astype(object).to_numpy().tolist()]), buf)

    def __repr__(self) -> str:
        with self._every_column():
            return super().__repr__()

    def _every_column(self) -> Any:
        """pandas hides columns to fit a terminal, and a status count must not go unseen. A wide table wraps."""
        return pd.option_context("display.max_columns", None, "display.width", max(120, pd.options.display.width or 0))

    def _repr_html_(self) -> str | None:
        with self._every_column():
            html = super()._repr_html_()
        return html and without_mathjax(html)
