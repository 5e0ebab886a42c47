"""First and second derivatives in a few scalars, in forward mode, one operation at a time.

JAX derives each operation's rule. It is traced once for each kind of operand and then copied, where `jax.jvp`
would trace it again at every use. Zero tangents stay symbolic.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core

from jaxlife.numerics.autodiff import BRIEFLY
from jaxlife.numerics.graphs import Graph, as_function, needed_for, scalar, variables


def derivatives(function: Callable[[list[Array]], Array], point: Sequence[Array], order: int) -> tuple[Array, Any, Any]:
    """The value, the gradient, and the Hessian's upper triangle row by row; None beyond `order`."""
    if order == 0:
        return function(list(point)), None, None
    graph, k = Graph(function, list(point), keeps_rules=True), len(point)
    outputs = with_gradient(graph, k)
    outputs = with_hessian(graph, *outputs) if order == 2 else outputs
    found = iter(graph.part(graph.inputs, [atom for atom in outputs if atom is not None], graph.equations)(point))
    value, *slopes = (jnp.zeros_like(graph.shapes) if atom is None else next(found) for atom in outputs)
    return value, slopes[:k], slopes[k:] or None


def with_gradient(graph: Graph, k: int) -> list[Any]:
    """Extend a graph of one output: that output, and its derivatives in the first k inputs. None stands for zero."""
    passes = [_along(graph, graph.outputs, i) for i in range(k)]
    return [*passes[0][0], *(slope for _, (slope,) in passes)]


def with_hessian(graph: Graph, value: Any, *gradient: Any) -> list[Any]:
    """Extend a graph that has a gradient in its first inputs: the value, that gradient and the upper triangle."""
    # All are taken from the new passes, since a rule may find a value along with its slope.
    passes = [_along(graph, [value, *gradient[i:]], i) for i in range(len(gradient))]
    return [passes[0][0][0], *(again[1] for again, _ in passes), *(each for _, row in passes for each in row[1:])]


def _along(graph: Graph, wanted: Sequence[Any], index: int) -> tuple[list[Any], list[Any]]:
    """Extend a graph with the `wanted` values again, and their derivatives in one input. None stands for zero."""
    varied = graph.inputs[index]
    values: dict[int, Any] = {}
    tangents = {id(varied): scalar(1, varied.aval.dtype)}
    for equation in needed_for(wanted, graph.equations):
        operands, count = [values.get(id(atom), atom) for atom in equation.invars], len(equation.outvars)
        moving = tuple(id(atom) in tangents for atom in equation.invars)
        if any(moving) and any(_is_real(result.aval) for result in equation.outvars):
            kind = equation.primitive, *equation.params.items(), *(atom.aval for atom in operands), BRIEFLY.value
            rule, moves = _rule(_Use(kind, moving, equation))
            results = graph.include(rule, operands + [tangents[id(atom)] for atom in compress(equation.invars, moving)])
            tangents.update(zip(map(id, compress(equation.outvars, moves)), results[count:], strict=True))
        else:
            results = graph.add(equation, operands)
        values.update(zip(map(id, equation.outvars), results, strict=False))
    return [values.get(id(atom), atom) for atom in wanted], [tangents.get(id(atom)) for atom in wanted]


def _is_real(value: Any) -> bool:
    return jnp.issubdtype(value.dtype, jnp.inexact)


@dataclass(frozen=True)
class _Use:
    kind: tuple[Any, ...]
    moving: tuple[bool, ...]  # which operands have tangents
    equation: Any = field(compare=False)


# A program needs about sixty. A rule can hold a user's whole formula, so few more are kept.
@lru_cache(256)
def _rule(use: _Use) -> tuple[Graph, list[bool]]:
    """From the operands and their tangents to the results and theirs; and which results have one."""
    equation, count = use.equation, len(use.equation.outvars)
    inputs: list[Any] = [core.Var(atom.aval) for atom in equation.invars]
    apply = as_function(inputs, equation.outvars, [equation.replace(invars=inputs)])

    def with_tangents(operands: list[Array], tangents: list[Array]) -> Any:
        def of_moving(*moved: Array) -> list[Array]:
            own = iter(moved)
            return apply([next(own) if moves else other for other, moves in zip(operands, use.moving, strict=True)])

        results, changes = jax.jvp(of_moving, list(compress(operands, use.moving)), tangents)
        return results, [change if _is_real(change) else 0.0 for change in changes]

    shapes = [jax.ShapeDtypeStruct(name.aval.shape, name.aval.dtype, weak_type=name.aval.weak_type) for name in inputs]
    rule = Graph(with_tangents, shapes, list(compress(shapes, use.moving)), keeps_rules=True)
    reached = set(rule.inputs[len(inputs) :])
    for step in rule.equations:
        if not reached.isdisjoint(variables(step.invars)):
            reached.update(step.outvars)
    moves = [not reached.isdisjoint(variables([change])) for change in rule.outputs[count:]]
    rule.outputs[count:] = compress(rule.outputs[count:], moves)
    rule.equations = needed_for(rule.outputs, rule.equations)
    return rule, moves
