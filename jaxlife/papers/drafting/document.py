"""paper.tex, and the files that it reads."""

from collections.abc import Sequence

import jaxlife as jl
from jaxlife.papers.drafting.section import Section
from jaxlife.reporting.typesetting import for_pdflatex, in_prose

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath,amssymb,booktabs,graphicx}
\usepackage[font=small,labelfont=bf,tableposition=top]{caption}
% Most of this paper is floats.
\extrafloats{@floats}
\renewcommand{\topfraction}{0.95}
\renewcommand{\bottomfraction}{0.95}
\renewcommand{\textfraction}{0.05}
\makeatletter\setlength{\@fptop}{0pt}\setlength{\@fpsep}{20pt}\makeatother
\sloppy
"""


def latex_files(title: str, sections: Sequence[Section]) -> dict[str, str]:
    """Each table has a file of its own, so that a paper.tex which its author has edited still gets new numbers."""
    tables = {f"tables/{name}.tex": latex for section in sections for name, latex in section.typeset.items()}
    floats = sum(len(each.figures) for each in sections) + sum(each.count(r"\end{table}") for each in tables.values())
    parts = [
        f"% Drafted by jaxlife {jl.__version__}. Run pdflatex on it twice.\n"
        + _PREAMBLE.replace("@floats", str(floats)),
        rf"\title{{{in_prose(title)}}}" + "\n\\author{}\n\\date{}",
        "\\begin{document}\n\\maketitle",
    ]
    for section in sections:
        parts += [
            rf"\section{{{section.title}}}",
            *section.text,
            *section.floats,
            *[r"\clearpage"] * bool(section.figures),
        ]
    paper = "\n\n".join(part.rstrip() for part in [*parts, r"\end{document}"]) + "\n"
    return {name: for_pdflatex(latex) for name, latex in ({"paper.tex": paper} | tables).items()}
