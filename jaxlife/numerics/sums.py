"""Cumulative sums that compile quickly."""

import jax.numpy as jnp
import numpy as np
from jax import Array


def running_sum(values: Array) -> Array:
    """`cumsum` along the last axis. On a CPU that compiles to dozens of kernels; a short one needs one."""
    size = values.shape[-1]
    if size > 128:
        return jnp.cumsum(values, axis=-1)
    return values @ np.tri(size, dtype=values.dtype).T
