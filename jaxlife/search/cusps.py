"""Where an end of the support can pass times of the data, the objective has a cusp at each, and may dip between them.

A distance lets a threshold pass any early time. A likelihood lets it pass those that may be another mode's, and the
lower bounds of intervals.
"""

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.distributions.walls import Touches, Wall, binding
from jaxlife.estimators.kinds import Equations, LikelihoodLike
from jaxlife.search.gaps import inward, outward, times_of
from jaxlife.search.plan import Plan

# The times that a scout's end has passed. For a likelihood they are counted back from the wall.
_PASSED = np.array([0, 1, 2, 3, 4, 5, 6, 8, 11, 15, 0, 1, 2])
# How far it has come toward the next. Where the density is infinite at the end, the dip is just before that.
_SHARE = np.array([0.5] * 10 + [0.98] * 3)
SCOUTS = len(_PASSED)


def passing_walls(plan: Plan, chunk: Chunk) -> list[Wall]:
    """Those whose end can pass some time."""
    if isinstance(plan.method, Equations):
        return []
    walls = [wall for wall in binding(plan.model.walls) if wall.is_exact and plan.free[wall.parameter]]
    if not isinstance(plan.method, LikelihoodLike):
        return walls
    has_bounds = chunk.sample.inside is not None
    return [wall for wall in walls if wall.touches is Touches.FIRST_FAILURE and (wall.part or has_bounds)]


def _passable(plan: Plan, chunk: Chunk, rows: np.ndarray, wall: Wall) -> np.ndarray:
    """By sample, the times before the wall and then NaN, each times -side so that they rise."""
    sample, limit = chunk.sample, times_of(plan.model, chunk)[wall.parameter][rows, None]
    counts = np.asarray(sample.weight)[rows] + (0 if sample.inside is None else np.asarray(sample.inside)[rows])
    if wall.part and sample.mode is not None:
        counts = counts * np.isin(np.asarray(sample.mode)[rows], (0, wall.part))
    x = -wall.side * np.asarray(sample.x)[rows]
    return np.sort(np.where((counts > 0) & (x < -wall.side * limit), x, np.nan), axis=1)


def has_cusps(plan: Plan, chunk: Chunk, rows: np.ndarray) -> np.ndarray:
    each = [~np.isnan(_passable(plan, chunk, rows, wall)[:, 0]) for wall in passing_walls(plan, chunk)]
    return np.any(each, axis=0) if each else np.zeros(len(rows), bool)


def between_cusps(plan: Plan, chunk: Chunk, rows: np.ndarray, home: np.ndarray) -> np.ndarray:
    """By sample and scout, the search's coordinate of one end between two such times, and NaN for the others."""
    model, walls, k = plan.model, passing_walls(plan, chunk), len(plan.free)
    plain = np.repeat(outward(model, chunk, rows, home), len(walls) * SCOUTS, axis=0).reshape(len(rows), -1, SCOUTS, k)
    is_held = np.zeros(plain.shape, bool)
    for number, wall in enumerate(walls):
        j, times = wall.parameter, _passable(plan, chunk, rows, wall)
        count, limit = (
            np.sum(~np.isnan(times), axis=1, keepdims=True),
            -wall.side * times_of(model, chunk)[j][rows, None],
        )
        passed = np.clip(count - _PASSED if isinstance(plan.method, LikelihoodLike) else _PASSED, 0, count)
        edges = np.column_stack([times[:, :1] - (limit - times[:, :1]) / (count + 1), np.fmin(times, limit), limit])
        before, after = (np.take_along_axis(edges, passed + step, axis=1) for step in (0, 1))
        end = before + _SHARE * (after - before)
        plain[:, number, :, j] = list(model.space.constraints.values())[j].unconstrained(-wall.side * end)
        is_held[:, number, :, j] = np.isfinite(plain[:, number, :, j])
    v = inward(model, chunk, np.repeat(rows, len(walls) * SCOUTS), plain.reshape(-1, k))
    return np.where(is_held.reshape(-1, k), v, np.nan)
