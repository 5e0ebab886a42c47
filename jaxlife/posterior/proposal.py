"""The proposal of each sample: a mixture of multivariate t laws, with quasi-random draws."""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax

from jaxlife.numerics import logspace
from jaxlife.posterior.density import Posteriors
from jaxlife.runtime.compiling import program
from jaxlife.runtime.programs import in_pieces, map_rows

COMPONENTS = 48
# The draws are this many independent sets, whose scatter gives the Monte Carlo error.
GROUPS = 16
_UNROLLED = 6


def freedom(size: int) -> int:
    """In more dimensions heavy tails waste more. With an even sum, the density needs no logarithm."""
    return max(5 + (size + 1) % 2, size)


def kernel(square: Any, size: int) -> Any:
    """The density of a t law at a squared distance from its centre, over that at the centre."""
    return (freedom(size) / (freedom(size) + square)) ** ((freedom(size) + size) // 2)


def log_peak(size: int) -> float:
    nu = freedom(size)
    return math.lgamma((nu + size) / 2) - math.lgamma(nu / 2) - size / 2 * math.log(nu * math.pi)


class Proposal(NamedTuple):
    """By sample and component. `root` takes a point's offset from `centre` to a standard t. Shares of 0 come last."""

    share: np.ndarray
    centre: np.ndarray
    root: np.ndarray

    def select(self, index: Any) -> Proposal:
        return Proposal(*(field[index] for field in self))

    def packed(self, turns: np.ndarray | None = None) -> Packed:
        used = self.share > 0
        factor, log_height = np.zeros_like(self.root), np.full(self.share.shape, -np.inf)
        factor[used] = np.linalg.inv(self.root[used]) @ (
            np.eye(self.root.shape[2]) if turns is None else turns[used.nonzero()[0]]
        )
        log_height[used] = np.log(self.share[used]) + np.linalg.slogdet(self.root[used])[1]
        top = log_height.max(axis=1)
        height = np.exp(log_height - top[:, None])
        below = np.cumsum(self.share, axis=1) - self.share
        return Packed(
            used.sum(axis=1), below, self.centre, self.root, factor, height, top + log_peak(self.root.shape[2])
        )


class Packed(NamedTuple):
    """As programs take it. The methods are for one sample, and points with the coordinate first."""

    used: Any
    below: Any  # the shares of the earlier components
    centre: Any
    root: Any
    factor: Any
    height: Any
    log_scale: Any

    def standardised(self, c: Array, points: Array) -> Any:
        return times(self.root[c], [row - self.centre[c, j] for j, row in enumerate(points)])

    def density(self, points: Array) -> Array:
        """Over exp(`log_scale`)."""

        def add(c: Array, total: Array) -> Array:
            return total + self.height[c] * kernel(_square(self.standardised(c, points)), len(points))

        return lax.fori_loop(0, self.used, add, jnp.zeros(points.shape[1:]))

    def log_density(self, points: Array) -> Array:
        return logspace.log(self.density(points)) + self.log_scale


def times(matrix: Array, rows: Any) -> Any:
    """A small product is written out, so that it joins the kernel around it."""
    if len(rows) > _UNROLLED:
        return matrix @ jnp.stack(rows)
    return [sum(matrix[i, j] * row for j, row in enumerate(rows)) for i in range(len(rows))]


def _square(rows: Any) -> Array:
    return sum(row**2 for row in rows) if isinstance(rows, list) else jnp.sum(rows**2, axis=0)  # type: ignore[return-value]


@lru_cache(16)
def _standard_points(size: int, draws: int, seed: int) -> np.ndarray:
    """A row that chooses the component, and then draws of a standard t. Each group is Sobol's points, shifted anew."""
    from scipy.stats import qmc

    net = (qmc.Sobol(size + 2, scramble=False).random(draws // GROUPS) * 2**52).astype("int64")
    shifts = np.random.default_rng(seed).integers(2**52, size=(GROUPS, 1, size + 2))
    choice, radius, *direction = ((net ^ shifts).reshape(draws, -1).T + 0.5) / 2**52
    normal = scipy.special.ndtri(direction)
    length = np.sqrt(size * scipy.special.fdtri(size, freedom(size), radius))
    return np.vstack([choice, normal * length / np.linalg.norm(normal, axis=0)])


@program
def _draw(packed: Packed, shift: Array, count: Array, standard: Array, *, lanes: int) -> tuple[Array, Array]:
    def one(own: Packed, shift: Array) -> tuple[Array, Array]:
        choice = (moved := standard[0] + shift) - jnp.floor(moved)

        def place(c: Array, points: Array) -> Array:
            drawn = jnp.stack(list(times(own.factor[c], list(standard[1:])))) + own.centre[c][:, None]
            return jnp.where(choice >= own.below[c], drawn, points)

        points = lax.fori_loop(0, own.used, place, jnp.zeros_like(standard[1:]))
        return points, own.log_density(points)

    return map_rows(one, count, lanes, packed, shift)


def over_samples(function: Any, posteriors: Posteriors, draws: int, packed: Packed, *columns: np.ndarray) -> Any:
    def piece(*parts: Any) -> Any:
        return function(Packed(*parts[: len(packed)]), *parts[len(packed) :], lanes=posteriors.lanes(draws))

    return in_pieces(piece, posteriors.capacity(draws), *packed, *columns)


def draw(
    posteriors: Posteriors, proposal: Proposal, draws: int, seed: int, streams: list[np.random.Generator]
) -> tuple[np.ndarray, np.ndarray]:
    """Points by sample, coordinate and draw, and their log density.

    Each sample turns the same points in a way of its own, so that the errors of a study's replicates cancel.
    """
    size = proposal.centre.shape[2]
    turns, upper = np.linalg.qr([stream.standard_normal((size, size)) for stream in streams])
    turns, shifts = (
        turns * np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None],
        np.array([each.random() for each in streams]),
    )
    standard = _standard_points(size, draws, seed)
    return over_samples(
        lambda *given, lanes: _draw(*given, standard, lanes=lanes), posteriors, draws, proposal.packed(turns), shifts
    )


@program
def _log_density(packed: Packed, points: Array, count: Array, *, lanes: int) -> Array:
    return map_rows(Packed.log_density, count, lanes, packed, points)


def log_density(posteriors: Posteriors, proposal: Proposal, points: np.ndarray, block: int = 128) -> np.ndarray:
    """At any number of points, by sample, coordinate and point."""
    count, packed = points.shape[2], proposal.packed()
    points = np.pad(points, ((0, 0), (0, 0), (0, -count % block)))
    each = partial(over_samples, _log_density, posteriors, 4096, packed)
    return np.hstack([each(points[..., start : start + block]) for start in range(0, count, block)])[:, :count]


@program
def _moments(packed: Packed, points: Array, weight: Array, count: Array, *, lanes: int) -> Any:
    """For each component, the sums of an EM step over the draws that are its own, in its standard coordinates."""
    size = points.shape[1]

    def one(own: Packed, points: Array, weight: Array) -> tuple[Array, Array]:
        per_density = jnp.where(weight > 0, weight / own.density(points), 0)

        def add(c: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            square = _square(offsets := own.standardised(c, points))
            mine = per_density * own.height[c] * kernel(square, size)
            rows = jnp.where(mine > 0, jnp.stack([jnp.ones_like(mine), *offsets]), 0)
            products = (
                rows * jnp.where(mine > 0, mine * (freedom(size) + size) / (freedom(size) + square), 0)
            ) @ rows.T
            return sums[0].at[c].set(jnp.stack([jnp.sum(mine), jnp.sum(mine**2)])), sums[1].at[c].set(products)

        return lax.fori_loop(
            0, own.used, add, (jnp.zeros((COMPONENTS, 2)), jnp.zeros((COMPONENTS, size + 1, size + 1)))
        )

    return map_rows(one, count, lanes, packed, points, weight)


def refitted(posteriors: Posteriors, proposal: Proposal, points: np.ndarray, weight: np.ndarray) -> Proposal:
    """A step of EM toward weighted draws (Cappé and others, 2008), which is shorter where a component has few.

    Half of each share stays, so that no component that guards a tail is lost.
    """
    size = points.shape[1]
    totals, products = over_samples(_moments, posteriors, points.shape[2], proposal.packed(), points, weight)
    mass, pull, first, second = totals[..., 0], products[..., :1, :1], products[..., 1:, :1], products[..., 1:, 1:]
    at = (proposal.share > 0) & (mass > 1e-100) & np.isfinite(products).all(axis=(2, 3))
    effective = (mass**2 / totals[..., 1])[at, None, None]
    shift = first[at] / pull[at]
    scatter = (second[at] - first[at] * shift.mT) / mass[at, None, None]
    trust = effective / (effective + 5 + size**2)
    centre, root = proposal.centre.copy(), proposal.root.copy()
    centre[at] += np.linalg.solve(root[at], shift * effective / (effective + 2 + size))[..., 0]
    root[at] = np.linalg.solve(np.linalg.cholesky(trust * scatter + (1 - trust) * np.eye(size)), root[at])
    share = proposal.share + np.where(at, mass, 0) / weight.sum(axis=1, keepdims=True).clip(1e-300)
    return Proposal(share / share.sum(axis=1, keepdims=True), centre, root)
