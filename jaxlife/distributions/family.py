"""A family: named parameters, their ranges, and the formulas that define it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import unknown_name
from jaxlife.formulas.forms import DEFINING_FORMS, Forms, derive
from jaxlife.formulas.formula import Formula, FormulaError, parameter_names
from jaxlife.numerics import points
from jaxlife.numerics.constraints import Constraint, interval, positive, real
from jaxlife.numerics.precision import require_float64

Function = Callable[..., Any]


class Family:
    """A parametric family of lifetime distributions, defined by any one formula.

    Each formula is a JAX function of one x and the parameters, whose names come from its
    signature. What is not given is derived; every closed form that is given is used. Call the
    family with parameter values to get a `Distribution`.

    Args:
        name: The label in tables and plots.
        cdf, logcdf, sf, logsf, cumhazard, hazard, pdf, logpdf: At least one of these.
        quantile, isf: Optional inverses of `cdf` and `sf`, as functions of a probability.
        constraints: `real` or `interval(low, high)`, by parameter. The others are positive.
        support: The fixed range of x.
        start: Replaces the automatic starts. `start(x)` or `start(x, p)` returns a dict of parameters
            from a dozen evenly spread order statistics x and their plotting positions p.

    >>> chen = jl.Family("chen", cumhazard=lambda x, rate, shape: rate * jnp.expm1(x**shape))
    >>> chen.parameters
    ('rate', 'shape')
    >>> print(f"{chen(rate=0.5, shape=0.8).quantile(0.5):.4f}")
    0.8399
    """

    name: str
    parameters: tuple[str, ...]
    constraints: dict[str, Constraint]
    support: tuple[float, float]
    # A generated family is `_outer`, a family on (0, 1), applied to the CDF of `_base`.
    _base: Family | None = None
    _outer: Family | None = None
    _start: Function | None = None
    # The law that the family tends to as a parameter runs to its low (-1) or high (1) end.
    _limits: Mapping[tuple[str, int], str] = {}
    _formulas: Mapping[str, Formula] = {}
    _forms: Forms

    def __init__(
        self,
        name: str,
        *,
        cdf: Function | None = None,
        logcdf: Function | None = None,
        sf: Function | None = None,
        logsf: Function | None = None,
        cumhazard: Function | None = None,
        hazard: Function | None = None,
        pdf: Function | None = None,
        logpdf: Function | None = None,
        quantile: Function | None = None,
        isf: Function | None = None,
        constraints: Mapping[str, Constraint] | None = None,
        support: tuple[float, float] | Constraint = (0.0, np.inf),
        start: Function | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise TypeError("A family's first argument is its name, as in Family('chen', cdf=...).")
        offered = {"cdf": cdf, "logcdf": logcdf, "sf": sf, "logsf": logsf, "cumhazard": cumhazard}
        offered |= {"hazard": hazard, "pdf": pdf, "logpdf": logpdf, "quantile": quantile, "isf": isf}
        given = {kind: function for kind, function in offered.items() if function is not None}
        if not any(kind in given for kind in DEFINING_FORMS):
            raise ValueError(f"Define {name} by at least one of: {', '.join(DEFINING_FORMS)}.")
        self.name, self._start = name, start
        self.parameters = _common_parameters(name, given)
        self.constraints = dict.fromkeys(self.parameters, positive)
        for parameter, constraint in (constraints or {}).items():
            self._index(parameter)
            if not isinstance(constraint, Constraint):
                raise TypeError(f"Constrain {parameter} by jl.positive, jl.real or jl.interval(low, high).")
            self.constraints[parameter] = constraint
        within = support if isinstance(support, Constraint) else interval(*support)
        if within.low < 0:
            raise ValueError(f"Lifetimes are positive, so the support cannot begin at {within.low:g}.")
        self.support = (within.low, within.high)
        self._formulas = {
            kind: Formula(f"The {kind} of {name}", function, self.parameters) for kind, function in given.items()
        }
        self._forms = derive(self._formulas, within)

    def __call__(self, /, *values: Any, **named: Any) -> Distribution:
        """The distribution at these parameter values, given in order or by name."""
        require_float64()
        if len(values) > len(self.parameters):
            raise ValueError(f"{self!r} takes {len(self.parameters)} values, not {len(values)}.")
        for name, value in zip(self.parameters, values, strict=False):
            if name in named:
                raise ValueError(f"{name} is given twice.")
            named[name] = value
        checked = {name: self._checked(name, value) for name, value in named.items()}
        if missing := [name for name in self.parameters if name not in checked]:
            raise ValueError(f"{self!r} also needs {', '.join(missing)}.")
        return Distribution(self, tuple(checked[name] for name in self.parameters))

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"

    @property
    def _support(self) -> Constraint:
        return Constraint(*self.support)

    @property
    def _is_real(self) -> np.ndarray:
        """Which parameters have no bound, and so no log scale."""
        return np.array([within == real for within in self.constraints.values()])

    def _index(self, name: str) -> int:
        if name not in self.parameters:
            raise unknown_name(f"{self.name} parameter", name, self.parameters)
        return self.parameters.index(name)

    def _checked(self, name: str, value: Any) -> Array:
        self._index(name)
        if isinstance(value, jax.core.Tracer):
            return jnp.asarray(value, "float64")
        array, within = np.asarray(value), self.constraints[name]
        if array.dtype.kind not in "fiu":
            raise ValueError(f"{name} must be a number, not {value!r}.")
        if not (inside := within.contains(array)).all():
            raise ValueError(
                f"{name} = {array[~inside].flat[0]:g} is out of range: "
                f"it must lie strictly between {within.low:g} and {within.high:g}."
            )
        return jax.device_put(array.astype("float64"))

    def _at(self, u: Sequence[Array] | Array) -> Distribution:
        """The distribution at unconstrained coordinates, with no check."""
        located = tuple(points.at_coordinate(c, u[j]) for j, c in enumerate(self.constraints.values()))
        return Distribution(self, tuple(point.value for point in located), located)

    def _natural(self, u: np.ndarray) -> np.ndarray:
        return np.stack([c.natural(u[..., j]) for j, c in enumerate(self.constraints.values())], -1)

    def _unconstrained(self, values: np.ndarray) -> np.ndarray:
        ranges = enumerate(self.constraints.values())
        return np.stack([c.unconstrained(values[..., j]) for j, c in ranges], -1)

    def _slopes(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.stack([c.slope(values[..., j]) for j, c in enumerate(self.constraints.values())], -1)


def require_family(family: Any) -> Family:
    """A `family` argument, checked."""
    if not isinstance(family, Family):
        raise TypeError(f"Expected a Family, such as jl.weibull, not {type(family).__name__}.")
    return family


def _common_parameters(name: str, given: Mapping[str, Function]) -> tuple[str, ...]:
    signatures = {kind: parameter_names(f"The {kind} of {name}", f) for kind, f in given.items()}
    first, *others = signatures.values()
    if any(set(other) != set(first) for other in others):
        raise FormulaError(f"The formulas of {name} must take the same parameters, not {signatures}.")
    return first
