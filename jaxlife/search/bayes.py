"""The path of a Bayes method: modes, trails, draws, estimates and a verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.estimators.evaluation import logliks
from jaxlife.estimators.posterior import Bayesian, Loss
from jaxlife.posterior.density import Evaluated, Posteriors, values_at
from jaxlife.posterior.expectations import Beliefs, beliefs
from jaxlife.posterior.landmarks import Landmarks, covering
from jaxlife.posterior.report import Kept, Report
from jaxlife.posterior.sampling import Draws, sample, streams_for
from jaxlife.search import status
from jaxlife.search.estimates import Estimates
from jaxlife.search.modes import Modes, find_modes
from jaxlife.search.naming import ignores_names, named_alike
from jaxlife.search.open_edges import open_edges
from jaxlife.search.optima import Optima
from jaxlife.search.plan import Plan
from jaxlife.search.trails import STEPS, follow

# The numbers that are held at once: for the trails of some samples, and for the draws of fewer.
_FOR_TRAILS, _MOST_SAMPLES = 1 << 21, 512
_FOR_COSTLY_TARGETS = 8


class Quantities(NamedTuple):
    """`values` takes rows of plain coordinates, and gives `count` quantities for each.

    Those that are costly, as integrals are, are taken at a part of the draws.
    """

    values: Callable[[np.ndarray], np.ndarray]
    count: int  # type: ignore[assignment]
    is_costly: bool


def by_posterior(
    plan: Plan, chunk: Chunk, prepared: Chunk, rows: np.ndarray, targets: Quantities | None, is_lone: bool
) -> Estimates:
    """`prepared` is the chunk as the search takes it."""
    method = plan.method
    assert isinstance(method, Bayesian)

    def under_each_loss() -> dict[Loss, Estimates]:
        posteriors = Posteriors(method.objective(plan.model), prepared, plan.model.space.unconstrained(plan.fixed))
        step = np.clip(_FOR_TRAILS // (2 * STEPS * int(plan.free.sum()) ** 3), 1, _MOST_SAMPLES)
        with np.errstate(all="ignore"):
            job = _Job(plan, method, posteriors, chunk, targets, is_lone)
            parts = [job.estimates(rows[start : start + step]) for start in range(0, len(rows), step)]
        return (
            parts[0]
            if len(parts) == 1
            else {
                loss: Estimates(np.vstack([part[loss].matrix for part in parts]), len(plan.free)) for loss in parts[0]
            }
        )

    return chunk.shared((method.posterior, method.companions or method.loss, rows.tobytes()), under_each_loss)[
        method.loss
    ]


class _Job:
    def __init__(
        self,
        plan: Plan,
        method: Bayesian,
        posteriors: Posteriors,
        chunk: Chunk,
        targets: Quantities | None,
        is_lone: bool,
    ) -> None:
        self.plan, self.method, self.posteriors, self.chunk = plan, method, posteriors, chunk
        self.targets, self.is_lone, self.losses = targets, is_lone, method.companions or (method.loss,)
        self.size, self.renames = int(plan.free.sum()), ignores_names(plan, method.prior)
        self.log_prior_mass = method.prior.log_mass(plan.fixed)

    def estimates(self, rows: np.ndarray) -> dict[Loss, Estimates]:
        plan, k = self.plan, len(self.plan.free)
        blank = Estimates.invalid(len(rows), k, Report.width(self.size + (self.targets.count if self.targets else 0)))
        blank.n[:], blank.code[:], blank.reason[:] = self.chunk.outline.n[rows], status.FAILED, status.NO_DENSITY
        modes = find_modes(plan, self.posteriors, rows)
        top = modes.select(modes.place == 0)
        blank.u[top.owner], blank.steps[top.owner] = self.posteriors.located(top.rows, top.v)[0], top.steps
        found = {loss: Estimates(blank.matrix.copy(), k) for loss in self.losses}
        for at, own, marks in self._outlined(modes):
            parts = {loss: Estimates(blank.matrix[at], k) for loss in self.losses}
            kept = self._fill(parts, rows[at], own, marks)
            for loss, whole in found.items():
                whole.matrix[at], whole.kept = parts[loss].matrix, kept
        for whole in found.values() if self.is_lone else ():
            whole.optima = self._optima(modes)
        return found

    def _outlined(self, modes: Modes) -> Iterator[tuple[np.ndarray, Modes, Landmarks]]:
        """Samples with as many modes go together, a few at a time."""
        counts, step = np.bincount(modes.owner), 2 * self.posteriors.capacity(self.method.effort.draws)
        for count in np.unique(counts[counts > 0]).tolist():
            alike = modes.select(counts[modes.owner] == count)
            for some in _in_runs_of(count * max(1, _MOST_SAMPLES // count), alike):
                marks = follow(self.plan, self.posteriors, some, count)
                for number, own in enumerate(_in_runs_of(count * step, some)):
                    yield own.owner[::count], own, marks.select(slice(number * step, (number + 1) * step))

    def _fill(self, parts: dict[Loss, Estimates], rows: np.ndarray, modes: Modes, marks: Landmarks) -> Kept | None:
        plan, posteriors, prior = self.plan, self.posteriors, self.method.prior
        at = np.arange(len(rows))
        if not prior.is_proper:
            marks, edge, is_improper = open_edges(posteriors, rows, modes, marks)
            for part in parts.values():
                part.report.edge[:] = edge
                part.code[is_improper], part.reason[is_improper] = status.BOUNDARY, status.IMPROPER
            if not (at := at[~is_improper]).size:
                return None
        rows, marks, first = rows[at], marks.select(at), modes.root.reshape(len(rows), -1, self.size, self.size)[at]
        proposal = covering(marks, posteriors.natural(np.moveaxis(marks.plain, 3, 1)), first)
        streams = streams_for(self.method.effort.seed, self.chunk.outline.x[rows])
        draws = sample(posteriors, rows, marks, proposal, self.method.effort, streams)
        if self.renames:
            draws, marks = self._named_alike(rows, draws, marks)
        natural = posteriors.natural
        values = Evaluated(natural(draws.plain), natural(np.moveaxis(marks.plain, 3, 1)), natural)
        covariance = _covariance(values.at_draws, draws.weight)
        under_each = [beliefs(draws, marks, values, self.losses, prior.ends[:, plan.free])]
        if self.targets is not None:
            some = draws.thinned(_FOR_COSTLY_TARGETS) if self.targets.is_costly else draws
            values = values_at(self.targets.values, posteriors.held, some.plain, marks.plain, marks.log_mass > -np.inf)
            under_each.append(beliefs(some, marks, values, self.losses))
        for loss in self.losses:
            found = Beliefs(*map(np.hstack, zip(*(each[loss] for each in under_each), strict=True)))
            part = Estimates(parts[loss].matrix[at], len(plan.free))
            self._record(part, rows, draws, found, covariance, loss)
            parts[loss].matrix[at] = part.matrix
        return Kept(draws, marks, posteriors.held) if self.is_lone and draws.is_sound.all() else None

    def _named_alike(self, rows: np.ndarray, draws: Draws, marks: Landmarks) -> tuple[Draws, Landmarks]:
        whole, free, like = self.posteriors.whole, self.plan.free, self.plan.ordered_like
        like = whole(marks.plain[:, 0, 0]) if like is None else np.tile(like, (len(rows), 1))
        each = draws.plain.mT, marks.plain.reshape(len(rows), -1, self.size)
        drawn, marked = (named_alike(self.plan, self.posteriors.chunk, rows, whole(u), like)[..., free] for u in each)
        return draws._replace(plain=drawn.mT), marks._replace(plain=marked.reshape(marks.plain.shape))

    def _record(
        self, part: Estimates, rows: np.ndarray, draws: Draws, found: Beliefs, covariance: np.ndarray, loss: Loss
    ) -> None:
        plan, space, report, own = self.plan, self.plan.model.space, part.report, np.s_[:, : self.size]
        is_sound, needs_deviation = draws.is_sound, loss.name != "absolute"
        part.code[:], part.reason[:] = status.judge_posterior(
            is_sound, found.verdict[own], found.stderr_verdict[own] * needs_deviation
        )
        report.effective[:], report.pareto_k[:], report.r_hat[:] = draws.effective, draws.pareto_k, draws.r_hat
        report.log_marginal[:] = np.where(is_sound, draws.log_integral - self.log_prior_mass, np.nan)
        report.keep(is_sound, found)
        values = np.tile(plan.fixed, (len(rows), 1))
        values[:, plan.free] = found.value[own]
        part.u[is_sound] = space.unconstrained(values)[is_sound]
        scale = (
            found.stderr[own] / np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)) / space.slopes(values)[:, plan.free]
        )
        part.covariance[is_sound] = 0
        part.covariance[np.ix_(is_sound, plan.free, plan.free)] = (covariance * scale[:, None] * scale[..., None])[
            is_sound
        ]
        part.loglik[:] = logliks(plan.model, self.chunk, rows, part.u)
        unsound = list(status.judge_formula(plan, self.chunk, rows, part.code, part.u))
        part.code[unsound], part.reason[unsound], part.loglik[unsound] = status.FAILED, status.UNSOUND_FORMULA, np.nan

    def _optima(self, modes: Modes) -> Optima:
        u, count = self.posteriors.located(modes.rows, modes.v)[0], len(modes.rows)
        loglik, none = logliks(self.plan.model, self.chunk, modes.rows, u), np.zeros(u.shape, int)
        excess = modes.value - modes.value[:1]
        return Optima(
            modes.status,
            modes.place == 0,
            excess,
            excess < 0,
            loglik,
            u,
            none,
            modes.hessian,
            none > 0,
            np.full(count, np.inf),
        )


def _in_runs_of(length: int, modes: Modes) -> Iterator[Modes]:
    return (modes.select(slice(start, start + length)) for start in range(0, len(modes.rows), length))


def _covariance(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Up to a factor for each parameter, since squares of the values may leave the range."""
    values = np.where(weight[:, None] > 1e-30, values, 0)
    values /= np.abs(values).max(axis=2, keepdims=True)
    values -= np.vecdot(weight[:, None], values)[..., None]
    return np.einsum("rin,rjn->rij", values * weight[:, None], values)
