"""Stacks of small symmetric matrices, on the host."""

import numpy as np


def invert_free(matrices: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Invert the free block of each matrix, with zeros elsewhere. NaN if it is singular."""
    pairs, identity = free[:, None] & free, np.eye(len(free))
    block = np.where(pairs, matrices, identity)
    with np.errstate(all="ignore"):
        scale = 1 / np.sqrt(np.abs(np.diagonal(block, axis1=-2, axis2=-1)))
        scales = scale[..., None] * scale[..., None, :]
        # Gauss-Jordan over the whole stack at once; the matrices are definite, so it needs no pivoting.
        work = np.moveaxis(block * scales, (-2, -1), (0, 1)).copy()
        for j in range(len(free)):
            pivot = np.where(np.abs(work[j, j]) > 1e-14, work[j, j], np.nan)
            column, work[:, j], work[j, j] = work[:, j].copy(), 0, 1
            work[j] /= pivot
            column[j] = 0
            work -= column[:, None] * work[j]
        return np.where(pairs, np.moveaxis(work, (0, 1), (-2, -1)) * scales, 0)
