"""Running pdflatex, and reading tables back from their source."""

import re
import shutil
import subprocess

import pytest

needs_pdflatex = pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")


def compiled(path, runs=1):
    """The log, which must show nothing that overruns the page or is missing from it."""
    for _ in range(runs):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
        run = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, errors="replace")
        assert run.returncode == 0, run.stdout[-2000:]
    log = path.with_suffix(".log").read_text(errors="replace")
    assert not re.findall(r"^.*(?:Overfull|Float too large|Missing character|multiply defined).*$", log, re.MULTILINE)
    assert runs == 1 or "undefined" not in log
    return log


def in_article(folder, body):
    path = folder / "article.tex"
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{booktabs,graphicx}\begin{document}"
    path.write_text(f"{preamble}\n{body}\n\\end{{document}}\n", encoding="utf-8")
    return compiled(path)


def rows_of(latex):
    """The cells below the titles, with no padding or dollar signs."""
    bare = re.sub(r"\\phantom\{[^}]*\}|\$|\\,", "", latex)
    lines = [line.removesuffix(r" \\") for line in bare.splitlines() if " & " in line and "multicolumn" not in line]
    return [[cell.strip() for cell in re.split(r"(?<!\\)&", line)] for line in lines]
