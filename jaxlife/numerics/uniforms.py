"""Uniform draws that no setting of JAX's changes."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax


def uniforms(key: Array, shape: tuple[int, ...], low: float, high: float = 1.0) -> Array:
    """What `jax.random.uniform` gives with `jax_threefry_partitionable` on, as it is by default.

    That setting is read when a program is lowered, which under a user's own `jit` no context here can reach.
    """
    if jax.config.jax_threefry_partitionable or str(jax.random.key_impl(key)) != "threefry2x32":  # type: ignore[attr-defined]
        return jax.random.uniform(key, shape, "float64", minval=low, maxval=high)
    # The bits of element i are those of the key with i folded in.
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.arange(math.prod(shape), dtype="uint32"))
    first, second = jax.random.key_data(keys).astype("uint64").T
    one_to_two = lax.bitcast_convert_type(((first << 32 | second) >> 12) | (1023 << 52), "float64")
    return jnp.maximum(low, (one_to_two - 1) * (high - low) + low).reshape(shape)
