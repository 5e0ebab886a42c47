"""The one place that decides a status: from the solver's evidence, and from what one run cannot know."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.estimators.kinds import Equations, PenalisedLikelihood
from jaxlife.search.plan import Plan
from jaxlife.search.runs import ORDINARY, Runs, run
from jaxlife.solver.evidence import AT_MINIMUM, FLAT, RAN_OFF, SHORT_OF_ROOT
from jaxlife.theory.redundancy import is_redundant

STATUSES = ("converged", "boundary", "unidentified", "failed", "invalid")
CONVERGED, BOUNDARY, UNIDENTIFIED, FAILED, INVALID = range(5)

_FAR_ALONG_A_PLATEAU = 3.0
_CLOSE_TO_HOME = 1.5


class Judged(NamedTuple):
    """`Runs`, with a status in place of the evidence."""

    status: np.ndarray
    value: np.ndarray
    u: np.ndarray
    stretch: np.ndarray
    hessian: np.ndarray
    steps: np.ndarray

    def select(self, index: Any) -> Judged:
        return Judged(*(field[index] for field in self))


def status_names(codes: np.ndarray) -> np.ndarray:
    return np.array(STATUSES)[codes]


def count_statuses(codes: np.ndarray) -> dict[str, int]:
    return dict(zip(STATUSES, np.bincount(codes, minlength=len(STATUSES)).tolist(), strict=True))


def is_valid(plan: Plan, chunk: Chunk) -> np.ndarray:
    """Which samples are worth a search. The others are INVALID."""
    return plan.method.distinct_values(chunk.outline) >= max(1, plan.free.sum())


def judge_alone(runs: Runs) -> Judged:
    """What each run's own evidence says."""
    shows = [runs.evidence & signs > 0 for signs in (AT_MINIMUM, RAN_OFF | SHORT_OF_ROOT, FLAT)]
    return Judged(np.select(shows, [CONVERGED, BOUNDARY, UNIDENTIFIED], FAILED), *runs[1:])


def judge(plan: Plan, chunk: Chunk, rows: np.ndarray, evidence: Runs, home: np.ndarray) -> Judged:
    """`judge_alone`, corrected by the model and by `home`, the central start of each run's sample."""
    runs = judge_alone(evidence)
    doubtful = (runs.status != CONVERGED) & np.isfinite(runs.value)
    if not doubtful.any():
        return runs
    # Rounded, so that the samples of a batch share a few answers.
    start = home[np.argmax(doubtful)]
    near = tuple(np.where(plan.free, np.round(start), start))
    if not isinstance(plan.method, PenalisedLikelihood) and is_redundant(plan.model, tuple(plan.free), near):
        # A run wanders along a valley of equal optima if it is curved.
        runs.status[doubtful] = UNIDENTIFIED
        return runs
    if not isinstance(plan.method, Equations):
        # Zigzags around a kink, or with too long a step, add up to drift and get nowhere.
        close = np.abs(_moved(runs, home)).max(axis=1) < _CLOSE_TO_HOME
        runs.status[(runs.status == BOUNDARY) & close] = FAILED
    if (runs.status == UNIDENTIFIED).any():
        _mark_plateaus(plan, chunk, rows, runs, home)
    return runs


def judge_adjusted(adjusted: np.ndarray) -> np.ndarray:
    """The status of estimates that a method has made from converged maxima."""
    return np.where(np.isfinite(adjusted).all(axis=1), CONVERGED, FAILED)


def _moved(runs: Judged, home: np.ndarray) -> np.ndarray:
    """Each run's way from home, in natural steps; 0 for a fixed parameter."""
    return (runs.u - home) / np.where(runs.stretch == 0, np.inf, runs.stretch)


def _flat_part(runs: Judged, home: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's way from home, in the directions in which it ended flat, and whether that is far."""
    scaled = np.nan_to_num(runs.hessian * runs.stretch[:, None] * runs.stretch[:, :, None])
    curvatures, directions = np.linalg.eigh(scaled)
    is_flat = np.abs(curvatures) <= 1e-7 * np.abs(curvatures).max(axis=1, keepdims=True) + 1e-12
    shares = np.einsum("rij,ri->rj", directions, _moved(runs, home)) * is_flat
    far = np.linalg.norm(shares, axis=1) > _FAR_ALONG_A_PLATEAU
    return np.einsum("rij,rj->ri", directions, shares) * runs.stretch, far


def _mark_plateaus(plan: Plan, chunk: Chunk, rows: np.ndarray, runs: Judged, home: np.ndarray) -> None:
    """A ridge can level off to the last digit, and then looks like a redundant parameter.

    So a run that ended far along its flat direction is moved back and run again. If the parameter
    is redundant, it does as well there and stays. If not, it was on its way to an edge.
    """
    flat = np.flatnonzero(runs.status == UNIDENTIFIED)
    shift, far = _flat_part(runs.select(flat), home[flat])
    if (flat := flat[far]).size:
        first = runs.select(flat)
        second = judge_alone(run(plan, chunk, rows[flat], first.u - shift[far], first.stretch, ORDINARY))
        stays = (second.status == UNIDENTIFIED) & ~_flat_part(second, home[flat])[1]
        stays &= second.value <= first.value + plan.method.noticeable(first.value)
        runs.status[flat[~stays]] = BOUNDARY
