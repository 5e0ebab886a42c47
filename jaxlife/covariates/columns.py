"""The columns of a regression with their spread, and whether the data can tell their effects apart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxlife.errors import DataError

_ROWS_AT_ONCE, _WELL_APART = 2048, 1e-4
# What others leave of a column must exceed this share of its spread, and this share of the numbers' own size.
_OF_SPREAD, _OF_SIZE = 1e-9, 1e-13


class Columns(NamedTuple):
    """`z` has a row for each. Their covariance, over the units, is factor' factor."""

    z: np.ndarray
    mean: np.ndarray
    factor: np.ndarray

    @classmethod
    def of(cls, z: np.ndarray, count: np.ndarray) -> Columns:
        share = count / count.sum()
        mean, root = z @ share, np.sqrt(share)

        def parts() -> Iterator[np.ndarray]:
            for start in range(0, len(count), _ROWS_AT_ONCE):
                yield (z[:, (part := slice(start, start + _ROWS_AT_ONCE))] - mean[:, None]) * root[part]

        with np.errstate(all="ignore"):
            covariance = sum(part @ part.T for part in parts())
            correlation = covariance / (spread := np.sqrt(np.diag(covariance))) / spread[:, None]
        if np.isfinite(correlation).all() and (np.linalg.eigvalsh(correlation) > _WELL_APART).all():
            return cls(z, mean, np.linalg.cholesky(correlation).T * spread)
        # QR takes ten times as long, but does not square the error in nearly collinear columns.
        return cls(z, mean, triangle(np.concatenate([triangle(part.T) for part in parts()])))

    def factor_about(self, origin: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Of the second moments of the chosen columns, in that order."""
        return triangle(np.vstack([self.factor, self.mean - origin])[:, chosen])

    def require_distinct(
        self, origin: np.ndarray, chosen: np.ndarray, names: Sequence[str], remedies: Sequence[str]
    ) -> None:
        """Raise if a chosen column follows from earlier ones. Its remedy, if it has one, replaces the usual advice."""
        factor = self.factor_about(origin, chosen)
        spread = np.linalg.norm(factor, axis=0)
        size = spread + np.abs(self.mean[chosen])
        for j, name in enumerate(names[each] for each in chosen):
            if spread[j] <= _OF_SIZE * size[j]:
                raise DataError(f"{name} is the same for every unit, so its effect cannot be told. Leave it out.")
            weights = np.abs(np.linalg.solve(factor[:j, :j], factor[:j, j]))
            if abs(factor[j, j]) < _OF_SPREAD * spread[j] + _OF_SIZE * (size[j] + weights @ size[:j]):
                others = ", ".join(names[each] for each in chosen[:j][weights * spread[:j] > 1e-6 * spread[j]])
                remedy = remedies[chosen[j]] or "Leave one out, or hold its coefficient with fixed=."
                raise DataError(
                    f"{name} is collinear with {others}: in these data it follows from them, so their effects "
                    f"cannot be told apart. {remedy}"
                )


def triangle(matrix: np.ndarray) -> np.ndarray:
    """The square R of its QR decomposition."""
    rows, columns = matrix.shape
    matrix = matrix if rows >= columns else np.pad(matrix, ((0, columns - rows), (0, 0)))
    return np.asarray(np.linalg.qr(matrix, "r")) if columns else np.zeros((0, 0))
