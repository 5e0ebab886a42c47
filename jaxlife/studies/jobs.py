"""Cutting a study into jobs, and running them on every core, device and host."""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np

from jaxlife.runtime.devices import own_share, run_everywhere, split_evenly
from jaxlife.runtime.layout import Layout, study_layouts
from jaxlife.runtime.progress import activity
from jaxlife.studies.checkpoint import Checkpoint
from jaxlife.studies.experiment import Experiment


class _Job(NamedTuple):
    setting: int
    indices: range
    first_method: int


def _jobs(
    settings: list[tuple[np.ndarray, int]], replicates: int, methods: int, layouts: dict[int, Layout]
) -> list[_Job]:
    """Neighbouring jobs begin with different methods, so that threads compile different programs."""
    jobs: list[_Job] = []
    for setting, (_, n) in enumerate(settings):
        capacity = layouts[n].capacity
        if len(settings) > 1:
            parts = [range(start, min(start + capacity, replicates)) for start in range(0, replicates, capacity)]
        else:
            parts = split_evenly(replicates, capacity)
        for part in parts:
            jobs.append(_Job(setting, part, len(jobs) % 2 * (methods // 2)))
    return jobs


def run_jobs(
    experiment: Experiment,
    settings: list[tuple[np.ndarray, int]],
    replicates: int,
    store: Checkpoint | None,
    progress: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The status, estimates and standard errors of every replicate, as `Records` holds them."""
    methods, targets = len(experiment.plans), len(experiment.description.targets)
    sizes = {n for _, n in settings}
    layouts = study_layouts(sizes, replicates, methods * len(settings) // len(sizes))
    jobs = _jobs(settings, replicates, methods, layouts)
    total = methods * sum(len(job.indices) for job in own_share(jobs))

    def work(job: _Job) -> np.ndarray:
        truth, n = settings[job.setting]
        block = np.full((methods, len(job.indices), 1 + 2 * targets), np.nan)
        chunks = {}
        for method in np.roll(range(methods), -job.first_method).tolist():
            done = 0 if store is None else store.read(method, truth, n, job.indices, block[method])
            if todo := job.indices[done:]:
                if todo not in chunks:
                    chunks[todo] = experiment.source(truth, n).chunk(todo, layouts[n])._replace(searches={})
                block[method, done:] = experiment.fit(method, truth, chunks[todo])
                if store is not None:
                    store.write(method, truth, n, todo, block[method, done:])
            own.advance(len(job.indices))
        return block.reshape(methods, -1)

    with activity("monte_carlo", show=progress and jax.process_index() == 0) as own:
        own.expect(total)
        blocks = run_everywhere(work, jobs)
    status = np.empty((len(settings), methods, replicates), "int8")
    estimate, stderr = np.empty((2, *status.shape, targets))
    for job in reversed(jobs):
        block = blocks.pop().reshape(methods, len(job.indices), -1)
        where = (job.setting, slice(None), slice(job.indices.start, job.indices.stop))
        status[where], estimate[where], stderr[where] = block[..., 0], *np.split(block[..., 1:], 2, axis=-1)
    return status, estimate, stderr
