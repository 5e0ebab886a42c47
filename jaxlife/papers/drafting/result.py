"""What `draft` returns."""

from __future__ import annotations

import io
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import jaxlife as jl
from jaxlife.errors import warn_caller
from jaxlife.papers.drafting.saving import Saved, save

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Draft:
    """The sources of a paper on one family. `jl.papers.draft` makes it.

    Attributes:
        title: The paper's.
        tables: DataFrames by name, with every digit.
        figures: matplotlib Figures by name. `save` writes them as they then are, but make.py does not know of changes.
        study: The `Study`, or None if the formula is no distribution.
        failures: What the check of the formula found. It is empty if all is well.
        sources: By path, the content of the LaTeX files, the script and its inputs.
    """

    title: str
    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure]
    study: jl.Study | None
    failures: list[str]
    sources: dict[str, bytes]

    def save(self, folder: str | os.PathLike[str]) -> Saved:
        """Write paper.tex, the tables as LaTeX and CSV, the figures as PDF, and make.py, which makes them again.

        A file that was edited, or that jaxlife did not write, is never overwritten. The new version is put beside it,
        as in paper.new.tex, and a warning says so.

        Args:
            folder: It is made if it does not exist.

        Returns:
            A list of the paths. Its `kept` maps each file that was left alone to the new version.
        """
        tables = {f"tables/{name}.csv": table.to_csv(index=False).encode() for name, table in self.tables.items()}
        figures = {f"figures/{name}.pdf": _as_pdf(figure) for name, figure in self.figures.items()}
        saved = save(self.sources | tables | figures, Path(folder).expanduser())
        if saved.kept:
            warn_caller("\n".join(saved.remarks()), UserWarning)
        return saved

    def __repr__(self) -> str:
        lines = [f"Draft: {self.title}", *(f"FAILED {failure}" for failure in self.failures)]
        if self.study is None:
            lines.append("The formula is no distribution, so the draft holds only its check.")
        else:
            counts = self.tables["statuses"]
            lines.append(f"Study: {counts['converged'].sum():,} of {counts['replicates'].sum():,} fits converged.")
        lines += [
            f"{kind}: {', '.join(own)}" for kind, own in [("Tables", self.tables), ("Figures", self.figures)] if own
        ]
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)


def _as_pdf(figure: Figure) -> bytes:
    from matplotlib import rc_context

    # Journals refuse Type 3 fonts. With no date, the same figure is the same file.
    with rc_context({"pdf.fonttype": 42}), io.BytesIO() as file:
        figure.savefig(file, format="pdf", metadata={"CreationDate": None})
        return file.getvalue()
