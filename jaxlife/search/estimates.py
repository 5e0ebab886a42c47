"""What the search returns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxlife.search.plan import Plan
from jaxlife.search.status import INVALID, Judged


class Found(NamedTuple):
    """For each sample: the chosen run, the central start, and, after a wide search, every run."""

    best: Judged
    home: np.ndarray
    tried: Judged | None = None


class Estimates:
    """One row for each sample, in one matrix, so that rows move between threads and hosts as they are."""

    # How the search went, for the valid samples. It does not travel with the matrix.
    found: Found | None = None

    def __init__(self, matrix: np.ndarray, k: int) -> None:
        self.matrix = matrix
        self.code, self.n, self.loglik = matrix[:, :3].T
        self.steps = matrix[:, 3:5]
        self.u = matrix[:, 5 : 5 + k]
        self.covariance = matrix[:, 5 + k :].reshape(-1, k, k)  # of u

    @classmethod
    def invalid(cls, count: int, k: int) -> Estimates:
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
