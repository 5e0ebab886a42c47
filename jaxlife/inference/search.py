"""Which starts to try on each sample, and which of the runs is its answer."""

from typing import NamedTuple

import numpy as np

from jaxlife.estimators.starts import offsets, root_family
from jaxlife.inference.chunks import Chunk
from jaxlife.inference.plan import Plan
from jaxlife.inference.runs import Runs, guess, logliks, run
from jaxlife.solver.status import BOUNDARY, CONVERGED, FAILED
from jaxlife.solver.verdict import Budget

# A wide search follows a ridge until the gain is near rounding error; a batch, until it is near 1e-4.
THOROUGH = Budget(steps=600.0, drift=300.0)
ORDINARY = Budget(steps=150.0, drift=25.0)
# A second look at a boundary need only find an optimum, not walk the ridge again.
_GLANCE = Budget(steps=20.0, drift=2.0)
_RESCUE_STARTS = 7


class Found(NamedTuple):
    """For each sample: the chosen run, the central start, and, after a wide search, every run."""

    best: Runs
    home: np.ndarray
    tried: Runs | None = None


def search(plan: Plan, chunk: Chunk, rows: np.ndarray) -> Found:
    k = len(plan.fixed)
    if isinstance(plan.starts, np.ndarray):
        return _try_all(plan, chunk, rows, np.zeros_like(plan.starts), THOROUGH, plan.starts)
    if plan.starts is not None:
        return _try_all(plan, chunk, rows, offsets(plan.starts, k), THOROUGH)
    ladder = offsets(1 + _RESCUE_STARTS, k)
    best, home, _ = _try_all(plan, chunk, rows, ladder[:1], ORDINARY)
    best = Runs(*(np.array(field) for field in best))
    # A closed-form start for a few parameters is rarely in the wrong basin; a looked-up one can be.
    trusted = root_family(plan.family)._start is not None and plan.free.sum() <= 3
    on_edge = (ladder[1:2], _GLANCE) if trusted else (ladder[1:4], ORDINARY)
    for needed, (others, budget) in (
        (best.status == BOUNDARY, on_edge),
        (best.status > BOUNDARY, (ladder[1:], ORDINARY)),
    ):
        if (again := np.flatnonzero(needed)).size:
            second = _try_all(plan, chunk, rows[again], others, budget).best
            better = second.status == CONVERGED
            better |= (budget is ORDINARY) & (_rank(plan, second, 1) < _rank(plan, best.select(again), 0))
            steps = best.steps[again] + second.steps
            for field, new in zip(best, second, strict=True):
                field[again[better]] = new[better]
            best.steps[again] = steps
    return Found(best, home)


def _try_all(
    plan: Plan,
    chunk: Chunk,
    rows: np.ndarray,
    offset: np.ndarray,
    budget: Budget,
    held: np.ndarray | None = None,
) -> Found:
    count, k = offset.shape
    held = np.full((count, k), np.nan) if held is None else held
    repeated = np.repeat(rows, count)
    origin, stretch = guess(
        plan, chunk, repeated, *(np.tile(table, (len(rows), 1)) for table in (offset, held))
    )
    runs = run(plan, chunk, repeated, origin, stretch, budget)
    tried = Runs(*(field.reshape(len(rows), count, *field.shape[1:]) for field in runs))
    if count == 1:
        return Found(runs, origin, tried)
    converged = tried.status == CONVERGED
    rank = _rank(plan, tried, np.arange(count))
    if plan.estimator.equations:
        loglik = logliks(plan.family, chunk, repeated, runs.u).reshape(rank.shape)
        rank = np.where(converged, np.nan_to_num(-loglik, nan=1e300, posinf=1e300), rank)
    choice = np.argmin(np.where(converged.any(axis=1, keepdims=True) & ~converged, np.inf, rank), axis=1)
    best = tried.select((np.arange(len(rows)), choice))._replace(steps=tried.steps.sum(axis=1))
    return Found(best, origin[::count], tried)


def noticeable(plan: Plan, value: np.ndarray) -> np.ndarray:
    """The least difference in the objective that tells two runs apart."""
    return 1e-6 * (np.ones_like(value) if plan.estimator._is_absolute else np.abs(value))


def _rank(plan: Plan, runs: Runs, order: np.ndarray | int) -> np.ndarray:
    """Lower is better. Among equals the earlier start wins, and any verdict beats a failure."""
    value = np.minimum(runs.value, 1e200)
    return np.where(
        runs.status == FAILED, 1e250 * (1000 + np.arcsinh(value)), value + order * noticeable(plan, value)
    )
