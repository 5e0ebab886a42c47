"""Taking the work that does not depend on the free parameters out of the solver's loop.

With a known base, the base's logs and powers are most of an objective, and are the same at every step.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array
from jax.extend import core


def _variables(atoms: Sequence[Any]) -> list[Any]:
    return [atom for atom in atoms if not isinstance(atom, core.Literal)]


def split(function: Callable[[Any, Any], list[Array]], point: Any, row: Any) -> tuple[Callable, Callable]:
    """`before` and `after`, such that `function(point, row)` is `after(point, before(row))`."""
    closed = jax.make_jaxpr(function)(point, row)
    jaxpr, count = closed.jaxpr, len(jax.tree.leaves(point))
    needed, live = set(_variables(jaxpr.outvars)), []
    for equation in reversed(jaxpr.eqns):
        if not needed.isdisjoint(equation.outvars):
            live.append(equation)
            needed.update(_variables(equation.invars))

    varying, of_row = set(jaxpr.invars[:count]), set(jaxpr.invars[count:])
    early, late = [], []
    for equation in reversed(live):
        inputs = _variables(equation.invars)
        # A constant or a broadcast is cheaper to make again than to fetch.
        is_cheap = of_row.isdisjoint(inputs) or equation.primitive.name == "broadcast_in_dim"
        if varying.isdisjoint(inputs):
            early.append(equation)
            of_row.update(() if of_row.isdisjoint(inputs) else equation.outvars)
        else:
            varying.update(equation.outvars)
        if is_cheap or not varying.isdisjoint(inputs):
            late.append(equation)
    made_late = {variable for equation in late for variable in equation.outvars}
    used_late = _variables([*(atom for equation in late for atom in equation.invars), *jaxpr.outvars])
    handed = [variable for variable in dict.fromkeys(used_late) if variable in of_row and variable not in made_late]

    def as_function(inputs: list[Any], outputs: Sequence[Any], equations: list[Any]) -> Callable:
        unnamed = jaxpr.debug_info._replace(arg_names=None, result_paths=None)
        part = core.Jaxpr(jaxpr.constvars, inputs, outputs, equations, jaxpr.effects, debug_info=unnamed)
        evaluate = core.jaxpr_as_fun(core.ClosedJaxpr(part, closed.consts))
        return lambda *trees: evaluate(*jax.tree.leaves(trees))

    return (
        as_function(jaxpr.invars[count:], handed, early),
        as_function([*jaxpr.invars[:count], *handed], jaxpr.outvars, late),
    )
