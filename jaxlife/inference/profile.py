"""Profile likelihoods, and the intervals that they give."""

import numpy as np

from jaxlife.inference.chunks import Chunk
from jaxlife.inference.plan import Plan
from jaxlife.inference.runs import guess, run
from jaxlife.inference.search import ORDINARY
from jaxlife.solver.status import FAILED

# A profile is open if it has not closed this far out, on the log or logit scale, or has levelled off.
_FURTHEST = 60.0
# It has levelled off when its present slope would not close it over this many times that distance.
_MARGIN = 10
_ROUNDS = 80


def profile_at(plan: Plan, chunk: Chunk, index: np.ndarray, warm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `warm`, minimise over all but coordinate `index`: (objective, solution).

    Each is tried from `warm` and from a fresh start, since a missed optimum would close the interval
    too soon. The objective is NaN where both fail.
    """
    count, k = warm.shape
    pinned, rows = np.arange(k) == index[:, None], np.zeros(count, int)
    held = np.where(pinned, plan.family._natural(warm), np.nan)
    fresh, stretch = guess(plan, chunk, rows, np.zeros((count, k)), held)
    origin = np.concatenate([warm, np.where(pinned, warm, fresh)])
    runs = run(plan, chunk, np.tile(rows, 2), origin, np.tile(stretch * ~pinned, (2, 1)), ORDINARY)
    values = np.where(runs.status == FAILED, np.inf, runs.value).reshape(2, count)
    best = np.argmin(values, axis=0) * count + np.arange(count)
    return np.where(np.isfinite(values.min(axis=0)), runs.value[best], np.nan), runs.u[best]


def profile_bounds(plan: Plan, chunk: Chunk, u: np.ndarray, covariance: np.ndarray, z: float) -> np.ndarray:
    """Unconstrained (low, high) for each free parameter: where twice the drop in log L is z^2.

    All the bounds walk outward together, one batch for each step, and then close in by secants.
    """
    index = np.repeat(np.flatnonzero(plan.free), 2)
    side, tasks = np.tile([-1.0, 1.0], len(index) // 2), np.arange(len(index))
    deviation = np.sqrt(covariance[index, index])
    unbounded = np.array([np.isinf(c.low) and np.isinf(c.high) for c in plan.family.constraints.values()])
    unit = np.where(unbounded[index], np.maximum(deviation, 1), 1)
    minimum = profile_at(plan, chunk, index[:1], u[None])[0][0]

    # The last point known to be inside, and the nearest known to be outside: distance and signed root.
    near, near_root, near_u = np.zeros(len(index)), np.zeros(len(index)), np.tile(u, (len(index), 1))
    far, far_root = np.full((2, len(index)), np.inf)
    heading = side[:, None] * covariance[index] / deviation[:, None] ** 2
    distance, answer = np.minimum(z * deviation, unit), np.full(len(index), np.nan)
    previous, previous_root = near.copy(), near_root.copy()
    for _ in range(_ROUNDS):
        if not (open_ := np.isnan(answer)).any():
            break
        warm = near_u + heading * (distance - near)[:, None]
        warm[tasks, index] = u[index] + side * distance
        value, solution = profile_at(plan, chunk, index, warm)
        root = np.sqrt(2 * np.maximum(value - minimum, 0))
        inside, outside = open_ & (root < z), open_ & (root >= z)
        with np.errstate(all="ignore"):
            slope = np.abs(root - near_root) / (distance - near) * unit
            levelled = (distance > 5 * unit) & (slope * _MARGIN * _FURTHEST < z - root)
            answer[inside & np.isinf(far) & (levelled | (distance > _FURTHEST * unit))] = np.inf
            heading[inside] = ((solution - near_u) / (distance - near)[:, None])[inside]
            near[inside], near_root[inside], near_u[inside] = distance[inside], root[inside], solution[inside]
            far[outside], far_root[outside] = distance[outside], root[outside]
            secant = distance + (z - root) * (distance - previous) / (root - previous_root)
        # A profile is continuous, so a jump across the cut-off was a solve that missed its optimum.
        far[(far - near < 1e-4 * near) & (far_root - near_root > 0.05)] = np.inf
        closed = open_ & ((np.abs(root - z) < 1e-6) | (far - near < 1e-9 * near))
        answer[closed] = distance[closed]
        reach = near + np.maximum(unit, near / 2)
        trusted = (secant > near) & (secant < np.minimum(far, reach))
        following = np.where(trusted, secant, np.where(np.isinf(far), reach, (near + far) / 2))
        # After a failed solve, try half as far.
        following = np.where(np.isnan(root), (near + distance) / 2, following)
        previous, previous_root = distance, root
        distance = np.where(np.isnan(answer), following, near)
    bounds = np.column_stack([u, u])
    bounds[plan.free] = (u[index] + side * answer).reshape(-1, 2)
    return bounds
