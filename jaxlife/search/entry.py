"""The path that every fit, profile, bootstrap and study takes."""

from typing import NamedTuple

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.estimators.evaluation import logliks
from jaxlife.estimators.kinds import AdjustedLikelihood, Likelihood, MaximumLikelihood
from jaxlife.numerics.matrices import invert_free
from jaxlife.search import status
from jaxlife.search.estimates import Estimates
from jaxlife.search.order_covariance import order_covariance
from jaxlife.search.plan import Plan
from jaxlife.search.strategies import search


class Wanted(NamedTuple):
    """Each of these costs a program, so callers ask only for what they use."""

    loglik: bool = True
    covariance: bool = True


ESTIMATES_ONLY = Wanted(loglik=False, covariance=False)


def estimate(plan: Plan, chunk: Chunk, wanted: Wanted, samples: np.ndarray | None = None) -> Estimates:
    """Fit each sample of the chunk, or each that `samples` lists. `plan` must come from `Plan.for_data`."""
    model, method, free = plan.model, plan.method, plan.free
    samples = np.arange(chunk.count) if samples is None else samples
    estimates = Estimates.invalid(len(samples), len(free))
    estimates.n[:] = chunk.outline.n[samples]
    valid = np.flatnonzero(status.is_valid(plan, chunk)[samples])
    if not valid.size:
        return estimates
    estimates.found = search(plan, chunk, samples[valid])
    best = estimates.found.best
    estimates.code[valid], estimates.u[valid], estimates.steps[valid] = best.status, best.u, best.steps

    if isinstance(method, AdjustedLikelihood):
        _adjust(plan, method, estimates)
    converged = estimates.code[valid] == status.CONVERGED
    if wanted.covariance and converged.any():
        good = valid[converged]
        estimates.covariance[good] = _covariance(plan, chunk, samples[good], best.select(converged))
    if wanted.loglik:
        is_known = isinstance(method, MaximumLikelihood)
        estimates.loglik[valid] = -best.value if is_known else logliks(model, chunk, samples[valid], estimates.u[valid])
    return estimates


def _adjust(plan: Plan, method: AdjustedLikelihood, estimates: Estimates) -> None:
    if (maxima := np.flatnonzero(estimates.code == status.CONVERGED)).size:
        adjusted = method.adjust(plan.model, estimates.u[maxima], plan.free, estimates.n[maxima])
        estimates.code[maxima] = status.judge_adjusted(adjusted)
        kept = estimates.code[maxima] == status.CONVERGED
        estimates.u[maxima[kept]] = adjusted[kept]


def _covariance(plan: Plan, chunk: Chunk, rows: np.ndarray, optima: status.Judged) -> np.ndarray | float:
    """NaN where no formula applies."""
    if isinstance(plan.method, Likelihood):
        return invert_free(optima.hessian, plan.free)
    independent = chunk.sample.right is None and chunk.sample.rank is None
    if independent and plan.problem.twice_differentiable:
        return order_covariance(plan, chunk, rows, optima.u, optima.stretch)
    return np.nan
