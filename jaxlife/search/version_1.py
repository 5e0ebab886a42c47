"""The search of format version 1, by which the checkpoints that began with it are finished. It must not change."""

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.estimators.kinds import Likelihood, VanishingDistance
from jaxlife.search.plan import Plan
from jaxlife.search.runs import ORDINARY, THOROUGH
from jaxlife.search.starts import offsets
from jaxlife.search.status import BOUNDARY, CONVERGED
from jaxlife.search.trials import Found, choose, follow_gentle_valleys, press_on, rank, take_over, try_starts
from jaxlife.solver.evidence import Budget

# A second look at a boundary need only find an optimum, not walk the ridge again.
_GLANCE = Budget(steps=12.0, drift=2.0)
_RESCUE_STARTS = 7


def search_as_version_1(plan: Plan, chunk: Chunk, rows: np.ndarray) -> Found:
    if not isinstance(plan.starts, int):
        found = _start_once_and_retry(plan, chunk, rows)
        if plan.free.sum() > 2 and chunk.sample.right is not None:
            press_on(plan, chunk, rows, found.best, THOROUGH)
    else:
        tried, home = try_starts(plan, chunk, rows, offsets(plan.starts, len(plan.free)), THOROUGH)
        found = Found(choose(plan, chunk, rows, tried), home)
    follow_gentle_valleys(plan, chunk, rows, found.best)
    return found


def _start_once_and_retry(plan: Plan, chunk: Chunk, rows: np.ndarray) -> Found:
    ladder = offsets(1 + _RESCUE_STARTS, len(plan.free))
    first, home = try_starts(plan, chunk, rows, ladder[:1], ORDINARY)
    best = choose(plan, chunk, rows, first)
    if isinstance(plan.method, VanishingDistance):
        on_edge = ladder[[1, 2, 4]], _GLANCE._replace(steps=20.0)
    elif plan.model.root.start is not None and plan.free.sum() <= 3:
        glance = _GLANCE._replace(steps=8.0) if isinstance(plan.method, Likelihood) else _GLANCE
        on_edge = np.where(best.u[:, :1, None] > home[:, :1, None], ladder[1], ladder[2]), glance
    else:
        on_edge = ladder[1:4], ORDINARY
    retries = [(best.status == BOUNDARY, *on_edge), (best.status > BOUNDARY, ladder[1:], ORDINARY)]
    for needed, others, budget in retries:
        if (again := np.flatnonzero(needed)).size:
            own = others[again] if others.ndim == 3 else others
            tried, _ = try_starts(plan, chunk, rows[again], own, budget, home=home[again])
            second = choose(plan, chunk, rows[again], tried)
            better = second.status == CONVERGED
            better |= (budget is ORDINARY) & (rank(plan, second, 1) < rank(plan, best.select(again), 0))
            take_over(best, again, second, better)
    return Found(best, home)
