"""The search for points of a profile."""

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.search.plan import Pinned, Plan
from jaxlife.search.runs import ORDINARY, guess, run
from jaxlife.search.status import CONVERGED, FAILED, judge_alone
from jaxlife.search.trials import Found


def search_pinned(plan: Plan, chunk: Chunk, rows: np.ndarray, starts: Pinned) -> Found:
    """A missed optimum would close an interval too soon, so each point is tried three times.

    The runs begin at `warm`, at a fresh start, and at the `previous` solution, in case `warm` has stepped
    over a cliff. The value is NaN if the best of them failed, or if all that is left is a fresh start that ran off.
    """
    index, warm, previous = starts
    count, k = warm.shape
    pinned = np.arange(k) == index[:, None]
    held = np.where(pinned, plan.model.space.natural(warm), np.nan)
    fresh, stretch = guess(plan, chunk, rows, np.zeros((count, k)), held)
    origin = np.concatenate([np.where(pinned, warm, start) for start in (warm, previous, fresh)])
    runs = judge_alone(run(plan, chunk, np.tile(rows, 3), origin, np.tile(stretch * ~pinned, (3, 1)), ORDINARY))
    failed = (runs.status == FAILED).reshape(3, count)
    best = runs.select(np.argmin(runs.value.reshape(3, count) + 1e-6 * failed, axis=0) * count + np.arange(count))
    sure = (best.status == CONVERGED) | ((best.status != FAILED) & ~failed[:2].all(axis=0))
    return Found(best._replace(value=np.where(sure, best.value, np.nan)), fresh)
