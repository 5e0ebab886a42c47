"""Tiny symmetric systems, one in each lane, solved by unrolled array arithmetic."""

import jax.numpy as jnp
import numpy as np
from jax import Array


def descend(hessian: Array, gradient: Array, damping: Array) -> tuple[Array, Array, Array]:
    """The step -(H + damping)^-1 g, the smallest pivot as a share of its diagonal entry, and its size.

    That share is positive exactly when the matrix is positive definite, and does not change when a
    coordinate is rescaled. A negative pivot is flipped, so the step always leads downhill.
    """
    k, info = len(gradient), jnp.finfo(gradient.dtype)
    identity = np.eye(k, dtype=bool)[..., None]
    system = jnp.concatenate([hessian + jnp.where(identity, damping, 0), -gradient[:, None]], axis=1)
    smallest, flattest = jnp.ones_like(gradient[0]), jnp.full_like(gradient[0], jnp.inf)
    for j in range(k):
        diagonal = jnp.abs(hessian[j, j]) + info.tiny**0.5
        smallest = jnp.minimum(smallest, system[j, 0] / diagonal)
        flattest = jnp.minimum(flattest, jnp.abs(system[j, 0]))
        row = system[j, 1:] / jnp.maximum(jnp.abs(system[j, 0]), 100 * info.eps * diagonal)
        system = jnp.where(identity[j][:, None], row, system[:, 1:] - system[:, :1] * row)
    return system[:, 0], smallest, flattest


def length(vector: Array) -> Array:
    """The largest coordinate in each lane."""
    longest = jnp.abs(vector[0])
    for coordinate in vector[1:]:
        longest = jnp.maximum(longest, jnp.abs(coordinate))
    return longest


def dot(a: Array, b: Array) -> Array:
    return sum(a[1:] * b[1:], a[0] * b[0])


def invert_free(matrices: np.ndarray, free: np.ndarray) -> np.ndarray:
    """On the host: invert the free block of each matrix, with zeros elsewhere. NaN if it is singular."""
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
