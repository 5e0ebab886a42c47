"""What is kept of each sample's posterior, as columns of the matrix that the search returns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxlife.posterior.credible import KINDS, LEVELS
from jaxlife.posterior.expectations import Beliefs
from jaxlife.posterior.landmarks import Landmarks
from jaxlife.posterior.sampling import Draws

INTERVALS = (len(KINDS), len(LEVELS), 2)
_OF_A_SAMPLE, _OF_A_QUANTITY = 5, 5 + int(np.prod(INTERVALS))


class Report:
    """A view, with a row for each sample. Its quantities are the free parameters, and then any targets.

    `edge` is the trail along which an improper posterior does not fall.
    """

    def __init__(self, matrix: np.ndarray) -> None:
        self.log_marginal, self.effective, self.pareto_k, self.r_hat, self.edge = matrix[:, :_OF_A_SAMPLE].T
        self._of_quantities = matrix[:, _OF_A_SAMPLE:]

    @staticmethod
    def width(quantities: int) -> int:
        return _OF_A_SAMPLE + quantities * _OF_A_QUANTITY

    @property
    def beliefs(self) -> Beliefs:
        count = self._of_quantities.shape[1] // _OF_A_QUANTITY
        *columns, intervals = np.split(self._of_quantities, count * np.arange(1, 6), axis=1)
        return Beliefs(*columns, intervals.reshape(-1, count, *INTERVALS))  # type: ignore[call-arg]

    def keep(self, at: np.ndarray, beliefs: Beliefs) -> None:
        self._of_quantities[at] = np.hstack([field.reshape(len(field), -1) for field in beliefs])[at]


class Kept(NamedTuple):
    """Of a lone sample, all that a further quantity needs. Coordinates are plain, and `held` has the fixed ones."""

    draws: Draws
    marks: Landmarks
    held: np.ndarray
