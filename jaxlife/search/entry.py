"""The path that every fit, profile, bootstrap and study takes."""

from typing import NamedTuple

import numpy as np

from jaxlife.data.chunks import Chunk, split_by_mode
from jaxlife.estimators.evaluation import logliks
from jaxlife.estimators.kinds import AdjustedLikelihood, CorrectedLikelihood, Likelihood, MaximumLikelihood
from jaxlife.estimators.posterior import Bayesian
from jaxlife.numerics.matrices import invert_free, transformed
from jaxlife.posterior.report import Report
from jaxlife.search import status
from jaxlife.search.bayes import Quantities, by_posterior
from jaxlife.search.corners import onto_corners
from jaxlife.search.estimates import Estimates
from jaxlife.search.gaps import is_gap, outward_with_slopes, with_walls
from jaxlife.search.optima import list_optima
from jaxlife.search.order_covariance import order_covariance
from jaxlife.search.pilot import with_pilot
from jaxlife.search.plan import Plan, Pulled
from jaxlife.search.runs import prepare
from jaxlife.search.strategy import search
from jaxlife.search.units import in_search_units


class Wanted(NamedTuple):
    """Each of these costs time or a program, so callers ask only for what they use."""

    loglik: bool = True
    covariance: bool = True
    optima: bool = False  # for a lone sample
    # Whether an estimate fails if it overflows on the natural scale. Refits live on u, and lose nothing by that.
    natural: bool = True
    # For a Bayes method, quantities to estimate beside the parameters.
    targets: Quantities | None = None


REFITS = Wanted(loglik=False, covariance=False, natural=False)


def estimate(plan: Plan, chunk: Chunk, wanted: Wanted, samples: np.ndarray | None = None) -> Estimates:
    """Fit each sample of the chunk, or each that `samples` lists. `plan` must come from `Plan.for_data`."""
    samples = np.arange(chunk.count) if samples is None else samples
    estimates = no_estimates(plan, len(samples), wanted)
    estimates.n[:] = chunk.outline.n[samples]
    if (valid := status.is_valid(plan, chunk)[samples]).any():
        of_valid = _estimate_valid(plan, chunk, wanted, samples[valid])
        if valid.all():
            return of_valid
        estimates.matrix[valid] = of_valid.matrix
    return estimates


def no_estimates(plan: Plan, count: int, wanted: Wanted) -> Estimates:
    """Those of invalid samples, as wide as any others."""
    quantities = int(plan.free.sum()) + (wanted.targets.count if wanted.targets else 0)
    return Estimates.invalid(count, len(plan.free), Report.width(quantities) * isinstance(plan.method, Bayesian))


def _estimate_valid(plan: Plan, chunk: Chunk, wanted: Wanted, rows: np.ndarray) -> Estimates:
    model = plan.model
    is_bare = model.root.operation is None or (plan.chart is not None and not model.walls)  # nothing joins its samples
    if is_bare and not isinstance(plan.starts, Pulled):
        prepare(plan, chunk)
    scaled_plan, scaled, units = in_search_units(plan, chunk)
    if plan.chart is None:
        scaled = split_by_mode(scaled, len(model.modes), with_samples=not isinstance(plan.method, Likelihood))
    else:
        scaled = with_pilot(scaled_plan, scaled)
    scaled = with_walls(scaled_plan, scaled)
    if isinstance(plan.method, Bayesian):
        return by_posterior(plan, chunk, scaled, rows, wanted.targets, wanted.optima)
    # A search that moves its walls cannot be shared.
    found = (scaled if model.walls else chunk).shared(
        (plan.problem, rows.tobytes()), lambda: search(scaled_plan, scaled, rows)
    )
    best, estimates = found.best, Estimates.invalid(len(rows), len(plan.free))
    plain, slopes = outward_with_slopes(model, scaled, rows, best.u)
    estimates.n[:], estimates.steps[:], estimates.u[:] = (
        chunk.outline.n[rows],
        best.steps,
        units.parameters(plain, rows),
    )
    if model.walls and (is_cornered := (best.stretch == 0) & plan.free & is_gap(model, scaled, rows)).any():
        estimates.corners[:] = is_cornered @ 2 ** np.arange(len(plan.free))
        onto_corners(model, np.asarray(chunk.sample.x)[rows], estimates.u, is_cornered)
    estimates.code[:], estimates.reason[:] = status.judge_estimates(plan, best.status, estimates.u, wanted.natural)
    status.judge_parts(plan, scaled, rows, best, estimates.code, estimates.reason)
    status.judge_ends(plan, scaled, rows, best, estimates.code, estimates.reason)
    unsound = list(status.judge_formula(plan, chunk, rows, estimates.code, estimates.u))
    estimates.code[unsound], estimates.reason[unsound] = status.FAILED, status.UNSOUND_FORMULA

    if isinstance(plan.method, MaximumLikelihood):
        estimates.loglik[:] = units.loglik(-best.value, rows)
    elif isinstance(plan.method, AdjustedLikelihood):
        estimates.loglik[:] = units.loglik(-best.value, rows)
        _adjust(plan, plan.method, chunk, rows, estimates, wanted)
    elif wanted.loglik:
        estimates.loglik[:] = units.loglik(logliks(plan.model, scaled, rows, best.u), rows)
    estimates.loglik[unsound] = np.nan
    if wanted.covariance and (good := estimates.code == status.CONVERGED).any():
        covariance = _covariance(scaled_plan, scaled, rows[good], best.select(good))
        covariance = covariance if slopes is None else transformed(covariance, slopes[good])
        estimates.covariance[good] = units.covariance(covariance, plain[good], rows[good])
    if wanted.optima:
        estimates.optima = list_optima(scaled_plan, scaled, rows[0], found, units)
    return estimates


def _adjust(
    plan: Plan, method: AdjustedLikelihood, chunk: Chunk, rows: np.ndarray, estimates: Estimates, wanted: Wanted
) -> None:
    """Replace each maximum by the first form of the adjustment that holds. One that has none stays where it is."""
    if not (maxima := np.flatnonzero(estimates.code == status.CONVERGED)).size:
        return
    arguments = plan.model, estimates.u[maxima], plan.free, estimates.n[maxima]
    is_checked = isinstance(method, CorrectedLikelihood) and plan.search_version > 1
    forms = method.corrections(*arguments) if isinstance(method, CorrectedLikelihood) else [method.adjust(*arguments)]
    waiting = np.ones(len(maxima), bool)
    for form in forms if is_checked else forms[:1]:
        here, u = maxima[waiting], form[waiting]
        loglik = logliks(plan.model, chunk, rows[here], u) if is_checked or wanted.loglik else np.full(len(u), np.nan)
        loss = estimates.loglik[here] - loglik if is_checked else np.zeros(len(u))
        estimates.code[here], estimates.reason[here] = status.judge_adjusted(plan, u, loss)
        holds = estimates.code[here] == status.CONVERGED
        estimates.u[here[holds]], estimates.loglik[here[holds]] = u[holds], loglik[holds]
        waiting[waiting] = ~holds


def _covariance(plan: Plan, chunk: Chunk, rows: np.ndarray, optima: status.Judged) -> np.ndarray:
    """NaN where no formula applies."""
    if isinstance(plan.method, Likelihood):
        return invert_free(optima.hessian, plan.free)
    independent = all(rows is None for rows in (chunk.sample.right, chunk.sample.rank, chunk.sample.mode))
    if independent and plan.problem.twice_differentiable:
        covariance = order_covariance(plan, chunk, rows, optima.u, optima.stretch)
        covariance[((optima.stretch == 0) & plan.free).any(axis=1)] = np.nan
        return covariance
    return np.full_like(optima.hessian, np.nan)
