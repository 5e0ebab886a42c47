"""Uniform draws that no setting of JAX's changes.

They are those of `jax.random` with its default Threefry generator (Salmon and others, 2011). On a CPU, JAX's own is a
loop of many kernels, and its stream follows `jax_threefry_partitionable`.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)


def _halves(word: Array) -> tuple[Array, Array]:
    return (word >> 32).astype("uint32"), word.astype("uint32")


@jax.jit
def _threefry(key: Array, counter: Array) -> Array:
    high, low = _halves(key)
    keys = high, low, high ^ low ^ _PARITY
    a, b = jnp.broadcast_arrays(high, counter.astype("uint32") + low)
    for group in range(5):
        for turn in _ROTATIONS[group % 2]:
            a = lax.add(a, b)
            left, right = lax.shift_left(b, np.uint32(turn)), lax.shift_right_logical(b, np.uint32(32 - turn))
            b = lax.bitwise_xor(a, lax.bitwise_or(left, right))
        a, b = lax.add(a, keys[(group + 1) % 3]), lax.add(b, lax.add(keys[(group + 2) % 3], np.uint32(group + 1)))
    return lax.optimization_barrier(a.astype("uint64") << 32 | b.astype("uint64"))


def fold_in(key: Array, number: Array | np.ndarray | int) -> Array:
    """`jax.random.fold_in`, for a key that is held as one 64-bit word."""
    return _threefry(key, jnp.asarray(number))


def uniforms(key: Array, count: int, low: float, high: float = 1.0) -> Array:
    one_to_two = lax.bitcast_convert_type(fold_in(key, np.arange(count)) >> 12 | 1023 << 52, "float64")
    return jnp.maximum(low, (one_to_two - 1) * (high - low) + low)


def uniforms_of_key(key: Array, shape: tuple[int, ...], low: float) -> Array:
    """For a key of JAX's own, of any kind."""
    if jax.config.jax_threefry_partitionable or str(jax.random.key_impl(key)) != "threefry2x32":  # type: ignore[attr-defined]
        return jax.random.uniform(key, shape, "float64", minval=low)
    high_half, low_half = jax.random.key_data(key).astype("uint64")
    return uniforms(high_half << 32 | low_half, math.prod(shape), low).reshape(shape)
