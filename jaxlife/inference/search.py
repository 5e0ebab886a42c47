"""Which starts to try on each sample, and which of the runs is its answer."""

from typing import NamedTuple

import numpy as np

from jaxlife.estimators.starts import offsets, root_family
from jaxlife.inference.chunks import Chunk
from jaxlife.inference.plan import Plan
from jaxlife.inference.runs import Runs, guess, logliks, run
from jaxlife.solver.status import BOUNDARY, CONVERGED, FAILED, UNIDENTIFIED
from jaxlife.solver.verdict import Budget

# A wide search follows a ridge until the gain is near rounding error; a batch, until it is near 1e-4.
THOROUGH = Budget(steps=600.0, drift=300.0)
ORDINARY = Budget(steps=150.0, drift=25.0)
# A second look at a boundary need only find an optimum, not walk the ridge again.
_GLANCE = Budget(steps=12.0, drift=2.0)
_RESCUE_STARTS = 7
_FAR_ALONG_A_PLATEAU = 3.0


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
    # A closed-form start for a few parameters is rarely in the wrong basin, so one look from the far
    # side is enough. A start from the table can be.
    if plan.estimator._edges_mislead:
        # These optima are shallow dips on a slope to the edge, and easily stepped over.
        on_edge = ladder[[1, 2, 4]], _GLANCE._replace(steps=20.0)
    elif root_family(plan.family)._start is not None and plan.free.sum() <= 3:
        on_edge = np.where(best.u[:, :1, None] > home[:, :1, None], ladder[1], ladder[2]), _GLANCE
    else:
        on_edge = ladder[1:4], ORDINARY
    retries = [(best.status == BOUNDARY, *on_edge), (best.status > BOUNDARY, ladder[1:], ORDINARY)]
    for needed, others, budget in retries:
        if (again := np.flatnonzero(needed)).size:
            own = others[again] if others.ndim == 3 else others
            second = _try_all(plan, chunk, rows[again], own, budget, home=home[again]).best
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
    home: np.ndarray | None = None,
) -> Found:
    """`offset` and `held` have one row for each start; `offset` may differ from sample to sample."""
    (count, k), tables = offset.shape[-2:], (offset, np.nan if held is None else held)
    repeated = np.repeat(rows, count)
    for_each_run = (np.broadcast_to(table, (len(rows), count, k)).reshape(-1, k) for table in tables)
    origin, stretch = guess(plan, chunk, repeated, *for_each_run)
    runs = run(plan, chunk, repeated, origin, stretch, budget)
    home = origin[::count] if home is None else home
    if (runs.status == UNIDENTIFIED).any():
        _mark_plateaus(plan, chunk, repeated, runs, np.repeat(home, count, axis=0))
    tried = Runs(*(field.reshape(len(rows), count, *field.shape[1:]) for field in runs))
    if count == 1:
        return Found(runs, home, tried)
    converged = tried.status == CONVERGED
    rank = _rank(plan, tried, np.arange(count))
    if plan.estimator.equations:
        loglik = logliks(plan.family, chunk, repeated, runs.u).reshape(rank.shape)
        rank = np.where(converged, np.nan_to_num(-loglik, nan=1e300, posinf=1e300), rank)
    choice = np.argmin(np.where(converged.any(axis=1, keepdims=True) & ~converged, np.inf, rank), axis=1)
    best = tried.select((np.arange(len(rows)), choice))._replace(steps=tried.steps.sum(axis=1))
    return Found(best, home, tried)


def _flat_part(runs: Runs, home: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's way from home, in the directions in which it ended flat, and whether that is far."""
    scaled = np.nan_to_num(runs.hessian * runs.stretch[:, None] * runs.stretch[:, :, None])
    curvatures, directions = np.linalg.eigh(scaled)
    is_flat = np.abs(curvatures) <= 1e-7 * np.abs(curvatures).max(axis=1, keepdims=True) + 1e-12
    moved = (runs.u - home) / np.where(runs.stretch == 0, np.inf, runs.stretch)
    shares = np.einsum("rij,ri->rj", directions, moved) * is_flat
    far = np.linalg.norm(shares, axis=1) > _FAR_ALONG_A_PLATEAU
    return np.einsum("rij,rj->ri", directions, shares) * runs.stretch, far


def _mark_plateaus(plan: Plan, chunk: Chunk, rows: np.ndarray, runs: Runs, home: np.ndarray) -> None:
    """A ridge can level off to the last digit, and then looks like a redundant parameter.

    So a run that ended far along its flat direction is moved back and run again. If the parameter
    is redundant, it does as well there and stays. If not, it was on its way to an edge.
    """
    flat = np.flatnonzero(runs.status == UNIDENTIFIED)
    shift, far = _flat_part(runs.select(flat), home[flat])
    if (flat := flat[far]).size:
        first = runs.select(flat)
        second = run(plan, chunk, rows[flat], first.u - shift[far], first.stretch, ORDINARY)
        stays = (second.status == UNIDENTIFIED) & ~_flat_part(second, home[flat])[1]
        stays &= second.value <= first.value + noticeable(plan, first.value)
        runs.status[flat[~stays]] = BOUNDARY


def noticeable(plan: Plan, value: np.ndarray) -> np.ndarray:
    """The least difference in the objective that tells two runs apart."""
    return 1e-6 * (np.ones_like(value) if plan.estimator._is_absolute else np.abs(value))


def _rank(plan: Plan, runs: Runs, order: np.ndarray | int) -> np.ndarray:
    """Lower is better. Among equals the earlier start wins, and any verdict beats a failure."""
    value = np.minimum(runs.value, 1e200)
    return np.where(runs.status == FAILED, 1e250 * (1000 + np.arcsinh(value)), value + order * noticeable(plan, value))
