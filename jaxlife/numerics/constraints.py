"""Ranges of parameters, and the maps between them and the real line."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


@dataclass(frozen=True)
class Constraint:
    """An open range. Its maps take NumPy or JAX arrays, and return the same kind."""

    low: float
    high: float

    def contains(self, value: Any) -> Any:
        return (value > self.low) & (value < self.high)

    def natural(self, u: Any) -> Any:
        """Map the real line onto the range."""
        xp = jnp if isinstance(u, jax.Array) else np
        with np.errstate(over="ignore"):
            if math.isinf(self.high):
                return u if math.isinf(self.low) else self.low + xp.exp(u)
            if math.isinf(self.low):
                return self.high - xp.exp(-u)
            share = jax.nn.sigmoid(u) if xp is jnp else 1 / (1 + np.exp(-u))
            return self.low + (self.high - self.low) * share

    def unconstrained(self, value: Any) -> Any:
        """Map the range onto the real line."""
        if math.isinf(self.low) and math.isinf(self.high):
            return value
        xp = jnp if isinstance(value, jax.Array) else np
        with np.errstate(divide="ignore", invalid="ignore"):
            above = 0 if math.isinf(self.low) else xp.log(value - self.low)
            below = 0 if math.isinf(self.high) else xp.log(self.high - value)
            return above - below

    def slope(self, value: Any) -> Any:
        """The derivative of `natural`, where it equals `value`."""
        above = 1 if math.isinf(self.low) else value - self.low
        below = 1 if math.isinf(self.high) else self.high - value
        width = self.high - self.low
        return above * below / (1 if math.isinf(width) else width) + 0 * value

    def wald(self, value: Any, stderr: Any, z: float) -> tuple[Any, Any]:
        """value ± z stderr, taken on the unconstrained scale so that it stays in range."""
        value, stderr = np.asarray(value, float), np.asarray(stderr, float)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            centre, reach = self.unconstrained(value), z * stderr / self.slope(value)
            # A probability that has rounded to 0 or 1 has no width left to transform.
            pinned = (stderr == 0) | (np.isinf(centre) & np.isfinite(stderr))
            low, high = (np.where(pinned, value, self.natural(centre + side * reach)) for side in (-1, 1))
        return low, high

    def __repr__(self) -> str:
        names = {(0, math.inf): "positive", (-math.inf, math.inf): "real"}
        return names.get((self.low, self.high), f"interval({self.low:g}, {self.high:g})")


def one_sided(bounds: Any, ends: Any, side: str) -> tuple[Any, Any]:
    """With the bound that was not asked for at its end of the range. Both are (low, high)."""
    low, high = bounds
    if side == "lower":
        return low, np.where(np.isnan(low), np.nan, ends[1])
    return (np.where(np.isnan(high), np.nan, ends[0]), high) if side == "upper" else (low, high)


def interval(low: float, high: float) -> Constraint:
    """A parameter that lies strictly between `low` and `high`. Either may be infinite.

    >>> jl.interval(-1, 1)
    interval(-1, 1)
    """
    if not low < high:
        raise ValueError(f"An interval needs low < high, not ({low}, {high}).")
    return Constraint(float(low), float(high))


positive = interval(0, math.inf)
real = interval(-math.inf, math.inf)
unit = interval(0, 1)
