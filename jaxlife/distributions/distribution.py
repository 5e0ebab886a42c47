"""A family at given parameter values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxlife.distributions import moments
from jaxlife.distributions.hazard_shape import hazard_shape
from jaxlife.errors import whole_number
from jaxlife.numerics import logspace, points
from jaxlife.numerics.points import Parameters, Point
from jaxlife.numerics.precision import require_float64

if TYPE_CHECKING:
    from jaxlife.distributions.family import Family

# Estimators pass Points, which are known to lie inside the support and already carry their logs.
Times = ArrayLike | Sequence[float] | Point


@jax.tree_util.register_pytree_node_class
class Distribution:
    """A lifetime distribution. It is a pytree, so it passes through `jit`, `grad` and `vmap`.

    Arguments and parameters broadcast against each other. Get one by calling a `Family`.

    >>> dist = jl.weibull(shape=2.0, scale=10.0)
    >>> print(f"{dist.sf(10.0):.4f} {dist.mean():.4f} {dist.hazard_shape()}")
    0.3679 8.8623 increasing
    """

    def __init__(self, family: Family, values: tuple[Array, ...], located: Parameters | None = None) -> None:
        self.family, self._values, self._located = family, values, located

    def tree_flatten(self) -> tuple[tuple[Any, ...], Family]:
        return (self._values, self._located), self.family

    @classmethod
    def tree_unflatten(cls, family: Family, children: tuple[Any, ...]) -> Distribution:
        return cls(family, *children)

    @property
    def params(self) -> dict[str, Array]:
        """The parameter values by name."""
        return dict(zip(self.family.parameters, self._values, strict=True))

    def logpdf(self, x: Times) -> Array:
        """log f(x)."""
        return self._of_time("logpdf", x)

    def pdf(self, x: Times) -> Array:
        """The density f(x)."""
        return jnp.exp(self.logpdf(x))

    def logcdf(self, x: Times) -> Array:
        """log F(x), accurate in both tails."""
        return self._tails(x)[0]

    def cdf(self, x: Times) -> Array:
        """F(x), the probability of failure by x."""
        return jnp.exp(self.logcdf(x))

    def logsf(self, x: Times) -> Array:
        """log S(x), accurate in both tails."""
        return self._tails(x)[1]

    def sf(self, x: Times) -> Array:
        """The survival or reliability function S(x) = 1 - F(x)."""
        return jnp.exp(self.logsf(x))

    def hazard(self, x: Times) -> Array:
        """h(x) = f(x) / S(x)."""
        return jnp.exp(self._of_time("loghazard", x))

    def cumhazard(self, x: Times) -> Array:
        """H(x) = -log S(x)."""
        return 0.0 - self.logsf(x)

    def quantile(self, p: Times) -> Array:
        """The x at which F(x) = p."""
        if isinstance(p, Point):
            return self._invert(p).value
        return _quantile(self, _probabilities(p), upper=False)

    def isf(self, p: ArrayLike | Sequence[float]) -> Array:
        """The x at which S(x) = p."""
        return _quantile(self, _probabilities(p), upper=True)

    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Independent draws, by inversion, from a key such as `jax.random.key(0)`."""
        require_float64()
        size = (shape,) if isinstance(shape, int | np.integer) else tuple(shape)
        size = np.broadcast_shapes(size, *map(jnp.shape, self._values))
        return self.isf(jax.random.uniform(key, size, "float64", minval=2.0**-54))

    def mean(self) -> Array:
        """E[X]. Like every moment, it is infinite where it does not exist."""
        return self.moment(1)

    def var(self) -> Array:
        """E[(X - E[X])^2]."""
        return _integral(self, moments.variance, _floats(0.0))

    def std(self) -> Array:
        """The standard deviation."""
        return jnp.sqrt(self.var())

    def moment(self, order: ArrayLike) -> Array:
        """The raw moment E[X^order], for any real order."""
        return _integral(self, moments.raw_moment, _floats(order))

    def lmoment(self, order: int) -> Array:
        """The L-moment: the integral over p of Q(p) times the shifted Legendre polynomial P[order - 1]."""
        return _integral(self, moments.lmoment_of_order(whole_number("order", order)), _floats(0.0))

    def mean_residual_life(self, t: ArrayLike | Sequence[float]) -> Array:
        """E[X - t | X > t]."""
        return _integral(self, moments.mean_residual_life, _floats(t))

    def hazard_shape(self) -> str:
        """The hazard's course, read from the sign of its derivative far into both tails.

        One of "constant", "increasing", "decreasing", "bathtub", "unimodal",
        "increasing-decreasing-increasing" and "decreasing-increasing-decreasing". A hazard with more
        turns is spelt out likewise. This returns text, so it cannot be traced.
        """
        if any(jnp.ndim(value) for value in self._values):
            raise ValueError("hazard_shape needs one value for each parameter, not arrays.")
        return hazard_shape(self.family, self._parameters)

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            concrete = isinstance(value, jax.Array | np.ndarray) and not isinstance(value, jax.core.Tracer)
            return f"{float(value):.6g}" if concrete and value.ndim == 0 else str(value)

        return f"{self.family.name}({', '.join(f'{k}={show(v)}' for k, v in self.params.items())})"

    @property
    def _parameters(self) -> Parameters:
        if self._located is not None:
            return self._located
        ranges = self.family.constraints.values()
        # Traced values escape the range check, so they turn into NaN here.
        return tuple(
            points.at_value(within, jnp.where(within.contains(value), value, jnp.nan))
            for within, value in zip(ranges, self._values, strict=True)
        )

    def _tails(self, x: Times) -> tuple[Array, Array]:
        return self._of_time("tails", x)

    def _invert(self, p: Point) -> Point:
        return _elementwise(self.family._forms.invert, p, self._parameters)

    def _of_time(self, form: str, x: Times) -> Any:
        if not isinstance(x, Point):
            return _anywhere(self, _floats(x), form)
        inside = points.at_value(self.family._support, x.value, x.log)
        return _elementwise(getattr(self.family._forms, form), inside, self._parameters)


def _floats(values: Any) -> Array:
    require_float64()
    if isinstance(values, jax.Array):
        return values.astype("float64")
    if isinstance(values, list | tuple) and any(isinstance(v, jax.Array) for v in jax.tree.leaves(values)):
        return jnp.asarray(values, "float64")
    return jax.device_put(np.asarray(values, "float64"))


def _probabilities(p: Any) -> Array:
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(p)):
        array = np.asarray(p, "float64")
        if (outside := (array < 0) | (array > 1)).any():
            raise ValueError(f"A probability must lie in [0, 1], not {array[outside].flat[0]:g}.")
    return _floats(p)


def _elementwise(function: Callable[..., Any], *arguments: Any) -> Any:
    """Broadcast a function of scalars. Work that needs the parameters alone is done once."""
    leaves, structure = jax.tree.flatten(arguments)
    shape = np.broadcast_shapes(*map(jnp.shape, leaves))
    if not shape:
        return function(*arguments)
    axes = [0 if jnp.ndim(leaf) else None for leaf in leaves]
    flat = [jnp.broadcast_to(leaf, shape).ravel() if jnp.ndim(leaf) else leaf for leaf in leaves]
    result = jax.vmap(lambda *scalars: function(*jax.tree.unflatten(structure, scalars)), axes)(*flat)
    return jax.tree.map(lambda leaf: leaf.reshape(shape), result)


def _in_float64(dist: Distribution) -> Parameters:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, "float64"), dist._parameters)


@partial(jax.jit, static_argnames="form")
def _anywhere(dist: Distribution, x: Array, form: str) -> Any:
    """A form at any x: inside the support, on its ends or beyond them."""
    support, function = dist.family._support, getattr(dist.family._forms, form)

    def at(x: Array, parameters: Parameters) -> Any:
        inside = support.contains(x)
        # An arbitrary stand-in could overflow the formula and spoil the gradient, so it has none.
        held = jax.tree.map(lambda leaf: jnp.where(inside, leaf, jax.lax.stop_gradient(leaf)), parameters)
        result = function(points.at_value(support, jnp.where(inside, x, support.natural(0.0))), held)
        unknown = jax.lax.stop_gradient(jnp.isnan(x + sum(point.value for point in parameters)))

        def outside(below: Any, above: Any) -> Array:
            return jnp.where(unknown, jnp.nan, jnp.where(x <= support.low, below, above))

        if form == "tails":
            edges = outside(-jnp.inf, 0.0), outside(0.0, -jnp.inf)
            return tuple(jnp.where(inside, a, b) for a, b in zip(result, edges, strict=True))
        at_low, at_high = _limits(function, support, jax.lax.stop_gradient(parameters))
        beyond = -jnp.inf if form == "logpdf" else jnp.nan
        at_high = beyond if form == "logpdf" and np.isinf(support.high) else at_high
        edge = outside(jnp.where(x == support.low, at_low, -jnp.inf), jnp.where(x == support.high, at_high, beyond))
        return jnp.where(inside, result, edge)

    return _elementwise(at, x, _in_float64(dist))


def _limits(function: Callable[..., Array], support: Any, parameters: Parameters) -> Array:
    """The limits of a log density or log hazard at both ends of the support."""
    left = 300.0 if support.low == 0 else 15.0
    right = 300.0 if support.low == 0 and support.high in (1, np.inf) else 15.0
    probes = jnp.array([-left, right, -2 * left, 2 * right])
    near, nearer = jax.vmap(lambda s: function(points.at_coordinate(support, s), parameters))(probes).reshape(2, 2)
    settled = (jnp.abs(nearer - near) < 1e-5) | jnp.isinf(nearer)
    return jnp.where(settled, nearer, (nearer - near) * jnp.inf)


@partial(jax.jit, static_argnames="upper")
def _quantile(dist: Distribution, p: Array, upper: bool) -> Array:
    def at(p: Array, parameters: Parameters) -> Array:
        inside = (p > 0) & (p < 1)
        safe = jnp.where(inside, p, 0.5)
        tails = logspace.log(safe), logspace.log1p(-safe)
        x = dist.family._forms.invert(points.probability(*(tails[::-1] if upper else tails)), parameters)
        at_zero, at_one = dist.family.support[::-1] if upper else dist.family.support
        return jnp.where(inside, x.value, jnp.where(p == 0, at_zero, jnp.where(p == 1, at_one, jnp.nan)))

    return _elementwise(at, p, _in_float64(dist))


@partial(jax.jit, static_argnames="integral")
def _integral(dist: Distribution, integral: Callable[..., Array], argument: Array) -> Array:
    return _elementwise(partial(moments.evaluate, dist.family, integral), argument, _in_float64(dist))
