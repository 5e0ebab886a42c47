"""A prior on one parameter, from whatever the user gave."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.distribution import Distribution, scalar_values
from jaxlife.distributions.family import Family
from jaxlife.errors import as_sentence
from jaxlife.numerics.constraints import Constraint
from jaxlife.numerics.points import Point
from jaxlife.priors.survey import GRID, OnTheHost, Survey, support_of, survey
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import QUICKLY
from jaxlife.runtime.owners import remembered
from jaxlife.runtime.programs import in_pieces
from jaxlife.runtime.versions import Version


class Marginal(NamedTuple):
    """`logpdf` holds inside `support`, and its integral there is exp(`log_mass`). `peak` is NaN if that is infinite."""

    label: str
    logpdf: Callable[[Point], Array]
    support: Constraint
    peak: float
    log_mass: float

    def density(self, x: np.ndarray) -> np.ndarray:
        """On the host, and normalised if it can be."""
        values = _on_the_host(_Traced.of(self.logpdf), x) - (self.log_mass if self.log_mass < math.inf else 0)
        return np.where(self.support.contains(x), np.exp(values), 0)


def log_density_of(given: Any) -> Callable[..., Any] | None:
    """The function behind a prior."""
    return next(
        (each for each in (getattr(given, "logpdf", None), getattr(given, "log_prob", None), given) if callable(each)),
        None,
    )


def require_prior(name: str, given: Any) -> None:
    if isinstance(given, str):
        raise ValueError(f"The prior of {name} is {given!r}. Jeffreys's prior is a joint one: pass Bayes('jeffreys').")
    if isinstance(given, Family | type) or log_density_of(given) is None:
        raise TypeError(
            f"The prior of {name} must be a distribution with its values, such as jl.gamma(shape=2, scale=1), an "
            f"object with logpdf or log_prob, or a function that gives the log density. It is {given!r}."
        )
    if getattr(given, "__name__", None) in ("pdf", "prob"):
        raise TypeError(f"The prior of {name} is a density, and must be its log. Pass the distribution itself.")
    if isinstance(given, Distribution):
        scalar_values(given)


def label_of(given: Any) -> str:
    """With no address in memory."""
    if hasattr(getattr(given, "dist", None), "name") and hasattr(given, "kwds"):  # a frozen one of SciPy's
        return f"{given.dist.name}({', '.join([*map(str, given.args), *(f'{k}={v}' for k, v in given.kwds.items())])})"
    text = getattr(given, "__name__", None) or (type(given).__name__ if " at 0x" in repr(given) else repr(given))
    return " ".join(text.replace("<lambda>", "a function").split())


def marginal(name: str, given: Any, within: Constraint) -> Marginal:
    label, declared = label_of(given), _declared_support(given)
    within = Constraint(max(within.low, declared[0]), min(within.high, declared[1]))
    function = _OfPoint(name, given)
    try:
        traced = _Traced.of(function)
    except Exception:  # SciPy, NumPy and plain Python each fail in their own way
        traced = None
    with np.errstate(all="ignore"):
        found = _examine_traced(traced, within) if traced else _examine(function.on_the_host, within)
    if found is None:
        raise ValueError(
            f"The prior of {name}, {label}, has no density in the parameter's range. If it is very narrow, give it "
            "a `support`, or use jl.priors.uniform."
        )
    support, (peak, log_mass, table) = found
    if traced:
        return Marginal(label, function, support, peak, log_mass)
    if table is None:
        raise ValueError(f"The prior of {name} is 0 or NaN between other values, so it must be written with jax.numpy.")
    return Marginal(label, table, support, peak, log_mass)


def _declared_support(given: Any) -> tuple[float, float]:
    """Some libraries give a finite log density outside it."""
    support = getattr(given, "support", None)
    if hasattr(support, "lower_bound") or hasattr(support, "upper_bound"):
        return float(getattr(support, "lower_bound", -math.inf)), float(getattr(support, "upper_bound", math.inf))
    try:
        low, high = support() if callable(support) else support  # type: ignore[misc]
        return float(low), float(high)
    except (TypeError, ValueError):
        return -math.inf, math.inf


@dataclass(frozen=True, eq=False)
class _OfPoint:
    name: str
    given: Any

    def __call__(self, point: Point) -> Array:
        if isinstance(self.given, Distribution):
            return self.given.logpdf(point)
        return jnp.asarray(log_density_of(self.given)(point.value), point.value.dtype).reshape(())  # type: ignore[misc]

    def on_the_host(self, x: np.ndarray) -> np.ndarray:
        try:
            values: np.ndarray = np.asarray(log_density_of(self.given)(x), "float64").reshape(x.shape)  # type: ignore[misc]
        except Exception:  # it takes one value at a time
            values = np.array([self._at(value) for value in x.tolist()])
        return np.where(values < np.inf, values, -np.inf)

    def _at(self, value: float) -> float:
        try:
            result = log_density_of(self.given)(value)  # type: ignore[misc]
        except (ArithmeticError, ValueError):
            return -math.inf
        except Exception as error:
            raise TypeError(f"The prior of {self.name} fails on one number: {as_sentence(error)}") from error
        if result is None or np.size(result) != 1:
            raise TypeError(f"The prior of {self.name} must give one log density for one number, not {result!r}.")
        return float(np.asarray(result).item())


@dataclass(frozen=True)
class _Traced:
    """Two are equal when they trace to the same computation."""

    version: Version
    function: Callable[[Point], Array] = field(compare=False)

    @classmethod
    def of(cls, function: Callable[[Point], Array]) -> _Traced:
        def trace() -> Any:
            return jax.make_jaxpr(lambda x: function(Point(x)))(np.float64(1))

        version = Version("The prior", "fit again", getattr(function, "given", function), trace)
        version.take(use="alone")
        return cls(version, function)

    def __call__(self, point: Point) -> Array:
        with self.version.again():
            return self.function(point)


@program
def _values(x: Array, count: Array, *, traced: _Traced, lanes: int) -> Array:
    return jax.vmap(lambda x: traced(Point(x)))(x)


def _on_the_host(traced: _Traced, x: np.ndarray) -> np.ndarray:
    values = in_pieces(partial(_values, traced=traced, lanes=QUICKLY), GRID, x)
    return np.where(values < np.inf, values, -np.inf)


def _examine(logpdf: OnTheHost, within: Constraint) -> tuple[Constraint, Survey] | None:
    support = support_of(logpdf, within) if within.low < within.high else None
    return None if support is None or support.low >= support.high else (support, survey(logpdf, support))


@remembered
def _examine_traced(traced: _Traced, within: Constraint) -> tuple[Constraint, Survey] | None:
    return _examine(partial(_on_the_host, traced), within)
