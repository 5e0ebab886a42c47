"""The one place that decides a status: from the solver's evidence, and from what one run cannot know."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import Sample, failures_and_units
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.walls import Touches
from jaxlife.estimators.evaluation import of_fits
from jaxlife.estimators.kinds import Equations, Likelihood, LikelihoodLike, PenalisedLikelihood
from jaxlife.estimators.posterior import Bayesian
from jaxlife.numerics.matrices import largest
from jaxlife.posterior.expectations import DIVERGES, UNRESOLVED
from jaxlife.search.gaps import outward
from jaxlife.search.parts import empty_modes, is_spurious
from jaxlife.search.plan import Pinned, Plan, Pulled
from jaxlife.search.propriety import objections
from jaxlife.search.runs import ONE_LOOK, ORDINARY, Runs, run
from jaxlife.solver.evidence import AT_MINIMUM, FLAT, JOINED, RAN_OFF, SHORT_OF_ROOT
from jaxlife.theory.contact import TOLERANCE, exponents
from jaxlife.theory.redundancy import is_redundant

STATUSES = ("converged", "boundary", "unidentified", "failed", "invalid")
CONVERGED, BOUNDARY, UNIDENTIFIED, FAILED, INVALID = range(5)
# Why a fit has failed although its optimum was found. 0 is no such reason.
BEYOND_FLOAT64, ADJUSTMENT_TOO_LARGE, UNSOUND_FORMULA = 1, 2, 3
# Why a fit is at a boundary, whatever its runs say; and why one that has converged is doubtful.
EMPTY_MODE, SPURIOUS = 4, 5
# It has failed against an end of the support that no wall follows.
LOOSE_END = 6
# Of a posterior: it is nowhere finite, or has no finite mass, or was not sampled well.
NO_DENSITY, IMPROPER, POOR_DRAWS = 7, 8, 9
# Of a Bayes estimate: its expectation does not exist, or is not known closely enough.
NO_EXPECTATION, IMPRECISE = 10, 11

_FAR_ALONG_A_PLATEAU, _TRUSTED_REACH = 3.0, 4.0
_PUSHES = np.array([[-4, -12], [4, 12]])
_CLOSE_TO_HOME, _FAR_FROM_HOME, _OUT_OF_REACH = 1.5, 15.0, 650.0


class Judged(NamedTuple):
    """`Runs`, with a status in place of the evidence."""

    status: np.ndarray
    value: np.ndarray
    u: np.ndarray
    stretch: np.ndarray
    hessian: np.ndarray
    steps: np.ndarray

    @property
    def stretched_hessian(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.hessian * self.stretch[:, None] * self.stretch[:, :, None]

    def way_from(self, home: np.ndarray) -> np.ndarray:
        """In natural steps; 0 for a fixed parameter."""
        return (self.u - home) / np.where(self.stretch == 0, np.inf, self.stretch)

    def distance_from(self, home: np.ndarray) -> np.ndarray:
        return largest(np.abs(self.way_from(home)))

    def select(self, index: Any) -> Judged:
        if isinstance(index, np.ndarray) and index.ndim == 1:  # `take` is several times as fast as indexing
            index = np.flatnonzero(index) if index.dtype == bool else index
            return Judged(*(field.take(index, axis=0) for field in self))
        return Judged(*(field[index] for field in self))


def status_names(codes: np.ndarray) -> np.ndarray:
    return np.array(STATUSES)[codes]


def count_statuses(codes: np.ndarray) -> dict[str, int]:
    return dict(zip(STATUSES, np.bincount(codes, minlength=len(STATUSES)).tolist(), strict=True))


def is_valid(plan: Plan, chunk: Chunk) -> np.ndarray:
    """Which samples are worth a search. The others are INVALID."""
    # A draw can underflow.
    has_logs = (chunk.outline.ends[:, 0] >= np.finfo(float).tiny) | (plan.model.support.low < 0)
    if isinstance(plan.method, Bayesian):  # the prior makes up for too few failures
        return has_logs & np.isfinite(chunk.outline.ends).all(axis=1)
    return has_logs & has_enough(plan, chunk)


def has_enough(plan: Plan, chunk: Chunk) -> np.ndarray:
    """Which samples can be started from."""
    return plan.method.distinct_values(chunk.outline) >= max(1, plan.free.sum())


def judge_alone(runs: Runs) -> Judged:
    """What each run's own evidence says. One that joined another has nothing to add, and gets no value."""
    value = np.where(runs.evidence == JOINED, np.inf, runs.value)
    shows = [runs.evidence & signs > 0 for signs in (AT_MINIMUM, RAN_OFF | SHORT_OF_ROOT, FLAT)]
    return Judged(np.select(shows, [CONVERGED, BOUNDARY, UNIDENTIFIED], FAILED), value, runs.u.copy(), *runs[3:])


def judge(plan: Plan, chunk: Chunk, rows: np.ndarray, evidence: Runs, home: np.ndarray) -> Judged:
    """`judge_alone`, corrected by the model and by `home`, the central start of each run's sample."""
    runs = judge_alone(evidence)
    if plan.search_version > 1:
        # No float reaches an optimum this far out on a log scale, in any unit that suits the data.
        beyond = (np.abs(runs.u - home) > _OUT_OF_REACH)[:, plan.free & ~plan.model.space.is_real].any(axis=1)
        runs.status[beyond & (runs.status == CONVERGED)] = BOUNDARY
    doubtful = (runs.status != CONVERGED) & np.isfinite(runs.value)
    if not doubtful.any():
        return runs
    # Rounded, so that the samples of a batch share a few answers.
    start = home[np.argmax(doubtful)]
    near = tuple(np.where(plan.free, np.round(start), start))
    # Home may lie where the family has all but reached a limit, so a plain point must agree.
    points = [near, tuple(np.where(plan.free, 0, start))] if plan.search_version > 1 else [near]
    if not isinstance(plan.method, PenalisedLikelihood) and all(
        is_redundant(plan.model, tuple(plan.free), u) for u in points
    ):
        # A run wanders along a valley of equal optima if it is curved.
        runs.status[doubtful] = UNIDENTIFIED
        return runs
    if not isinstance(plan.method, Equations):
        # Zigzags around a kink, or with too long a step, add up to drift and get nowhere.
        distance = runs.distance_from(home)
        # But the coefficient of a rare level can run off within a short way.
        close = (distance < _CLOSE_TO_HOME) & (plan.chart is None)
        runs.status[(runs.status == BOUNDARY) & close] = FAILED
        if plan.search_version > 1:
            runs.status[doubtful & (runs.status == FAILED) & (distance > _FAR_FROM_HOME)] = BOUNDARY
    if (runs.status == UNIDENTIFIED).any():
        _mark_plateaus(plan, chunk, rows, runs, home)
    if plan.search_version > 1 and (runs.status == UNIDENTIFIED).any():
        _mark_one_sided(plan, chunk, rows, runs)
    return runs


def confirm(plan: Plan, chunk: Chunk, rows: np.ndarray, runs: Judged, home: np.ndarray | None) -> np.ndarray:
    """The statuses, after a closer look at each optimum that is far from `home`, or at all of them.

    Far out, the derivatives of a formula can overflow before its value does, and show an optimum that is
    not there. So each parameter is nudged, and the value must rise as the Hessian says. And beside a level
    valley the Hessian is definite only until the last step lands on its floor, so it must stay so there.
    """
    codes = runs.status.copy()
    far = np.flatnonzero((codes == CONVERGED) & (home is None or runs.distance_from(home) > _TRUSTED_REACH))
    if not far.size or plan.search_version == 1 or isinstance(plan.method, Equations):
        return codes
    optima, free = runs.select(far), np.flatnonzero(plan.free)
    curvature = np.diagonal(optima.stretched_hessian, axis1=1, axis2=2)[:, free]
    noticeable = plan.method.noticeable(optima.value)[:, None]
    nudge = np.minimum(np.sqrt(200 * noticeable / curvature), 0.02)
    moves = (nudge * optima.stretch[:, free])[..., None] * np.eye(len(plan.free))[free]
    origin = optima.u[:, None] + np.pad(moves, ((0, 0), (1, 0), (0, 0)))
    where, stretch = (np.repeat(part, origin.shape[1], axis=0) for part in (rows[far], optima.stretch))
    exact = replace(plan, precision="float64")
    looks = judge_alone(run(exact, chunk, where, origin.reshape(stretch.shape), stretch, ONE_LOOK))

    values, expected = looks.value.reshape(origin.shape[:2]), curvature * nudge**2 / 2
    rises = np.abs(values[:, 1:] - values[:, :1] - expected) < 0.5 * expected + 1e-3 * noticeable
    before, after = (
        np.linalg.eigvalsh(np.nan_to_num(each.stretched_hessian[:, free][:, :, free]))[:, 0]
        for each in (optima, looks.select(np.s_[:: origin.shape[1]]))
    )
    codes[far[~(rises.all(axis=1) & (after > np.abs(before) / 2))]] = BOUNDARY
    return codes


def judge_estimates(plan: Plan, codes: np.ndarray, u: np.ndarray, natural: bool) -> tuple[np.ndarray, np.ndarray]:
    """The statuses and reasons of the chosen runs, once they are in the user's unit."""
    lost = (codes == CONVERGED) & (plan.search_version > 1)
    # Only a far coordinate can lose its digits, and most samples have none.
    lost &= ~(largest(np.abs(u)) < (20 if natural else np.inf))
    if lost.any():
        lost[lost] = ~plan.model.space.is_representable(u[lost])[:, plan.free].all(axis=1)
    return np.where(lost, FAILED, codes), lost * BEYOND_FLOAT64


def judge_parts(
    plan: Plan, chunk: Chunk, rows: np.ndarray, best: Judged, codes: np.ndarray, reasons: np.ndarray
) -> None:
    """Correct the statuses and reasons by what the failures say of a model's parts."""
    if plan.model.parted is None or isinstance(plan.starts, Pinned | Pulled):
        return
    at = np.flatnonzero(codes == CONVERGED)
    reasons[at[is_spurious(plan, chunk, rows[at], best.u[at])]] = SPURIOUS
    if plan.model.modes:
        empty = empty_modes(plan, chunk, rows).any(axis=1)
        codes[empty], reasons[empty] = BOUNDARY, EMPTY_MODE


def _clearances(dist: Distribution, sample: Sample) -> Array:
    (low, high), (failed, units) = dist.support, failures_and_units(sample)
    if sample.z is None:
        return jnp.stack([sample.x[0] - low, high - sample.x[-1]]) / (sample.x[-1] - sample.x[0])
    gaps = jnp.where(failed > 0, sample.x - low, jnp.inf), jnp.where(units > 0, high - sample.x, jnp.inf)
    return jnp.min(jnp.stack(gaps) / jnp.abs(sample.x), axis=1)


def judge_ends(
    plan: Plan, chunk: Chunk, rows: np.ndarray, best: Judged, codes: np.ndarray, reasons: np.ndarray
) -> None:
    """A run that is stopped by a cliff shows nothing: there may be a corner just there."""
    loose = [wall for wall in plan.model.walls if wall.place is None and plan.free[list(wall.movers)].any()]
    sides = [int(wall.touches is Touches.LAST_TIME) for wall in loose if not wall.part]
    if not sides or not isinstance(plan.method, LikelihoodLike) or isinstance(plan.starts, Pinned | Pulled):
        return
    if (at := np.flatnonzero((codes != CONVERGED) & np.isfinite(best.value))).size:
        clearances = of_fits(_clearances, plan.model, chunk, rows[at], best.u[at])[:, sides]
        stopped = at[(np.abs(clearances) < 0.01).any(axis=1)]
        codes[stopped], reasons[stopped] = FAILED, LOOSE_END
        for i in stopped if plan.chart is not None and isinstance(plan.method, Likelihood) else ():
            # Where the density is infinite, there is no corner to be missed.
            if (exponents(plan.model, outward(plan.model, chunk, rows[[i]], best.u[[i]])[0]) < 1 - TOLERANCE).any():
                codes[i] = BOUNDARY


def judge_formula(plan: Plan, chunk: Chunk, rows: np.ndarray, codes: np.ndarray, u: np.ndarray) -> dict[int, str]:
    """The fits that have FAILED, whatever the search found, since a typed formula is no distribution there."""
    if plan.search_version == 1 or isinstance(plan.starts, Pinned | Pulled):
        return {}
    return objections(plan, chunk, rows, u, codes == CONVERGED)


def judge_posterior(
    is_sound: np.ndarray, verdicts: np.ndarray, of_deviations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The statuses and reasons of Bayes estimates, from the draws and the verdict on each parameter's integrals."""
    cases = [
        ~is_sound,
        (verdicts >= DIVERGES).any(axis=1),
        ((verdicts == UNRESOLVED) | (of_deviations == UNRESOLVED)).any(axis=1),
    ]
    return np.select(cases, [FAILED, BOUNDARY, FAILED], CONVERGED), np.select(
        cases, [POOR_DRAWS, NO_EXPECTATION, IMPRECISE]
    )


def trusted_loss(plan: Plan) -> float:
    """How far below the maximum a corrected estimate may lie: to the rim of the 99.9% likelihood region."""
    return min(scipy.special.chdtri(max(1, plan.free.sum()), 0.001) / 2, 9.0)


def judge_adjusted(plan: Plan, adjusted: np.ndarray, loss: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The statuses and reasons of estimates that were made from maxima, at this `loss` of log-likelihood."""
    holds = np.isfinite(adjusted).all(axis=1) & (loss <= trusted_loss(plan))
    if plan.search_version > 1:
        holds &= plan.model.space.is_representable(adjusted)[:, plan.free].all(axis=1)
    return np.where(holds, CONVERGED, FAILED), ~holds * ADJUSTMENT_TOO_LARGE


def _flat_part(runs: Judged, home: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's way from home, in the directions in which it ended flat, and whether that is far."""
    scaled = np.nan_to_num(runs.stretched_hessian)
    curvatures, directions = np.linalg.eigh(scaled)
    is_flat = np.abs(curvatures) <= 1e-7 * np.abs(curvatures).max(axis=1, keepdims=True) + 1e-12
    shares = np.einsum("rij,ri->rj", directions, runs.way_from(home)) * is_flat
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


def _mark_one_sided(plan: Plan, chunk: Chunk, rows: np.ndarray, runs: Judged) -> None:
    """Home itself can lie on a ridge that has levelled off.

    So the flattest parameter is pushed both ways and held. If the objective stays level on one side
    and not on the other, the level side leads to an edge, and the run moves there.
    """
    flat = np.flatnonzero(runs.status == UNIDENTIFIED)
    first, k = runs.select(flat), len(plan.free)
    curvatures, directions = np.linalg.eigh(np.nan_to_num(first.stretched_hessian) + np.diag(~plan.free))
    direction = directions[np.arange(len(flat)), :, np.abs(curvatures).argmin(axis=1)] * plan.free
    leads = np.arange(k) == np.abs(direction).argmax(axis=1)[:, None]
    step = direction / np.abs(direction).max(axis=1, keepdims=True) * first.stretch
    origin = (first.u[:, None, None] + _PUSHES[..., None] * step[:, None, None]).reshape(-1, k)
    stretch = np.repeat(first.stretch * ~leads, _PUSHES.size, axis=0)
    pushed = run(plan, chunk, np.repeat(rows[flat], _PUSHES.size), origin, stretch, ORDINARY)
    limit = first.value + 100 * plan.method.noticeable(first.value)
    level = np.cumprod(pushed.value.reshape(-1, *_PUSHES.shape) <= limit[:, None, None], axis=2).sum(axis=2)
    edge = np.flatnonzero(level[:, 0] != level[:, 1])
    runs.status[flat[edge]] = BOUNDARY
    runs.u[flat[edge]] = pushed.u.reshape(-1, *_PUSHES.shape, k)[edge, level[edge].argmax(axis=1), 0]
