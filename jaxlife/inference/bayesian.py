"""What a fit by a Bayes method gives beyond its estimates: intervals, further quantities and draws."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jaxlife.errors import FitWarning, central_level, warn_caller
from jaxlife.estimators.bayes import as_loss
from jaxlife.estimators.posterior import Bayesian, Loss
from jaxlife.inference.derived import Estimand, Quantity
from jaxlife.inference.explain_bayes import of_quantity as doubts_about
from jaxlife.inference.fitted import Fitted
from jaxlife.numerics.constraints import one_sided
from jaxlife.posterior.credible import KINDS, LEVELS, Quantiles, kept_at, kind_of
from jaxlife.posterior.density import values_at, whole
from jaxlife.posterior.expectations import beliefs
from jaxlife.posterior.report import Kept
from jaxlife.search import Estimates, Plan

_CHAINS = 4


def method_of(plan: Plan, what: str) -> Bayesian:
    if not isinstance(plan.method, Bayesian):
        raise AttributeError(f"Only a fit by jl.Bayes has {what}, and this one is by {plan.method.name}.")
    return plan.method


def kept_by(fit: Fitted) -> Kept:
    if fit.kept is None:
        raise ValueError(f"This fit is {fit.status}, and has no posterior to use. {fit.message}".strip())
    return fit.kept


def _values(fit: Fitted, kept: Kept) -> np.ndarray:
    """By parameter and draw."""
    return np.where(fit.plan.free, fit.model.space.natural(whole(kept.held, kept.draws.plain[0].T)), fit.plan.fixed).T


def kept_intervals(plan: Plan, estimates: Estimates, level: float, kind: str, side: str) -> np.ndarray:
    """The low ends and the high, by sample and parameter."""
    intervals = estimates.of_parameters(plan, estimates.report.beliefs.intervals)
    return _sided(plan, np.moveaxis(kept_at(intervals, central_level(level, side), kind_of(kind, side)), 2, 0), side)


def _sided(plan: Plan, bounds: Any, side: str) -> np.ndarray:
    return np.where(plan.free, one_sided(bounds, plan.model.space.ends, side), plan.fixed)


def of_parameters(fit: Fitted, level: float, kind: str, side: str) -> np.ndarray:
    """The low ends and the high."""
    central, place = central_level(level, side), KINDS.index(kind_of(kind, side))
    if central in LEVELS:
        return kept_intervals(fit.plan, fit.estimates, level, kind, side)[:, 0]
    if fit.kept is None:
        return _sided(fit.plan, np.full((2, len(fit.u)), np.nan), side)
    with np.errstate(all="ignore"):
        found = Quantiles(_values(fit, fit.kept)[None], fit.kept.draws.weight).intervals((central,))
    return _sided(fit.plan, found[0, :, place, 0].T, side)


def loss_for(fit: Fitted, loss: str | None, c: float | None) -> Loss | None:
    """From `loss` and `c` arguments. None for a method that has no loss."""
    if not isinstance(method := fit.plan.method, Bayesian):
        if loss is not None or c is not None:
            raise ValueError(f"loss= and c= are for a fit by jl.Bayes, and this one is by {method.name}.")
        return None
    return as_loss(method.loss.name if loss is None else loss, (method.loss.c or 1.0) if c is None else c)


def of_quantity(
    fit: Fitted, derived: Estimand, loss: Loss | None, level: float, kind: str, side: str, ranges: Any
) -> Quantity:
    warns, loss = loss is not None, loss or Loss("absolute")
    central, place, count = central_level(level, side), KINDS.index(kind_of(kind, side)), math.prod(derived.shape)
    columns = np.full((5, count), np.nan)
    if fit.kept is not None:
        draws, marks, held = fit.kept
        if fit.converged:
            derived.vetted(fit)
        with np.errstate(all="ignore"):
            values = values_at(
                lambda u: derived.values(u).reshape(len(u), count),
                held,
                draws.plain,
                marks.plain,
                marks.log_mass > -np.inf,
            )
            found = beliefs(draws, marks, values, [loss], levels=(central,))[loss]
        columns = np.vstack([found.value, found.stderr, found.mcse, found.intervals[0, :, place, 0].T])
        if warns and (doubt := doubts_about(found.verdict[0], loss)):
            warn_caller(doubt, FitWarning)
    value, stderr, mcse, *bounds = columns.reshape(5, *derived.shape)
    shown = (each if derived.shape else float(each) for each in (value, stderr, *one_sided(bounds, ranges, side), mcse))
    *four, mcse = shown
    return Quantity(*four, level=level, side=side, mcse=mcse)  # type: ignore[misc,arg-type]


def _resampled(fit: Fitted, stream: np.random.Generator) -> np.ndarray:
    """The places of equally weighted draws among the kept ones, in random order. A heavy draw is taken repeatedly."""
    kept = kept_by(fit)
    weight = kept.draws.weight[0]
    # Systematic resampling along the first parameter adds the least noise.
    order = np.argsort(_values(fit, kept)[fit.plan.free.argmax()])
    places = np.searchsorted(np.cumsum(weight[order])[:-1], (np.arange(len(weight)) + stream.random()) / len(weight))
    return stream.permutation(order[places])


def equally_weighted(fit: Fitted) -> np.ndarray:
    """Draws of all the parameters, by parameter and draw."""
    seed, kept = method_of(fit.plan, "a posterior").effort.seed, kept_by(fit)
    values = _values(fit, kept)
    return values[:, _resampled(fit, np.random.default_rng(seed))] if np.isnan(kept.draws.r_hat[0]) else values


def draws(fit: Fitted) -> dict[str, np.ndarray]:
    """Equally weighted draws of the free parameters, by chain and draw.

    The copies of a resampled draw stand together, as where a Markov chain rejects. An effective size that is taken
    from autocorrelations then counts them as one heavy draw, and not as several independent ones.
    """
    seed, kept = method_of(fit.plan, "a posterior").effort.seed, kept_by(fit)
    values = _values(fit, kept)
    if np.isnan(kept.draws.r_hat[0]):
        stream = np.random.default_rng(seed)
        copies = np.bincount(_resampled(fit, stream), minlength=values.shape[1])
        order = stream.permutation(len(copies))
        values = values[:, np.repeat(order, copies[order])]
    each = zip(fit.model.space.names, values, fit.plan.free, strict=True)
    return {name: row.reshape(_CHAINS, -1) for name, row, is_free in each if is_free}


def errors(plan: Plan, estimates: Estimates) -> np.ndarray:
    """The Monte Carlo errors, by sample and parameter."""
    method_of(plan, "Monte Carlo errors")
    return estimates.of_parameters(plan, estimates.report.beliefs.mcse)


def log_marginals(plan: Plan, estimates: Estimates) -> np.ndarray:
    method_of(plan, "a marginal likelihood")
    return estimates.report.log_marginal.copy()


def diagnostics(plan: Plan, estimates: Estimates) -> dict[str, np.ndarray]:
    method_of(plan, "a sampler's diagnostics")
    report = estimates.report
    sampler = np.select([~np.isnan(report.r_hat), ~np.isnan(report.effective)], ["mcmc", "importance"], "none")
    return {
        "sampler": sampler,
        "effective_draws": report.effective.copy(),
        "pareto_k": report.pareto_k.copy(),
        "r_hat": report.r_hat.copy(),
    }
