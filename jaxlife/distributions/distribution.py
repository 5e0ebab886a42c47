"""A family at given parameter values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxlife.distributions import calls, curves, hazard_shape, incidence, order_statistics
from jaxlife.distributions.arguments import can_be_vetted, floats, probabilities, require_sound
from jaxlife.distributions.law import Law
from jaxlife.distributions.summaries import Summaries
from jaxlife.errors import as_label, unknown_name
from jaxlife.numerics import points
from jaxlife.numerics.points import Parameters, Point
from jaxlife.numerics.precision import require_float64
from jaxlife.numerics.uniforms import uniforms_of_key
from jaxlife.reporting.symbols import Symbols
from jaxlife.runtime.memory import require_memory
from jaxlife.runtime.placement import in_float64_somewhere, put

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Estimators pass Points, which are known to lie inside the support and already carry their logs.
Times = ArrayLike | Sequence[float] | Point


@jax.tree_util.register_pytree_node_class
class Distribution(Summaries):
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
        return calls.call(incidence.cumulative_incidence, self, floats(t), place, is_integral=True)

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
        return _vetted_quantile(self, probabilities(p), upper=False)

    def isf(self, p: ArrayLike | Sequence[float]) -> Array:
        """The x at which S(x) = p."""
        return _vetted_quantile(self, probabilities(p), upper=True)

    @in_float64_somewhere()
    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Independent draws, by inversion, from a key such as `jax.random.key(0)`."""
        require_float64()
        size = (shape,) if isinstance(shape, int | np.integer) else tuple(shape)
        size = np.broadcast_shapes(size, *map(jnp.shape, self._values))
        require_memory(16 * math.prod(size), f"{math.prod(size):,} draws", "Ask for fewer at once.")
        require_sound(self, "sample")
        return _quantile(self, uniforms_of_key(put(key), size, 2.0**-54), upper=True)

    def order_statistic(self, r: Any, n: Any) -> Distribution:
        """The distribution of the r-th smallest of n units. Its parameters are `rank` and `size`, then these.

        >>> print(f"{jl.exponential(scale=6.0).order_statistic(2, 3).mean():.4f}")
        5.0000
        """
        own = tuple(map(put, order_statistics.checked(r, n)))
        located = self._located and (*(Point(value, jnp.log(value)) for value in own), *self._located)
        return Distribution(self.family.internal.ordered(), (*own, *self._values), located)

    def plot(
        self,
        kind: str = "density",
        ax: Axes | None = None,
        *,
        label: str | None = None,
        symbols: Symbols | None = None,
        x: Any = None,
    ) -> Axes:
        """Draw its curve, or one for each value if its parameters are arrays, and return the axes.

        Args:
            kind: "density", "hazard", "cdf", "survival", "cumhazard" or "mean_residual_life" against time;
                "quantile", "lorenz" or "bonferroni" against the share that has failed.
            ax: Axes to draw on.
            label: For the legend, in place of the family and its parameters.
            symbols: LaTeX to show for parameters, such as `{"shape": r"\\beta"}`.
            x: The points to draw at, or their two ends. By default they span the bulk of the failures.
        """
        rows = np.stack(np.broadcast_arrays(*self._values), -1).reshape(-1, len(self._values))
        if label is not None and len(rows) > 1:
            raise ValueError(f"label names one curve, and these parameters make {len(rows)}.")
        return curves.draw([self.family(*row) for row in rows], kind, ax, label, symbols, x)

    def hazard_shape(self) -> str:
        """The hazard's course, read from the sign of its derivative far into both tails.

        One of "constant", "increasing", "decreasing", "bathtub", "unimodal",
        "increasing-decreasing-increasing" and "decreasing-increasing-decreasing". A hazard with more
        turns is spelt out likewise. This returns text, so it cannot be traced.
        """
        if any(jnp.ndim(value) for value in self._values):
            raise ValueError("hazard_shape needs one value for each parameter, not arrays.")
        course = float(calls.call(hazard_shape.courses, self, floats(0.0), hazard_shape.FINE, is_integral=True))
        if np.isnan(course):
            require_sound(self, "moments")
            raise ValueError(f"The hazard of {self.family.name} is not finite at these parameters.")
        return hazard_shape.in_words(course)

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
    require_sound(dist, form, x := floats(x))
    return _anywhere(dist, x, form)


def _vetted_quantile(dist: Distribution, p: Array, upper: bool) -> Array:
    if can_be_vetted(dist, p):
        require_sound(dist, "quantile", 1 - np.asarray(p) if upper else p)
    return _quantile(dist, p, upper)


def _anywhere(dist: Distribution, x: Array, form: str) -> Any:
    return calls.call(calls.at_times, dist, x, form)


def _quantile(dist: Distribution, p: Array, upper: bool) -> Array:
    return calls.call(Law.quantile, dist, p, upper)
