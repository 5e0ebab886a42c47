"""Stacks of small symmetric matrices, on the host."""

from functools import reduce

import numpy as np


def largest(rows: np.ndarray) -> np.ndarray:
    """`max(axis=1)`, which NumPy takes slowly over short rows."""
    return reduce(np.maximum, rows.T)


def transformed(covariance: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The covariances of linear maps, which have a row of `slopes` for each of their outputs."""
    with np.errstate(all="ignore"):
        return slopes @ covariance @ slopes.mT


def invert_free(matrices: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Invert the free block of each matrix, with zeros elsewhere. NaN if it is singular."""
    # With the stack on the last axes, each operation runs along it.
    inverse, block = np.zeros((len(free), len(free), *matrices.shape[:-2])), np.ix_(free, free)
    work = np.moveaxis(matrices, (-2, -1), (0, 1))[block].astype(float, order="C")
    with np.errstate(all="ignore"):
        scale = 1 / np.sqrt(np.abs(work[np.diag_indices(len(work))]))
        work *= (scales := scale[:, None] * scale)
        # Gauss-Jordan; the matrices are definite, so it needs no pivoting.
        for j in range(len(work)):
            pivot = np.where(np.abs(work[j, j]) > 1e-14, work[j, j], np.nan)
            column, work[:, j], work[j, j] = work[:, j].copy(), 0, 1
            work[j] /= pivot
            column[j] = 0
            work -= column[:, None] * work[j]
        inverse[block] = work * scales
    return np.moveaxis(inverse, (0, 1), (-2, -1))


def definite_root(matrices: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Upper triangles R with R'R = the matrix. A pivot counts by its size, and as no less than `least` of its row."""
    work = np.moveaxis(np.nan_to_num(matrices, posinf=0, neginf=0), (-2, -1), (0, 1)).copy()
    sizes, root = np.abs(work[np.diag_indices(len(work))]), np.zeros_like(work)
    with np.errstate(all="ignore"):
        for j in range(len(work)):
            root[j, j] = np.sqrt(np.fmax(np.abs(work[j, j]), np.fmax(1e-13 * sizes[j], least[..., j])))
            # In a definite matrix no element is beyond this.
            bound = np.sqrt(sizes[j + 1 :])
            root[j, j + 1 :] = row = np.clip(work[j, j + 1 :] / root[j, j], -bound, bound)
            work[j + 1 :, j + 1 :] -= row[:, None] * row
    return np.moveaxis(root, (0, 1), (-2, -1))
