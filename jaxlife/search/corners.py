"""Corners: optima at which an end of the support is a time of the data, as a Pareto law's is the first failure."""

from dataclasses import replace
from itertools import chain, combinations

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.distributions.model import Model
from jaxlife.distributions.walls import Wall, binding
from jaxlife.estimators.kinds import LikelihoodLike
from jaxlife.search.gaps import is_gap, limits_of, outward, toward_data
from jaxlife.search.plan import Plan
from jaxlife.search.runs import ONE_LOOK, THOROUGH, run
from jaxlife.search.status import CONVERGED, Judged, judge_alone
from jaxlife.search.trials import take_over
from jaxlife.theory.contact import TOLERANCE, exponents

# The gap at which the objective's slope is taken, over the floor.
_NEAR = 1e4


def touchable(plan: Plan, chunk: Chunk, rows: np.ndarray, home: np.ndarray) -> list[Wall]:
    """The walls at which the density stays finite and positive, whatever the free parameters."""
    model, ways = plan.model, toward_data(plan.model)
    if not isinstance(plan.method, LikelihoodLike) or not (ways * plan.free).any():
        return []
    # A start can be a special point, such as shape = 1.
    first = np.argmax(np.isfinite(home).all(axis=1))
    probe = home[first] + 0.2 * np.sin(1 + np.arange(len(ways))) * plan.free
    found = exponents(model, outward(model, chunk, rows[[first]], probe[None])[0])
    each = zip(model.walls, np.abs(found - 1) < TOLERANCE, strict=True)
    return [wall for wall, touches in each if touches and wall.place and plan.free[wall.parameter]]


def try_corners(plan: Plan, chunk: Chunk, rows: np.ndarray, best: Judged, home: np.ndarray, walls: list[Wall]) -> None:
    """Hold each set of walls shut. The corner is an optimum if the others have one, and any gap would be worse."""
    exact, in_use = replace(plan, precision="float64"), is_gap(plan.model, chunk, rows)
    for shut in chain.from_iterable(combinations(walls, size + 1) for size in range(len(walls))):
        columns, sides = [wall.parameter for wall in shut], np.array([wall.side for wall in shut])
        for origin in (best.u.copy(), home.copy()):
            at = np.flatnonzero(in_use[:, columns].all(axis=1) & np.isfinite(origin).all(axis=1))
            floors = limits_of(chunk, rows[at])[:, list(map(binding(plan.model.walls).index, shut)), 1]
            stretch = np.where(in_use & plan.free, 1.0, best.stretch)[at]
            origin, stretch[:, columns] = origin[at], 0
            origin[:, columns] = sides * np.log(1.01 * floors)
            found = judge_alone(run(exact, chunk, rows[at], origin, stretch, THOROUGH))
            is_better = (best.status[at] != CONVERGED) | (found.value < best.value[at] - 1e-7)
            is_better &= found.status == CONVERGED
            for j, side in zip(columns, sides, strict=True):
                opened = found.u + side * np.log(_NEAR) * (np.arange(len(plan.free)) == j)
                with np.errstate(invalid="ignore"):
                    rise = (run(exact, chunk, rows[at], opened, 0 * stretch, ONE_LOOK).value - found.value) / _NEAR
                # The gap to the true end is exponential, with the inverse of the slope as its deviation.
                found.hessian[:, j, j] = rise**2
                is_better &= rise > 0
            take_over(best, at, found, is_better)


def onto_corners(model: Model, times: np.ndarray, u: np.ndarray, is_cornered: np.ndarray) -> None:
    """Close the last gap in plain coordinates, where a parameter is the end itself. A row of `times` is a sample."""
    constraints = list(model.space.constraints.values())
    for wall in (wall for wall in binding(model.walls) if wall.is_exact):
        j, at = wall.parameter, np.flatnonzero(is_cornered[:, wall.parameter])
        time = times[at, np.abs(times[at] - constraints[j].natural(u[at, j, None])).argmin(axis=1)]
        end = constraints[j].unconstrained(time)
        # A log does not always come back to the same float.
        while (beyond := wall.side * (constraints[j].natural(end) - time) < 0).any():
            end = np.where(beyond, end + wall.side * np.maximum(np.spacing(np.abs(end)), 1e-16), end)
        u[at, j] = end
