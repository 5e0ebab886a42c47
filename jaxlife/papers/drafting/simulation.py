"""The section on the estimators and their Monte Carlo study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jaxlife as jl
from jaxlife.papers.drafting import study_sheets, wording
from jaxlife.papers.drafting.drawing import described, drawn, finished, grid, in_groups
from jaxlife.papers.drafting.grid import Cell
from jaxlife.papers.drafting.request import Request, is_censoring
from jaxlife.papers.drafting.section import Section, label_of
from jaxlife.papers.drafting.wording import listed, spoken
from jaxlife.reporting.typesetting import Markup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_COLUMNS = 4, 3


def estimation(request: Request, study: jl.Study) -> Section:
    section = Section("Estimation")
    section.say(wording.NOTATION, wording.UNDER_CENSORING * is_censoring(request.design), "The methods are these.")
    section.itemise(
        [
            rf"\textbf{{{spoken(name, request.symbols)}}}. {_definition(method)}"
            for name, method in zip(study.methods, request.methods, strict=True)
        ]
    )
    section.say("Each search starts from the data, and never from the true values.", wording.STATUSES)
    return section


def _definition(method: Any) -> str:
    if isinstance(method, str):
        return wording.METHODS.get(method, f"The method of that name in jaxlife {jl.__version__}.")
    if isinstance(method, jl.Bayes):
        return wording.of_bayes(method)
    return "A method that was supplied to the script that made these results."


def simulation(request: Request, study: jl.Study, audit: Any, notes: Sequence[str]) -> Section:
    section, table = Section("Simulation study"), study.table()
    section.say(
        f"The study draws {study.replicates:,} samples for each set of true values and each size, with seed "
        f"{study.seed}. The size{'s are' if request.sizes[1:] else ' is'} $n$ = {listed(request.sizes)}.",
        wording.of_design(request.design),
        f"The fits took {listed(spoken(name, request.symbols) for name in study.known)} as known."
        if study.known
        else "",
        "Every method was applied to the same samples, and none was dropped or redrawn.",
        "Each measure is over the fits that converged, so those of two methods may rest on different samples.",
    )
    section.say(*_measures(request, study, table, section))
    caption = "The status of the fits, added over the sets of true values."
    statuses = study_sheets.statuses(table)
    reference = section.sheet("statuses", statuses, study_sheets.of_statuses(statuses, request), caption)
    section.say(f"{reference} counts the statuses.", _audit(request, study, audit, section))
    section.say(*_figures(request, study, section))
    if notes:
        section.say("The study gave these warnings.")
        section.itemise(list(map(wording.without_advice, notes)))
    return section


def _measures(request: Request, study: jl.Study, table: Any, section: Section) -> list[str]:
    ranked = [name for name in request.measures if name != "mean" and len(study.methods) > 1]
    caption = f"The {listed(wording.MEASURES[name] for name in request.measures)}, over the fits that converged."
    if ranked:
        caption += " Superscripts in brackets are ranks within a row, and 1 is best."
    caption += " The last rows of each block count the statuses. A dash marks a measure that has no value."
    symbols = request.symbols_of((*study.parameters, *study.targets, *study.methods))
    options: dict[str, Any] = {"digits": 3, "caption": Markup(caption), "label": label_of("study"), "symbols": symbols}
    reference = section.table(
        "study", table, study.to_latex(request.measures, layout="journal", ties=request.ties, **options)
    )
    sentences = [f"{reference} gives the results. Their Monte Carlo errors are in the file tables/study.csv."]
    if not {"coverage", "width"}.isdisjoint(request.measures):
        sentences.append(wording.INTERVALS)
    if ranked:
        sums = study.rank_sums(ranked, ties=request.ties)
        caption = (
            f"The rank of each method's sum of ranks in {reference}, and the totals of those, with their own ranks."
        )
        sentences += [
            "The methods are ranked by each measure. A bias counts by its size"
            + (", and a coverage by its distance from 0.95." if "coverage" in ranked else "."),
            wording.TIES if request.ties else "The ranks take no account of the Monte Carlo errors.",
            f"{section.sheet('ranks', sums, study_sheets.of_ranks(sums, request), caption)} gathers the ranks.",
        ]
    return sentences


def _figures(request: Request, study: jl.Study, section: Section) -> list[str]:
    """Of the last two measures: by default the MSE, and one that a few huge estimates cannot sway."""
    if len(request.sizes) < 2:
        return []
    references = []
    section.floats.append(r"\clearpage")  # or a small table would wait behind them
    for measure in request.measures[-2:]:
        pages = [
            _against_size(request, study, measure, cells, targets)
            for cells in in_groups(request.cells, _MOST_ROWS)
            for targets in in_groups(study.targets, _MOST_COLUMNS)
        ]
        caption = (
            f"The {wording.MEASURES[measure]} against the sample size, over the fits that converged, with a row for "
            "each set of true values. Bars reach 1.96 Monte Carlo errors, taken on the scale of the axis."
        )
        references.append(f"{section.figure(measure, pages, caption)} draws the {wording.MEASURES[measure]}.")
    return references


def _against_size(
    request: Request, study: jl.Study, measure: str, cells: Sequence[Cell], targets: Sequence[str]
) -> Figure:
    figure, axes = grid(len(cells), len(targets), 2.2)
    for row, cell in zip(axes, cells, strict=True):
        for ax, target in zip(row, targets, strict=True):
            study.plot(measure, target, cell, ax)
            ax.set(title="", xlabel="$n$" if cell is cells[-1] else "", ylabel=drawn(target, request.symbols))
            ax.tick_params(which="both", labelsize="small")
        row[(len(row) - 1) // 2].set_title(described(cell, request.symbols), fontsize="medium")
    # The shares of fits in a panel's own legend do not hold for the others.
    for lines, method in zip(axes[0, 0].get_legend_handles_labels()[0], study.methods, strict=True):
        lines.set_label(drawn(method, request.symbols))
    return finished(figure, axes[0, 0], has_row_titles=True)


def _audit(request: Request, study: jl.Study, audit: Any, section: Section) -> str:
    if audit is None:
        return "The search was not audited."
    pooled = study_sheets.pooled_audit(audit)
    caption = (
        "The audit of the search, added over the true values and sizes. A fit has changed if the wider search moved it "
        r"to another optimum, found an estimate where there was none, or lost one. The 95\% interval is Clopper and "
        "Pearson's."
    )
    reference = section.sheet("audit", pooled, study_sheets.of_audit(pooled, request), caption)
    section.tables["audit_by_cell"] = audit
    return (
        f"To audit the search, the first {min(request.audit, study.replicates):,} of the samples of each set of true "
        f"values and size were fitted again from many more starts. {reference} counts the fits that changed. The other "
        "tables keep the results of the first search."
    )
