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
