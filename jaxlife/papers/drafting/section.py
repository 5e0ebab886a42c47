"""One section of the paper, with the tables and figures that it refers to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from jaxlife.reporting.pages import typeset
from jaxlife.reporting.sheet import Sheet
from jaxlife.reporting.typesetting import Markup

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SIZE = r"width=\linewidth,height=0.78\textheight,keepaspectratio"


@dataclass
class Section:
    """All its text is LaTeX. `typeset` holds the tables as they are printed, and `tables` their numbers."""

    title: str
    text: list[str] = field(default_factory=list)
    floats: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    typeset: dict[str, str] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)

    def say(self, *sentences: str) -> None:
        """Add a paragraph."""
        self.text.append("\n".join(filter(None, sentences)))

    def itemise(self, items: Sequence[str]) -> None:
        if items:
            self.say(r"\begin{itemize}", *(rf"\item\relax {item}" for item in items), r"\end{itemize}")

    def table(self, name: str, numbers: pd.DataFrame, latex: str) -> str:
        """Add a float that is labelled by `label_of`, and return a reference to it."""
        self.tables[name], self.typeset[name] = numbers, latex
        self.floats.append(rf"\input{{tables/{name}.tex}}")
        return rf"Table~\ref{{{label_of(name)}}}"

    def sheet(self, name: str, numbers: pd.DataFrame, sheet: Sheet, caption: str) -> str:
        return self.table(name, numbers, typeset(sheet, Markup(caption), label_of(name), True))

    def figure(self, name: str, figures: Sequence[Figure], caption: str) -> str:
        """Add a figure, which may run over several pages, and return a reference to it."""
        for page, figure in enumerate(figures):
            self.figures[file := f"{name}-{page + 1}" if page else name] = figure
            first = rf"\caption{{{caption}}}" + "\n" + rf"\label{{fig:{name}}}"
            lines = [r"\begin{figure}[!htbp]", r"\centering", rf"\includegraphics[{_SIZE}]{{figures/{file}.pdf}}"]
            lines += [r"\addtocounter{figure}{-1}\caption[]{Continued.}" if page else first, r"\end{figure}"]
            self.floats.append("\n".join(lines))
        return rf"Figure~\ref{{fig:{name}}}"


def label_of(table: str) -> str:
    return f"tab:{table}"
