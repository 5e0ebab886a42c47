"""`monte_carlo`."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.designs.designs import Design, as_design
from jaxlife.distributions.family import Family, model_of
from jaxlife.errors import whole_number
from jaxlife.estimators.registry import MethodLike, as_methods
from jaxlife.runtime.devices import own_share, run_everywhere, split_evenly
from jaxlife.runtime.layout import bucket, study_layout
from jaxlife.runtime.memory import require_memory
from jaxlife.search import (
    make_plan,
)
from jaxlife.studies import grid
from jaxlife.studies.checkpoint import Checkpoint
from jaxlife.studies.experiment import Experiment, Targets
from jaxlife.studies.records import Records
from jaxlife.studies.results import Results
from jaxlife.studies.study import Study


class _Job(NamedTuple):
    setting: int
    indices: range
    first_method: int


def monte_carlo(
    family: Family,
    params: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    sizes: int | Iterable[int],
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
) -> Study:
    """Simulate samples over a grid of true values and sizes, and fit each by every method.

    All methods see the same samples, and none is dropped or redrawn. A sample depends only on the
    seed, its cell's true values, its size and its index, so adding methods, cells or replicates
    changes no earlier result. Starts never use the true values.

    Args:
        params: True values. A dict of lists is a full grid; a list of dicts names the cells.
        known: Parameters to hold at their true values.
        design: How the samples are censored or ranked. The default is `Complete()`.
        targets: Functions of the distribution, by name, to report beside the parameters.
        intervals: False skips the standard errors, which saves time and leaves coverage and width NaN.
        checkpoint: A folder for finished chunks. The same call resumes from it.
        starts, solver, precision: As in `fit_batch`.
        progress: Show a bar if the run takes more than a moment.

    >>> study = jl.monte_carlo(jl.weibull, {"shape": 2.0, "scale": 1.0}, sizes=[20, 50], known=["scale"])
    >>> study.table()[["n", "target", "replicates", "converged"]]
        n target  replicates  converged
    0  20  shape        1000       1000
    1  50  shape        1000       1000
    """
    cells, sizes = grid.cells(model_of(family), params), grid.sample_sizes(sizes)
    replicates, scheme = whole_number("replicates", replicates), as_design(design).internal
    is_known = grid.known_mask(family.internal, known)
    held = {name: value for name, value, hold in zip(family.parameters, cells[0], is_known, strict=True) if hold}
    starts = None if starts is None else whole_number("starts", starts)
    plans = [make_plan(family.internal, method, held, starts, solver, precision) for method in as_methods(methods)]
    width = len(family.parameters) - len(held) + len(targets or {})
    _require_room(len(cells) * len(sizes) * len(plans), replicates, width, max(sizes))
    for n in sizes:
        if n < (free := int((~is_known).sum())):
            raise ValueError(f"Samples of {n} are too small for {free} free parameters.")
        scheme.draw(n, bucket(n))
    experiment = Experiment(
        plans, scheme, {} if targets is None else targets, whole_number("seed", seed, 0), bool(intervals)
    )

    settings = list(product(cells, sizes))
    store = None if checkpoint is None else Checkpoint(checkpoint, experiment, cells[0], sizes)
    outcomes = _run(experiment, settings, replicates, store, progress)
    truths, variances, ranges = zip(*(experiment.expectations(cell, sizes) for cell in cells), strict=True)
    records = Records(
        np.repeat(cells, len(sizes), axis=0),
        np.tile(sizes, len(cells)),
        np.repeat(truths, len(sizes), axis=0),
        np.concatenate(variances),
        np.repeat(ranges, len(sizes), axis=0),
        *outcomes,
    )
    return Study(Results(experiment.description, records))


def _require_room(series: int, replicates: int, targets: int, largest: int) -> None:
    # The results exist twice while they are gathered, and the measures need a few columns more.
    needed = replicates * (16 * series * (1 + 2 * targets) + 100 * targets)
    what = f"The results of {series:,} x {replicates:,} fits"
    require_memory(needed, what, "Use fewer replicates, cells, sizes, methods or targets, or split the study.")
    require_memory(1000 * largest, f"Fitting samples of {largest:,}", "Use smaller sizes.")


def _jobs(settings: list[tuple[np.ndarray, int]], replicates: int, methods: int) -> list[_Job]:
    """Neighbouring jobs begin with different methods, so that threads compile different programs."""
    jobs: list[_Job] = []
    for setting, (_, n) in enumerate(settings):
        capacity = study_layout(n, replicates).capacity
        if len(settings) > 1:
            parts = [range(start, min(start + capacity, replicates)) for start in range(0, replicates, capacity)]
        else:
            parts = split_evenly(replicates, capacity)
        for part in parts:
            jobs.append(_Job(setting, part, len(jobs) % 2 * (methods // 2)))
    return jobs


def _run(
    experiment: Experiment,
    settings: list[tuple[np.ndarray, int]],
    replicates: int,
    store: Checkpoint | None,
    progress: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from tqdm import tqdm

    methods, targets = len(experiment.plans), len(experiment.description.targets)
    jobs = _jobs(settings, replicates, methods)
    total = methods * sum(len(job.indices) for job in own_share(jobs))
    quiet = not progress or jax.process_index() > 0
    bar = tqdm(total=total, unit="fit", unit_scale=True, delay=1, leave=False, disable=quiet)
    bar_lock = threading.Lock()

    def work(job: _Job) -> np.ndarray:
        truth, n = settings[job.setting]
        block = np.full((methods, len(job.indices), 1 + 2 * targets), np.nan)
        chunks = {}
        for method in np.roll(range(methods), -job.first_method).tolist():
            done = 0 if store is None else store.read(method, truth, n, job.indices, block[method])
            if todo := job.indices[done:]:
                if todo not in chunks:
                    chunks[todo] = experiment.source(truth, n).chunk(todo, study_layout(n, replicates))
                block[method, done:] = experiment.fit(method, truth, chunks[todo])
                if store is not None:
                    store.write(method, truth, n, todo, block[method, done:])
            with bar_lock:
                bar.update(len(job.indices))
        return block.reshape(methods, -1)

    with bar:
        blocks = run_everywhere(work, jobs)
    status = np.empty((len(settings), methods, replicates), "int8")
    estimate, stderr = np.empty((2, *status.shape, targets))
    for job in reversed(jobs):
        block = blocks.pop().reshape(methods, len(job.indices), -1)
        where = (job.setting, slice(None), slice(job.indices.start, job.indices.stop))
        status[where], estimate[where], stderr[where] = block[..., 0], *np.split(block[..., 1:], 2, axis=-1)
    return status, estimate, stderr
