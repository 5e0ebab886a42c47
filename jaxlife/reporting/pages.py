"""Dividing a table so that it fits the page."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from jaxlife.reporting.latex import floating
from jaxlife.reporting.sheet import Sheet
from jaxlife.reporting.typesetting import Markup, in_prose, with_greek

# In digits and lines of small type, on a page with a text of 16 by 24 cm. Both allow for a little shrinking.
_WIDTH, _HEIGHT = 136, 62
# Floats wait in TeX's memory until a page is cleared, and it has room for only so many.
_MOST_WAITING = 12
# The sizes above are estimates and pages differ, so TeX measures the result, and shrinks it if it must.
_NO_WIDER = r"\resizebox{\ifdim\width>\linewidth 0.999\linewidth\else\width\fi}{!}"
_NO_TALLER = r"\resizebox*{!}{\ifdim\totalheight>0.8\textheight 0.8\textheight\else\totalheight\fi}"


def typeset(sheet: Sheet, caption: str | None, label: str | None, fit_page: bool) -> str:
    """A bare table, or with a caption a float. To fit the page it may take several, and needs graphicx."""
    return with_greek(_typeset(sheet, caption, label, fit_page))


def _typeset(sheet: Sheet, caption: str | None, label: str | None, fit_page: bool) -> str:
    if caption is None and label is not None:
        raise ValueError("A label needs a caption to refer to.")
    bodies = list(map(_shrunk, _pages(sheet))) if fit_page else [sheet.tabular()]
    if caption is None:
        return "\n".join(rf"\noindent{body}" if fit_page else body for body in bodies)
    first, *rest = bodies
    place = "[!htbp]" * fit_page
    again = rf"\begin{{table}}{place}" + "\n\\centering\n\\addtocounter{table}{-1}\n\\caption[]{Continued.}\n"
    floats = [floating(first, Markup(in_prose(caption)), label, place), *(f"{again}{b}\\end{{table}}\n" for b in rest)]
    return "\\clearpage\n".join("".join(floats[i : i + _MOST_WAITING]) for i in range(0, len(floats), _MOST_WAITING))


def _runs(sizes: Sequence[float], room: float) -> list[slice]:
    """In order, as many as fit, and at least one."""
    starts, used = [0], 0.0
    for i, size in enumerate(sizes):
        if used and used + size > room:
            starts, used = [*starts, i], 0.0
        used += size
    return list(map(slice, starts, [*starts[1:], len(sizes)]))


def _even_runs(sizes: Sequence[float], room: float) -> list[slice]:
    """As few as `_runs` gives, with no stub left for the last."""
    count = len(_runs(sizes, room))
    return next(runs for share in range(10, 21) if len(runs := _runs(sizes, room * share / 20)) <= count)


def _panels(sheet: Sheet) -> Iterator[Sheet]:
    labels, widths = sheet.widths()
    for run in _even_runs(widths, _WIDTH - labels):
        yield replace(sheet, columns=sheet.columns[run])


def _strips(sheet: Sheet, depth: int = 1) -> Iterator[Sheet]:
    """It is cut between headings if that is enough, or else between blocks, or else between rows."""
    titles, heights = sheet.heights()
    if titles + sum(heights) <= _HEIGHT or depth > 3:
        yield sheet
        return
    keys = [(row.heading, row.block, i)[:depth] for i, row in enumerate(sheet.rows)]
    units = [list(group) for _, group in groupby(range(len(keys)), keys.__getitem__)]
    for run in _even_runs([sum(heights[i] for i in unit) for unit in units], _HEIGHT - titles):
        yield from _strips(sheet.with_rows(slice(units[run][0][0], units[run][-1][-1] + 1)), depth + 1)


def _pages(sheet: Sheet) -> list[list[Sheet]]:
    pieces = [panel for strip in _strips(sheet) for panel in _panels(strip)]
    heights = [titles + sum(rows) for titles, rows in map(Sheet.heights, pieces)]
    return [pieces[run] for run in _runs(heights, _HEIGHT)]


def _shrunk(panels: Sequence[Sheet]) -> str:
    body = "\\\\ \\addlinespace[8pt]\n".join(panel.tabular().rstrip() + "%\n" for panel in panels)
    if len(panels) > 1:
        body = f"\\begin{{tabular}}{{@{{}}c@{{}}}}\n{body}\\end{{tabular}}%\n"
    return f"{_NO_TALLER}{{%\n{_NO_WIDER}{{%\n\\footnotesize\\setlength{{\\tabcolsep}}{{4pt}}%\n{body}}}}}\n"
