"""Converting parameters to another unit of time, where the way that they move depends on their values.

In exp(-b x^g), log b loses g log c when the times are multiplied by c. The velocity v of such a flow
leaves the density of log X as it is: d/d(log x) + v . d/du of its log is zero at every x.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.model import Model, Placement, Shift, twice_differentiable
from jaxlife.numerics.constraints import positive
from jaxlife.numerics.points import Point, at_coordinate
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import lanes_for
from jaxlife.runtime.owners import remembered
from jaxlife.runtime.programs import map_rows, over_rows
from jaxlife.theory.rescaling import rescaling, spread_points

# log x. The close pairs tell steep powers apart.
_GRID = np.outer([-1, 1], [0.003, 0.02, 0.1, 0.3, 0.7, 1.2, 2, 3]).ravel()
_CAPACITY, _LANES = 1024, 16
_STEPS, _CORRECTIONS = 64, 5
_EXACT = 1e-7


@program
def _log_densities(points: Array, count: Array, *, model: Model, of_hazard: bool, lanes: int) -> tuple[Array, Array]:
    """The log density of log X on the grid, and its gradient. A point is u, then the grid's centre.

    Or the log hazard, less the last coordinate.
    """

    def on_grid(point: Array) -> tuple[Array, Array]:
        if of_hazard:
            x = at_coordinate(model.support, jnp.asarray(_GRID))
            return (model.at(point[:-1]).internal.inside("loghazard", x) - point[-1],) * 2
        log_x = point[-1] + _GRID
        return (model.at(point[:-1]).logpdf(Point(jnp.exp(log_x), log_x)) + log_x,) * 2

    return map_rows(jax.jacfwd(on_grid, has_aux=True), count, lanes, points)


def _evaluate(flow: Flow, u: np.ndarray, centre: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    points = np.column_stack([u, np.broadcast_to(centre, len(u))])
    on_cpu = lanes_for(2000 * len(u), _LANES), _CAPACITY
    return over_rows(partial(_log_densities, model=flow.root, of_hazard=flow.of_hazard), len(_GRID), on_cpu, points)


def _cancel(slopes: np.ndarray, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The move that undoes `change` on the grid, by least squares, and the relative misfit that it leaves."""
    with np.errstate(all="ignore"):
        system = np.concatenate([slopes, change[..., None]], axis=2)
        system /= np.abs(system).max(axis=2, keepdims=True)
        usable = np.isfinite(system).all(axis=2, keepdims=True)
        system = np.where(usable, system, 0)
        size = np.abs(system[..., :-1]).max(axis=1, keepdims=True) + 1e-300
        slopes, residual, move = system[..., :-1] / size, system[..., -1:], np.zeros_like(size.mT)
        normal = slopes.mT @ slopes + 1e-13 * np.eye(slopes.shape[2])
        # The second pass wins back the digits that the normal equations lose.
        for _ in range(2):
            step = -np.linalg.solve(normal, slopes.mT @ residual)
            move, residual = move + step, residual + slopes @ step
        enough = usable.sum(axis=(1, 2)) > slopes.shape[2]
        return (move / size.mT)[..., 0], np.where(enough, np.abs(residual).max(axis=(1, 2)), np.inf)


class Flow(NamedTuple):
    """Of the last parameters of a model: those of its root, since a generator's have no unit."""

    root: Model
    moving: np.ndarray
    # Which move at a rate that depends on the parameters.
    coupled: np.ndarray
    # Whether v depends only on parameters that stay as they are, so that the path is a line.
    straight: bool
    # Whether it is the hazard that is multiplied, and not the times.
    of_hazard: bool = False

    def unsteady(self, k: int) -> np.ndarray:
        """Which of a model's k parameters do more than shift by a constant times the log of the unit."""
        return np.pad(self.coupled if self.straight else self.moving, (k - len(self.moving), 0))

    def velocity(self, u: np.ndarray, centre: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """v and its misfit, from times near exp(centre)."""
        slopes, _ = _evaluate(self, u, centre)
        v = np.zeros_like(u)
        v[:, self.moving], misfit = _cancel(slopes[..., :-1][..., self.moving], slopes[..., -1])
        return v, misfit

    def convert(self, u: np.ndarray, log_factor: np.ndarray) -> np.ndarray:
        """The parameters for times that are multiplied by exp(log_factor). NaN for those that cannot be found."""
        if self.root.operation is not None and not self.of_hazard:
            return in_other_unit(self.root, u, log_factor)
        own, k = u[:, -len(self.moving) :], len(self.moving)
        if self.straight:
            # With every coefficient at 1, each term of the formula shows on the grid.
            v, misfit = self.velocity(np.where(self.moving, 0, own))
            moved = own + v * log_factor[:, None]
        else:
            moved, misfit = self._follow(own, log_factor)
        return np.column_stack([u[:, :-k], np.where(self.moving & ~(misfit < _EXACT)[:, None], np.nan, moved)])

    def _follow(self, u: np.ndarray, log_factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Runge-Kutta steps along a curved path, then Newton's onto the very density that is wanted."""
        wanted, h = _evaluate(self, u, 0.0)[1], log_factor / _STEPS
        with np.errstate(all="ignore"):
            for step in range(_STEPS):
                rise, total = np.zeros_like(u), np.zeros_like(u)
                for share, weight in ((0, 1), (0.5, 2), (0.5, 2), (1, 1)):
                    rise = self.velocity(u + share * rise, (step + share) * h)[0] * h[:, None]
                    total += weight * rise / 6
                u = u + total
            for _ in range(_CORRECTIONS):
                slopes, found = _evaluate(self, u, log_factor)
                u[:, self.moving] += _cancel(slopes[..., :-1][..., self.moving], found - wanted)[0]
            gap = np.where(np.isfinite(wanted), np.abs(found - wanted) / (1 + np.abs(wanted)), 0)
        return u, gap.max(axis=1)


@remembered
def coupled_flow(root: Model, *, even_built_in: bool = False) -> Flow | None:
    """None unless the model is closed under rescaling, and some parameter's rate depends on the parameters.

    In any other closed model a change of unit only shifts or stretches u, which a search does not notice.
    """
    if root.operation is not None:
        return _of_pieces(root)
    if root.support != positive or not root.identical_rows or not twice_differentiable(root):
        return None
    if root.lasting_name and not even_built_in:  # each has a scale or a rate, or is not closed
        return None
    if root.start is None and not np.isnan(rescaling(root).shift).any():
        return None
    flow = find_flow(root, of_hazard=False)
    return flow if flow is not None and flow.coupled.any() else None


def find_flow(model: Model, *, of_hazard: bool) -> Flow | None:
    """None unless the parameters can follow every multiple of the times, or of the hazard."""
    k = len(model.space)
    probes, everything = 2 * spread_points(17, k)[1:] - 1, np.ones(k, bool)
    v, misfit = Flow(model, everything, everything, False, of_hazard).velocity(probes)
    if (exact := misfit < _EXACT).sum() < len(probes) / 3:
        return None
    v, probes = v[exact], probes[exact]
    coupled = ~_is_constant(v) & ~(model.space.is_real & _is_constant(v / probes))
    flow = Flow(model, np.median(np.abs(v), axis=0) > 1e-4, coupled, False, of_hazard)
    gap = np.abs(flow.velocity(np.where(flow.moving, 0, probes))[0] - v).max(axis=1)
    return flow._replace(straight=bool(np.median(gap) < 1e-5))


def _of_pieces(root: Model) -> Flow | None:
    """Each piece moves in its own way, and a threshold as the times do."""
    if root.has(Placement) or all(coupled_flow(leaf) is None for leaf in root.leaves):
        return None
    moving, unsteady = np.zeros((2, len(root.space)), bool)
    for piece in root.descend():
        if isinstance(piece.model.operation, Shift):
            moving[piece.span.stop - 1] = unsteady[piece.span.stop - 1] = True
        elif piece.model.pieces:
            continue
        elif (flow := coupled_flow(piece.model)) is not None:
            moving[piece.span], unsteady[piece.span] = flow.moving, flow.unsteady(len(flow.moving))
        elif (found := rescaling(piece.model)).closed:
            moving[piece.span], unsteady[piece.span] = (found.shift != 0) | (found.degree != 0), found.degree != 0
        else:
            return None
    flow = Flow(root, moving, unsteady, True)
    return flow if commutes(flow.convert, len(moving), root.varied) else None


def commutes(convert: Callable[[np.ndarray, np.ndarray], np.ndarray], k: int, varied: Sequence[int]) -> bool:
    """Whether a conversion is the same in every row of a regression, whose `varied` coordinates differ."""
    if not varied:
        return True
    moves = 0.3 * np.eye(k + 1, k, -1)[[0, *(j + 1 for j in varied)]]
    found = convert(0.2 + 0.4 * spread_points(2, k)[1] + moves, np.full(len(moves), 0.7)) - moves
    return bool((np.abs(found - found[0]) < 1e-7).all())


def _is_constant(values: np.ndarray) -> np.ndarray:
    return np.median(np.abs(values - np.median(values, axis=0)), axis=0) < 1e-4


def in_other_unit(model: Model, u: np.ndarray, log_factor: np.ndarray) -> np.ndarray:
    """The parameters of any model for times that are multiplied by exp(log_factor). NaN if it is not closed."""
    if (operation := model.root.operation) is not None and not isinstance(operation, Placement):
        moved = u.copy()
        own = moved[:, -len(model.root.space) :]
        for piece in operation.pieces:
            own[:, piece.span] = in_other_unit(piece.model, own[:, piece.span], log_factor)
        own[:, -1] *= np.exp(log_factor) if isinstance(operation, Shift) else 1
        return moved
    if (flow := coupled_flow(model.root)) is not None:
        return flow.convert(u, log_factor)
    closed, *rates = rescaling(model.root)
    shift, degree = (np.pad(rate, (u.shape[1] - len(rate), 0)) * log_factor[:, None] for rate in rates)
    with np.errstate(over="ignore"):
        return (u + shift) * np.exp(degree) if closed else u * np.nan
