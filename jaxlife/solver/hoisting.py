"""Taking the work that does not depend on the free parameters out of the solver's loop.

With a known base, the base's logs and powers are most of an objective, and are the same at every step.
"""

from collections.abc import Callable

from jaxlife.numerics.graphs import Graph, needed_for, variables


def split(graph: Graph, count: int) -> tuple[Callable, Callable]:
    """`before` and `after`, such that `graph(point, row)` is `after(point, before(row))`. A point is `count` inputs."""
    varying, of_row = set(graph.inputs[:count]), set(graph.inputs[count:])
    early, late = [], []
    for equation in graph.equations:
        inputs = variables(equation.invars)
        # A constant or a broadcast is cheaper to make again than to fetch.
        is_cheap = of_row.isdisjoint(inputs) or equation.primitive.name == "broadcast_in_dim"
        if varying.isdisjoint(inputs):
            early.append(equation)
            of_row.update(() if of_row.isdisjoint(inputs) else equation.outvars)
        else:
            varying.update(equation.outvars)
        if is_cheap or not varying.isdisjoint(inputs):
            late.append(equation)
    late = needed_for(graph.outputs, late)
    made_late = {variable for equation in late for variable in equation.outvars}
    used_late = variables([*(atom for equation in late for atom in equation.invars), *graph.outputs])
    handed = [variable for variable in dict.fromkeys(used_late) if variable in of_row and variable not in made_late]
    return (
        graph.part(graph.inputs[count:], handed, early),
        graph.part([*graph.inputs[:count], *handed], graph.outputs, late),
    )
