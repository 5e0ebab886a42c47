"""One study's ingredients, and how a range of replicates turns into numbers."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxlife.covariates.settings import Settings, settings_of
from jaxlife.data.chunks import Chunk, load
from jaxlife.designs.schemes import Scheme
from jaxlife.designs.source import Source, draw_together
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimators.kinds import (
    Method,
)
from jaxlife.estimators.posterior import Bayesian
from jaxlife.inference.at_settings import AtSettings
from jaxlife.inference.derived import Derived, asymptotic_stderr, delta_stderr
from jaxlife.posterior.expectations import REMOTE
from jaxlife.runtime.layout import Layout
from jaxlife.search import (
    CONVERGED,
    SPURIOUS,
    Plan,
    Quantities,
    Wanted,
    estimate,
    in_order,
)
from jaxlife.studies import posteriors
from jaxlife.studies.records import Description
from jaxlife.theory.exposure import NoInformation
from jaxlife.theory.information import asymptotic_covariance, regression_information, unit_information

Targets = Mapping[str, Callable[[Distribution], Any]]
_COSTLY_WIDTH = 64


def _settings(plan: Plan, targets: Targets, at: Any) -> Settings | None:
    if at is not None and (plan.chart is None or not targets):
        raise ValueError("at= is the setting at which a regression's targets are taken, so it needs both.")
    if plan.chart is None or not targets:
        return None
    if at is None and plan.chart.encoding.levels:
        raise ValueError("A regression's targets are taken at a setting of its covariates: pass at={name: value}.")
    return settings_of(plan.chart.encoding, at, {})


class Experiment:
    """`plans` has one plan for each method. Their fixed values only mark which parameters are known.

    A regression's plans share a chart, which has its units. Its targets are taken `at` some settings.
    """

    def __init__(
        self, plans: list[Plan], scheme: Scheme, targets: Targets, seed: int, intervals: bool, at: Any = None
    ) -> None:
        self.intervals = intervals
        # For each chunk fitted so far, its fits at a spurious optimum. Threads append to it.
        self.spurious: list[int] = []
        self.model, self.free, self.scheme, self.seed = plans[0].model, plans[0].free, scheme, seed
        # The methods and targets whose expectation diverges beyond the draws. None stands for the posterior itself.
        self.remote: set[tuple[str, str | None]] = set()
        self.plans = posteriors.with_companions(
            [plan.for_data(scheme.features_under(self.model.modes)) for plan in plans]
        )
        self.chart, self.settings = plans[0].chart, _settings(plans[0], targets, at)
        self._check_targets(targets)
        self.truth_of = self._derive(targets, None)
        self.estimate_of = [self._derive(targets, plan.method) for plan in self.plans]
        names = np.array(self.model.space.names)
        self.description = Description(
            self.model.name,
            self.model.space.names,
            tuple(names[~self.free].tolist()),
            scheme.label,
            tuple(plan.method.name for plan in plans),
            (*names[self.free].tolist(), *self._names(targets)),
            seed,
            plans[0].search_name,
            tuple(plan.method.name for plan in plans if isinstance(plan.method, Bayesian)),
        )

    def with_plans(self, plans: list[Plan]) -> Experiment:
        """The same samples and targets, fitted in another way and with no standard errors."""
        other = copy.copy(self)
        other.plans, other.intervals = plans, False
        return other

    def _check_targets(self, targets: Targets) -> None:
        if not isinstance(targets, Mapping) or not all(isinstance(name, str) for name in targets):
            raise ValueError("targets must be a dict from names to functions, such as {'mean': lambda d: d.mean()}.")
        for name, function in targets.items():
            if name in self.model.space.names:
                raise ValueError(f"The target {name!r} has the name of a parameter. Choose another.")
            if shape := Derived.of(function, self.chart.shown if self.chart else self.model).shape:
                raise ValueError(f"The target {name!r} must be one number, not an array of shape {shape}.")

    def _derive(self, targets: Targets, method: Method | None) -> Derived | AtSettings | None:
        if not targets:
            return None

        def together(dist: Distribution) -> Any:
            return jnp.stack([function(dist) for function in targets.values()])

        if self.chart is None or self.settings is None:
            return Derived.of(together, self.model, method)
        each = AtSettings.of(together, self.chart, self.settings.z, False)
        return replace(each, shape=(math.prod(each.shape),))

    def _names(self, targets: Targets) -> list[str]:
        if self.settings is None or self.settings.is_lone:
            return list(targets)
        names = [f"{name} at {self.settings.label(j)}" for j in range(self.settings.z.shape[1]) for name in targets]
        if len(set(names)) < len(names):
            raise ValueError("at has a setting twice.")
        return names

    def coordinates(self, truth: np.ndarray) -> np.ndarray:
        """The search's plain ones."""
        u = self.model.space.unconstrained(truth)
        return u if self.chart is None else self.chart.inward(u[None])[0]

    def source(self, truth: np.ndarray, n: int) -> Source:
        inner = None if self.chart is None else (self.coordinates(truth), self.chart.z)
        return Source(self.model, truth, n, self.scheme, self.seed, inner=inner)

    def _information(self, truth: np.ndarray, n: int) -> np.ndarray:
        try:
            if self.chart is None:
                return unit_information(self.model, truth, self.scheme, n)
            return regression_information(self.chart.model, self.coordinates(truth), self.chart.z, self.scheme, n)
        except NoInformation:  # the study's own results hold all the same
            return np.full((len(truth), len(truth)), np.nan)

    def chunk(self, parts: Sequence[tuple[np.ndarray, int, range]], layout: Layout) -> Chunk:
        """For each of some true values and sizes, these replicates."""
        sources = [(self.source(truth, n), indices) for truth, n, indices in parts]
        count = sum(len(indices) for _, indices in sources)
        return load(draw_together(sources, layout), count, layout)._replace(memory={})

    def expectations(self, truth: np.ndarray, sizes: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For one cell: each target's true value, its asymptotic ML variance at each size, and its range."""
        u, constraints = self.coordinates(truth), self.model.space.constraints.values()
        values, gradient = truth[self.free], np.diag(self.model.space.slopes(truth))[self.free]
        gradient = gradient if self.chart is None else gradient @ self.chart.slopes(u[None])[0]
        ranges = np.array([(c.low, c.high) for c in constraints])[self.free]
        if self.truth_of is not None:
            own, slopes = self.truth_of.evaluate(u[None], 1)
            values, gradient = np.append(values, own), np.concatenate([gradient, slopes[0]])
            ranges = np.concatenate([ranges, self.truth_of.ranges(u, 1)])
        at = sizes if self.scheme.is_collective else sizes[:1]
        inverse = np.array([asymptotic_covariance(self._information(truth, n), self.free) for n in at])
        deviation = asymptotic_stderr(np.broadcast_to(gradient, (len(at), *gradient.shape)), inverse, self.free)
        return values, np.where(np.isfinite(values), deviation**2, np.nan) / np.array(sizes)[:, None], ranges

    def what_fits_take(self, truth: np.ndarray) -> bytes:
        """Settings that agree in this can be fitted together."""
        if self.model.parted is None:
            return truth[~self.free].tobytes()
        u, unnamed = self.coordinates(truth)[None], np.zeros((1, len(self.model.modes)), bool)
        return (
            truth[~self.free].tobytes()
            + in_order(self.model, np.where(self.free, np.nan, truth), u, unnamed)[1].tobytes()
        )

    def width(self, method: int) -> int:
        """Of the rows that `fit` gives."""
        targets = len(self.description.targets)
        further = sum(map(math.prod, posteriors.shapes(targets).values()))
        return 1 + 2 * targets + further * isinstance(self.plans[method].method, Bayesian)

    def fit(self, method: int, truth: np.ndarray, chunk: Chunk) -> np.ndarray:
        """One row for each sample: its status, the estimate of each target, then their standard errors.

        A Bayes method has more columns. Only the known values and the order of the parts are taken from `truth`.
        """
        plan = replace(self.plans[method], fixed=np.where(self.free, np.nan, truth))
        plan = replace(plan, ordered_like=self.coordinates(truth))
        if isinstance(plan.method, Bayesian):
            return self._by_posterior(plan, chunk)
        estimates = estimate(plan, chunk, Wanted(loglik=False, covariance=self.intervals))
        self.spurious.append(int(np.sum(estimates.reason == SPURIOUS)))
        reported = estimates.reported(self.chart)
        values, errors = [reported.values(plan)[:, self.free]], [reported.stderr(plan)[:, self.free]]
        if (derived := self.estimate_of[method]) is not None:
            own, gradient = derived.evaluate(estimates.u, estimates.n)
            values.append(np.where(np.isnan(estimates.u[:, :1]), np.nan, own))
            errors.append(delta_stderr(gradient, estimates.covariance, self.free) if self.intervals else own * np.nan)
        return np.column_stack([estimates.code, *values, *errors])

    def _by_posterior(self, plan: Plan, chunk: Chunk) -> np.ndarray:
        size, derived = int(self.free.sum()), self.truth_of
        targets = None
        if derived is not None:
            traced = derived.derived if isinstance(derived, AtSettings) else derived
            targets = Quantities(derived.values, derived.shape[0], traced.width > _COSTLY_WIDTH)
        estimates = estimate(plan, chunk, Wanted(loglik=False, targets=targets))
        found = estimates.report.beliefs
        is_remote = (found.verdict == REMOTE)[estimates.code == CONVERGED].any(axis=0)
        self.remote.update((plan.method.name, name) for name in compress(self.description.targets, is_remote))
        if not np.isnan(estimates.report.edge[estimates.code == CONVERGED]).all():
            self.remote.add((plan.method.name, None))
        values = estimates.values(plan)[:, self.free], found.value[:, size:]
        return np.column_stack([estimates.code, *values, *posteriors.columns(estimates.report, self.intervals)])
