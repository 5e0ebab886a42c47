"""The columns of a regression with their spread, and whether the data can tell their effects apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxlife.errors import DataError

_ROWS_AT_ONCE = 2048
# What others leave of a column must exceed this share of its spread, and this share of the numbers' own size.
_OF_SPREAD, _OF_SIZE = 1e-9, 1e-13


class Columns(NamedTuple):
    """`z` has a row for each. Their covariance, over the units, is factor' factor."""

    z: np.ndarray
    mean: np.ndarray
    factor: np.ndarray

    @classmethod
    def of(cls, z: np.ndarray, count: np.ndarray) -> Columns:
        """By QR, since the covariance itself would square the error in nearly collinear columns."""
        share = count / count.sum()
        mean, root = z @ share, np.sqrt(share)
        parts = (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(count), _ROWS_AT_ONCE))
        factors = [triangle(((z[:, part] - mean[:, None]) * root[part]).T) for part in parts]
        return cls(z, mean, factors[0] if len(factors) == 1 else triangle(np.concatenate(factors)))

    def factor_about(self, origin: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Of the second moments of the chosen columns, in that order."""
        return triangle(np.vstack([self.factor, self.mean - origin])[:, chosen])

    def require_distinct(self, origin: np.ndarray, chosen: np.ndarray, names: Sequence[str]) -> None:
        factor = self.factor_about(origin, chosen)
        spread = np.linalg.norm(factor, axis=0)
        size = spread + np.abs(self.mean[chosen])
        for j, name in enumerate(names[each] for each in chosen):
            if spread[j] <= _OF_SIZE * size[j]:
                raise DataError(f"{name} is the same for every unit, so its effect cannot be told. Leave it out.")
            weights = np.abs(np.linalg.solve(factor[:j, :j], factor[:j, j]))
            if abs(factor[j, j]) < _OF_SPREAD * spread[j] + _OF_SIZE * (size[j] + weights @ size[:j]):
                others = ", ".join(names[each] for each in chosen[:j][weights * spread[:j] > 1e-6 * spread[j]])
                raise DataError(
                    f"{name} is collinear with {others}: in these data it follows from them, so their effects "
                    "cannot be told apart. Leave one out, or hold its coefficient with fixed=."
                )


def triangle(matrix: np.ndarray) -> np.ndarray:
    """The square R of its QR decomposition."""
    rows, columns = matrix.shape
    matrix = matrix if rows >= columns else np.pad(matrix, ((0, columns - rows), (0, 0)))
    return np.linalg.qr(matrix, "r") if columns else np.zeros((0, 0))
