"""A typed support that depends on the parameters.

It is laid out on (0, inf) by y = z / (1 - z / width), where z is the distance from its start. Quadrature, root finding,
starts and the checks of a formula then work on an ordinary family in y. Closed forms are used as they were typed.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, wraps
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.distributions.walls import Coordinates, Touches, Wall
from jaxlife.distributions.watched import Watched
from jaxlife.distributions.widening import confined
from jaxlife.formulas.forms import DENSITY_FORMS, INVERSE_FORMS, LOWER_FORMS, UPPER_FORMS, Forms, derive
from jaxlife.formulas.formula import Formula, FormulaError
from jaxlife.numerics import logspace, points
from jaxlife.numerics.autodiff import TRACING
from jaxlife.numerics.constraints import positive, real
from jaxlife.numerics.points import Parameters, Point
from jaxlife.numerics.roots import inverse

# A parameter comes back from its log with this relative error, and an estimate may be a time of the data.
_SLACK = 2e-15
_PROBES, _STEP = 64, 1e-3


class MovingSupport:
    """`function` takes some or all of the parameters by name, and returns (low, high)."""

    def __init__(self, space: ParameterSpace, function: Watched) -> None:
        self.space, self.function = space, function
        self.names = tuple(inspect.signature(function).parameters)
        for name in self.names:
            space.index(name)
        u = np.random.default_rng(0).normal(size=(_PROBES, len(space))) * 2
        probes = space.natural(u + _STEP * np.r_[np.zeros((1, len(space))), np.eye(len(space))][:, None])
        try:
            with TRACING, jax.ensure_compile_time_eval():
                self.traced = jax.make_jaxpr(self._as_arrays)(*probes[0, 0]).jaxpr
                found = jax.jit(jax.vmap(self._as_arrays))(*probes.reshape(-1, len(space)).T)
        except jax.errors.JAXTypeError as error:
            raise FormulaError(
                f"The support of {space.owner} must be written with jax.numpy: no numpy, math, min, max or Python if."
            ) from error
        # By end, by the parameter that was nudged, and by probe.
        self.probed = np.reshape(found, (2, len(space) + 1, _PROBES))
        if not np.isfinite(self.probed[0]).any():
            raise ValueError(f"The support of {space.owner} must begin at a finite time.")
        self.hull = real if (self.probed[0] < 0).any() else positive
        self.is_endless, self.starts_at_zero = bool(np.isposinf(self.probed[1]).all()), not self.probed[0].any()

    def _as_arrays(self, *values: Any) -> tuple[Array, Array]:
        found = self.of(dict(zip(self.space.names, values, strict=True)))
        if not isinstance(found, tuple | list) or len(found) != 2 or any(map(jnp.ndim, found)):
            raise FormulaError(f"The support of {self.space.owner} must return two numbers, as in (k, jnp.inf).")
        return jnp.asarray(found[0], "float64"), jnp.asarray(found[1], "float64")

    def of(self, named: Mapping[str, Any]) -> tuple[Any, Any]:
        return self.function(**{name: named[name] for name in self.names})

    def ends(self, parameters: Parameters) -> tuple[Array, Array]:
        low, high = self.of({name: point.value for name, point in zip(self.space.names, parameters, strict=True)})
        dtype = parameters[0].value.dtype
        return jnp.asarray(low, dtype), jnp.asarray(high, dtype)

    def laid_out(self, kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
        """The same formula for y."""

        @wraps(function)
        def of_y(y: Array, /, **named: Array) -> Array:
            low, high = self.of(named)
            if kind in INVERSE_FORMS:
                z = jnp.maximum(function(y, **named) - low, 0)
                return z if self.is_endless else z / jnp.maximum(1 - z / (high - low), 1e-30)
            squeeze = 1.0 if self.is_endless else 1 + y / (high - low)
            z = y if self.is_endless else y / squeeze
            found = function(z if self.starts_at_zero else low + z, **named)
            if self.is_endless or kind in (*LOWER_FORMS, *UPPER_FORMS):
                return found
            return found - 2 * jnp.log(squeeze) if kind == "logpdf" else found / squeeze**2

        return of_y

    def forms(self, formulas: Mapping[str, Formula], in_y: Forms) -> Forms:
        """From the formulas as typed, and the forms of their `laid_out` versions."""
        typed, is_closed = derive(formulas, self.hull), not formulas.keys().isdisjoint((*LOWER_FORMS, *UPPER_FORMS))

        def locate(x: Point, parameters: Parameters) -> tuple[Point, Array, Array]:
            low, high = self.ends(parameters)
            info, inside = jnp.finfo(x.value.dtype), (x.value > low) & (x.value < high)
            margin = 2 * info.eps * jnp.abs(x.value) + info.tiny
            # Far outside, the mirror image stands in.
            mirrored = jnp.where(x.value <= low, 2 * low - x.value, 2 * high - x.value)
            stand_in = jnp.clip(mirrored, low + margin, jnp.maximum(high - margin, low + margin))
            inner = jnp.where(inside, x.value, jax.lax.stop_gradient(jnp.where(low < high, stand_in, jnp.nan)))
            log = None if x.log is None else jnp.where(inside, x.log, logspace.log(inner))
            return Point(inner, log), low, high

        def tails(x: Point, parameters: Parameters) -> tuple[Array, Array]:
            low, high = self.ends(parameters)
            y = x.value - low if self.is_endless else (x.value - low) / (1 - (x.value - low) / (high - low))
            return in_y.tails(Point(y, logspace.log(y)), parameters)

        def logpdf(x: Point, parameters: Parameters) -> Array:
            if is_closed or not formulas.keys().isdisjoint(DENSITY_FORMS):
                return typed.logpdf(x, parameters)
            return typed.loghazard(x, parameters) + tails(x, parameters)[1]

        def loghazard(x: Point, parameters: Parameters) -> Array:
            if is_closed or "hazard" in formulas:
                return typed.loghazard(x, parameters)
            return typed.logpdf(x, parameters) - tails(x, parameters)[1]

        def invert(p: Point, parameters: Parameters) -> Point:
            (low, high), y = self.ends(parameters), in_y.invert(p, parameters).value
            if not self.is_endless:
                y = jnp.where(y < jnp.inf, y / (1 + y / (high - low)), high - low)
            return points.at_value(self.hull, jnp.minimum(low + y, high))

        inner = Forms(typed.tails if is_closed else tails, logpdf, loghazard, invert, ends=self.ends)
        return confined(inner._replace(final=in_y.final if self.is_endless else None), locate, _SLACK)

    def walls(self) -> tuple[Wall, ...]:
        """An end that rises or falls steadily with some parameter is a wall to that one."""
        with np.errstate(invalid="ignore"):
            trends = np.sign(self.probed[:, 1:] - self.probed[:, :1])
        movers = [np.flatnonzero((np.abs(each) == 1).any(axis=1)).tolist() for each in trends]
        walls: list[Wall] = []
        # An end must not be moved by the wall of a later one.
        for end in sorted((end for end in (0, 1) if movers[end]), key=lambda end: len(movers[end])):
            taken = {j for wall in walls for j in wall.movers}
            steady = [j for j in movers[end] if abs(trends[end, j].sum()) == _PROBES and j not in taken]
            j = (steady or movers[end])[-1]
            rises, within = trends[end, j, 0] > 0, list(self.space.constraints.values())[j]
            outcome = self.traced.outvars[end]
            is_exact = isinstance(outcome, core.Var) and outcome is self.traced.invars[j]
            place = (lambda u, time, _, c=within: c.unconstrained(time)) if is_exact else self._solver(end, j, rises)
            touches, side = (Touches.FIRST_FAILURE, Touches.LAST_TIME)[end], 1 if rises == end else -1
            at = partial(self._end, end)
            walls.append(
                Wall(j, side, touches, place if steady else None, at, within == real, is_exact, (*movers[end],))
            )
        return tuple(walls)

    def _end(self, end: int, u: Coordinates) -> Array:
        return self.ends(self.space.locate(u))[end]

    def _solver(self, end: int, j: int, rises: bool) -> Callable[[Coordinates, Array, Sequence[Any]], Array]:
        """Where coordinate j puts that end at a given time."""
        sign, spread = 1 if rises else -1, jnp.sinh if self.space.is_real[j] else jnp.asarray
        # Relative to the time, since the root's tolerance is absolute.
        root = inverse(
            lambda s, rest: sign * jnp.arcsinh(self._end(end, [*rest[0][:j], spread(s), *rest[0][j + 1 :]]) / rest[1])
        )

        def place(u: Coordinates, time: Array, _: Sequence[Any]) -> Array:
            others = [jnp.zeros_like(time) if i == j else u[i] for i in range(len(self.space))]
            return spread(root(sign * math.asinh(1) * jnp.sign(time), (others, jnp.abs(time))))

        return place
