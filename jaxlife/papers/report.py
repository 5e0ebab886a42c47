"""What a recipe returns."""

from __future__ import annotations

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jaxlife as jl
from jaxlife.papers.tables import abridged
from jaxlife.reporting.escaping import for_html, without_mathjax

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_LONGEST_SHOWN_WHOLE = 20


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """The tables and figures of one paper, and the studies behind them.

    Attributes:
        title: The paper and the family.
        tables: DataFrames by name. Means are over converged fits, and the status counts stand beside them.
        figures: matplotlib Figures by name. pyplot does not hold them, so they need no closing.
        studies: Each `Study` by name, for other measures, ranks and layouts.
    """

    title: str
    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure]
    studies: dict[str, jl.Study]

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each table as CSV and LaTeX, and each figure as PNG. It returns the paths."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        paths = []
        for name, table in self.tables.items():
            csv, latex = folder / f"{name}.csv", folder / f"{name}.tex"
            table.to_csv(csv, index=False)
            table.to_latex(latex)
            paths += [csv, latex]
        for name, figure in self.figures.items():
            paths.append(folder / f"{name}.png")
            figure.savefig(paths[-1], dpi=150)
        return paths

    def __repr__(self) -> str:
        tables = [
            f"{self._caption(name)}\n{abridged(table).to_string(**_options(table))}"
            for name, table in self.tables.items()
        ]
        return "\n\n".join([self._heading(), *tables, textwrap.fill(self._footnote(), 100)])

    def _repr_html_(self) -> str:
        tables = [
            f"<details{'' if position else ' open'}><summary>{for_html(self._caption(name))}</summary>"
            f"{abridged(table).to_html(**_options(table))}</details>"
            for position, (name, table) in enumerate(self.tables.items())
        ]
        heading, footnote = for_html(self._heading()), for_html(self._footnote())
        return without_mathjax(f"<p><b>{heading}</b></p>{''.join(tables)}<p>{footnote}</p>")

    def _heading(self) -> str:
        study = next(iter(self.studies.values()))
        return f"{self.title}: {study.replicates} replicates, seed {study.seed}"

    def _caption(self, name: str) -> str:
        return f"{name} ({len(self.tables[name])} rows)"

    def _footnote(self) -> str:
        return (
            "Means are over converged fits. The tables are abridged here; .tables has every row and the "
            f"Monte Carlo errors. In .figures: {', '.join(self.figures)}."
        )


def _options(table: pd.DataFrame) -> dict[str, Any]:
    rows = None if len(table) <= _LONGEST_SHOWN_WHOLE else 10
    return {"index": False, "max_rows": rows, "float_format": "{:.5g}".format}
