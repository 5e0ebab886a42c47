"""The record behind a `Fit`, from which intervals, tests and plots are made."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxlife.covariates.chart import Chart
from jaxlife.covariates.conditional import distribution_at, of_fit
from jaxlife.data.chunks import Chunk
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.designs.assumed import assumed_design, scheme_like
from jaxlife.designs.designs import Design
from jaxlife.designs.schemes import Scheme
from jaxlife.designs.source import Source
from jaxlife.distributions.distribution import Distribution, require_sound
from jaxlife.distributions.model import Model
from jaxlife.inference.batching import rows_for, single_chunk
from jaxlife.numerics.matrices import transformed
from jaxlife.posterior.report import Kept
from jaxlife.search import STATUSES, Estimates, Plan, Wanted, estimate


@dataclass(eq=False)
class Fitted:
    """`estimates` has one row. `lifetimes` is None for an invalid sample of a batch.

    `u` and `covariance` are in the search's plain coordinates, and `values` and `stderr` are as the user sees them.
    """

    plan: Plan
    lifetimes: Lifetimes | None
    estimates: Estimates
    message: str = ""
    given_design: Design | None = None
    information: str = "observed"
    # The inner columns at which a regression's quantity is profiled.
    setting: np.ndarray | None = None

    def __post_init__(self) -> None:
        estimates, plan = self.estimates, self.plan
        self.model: Model = plan.model
        self.status, self.loglik = STATUSES[estimates.status[0]], float(estimates.loglik[0])
        self.method = plan.method.name
        self.converged = self.status == "converged"
        self.u, self.covariance = estimates.u[0], estimates.covariance[0]
        self.reported = estimates.reported(plan.chart)
        self.values, self.stderr = self.reported.values(plan)[0], self.reported.stderr(plan)[0]
        self.n = np.nan if self.lifetimes is None else self.lifetimes.n

    def by_name(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.model.space.names, values.tolist(), strict=True))

    @property
    def data(self) -> Lifetimes:
        if self.lifetimes is None:
            raise ValueError(f"This sample is invalid: {self.message}")
        return self.lifetimes

    @cached_property
    def design(self) -> Design | None:
        return self.given_design or assumed_design(self.data)

    @cached_property
    def dist(self) -> Any:
        if (chart := self.plan.chart) is not None:
            covariates = chart.model.face.internal.given(self.data.columns, len(self.data))
            return of_fit(chart, self.u, self.by_name(self.values), covariates, self.data.count)
        return self.plan.method.predict(self.model.at_values(self.values), self.n)

    @cached_property
    def kept(self) -> Kept | None:
        """A Bayes method's draws, if they are sound. A batch keeps none, so there they are made again."""
        if self.estimates.optima is not None or np.isnan(self.estimates.report.beliefs.verdict).all():
            return self.estimates.kept
        return estimate(self.plan, self.chunk(), Wanted(optima=True)).kept

    def chunk(self) -> Chunk:
        chunk = single_chunk(*rows_for(self.plan, self.data))
        return (
            chunk if self.setting is None else chunk._replace(sample=replace(chunk.sample, setting=self.setting[None]))
        )

    @property
    def chart(self) -> Chart:
        if self.plan.chart is None:
            raise ValueError(f"{self.model.name} has no covariates. See jl.Regression.")
        return self.plan.chart

    def in_chart(self, chart: Chart) -> Fitted:
        """The same fit in other inner coordinates."""
        moved = Estimates(self.estimates.matrix.copy(), len(self.u))
        moved.u[:] = self.chart.moved_to(chart, self.u[None])
        with np.errstate(all="ignore"):
            slopes = np.linalg.solve(chart.slopes(moved.u), self.chart.slopes(self.u[None]))
        moved.covariance[:] = transformed(moved.covariance, slopes)
        return replace(self, plan=replace(self.plan, chart=chart), estimates=moved)

    def rows(self) -> Distribution:
        """The distribution at the estimates: for a regression, that of each row of the data."""
        if self.plan.chart is None:
            return self.model.at_values(self.values)
        return distribution_at(self.chart, self.u, self.chart.columns.z, False)

    def require_estimate(self, what: str) -> None:
        if not self.converged:
            raise ValueError(f"{what} needs an estimate, and this fit is {self.status}. {self.message}".strip())

    def scheme(self, design: Design) -> Scheme:
        """For samples like this one. Raises if a flaw of a typed formula would spoil them."""
        dist = self.rows()
        require_sound(dist, "draws", (scheme := scheme_like(design, self.data, dist)).horizon)
        return scheme

    def units(self) -> tuple[np.ndarray, np.ndarray] | None:
        """For a regression: its inner coordinates, and the inner columns with a row for each unit."""
        if self.plan.chart is None:
            return None
        return self.u, np.repeat(self.chart.z, self.data.count.astype(int), axis=1)

    def simulation(self, seed: int) -> tuple[Source, Plan]:
        """Samples like this one, and the plan by which to refit them."""
        if self.design is None:
            raise ValueError(
                f"No design simulates {' and '.join(sorted(self.data.features))} data. Use kind='resample'."
            )
        scheme = self.scheme(self.design)
        source = Source(self.model, self.values, self.data.n, scheme, seed, False, self.units())
        return source, replace(self.plan.for_refits(), ordered_like=self.u).for_data(
            scheme.features_under(self.model.modes)
        )
