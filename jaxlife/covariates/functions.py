"""The functions that a formula may call: formulaic's, our own, and those of R that have a sound meaning here."""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence, Sized
from functools import cache, reduce
from numbers import Real
from typing import Any

import numpy as np

from jaxlife.covariates.splines import natural_spline
from jaxlife.covariates.temperature import arrhenius
from jaxlife.errors import DataError
from jaxlife.limits import Limit

# The solver's work grows with the cube of the number of coefficients.
COEFFICIENTS = Limit(
    200, "coefficients of a regression", "Leave out terms, merge levels, or use smaller splines.", DataError
)

# The arguments after the first, by position. Those that are named in `_SIZES` set the number of columns.
_ARGUMENTS = {
    "bs": ("df", "knots", "degree"),
    **dict.fromkeys(("ns", "cr", "cs", "cc"), ("df", "knots")),
    "poly": ("degree",),
    **dict.fromkeys(("factor", "as_factor", "hashed"), ("levels",)),
    "C": ("contrasts", "levels"),
}
_SIZES = ("df", "knots", "degree", "levels")

_SPLINE = "There are no penalised or restricted splines by that name. Write ns({x}, df=4) for a natural cubic spline."
_GROUPS = (
    "There are no {missing}. Write C({x}) to give each group a coefficient of its own. information='robust' is no "
    "substitute: it takes each unit as independent."
)
# What to write in place of a term of R's. {x} is its first argument.
_EQUIVALENTS = {
    "offset": "Write {term} as a term, and hold its coefficient at 1 with fixed={{{coefficient!r}: 1.0}}.",
    "strata": (
        "Give the strata a formula for the family's shape: shape={strata!r} for a Weibull, or sigma={strata!r} for a "
        "lognormal, as survreg does. For a baseline of its own in each, add {strata} to this formula too."
    ),
    "cluster": _GROUPS.replace("{missing}", "clustered standard errors, which would leave the estimates as they are"),
    "frailty": _GROUPS.replace("{missing}", "random effects"),
    **dict.fromkeys(("pspline", "rcs", "s"), _SPLINE),
    "tt": "Effects cannot change with time. Split each unit into rows with entry=, under ph=.",
    "interaction": "Write {strata}.",
    "ordered": "Write C({x}, Poly) for polynomial contrasts.",
    "cut": "Pass functions={{'cut': pd.cut}}, and give it the edges of the bins.",
}


class NoSuchTermError(Exception):
    """A term of R's that is written in another way here."""

    def __init__(self, function: str, call: ast.Call) -> None:
        self.function, self.call = function, call

    def within(self, label: str) -> DataError:
        """The error for a formula that was given as `label`."""
        arguments = [ast.unparse(each) for each in self.call.args] or ["x"]
        is_term = all(isinstance(each, ast.Name | ast.Call) for each in self.call.args[:1])
        term = arguments[0] if is_term else f"I({arguments[0]})"
        # A lone column has no backticks in the name of its coefficient.
        name = term[1:-1].replace("``", "`") if term[0] == "`" else term
        strata = " * ".join(f"C({each})" for each in arguments)
        advice = _EQUIVALENTS[self.function].format(
            x=arguments[0], term=term, coefficient=f"{label}:{name}", strata=strata
        )
        return DataError(f"{label}= cannot take {ast.unparse(self.call)}. {advice}")


def check_call(function: str, call: ast.Call) -> None:
    """Refuse, before there are data, a call that has no meaning here or asks for too many columns."""
    if function in _EQUIVALENTS:
        raise NoSuchTermError(function, call)
    keywords = {each.arg: _written_number(each.value) for each in call.keywords if each.arg}
    check_size(function, [_written_number(each) for each in call.args], keywords)


def _written_number(node: ast.expr) -> float | None:
    """The value of 500 or 10**9, and None for anything else."""
    match node:
        case ast.Constant(int(number) | float(number)):
            return min(number, 1e300)
        case ast.BinOp(ast.Constant(int(base)), ast.Pow(), ast.Constant(int(power))):
            return min(base, 1_000_000) ** min(power, 20)
    return None


def check_size(function: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> None:
    """Raise if the call would make more columns than a regression may have."""
    if function not in _ARGUMENTS:
        return
    given = dict(zip(_ARGUMENTS[function], arguments[1:], strict=False)) | dict(keywords)
    for name in _SIZES:
        value = given.get(name)
        if isinstance(value, Real) and name != "knots":
            COEFFICIENTS.check(value, f"{function}() with this {name}=")  # type: ignore[arg-type]
        elif isinstance(value, Sized) and getattr(value, "shape", None) != ():
            COEFFICIENTS.check(len(value), f"{function}() with {len(value):,} {name}")


def without_constant(code: str) -> str:
    """Advice on a spline whose columns add up to the intercept, or nothing for any other factor."""
    function = code.partition("(")[0]
    if function not in ("cr", "cs", "cc") or "constraints=" in code:
        return ""
    return (
        f"The columns of {function}() add up to 1, which is the intercept. For the same curves, give it "
        f"constraints='center' and lower any df by one, as in {function}(x, df=2, constraints='center') for df=3."
    )


def log(x: Any, base: float | None = None) -> Any:
    """The natural logarithm, unless a base is given."""
    return np.log(x) if base is None else np.log(x) / np.log(base)


def factor(x: Any, levels: Any = None) -> Any:
    """A category, whose baseline is the first of its levels."""
    return library()["C"](x, levels=levels)


def relevel(x: Any, ref: Any) -> Any:
    """A category whose baseline is `ref`. R writes that in quotes even if it is a number."""
    baseline = float(ref) if np.asarray(x).dtype.kind in "fiu" else ref
    return library()["C"](x, library()["Treatment"](baseline))


def as_numeric(x: Any) -> Any:
    """Of a category, R gives the codes of the levels, which is seldom what was meant."""
    if getattr(getattr(x, "__formulaic_metadata__", None), "encoder", None) or hasattr(x, "cat"):
        raise ValueError(
            "as.numeric of a category gives the codes 1, 2, ... in R, and not its values. For the values of k, write "
            "I(k.astype(float)). For the codes, add a column to the data: pd.factorize(frame['k'], sort=True)[0] + 1"
        )
    return np.asarray(x, float)


@cache
def library() -> dict[str, Any]:
    """By name. formulaic is imported on first use."""
    from formulaic.transforms import TRANSFORMS, stateful_transform

    elementary = ("sqrt", "log1p", "expm1", "sin", "cos", "tan", "floor")
    return {
        **TRANSFORMS,
        **{name: getattr(np, name) for name in elementary},
        "Q": lambda column: column,  # the name in Q("name") has become an alias
        "arrhenius": arrhenius,
        "exp10": lambda x: np.power(10.0, x),  # formulaic's is x ** 10
        "log": log,
        "ns": stateful_transform(natural_spline),
        "factor": factor,
        "as_factor": factor,
        "relevel": relevel,
        "as_numeric": as_numeric,
        "ifelse": np.where,
        "pmin": lambda *columns: reduce(np.minimum, columns),
        "pmax": lambda *columns: reduce(np.maximum, columns),
        "c": lambda *values: list(values),
        "TRUE": True,
        "FALSE": False,
    }
