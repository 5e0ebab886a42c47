"""Showing from a formula's operations alone that its CDF rises within [0, 1], at any parameters.

Most formulas are chains of monotone steps. A fit of one needs no numerical check. Where nothing can be shown, as when
x appears on both sides of a fraction, the formula may be sound all the same.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxlife.formulas.formula import Formula
from jaxlife.numerics.constraints import Constraint


class Course(NamedTuple):
    """Bounds on a number, and its trend as x grows: 1, -1, 0 for none, or NaN if that is not known."""

    low: float
    high: float
    trend: float

    @property
    def sign(self) -> float:
        return 1 if self.low >= 0 else -1 if self.high <= 0 else math.nan


_REQUIRED = {
    "cdf": Course(0, 1, 1),
    "logcdf": Course(-math.inf, 0, 1),
    "sf": Course(0, 1, -1),
    "logsf": Course(-math.inf, 0, -1),
    "cumhazard": Course(0, math.inf, 1),
}


class _NotShown(Exception):
    pass


def is_surely_cumulative(kind: str, formula: Formula, support: Constraint, ranges: Sequence[Constraint]) -> bool:
    """For a form such as "cdf" or "cumhazard". The CDF need not reach 0 or 1."""
    inputs = [Course(support.low, support.high, 1), *(Course(within.low, within.high, 0) for within in ranges)]
    try:
        (found,), required = _follow(formula.trace(jnp.dtype("float64")), inputs), _REQUIRED[kind]
    except _NotShown:
        return False
    return found.low >= required.low and found.high <= required.high and found.trend == required.trend


def _follow(closed: Any, inputs: Sequence[Course]) -> list[Course]:
    bound = dict(zip(closed.jaxpr.invars, inputs, strict=True))
    bound.update(zip(closed.jaxpr.constvars, map(_constant, closed.consts), strict=True))

    def read(atoms: Sequence[Any]) -> list[Course]:
        return [_constant(atom.val) if isinstance(atom, core.Literal) else bound[atom] for atom in atoms]

    for equation in closed.jaxpr.eqns:
        name, operands = equation.primitive.name, read(equation.invars)
        if name in ("jit", "pjit"):
            results = _follow(equation.params["jaxpr"], operands)
        elif name == "integer_pow":
            results = [_power(operands[0], _constant(equation.params["y"]))]
        elif name in _RULES and equation.outvars[0].aval.dtype == "float64":
            results = [_RULES[name](*operands)]
        else:
            raise _NotShown
        bound.update(zip(equation.outvars, results, strict=True))
    return read(closed.jaxpr.outvars)


def _constant(value: Any) -> Course:
    if np.ndim(value) or not np.isfinite(value):
        raise _NotShown
    return Course(float(value), float(value), 0)


def _together(first: float, second: float) -> float:
    return second if first == 0 else first if second in (0, first) else math.nan


def _add(a: Course, b: Course) -> Course:
    return Course(a.low + b.low, a.high + b.high, _together(a.trend, b.trend))


def _negate(a: Course) -> Course:
    return Course(-a.high, -a.low, -a.trend)


def _multiply(a: Course, b: Course) -> Course:
    corners = [first * second if first and second else 0 for first in a[:2] for second in b[:2]]
    if any(map(math.isnan, corners)):
        raise _NotShown
    return Course(min(corners), max(corners), _together(a.trend and a.trend * b.sign, b.trend and b.trend * a.sign))


def _rising(function: Callable[[float], float], least: float = -math.inf) -> Callable[[Course], Course]:
    def rule(a: Course) -> Course:
        if not a.low >= least:
            raise _NotShown
        with np.errstate(all="ignore"):
            return Course(float(function(a.low)), float(function(a.high)), a.trend)

    return rule


_exp, _log = _rising(np.exp), _rising(np.log, 0)


def _power(a: Course, b: Course) -> Course:
    return _exp(_multiply(b, _log(a)))


def _reciprocal(a: Course) -> Course:
    if a.sign < 0:
        return _negate(_reciprocal(_negate(a)))
    return _negate(_rising(lambda value: -1 / np.abs(np.float64(value)), 0)(a))


def _incomplete(*operands: Course, end: float) -> Course:
    *shapes, x = operands
    if not (x.low >= 0 and x.high <= end and all(shape.low >= 0 and shape.trend == 0 for shape in shapes)):
        raise _NotShown
    return Course(0, 1, x.trend)


_RULES: dict[str, Callable[..., Course]] = {
    "convert_element_type": lambda a: a,
    "add": _add,
    "sub": lambda a, b: _add(a, _negate(b)),
    "neg": _negate,
    "mul": _multiply,
    "div": lambda a, b: _multiply(a, _reciprocal(b)),
    "pow": _power,
    "square": lambda a: _power(a, _constant(2)),
    "exp": _exp,
    "log": _log,
    "expm1": _rising(np.expm1),
    "log1p": _rising(np.log1p, -1),
    "sqrt": _rising(np.sqrt, 0),
    "tanh": _rising(np.tanh),
    "erf": _rising(math.erf),
    "logistic": _rising(lambda value: 1 / (1 + np.exp(-value))),
    "igamma": lambda *operands: _incomplete(*operands, end=math.inf),
    "regularized_incomplete_beta": lambda *operands: _incomplete(*operands, end=1),
}
