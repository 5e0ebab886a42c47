"""Numbers that travel with their logs, and the coordinate that spreads a support over the real line."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlife.numerics import logspace
from jaxlife.numerics.constraints import Constraint, positive, real, unit


class Point(NamedTuple):
    """A time, probability or parameter.

    Carrying the log keeps it out of the solver's loop, and keeps digits that the value has lost.
    `log` is None for a parameter that may be negative; `log1m`, log(1 - value), is set on (0, 1) only.
    """

    value: Array
    log: Array | None = None
    log1m: Array | None = None


Parameters = tuple[Point, ...]


def probability(log_p: Array, log_q: Array) -> Point:
    return Point(jnp.exp(log_p), log_p, log_q)


def log_of(point: Point) -> Array:
    return jnp.log(point.value) if point.log is None else point.log


def log_pair(point: Point) -> tuple[Array, Array]:
    """(log p, log(1 - p)) of a probability."""
    return log_of(point), jnp.log1p(-point.value) if point.log1m is None else point.log1m


def at_value(within: Constraint, value: Array, log: Array | None = None) -> Point:
    if within.low < 0:
        return Point(value)
    return Point(value, jnp.log(value) if log is None else log, jnp.log1p(-value) if within == unit else None)


def at_coordinate(within: Constraint, s: Array) -> Point:
    if within == positive:
        return Point(jnp.exp(s), s)
    if within == unit:
        return probability(-logspace.softplus(-s), -logspace.softplus(s))
    return at_value(within, within.natural(s))


def as_scalar(point: Point) -> tuple[Array, tuple[bool, bool]]:
    """One number that holds all of a point's digits, and which logs the point has."""
    kind = point.log is not None, point.log1m is not None
    return coordinate(unit, point) if kind[1] else log_of(point) if kind[0] else point.value, kind


def from_scalar(scalar: Array, kind: tuple[bool, bool]) -> Point:
    return at_coordinate(unit if kind[1] else positive, scalar) if kind[0] else Point(scalar)


def velocity(support: Constraint, x: Point) -> tuple[Point, Array]:
    """The derivative of each field of x along the support's coordinate, and the log of the first."""
    if support == positive:
        return Point(x.value, jnp.ones_like(x.value)), log_of(x)
    if support == unit:
        log_p, log_q = log_pair(x)
        return Point(jnp.exp(log_p + log_q), jnp.exp(log_q), -x.value), log_p + log_q
    if support == real:
        return Point(jnp.ones_like(x.value)), jnp.zeros_like(x.value)
    speed = support.slope(x.value)
    return Point(speed, speed / x.value), jnp.log(speed)


def coordinate(support: Constraint, x: Point) -> Array:
    if support == positive:
        return log_of(x)
    if support == unit:
        log_p, log_q = log_pair(x)
        return log_p - log_q
    return support.unconstrained(x.value)
