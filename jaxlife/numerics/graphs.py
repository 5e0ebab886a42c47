"""A traced function as a flat list of operations, each of which is done once.

A Hessian repeats its function's work in each pass. XLA would merge the copies, but only after JAX had traced and
lowered every one of them.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import jax
import numpy as np
from jax.extend import core

from jaxlife.numerics.autodiff import BRIEFLY, JOINING
from jaxlife.numerics.sums import with_sums_joined

# Calls, and the parameter that holds the body of each.
_CALLS = {"jit": "jaxpr", "pjit": "jaxpr", "closed_call": "call_jaxpr"}
_CALLS_AND_RULES = _CALLS | {"custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}
_COMMUTATIVE = {"add", "add_any", "mul", "and", "or"}


def variables(atoms: Sequence[Any]) -> list[Any]:
    return [atom for atom in atoms if isinstance(atom, core.Var)]


def scalar(number: float, dtype: Any) -> Any:
    return core.Literal(np.dtype(dtype).type(number), jax.core.ShapedArray((), dtype))


def needed_for(outputs: Sequence[Any], equations: Sequence[Any]) -> list[Any]:
    needed, live = set(variables(outputs)), []
    for equation in reversed(equations):
        if equation.effects or not needed.isdisjoint(equation.outvars):
            live.append(equation)
            needed.update(variables(equation.invars))
    return live[::-1]


def nested(equations: Sequence[Any]) -> Iterator[Any]:
    """These equations, and those inside their calls, branches and loops."""
    for equation in equations:
        yield equation
        for inner in jax.tree.leaves(list(equation.params.values())):
            yield from nested(getattr(inner, "eqns", ()))


def as_function(
    inputs: Sequence[Any], outputs: Sequence[Any], equations: Sequence[Any], constants: Mapping[Any, Any] | None = None
) -> Callable[..., list[Any]]:
    """The function that traced equations make. Its arguments are flattened."""
    constants, effects = constants or {}, {effect for equation in equations for effect in equation.effects}
    jaxpr = core.Jaxpr(list(constants), inputs, outputs, equations, effects, debug_info=_nameless())
    evaluate = core.jaxpr_as_fun(core.ClosedJaxpr(jaxpr, list(constants.values())))
    return lambda *trees: evaluate(*jax.tree.leaves(trees))


@cache
def _nameless() -> Any:
    return jax.make_jaxpr(lambda: None)().jaxpr.debug_info._replace(arg_names=None, result_paths=None)


def _identity(atom: Any) -> Hashable:
    if not isinstance(atom, core.Literal):
        return atom
    return id(atom.val) if np.ndim(atom.val) else (atom.aval, np.asarray(atom.val).tobytes())


def _is_one(atom: Any) -> bool:
    return isinstance(atom, core.Literal) and not np.ndim(atom.val) and atom.val == 1


class Graph:
    """Unless it `keeps_rules`, those of `custom_jvp` are lost, and it must not be differentiated."""

    def __init__(self, function: Callable[..., Any], *arguments: Any, keeps_rules: bool = False) -> None:
        # JAX remembers the structure of the arguments, and would keep alive the family of a distribution among them.
        leaves, structure = jax.tree.flatten(arguments)
        trace = jax.make_jaxpr(lambda *leaves: function(*jax.tree.unflatten(structure, leaves)), return_shape=True)
        closed, self.shapes = trace(*leaves)
        self.constants: dict[int, tuple[Any, Any]] = {}
        self.inputs, self.equations, self.keeps_rules = list(closed.jaxpr.invars), list[Any](), keeps_rules
        self._skipped = set() if keeps_rules else {"stop_gradient"}
        self._done: dict[Hashable, list[Any]] = {}
        self.outputs = self._write_out(closed, self.inputs)

    def __call__(self, *arguments: Any) -> Any:
        results = self.part(self.inputs, self.outputs, self.equations)(*arguments)
        return jax.tree.unflatten(jax.tree.structure(self.shapes), results)

    def part(self, inputs: Sequence[Any], outputs: Sequence[Any], equations: Sequence[Any]) -> Callable[..., list[Any]]:
        """The function that some of the equations make."""
        equations = needed_for(outputs, equations)
        may_join = JOINING.value and not (self.keeps_rules or any(equation.effects for equation in equations))
        constants = dict(self.constants.values())
        return as_function(inputs, outputs, with_sums_joined(equations) if may_join else equations, constants)

    def settle(self, outputs: Sequence[Any]) -> None:
        """Give it a list of other outputs, and write out its rules, now that no derivative is left to take."""
        equations, self.equations, self._done, self.keeps_rules = needed_for(outputs, self.equations), [], {}, False
        # Barriers stop XLA from repeating work in each sum. Those of a brief program guard against rounding.
        self._skipped = {"stop_gradient", *["optimization_barrier"] * (JOINING.value and not BRIEFLY.value)}
        self.outputs = self._replay(
            equations, outputs, {name: name for name in (*self.inputs, *dict(self.constants.values()))}
        )
        self.shapes = [jax.ShapeDtypeStruct(atom.aval.shape, atom.aval.dtype) for atom in outputs]

    def include(self, other: "Graph", inputs: Sequence[Any]) -> list[Any]:
        """The results of another graph on values of this one."""
        bound = {name: self._constant(name, value) for name, value in other.constants.values()}
        return self._replay(other.equations, other.outputs, bound | dict(zip(other.inputs, inputs, strict=True)))

    def _constant(self, like: Any, value: Any) -> Any:
        return self.constants.setdefault(id(value), (core.Var(like.aval), value))[0]

    def _write_out(self, closed: Any, inputs: Sequence[Any]) -> list[Any]:
        jaxpr = closed.jaxpr
        bound = {name: self._constant(name, value) for name, value in zip(jaxpr.constvars, closed.consts, strict=True)}
        return self._replay(jaxpr.eqns, jaxpr.outvars, bound | dict(zip(jaxpr.invars, inputs, strict=True)))

    def _replay(self, equations: Sequence[Any], outputs: Sequence[Any], bound: dict[Any, Any]) -> list[Any]:
        def read(atoms: Sequence[Any]) -> list[Any]:
            return [atom if isinstance(atom, core.Literal) else bound[atom] for atom in atoms]

        for equation in equations:
            bound.update(zip(equation.outvars, self.add(equation, read(equation.invars)), strict=True))
        return read(outputs)

    def add(self, equation: Any, inputs: list[Any]) -> list[Any]:
        """The results of an equation's operation on other inputs."""
        name = equation.primitive.name
        if body := (_CALLS if self.keeps_rules else _CALLS_AND_RULES).get(name):
            return self._write_out(equation.params[body], inputs)
        if name in self._skipped:
            return inputs
        if name == "mul":
            for factor, other in (inputs, inputs[::-1]):
                if _is_one(factor) and other.aval == equation.outvars[0].aval:
                    return [other]
        operands = map(_identity, inputs)
        key = equation.primitive, (frozenset if name in _COMMUTATIVE else tuple)(operands), *equation.params.items()
        if equation.effects or (outputs := self._done.get(key)) is None:
            outputs = self._done[key] = [core.Var(result.aval) for result in equation.outvars]
            # One place of origin for all, since XLA carries each through every pass.
            origin = (self.equations or [equation])[0].source_info
            self.equations.append(equation.replace(invars=inputs, outvars=outputs, source_info=origin))
        return outputs


def tidied(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, by way of its `Graph`."""
    return lambda *arguments: Graph(function, *arguments)(*arguments)
