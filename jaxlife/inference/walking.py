"""Walking out along profiles until the likelihood has dropped by a set amount."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# A profile is open if it has not closed this far out, on the log or logit scale, or has levelled off.
_FURTHEST = 60.0
# It has levelled off when its present slope would not close it over this many times that distance.
_MARGIN = 10
# It is open too if the other parameters have had to move this far, since no float reaches much further.
_NEAR_OVERFLOW = 250.0
_ROUNDS = 80


class Visit(NamedTuple):
    """A point of each profile. The drop in log-likelihood is NaN where the solver failed."""

    u: np.ndarray
    drop: np.ndarray
    is_optimum: np.ndarray


def walk(
    visit: Callable[[np.ndarray, np.ndarray, np.ndarray], Visit],
    u: np.ndarray,
    heading: np.ndarray,
    deviation: np.ndarray,
    unit: np.ndarray,
    z: np.ndarray,
    has_any_size: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distance at which twice each drop is z^2, or inf; and the distance and the parameters at which each ended.

    All the profiles walk outward from u together, one batch for each step, and then close in by secants.
    `visit` takes the distances, guesses at the parameters there, and the last ones known to be inside.
    """
    count = len(heading)
    # The last point known to be inside, and the nearest known to be outside: distance and signed root.
    near, near_root, near_u = np.zeros(count), np.zeros(count), np.tile(u, (count, 1))
    far, far_root = np.full((2, count), np.inf)
    distance, answer = np.minimum(z * deviation, unit), np.full(count, np.nan)
    previous, previous_root = near.copy(), near_root.copy()
    for _ in range(_ROUNDS):
        if not (open_ := np.isnan(answer)).any():
            break
        solution, drop, is_optimum = visit(distance, near_u + heading * (distance - near)[:, None], near_u)
        root = np.sqrt(2 * np.maximum(drop, 0))
        extreme = (np.abs(solution - u) > _NEAR_OVERFLOW)[:, ~has_any_size].any(axis=1)
        root[extreme & (root >= z)] = np.nan
        inside, outside = open_ & (root < z), open_ & (root >= z)
        with np.errstate(all="ignore"):
            slope = np.abs(root - near_root) / (distance - near) * unit
            levelled = (distance > 5 * unit) & (slope * _MARGIN * _FURTHEST < z - root)
            answer[inside & (extreme | np.isinf(far) & (levelled | (distance > _FURTHEST * unit)))] = np.inf
            heading[inside] = ((solution - near_u) / (distance - near)[:, None])[inside]
            # Where the other parameters ran to an edge, how far they got is no guide to the next step.
            heading[inside & ~is_optimum] = 0
            near[inside], near_root[inside], near_u[inside] = distance[inside], root[inside], solution[inside]
            far[outside], far_root[outside] = distance[outside], root[outside]
            secant = distance + (z - root) * (distance - previous) / (root - previous_root)
        # A profile is continuous, so a jump across the cut-off was a solve that missed its optimum.
        far[(far - near < 1e-4 * near) & (far_root - near_root > 0.05)] = np.inf
        closed = open_ & ((np.abs(root - z) < 1e-6) | (far - near < 1e-9 * near))
        answer[closed], near[closed], near_u[closed] = distance[closed], distance[closed], solution[closed]
        reach = near + np.maximum(unit, near / 2)
        trusted = (secant > near) & (secant < np.minimum(far, reach))
        following = np.where(trusted, secant, np.where(np.isinf(far), reach, (near + far) / 2))
        # After a failed solve, try half as far.
        following = np.where(np.isnan(root), (near + distance) / 2, following)
        previous, previous_root = distance, root
        distance = np.where(np.isnan(answer), following, near)
    return answer, near, near_u
