"""One study's ingredients, and how a range of replicates turns into numbers."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxlife.data.chunks import Chunk, load
from jaxlife.designs.schemes import Scheme, Withdrawals
from jaxlife.designs.source import Source, draw_together
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimators.kinds import (
    Method,
)
from jaxlife.inference.derived import Derived, asymptotic_stderr, delta_stderr
from jaxlife.runtime.layout import Layout
from jaxlife.search import (
    SPURIOUS,
    Plan,
    Wanted,
    estimate,
    in_order,
)
from jaxlife.studies.records import Description
from jaxlife.theory.information import asymptotic_covariance, unit_information

Targets = Mapping[str, Callable[[Distribution], Any]]


class Experiment:
    """`plans` has one plan for each method. Their fixed values only mark which parameters are known."""

    def __init__(self, plans: list[Plan], scheme: Scheme, targets: Targets, seed: int, intervals: bool) -> None:
        self.intervals = intervals
        # For each chunk fitted so far, its fits at a spurious optimum. Threads append to it.
        self.spurious: list[int] = []
        self.model, self.free, self.scheme, self.seed = plans[0].model, plans[0].free, scheme, seed
        self.plans = [plan.for_data(scheme.features_under(self.model.modes)) for plan in plans]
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
            (*names[self.free].tolist(), *targets),
            seed,
            plans[0].search_name,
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
            if shape := Derived.of(function, self.model).shape:
                raise ValueError(f"The target {name!r} must be one number, not an array of shape {shape}.")

    def _derive(self, targets: Targets, method: Method | None) -> Derived | None:
        if not targets:
            return None
        return Derived.of(lambda dist: jnp.stack([f(dist) for f in targets.values()]), self.model, method)

    def chunk(self, parts: Sequence[tuple[np.ndarray, int, range]], layout: Layout) -> Chunk:
        """For each of some true values and sizes, these replicates."""
        sources = [(Source(self.model, truth, n, self.scheme, self.seed), indices) for truth, n, indices in parts]
        count = sum(len(indices) for _, indices in sources)
        return load(draw_together(sources, layout), count, layout)._replace(memory={})

    def expectations(self, truth: np.ndarray, sizes: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For one cell: each target's true value, its asymptotic ML variance at each size, and its range."""
        u, constraints = self.model.space.unconstrained(truth), self.model.space.constraints.values()
        values, gradient = truth[self.free], np.diag(self.model.space.slopes(truth))[self.free]
        ranges = np.array([(c.low, c.high) for c in constraints])[self.free]
        if self.truth_of is not None:
            own, slopes = self.truth_of.evaluate(u[None], 1)
            values, gradient = np.append(values, own), np.concatenate([gradient, slopes[0]])
            ranges = np.concatenate([ranges, self.truth_of.ranges(u, 1)])
        at = sizes if isinstance(self.scheme, Withdrawals) else sizes[:1]
        inverse = np.array(
            [asymptotic_covariance(unit_information(self.model, truth, self.scheme, n), self.free) for n in at]
        )
        deviation = asymptotic_stderr(np.broadcast_to(gradient, (len(at), *gradient.shape)), inverse, self.free)
        return values, np.where(np.isfinite(values), deviation**2, np.nan) / np.array(sizes)[:, None], ranges

    def what_fits_take(self, truth: np.ndarray) -> bytes:
        """Settings that agree in this can be fitted together."""
        if self.model.parted is None:
            return truth[~self.free].tobytes()
        u, unnamed = self.model.space.unconstrained(truth)[None], np.zeros((1, len(self.model.modes)), bool)
        return (
            truth[~self.free].tobytes()
            + in_order(self.model, np.where(self.free, np.nan, truth), u, unnamed)[1].tobytes()
        )

    def fit(self, method: int, truth: np.ndarray, chunk: Chunk) -> np.ndarray:
        """One row for each sample: its status, the estimate of each target, then their standard errors.

        Only the known values and the order of the parts are taken from `truth`.
        """
        plan = replace(self.plans[method], fixed=np.where(self.free, np.nan, truth))
        plan = replace(plan, ordered_like=self.model.space.unconstrained(truth))
        estimates = estimate(plan, chunk, Wanted(loglik=False, covariance=self.intervals))
        self.spurious.append(int(np.sum(estimates.reason == SPURIOUS)))
        values, errors = [estimates.values(plan)[:, self.free]], [estimates.stderr(plan)[:, self.free]]
        if (derived := self.estimate_of[method]) is not None:
            own, gradient = derived.evaluate(estimates.u, estimates.n)
            values.append(np.where(np.isnan(estimates.u[:, :1]), np.nan, own))
            errors.append(delta_stderr(gradient, estimates.covariance, self.free) if self.intervals else own * np.nan)
        return np.column_stack([estimates.code, *values, *errors])
