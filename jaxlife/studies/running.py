"""`monte_carlo`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from jaxlife.covariates.conditional import Conditional
from jaxlife.covariates.regression import Regression
from jaxlife.designs.designs import Design, as_design
from jaxlife.distributions.cells import cells_of
from jaxlife.distributions.distribution import require_sound
from jaxlife.distributions.family import Family
from jaxlife.errors import FitWarning, warn_caller, whole_number
from jaxlife.estimators.posterior import Bayesian
from jaxlife.estimators.registry import MethodLike, as_methods
from jaxlife.inference.binding import charted, model_and_units, require_sound_units
from jaxlife.inference.explain import spurious_note
from jaxlife.limits import REPLICATES, SETTINGS, Limit
from jaxlife.runtime.layout import LONG_STUDY, bucket
from jaxlife.runtime.memory import require_memory
from jaxlife.runtime.tracing import on_the_host
from jaxlife.search import (
    make_plan,
)
from jaxlife.studies import grid, posteriors
from jaxlife.studies.checkpoint import Checkpoint, Folder
from jaxlife.studies.experiment import Experiment, Targets
from jaxlife.studies.jobs import run_jobs
from jaxlife.studies.records import Records
from jaxlife.studies.results import Results
from jaxlife.studies.study import Study

_TARGETS = Limit(1000, "targets of a study", "Split them among studies with the same seed.")


@on_the_host
def monte_carlo(
    family: Family | Regression | Conditional,
    params: Mapping[str, Any] | Iterable[Mapping[str, Any]] | None = None,
    sizes: int | Iterable[int] | None = None,
    methods: MethodLike | Iterable[MethodLike] = "mle",
    replicates: int = 1000,
    seed: int = 0,
    *,
    known: Iterable[str] = (),
    design: Design | None = None,
    targets: Targets | None = None,
    intervals: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    starts: int | None = None,
    solver: Any = None,
    precision: str = "float64",
    progress: bool = True,
    covariates: Any = None,
    at: Any = None,
) -> Study:
    """Simulate samples over a grid of true values and sizes, and fit each by every method.

    All methods see the same samples, and none is dropped or redrawn. A sample depends only on the
    seed, its cell's true values, its size and its index, so adding methods, cells or replicates
    changes no earlier result beyond the solver's tolerance. Each estimate is the best interior optimum,
    and starts never use the true values.

    Args:
        params: True values. A dict of lists is a full grid; a list of dicts names the cells. They may be left out for
            a regression fit's `dist`, which brings its estimates, levels and knots.
        sizes: The numbers of units. For a regression they are multiples of the rows of `covariates`, by default one.
        known: Parameters to hold at their true values.
        design: How the samples are censored or ranked. The default is `Complete()`.
        targets: Functions of the distribution, by name, to report beside the parameters.
        intervals: False skips the standard errors, which saves time and leaves coverage and width NaN.
        checkpoint: A folder for finished chunks. The same call resumes from it.
        starts, solver, precision: As in `fit_batch`.
        progress: Show a bar if the run takes more than a moment.
        covariates: For a regression, the test plan: a row for each unit, the same in every replicate.
        at: The setting at which a regression's `targets` are taken, or several, as in `Fit.at`.

    >>> study = jl.monte_carlo(jl.weibull, {"shape": 2.0, "scale": 1.0}, sizes=[20, 50], known=["scale"])
    >>> study.table()[["n", "target", "replicates", "converged"]]
        n target  replicates  converged
    0  20  shape        1000       1000
    1  50  shape        1000       1000
    """
    model, units = model_and_units(family, covariates)
    if params is None and not isinstance(family, Conditional):
        raise TypeError("monte_carlo needs params, the true values.")
    params = family.params if params is None else params  # type: ignore[union-attr]
    cells, sizes = cells_of(model.space, params, "true value"), grid.sample_sizes(sizes, units)
    SETTINGS.check(len(cells) * len(sizes), f"A study of {len(cells):,} cells at {len(sizes):,} sizes")
    _TARGETS.check(len(targets) if isinstance(targets, Mapping) else 0, "targets")
    replicates, scheme = whole_number("replicates", replicates), as_design(design).internal
    is_known = grid.known_mask(model, known)
    held = {name: value for name, value, hold in zip(model.space.names, cells[0], is_known, strict=True) if hold}
    starts = None if starts is None else whole_number("starts", starts)
    plans = [make_plan(model, method, held, starts, solver, precision) for method in as_methods(methods)]
    plans = [replace(plan, is_long=len(cells) * len(sizes) * len(plans) * replicates >= LONG_STUDY) for plan in plans]
    plans = charted(plans, units) if units else plans
    width = len(model.space.names) - len(held) + len(targets or {})
    # With its intervals, a Bayes method keeps about twelve times as much.
    series = len(cells) * len(sizes) * sum(12 if isinstance(plan.method, Bayesian) else 1 for plan in plans)
    _require_room(series, replicates, width, max(sizes))
    REPLICATES.count("replicates", replicates)
    for n in sizes:
        if n < (free := int((~is_known).sum())):
            raise ValueError(f"Samples of {n} are too small for {free} free parameters.")
        scheme.draw_each(np.ones(n)) if units else scheme.draw(n, bucket(n))
    seed = whole_number("seed", seed, 0)
    folder = None if checkpoint is None else Folder(checkpoint)
    if folder is not None:
        plans = [replace(plan, search_version=folder.search_version) for plan in plans]
    for cell in cells if plans[0].search_version > 1 and model.typed_parts else ():
        if (chart := plans[0].chart) is None:
            require_sound(model.at_values(cell), "draws", scheme.horizon)
        else:
            require_sound_units(chart, chart.inward(model.space.unconstrained(cell[None]))[0], chart.columns.z, scheme)
    experiment = Experiment(plans, scheme, {} if targets is None else targets, seed, bool(intervals), at)

    settings = list(product(cells, sizes))
    store = None if folder is None else Checkpoint(folder, experiment, cells[0], sizes)
    outcomes = run_jobs(experiment, settings, replicates, store, progress)
    truths, variances, ranges = zip(*(experiment.expectations(cell, sizes) for cell in cells), strict=True)
    records = Records(
        np.repeat(cells, len(sizes), axis=0),
        np.tile(sizes, len(cells)),
        np.repeat(truths, len(sizes), axis=0),
        np.concatenate(variances),
        np.repeat(ranges, len(sizes), axis=0),
        **outcomes,
    )
    results = Results(experiment.description, records, experiment)
    notes = posteriors.notes(experiment.description, records, experiment.remote)
    for note in filter(None, [results.overflow_note(), spurious_note(sum(experiment.spurious)), *notes]):
        warn_caller(note, FitWarning)
    return Study(results)


def _require_room(series: int, replicates: int, targets: int, largest: int) -> None:
    # The results exist twice while they are gathered, and the measures need a few columns more.
    needed = replicates * (16 * series * (1 + 2 * targets) + 100 * targets)
    what = f"The results of {series:,} x {replicates:,} fits"
    require_memory(needed, what, "Use fewer replicates, cells, sizes, methods or targets, or split the study.")
    require_memory(1000 * largest, f"Fitting samples of {largest:,}", "Use smaller sizes.")
