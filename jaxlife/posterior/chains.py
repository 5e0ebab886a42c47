"""Markov chains, for the samples on which importance sampling fails.

BlackJAX's Metropolis-Hastings kernel takes random-walk steps of many sizes, which need no gradient and so do not mind
where a support ends. Every third step is a fresh draw from the proposal, which moves chains between modes.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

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


def _move(own: Packed, is_jump: Array, key: Array, position: tuple[Array, Array]) -> tuple[Array, Array]:
    """A position is a point with the proposal's log density there."""
    point, size = position[0], len(position[0])
    high, low = jax.random.key_data(key).astype("uint64")
    p = uniforms(high << 32 | low, 2 + size + freedom(size), 2.0**-53)
    c, normal = jnp.sum((p[0] >= own.below) & (np.arange(COMPONENTS) < own.used)) - 1, ndtri(p[2:])
    offset = jnp.sum(own.factor[c] * normal[:size], axis=1)
    jumped = own.centre[c] + offset / jnp.sqrt(jnp.mean(normal[size:] ** 2))
    new = jnp.where(is_jump, jumped, point + offset * 2.4 / math.sqrt(size) * jnp.exp(0.4 - 3 * p[1] ** 3))
    return new, own.log_density(new)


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
    from blackjax.mcmc import random_walk

    kernel = random_walk.build_rmh()

    def one(own: Packed, starts: Array, word: Array, row: Array) -> Array:
        sample = take(data, row)

        def log_density(position: tuple[Array, Array]) -> Array:
            v: Any = with_held(density.prior.free, held, position[0])
            return density.log_density(v, sample)

        def step(is_jump: Array, word: Array, state: Any) -> Any:
            key = jax.random.wrap_key_data(jnp.stack([word >> 32, word]).astype("uint32"), impl="threefry2x32")
            return kernel(
                key,
                state,
                log_density,
                partial(_move, own, is_jump),
                lambda _, to: jnp.where(is_jump, to.position[1], 0),
            )[0]

        def steps(states: Any, number: Array) -> tuple[Any, Array]:
            def each(i: Array, states: Any) -> Any:
                return jax.vmap(partial(step, i % 3 == 0))(fold_in(fold_in(word, i), np.arange(CHAINS)), states)

            states = lax.fori_loop(number * thinning, (number + 1) * thinning, each, states)
            return states, states.position[0]

        first = jax.vmap(lambda point: random_walk.init((point, own.log_density(point)), log_density), 1)(starts)
        return lax.scan(steps, first, jnp.arange(kept))[1].T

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
