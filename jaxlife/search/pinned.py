"""The search for points of a profile."""

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.search.gaps import inward, is_gap, toward_data
from jaxlife.search.plan import Pinned, Plan, Pulled
from jaxlife.search.runs import ORDINARY, Runs, guess, run, run_pulled
from jaxlife.search.status import CONVERGED, FAILED, judge_alone
from jaxlife.search.trials import Found


def search_pinned(plan: Plan, chunk: Chunk, rows: np.ndarray, starts: Pinned) -> Found:
    """A missed optimum would close an interval too soon, so each point is tried three times.

    The runs begin at `warm`, at the `previous` solution, in case `warm` has stepped over a cliff, and at a fresh start.
    Where there are parts that one is left out, since it could swap them or collapse one.
    """
    index, warm, previous, _ = starts
    count, k = warm.shape
    pinned = np.arange(k) == index[:, None]
    held = np.where(pinned, plan.model.space.natural(warm), np.nan)
    fresh, stretch = guess(plan, chunk, rows, np.zeros((count, k)), held)
    origins = [inward(plan.model, chunk, rows, np.where(pinned, warm, start)) for start in (warm, previous)]
    origins += [] if plan.model.parted else [np.where(pinned, warm, fresh)]
    stretch = np.tile(stretch * ~pinned, (len(origins), 1))
    return _best_of(run(plan, chunk, np.tile(rows, len(origins)), np.concatenate(origins), stretch, ORDINARY), fresh)


def search_pulled(plan: Plan, chunk: Chunk, rows: np.ndarray, starts: Pulled) -> Found:
    """From `warm` and from `previous`. The values include the pull."""
    home, stretch = guess(plan, chunk, rows, np.zeros_like(starts.warm), np.full_like(starts.warm, np.nan))
    origins = [inward(plan.model, chunk, rows, start) for start in (starts.warm, starts.previous)]
    if (can_shut := is_gap(plan.model, chunk, rows) & (toward_data(plan.model) != 0)).any():
        origins.append(np.where(can_shut, home, origins[1]))  # against a wall, no slope leads away from it
    pulls = np.column_stack([starts.element, starts.target, starts.slack])
    stretch, pulls = (np.tile(each, (len(origins), 1)) for each in (stretch, pulls))
    return _best_of(run_pulled(plan, chunk, np.tile(rows, len(origins)), np.concatenate(origins), stretch, pulls), home)


def _best_of(tries: Runs, home: np.ndarray) -> Found:
    """The value is NaN if the best of a point's runs failed, or if all that is left is a fresh start that ran off."""
    runs, count = judge_alone(tries), len(home)
    failed = (runs.status == FAILED).reshape(-1, count)
    best = runs.select(np.argmin(runs.value.reshape(-1, count) + 1e-6 * failed, axis=0) * count + np.arange(count))
    sure = (best.status == CONVERGED) | ((best.status != FAILED) & ~failed[:2].all(axis=0))
    return Found(best._replace(value=np.where(sure, best.value, np.nan)), home)
