"""Searching in the gaps to a model's walls: where the walls of each sample lie, and the way there and back."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import ANCHORS, Outline
from jaxlife.distributions.model import Model
from jaxlife.distributions.walls import Touches, Wall, binding, from_gaps, to_gaps
from jaxlife.estimators.kinds import LikelihoodLike
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import light_layout
from jaxlife.runtime.programs import map_rows, over_rows, padded
from jaxlife.search.plan import Pinned, Plan, Pulled

# The least gap, over the spread of the first times. An unbounded likelihood levels off there.
_FLOOR = 1e-11
# Along a profile it is this share of the estimate's own gap, so that the spike at the wall counts for little.
_PROFILE_FLOOR = 1e-4
_WIDTH = 16


def with_walls(plan: Plan, chunk: Chunk) -> Chunk:
    """The chunk on which the model's coordinates are gaps."""
    if not (walls := binding(plan.model.walls)):
        return chunk
    held = ~plan.free
    if isinstance(plan.starts, Pinned):
        held[plan.starts.index] = True
    limits = [_limits(plan, chunk, wall, held[wall.parameter]) for wall in walls]

    def having(limits: list[tuple[np.ndarray, np.ndarray]]) -> Chunk:
        columns = tuple(tuple(padded(column, chunk.layout.capacity) for column in pair) for pair in limits)
        return chunk._replace(sample=replace(chunk.sample, walls=columns), memory=None)

    if not isinstance(plan.starts, Pinned | Pulled):
        return having(limits)
    v = inward(plan.model, having(limits), np.zeros(1, int), plan.starts.centre[None])[0]
    least = (_PROFILE_FLOOR * np.exp(np.minimum(wall.side * v[wall.parameter], 700 * wall.is_real)) for wall in walls)
    return having([(time, np.fmax(floor, own)) for (time, floor), own in zip(limits, least, strict=True)])


def _outline_for(chunk: Chunk, wall: Wall) -> Outline | None:
    if not wall.part or wall.touches is not Touches.FIRST_FAILURE:
        return chunk.outline
    return chunk.by_mode[wall.part] if chunk.by_mode else None


def _spread(outline: Outline) -> np.ndarray:
    candidates = outline.x[:, 2] - outline.sure[:, 0], outline.ends[:, 1] - outline.ends[:, 0], np.abs(outline.x[:, 0])
    return np.select([each > 0 for each in candidates], candidates, 1.0)


def _limits(plan: Plan, chunk: Chunk, wall: Wall, is_held: bool) -> tuple[np.ndarray, np.ndarray]:
    """A wall's time in each sample, or NaN where it is not in use, and its floor."""
    floor, time = np.full(chunk.count, _FLOOR), np.full(chunk.count, np.nan if is_held else 1.0)
    if is_held or wall.touches is Touches.NO_DATA:
        return time, floor
    if wall.is_real and wall.is_exact:
        floor = _FLOOR * _spread(chunk.outline) + 1e-14 * np.abs(chunk.outline.x[:, 0])
    if (outline := _outline_for(chunk, wall)) is None:
        return time * np.nan, floor
    time = outline.sure[:, int(wall.touches is Touches.LAST_TIME)]
    if not isinstance(plan.method, LikelihoodLike):
        # A distance can leave some times outside the support, but not half of them.
        time = np.where(np.isfinite(time), outline.x[:, ANCHORS // 2], time)
    within = list(plan.model.space.constraints.values())[wall.parameter]
    return np.where(within.contains(time) if wall.is_exact else np.isfinite(time), time, np.nan), floor


def times_of(model: Model, chunk: Chunk) -> dict[int, np.ndarray]:
    """By parameter, its wall's time in each sample. The search may write to these, to move a wall."""
    each = zip(binding(model.walls), chunk.sample.walls or (), strict=False)
    return {wall.parameter: times for wall, (times, _) in each}


@program
def _outward(v: Array, limits: Any, count: Array, *, model: Model, lanes: int) -> tuple[Array, Array]:
    def plain(v: Array, limits: Any) -> tuple[Array, Array]:
        return (jnp.stack(from_gaps(model.walls, v, limits)),) * 2

    return map_rows(jax.jacfwd(plain, has_aux=True), count, lanes, v, limits)


@program
def _inward(u: Array, limits: Any, spare: Array, count: Array, *, model: Model, lanes: int) -> Array:
    return map_rows(lambda *row: jnp.stack(to_gaps(model.walls, *row)), count, lanes, u, limits, spare)


def limits_of(chunk: Chunk, rows: np.ndarray) -> np.ndarray:
    """By row and binding wall: its time and its floor."""
    return np.stack([np.stack([column[rows] for column in pair], -1) for pair in chunk.sample.walls], 1)


def _over(function: Any, model: Model, *columns: np.ndarray) -> Any:
    return over_rows(partial(function, model=model), _WIDTH, light_layout(len(columns[0])), *columns)


def outward(model: Model, chunk: Chunk, rows: np.ndarray, v: np.ndarray) -> np.ndarray:
    """From the search's coordinates to the plain ones."""
    return outward_with_slopes(model, chunk, rows, v)[0]


def outward_with_slopes(
    model: Model, chunk: Chunk, rows: np.ndarray, v: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    return (v, None) if chunk.sample.walls is None else _over(_outward, model, v, limits_of(chunk, rows))[::-1]


def inward(model: Model, chunk: Chunk, rows: np.ndarray, u: np.ndarray) -> np.ndarray:
    """From plain coordinates to the search's. A point beyond a wall is moved before it."""
    if chunk.sample.walls is None:
        return u
    spread = _spread(chunk.outline)[rows]
    spare = np.column_stack(
        [0.2 * (spread if wall.is_real and wall.is_exact else 1 + 0 * spread) for wall in binding(model.walls)]
    )
    return _over(_inward, model, u, limits_of(chunk, rows), spare)


def is_gap(model: Model, chunk: Chunk, rows: np.ndarray) -> np.ndarray:
    """By row and parameter, whether the search moves in a gap."""
    found = np.zeros((len(rows), len(model.space)), bool)
    if chunk.sample.walls is not None:
        found[:, [wall.parameter for wall in binding(model.walls)]] = ~np.isnan(limits_of(chunk, rows)[..., 0])
    return found


def toward_data(model: Model) -> np.ndarray:
    """For each parameter, the way in which its gap to a time of the data closes: -1, 1, or 0 if it has none."""
    ways = np.zeros(len(model.space), int)
    for wall in binding(model.walls):
        ways[wall.parameter] = -wall.side * (wall.touches is not Touches.NO_DATA)
    return ways
