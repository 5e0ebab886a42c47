"""The record behind a `Fit`, from which intervals, tests and plots are made."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.designs.assumed import assumed_design, scheme_like
from jaxlife.designs.designs import Design
from jaxlife.designs.source import Source
from jaxlife.distributions.distribution import Distribution, require_sound
from jaxlife.distributions.model import Model
from jaxlife.inference.batching import rows_for, single_chunk
from jaxlife.search import STATUSES, Estimates, Plan


@dataclass(eq=False)
class Fitted:
    """`estimates` has one row. `lifetimes` is None for an invalid sample of a batch."""

    plan: Plan
    lifetimes: Lifetimes | None
    estimates: Estimates
    message: str = ""
    given_design: Design | None = None
    information: str = "observed"

    def __post_init__(self) -> None:
        estimates, plan = self.estimates, self.plan
        self.model: Model = plan.model
        self.status, self.loglik = STATUSES[estimates.status[0]], float(estimates.loglik[0])
        self.method = plan.method.name
        self.converged = self.status == "converged"
        self.u, self.covariance = estimates.u[0], estimates.covariance[0]
        self.values, self.stderr = estimates.values(plan)[0], estimates.stderr(plan)[0]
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
    def dist(self) -> Distribution:
        return self.plan.method.predict(self.model.at_values(self.values), self.n)

    def chunk(self) -> Chunk:
        return single_chunk(*rows_for(self.plan, self.data))

    def require_estimate(self, what: str) -> None:
        if not self.converged:
            raise ValueError(f"{what} needs an estimate, and this fit is {self.status}. {self.message}".strip())

    def simulation(self, seed: int) -> tuple[Source, Plan]:
        """Samples like this one, and the plan by which to refit them."""
        if self.design is None:
            raise ValueError(
                f"No design simulates {' and '.join(sorted(self.data.features))} data. Use kind='resample'."
            )
        scheme = scheme_like(self.design, self.data, dist := self.model.at_values(self.values))
        require_sound(dist, "draws", scheme.horizon)
        source = Source(self.model, self.values, self.data.n, scheme, seed, stream_follows_truth=False)
        return source, replace(self.plan.for_refits(), ordered_like=self.u).for_data(
            scheme.features_under(self.model.modes)
        )
