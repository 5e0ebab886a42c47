"""Correcting the verdicts that one run cannot get right from its own derivatives."""

from functools import lru_cache

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.designs.designs import Complete
from jaxlife.distributions.model import Model
from jaxlife.estimators.kinds import Equations, PenalisedLikelihood
from jaxlife.search.plan import Plan
from jaxlife.search.runs import ORDINARY, Runs, noticeable, run
from jaxlife.solver.status import BOUNDARY, CONVERGED, FAILED, UNIDENTIFIED
from jaxlife.theory.information import unit_information

_FAR_ALONG_A_PLATEAU = 3.0
_CLOSE_TO_HOME = 1.5


def review(plan: Plan, chunk: Chunk, rows: np.ndarray, runs: Runs, home: np.ndarray) -> None:
    """Change statuses in place. `home` is the central start of each run's sample."""
    doubtful = (runs.status != CONVERGED) & np.isfinite(runs.value)
    if not doubtful.any():
        return
    # Rounded, so that the samples of a batch share a few answers.
    start = home[np.argmax(doubtful)]
    near = tuple(np.where(plan.free, np.round(start), start))
    if not isinstance(plan.method, PenalisedLikelihood) and _is_redundant(plan.model, tuple(plan.free), near):
        runs.status[doubtful] = UNIDENTIFIED
        return
    if not isinstance(plan.method, Equations):
        # Zigzags around a kink, or with too long a step, add up to drift and get nowhere.
        close = np.abs(_moved(runs, home)).max(axis=1) < _CLOSE_TO_HOME
        runs.status[(runs.status == BOUNDARY) & close] = FAILED
    if (runs.status == UNIDENTIFIED).any():
        _mark_plateaus(plan, chunk, rows, runs, home)


@lru_cache(1024)
def _is_redundant(model: Model, free: tuple[bool, ...], u: tuple[float, ...]) -> bool:
    """Whether no data could separate the free parameters. A run wanders along such a valley if it is curved."""
    # A little way off, since a start can be a special point, such as power = 1.
    values = model.space.natural(u + 0.3 * np.sin(1 + np.arange(len(u))) * free)
    with np.errstate(all="ignore"):
        if not np.isfinite(model.space.unconstrained(values)).all():
            return False
        block = unit_information(model, values, Complete().internal, None)[np.ix_(free, free)]
        scale = np.sqrt(np.maximum(np.diag(block), 1e-300))
        correlation = block / scale / scale[:, None]
    return bool(np.isfinite(correlation).all() and np.linalg.eigvalsh(correlation)[0] < 1e-13)


def _moved(runs: Runs, home: np.ndarray) -> np.ndarray:
    """Each run's way from home, in natural steps; 0 for a fixed parameter."""
    return (runs.u - home) / np.where(runs.stretch == 0, np.inf, runs.stretch)


def _flat_part(runs: Runs, home: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's way from home, in the directions in which it ended flat, and whether that is far."""
    scaled = np.nan_to_num(runs.hessian * runs.stretch[:, None] * runs.stretch[:, :, None])
    curvatures, directions = np.linalg.eigh(scaled)
    is_flat = np.abs(curvatures) <= 1e-7 * np.abs(curvatures).max(axis=1, keepdims=True) + 1e-12
    shares = np.einsum("rij,ri->rj", directions, _moved(runs, home)) * is_flat
    far = np.linalg.norm(shares, axis=1) > _FAR_ALONG_A_PLATEAU
    return np.einsum("rij,rj->ri", directions, shares) * runs.stretch, far


def _mark_plateaus(plan: Plan, chunk: Chunk, rows: np.ndarray, runs: Runs, home: np.ndarray) -> None:
    """A ridge can level off to the last digit, and then looks like a redundant parameter.

    So a run that ended far along its flat direction is moved back and run again. If the parameter
    is redundant, it does as well there and stays. If not, it was on its way to an edge.
    """
    flat = np.flatnonzero(runs.status == UNIDENTIFIED)
    shift, far = _flat_part(runs.select(flat), home[flat])
    if (flat := flat[far]).size:
        first = runs.select(flat)
        second = run(plan, chunk, rows[flat], first.u - shift[far], first.stretch, ORDINARY)
        stays = (second.status == UNIDENTIFIED) & ~_flat_part(second, home[flat])[1]
        stays &= second.value <= first.value + noticeable(plan, first.value)
        runs.status[flat[~stays]] = BOUNDARY
