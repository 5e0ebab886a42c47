"""Cutting a study into jobs, and running them on every core, device and host."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import jax
import numpy as np

from jaxlife.runtime.devices import in_rounds, own_share, run_everywhere, split_evenly
from jaxlife.runtime.layout import Layout, study_layouts
from jaxlife.runtime.progress import activity
from jaxlife.studies.checkpoint import Checkpoint
from jaxlife.studies.experiment import Experiment

Settings = list[tuple[np.ndarray, int]]


class _Job(NamedTuple):
    """The same replicates of one or more settings, which share a chunk."""

    settings: list[int]
    indices: range
    layout: Layout


def _jobs(settings: Settings, free: np.ndarray, replicates: int, layouts: dict[int, Layout]) -> list[_Job]:
    """A search takes one set of known values, so only settings that agree in those are put together."""
    groups: dict[tuple[Layout, bytes], list[int]] = defaultdict(list)
    for setting, (truth, n) in enumerate(settings):
        groups[layouts[n], truth[~free].tobytes()].append(setting)
    jobs = []
    for (layout, _), group in groups.items():
        if len(settings) == 1:
            parts = split_evenly(replicates, layout.capacity)
        else:
            parts = [
                range(replicates)[start : start + layout.capacity] for start in range(0, replicates, layout.capacity)
            ]
        needed = -(-len(group) // max(1, min(layout.sources, layout.capacity // replicates)))
        # Dealt out in turn, since a small size can cost ten times as much as a large one.
        count = min(len(group), in_rounds(needed) if len(groups) == 1 else needed)
        jobs += [_Job(group[first::count], part, layout) for first in range(count) for part in parts]
    return jobs


def run_jobs(
    experiment: Experiment, settings: Settings, replicates: int, store: Checkpoint | None, progress: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The status, estimates and standard errors of every replicate, as `Records` holds them."""
    methods, targets = len(experiment.plans), len(experiment.description.targets)
    sizes = {n for _, n in settings}
    layouts = study_layouts(sizes, replicates, methods * len(settings) // len(sizes))
    jobs = _jobs(settings, experiment.free, replicates, layouts)

    def work(number: int) -> np.ndarray:
        job, chunks = jobs[number], {}
        own_settings = [settings[setting] for setting in job.settings]
        block = np.full((len(job.settings), methods, len(job.indices), 1 + 2 * targets), np.nan)
        # Neighbouring jobs begin with different methods, so that threads compile different programs.
        for method in np.roll(range(methods), -(number % 2) * (methods // 2)).tolist():
            done = tuple(
                0 if store is None else store.read(method, *setting, job.indices, rows[method])
                for setting, rows in zip(own_settings, block, strict=True)
            )
            if todo := [(i, job.indices[first:]) for i, first in enumerate(done) if first < len(job.indices)]:
                if done not in chunks:
                    chunks[done] = experiment.chunk([(*own_settings[i], indices) for i, indices in todo], job.layout)
                found = experiment.fit(method, own_settings[0][0], chunks[done])
                for i, indices in todo:
                    block[i, method, done[i] :], found = np.split(found, [len(indices)])
                    if store is not None:
                        store.write(method, *own_settings[i], indices, block[i, method, done[i] :])
            own.advance(len(job.settings) * len(job.indices))
        return block.reshape(len(job.settings), -1)

    with activity("monte_carlo", show=progress and jax.process_index() == 0) as own:
        own.expect(methods * sum(len(job.settings) * len(job.indices) for job in own_share(jobs)))
        blocks = run_everywhere(work, range(len(jobs)))
    status = np.empty((len(settings), methods, replicates), "int8")
    estimate, stderr = np.empty((2, *status.shape, targets))
    for job in reversed(jobs):
        block = blocks.pop().reshape(len(job.settings), methods, len(job.indices), -1)
        where = (job.settings, slice(None), slice(job.indices.start, job.indices.stop))
        status[where], estimate[where], stderr[where] = block[..., 0], *np.split(block[..., 1:], 2, axis=-1)
    return status, estimate, stderr
