"""Which starts to try on each sample, and which of the runs is its answer."""

from dataclasses import replace

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.estimators.evaluation import logliks
from jaxlife.estimators.kinds import Equations, Likelihood, VanishingDistance
from jaxlife.search.estimates import Found
from jaxlife.search.pinned import search_pinned
from jaxlife.search.plan import Pinned, Plan
from jaxlife.search.runs import ORDINARY, THOROUGH, guess, run
from jaxlife.search.starts import offsets
from jaxlife.search.status import BOUNDARY, CONVERGED, FAILED, Judged, judge, judge_alone
from jaxlife.solver.evidence import Budget

# A second look at a boundary need only find an optimum, not walk the ridge again.
_GLANCE = Budget(steps=12.0, drift=2.0)
_TO_THE_END = Budget(steps=600.0, drift=5000.0)
_RESCUE_STARTS = 7


def search(plan: Plan, chunk: Chunk, rows: np.ndarray) -> Found:
    if isinstance(plan.starts, Pinned):
        return search_pinned(plan, chunk, rows, plan.starts)
    if plan.starts is None:
        found = _start_once_and_retry(plan, chunk, rows)
    elif isinstance(plan.starts, np.ndarray):
        found = _try_all(plan, chunk, rows, np.zeros_like(plan.starts), THOROUGH, plan.starts)
    else:
        found = _try_all(plan, chunk, rows, offsets(plan.starts, len(plan.fixed)), THOROUGH)
    if not isinstance(plan.method, Equations | VanishingDistance):
        # A few failures among many survivors put a true optimum at the far end of a gentle valley.
        if plan.free.sum() <= 2:
            _press_on(plan, chunk, rows, found.best, _TO_THE_END)
        elif plan.starts is None and chunk.sample.right is not None:
            _press_on(plan, chunk, rows, found.best, THOROUGH)
    return found


def _press_on(plan: Plan, chunk: Chunk, rows: np.ndarray, best: Judged, budget: Budget) -> None:
    """Follow the runs that seemed bound for an edge, and keep those that reach an optimum after all."""
    if (again := np.flatnonzero(best.status == BOUNDARY)).size:
        exact = replace(plan, precision="float64")
        further = judge_alone(run(exact, chunk, rows[again], best.u[again], best.stretch[again], budget))
        _take_over(best, again, further, further.status == CONVERGED)


def _take_over(best: Judged, again: np.ndarray, second: Judged, better: np.ndarray) -> None:
    steps = best.steps[again] + second.steps
    for field, new in zip(best, second, strict=True):
        field[again[better]] = new[better]
    best.steps[again] = steps


def _start_once_and_retry(plan: Plan, chunk: Chunk, rows: np.ndarray) -> Found:
    ladder = offsets(1 + _RESCUE_STARTS, len(plan.fixed))
    best, home, _ = _try_all(plan, chunk, rows, ladder[:1], ORDINARY)
    # A closed-form start for a few parameters is rarely in the wrong basin, so one look from the far
    # side is enough. A start from the table can be.
    if isinstance(plan.method, VanishingDistance):
        # These optima are shallow dips on a slope to the edge, and easily stepped over.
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
            second = _try_all(plan, chunk, rows[again], own, budget, home=home[again]).best
            better = second.status == CONVERGED
            better |= (budget is ORDINARY) & (_rank(plan, second, 1) < _rank(plan, best.select(again), 0))
            _take_over(best, again, second, better)
    return Found(best, home)


def _try_all(
    plan: Plan,
    chunk: Chunk,
    rows: np.ndarray,
    offset: np.ndarray,
    budget: Budget,
    held: np.ndarray | None = None,
    home: np.ndarray | None = None,
) -> Found:
    """`offset` and `held` have one row for each start; `offset` may differ from sample to sample."""
    (count, k), tables = offset.shape[-2:], (offset, np.nan if held is None else held)
    repeated = np.repeat(rows, count)
    for_each_run = (np.broadcast_to(table, (len(rows), count, k)).reshape(-1, k) for table in tables)
    origin, stretch = guess(plan, chunk, repeated, *for_each_run)
    home = origin[::count] if home is None else home
    evidence = run(plan, chunk, repeated, origin, stretch, budget)
    runs = judge(plan, chunk, repeated, evidence, np.repeat(home, count, axis=0))
    tried = Judged(*(field.reshape(len(rows), count, *field.shape[1:]) for field in runs))
    if count == 1:
        return Found(Judged(*map(np.array, runs)), home, tried)
    converged = tried.status == CONVERGED
    rank = _rank(plan, tried, np.arange(count))
    if isinstance(plan.method, Equations):
        loglik = logliks(plan.model, chunk, repeated, runs.u).reshape(rank.shape)
        rank = np.where(converged, np.nan_to_num(-loglik, nan=1e300, posinf=1e300), rank)
    choice = np.argmin(np.where(converged.any(axis=1, keepdims=True) & ~converged, np.inf, rank), axis=1)
    best = tried.select((np.arange(len(rows)), choice))._replace(steps=tried.steps.sum(axis=1))
    return Found(best, home, tried)


def _rank(plan: Plan, runs: Judged, order: np.ndarray | int) -> np.ndarray:
    """Lower is better. Among equals the earlier start wins, and a verdict beats a failure that is not far better."""
    value = np.minimum(runs.value, 1e200)
    return value + (order + 1e5 * (runs.status == FAILED)) * plan.method.noticeable(value)
