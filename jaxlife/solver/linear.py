"""Small symmetric systems, one in each lane, solved by array arithmetic."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# Written out for more coordinates than this, the arithmetic takes too long to compile.
MOST_UNROLLED = 9


def descend(hessian: Array, gradient: Array, damping: Array) -> tuple[Array, Array, Array]:
    """The step -(H + damping)^-1 g, the smallest pivot as a share of its diagonal entry, and its size.

    That share is positive exactly when the matrix is positive definite, and does not change when a
    coordinate is rescaled. A negative pivot is flipped, so the step always leads downhill.
    """
    k, info = len(gradient), jnp.finfo(gradient.dtype)
    identity = np.eye(k, dtype=bool)[..., None]
    system = jnp.concatenate([hessian + jnp.where(identity, damping, 0), -gradient[:, None]], axis=1)

    def eliminate(j: Any, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        system, smallest, flattest = state
        diagonal = jnp.abs(hessian[j, j]) + info.tiny**0.5
        smallest = jnp.minimum(smallest, system[j, 0] / diagonal)
        flattest = jnp.minimum(flattest, jnp.abs(system[j, 0]))
        row = system[j, 1:] / jnp.maximum(jnp.abs(system[j, 0]), 100 * info.eps * diagonal)
        system = jnp.where((np.arange(k) == j)[:, None, None], row, system[:, 1:] - system[:, :1] * row)
        # A loop needs the shape to stay.
        return system if k <= MOST_UNROLLED else jnp.pad(system, ((0, 0), (0, 1), (0, 0))), smallest, flattest

    state = system, jnp.ones_like(gradient[0]), jnp.full_like(gradient[0], jnp.inf)
    if k > MOST_UNROLLED:
        state = lax.fori_loop(0, k, eliminate, state)
    else:
        for j in range(k):
            state = eliminate(j, state)
    return state[0][:, 0], state[1], state[2]


def length(vector: Array) -> Array:
    """The largest coordinate in each lane."""
    if len(vector) > MOST_UNROLLED:  # XLA's reduction does not always pass a NaN on
        return jnp.where(jnp.isnan(vector).any(axis=0), jnp.nan, jnp.abs(vector).max(axis=0))
    longest = jnp.abs(vector[0])
    for coordinate in vector[1:]:
        longest = jnp.maximum(longest, jnp.abs(coordinate))
    return longest


def dot(a: Array, b: Array) -> Array:
    return sum(a[1:] * b[1:], a[0] * b[0]) if len(a) <= MOST_UNROLLED else jnp.sum(a * b, axis=0)


def diagonal_of(hessian: Array) -> Array:
    k = len(hessian)
    return jnp.stack([hessian[j, j] for j in range(k)]) if k <= MOST_UNROLLED else hessian.reshape(k * k, -1)[:: k + 1]
