"""Cutting a study into jobs, and running them on every core, device and host."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxlife.runtime.devices import in_rounds, own_share, run_everywhere, split_evenly
from jaxlife.runtime.layout import LONG_BATCH, LONG_STUDY, Layout, study_layouts
from jaxlife.runtime.memory import within_memory
from jaxlife.runtime.placement import site_for, within
from jaxlife.runtime.progress import activity, advance
from jaxlife.studies.checkpoint import Checkpoint
from jaxlife.studies.experiment import Experiment
from jaxlife.theory.symmetry import is_symmetric, nearest_images

Settings = list[tuple[np.ndarray, int]]


class _Job(NamedTuple):
    """The same replicates of one or more settings, which share a chunk."""

    settings: list[int]
    indices: range
    layout: Layout


def _jobs(experiment: Experiment, settings: Settings, replicates: int, layouts: dict[int, Layout]) -> list[_Job]:
    """A search takes one set of known values, so only settings that agree in those are put together."""
    groups: dict[tuple[Layout, bytes], list[int]] = defaultdict(list)
    for setting, (truth, n) in enumerate(settings):
        groups[layouts[n], experiment.what_fits_take(truth)].append(setting)
    jobs = []
    for (widest, _), group in groups.items():
        layout = widest.holding(replicates * max(len(others) for (like, _), others in groups.items() if like == widest))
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


def _run(
    experiment: Experiment, store: Checkpoint | None, first: int, settings: Settings, indices: range, layout: Layout
) -> np.ndarray:
    """By setting, method and replicate, as `Experiment.fit` gives them. The `first` method goes first."""
    methods, targets, chunks = len(experiment.plans), len(experiment.description.targets), {}
    block = np.full((len(settings), methods, len(indices), 1 + 2 * targets), np.nan)
    for method in np.roll(range(methods), -first).tolist():
        done = tuple(
            0 if store is None else store.read(method, *setting, indices, rows[method])
            for setting, rows in zip(settings, block, strict=True)
        )
        if todo := [(i, indices[count:]) for i, count in enumerate(done) if count < len(indices)]:
            if done not in chunks:
                chunks = {done: experiment.chunk([(*settings[i], rest) for i, rest in todo], layout)}
            found = experiment.fit(method, settings[0][0], chunks[done])
            for i, rest in todo:
                block[i, method, done[i] :], found = np.split(found, [len(rest)])
                if store is not None:
                    store.write(method, *settings[i], rest, block[i, method, done[i] :])
        advance(len(settings) * len(indices))
    return block


def _run_within_memory(
    run: Callable[..., np.ndarray], indices: range, settings: Settings, layout: Layout
) -> np.ndarray:
    """The caller divides several settings. A lone one is divided here, by its replicates."""
    if len(settings) > 1:
        return run(settings, indices, layout)
    return within_memory(lambda *part: run(settings, *part)[0].swapaxes(0, 1), indices, layout).swapaxes(0, 1)[None]


def run_jobs(
    experiment: Experiment, settings: Settings, replicates: int, store: Checkpoint | None, progress: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The status, estimates and standard errors of every replicate, as `Records` holds them."""
    methods, targets = len(experiment.plans), len(experiment.description.targets)
    sizes, cost = [n for _, n in settings], sum(plan.cost for plan in experiment.plans) // methods
    site = site_for(methods * len(settings) * replicates, sum(sizes) // len(sizes), cost)

    def work(number: int) -> np.ndarray:
        job = jobs[number]
        # Neighbouring jobs begin with different methods, so that threads compile different programs.
        run = partial(_run_within_memory, partial(_run, experiment, store, number % 2 * (methods // 2)), job.indices)
        own_settings = [settings[i] for i in job.settings]
        return within_memory(run, own_settings, job.layout, len(job.indices)).reshape(len(own_settings), -1)

    with within(site), activity("monte_carlo", show=progress and jax.process_index() == 0) as own:
        # A regression's study has few programs, so a width of its own pays as soon as a batch's does.
        long = LONG_STUDY if experiment.chart is None else LONG_BATCH
        layouts = study_layouts(sizes, replicates, methods * len(settings) // len(set(sizes)), long)
        jobs = _jobs(experiment, settings, replicates, layouts)
        own.expect(methods * sum(len(job.settings) * len(job.indices) for job in own_share(jobs)))
        blocks = run_everywhere(work, range(len(jobs)))
    status = np.empty((len(settings), methods, replicates), "int8")
    estimate, stderr = np.empty((2, *status.shape, targets))
    for job in reversed(jobs):
        block = blocks.pop().reshape(len(job.settings), methods, len(job.indices), -1)
        where = (job.settings, slice(None), slice(job.indices.start, job.indices.stop))
        status[where], estimate[where], stderr[where] = block[..., 0], *np.split(block[..., 1:], 2, axis=-1)
    if experiment.plans[0].search_version > 1 and is_symmetric(experiment.model, experiment.free):
        for setting, (truth, _) in enumerate(settings):
            _name_as_the_truth(experiment, truth, *(each[setting].reshape(-1, targets) for each in (estimate, stderr)))
    return status, estimate, stderr


def _name_as_the_truth(experiment: Experiment, truth: np.ndarray, estimate: np.ndarray, stderr: np.ndarray) -> None:
    """Where terms of a typed formula can swap their names, each is compared with the true term that it is nearest."""
    space, free = experiment.model.space, experiment.free
    values, errors = np.tile(truth, (2, len(estimate), 1))
    values[:, free], errors[:, free] = estimate[:, : free.sum()], stderr[:, : free.sum()]
    source, sign = nearest_images(experiment.model, free, space.unconstrained(values), space.unconstrained(truth))
    values, errors = (np.take_along_axis(each, source, axis=1) for each in (values, errors))
    with np.errstate(invalid="ignore"):
        values = np.where(sign < 0, space.ends.sum(axis=0) - values, values)
    estimate[:, : free.sum()], stderr[:, : free.sum()] = values[:, free], errors[:, free]
