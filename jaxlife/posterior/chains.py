"""Markov chains, for the samples on which importance sampling fails.

Metropolis-Hastings takes random-walk steps of many sizes, which need no gradient and so do not mind where a support
ends. Every third step is a fresh draw from the proposal, which moves chains between modes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxlife.estimators.objectives import with_held
from jaxlife.estimators.posterior import PosteriorDensity
from jaxlife.numerics.uniforms import fold_in, uniforms
from jaxlife.posterior.density import Posteriors
from jaxlife.posterior.proposal import COMPONENTS, Packed, Proposal, freedom, over_samples
from jaxlife.runtime.compiling import program
from jaxlife.runtime.programs import map_rows, take

CHAINS = 64


class _State(NamedTuple):
    """A chain's point, with the log densities there of the posterior and of the proposal."""

    point: Array
    log_posterior: Array
    log_proposal: Array


def _candidate(own: Packed, is_jump: Array, key: Array, point: Array) -> Array:
    """A fresh draw from the proposal, or a symmetric step from the point in the shape of one of its components."""
    size = len(point)
    high, low = jax.random.key_data(key).astype("uint64")
    p = uniforms(high << 32 | low, 2 + size + freedom(size), 2.0**-53)
    c, normal = jnp.sum((p[0] >= own.below) & (np.arange(COMPONENTS) < own.used)) - 1, ndtri(p[2:])
    offset = jnp.sum(own.factor[c] * normal[:size], axis=1)
    jumped = own.centre[c] + offset / jnp.sqrt(jnp.mean(normal[size:] ** 2))
    return jnp.where(is_jump, jumped, point + offset * 2.4 / math.sqrt(size) * jnp.exp(0.4 - 3 * p[1] ** 3))


def _step(own: Packed, state_at: Callable[[Array], _State], is_jump: Array, word: Array, old: _State) -> _State:
    """One Metropolis-Hastings step of one chain. A candidate whose density is NaN is rejected."""
    key = jax.random.wrap_key_data(jnp.stack([word >> 32, word]).astype("uint32"), impl="threefry2x32")
    to_move, to_accept = jax.random.split(key)
    new = state_at(_candidate(own, is_jump, to_move, old.point))
    log_ratio = new.log_posterior - old.log_posterior + jnp.where(is_jump, old.log_proposal - new.log_proposal, 0)
    is_accepted = jax.random.uniform(to_accept, dtype=log_ratio.dtype) < jnp.exp(log_ratio)
    return jax.tree.map(partial(jnp.where, is_accepted), new, old)


@program
def _run(
    packed: Packed,
    starts: Array,
    keys: Array,
    rows: Array,
    count: Array,
    thinning: Array,
    held: Array,
    data: Any,
    *,
    density: PosteriorDensity,
    kept: int,
    lanes: int,
) -> Array:
    def one(own: Packed, starts: Array, word: Array, row: Array) -> Array:
        sample = take(data, row)

        def state_at(point: Array) -> _State:
            v: Any = with_held(density.prior.free, held, point)
            return _State(point, density.log_density(v, sample), own.log_density(point))

        def steps(states: _State, number: Array) -> tuple[_State, Array]:
            def each(i: Array, states: _State) -> _State:
                words = fold_in(fold_in(word, i), np.arange(CHAINS))
                return jax.vmap(partial(_step, own, state_at, i % 3 == 0))(words, states)

            states = lax.fori_loop(number * thinning, (number + 1) * thinning, each, states)
            return states, states.point

        return lax.scan(steps, jax.vmap(state_at, 1)(starts), jnp.arange(kept))[1].T

    # Otherwise a setting of JAX's would change the stream.
    with jax.threefry_partitionable(True):
        return map_rows(one, count, lanes, packed, starts, keys, rows)


def run_chains(
    posteriors: Posteriors,
    rows: np.ndarray,
    proposal: Proposal,
    starts: np.ndarray,
    streams: list[np.random.Generator],
    draws: int,
    thinning: int,
) -> np.ndarray:
    """By sample, coordinate, chain and draw. `starts` lacks the last of those axes."""
    keys = np.array([stream.integers(2**64, dtype="uint64") for stream in streams])

    def run(*given: Any, lanes: int) -> Array:
        static = {"density": posteriors.density, "kept": draws // CHAINS, "lanes": lanes}
        return _run(*given, thinning, posteriors.held, posteriors.chunk.sample, **static)

    return over_samples(run, posteriors, draws, proposal.packed(), starts, keys, rows)
