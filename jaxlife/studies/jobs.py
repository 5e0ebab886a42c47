"""Cutting a study into jobs, and running them on every core, device and host."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import jax
import numpy as np

from jaxlife.runtime.devices import in_rounds, own_share, run_everywhere, split_evenly
from jaxlife.runtime.layout import LONG_BATCH, LONG_STUDY, Layout, study_layouts
from jaxlife.runtime.memory import within_memory
from jaxlife.runtime.placement import site_for, within
from jaxlife.runtime.progress import activity, advance
from jaxlife.studies import posteriors
from jaxlife.studies.checkpoint import Checkpoint
from jaxlife.studies.experiment import Experiment
from jaxlife.theory.folding import may_fold
from jaxlife.theory.symmetry import is_symmetric, nearest_images

Settings = list[tuple[np.ndarray, int]]
# A posterior is a few hundred times the work of a fit.
_LONG_BY_BAYES = 500


class _Job(NamedTuple):
    """The same replicates of one or more settings, which share a chunk."""

    settings: list[int]
    indices: range
    layout: Layout


def _jobs(experiment: Experiment, settings: Settings, replicates: int, layouts: dict[int, Layout]) -> list[_Job]:
    """A search takes one set of known values, so only settings that agree in those are put together.

    An opaque scheme is compiled for one size, so they must agree in that too.
    """
    groups: dict[tuple[Layout, tuple[bytes, int]], list[int]] = defaultdict(list)
    for setting, (truth, n) in enumerate(settings):
        groups[layouts[n], (experiment.what_fits_take(truth), n if experiment.scheme.is_opaque else 0)].append(setting)
    jobs = []
    for (widest, _), group in groups.items():
        layout = widest.holding(replicates * max(len(others) for (like, _), others in groups.items() if like == widest))
        room = min(plan.at_once(layout) for plan in experiment.plans)
        if len(settings) == 1:
            parts = split_evenly(replicates, room)
        else:
            parts = [range(replicates)[start : start + room] for start in range(0, replicates, room)]
        needed = -(-len(group) // max(1, min(layout.sources, room // replicates)))
        # Dealt out in turn, since a small size can cost ten times as much as a large one.
        count = min(len(group), in_rounds(needed) if len(groups) == 1 else needed)
        jobs += [_Job(group[first::count], part, layout) for first in range(count) for part in parts]
    return jobs


def _by_method(experiment: Experiment, block: np.ndarray) -> list[np.ndarray]:
    return np.split(
        block, np.cumsum([experiment.width(m) for m in range(len(experiment.plans) - 1)], dtype=int), axis=2
    )


def _run(
    experiment: Experiment, store: Checkpoint | None, first: int, settings: Settings, indices: range, layout: Layout
) -> np.ndarray:
    """By setting and replicate, the rows of `Experiment.fit` for each method in turn. The `first` one goes first."""
    methods, chunks = range(len(experiment.plans)), {}
    block = np.full((len(settings), len(indices), sum(map(experiment.width, methods))), np.nan)
    for method in np.roll(methods, -first).tolist():
        own = _by_method(experiment, block)[method]
        done = tuple(
            0 if store is None else store.read(method, *setting, indices, rows)
            for setting, rows in zip(settings, own, strict=True)
        )
        if todo := [(i, indices[count:]) for i, count in enumerate(done) if count < len(indices)]:
            if done not in chunks:
                chunks = {done: experiment.chunk([(*settings[i], rest) for i, rest in todo], layout)}
            found = experiment.fit(method, settings[0][0], chunks[done])
            for i, rest in todo:
                own[i, done[i] :], found = np.split(found, [len(rest)])
                if store is not None:
                    store.write(method, *settings[i], rest, own[i, done[i] :])
        advance(len(settings) * len(indices))
    return block


def _run_within_memory(
    run: Callable[..., np.ndarray], indices: range, settings: Settings, layout: Layout
) -> np.ndarray:
    """The caller divides several settings. A lone one is divided here, by its replicates."""
    if len(settings) > 1:
        return run(settings, indices, layout)
    return within_memory(lambda *part: run(settings, *part)[0], indices, layout)[None]


def _long(experiment: Experiment, fits_of_a_size: int) -> int:
    """From how many fits a width of its own pays."""
    if experiment.description.bayes:
        return _LONG_BY_BAYES
    # A regression's study has few programs, and a family that folds has dozens of runs to a fit.
    is_dear = experiment.chart is not None or (
        fits_of_a_size >= LONG_BATCH and may_fold(experiment.model, tuple(experiment.free))
    )
    return LONG_BATCH if is_dear else LONG_STUDY


def run_jobs(
    experiment: Experiment,
    settings: Settings,
    replicates: int,
    store: Checkpoint | None,
    progress: bool,
    like: int | None = None,
) -> dict[str, np.ndarray]:
    """The fields of `Records` that have a value for every replicate.

    It takes the widths of a study of `like` replicates, if that has compiled its programs already.
    """
    if store is not None:
        store.admit(experiment, settings)
    methods = len(experiment.plans)
    sizes, cost = [n for _, n in settings], sum(plan.cost for plan in experiment.plans) // methods
    site = site_for(methods * len(settings) * replicates, sum(sizes) // len(sizes), cost)

    def work(number: int) -> np.ndarray:
        job = jobs[number]
        # Neighbouring jobs begin with different methods, so that threads compile different programs.
        run = partial(_run_within_memory, partial(_run, experiment, store, number % 2 * (methods // 2)), job.indices)
        own_settings = [settings[i] for i in job.settings]
        return within_memory(run, own_settings, job.layout, len(job.indices)).reshape(len(own_settings), -1)

    with within(site), activity("monte_carlo", show=progress and jax.process_index() == 0) as own:
        series = methods * len(settings) // len(set(sizes))
        layouts = study_layouts(sizes, like or replicates, series, _long(experiment, (like or replicates) * series))
        jobs = _jobs(experiment, settings, replicates, layouts)
        own.expect(methods * sum(len(job.settings) * len(job.indices) for job in own_share(jobs)))
        blocks = run_everywhere(work, range(len(jobs)))
    found = _gathered(experiment, jobs, blocks, len(settings), replicates)
    if experiment.plans[0].search_version > 1 and is_symmetric(experiment.model, experiment.free):
        names = experiment.description
        # A posterior's draws have been named already.
        for setting, method in product(range(len(settings)), np.flatnonzero(~np.isin(names.methods, names.bayes))):
            _name_as_the_truth(
                experiment, settings[setting][0], *(found[name][setting, method] for name in ("estimate", "stderr"))
            )
    return found


def _gathered(
    experiment: Experiment, jobs: list[_Job], blocks: list[np.ndarray], settings: int, replicates: int
) -> dict[str, np.ndarray]:
    """Each block is let go once it is copied."""
    names, targets = experiment.description, len(experiment.description.targets)
    shapes = {"status": (), "estimate": (targets,), "stderr": (targets,)}
    further = posteriors.shapes(targets) if names.bayes else {}
    found = {
        name: np.empty(
            (settings, len(names.bayes if name in further else names.methods), replicates, *shape),
            "int8" if name == "status" else float,
        )
        for name, shape in (shapes | further).items()
    }
    ends = np.cumsum([math.prod(shape) for shape in (shapes | further).values()])
    for job in reversed(jobs):
        block = blocks.pop().reshape(len(job.settings), len(job.indices), -1)
        for method, rows in zip(names.methods, _by_method(experiment, block), strict=True):
            for (name, whole), part in zip(found.items(), np.split(rows, ends[:-1], axis=2), strict=True):
                if part.size:
                    place = (names.bayes if name in further else names.methods).index(method)
                    whole[job.settings, place, job.indices.start : job.indices.stop] = part.reshape(
                        *rows.shape[:2], *whole.shape[3:]
                    )
    return found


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
