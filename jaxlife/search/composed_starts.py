"""Starts for a model that is made of others: each piece is handed the sample as that piece would see it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import ANCHORS, Outline
from jaxlife.distributions.distribution import invert
from jaxlife.distributions.model import Competition, Cure, Effects, Mixture, Model, Placement, Shift
from jaxlife.distributions.walls import Touches, binding
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import unit
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import light_layout
from jaxlife.runtime.owners import remembered
from jaxlife.runtime.programs import map_rows, over_rows
from jaxlife.search.splits import cells_for, even_split
from jaxlife.theory.rescaling import quantile_slopes, spread_points

Start = tuple[np.ndarray, np.ndarray]
# The first gap to a wall, over the distance from there to the median. The best threshold of a Weibull of shape 2
# lies about this far out, and a start that is too near is drawn into the wall.
_GAP = 0.25


class Sketch(NamedTuple):
    """A sample for each start: the points of its outline, and the times that its support must hold."""

    x: np.ndarray
    p: np.ndarray
    first: np.ndarray
    last: np.ndarray
    # For each mode, that of the failures that are known to be its own; NaN where there are none.
    by_mode: tuple[Sketch, ...] = ()

    @classmethod
    def of(
        cls, outline: Outline, rows: np.ndarray, view: np.ndarray | None, by_mode: tuple[Outline, ...] = ()
    ) -> Sketch:
        x, p = (part[rows] if view is None else part[rows[:, None], view] for part in outline[:2])
        x = np.where(outline.distinct_failures[rows, None] > 0, x, np.nan)
        first, last = np.minimum(outline.sure[rows, 0], x[:, 0]), np.maximum(outline.sure[rows, 1], x[:, -1])
        return cls(x, p, first, last, tuple(cls.of(each, rows, view) for each in by_mode))

    def mapped(self, time: Callable[[np.ndarray], np.ndarray]) -> Sketch:
        first, last = (time(end[:, None])[:, 0] for end in (self.first, self.last))
        return Sketch(time(self.x), self.p, first, last, tuple(each.mapped(time) for each in self.by_mode))

    def gap(self, end: np.ndarray) -> np.ndarray:
        candidates = np.abs(self.x[:, ANCHORS // 2] - end), self.last - self.first, np.abs(end)
        return _GAP * np.select([each > 0 for each in candidates], candidates, 1.0)


class Starter(NamedTuple):
    """`of_plain` starts a family or a generated one. A row of `split` deals a sample out to the outermost parts."""

    of_plain: Callable[[Model, np.ndarray, np.ndarray, np.ndarray, np.ndarray], Start]
    split: np.ndarray | None = None
    pilot: Start | None = None  # of a regression's coefficients

    def __call__(self, model: Model, sketch: Sketch, offset: np.ndarray, held: np.ndarray) -> Start:
        """Origins and stretches. They are in plain coordinates, as is `held`."""
        if model.root.operation is None or model.root.start is not None:
            return self.of_plain(model, sketch.x, sketch.p, offset, held)
        kinds = {
            Shift: self._shift,
            Cure: self._cure,
            Placement: self._placed,
            Effects: self._with_effects,
            Mixture: self._parts,
            Competition: self._parts,
        }
        start = self._generated if model.operation is None else kinds[type(model.operation)]
        with np.errstate(all="ignore"):
            u, stretch = start(model, sketch, offset, held)
        return _unless_held(u, held), stretch

    def _generated(self, model: Model, sketch: Sketch, offset: np.ndarray, held: np.ndarray) -> Start:
        assert model.generated is not None
        (outer, base), split = model.generated, len(model.generated.outer.space)
        own = _unless_held(offset[:, :split], held[:, :split])
        p = over_rows(partial(_undone, outer=outer), ANCHORS, light_layout(len(own)), own, sketch.p)
        u, stretch = self(base, sketch._replace(p=p), 0 * offset[:, split:], held[:, split:])
        return np.column_stack([own, u]), np.column_stack([np.ones_like(own), stretch])

    def _shift(self, model: Model, sketch: Sketch, offset: np.ndarray, held: np.ndarray) -> Start:
        base, gap = model.pieces[0].model, sketch.gap(sketch.first)
        start = max(base.support.low, 0)
        threshold = _unless_held(sketch.first - start - gap * np.exp(-offset[:, -1]), held[:, -1])
        ages = sketch.mapped(
            lambda x: np.maximum(x - threshold[:, None], start + 1e-3 * gap[:, None] * (x <= threshold[:, None]))
        )
        u, stretch = self(base, ages, offset[:, :-1], held[:, :-1])
        return np.column_stack([u, threshold]), np.column_stack([stretch, 2 * gap])

    def _cure(self, model: Model, sketch: Sketch, offset: np.ndarray, held: np.ndarray) -> Start:
        assert isinstance(model.operation, Cure)
        seen = sketch.p[:, -1]
        own = _unless_held(offset[:, -1] - unit.unconstrained(np.minimum(1.15 * seen, (3 + seen) / 4)), held[:, -1])
        failing = np.maximum(unit.natural(-own), np.minimum(1.04 * seen, (1 + seen) / 2))[:, None]
        p = sketch.p / failing if model.operation.is_mixture else np.log1p(-sketch.p) / np.log1p(-failing)
        u, stretch = self(model.pieces[0].model, sketch._replace(p=p), 0 * offset[:, :-1], held[:, :-1])
        return np.column_stack([u, own]), np.column_stack([stretch, np.ones_like(own)])

    def _with_effects(self, model: Model, sketch: Sketch, offset: np.ndarray, held: np.ndarray) -> Start:
        k = len((base := model.pieces[0].model).space)
        u, stretch = self(base, sketch, offset[:, :k], held[:, :k])
        slopes, steps = self.pilot or (0, np.ones_like(offset[:, k:]))
        # However many there are, together they move a predictor by about a half.
        moves = offset[:, k:] * steps / (4 * np.sqrt(max(1, steps.shape[1])))
        return np.column_stack([u, slopes + moves]), np.column_stack([stretch, steps])

    def _placed(self, model: Model, sketch: Sketch, offset: np.ndarray, held: np.ndarray) -> Start:
        """The ends are put just beyond the data, and the other parameters are found on the support so laid out."""
        inner, constraints = model.pieces[0].model, list(model.space.constraints.values())
        held, size = held.copy(), np.full(held.shape, np.nan)
        ends = [np.full(len(held), max(model.support.low, 0.0)), np.full(len(held), np.inf)]
        ends[0] += 0 if any(wall.touches is Touches.FIRST_FAILURE for wall in model.walls) else _fixed_start(model)
        for wall in binding(model.walls):
            is_last, j = wall.touches is Touches.LAST_TIME, wall.parameter
            time = sketch.last if is_last else sketch.first
            gap = sketch.gap(time) * np.exp(-np.clip(offset[:, j], -5, 5))
            ends[is_last] = time + gap if is_last else time - (gap if model.support.low < 0 else gap / (1 + gap / time))
            if wall.is_exact:
                held[:, j] = _unless_held(constraints[j].unconstrained(ends[is_last]), held[:, j])
                ends[is_last], size[:, j] = constraints[j].natural(held[:, j]), 2 * gap if wall.is_real else 1
        low, width = ends[0][:, None], (ends[1] - ends[0])[:, None]
        laid_out = sketch.mapped(lambda x: np.abs((x - low) / (1 - (x - low) / width)))
        u, stretch = self(inner, laid_out, offset, np.where(_only_moves_the_ends(inner), np.nan, held))
        return _unless_held(u, held), np.where(np.isnan(size), stretch, size)

    def _parts(self, model: Model, sketch: Sketch, offset: np.ndarray, held: np.ndarray) -> Start:
        count, is_mixture = len(model.pieces), isinstance(model.operation, Mixture)
        owner = even_split(count)[None] if self.split is None else self.split
        x, edges = _cells(sketch, cells_for(count))
        steps = np.diff(edges if is_mixture else -np.log1p(-np.minimum(edges, 1 - 0.25 / x.shape[1])))
        u, stretch = np.zeros(held.shape), np.ones(held.shape)
        for j, piece in enumerate(model.pieces):
            own = np.broadcast_to(owner == j, x.shape)
            level = np.cumsum(steps * own, axis=1) - steps * own / 2
            if is_mixture:
                # The units that outlast the data go with the last failures.
                weight = np.sum(steps * own, axis=1) + own[:, -1] * (1 - edges[:, -1])
                level /= weight[:, None]
                if j < count - 1:
                    u[:, j] = unit.unconstrained(weight)
            seen = _picked(own, x, level if is_mixture else -np.expm1(-level), sketch)
            if sketch.by_mode and not is_mixture and self.split is None:
                seen = _where_known(sketch.by_mode[j], seen)
            span = piece.span
            u[:, span], stretch[:, span] = Starter(self.of_plain)(piece.model, seen, offset[:, span], held[:, span])
        return u, stretch


def _unless_held(found: np.ndarray, held: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(held), found, held)


@program
def _undone(own: Array, p: Array, count: Array, *, outer: Model, lanes: int) -> Array:
    def one(own: Array, p: Array) -> Array:
        found = invert(outer.at(own), points.probability(logspace.log(p), logspace.log1p(-p)))
        return jnp.clip(found.value, 1e-300, 1 - 1e-15)

    return map_rows(one, count, lanes, own, p)


@remembered
def _fixed_start(model: Model) -> float:
    return float(model.at_values(model.space.natural(np.zeros(len(model.space)))).support[0])


@remembered
def _only_moves_the_ends(laid_out: Model) -> np.ndarray:
    """Which parameters have no effect once the support is laid out."""
    slopes = quantile_slopes(laid_out, 2 * spread_points(9, len(laid_out.space))[1:] - 1)
    return np.nanmedian(np.abs(slopes), axis=(0, 1)) < 1e-4


def _cells(sketch: Sketch, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The failures in this many equal cells: the time at the middle of each, and the CDF at their edges."""
    knots = np.r_[0, (np.arange(ANCHORS) + 0.5) / ANCHORS, 1]

    def at(ranks: np.ndarray, first: np.ndarray, values: np.ndarray) -> np.ndarray:
        table = np.column_stack([first, values, 1.5 * values[:, -1] - 0.5 * values[:, -2]])
        return table @ np.array([np.interp(ranks, knots, row) for row in np.eye(len(knots))])

    x = at((np.arange(count) + 0.5) / count, sketch.first, sketch.x)
    # Tied times leave flat steps, and no part may be empty.
    edges = np.minimum(at(np.arange(count + 1) / count, 0 * sketch.first, sketch.p), 1)
    return x, 0.99 * edges + 0.01 * edges[:, -1:] * np.arange(count + 1) / count


def _picked(own: np.ndarray, x: np.ndarray, p: np.ndarray, whole: Sketch) -> Sketch:
    """The outline of the cells that a part owns."""
    so_far = np.cumsum(own, axis=1, dtype="int16")
    wanted = np.ceil((np.arange(ANCHORS) + 0.5) / ANCHORS * so_far[:, -1:]).astype("int16")
    index = np.sum(so_far[:, None] < wanted[..., None], axis=2)
    x, p = (np.take_along_axis(part, index, axis=1) for part in (x, p))
    return Sketch(x, p, np.where(own[:, 0], whole.first, x[:, 0]), whole.last)


def _where_known(known: Sketch, otherwise: Sketch) -> Sketch:
    x, p, first, last = (
        np.where(np.isnan(known.x[:, 0]), np.transpose(b), np.transpose(a)).T
        for a, b in zip(known[:4], otherwise[:4], strict=True)
    )
    return Sketch(x, p, first, last)
