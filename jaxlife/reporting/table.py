"""The DataFrame that jaxlife returns."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from jaxlife.reporting import latex
from jaxlife.reporting.escaping import for_spreadsheet, without_mathjax


def written(text: str, buf: Any) -> str | None:
    """As pandas treats a `buf`: the text goes to that file or path, or with none is returned."""
    if buf is None:
        return text
    (buf.write if hasattr(buf, "write") else lambda text: Path(buf).write_text(text, encoding="utf-8"))(text)
    return None


class Column(pd.Series):
    """A column of a `Table`. What pandas builds from it, by pivoting or grouping, is a `Table` again."""

    @property
    def _constructor(self) -> type["Column"]:
        return Column

    @property
    def _constructor_expanddim(self) -> type["Table"]:
        return Table

    def to_csv(self, *arguments: Any, **options: Any) -> Any:
        return self.to_frame().to_csv(*arguments, **options)

    def to_excel(self, *arguments: Any, **options: Any) -> None:
        self.to_frame().to_excel(*arguments, **options)


class Table(pd.DataFrame):
    """A DataFrame whose text stays text in CSV, Excel, LaTeX and notebooks, also after slicing."""

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    @property
    def _constructor_sliced(self) -> type[Column]:
        return Column

    def _escaped(self, escape: Callable[[Any], Any]) -> pd.DataFrame:
        frame = pd.DataFrame(self, copy=True)
        for position, dtype in enumerate(frame.dtypes):
            if not pd.api.types.is_numeric_dtype(dtype):
                frame.isetitem(position, frame.iloc[:, position].astype(object).map(escape))
        return frame.rename(index=escape, columns=escape).rename_axis(index=escape, columns=escape)

    def to_csv(self, *arguments: Any, **options: Any) -> Any:
        """As in pandas, with an apostrophe before any text that a spreadsheet would run as a formula."""
        return self._escaped(for_spreadsheet).to_csv(*arguments, **options)

    def to_excel(self, *arguments: Any, **options: Any) -> None:
        """As in pandas, with an apostrophe before any text that would become a formula."""
        self._escaped(for_spreadsheet).to_excel(*arguments, **options)

    def to_latex(self, buf: Any = None, **options: Any) -> str | None:
        """A booktabs table with its text escaped. With any option, pandas makes it, and needs Jinja2."""
        if options:
            return pd.DataFrame(self).to_latex(buf, **{"escape": True, **options})
        flat = self.reset_index() if any(self.index.names) else self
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
