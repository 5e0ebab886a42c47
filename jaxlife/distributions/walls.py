"""Walls: limits on a parameter that depend on the data or on other parameters, and coordinates that keep within them.

A threshold must lie below the first failure, and a mixture's third weight below what the first two leave. The search
moves in the log of the gap to the wall, so to the solver a wall is an edge like any other.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlife.numerics import logspace

Coordinates = Sequence[Array]


class Touches(Enum):
    FIRST_FAILURE = auto()
    LAST_TIME = auto()
    NO_DATA = auto()


class Wall(NamedTuple):
    """`place` and `end` take the coordinates from `first` on, which are those of the model that the wall is from.

    Attributes:
        parameter: The one that it limits.
        side: -1 if that must stay below the wall, and 1 if above.
        place: The wall's coordinate, given a time and which parameters have walls in use. None if it cannot be told.
        end: The end of the support that the wall is due to.
        is_exact: Whether the parameter is that end itself.
        movers: All the parameters that move that end.
        part: The part or mode whose end it is, from 1; or 0.
    """

    parameter: int
    side: int
    touches: Touches
    place: Callable[[Coordinates, Array, Sequence[Any]], Array] | None
    end: Callable[[Coordinates], Array] | None = None
    is_real: bool = False
    is_exact: bool = False
    movers: tuple[int, ...] = ()
    part: int = 0
    first: int = 0

    def moved(self, by: int) -> Wall:
        """In a model that has this many parameters before those of the wall's own."""
        movers = tuple(j + by for j in self.movers)
        return self._replace(parameter=self.parameter + by, first=self.first + by, movers=movers)


def binding(walls: Sequence[Wall]) -> list[Wall]:
    return [wall for wall in walls if wall.place is not None]


def each_wall(walls: Sequence[Wall], u: list[Array], limits: Any) -> Any:
    """Each wall with whether it is in use, its place at `u` as that is by then, and its floor."""
    walls = binding(walls)
    in_use: list[Any] = [False] * len(u)
    for wall, (time, _) in zip(walls, limits, strict=True):
        in_use[wall.parameter] = ~jnp.isnan(time)
    for wall, (time, floor) in zip(walls, limits, strict=True):
        is_on = in_use[wall.parameter]
        place = wall.place(u[wall.first :], jnp.where(is_on, time, 0.5), in_use[wall.first :])  # type: ignore[misc]
        yield wall, is_on, place, floor


def gap_at(wall: Wall, inward: Array, floor: Array) -> Array:
    # Beyond the floor nothing changes, so a run toward an unbounded likelihood stalls there at once.
    inward = jnp.where(inward < (least := logspace.log(floor)), least, inward)
    # A parameter on a log or logit scale has such a scale already, far from the wall.
    return jnp.exp(inward) if wall.is_real else logspace.softplus(inward)


def from_gaps(walls: Sequence[Wall], v: Coordinates | Array, limits: Any) -> list[Array]:
    """The plain coordinates. `limits` has each binding wall's time, NaN if it is not in use, and its least gap."""
    u = list(v)
    for wall, is_on, place, floor in each_wall(walls, u, limits):
        gap = gap_at(wall, wall.side * jnp.where(is_on, u[wall.parameter], 0), floor)
        u[wall.parameter] = jnp.where(is_on, place + wall.side * gap, u[wall.parameter])
    return u


def to_gaps(walls: Sequence[Wall], u: Array, limits: Any, spare: Array) -> list[Array]:
    """The inverse of `from_gaps`. A parameter that is beyond its wall is put the `spare` gap before it."""
    plain, v = list(u), list(u)
    for number, (wall, is_on, place, floor) in enumerate(each_wall(walls, plain, limits)):
        j = wall.parameter
        gap = wall.side * (plain[j] - place)
        gap = jnp.where(gap > -floor, jnp.maximum(gap, 2 * floor), spare[number])
        inward = logspace.log(gap) if wall.is_real else gap + logspace.log1mexp(-gap)
        v[j] = jnp.where(is_on, wall.side * inward, u[j])
        plain[j] = jnp.where(is_on, place + wall.side * gap, u[j])
    return v
