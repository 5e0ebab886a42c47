"""The distinct optima and edges among a sample's runs, and what each says about the parameters."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.estimators.evaluation import logliks
from jaxlife.estimators.kinds import Equations, MaximumLikelihood, VanishingDistance
from jaxlife.search.gaps import is_gap, outward, toward_data
from jaxlife.search.parts import smallest_part
from jaxlife.search.plan import Plan
from jaxlife.search.status import BOUNDARY, CONVERGED, UNIDENTIFIED, Judged, confirm
from jaxlife.search.trials import Found
from jaxlife.search.units import Units

# A parameter is running away if it has come this far from home, and the objective no longer pins it down.
_MOVED, _UNPINNED = 2.5, 1.3
_SAME_POINT = 1e-3


class Optima(NamedTuple):
    """One row for each, best first, in the user's unit."""

    status: np.ndarray
    is_chosen: np.ndarray
    # The objective, less that of the chosen one.
    excess: np.ndarray
    is_better: np.ndarray
    loglik: np.ndarray
    u: np.ndarray
    # -1 or 1 for a parameter on its way to the low or the high end of its range.
    running: np.ndarray
    hessian: np.ndarray
    # For a running parameter, whether it is closing in on a time of the data.
    at_wall: np.ndarray
    # The failures that a part accounts for, where those are too few. Otherwise inf.
    least_part: np.ndarray

    def select(self, index: Any) -> Optima:
        return Optima(*(field[index] for field in self))

    @property
    def is_degenerate(self) -> np.ndarray:
        """Whether it owes its height to a few times, and so is no rival to an estimate. A part that vanishes is one."""
        return self.at_wall.any(axis=-1) | ((self.least_part > 0.5) & (self.least_part < np.inf))

    @property
    def chosen(self) -> Optima:
        return self.select(np.argmax(self.is_chosen))


def list_optima(plan: Plan, chunk: Chunk, row: int, found: Found, units: Units) -> Optima:
    """For a lone sample. Runs that failed are left out, unless one is the answer."""
    assert found.tried is not None
    others = found.tried.select(np.argsort(found.tried.value, kind="stable"))
    others = others._replace(status=confirm(plan, chunk, np.full(len(others.u), row), others, found.home))
    others = others.select((others.status <= UNIDENTIFIED) & np.isfinite(others.value))
    runs = Judged(*map(np.concatenate, zip(found.best, others, strict=True)))
    rows = np.full(len(runs.u), row)
    u, home = (
        units.parameters(outward(plan.model, chunk, rows[: len(part)], part), rows[: len(part)])
        for part in (runs.u, found.home)
    )
    running = _running(plan, runs, found.home)
    # In the user's unit, a coefficient can be dragged the other way by an exponent.
    running = np.where(running * (u - home) < 0, 0, running)

    kept = _distinct(plan, runs, running)
    runs, rows, u, running = runs.select(kept), rows[kept], u[kept], running[kept]
    is_known = isinstance(plan.method, MaximumLikelihood)
    loglik = units.loglik(-runs.value if is_known else logliks(plan.model, chunk, rows, runs.u), rows)
    with np.errstate(invalid="ignore"):
        excess = runs.value - runs.value[0]
    comparable = not isinstance(plan.method, Equations | VanishingDistance)
    is_better = comparable & (excess < -100 * plan.method.noticeable(runs.value[0]))
    score = np.where(runs.status == CONVERGED, -loglik, excess) if isinstance(plan.method, Equations) else excess
    is_chosen = np.arange(len(kept)) == 0
    order = np.lexsort((score, ~is_chosen, ~is_better, (runs.status != CONVERGED) & (not comparable)))
    at_wall = (running * toward_data(plan.model) > 0) & is_gap(plan.model, chunk, rows)
    least_part = smallest_part(plan, chunk, rows, runs.u)
    found_here = Optima(
        runs.status, is_chosen, excess, is_better, loglik, u, running, runs.hessian, at_wall, least_part
    )
    return found_here.select(order)


def _running(plan: Plan, runs: Judged, home: np.ndarray) -> np.ndarray:
    way = runs.way_from(home)
    curvature = np.nan_to_num(plan.method.in_likelihood_units(runs.stretched_hessian, runs.value), posinf=0, neginf=0)
    scale = np.sqrt(np.maximum(np.abs(np.diagonal(curvature, axis1=1, axis2=2)), 1e-12))
    sizes, directions = np.linalg.eigh(curvature / scale[:, None] / scale[:, :, None])
    deviation = np.sqrt(np.einsum("rij,rj->ri", directions**2, 1 / np.maximum(np.abs(sizes), 1e-15))) / scale
    away = (np.abs(way) > _MOVED) & (deviation > _UNPINNED)
    # Where rounding has spoilt the Hessian, the distance alone must tell.
    furthest = np.abs(way) >= 0.5 * np.abs(way).max(axis=1, keepdims=True)
    away = np.where(away.any(axis=1, keepdims=True), away | furthest & (np.abs(way) > 15), furthest)
    return np.nan_to_num(np.sign(way)).astype(int) * (away & (runs.status == BOUNDARY)[:, None])


def _distinct(plan: Plan, runs: Judged, running: np.ndarray) -> list[int]:
    """Optima differ by their place, and edges by their heading and height."""
    kept: list[int] = []
    for i, status in enumerate(runs.status):
        if status == CONVERGED:
            same = np.abs(runs.select(kept).way_from(runs.u[i])).max(axis=1) < _SAME_POINT
        else:
            same = (running[kept] == running[i]).all(axis=1)
            same |= np.abs(runs.value[kept] - runs.value[i]) < 2e4 * plan.method.noticeable(runs.value[i])
        if not (same & (runs.status[kept] == status)).any():
            kept.append(i)
    return kept
