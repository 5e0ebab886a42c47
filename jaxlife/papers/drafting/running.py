"""`draft`."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jaxlife as jl
from jaxlife.errors import warn_caller
from jaxlife.papers.cells import Params
from jaxlife.papers.drafting import formula
from jaxlife.papers.drafting.applications import applications
from jaxlife.papers.drafting.document import latex_files
from jaxlife.papers.drafting.properties import properties
from jaxlife.papers.drafting.request import Request, checked_request
from jaxlife.papers.drafting.result import Draft
from jaxlife.papers.drafting.script import script
from jaxlife.papers.drafting.section import Section
from jaxlife.papers.drafting.simulation import estimation, simulation
from jaxlife.papers.drafting.staleness import require_current
from jaxlife.runtime.calls import public_call
from jaxlife.runtime.compiling import meanwhile

# Seconds. By then the study has refused any bad argument, and holds the line of progress.
_HEAD_START = 1.0


def draft(
    family: jl.Family,
    params: Params | None = None,
    data: Any = None,
    replicates: int = 1000,
    seed: int = 0,
    *,
    sizes: int | Iterable[int] = (25, 40, 60, 100),
    methods: Any = None,
    rivals: jl.Family | Iterable[jl.Family] | None = None,
    measures: str | Iterable[str] = ("bias", "mse", "median_absolute_error"),
    ties: bool = False,
    known: Iterable[str] = (),
    design: Any = None,
    targets: Mapping[str, Callable[[jl.Distribution], Any]] | None = None,
    symbols: Mapping[str, str] | None = None,
    audit: int = 20,
    bootstrap: int = 500,
    title: str | None = None,
    progress: bool = True,
) -> Draft:
    r"""Compute the tables and figures of a paper on a family. `save` on the result writes paper.tex and the rest.

    The paper holds the check of the formula, properties, a Monte Carlo study with its status counts and an audit of
    its search, and applications against rival families. It has captions and methods, and makes no claims. If the
    formula is no distribution, there is a warning, and the paper holds only the check that shows it.

    Args:
        family: The subject of the paper.
        params: The cells of true values, as in `jl.monte_carlo`. A dict that is one point stands for four cells: itself
            and three around it. For that point alone, put it in a list. By default the point is the rounded fit to the
            first data set.
        data: A file that `jl.read` can read, anything that `jl.fit` takes, or a dict of those by name. With none, the
            paper has no applications.
        replicates: Of each cell and size.
        seed: Of the study, the check and the tests of fit.
        sizes: The numbers of units.
        methods: As in `jl.monte_carlo`. By default mle, lse, wlse, cvm, ad and ad_right. Under a design that censors,
            they are mle, lse, wlse and percentile_log.
        rivals: By default the six families of `jl.compare`.
        measures: Those that the study's table shows and ranks by. The last two are also drawn.
        ties: Let methods within Monte Carlo error share a rank, as in `Study.rank_sums`.
        known: Parameters that the study holds at their true values. The applications fit them all.
        design: How the study's samples are censored or ranked.
        targets: Functions of the distribution, by name, to study beside the parameters.
        symbols: LaTeX for the names of parameters, targets and methods, as in `{"shape": r"\beta"}`.
        audit: How many replicates of each cell, size and method are refitted far more widely. 0 leaves the audit out.
        bootstrap: The simulated samples behind each p-value. 0 leaves the p-values out.
        title: The paper's, as plain text.
        progress: Say which stage has begun, and show the study's bar.

    Returns:
        The `Draft`, whose `tables` and `figures` can be looked at before it is saved.
    """
    request = checked_request(
        family, params, data, replicates=replicates, seed=seed, sizes=sizes, methods=methods, rivals=rivals,
        measures=measures, ties=ties, known=known, design=design, targets=targets, symbols=symbols, audit=audit,
        bootstrap=bootstrap, title=title,
    )  # fmt: skip
    for each in (family, *request.rivals):
        require_current(each)
    again, announce = script(request), _announcer(progress)
    announce("checking the formula")
    checked = formula.check(request, again.definition)
    if checked.failures:
        outcome = "" if checked.is_distribution else " It is no distribution there, so the draft holds only this check."
        warn_caller(f"{family.name} failed a check. {checked.failures[0]}.{outcome}", UserWarning)
    study, sections = _computed(request, progress, announce) if checked.is_distribution else (None, [])
    sections = [checked.section, *sections]
    announce("done")
    return Draft(
        request.title,
        {name: table for section in sections for name, table in section.tables.items()},
        {name: figure for section in sections for name, figure in section.figures.items()},
        study,
        checked.failures,
        {name: text.encode() for name, text in latex_files(request.title, sections).items()} | again.files,
    )


def _announcer(progress: bool) -> Callable[[str], None]:
    from tqdm import tqdm

    began = time.monotonic()

    def announce(stage: str) -> None:
        if progress and os.environ.get("JAXLIFE_PROGRESS") != "0":
            tqdm.write(f"draft, {time.monotonic() - began:3.0f} s: {stage}", file=sys.stderr)

    return announce


def _computed(request: Request, progress: bool, announce: Callable[[str], None]) -> tuple[jl.Study, list[Section]]:
    """The other sections are mostly Python, so they are made beside the study, which leaves Python idle."""
    has_ended = threading.Event()

    def others() -> list[Section]:
        has_ended.wait(_HEAD_START)
        return [make(request) for make in (properties, *[applications] * bool(request.sets))]

    announce(
        f"the study of {len(request.cells) * len(request.sizes) * len(request.methods) * request.replicates:,} fits"
    )
    noting = warnings.catch_warnings(record=True, action="always", category=jl.FitWarning)
    with noting as caught, public_call():
        beside = meanwhile(others)
        try:
            study = jl.monte_carlo(
                request.family, request.cells, request.sizes, request.methods, request.replicates, request.seed,
                known=request.known, design=request.design, targets=request.targets, progress=progress,
                intervals=not {"coverage", "width"}.isdisjoint(request.measures),
            )  # fmt: skip
        finally:
            has_ended.set()
        if request.audit:
            announce("the audit of the search")
        audit = study.audit(request.audit, progress=progress) if request.audit else None
        announce("properties, applications and figures")
        first, *last = beside.result()
    doubts = {str(each.message): each.category for each in caught}
    for message, category in doubts.items():
        warn_caller(message, category)
    # The applications print their own.
    printed = {note for section in last for table in section.tables.values() for note in table["note"]}
    notes = [message for message, category in doubts.items() if category is jl.FitWarning and message not in printed]
    return study, [first, estimation(request, study), simulation(request, study, audit, notes), *last]
