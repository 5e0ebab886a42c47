"""How far a bound must reach when the estimate is at a corner.

The error of a quantity is then a E + b Z. Z is normal, and E, which comes from the corner, is exponential.
"""

import numpy as np
import scipy

from jaxlife.distributions.walls import binding
from jaxlife.errors import central_level, normal_quantile
from jaxlife.inference.fitted import Fitted


def _beyond(d: float, a: float, b: float) -> float:
    """The chance that a E + b Z is above d."""
    if a < 1e-4 * b:
        return scipy.special.ndtr(-d / b)
    return scipy.special.ndtr(-d / b) + np.exp((b / a) ** 2 / 2 - d / a + scipy.special.log_ndtr(d / b - b / a))


def reaches(fit: Fitted, gradient: np.ndarray, level: float, side: str) -> tuple[np.ndarray, np.ndarray]:
    """For each row of gradients, and its low and high bound: its distance in standard errors, and its signed root.

    Both are the normal quantile, unless the quantity depends on a corner.
    """
    z = normal_quantile(central_level(level, side))
    (distance, root), ways = np.full((2, len(gradient), 2), z), np.zeros(len(fit.u))
    for wall in binding(fit.model.walls):
        ways[wall.parameter] = -wall.side * fit.estimates.is_cornered[0, wall.parameter]
    gradient = np.where(fit.plan.free, gradient, 0)
    for i in np.flatnonzero(np.isfinite(gradient).all(axis=1) & (gradient * ways).any(axis=1)):
        slopes = gradient[i] / np.abs(gradient[i]).max()
        pushes = slopes * ways * np.sqrt(np.diag(fit.covariance) / (slopes @ fit.covariance @ slopes))
        b, pair = np.sqrt(max(1 - pushes @ pushes, 1e-8)), (pushes[pushes > 0].sum(), -pushes[pushes < 0].sum())
        for end, (a, other) in enumerate((pair, pair[::-1])):
            if a < 1e-4:
                continue
            # What the far side cannot miss, this one may.
            miss = 1 - level - (0 if side != "both" else (1 - level) / 2 if other else 1 - _beyond(-z * b, a, b))
            d = distance[i, end] = scipy.optimize.brentq(
                lambda d, *own: _beyond(d, *own[1:]) - own[0], 0, 100, (miss, a, b)
            )
            root[i, end] = d / b if d < b * b / a else np.sqrt(2 * d / a - (b / a) ** 2)
    return distance, root


def require_one_corner(fit: Fitted) -> None:
    """A profile cannot be followed across the failures at which a part's threshold makes it jump."""
    for wall in binding(fit.model.walls):
        if wall.part and fit.estimates.is_cornered[0, wall.parameter] and _has_rivals(fit, wall.part):
            raise ValueError(
                f"The likelihood jumps as {fit.model.space.names[wall.parameter]} passes each failure that is not "
                "known "
                "to be of another part, so it has no profile to follow. Use kind='bootstrap'."
            )


def _has_rivals(fit: Fitted, part: int) -> bool:
    data = fit.data
    if not fit.model.modes or data.mode is None:
        return True
    first = np.min(data.time, where=data.mode == fit.model.modes[part - 1], initial=np.inf)
    return bool((data.is_exact & (data.mode_index == 0) & (data.time < first)).any())
