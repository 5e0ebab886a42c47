"""The posteriors of some samples, evaluated at many points each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.data.chunks import Chunk
from jaxlife.estimators.evaluation import at_estimates
from jaxlife.estimators.objectives import with_held
from jaxlife.estimators.posterior import PosteriorDensity
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import QUICKLY, power_of_two
from jaxlife.runtime.programs import in_pieces, map_rows, take

# The elements that a kernel works on, so that on a CPU they stay in the cache.
_AT_ONCE, _AT_ONCE_ON_A_CARD = 1 << 12, 1 << 22
# The draws of one call.
_DRAWS, _DRAWS_ON_A_CARD = 1 << 16, 1 << 20


class Posteriors(NamedTuple):
    """Of the samples of a chunk. Points have the free coordinates alone, and `held` has the others."""

    density: PosteriorDensity
    chunk: Chunk
    held: np.ndarray

    @property
    def free(self) -> np.ndarray:
        return np.array(self.density.prior.free)

    def capacity(self, draws: int) -> int:
        """How many samples' draws go to a program at once."""
        most = _DRAWS_ON_A_CARD if self.chunk.layout.is_accelerated else _DRAWS
        return 1 if self.chunk.count == 1 else max(1, most // draws // max(1, power_of_two(self.free.sum() / 4)))

    def lanes(self, draws: int) -> int:
        """For work that does not depend on the family."""
        return self.capacity(draws) if self.chunk.layout.is_accelerated else 1

    def whole(self, points: np.ndarray) -> np.ndarray:
        """With the held coordinates, on the last axis."""
        return whole(self.held, points)

    def natural(self, plain: np.ndarray) -> np.ndarray:
        """From free plain coordinates, on the second axis."""
        ranges = compress(self.density.prior.space.constraints.values(), self.free)
        return np.stack([within.natural(plain[:, j]) for j, within in enumerate(ranges)], axis=1)

    def at(self, rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For points by sample, coordinate and draw: the log density, and the same points in plain coordinates."""
        layout, draws = self.chunk.layout, points.shape[2]
        work = layout.width * (64 if self.density.prior.is_jeffreys and self.chunk.sample.z is not None else 1)
        lanes = power_of_two((_AT_ONCE_ON_A_CARD if layout.is_accelerated else _AT_ONCE) / work)
        is_quick = layout.lanes == QUICKLY and self.chunk.count == 1 and work * self.density.model.cost() <= 256

        def piece(points: np.ndarray, rows: np.ndarray, count: int) -> Any:
            static = {"density": self.density, "lanes": QUICKLY if is_quick else max(lanes, 1)}
            return _log_densities(points, rows, count, self.held, self.chunk.sample, **static)

        log_density, plain = in_pieces(piece, self.capacity(draws), points, rows)
        return log_density, points if plain is None else plain

    def located(self, rows: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rows of all the search's coordinates: the plain ones, and the log density that the solver left out."""
        if self.density.is_plain:
            return v, np.zeros(len(v))
        return at_estimates(_Located(self.density), self.chunk.sample, self.chunk.layout, rows, v)

    def log_prior(self, rows: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The log density less the log-likelihood, at rows like those."""
        return at_estimates(_LogPrior(self.density), self.chunk.sample, self.chunk.layout, rows, v)


def whole(held: np.ndarray, points: np.ndarray) -> np.ndarray:
    """`held` is NaN where the points have a coordinate."""
    found = np.tile(held, (*points.shape[:-1], 1))
    found[..., np.isnan(held)] = points
    return found


class Evaluated(NamedTuple):
    """Quantities by sample and quantity, and then by draw, or by trail and step.

    `function` gives them anywhere else: a row of quantities for each row of free plain coordinates.
    """

    at_draws: np.ndarray
    at_marks: np.ndarray
    function: Callable[[np.ndarray], np.ndarray]


def values_at(
    function: Callable[[np.ndarray], np.ndarray],
    held: np.ndarray,
    draws: np.ndarray,
    marks: np.ndarray,
    is_marked: np.ndarray,
) -> Evaluated:
    """A function of rows of all the plain coordinates, at the draws and at the landmarks."""
    count, size, each = draws.shape
    found = function(whole(held, np.vstack([draws.mT.reshape(-1, size), marks[is_marked]])))
    at_marks = np.full((*is_marked.shape, found.shape[1]), np.nan)
    at_marks[is_marked] = found[count * each :]
    at_draws = np.ascontiguousarray(found[: count * each].reshape(count, each, -1).mT)
    return Evaluated(at_draws, np.moveaxis(at_marks, 3, 1), lambda points: function(whole(held, points)))


@dataclass(frozen=True)
class _Located:
    density: PosteriorDensity

    def __call__(self, v: Array, sample: Any) -> tuple[Array, Array]:
        return self.density.located(v, sample)


@dataclass(frozen=True)
class _LogPrior:
    density: PosteriorDensity

    def __call__(self, v: Array, sample: Any) -> Array:
        return self.density.with_prior(list(v), sample)[1] + self.density.located(v, sample)[1]


@program
def _log_densities(
    points: Array, rows: Array, count: Array, held: Array, data: Any, *, density: PosteriorDensity, lanes: int
) -> tuple[Array, Array | None]:
    """`lanes` counts draws, which may be those of several samples."""
    size, draws = points.shape[1:]
    block = min(lanes or 64, draws)

    def at(sample: Any, point: Array) -> tuple[Array, Array | None]:
        v: Any = with_held(density.prior.free, held, point)
        plain = None if density.is_plain else density.located(v, sample)[0][np.flatnonzero(density.prior.free)]
        return density.log_density(v, sample), plain

    def one(points: Array, row: Array) -> tuple[Array, Array | None]:
        blocks = jnp.swapaxes(points.reshape(size, -1, block), 0, 1)
        value, plain = lax.map(jax.vmap(partial(at, take(data, row)), 1), blocks)
        return value.ravel(), None if plain is None else plain.reshape(draws, size).T

    return map_rows(one, count, min(lanes // draws, len(points)), points, rows)
