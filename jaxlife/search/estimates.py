"""What the search returns."""

from __future__ import annotations

import numpy as np

from jaxlife.covariates.chart import Chart
from jaxlife.numerics.matrices import transformed
from jaxlife.posterior.report import Kept, Report
from jaxlife.search.optima import Optima
from jaxlife.search.plan import Plan
from jaxlife.search.status import INVALID


class Estimates:
    """One row for each sample, in one matrix, so that rows move between threads and hosts as they are."""

    # If they were wanted. They do not travel with the matrix.
    optima: Optima | None = None
    kept: Kept | None = None

    def __init__(self, matrix: np.ndarray, k: int) -> None:
        self.matrix = matrix
        self.code, self.reason, self.n, self.loglik = matrix[:, :4].T
        self.steps = matrix[:, 4:6]
        self.corners = matrix[:, 6]  # a bit for each parameter that puts an end of the support on the data
        self.u = matrix[:, 7 : 7 + k]
        self.covariance = matrix[:, 7 + k : 7 + k + k * k].reshape(-1, k, k)  # of u
        self.further = matrix[:, 7 + k + k * k :]  # a Bayes method's report

    @classmethod
    def invalid(cls, count: int, k: int, further: int = 0) -> Estimates:
        blank = cls(np.full((count, 7 + k + k * k + further), np.nan, order="F"), k)
        blank.code[:], blank.reason[:], blank.steps[:], blank.corners[:] = INVALID, 0, 0, 0
        return blank

    @property
    def status(self) -> np.ndarray:
        return self.code.astype(int)

    @property
    def report(self) -> Report:
        return Report(self.further)

    @property
    def is_cornered(self) -> np.ndarray:
        return self.corners.astype(int)[:, None] >> np.arange(self.u.shape[1]) & 1 > 0

    def reported(self, chart: Chart | None) -> Estimates:
        """In the user's coordinates."""
        if chart is None:
            return self
        found = Estimates(self.matrix.copy(order="K"), self.u.shape[1])
        found.u[:] = chart.outward(self.u)
        if not np.isnan(self.covariance).all():
            found.covariance[:] = transformed(self.covariance, chart.slopes(self.u))
        return found

    def values(self, plan: Plan) -> np.ndarray:
        """On the natural scale. Fixed values come back exactly as they were given."""
        return np.where(plan.free, plan.model.space.natural(self.u), plan.fixed)

    def of_parameters(self, plan: Plan, values: np.ndarray) -> np.ndarray:
        """From a report's quantities to all the parameters, with 0 for those that are held."""
        found = np.zeros((*self.u.shape, *values.shape[2:]))
        found[:, plan.free] = values[:, : plan.free.sum()]
        return found

    def stderr(self, plan: Plan) -> np.ndarray:
        if self.further.size:  # a posterior can have a deviation where the loss has no estimate
            return self.of_parameters(plan, self.report.beliefs.stderr)
        with np.errstate(invalid="ignore", over="ignore"):
            deviation = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))
            if self.corners.any():  # their errors are one-sided, and far from normal
                deviation[self.is_cornered] = np.nan
            return np.where(plan.free, deviation * plan.model.space.slopes(self.values(plan)), 0)
