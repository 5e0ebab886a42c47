"""Fitting one chunk: the path that every fit, bootstrap and study takes."""

from typing import NamedTuple

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.errors import DataError
from jaxlife.estimators.kinds import AdjustedLikelihood, Likelihood, MaximumLikelihood
from jaxlife.numerics.matrices import invert_free
from jaxlife.search.order_covariance import order_covariance
from jaxlife.search.plan import Plan
from jaxlife.search.runs import logliks
from jaxlife.search.strategies import Found, search
from jaxlife.solver.status import CONVERGED, FAILED, INVALID


class Estimates:
    """One row for each sample, in one matrix, so that rows move between threads and hosts as they are."""

    def __init__(self, matrix: np.ndarray, k: int) -> None:
        self.matrix = matrix
        self.code, self.n, self.loglik = matrix[:, :3].T
        self.steps = matrix[:, 3:5]
        self.u = matrix[:, 5 : 5 + k]
        self.covariance = matrix[:, 5 + k :].reshape(-1, k, k)  # of u

    @classmethod
    def invalid(cls, count: int, k: int) -> "Estimates":
        blank = cls(np.full((count, 5 + k + k * k), np.nan), k)
        blank.code[:], blank.steps[:] = INVALID, 0
        return blank

    @property
    def status(self) -> np.ndarray:
        return self.code.astype(int)

    def values(self, plan: Plan) -> np.ndarray:
        """On the natural scale. Fixed values come back exactly as they were given."""
        return np.where(plan.free, plan.model.space.natural(self.u), plan.fixed)

    def stderr(self, plan: Plan) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):
            deviation = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))
            return np.where(plan.free, deviation * plan.model.space.slopes(self.values(plan)), 0)


class Wanted(NamedTuple):
    """Each of these costs a program, so callers ask only for what they use."""

    loglik: bool = True
    covariance: bool = True


def distinct_values(plan: Plan, chunk: Chunk) -> np.ndarray:
    """How many distinct values the method can use. A likelihood learns from censored times too."""
    outline = chunk.outline
    if isinstance(plan.method, Likelihood):
        return np.where(outline.distinct_failures > 0, outline.distinct_times, 0)
    return outline.distinct_failures


def require_distinct_values(plan: Plan, chunk: Chunk) -> None:
    """Say why the chunk's one sample cannot be fitted, if it cannot."""
    have, needed = int(distinct_values(plan, chunk)[0]), int(plan.free.sum())
    if not chunk.outline.distinct_failures[0]:
        raise DataError("The sample has no failures, so no estimate exists: ever longer lives fit it better.")
    if have < needed:
        kind = "time" if isinstance(plan.method, Likelihood) else "failure time"
        raise DataError(
            f"The sample has {have} distinct {kind}{'s' * (have > 1)}, too few for {needed} free parameters. "
            "Hold some with fixed=, or use a smaller family."
        )


def fit_chunk(plan: Plan, chunk: Chunk, wanted: Wanted) -> tuple[Estimates, Found | None]:
    """`plan` must come from `Plan.for_data`. The second result covers the usable samples only."""
    model, method, free = plan.model, plan.method, plan.free
    estimates = Estimates.invalid(chunk.count, len(free))
    estimates.n[:] = chunk.outline.n
    rows = np.flatnonzero(distinct_values(plan, chunk) >= max(1, free.sum()))
    if not rows.size:
        return estimates, None
    found = search(plan, chunk, rows)
    best = found.best
    estimates.code[rows], estimates.u[rows], estimates.steps[rows] = best.status, best.u, best.steps

    good = rows[best.status == CONVERGED]
    if good.size and isinstance(method, AdjustedLikelihood):
        adjusted = method.adjust(model, estimates.u[good], free, estimates.n[good])
        usable = np.isfinite(adjusted).all(axis=1)
        estimates.u[good[usable]], estimates.code[good[~usable]] = adjusted[usable], FAILED
        good = good[usable]
    if good.size and wanted.covariance:
        optima = best.select(estimates.code[rows] == CONVERGED)
        if isinstance(method, Likelihood):
            estimates.covariance[good] = invert_free(optima.hessian, free)
        elif has_order_covariance(plan, chunk):
            estimates.covariance[good] = order_covariance(plan, chunk, good, optima.u, optima.stretch)
    if wanted.loglik:
        is_known = isinstance(method, MaximumLikelihood)
        estimates.loglik[rows] = -best.value if is_known else logliks(model, chunk, rows, estimates.u[rows])
    return estimates, found


def has_order_covariance(plan: Plan, chunk: Chunk) -> bool:
    independent = chunk.sample.right is None and chunk.sample.rank is None
    return independent and plan.problem.twice_differentiable
