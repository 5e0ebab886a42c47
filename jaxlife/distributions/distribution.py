"""A family at given parameter values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxlife.distributions import calls, incidence, moments, vetting
from jaxlife.distributions.hazard_shape import hazard_shape
from jaxlife.distributions.law import Law
from jaxlife.errors import as_label, unknown_name, whole_number
from jaxlife.formulas.formula import FormulaError
from jaxlife.numerics import points
from jaxlife.numerics.points import Parameters, Point
from jaxlife.numerics.precision import require_float64
from jaxlife.numerics.uniforms import uniforms_of_key
from jaxlife.runtime.placement import in_float64_somewhere, put
from jaxlife.runtime.tracing import is_traced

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

    # `family` is a Family, whose module imports this one.
    def __init__(self, family: Any, values: tuple[Array, ...], located: Parameters | None = None) -> None:
        self.family, self._values, self._located = family, values, located

    def tree_flatten(self) -> tuple[tuple[Any, ...], Any]:
        return (self._values, self._located), self.family

    @classmethod
    def tree_unflatten(cls, family: Any, children: tuple[Any, ...]) -> Distribution:
        return cls(family, *children)

    @property
    def params(self) -> dict[str, Array]:
        """The parameter values by name."""
        return dict(zip(self.family.parameters, self._values, strict=True))

    @property
    def support(self) -> tuple[Any, Any]:
        """The ends of its support, at these parameters."""
        return self.internal.ends()

    @property
    def base(self) -> Distribution:
        """What `shifted`, `cured` or a generator was applied to."""
        if len(pieces := self._pieces()) != 1 or self.family.internal.formulas:
            raise AttributeError(f"{self.family.name} is not made from one base family.")
        return pieces[0]

    @property
    def parts(self) -> tuple[Distribution, ...]:
        """The parts of a mixture, or the modes of a `competing` family, in their order."""
        if len(pieces := self._pieces()) < 2:
            hint = " Its `base` has." if self.family.internal.parted else ""
            raise AttributeError(f"{self.family.name} has no parts or modes of its own.{hint}")
        return pieces

    @property
    def weights(self) -> tuple[Array, ...]:
        """Of every part of a mixture, the last one included."""
        if not (count := len(self.parts) - 1) or self.family.internal.modes:
            raise AttributeError(f"{self.family.name} is no mixture.")
        return (*self._values[:count], 1 - sum(self._values[1:count], self._values[0]))

    @property
    def modes(self) -> dict[str, Distribution]:
        """By label, the life that a unit would have if that mode were the only one."""
        if not (labels := self.family.internal.modes):
            raise AttributeError(f"{self.family.name} has no failure modes. See jl.competing.")
        return dict(zip(labels, self.parts, strict=True))

    def _pieces(self) -> tuple[Distribution, ...]:
        return tuple(
            Distribution(piece.model.face, self._values[piece.span], self._located and self._located[piece.span])
            for piece in self.family.internal.pieces
        )

    def cumulative_incidence(self, t: ArrayLike | Sequence[float], mode: Any = None) -> Any:
        """The probability of failure by t from one mode, with the others at work. With no `mode`, a dict of all."""
        if not (labels := self.family.internal.modes):
            raise ValueError(f"{self.family.name} has no failure modes. See jl.competing.")
        if isinstance(t, str):
            raise TypeError(f"The times come first, as in cumulative_incidence(100.0, {t!r}).")
        if mode is None:
            return {label: self.cumulative_incidence(t, label) for label in labels}
        if as_label(mode) not in labels:
            raise unknown_name("failure mode", mode, labels)
        require_sound(self, "moments")
        place = labels.index(as_label(mode))
        return calls.call(incidence.cumulative_incidence, self, _floats(t), place, is_integral=True)

    def logpdf(self, x: Times) -> Array:
        """log f(x)."""
        return _of_time(self, "logpdf", x)

    def pdf(self, x: Times) -> Array:
        """The density f(x)."""
        return calls.exp(self.logpdf(x))

    def logcdf(self, x: Times) -> Array:
        """log F(x), accurate in both tails."""
        return log_tails(self, x)[0]

    def cdf(self, x: Times) -> Array:
        """F(x), the probability of failure by x."""
        return calls.exp(self.logcdf(x))

    def logsf(self, x: Times) -> Array:
        """log S(x), accurate in both tails."""
        return log_tails(self, x)[1]

    def sf(self, x: Times) -> Array:
        """The survival or reliability function S(x) = 1 - F(x)."""
        return calls.exp(self.logsf(x))

    def hazard(self, x: Times) -> Array:
        """h(x) = f(x) / S(x)."""
        return calls.exp(_of_time(self, "loghazard", x))

    def cumhazard(self, x: Times) -> Array:
        """H(x) = -log S(x)."""
        return 0.0 - self.logsf(x)

    def quantile(self, p: Times) -> Array:
        """The x at which F(x) = p."""
        if isinstance(p, Point):
            return invert(self, p).value
        return _vetted_quantile(self, _probabilities(p), upper=False)

    def isf(self, p: ArrayLike | Sequence[float]) -> Array:
        """The x at which S(x) = p."""
        return _vetted_quantile(self, _probabilities(p), upper=True)

    @in_float64_somewhere()
    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Independent draws, by inversion, from a key such as `jax.random.key(0)`."""
        require_float64()
        size = (shape,) if isinstance(shape, int | np.integer) else tuple(shape)
        size = np.broadcast_shapes(size, *map(jnp.shape, self._values))
        require_sound(self, "sample")
        return _quantile(self, uniforms_of_key(put(key), size, 2.0**-54), upper=True)

    def mean(self) -> Array:
        """E[X]. Like every moment, it is infinite where it does not exist."""
        return self.moment(1)

    def var(self) -> Array:
        """E[(X - E[X])^2]."""
        return _vetted_integral(self, moments.variance, _floats(0.0))

    def std(self) -> Array:
        """The standard deviation."""
        return jnp.sqrt(self.var())

    def moment(self, order: ArrayLike) -> Array:
        """The raw moment E[X^order], for any real order."""
        return _vetted_integral(self, moments.raw_moment, _floats(order))

    def lmoment(self, order: int) -> Array:
        """The L-moment: the integral over p of Q(p) times the shifted Legendre polynomial P[order - 1]."""
        return _vetted_integral(self, moments.lmoment_of_order(whole_number("order", order)), _floats(0.0))

    def mean_residual_life(self, t: ArrayLike | Sequence[float]) -> Array:
        """E[X - t | X > t]."""
        return _vetted_integral(self, moments.mean_residual_life, _floats(t))

    @in_float64_somewhere()
    def hazard_shape(self) -> str:
        """The hazard's course, read from the sign of its derivative far into both tails.

        One of "constant", "increasing", "decreasing", "bathtub", "unimodal",
        "increasing-decreasing-increasing" and "decreasing-increasing-decreasing". A hazard with more
        turns is spelt out likewise. This returns text, so it cannot be traced.
        """
        if any(jnp.ndim(value) for value in self._values):
            raise ValueError("hazard_shape needs one value for each parameter, not arrays.")
        return hazard_shape(self.internal, self.family.name)

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            concrete = isinstance(value, jax.Array | np.ndarray) and not isinstance(value, jax.core.Tracer)
            return f"{float(value):.6g}" if concrete and value.ndim == 0 else str(value)

        return f"{self.family.name}({', '.join(f'{k}={show(v)}' for k, v in self.params.items())})"

    @property
    def internal(self) -> Law:
        model, parameters = self.family.internal, self._located
        forms = model.forms
        if parameters is None:
            forms = model.precise_forms or forms
            # Traced values escape the range check, so they turn into NaN here.
            parameters = tuple(
                points.at_value(within, jnp.where(within.contains(value), value, jnp.nan))
                for within, value in zip(model.space.constraints.values(), self._values, strict=True)
            )
        return Law(forms, model.support, parameters)


def log_tails(dist: Distribution, x: Times) -> tuple[Array, Array]:
    """log F(x) and log S(x), from one evaluation of the formula."""
    return _of_time(dist, "tails", x)


def invert(dist: Distribution, p: Point) -> Point:
    """The quantiles, with their logs."""
    return dist.internal.invert(p)


def require_distribution(dist: Any) -> None:
    if not isinstance(dist, Distribution):
        example = "model(params) for a regression" if hasattr(dist, "formulas") else "jl.weibull(shape=2, scale=1)"
        raise TypeError(f"Expected a Distribution, such as {example}, not {dist!r}.")


def scalar_values(dist: Distribution) -> np.ndarray:
    require_distribution(dist)
    if any(np.ndim(value) for value in dist.params.values()):
        raise ValueError("This needs one value for each parameter, not arrays.")
    return np.array([float(value) for value in dist.params.values()])


def _of_time(dist: Distribution, form: str, x: Times) -> Any:
    if isinstance(x, Point):
        return dist.internal.inside(form, x)
    require_sound(dist, form, x := _floats(x))
    return _anywhere(dist, x, form)


def _vetted_quantile(dist: Distribution, p: Array, upper: bool) -> Array:
    if _can_be_vetted(dist, p):
        require_sound(dist, "quantile", 1 - np.asarray(p) if upper else p)
    return _quantile(dist, p, upper)


def _vetted_integral(dist: Distribution, integral: Callable[..., Array], argument: Array) -> Array:
    require_sound(dist, "moments")
    return _integral(dist, integral, argument)


def _can_be_vetted(dist: Distribution, argument: Any) -> bool:
    if not dist.family.internal.typed_parts or not vetting.is_on():
        return False
    return not is_traced([dist, argument])


def require_sound(dist: Distribution, form: str, argument: Any = None) -> None:
    """Raise if a flaw of a typed formula would spoil this form. Under a JAX transformation nothing can be looked at."""
    if not _can_be_vetted(dist, argument):
        return
    model, values = dist.family.internal, np.stack(np.broadcast_arrays(*dist.params.values()), -1).astype(float)
    if found := vetting.objection(model.typed_parts, model.space.unconstrained(values), form, argument):
        raise FormulaError(f"For {model.at_values(values.reshape(-1, values.shape[-1])[found[0]])!r}, {found[1]}.")


def _floats(values: Any) -> Array:
    require_float64()
    if isinstance(values, jax.Array):
        return put(values).astype("float64")
    if isinstance(values, list | tuple) and any(isinstance(v, jax.Array) for v in jax.tree.leaves(values)):
        return jnp.asarray(values, "float64")
    return np.asarray(values, "float64")  # type: ignore[return-value]


def _probabilities(p: Any) -> Array:
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(p)):
        array = np.asarray(p, "float64")
        if (outside := (array < 0) | (array > 1)).any():
            raise ValueError(f"A probability must lie in [0, 1], not {array[outside].flat[0]:g}.")
    return _floats(p)


def _anywhere(dist: Distribution, x: Array, form: str) -> Any:
    return calls.call(calls.at_times, dist, x, form)


def _quantile(dist: Distribution, p: Array, upper: bool) -> Array:
    return calls.call(Law.quantile, dist, p, upper)


def _integral(dist: Distribution, integral: Callable[..., Array], argument: Array) -> Array:
    return calls.call(moments.evaluate, dist, argument, integral, is_integral=True)
