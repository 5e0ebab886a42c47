"""The usual priors. Each has `logpdf` and `support`."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import xlogy


@dataclass(frozen=True)
class _Standard:
    label: str
    support: tuple[float, float]
    values: tuple[float, ...]

    def logpdf(self, x: Any) -> Array:
        x, (low, high) = jnp.asarray(x, float), self.support
        return jnp.where((x < low) | (x > high), -jnp.inf, self._inside(x))

    def _inside(self, x: Array) -> Array:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.label


class _Normal(_Standard):
    def _inside(self, x: Array) -> Array:
        mean, sd = self.values
        return -(((x - mean) / sd) ** 2) / 2 - math.log(sd * math.sqrt(2 * math.pi))


class _Beta(_Standard):
    def _inside(self, x: Array) -> Array:
        (a, b), (low, high) = self.values, self.support
        constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) - (a + b - 1) * math.log(high - low)
        return xlogy(a - 1, x - low) + xlogy(b - 1, high - x) + constant


class _Gamma(_Standard):
    def _inside(self, x: Array) -> Array:
        shape, rate = self.values
        return xlogy(shape - 1, x) - rate * x + shape * math.log(rate) - math.lgamma(shape)


class _Uniform(_Standard):
    def _inside(self, x: Array) -> Array:
        width = self.support[1] - self.support[0]
        return jnp.full_like(x, -math.log(width) if width < math.inf else 0)


def _numbers(kind: str, above: float, **values: Any) -> tuple[float, ...]:
    for name, value in values.items():
        if not isinstance(value, Real) or not above < float(value) < math.inf:
            raise ValueError(f"{name} must be a {kind} number, not {value!r}.")
    return tuple(map(float, values.values()))


def _ends(low: Any, high: Any) -> tuple[float, float]:
    if not (isinstance(low, Real) and isinstance(high, Real) and low < high):
        raise ValueError(f"A prior's range needs numbers with low < high, not ({low!r}, {high!r}).")
    return float(low), float(high)


def normal(mean: float, sd: float) -> Any:
    """A normal prior. On a parameter with a narrower range it is cut off there.

    >>> print(f"{jl.priors.normal(0, 2).logpdf(1.0):.4f}")
    -1.7371
    """
    values = _numbers("finite", -math.inf, mean=mean) + _numbers("positive", 0, sd=sd)
    return _Normal(f"normal({mean:g}, {sd:g})", (-math.inf, math.inf), values)


def beta(a: float, b: float, low: float = 0.0, high: float = 1.0) -> Any:
    """A beta prior, stretched from (0, 1) to (low, high)."""
    values, ends = _numbers("positive", 0, a=a, b=b), _ends(*_numbers("finite", -math.inf, low=low, high=high))
    return _Beta(f"beta({a:g}, {b:g}{'' if ends == (0, 1) else f', {low:g}, {high:g}'})", ends, values)


def gamma(shape: float, *, rate: float) -> Any:
    """A gamma prior by its rate, as papers give it. It is `jl.gamma(shape, scale=1 / rate)`."""
    values = _numbers("positive", 0, shape=shape, rate=rate)
    return _Gamma(f"gamma({shape:g}, rate={rate:g})", (0.0, math.inf), values)


def uniform(low: float = -math.inf, high: float = math.inf) -> Any:
    """A uniform prior. With an infinite end it is flat and improper, unless the parameter's own range is finite."""
    ends = _ends(low, high)
    return _Uniform(f"uniform({low:g}, {high:g})", ends, ())
