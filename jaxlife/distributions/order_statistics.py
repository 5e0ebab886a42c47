"""The map of (0, 1) that takes a CDF to that of the `rank`-th smallest of `size` units."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import betainc

from jaxlife.errors import whole_number
from jaxlife.numerics.special import log_beta


def cdf(u: Array, rank: Array, size: Array) -> Array:
    return betainc(rank, size - rank + 1, u)


def logpdf(u: Array, rank: Array, size: Array) -> Array:
    return (rank - 1) * jnp.log(u) + (size - rank) * jnp.log(1 - u) - log_beta(rank, size - rank + 1)


def checked(rank: Any, size: Any) -> tuple[np.ndarray, np.ndarray]:
    ranks, sizes = np.broadcast_arrays(np.asarray(rank), np.asarray(size))
    for r, n in zip(ranks.ravel().tolist(), sizes.ravel().tolist(), strict=True):
        if whole_number("The rank r", r) > whole_number("The size n", n):
            raise ValueError(f"A sample of {n} has no order statistic {r}. The rank comes first, then the size.")
    return np.asarray(rank, "float64"), np.asarray(size, "float64")
