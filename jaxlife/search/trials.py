"""Several runs on each sample, and which of them is its answer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.estimators.evaluation import logliks
from jaxlife.estimators.kinds import Equations, VanishingDistance
from jaxlife.search.parts import is_spurious
from jaxlife.search.plan import Plan
from jaxlife.search.runs import guess, run
from jaxlife.search.status import BOUNDARY, CONVERGED, FAILED, Judged, confirm, judge, judge_alone
from jaxlife.solver.evidence import Budget

_TO_THE_END = Budget(steps=600.0, drift=5000.0)


class Found(NamedTuple):
    """For each sample: the chosen run and the central start. For a lone sample, `tried` has every run."""

    best: Judged
    home: np.ndarray
    tried: Judged | None = None


def side_by_side(runs: Judged, samples: int) -> Judged:
    """Runs that are listed sample by sample, with one row for each sample."""
    return Judged(*(field.reshape(samples, -1, *field.shape[1:]) for field in runs))


def try_starts(
    plan: Plan,
    chunk: Chunk,
    rows: np.ndarray,
    offset: np.ndarray,
    budget: Budget,
    held: np.ndarray | float = np.nan,
    home: np.ndarray | None = None,
) -> tuple[Judged, np.ndarray]:
    """The runs, side by side, and home. `offset` and `held` have a row for each start, and may differ by sample."""
    count, k = offset.shape[-2:]
    repeated = np.repeat(rows, count)
    for_each_run = (np.broadcast_to(table, (len(rows), count, k)).reshape(-1, k) for table in (offset, held))
    key = "starts", rows.tobytes(), offset.tobytes(), np.asarray(held).tobytes()
    origin, stretch = chunk.shared(key, lambda: guess(plan, chunk, repeated, *for_each_run))
    home = origin[::count] if home is None else home
    evidence = run(plan, chunk, repeated, origin, stretch, budget)
    return side_by_side(judge(plan, chunk, repeated, evidence, np.repeat(home, count, axis=0)), len(rows)), home


def choose(plan: Plan, chunk: Chunk, rows: np.ndarray, tried: Judged) -> Judged:
    """The best converged run of each row, or else the best of the others. Of several roots, the likeliest.

    A spurious optimum, at which a part has too few failures, is taken only if there is no other.
    """
    count = tried.status.shape[1]
    if count == 1:
        return Judged(*(np.array(field[:, 0]) for field in tried))
    converged, score = tried.status == CONVERGED, rank(plan, tried, np.arange(count))
    if isinstance(plan.method, Equations) and converged.any():
        loglik = logliks(plan.model, chunk, rows[converged.nonzero()[0]], tried.u[converged])
        score[converged] = np.nan_to_num(-loglik, nan=1e300, posinf=1e300)
    if plan.model.parted:
        sound = converged.copy()
        sound[converged] = ~is_spurious(plan, chunk, rows[converged.nonzero()[0]], tried.u[converged])
        converged = np.where(sound.any(axis=1, keepdims=True), sound, converged)
    choice = np.argmin(np.where(converged.any(axis=1, keepdims=True) & ~converged, np.inf, score), axis=1)
    return tried.select((np.arange(len(rows)), choice))._replace(steps=tried.steps.sum(axis=1))


def choose_confirmed(plan: Plan, chunk: Chunk, rows: np.ndarray, tried: Judged, home: np.ndarray) -> Judged:
    """`choose`, where an optimum that `confirm` rejects becomes an edge in `tried`, and the next best is taken."""
    best, waiting = choose(plan, chunk, rows, tried), np.arange(len(rows))
    while (
        rejected := confirm(plan, chunk, rows[waiting], now := best.select(waiting), home[waiting]) != now.status
    ).any():
        waiting, value = waiting[rejected], now.value[rejected, None]
        same = np.abs(tried.value[waiting] - value) <= plan.method.noticeable(value)
        tried.status[waiting] = np.where(same & (tried.status[waiting] == CONVERGED), BOUNDARY, tried.status[waiting])
        for field, new in zip(best, choose(plan, chunk, rows[waiting], tried.select(waiting)), strict=True):
            field[waiting] = new
    return best


def rank(plan: Plan, runs: Judged, order: np.ndarray | int) -> np.ndarray:
    """Lower is better. Among equals the earlier start wins, and a verdict beats a failure that is not far better."""
    value = np.minimum(runs.value, 1e200)
    return value + (order + 1e5 * (runs.status == FAILED)) * plan.method.noticeable(value)


def take_over(best: Judged, again: np.ndarray, second: Judged, better: np.ndarray) -> None:
    steps = best.steps[again] + second.steps
    for field, new in zip(best, second, strict=True):
        field[again[better]] = new[better]
    best.steps[again] = steps


def press_on(
    plan: Plan, chunk: Chunk, rows: np.ndarray, best: Judged, budget: Budget, among: np.ndarray | bool = True
) -> None:
    """Follow the runs that seemed bound for an edge, and keep those that reach an optimum after all."""
    if isinstance(plan.method, Equations | VanishingDistance):
        return
    if (again := np.flatnonzero((best.status == BOUNDARY) & among)).size:
        exact = replace(plan, precision="float64")
        further = judge_alone(run(exact, chunk, rows[again], best.u[again], best.stretch[again], budget))
        take_over(best, again, further, confirm(plan, chunk, rows[again], further, None) == CONVERGED)


def follow_gentle_valleys(plan: Plan, chunk: Chunk, rows: np.ndarray, best: Judged) -> None:
    """A few failures among many survivors can put a true scale at 1e80. With two parameters the way is cheap."""
    if plan.free.sum() <= 2:
        press_on(plan, chunk, rows, best, _TO_THE_END)
