"""Showing a result as text, or as a table in a notebook."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

from jaxlife.reporting.escaping import for_html, without_mathjax

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 60
Rows = list[dict[str, Any]]


def as_table(data: Any) -> pd.DataFrame:
    """A DataFrame whose exports keep text as text. pandas is imported here, on first use."""
    from jaxlife.reporting.table import Table

    return Table(data)


class Text(str):
    """A string that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def _number(value: float) -> str:
    return f"{value:.5g}"


def _aligned(rows: Rows) -> str:
    def text(value: Any) -> str:
        return _number(value).replace("nan", "NaN") if isinstance(value, float) else str(value)

    columns = [[name, *(text(row[name]) for row in rows)] for name in rows[0]]
    # As in pandas, a name over numbers leaves room for a sign.
    widths = [max(len(name) + isinstance(rows[0][name], float), *map(len, cells)) for name, *cells in columns]
    return "\n".join(" ".join(map(str.rjust, line, widths)) for line in zip(*columns, strict=True))


class Displayed:
    """A result made of heading lines, a table and notes. Plain rows print without pandas."""

    def _display(self) -> tuple[list[str], pd.DataFrame | Rows, list[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, table, notes = self._display()
        if isinstance(table, list):
            body = _aligned(table)
        else:
            body = table.to_string(index=False, float_format=_number, max_rows=_MOST_ROWS, min_rows=10)
        return "\n".join([*heading, body, *(textwrap.fill(note, 100) for note in notes)])

    def _repr_html_(self) -> str:
        (title, *heading), table, notes = self._display()
        body = as_table(table).to_html(
            index=False, float_format=_number, max_rows=10 if len(table) > _MOST_ROWS else None
        )
        above = "<br>".join([f"<b>{for_html(title)}</b>", *map(for_html, heading)])
        return without_mathjax(f"<p>{above}</p>{body}<p>{'<br>'.join(map(for_html, notes))}</p>")
