"""The record behind a `Distribution`: its scalar forms, its support and its parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.formulas.forms import Forms
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import Constraint
from jaxlife.numerics.points import Parameters, Point


class Law(NamedTuple):
    """Arguments and parameters broadcast. A `form` is "tails", "logpdf", "loghazard" or, inside, "shares"."""

    forms: Forms
    support: Constraint
    parameters: Parameters

    def inside(self, form: str, x: Point) -> Any:
        """A form at times that are known to lie inside the support."""
        return elementwise(getattr(self.forms, form), points.at_value(self.support, x.value, x.log), self.parameters)

    def anywhere(self, form: str, x: Array) -> Any:
        """A form at any x: inside the support, on its ends or beyond them."""
        support, function = self.support, getattr(self.forms, form)

        def at(x: Array, parameters: Parameters) -> Any:
            inside = support.contains(x)
            # An arbitrary stand-in could overflow the formula and spoil the gradient, so it has none.
            held = jax.tree.map(lambda leaf: jnp.where(inside, leaf, jax.lax.stop_gradient(leaf)), parameters)
            result = function(points.at_value(support, jnp.where(inside, x, support.natural(0.0))), held)
            unknown = jax.lax.stop_gradient(jnp.isnan(x + sum(point.value for point in parameters)))

            def outside(below: Any, above: Any) -> Array:
                return jnp.where(unknown, jnp.nan, jnp.where(x <= support.low, below, above))

            if form == "tails":
                far = jax.tree.map(lambda leaf: jnp.where(x == jnp.inf, leaf, jax.lax.stop_gradient(leaf)), parameters)
                log_cdf, log_sf = self._replace(parameters=far).at_the_end()
                edges = outside(-jnp.inf, log_cdf), outside(0.0, log_sf)
                return tuple(jnp.where(inside, a, b) for a, b in zip(result, edges, strict=True))
            at_low, at_high = limits(function, support, jax.lax.stop_gradient(parameters))
            beyond = -jnp.inf if form == "logpdf" else jnp.nan
            at_high = beyond if form == "logpdf" and np.isinf(support.high) else at_high
            edge = outside(jnp.where(x == support.low, at_low, -jnp.inf), jnp.where(x == support.high, at_high, beyond))
            return jnp.where(inside, result, edge)

        return elementwise(at, x, self.parameters)

    def at_the_end(self) -> tuple[Any, Any]:
        """The logs of the shares that fail in the end and that never do, for scalar parameters."""
        return (0.0, -jnp.inf) if self.forms.final is None else self.forms.final(self.parameters)

    def if_all_fail(self, value: Array, otherwise: Any) -> Array:
        return value if self.forms.final is None else jnp.where(self.at_the_end()[1] > -jnp.inf, otherwise, value)

    def ends(self) -> tuple[Any, Any]:
        """Of its own support, which may be narrower than the model's."""
        return (self.support.low, self.support.high) if self.forms.ends is None else self.forms.ends(self.parameters)

    def or_never(self, x: Array, log_sf: Array) -> Array:
        """x, or infinity where the survival never falls as far as `log_sf`. The root finder stops short of that."""
        if self.forms.final is None:
            return x
        return jnp.where((log_sf <= self.at_the_end()[1]) | (x > 4e307), jnp.inf, x)

    def invert(self, p: Point) -> Point:
        """The quantiles at probabilities that are known to lie inside (0, 1)."""
        return elementwise(self.forms.invert, p, self.parameters)

    def quantile(self, p: Array, upper: bool) -> Array:
        """The quantiles at any p, which is a survival probability if `upper` is set."""

        def at(p: Array, parameters: Parameters) -> Array:
            inside = (p > 0) & (p < 1)
            safe = jnp.where(inside, p, 0.5)
            tails = logspace.log(safe), logspace.log1p(-safe)
            log_p, log_q = tails[::-1] if upper else tails
            x = self.forms.invert(points.probability(log_p, log_q), parameters).value
            own = self._replace(parameters=parameters)
            x, ends = own.or_never(x, log_q), own.ends()
            at_zero, at_one = ends[::-1] if upper else ends
            return jnp.where(inside, x, jnp.where(p == 0, at_zero, jnp.where(p == 1, at_one, jnp.nan)))

        return elementwise(at, p, self.parameters)


def elementwise(function: Callable[..., Any], *arguments: Any) -> Any:
    """Broadcast a function of scalars. Work that needs the parameters alone is done once."""
    leaves, structure = jax.tree.flatten(arguments)
    shape = np.broadcast_shapes(*map(jnp.shape, leaves))
    if not shape:
        return function(*arguments)
    axes = [0 if jnp.ndim(leaf) else None for leaf in leaves]
    flat = [jnp.broadcast_to(leaf, shape).ravel() if jnp.ndim(leaf) else leaf for leaf in leaves]
    result = jax.vmap(lambda *scalars: function(*jax.tree.unflatten(structure, scalars)), axes)(*flat)
    return jax.tree.map(lambda leaf: leaf.reshape(shape), result)


def limits(function: Callable[..., Array], support: Constraint, parameters: Parameters) -> Array:
    """The limits of a log density or log hazard at both ends of the support."""
    left = 300.0 if support.low == 0 else 15.0
    right = 300.0 if support.low == 0 and support.high in (1, np.inf) else 15.0
    probes = jnp.array([-left, right, -2 * left, 2 * right])
    near, nearer = jax.vmap(lambda s: function(points.at_coordinate(support, s), parameters))(probes).reshape(2, 2)
    settled = (jnp.abs(nearer - near) < 1e-5) | jnp.isinf(nearer)
    return jnp.where(settled, nearer, (nearer - near) * jnp.inf)
