"""A part's threshold may lie before any failure that could be its own, and the likelihood can peak before each."""

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.distributions.walls import Touches, Wall, binding
from jaxlife.estimators.kinds import LikelihoodLike
from jaxlife.search.corners import try_corners
from jaxlife.search.gaps import inward, outward, times_of
from jaxlife.search.parts import is_spurious
from jaxlife.search.plan import Plan
from jaxlife.search.runs import ORDINARY, guess, run
from jaxlife.search.status import CONVERGED, Judged, judge
from jaxlife.search.trials import choose_confirmed, side_by_side, take_over

# Of more failures than this, some are tried evenly, and then those around the best.
_AT_A_TIME = 24


def try_rival_walls(plan: Plan, chunk: Chunk, rows: np.ndarray, best: Judged, corners: list[Wall]) -> bool:
    """Move each part's wall to the unnamed failures before it, and leave it at the best. True if any has moved.

    A part with no known failure could begin anywhere. It is tried so only if it is among those that have `corners`.
    """
    walls = [wall for wall in binding(plan.model.walls) if wall.part and wall.touches is Touches.FIRST_FAILURE]
    if not (walls := [wall for wall in walls if plan.free[wall.parameter]]) or not isinstance(
        plan.method, LikelihoodLike
    ):
        return False
    times, unnamed = times_of(plan.model, chunk), _unnamed_failures(chunk, rows)
    known = {wall.parameter: times[wall.parameter][rows] for wall in walls}
    anywhere = {j: np.isnan(known[j]) & any(wall.parameter == j for wall in corners) for j in known}
    # Without a wall, none of these parts can converge.
    first = {j: np.where(anywhere[j], unnamed[:, 0], known[j]) for j in known}
    at = np.flatnonzero(np.any(list(anywhere.values()), axis=0) & np.isfinite(unnamed[:, 0]))
    has_moved = _try(plan, chunk, rows, best, corners, at, {j: each[at] for j, each in first.items()}).size > 0
    for j in known:
        low, high = np.zeros(len(rows), int), np.sum(unnamed < np.where(anywhere[j], np.inf, known[j])[:, None], axis=1)
        while (high > low).any():
            step, chosen = -((low - high) // _AT_A_TIME), np.full(len(rows), -1)
            for turn in range(_AT_A_TIME):
                at = np.flatnonzero((rank := low + turn * step) < high)
                won = _try(plan, chunk, rows, best, corners, at, {j: unnamed[at, rank[at]]})
                chosen[won], has_moved = rank[won], has_moved or won.size > 0
            goes_on = (step > 1) & (chosen >= 0)
            low, high = np.maximum(chosen - step + 1, 0) * goes_on, np.minimum(chosen + step, high) * goes_on
    return has_moved


def _unnamed_failures(chunk: Chunk, rows: np.ndarray) -> np.ndarray:
    """For each sample, the distinct times of the exact failures of no known mode, and then inf."""
    x, weight, mode = (
        np.asarray(part)[rows] if part is not None else 0
        for part in (chunk.sample.x, chunk.sample.weight, chunk.sample.mode)
    )
    times = np.sort(np.where((weight > 0) & (mode == 0), x, np.inf), axis=1)
    times[:, 1:][times[:, 1:] == times[:, :-1]] = np.inf
    return np.sort(times, axis=1)


def _try(
    plan: Plan,
    chunk: Chunk,
    rows: np.ndarray,
    best: Judged,
    corners: list[Wall],
    at: np.ndarray,
    moves: dict[int, np.ndarray],
) -> np.ndarray:
    """Search the samples `at` with these walls moved. Those that gain keep them so, and are returned."""
    if not at.size:
        return at
    model, own, times, old = plan.model, rows[at], times_of(plan.model, chunk), best.select(at)
    plain, was_spurious = outward(model, chunk, own, old.u), is_spurious(plan, chunk, own, old.u)
    before = {j: times[j][own] for j in moves}
    for j, moved in moves.items():
        times[j][own] = moved
    home, stretch = guess(plan, chunk, own, np.zeros_like(plain), np.full_like(plain, np.nan))
    origin = np.stack([home, inward(model, chunk, own, plain)], axis=1).reshape(-1, len(plan.free))
    twice, stretches, homes = (np.repeat(part, 2, axis=0) for part in (own, stretch, home))
    tried = side_by_side(
        judge(plan, chunk, twice, run(plan, chunk, twice, origin, stretches, ORDINARY), homes), len(own)
    )
    new = choose_confirmed(plan, chunk, own, tried, home)
    try_corners(plan, chunk, own, new, home, corners)
    is_doubtful = is_spurious(plan, chunk, own, new.u)
    gains = np.where(is_doubtful == was_spurious, new.value < old.value - 1e-6, was_spurious)
    gains = (new.status == CONVERGED) & ((old.status != CONVERGED) | gains)
    take_over(best, at, new, gains)
    for j, kept in before.items():
        times[j][own[~gains]] = kept[~gains]
    return at[gains]
