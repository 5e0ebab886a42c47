"""What the values of a prior on one parameter show: its support, its peak, its total mass, and a table of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from jaxlife.numerics.constraints import Constraint, real
from jaxlife.numerics.points import Point

OnTheHost = Callable[[np.ndarray], np.ndarray]
GRID = 8192
# A log density this far below its peak is of no account, and one this far out may have overflowed.
_DEEPEST, _OVERFLOW = 1e5, 1e100
_SMALL, _ACCURACY = 1e-12, 1e-5


class Axis(NamedTuple):
    """A coordinate t that spreads a range so that values of any size get their share."""

    within: Constraint

    def natural(self, t: np.ndarray) -> np.ndarray:
        return _SMALL * np.sinh(t) if self.within == real else self.within.natural(t)

    def coordinate(self, value: Any) -> Any:
        return jnp.arcsinh(value / _SMALL) if self.within == real else self.within.unconstrained(value)

    def log_slope(self, t: np.ndarray) -> np.ndarray:
        return np.log(_SMALL * np.cosh(t) if self.within == real else self.within.slope(self.natural(t)))

    def grid(self, count: int) -> np.ndarray:
        """As far as a float can tell a value from the ends."""
        if self.within == real:
            return np.linspace(-120, 120, count)
        low, high = self.within.low, self.within.high
        width = high - low if math.isfinite(high - low) else 1.0
        left, right = (
            690 if end in (0, math.inf, -math.inf) else -math.log(1e-9 * abs(end) / width) for end in (low, high)
        )
        return np.sinh(np.linspace(math.asinh(-left), math.asinh(min(right, 690 - math.log(max(width, 1)))), count))


def support_of(logpdf: OnTheHost, within: Constraint) -> Constraint | None:
    """The least range outside which the density is 0. None if it is 0 everywhere."""
    x = (axis := Axis(within)).natural(axis.grid(GRID))
    if not (inside := np.flatnonzero(np.isfinite(logpdf(x)))).size:
        return None

    def end(last: int, beyond: int, otherwise: float) -> float:
        if not 0 <= beyond < len(x) or abs(x[last]) > _OVERFLOW or logpdf(x[[last]])[0] < -1e10:
            return otherwise
        good, bad = x[last], x[beyond]
        for _ in range(5):
            between = np.linspace(good, bad, 1024)
            lost = max(1, int(np.argmin(np.isfinite(logpdf(between)))))
            good, bad = between[lost - 1], between[lost]
        return otherwise if abs(good - otherwise) < 1 / _OVERFLOW else float(good) * (abs(good) > 1e-9 * _SMALL)

    return Constraint(end(inside[0], inside[0] - 1, within.low), end(inside[-1], inside[-1] + 1, within.high))


@dataclass(frozen=True, eq=False)
class Table:
    """A log density as cubic pieces along an axis, and straight beyond them. JAX can differentiate it."""

    axis: Axis
    knots: np.ndarray
    pieces: np.ndarray

    def __call__(self, point: Point) -> Array:
        t = self.axis.coordinate(point.value)
        held = jnp.clip(t, self.knots[0], self.knots[-1])
        index = jnp.searchsorted(self.knots[1:-1], held, method="scan_unrolled")
        d, (a, b, c, value) = held - jnp.asarray(self.knots)[index], (jnp.asarray(row)[index] for row in self.pieces)
        return ((a * d + b) * d + c) * d + value + ((3 * a * d + 2 * b) * d + c) * (t - held)


class Survey(NamedTuple):
    """`log_mass` is inf for an improper prior, and its `peak` is then NaN. `table` is None if the density has holes."""

    peak: float
    log_mass: float
    table: Table | None


def survey(logpdf: OnTheHost, support: Constraint) -> Survey:
    axis = Axis(support)
    grid = axis.grid(GRID)

    def at(t: np.ndarray) -> np.ndarray:
        return logpdf(axis.natural(t))

    peak = _highest(lambda t: at(t) + (support != real) * axis.log_slope(t), grid)
    offsets = np.geomspace(1e-9, 1e3, 100)
    knots = np.unique(np.clip(np.concatenate([grid[::16], grid[-1:], peak + offsets, peak - offsets]), *grid[[0, -1]]))
    height = at(knots) + axis.log_slope(knots)
    first, last = np.flatnonzero(height > np.max(height) - _DEEPEST)[[0, -1]]
    knots = knots[first : last + 1]
    has_holes = not np.isfinite(at(knots)).all()
    curve = _refined(lambda t: np.maximum(at(t), np.max(height) - 2 * _DEEPEST), axis, knots)
    log_mass = _log_mass(curve, axis)
    centre = float(axis.natural(np.asarray(peak))) if log_mass < math.inf else math.nan
    return Survey(centre, log_mass, None if has_holes else Table(axis, curve.x, curve.c))


def _highest(function: OnTheHost, grid: np.ndarray) -> float:
    for _ in range(3):
        best = int(np.argmax(function(grid)))
        peak, grid = grid[best], np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 1024)
    return float(peak)


def _refined(at: OnTheHost, axis: Axis, knots: np.ndarray) -> Any:
    """Pieces are halved until their middles are right. Monotone cubics do not ring at a kink or a step."""
    values = at(knots)
    for _ in range(30):
        curve, middle = scipy.interpolate.PchipInterpolator(knots, values), (knots[1:] + knots[:-1]) / 2
        exact = at(middle)
        depth = np.max(height := exact + axis.log_slope(middle)) - height
        is_off = (np.abs(curve(middle) - exact) > _ACCURACY * (1 + depth / 30)) & (np.diff(knots) > 1e-9)
        if not is_off.any() or len(knots) > GRID:
            break
        places = np.flatnonzero(is_off) + 1
        knots, values = np.insert(knots, places, middle[is_off]), np.insert(values, places, exact[is_off])
    return curve


def _log_mass(curve: Any, axis: Axis) -> float:
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(curve.x)[:, None] / 2
    t = curve.x[:-1, None] + half * (1 + nodes)
    parts = [scipy.special.logsumexp(curve(t) + axis.log_slope(t), b=half * weights)]
    for t in (curve.x[[0, 1]], curve.x[[-1, -2]]):
        outer, inner = curve(t) + axis.log_slope(t)
        # A tail that is cut off by the floats goes on as it ends.
        if outer > parts[0] - 100:
            decay = (inner - outer) / abs(t[1] - t[0])
            parts.append(outer - math.log(decay) if decay > 1e-6 else math.inf)
    return float(np.logaddexp.reduce(parts))
