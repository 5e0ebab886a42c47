"""A user's function, traced once and then evaluated on Terms."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend import core

from jaxlife.formulas import terms
from jaxlife.formulas.terms import Term
from jaxlife.limits import Limit
from jaxlife.numerics.autodiff import BRIEFLY
from jaxlife.numerics.graphs import as_function, nested
from jaxlife.numerics.incomplete import beta_tails, gamma_tails
from jaxlife.numerics.points import Parameters, Point
from jaxlife.numerics.special import log_gamma
from jaxlife.runtime.versions import Version, warn_of_changes

_OPERATIONS = Limit(20_000, "operations of a formula", "Write a long sum as jnp.sum over an array of its terms.")
_ELEMENTS = Limit(1_000_000, "elements of an array in a formula", "Cut the series short.")
DEFINE_AGAIN = "define the family again"
_COSTS = {"igamma": 8, "gammainc": 8, "prentice_tails": 8, "betainc": 40, "incomplete_beta": 40}


class FormulaError(ValueError):
    """A function of a family is not something that JAX can trace or differentiate."""


def parameter_names(label: str, function: Callable[..., Any]) -> tuple[str, ...]:
    """The names after the first argument. Arguments with defaults are parameters too."""
    if not callable(function):
        raise TypeError(f"{label} must be a function of x and the parameters, not {function!r}.")
    arguments = list(inspect.signature(function).parameters.values())
    if any(argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD) for argument in arguments):
        raise FormulaError(f"{label} must name each parameter, as in lambda x, shape, scale: ...")
    if not arguments:
        raise FormulaError(f"{label} must take x and then the parameters.")
    return tuple(argument.name for argument in arguments[1:])


class Formula:
    """One scalar function of a family, such as its CDF."""

    def __init__(self, label: str, function: Callable[..., Any], names: Sequence[str]) -> None:
        self.label, self.function, self.names = label, function, tuple(names)
        version = Version(label, DEFINE_AGAIN, function, partial(self._trace, jnp.dtype("float64")))
        self.versions = [] if self.is_built_in else [version]
        self._traced: dict[tuple[Any, bool], core.ClosedJaxpr] = {}

    def trace(self, dtype: Any) -> core.ClosedJaxpr:
        """A user's formula stays as it was at its first trace in float64, in which every result is found."""
        key = jnp.dtype(dtype), BRIEFLY.value and self.is_built_in
        if key not in self._traced:
            is_kept = self.versions and key[0] == "float64"
            self._traced.setdefault(key, self.versions[0].take() if is_kept else self._trace(dtype))
        return self._traced[key]

    @property
    def digest(self) -> str | None:
        """Of a user's formula that has been used. It is the same in any process with this release of JAX."""
        return next((version.computation.digest for version in self.versions if version.computation), None)

    @property
    def is_built_in(self) -> bool:
        return str(getattr(self.function, "__module__", "")).startswith("jaxlife.")

    def _trace(self, dtype: Any) -> core.ClosedJaxpr:
        def call(x: Any, *values: Any) -> Any:
            result = self.function(x, **dict(zip(self.names, values, strict=True)))
            if result is None or jnp.ndim(result) != 0:
                raise FormulaError(f"{self.label} must return one number for one x.")
            return jnp.asarray(result, dtype)

        try:
            traced = jax.make_jaxpr(call)(*[jax.ShapeDtypeStruct((), dtype)] * (len(self.names) + 1))
        except jax.errors.TracerBoolConversionError as error:
            raise FormulaError(
                f"{self.label} uses a Python if, and, or, min or max on x or a parameter. Write "
                "jnp.where(condition, a, b), & and |, jnp.minimum or jnp.maximum instead."
            ) from error
        except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
            raise FormulaError(
                f"{self.label} calls numpy, scipy or math, which JAX cannot differentiate. Use "
                "import jax.numpy as jnp and write jnp.exp, jnp.log and so on; special functions "
                "are in jax.scipy.special."
            ) from error
        except TypeError as error:
            if "xor" not in str(error):
                raise
            raise FormulaError(f"{self.label} uses ^, which is no power in Python. Write ** instead.") from error
        _OPERATIONS.check(len(traced.eqns), self.label)
        sizes = (getattr(result.aval, "size", 1) for each in nested(traced.eqns) for result in each.outvars)
        _ELEMENTS.check(max(sizes, default=1), self.label)
        return traced

    def is_elementary(self) -> bool:
        """Whether it uses only operations that are known to have derivatives of every order."""
        dtype = jnp.dtype("float64")
        smooth = {*_Interpreter(dtype).rules, "integer_pow", "convert_element_type"}
        return all(equation.primitive.name in smooth for equation in self.trace(dtype).jaxpr.eqns)

    @property
    def cost(self) -> int:
        """Roughly, its work over that of a closed form."""
        if self.is_built_in:  # tracing would cost a process with a full cache a tenth of its time
            names = set(self.function.__code__.co_names)
        else:
            names = {
                each.params.get("name", each.primitive.name) for each in self.trace(jnp.dtype("float64")).jaxpr.eqns
            }
        return max([1, *(cost for word, cost in _COSTS.items() if any(word in name for name in names))])

    def __call__(self, x: Point | Term, parameters: Parameters) -> Term:
        warn_of_changes(self.versions)
        first = x if isinstance(x, Term) else terms.from_point(x)
        dtype = (parameters[0].value if parameters else first.log).dtype
        return _Interpreter(dtype).run(self.trace(dtype), [first, *map(terms.from_point, parameters)])[0]


class _Interpreter:
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        # Equal subexpressions must be one Term, or a / (a + b) would not be recognised.
        self.seen: dict[Any, Term] = {}
        one = self.constant(1.0)
        self.rules: dict[str, Callable[..., Term]] = {
            "add": terms.add,
            "sub": terms.subtract,
            "mul": terms.multiply,
            "div": terms.divide,
            "neg": terms.negate,
            "exp": terms.exp,
            "log": terms.log,
            "pow": terms.power,
            "expm1": lambda a: terms.subtract(terms.exp(a), one),
            "log1p": lambda a: terms.log(terms.add(one, a)),
            "sqrt": lambda a: terms.power(a, self.constant(0.5)),
            "square": lambda a: terms.power(a, self.constant(2.0)),
            "logistic": lambda a: terms.divide(one, terms.add(one, terms.exp(terms.negate(a)))),
            "igamma": lambda a, x: terms.from_tails(*gamma_tails(a.value, x.log)),
            "igammac": lambda a, x: terms.from_tails(*gamma_tails(a.value, x.log)[::-1]),
            "regularized_incomplete_beta": lambda a, b, x: terms.from_tails(
                *beta_tails(a.value, b.value, x.log - x.complement.log)
            ),
            "lgamma": lambda a: terms.known(log_gamma(a.value, a.log) if a.positive else jax.lax.lgamma(a.value)),
        }

    def constant(self, number: float) -> Term:
        return self.seen.setdefault(number, terms.constant(number, self.dtype))

    def run(self, closed: Any, inputs: Sequence[Term]) -> list[Term]:
        jaxpr = closed.jaxpr
        bound = dict(zip(jaxpr.invars, inputs, strict=True))
        bound.update(zip(jaxpr.constvars, map(terms.known, closed.consts), strict=True))

        def read(atom: Any) -> Term:
            if not isinstance(atom, core.Literal):
                return bound[atom]
            return self.constant(float(atom.val)) if self.is_scalar(atom) else terms.known(atom.val)

        for equation in jaxpr.eqns:
            results = self.apply(equation, [read(atom) for atom in equation.invars])
            bound.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def is_scalar(self, atom: Any) -> bool:
        return atom.aval.shape == () and atom.aval.dtype == self.dtype

    def apply(self, equation: Any, inputs: list[Term]) -> list[Term]:
        name = equation.primitive.name
        if name in ("jit", "pjit"):
            return self.run(equation.params["jaxpr"], inputs)
        if all(map(self.is_scalar, [*equation.invars, *equation.outvars])):
            if name == "convert_element_type":
                return inputs
            if name == "integer_pow":
                name, inputs = "pow", [*inputs, self.constant(float(equation.params["y"]))]
            if name in self.rules:
                key = (name, *inputs)
                if key not in self.seen:
                    self.seen[key] = self.rules[name](*inputs)
                return [self.seen[key]]
        return _as_written(equation, inputs)


def _as_written(equation: Any, inputs: list[Term]) -> list[Term]:
    terms_of = {atom: term for atom, term in zip(equation.invars, inputs, strict=True) if isinstance(atom, core.Var)}
    results = as_function(list(terms_of), equation.outvars, [equation])([term.value for term in terms_of.values()])
    return [terms.known(result) for result in results]
