"""Quantities that are functions of a distribution: their values, gradients and natural range."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.model import Model
from jaxlife.distributions.vetting import objection
from jaxlife.estimators.kinds import (
    Method,
)
from jaxlife.estimators.objectives import OfCoordinates
from jaxlife.inference.fitted import Fitted
from jaxlife.limits import Limit
from jaxlife.numerics.constraints import Constraint, interval, positive, real, unit
from jaxlife.numerics.graphs import nested
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import QUICKLY, bucket, cpu_layout, lanes_for, power_of_two
from jaxlife.runtime.owners import key_of
from jaxlife.runtime.programs import map_rows, over_rows
from jaxlife.runtime.versions import Version

VALUES = Limit(1_000_000, "values of a quantity, or points of a profile", "Use a coarser grid.")
_FEW_ROWS, _FEW_VALUES = 128, 8192


@dataclass(frozen=True)
class Quantity:
    """An estimate with its standard error and interval. Each is an array if the quantity is one.

    For a Bayes estimate, `stderr` is the posterior deviation, and `mcse` the Monte Carlo error of `value`.
    """

    value: Any
    stderr: Any
    low: Any
    high: Any
    level: float
    side: str = "both"
    mcse: Any = None

    def __repr__(self) -> str:
        def show(values: Any) -> str:
            return np.array2string(np.asarray(values), formatter={"float_kind": "{:.6g}".format}, threshold=12)

        value, stderr, low, high = map(show, (self.value, self.stderr, self.low, self.high))
        bounds = {"lower": f"lower bound {low}", "upper": f"upper bound {high}"}.get(
            self.side, f"interval {low} to {high}"
        )
        spread = "standard error" if self.mcse is None else "posterior deviation"
        return f"{value} ({spread} {stderr}; {100 * self.level:g}% {bounds})"


class Estimand(Protocol):
    """What an interval needs to know of a quantity. `Derived` explains the members."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def traced(self) -> OfCoordinates: ...
    def evaluate(self, u: np.ndarray, n: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]: ...
    def values(self, u: np.ndarray) -> np.ndarray: ...
    def ranges(self, u: np.ndarray, n: float) -> np.ndarray: ...
    def vetted(self, fit: Fitted) -> np.ndarray | None: ...
    def profiles(self, fit: Fitted) -> Iterator[tuple[Fitted, Estimand]]: ...


@dataclass(frozen=True)
class Derived:
    """A user's function of the distribution, on unconstrained coordinates.

    Two are equal when they trace to the same computation. So a lambda typed afresh reuses its
    program, and one that reads a variable that has since changed does not.
    """

    model: Model
    version: Version
    shape: tuple[int, ...]
    function: Callable[[Array, Array], Array] = field(compare=False)
    quantity: Callable[[Distribution], Any] = field(compare=False)
    # The most elements that it works on at once. An integral has hundreds.
    width: int = field(compare=False)

    @classmethod
    def of(cls, quantity: Callable[[Distribution], Any], model: Model, method: Method | None = None) -> Derived:
        """With an estimator, the quantity is taken of its estimate of the distribution."""
        if not callable(quantity):
            raise TypeError(f"Give a function of the distribution, such as lambda d: d.mean(), not {quantity!r}.")

        def function(u: Array, n: Array) -> Array:
            dist = model.at(u)
            result = quantity(dist if method is None else method.predict(dist, n))
            if result is None or callable(result):
                raise TypeError("A derived quantity must return numbers: write lambda d: d.mean(), not d.mean.")
            return jnp.asarray(result, "float64")

        def trace() -> Any:  # of a new function, since JAX remembers the trace of an old one
            return jax.make_jaxpr(lambda u, n: function(u, n))(np.zeros(len(model.space)), np.float64(1))

        def again(u: Array, n: Array) -> Array:
            with version.again():
                return function(u, n)

        version = Version("A target", "run the study again", quantity, trace)
        try:
            traced = version.take(key_of((model, type(method))).name)
        except jax.errors.JAXTypeError as error:
            raise ValueError(
                "A derived quantity must be written with jax.numpy: no numpy, math, float() or Python if "
                "on the distribution's values."
            ) from error
        VALUES.check(traced.out_avals[0].size, "The quantity")
        sizes = (
            math.prod(getattr(result.aval, "shape", ())) for each in nested(traced.eqns) for result in each.outvars
        )
        return cls(model, version, traced.out_avals[0].shape, again, quantity, max([1, *sizes]))

    def __call__(self, u: Sequence[Array] | Array, sample: Any) -> Array:
        """For a profile, which is of the distribution at the parameters themselves."""
        with self.version.again():
            return self.quantity(self.model.at(u))

    @property
    def traced(self) -> OfCoordinates:
        return self

    def vetted(self, fit: Fitted) -> np.ndarray | None:
        """Where a typed formula has a flaw: the value by the finer quadrature, or an error if it rests on that flaw."""
        is_flawed = objection(self.model.typed_parts, fit.u, "any")
        return np.asarray(self.quantity(fit.dist), float) if is_flawed else None

    def profiles(self, fit: Fitted) -> Iterator[tuple[Fitted, Estimand]]:
        """Its elements in order, in groups that are profiled together, each with the fit as that needs it."""
        yield fit, self

    def evaluate(self, u: np.ndarray, n: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """Values (rows, *shape) and gradients (rows, *shape, k)."""
        width, lanes, capacity, *_ = cpu_layout(bucket(64 * math.prod(self.shape)))
        if len(u) <= _FEW_ROWS:
            lanes, capacity = lanes_for(_FEW_ROWS * math.prod(self.shape) * self.model.cost() ** 3, 1), _FEW_ROWS
        sizes = np.broadcast_to(np.asarray(n, float), len(u))
        return over_rows(partial(_with_gradient, derived=self), width, (lanes, capacity), u, sizes)

    def values(self, u: np.ndarray) -> np.ndarray:
        """Alone, at the many draws from a posterior."""
        size = math.prod(self.shape)
        is_light = len(u) * self.width * self.model.cost() ** 2 <= 8 * _FEW_VALUES
        lanes = QUICKLY if is_light else power_of_two(min(256 / size, 2048 / self.width))
        return over_rows(
            partial(_without_gradient, derived=self), self.width, (lanes, power_of_two(_FEW_VALUES / size) * 2), u
        )

    def ranges(self, u: np.ndarray, n: float) -> np.ndarray:
        """The narrowest usual range that holds each element while the parameters move far from u.

        That tells a probability from a time that merely happens to be below 1. Shape: (*shape, 2).
        """
        moves = np.concatenate([size * np.eye(len(u)) for size in (0, 1, -1, 4, -4, 30, -30, 100, -100)])
        if self.model.support.low < 0:  # a threshold has the data's unit
            moves = np.concatenate(
                [moves, -1e30 * np.diag(self.model.space.is_real), 1e30 * np.diag(self.model.space.is_real)]
            )
        values = self.evaluate(u + moves, n)[0]
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        usual = [unit, self.model.support, positive, interval(-math.inf, 0)]
        result = np.broadcast_to([real.low, real.high], (*self.shape, 2))
        for within in sorted(usual, key=lambda c: (c.low - c.high, c.low)):
            holds = (low >= within.low) & (high <= within.high + 1e-12)
            result = np.where(holds[..., None], [within.low, within.high], result)
        return result


@program
def _with_gradient(u: Array, n: Array, count: Array, *, derived: Derived, lanes: int) -> tuple[Array, Array]:
    def one(u: Array, n: Array) -> tuple[Array, Array]:
        gradient, value = jax.jacfwd(lambda u: (derived.function(u, n),) * 2, has_aux=True)(u)
        return value, gradient

    return map_rows(one, count, lanes, u, n)


@program
def _without_gradient(u: Array, count: Array, *, derived: Derived, lanes: int) -> Array:
    return map_rows(lambda u: derived.function(u, jnp.ones(())), count, lanes, u)


def delta_stderr(gradient: np.ndarray, covariance: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The delta method, row by row."""
    gradient = np.where(free, gradient, 0)
    # Scaled first, since the square of a tail probability's gradient can underflow.
    size = np.abs(gradient).max(axis=-1)
    with np.errstate(invalid="ignore", over="ignore"):
        direction = gradient / np.where(size > 0, size, 1)[..., None]
        return size * np.sqrt(np.einsum("r...i,rij,r...j->r...", direction, covariance, direction))


def asymptotic_stderr(gradient: np.ndarray, covariance: np.ndarray, free: np.ndarray) -> np.ndarray:
    """`delta_stderr`, where a parameter with no variance spoils only the quantities that depend on it."""
    is_unknown = np.isnan(np.diagonal(covariance, axis1=1, axis2=2))
    depends = np.einsum("r...i,ri->r...", gradient != 0, is_unknown & free)
    return np.where(
        depends,
        np.nan,
        delta_stderr(gradient, np.where(is_unknown[:, None] & is_unknown[..., None], 0, covariance), free),
    )


class _Probability(Constraint):
    """(0, 1) on the scale asinh(logit p), which in either tail is the log of minus the log of that tail.

    On the logit scale itself, the upper bound on a small survival probability climbs back to 1.
    """

    def natural(self, u: Any) -> Any:
        return unit.natural(np.sinh(u))

    def unconstrained(self, value: Any) -> Any:
        return np.arcsinh(unit.unconstrained(value))

    def slope(self, value: Any) -> Any:
        return unit.slope(value) * np.hypot(1, unit.unconstrained(value))


def wald_bounds(
    value: np.ndarray, stderr: np.ndarray, ranges: np.ndarray, z: float, is_parameter: np.ndarray | bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """`Constraint.wald`, where each element of the last axes has its own range."""
    low, high = np.full((2, *np.shape(value)), np.nan)
    is_probability = (ranges == (0, 1)).all(axis=-1) & ~np.asarray(is_parameter)
    groups: list[tuple[Constraint, Any]] = [(_Probability(0, 1), is_probability)]
    for ends in np.unique(ranges.reshape(-1, 2), axis=0):
        groups.append((Constraint(*ends), (ranges == ends).all(axis=-1) & ~is_probability))
    for within, here in groups:
        inside = np.clip(value[..., here], within.low, within.high)
        low[..., here], high[..., here] = within.wald(inside, stderr[..., here], z)
    return low, high
