"""Reductions that compile and run quickly."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def running_sum(values: Array) -> Array:
    """`cumsum` along the last axis. On a CPU that compiles to dozens of kernels; a short one needs one."""
    size = values.shape[-1]
    if size > 128:
        return jnp.cumsum(values, axis=-1)
    return values @ np.tri(size, dtype=values.dtype).T


def first_least(values: Array) -> Array:
    """`argmin` of a vector, as two plain minima. Those vectorise, and it does not."""
    values = lax.optimization_barrier(values)
    places = np.arange(len(values), dtype=values.dtype)
    return jnp.min(jnp.where(values > jnp.min(values), len(values), places)).astype("int32")
