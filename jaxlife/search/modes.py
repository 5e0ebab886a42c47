"""The modes of posteriors: all that the search finds, those under other names for the parts, and the prior's."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxlife.numerics.matrices import definite_root
from jaxlife.posterior.density import Posteriors
from jaxlife.search.gaps import inward
from jaxlife.search.naming import renamings
from jaxlife.search.plan import SEARCH_VERSION, Plan
from jaxlife.search.runs import THOROUGH, run
from jaxlife.search.status import CONVERGED, Judged, has_enough, judge_alone
from jaxlife.search.strategy import all_optima

_MOST_MODES = 24
# A mode with this much less log mass than the greatest is left out.
_NEGLIGIBLE = 20.0


class Modes(NamedTuple):
    """Sample by sample, the greatest first. One that is no optimum is the best point that was reached."""

    owner: np.ndarray  # the position of its sample among those that were searched
    place: np.ndarray  # its own among that sample's modes
    rows: np.ndarray
    status: np.ndarray
    value: np.ndarray
    v: np.ndarray
    stretch: np.ndarray
    hessian: np.ndarray
    steps: np.ndarray
    root: np.ndarray  # of the Hessian's free block

    def select(self, index: Any) -> Modes:
        return Modes(*(field[index] for field in self))


def least_curvature(stretch: np.ndarray) -> np.ndarray:
    return 1e-8 / stretch**2


def find_modes(plan: Plan, posteriors: Posteriors, rows: np.ndarray) -> Modes:
    """A sample has none if its density is nowhere finite. One with too few failures starts from the prior alone."""
    plan, chunk, model = replace(plan, search_version=SEARCH_VERSION), posteriors.chunk, plan.model
    stretch, parts = np.tile((1.0 if plan.chart is None else plan.chart.steps) * plan.free, (len(rows), 1)), []
    if (rich := np.flatnonzero(has_enough(plan, chunk)[rows])).size:
        owner, runs = all_optima(plan, chunk, rows[rich])
        parts.append((rich[owner], runs))
        stretch[rich[owner]] = np.where(
            np.isfinite(runs.stretch) & (runs.stretch > 0), runs.stretch, stretch[rich[owner]]
        )

    def run_from(owner: np.ndarray, u: np.ndarray, stretch: np.ndarray) -> tuple[np.ndarray, Judged]:
        return owner, judge_alone(
            run(plan, chunk, rows[owner], inward(model, chunk, rows[owner], u), stretch, THOROUGH)
        )

    peak = np.where(plan.free, posteriors.density.prior.peak, posteriors.held)
    parts.append(run_from(np.arange(len(rows)), np.tile(peak, (len(rows), 1)), stretch))
    modes = _distinct(plan, rows, parts)
    if len(modes.rows) and (others := renamings(plan, posteriors.located(modes.rows, modes.v)[0])):
        parts += [run_from(modes.owner, u, modes.stretch) for u in others]
        modes = _distinct(plan, rows, parts)
    return modes


def _distinct(plan: Plan, rows: np.ndarray, parts: list[tuple[np.ndarray, Judged]]) -> Modes:
    owner, free = np.concatenate([owner for owner, _ in parts]), plan.free
    runs = Judged(*map(np.concatenate, zip(*(runs for _, runs in parts), strict=True)))
    is_optimum, value = runs.status == CONVERGED, np.where(np.isfinite(runs.u).all(axis=1), runs.value, np.nan)
    # Of the runs that found no optimum, a sample's best counts, if it is better than all its optima.
    rank, least = value + 0.01 * ~is_optimum, np.full(len(rows), np.inf)
    np.fmin.at(least, owner, rank)
    is_kept = np.isfinite(value) & (is_optimum | (rank == least[owner]))
    owner, runs = owner[is_kept], runs.select(is_kept)
    root = definite_root(runs.hessian[:, free][:, :, free], least_curvature(runs.stretch[:, free]))
    log_mass = -runs.value - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    waiting, greatest = np.lexsort((-log_mass, owner)), np.full(len(rows), -np.inf)
    np.maximum.at(greatest, owner, np.where(runs.status == CONVERGED, log_mass, -np.inf))
    waiting = waiting[~(log_mass < greatest[owner] - _NEGLIGIBLE)[waiting] | (rank[is_kept] == least[owner])[waiting]]
    place = np.full(len(owner), -1)
    for number in range(_MOST_MODES):
        if not waiting.size:
            break
        _, first, group = np.unique(owner[waiting], return_index=True, return_inverse=True)
        leader = waiting[first][group]
        place[leader] = number
        offsets = np.einsum("rij,rj->ri", root[leader], (runs.u[waiting] - runs.u[leader])[:, free])
        waiting = waiting[np.linalg.norm(offsets, axis=1) > 0.3]
    at = np.lexsort((place, owner))
    at = at[place[at] >= 0]
    return Modes(owner[at], place[at], rows[owner[at]], *runs.select(at), root[at])
