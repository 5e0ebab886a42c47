"""What the solver minimises, and its derivatives."""

import math
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics import forward
from jaxlife.numerics.graphs import Graph, nested, scalar

_BLOCK = 1 << 16


class Problem(NamedTuple):
    """A function of k unconstrained scalars and one row of data. Equal problems share a program.

    `kind` says how to judge an improvement. An "absolute" objective has a meaningful unit, as a
    log-likelihood does; a "relative" one has none. "equations" returns residuals to be made zero.
    An `additive` function is a plain sum along the data's vectors, so it can be taken in blocks. One that
    `has_constants` does much work on the data alone, which a large job does once. One that `is_wide` may have many
    coordinates, and is cheap to differentiate in all of them at once.
    """

    function: Callable[[list[Array], Any], Array]
    kind: Literal["absolute", "relative", "equations"]
    twice_differentiable: bool = True
    additive: bool = False
    has_constants: bool = False
    is_wide: bool = False

    @property
    def rules(self) -> "Problem":
        """Without its function: all that the steps and the stopping rule need to know."""
        return self._replace(function=None, additive=False, has_constants=False, is_wide=False)  # type: ignore[arg-type]

    def value(self, u: list[Array], data: Any) -> Array:
        result = self.function(u, data)
        return jnp.sum(result**2) / 2 if self.kind == "equations" else result


class Probe(NamedTuple):
    """The objective at one point in each lane. Lanes are the last axis, so that kernels vectorise."""

    point: Array  # (k, lanes)
    value: Array  # (lanes,)
    gradient: Array  # (k, lanes)
    hessian: Array  # (k, k, lanes)


def differentiate(problem: Problem, k: int, row: Any, dtype: Any) -> Graph:
    """From k coordinates and a row of these shapes to the value, the gradient and the Hessian's upper triangle.

    They are scalars, or for a wide problem one vector.
    """
    u, width = [jax.ShapeDtypeStruct((), dtype)] * k, max(math.prod(leaf.shape) for leaf in jax.tree.leaves(row))
    if problem.is_wide:
        return Graph(partial(_as_one_vector, problem), u, row)
    if problem.additive and width > 4 * _BLOCK and not width % _BLOCK:
        return Graph(partial(_in_blocks, problem, width), u, row)
    if problem.kind == "equations":
        return Graph(partial(_gauss_newton, problem), u, row)
    if not problem.twice_differentiable:
        return Graph(partial(_differenced, problem), u, row)
    graph = Graph(lambda u, row: problem.function(u, row).astype(dtype), u, row, keeps_rules=True)
    if any(each.primitive.name == "custom_vjp_call" for each in nested(graph.equations)):  # it has no forward rule
        graph = Graph(jax.value_and_grad(graph), u, row, keeps_rules=True)
        first = graph.outputs
    else:
        first = forward.with_gradient(graph, k)
    graph.settle([scalar(0, dtype) if atom is None else atom for atom in forward.with_hessian(graph, *first)])
    return graph


def as_probe(found: Any, point: Array, stretch: Array) -> Probe:
    """From `differentiate` in each lane to derivatives in `point`, where u = origin + stretch * point.

    A stretch of 0 fixes a coordinate.
    """
    k, free = len(point), stretch != 0
    places = np.zeros((k, k), int)
    places[np.triu_indices(k)] = 1 + k + np.arange(k * (k + 1) // 2)
    places = np.maximum(places, places.T)
    if len(found) == 1:
        found = found[0].T
        gradient, hessian = found[1 : 1 + k], found[places]
    else:
        gradient, hessian = jnp.stack(found[1 : 1 + k]), jnp.stack([found[j] for j in places.flat]).reshape(k, k, -1)
    identity = np.eye(k, dtype=point.dtype)[..., None]
    return Probe(
        point,
        found[0],
        jnp.where(free, gradient * stretch, 0),
        jnp.where(free & free[:, None], hessian * stretch * stretch[:, None], identity),
    )


def _as_one_vector(problem: Problem, u: list[Array], data: Any) -> list[Array]:
    def with_gradient(v: Array) -> tuple[Array, Any]:
        gradient, value = jax.jacfwd(lambda v: (problem.function(list(v), data),) * 2, has_aux=True)(v)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(with_gradient, has_aux=True)(jnp.stack(u))
    return [jnp.hstack([value, gradient, hessian[np.triu_indices(len(u))]]).astype(u[0].dtype)]


def _in_blocks(problem: Problem, width: int, u: list[Array], data: Any) -> list[Array]:
    """Block by block, the working arrays of a very long sum stay in the cache."""

    def block(start: Array) -> list[Array]:
        part = jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, start, _BLOCK) if leaf.ndim else leaf, data)
        return differentiate(problem, len(u), part, u[0].dtype)(u, part)

    return list(map(jnp.sum, lax.map(block, jnp.arange(0, width, _BLOCK))))


def _differenced(problem: Problem, u: list[Array], data: Any) -> list[Array]:
    k, step = len(u), float(jnp.finfo(u[0].dtype).eps) ** (1 / 3)
    shifts = step * jnp.concatenate([jnp.zeros((1, k)), jnp.eye(k), -jnp.eye(k)]).astype(u[0].dtype)
    first = jax.value_and_grad(lambda v: problem.function(list(v), data))
    values, gradients = jax.vmap(first)(jnp.stack(u) + shifts)
    hessian = (gradients[1 : k + 1] - gradients[k + 1 :]) / (2 * step)
    return [values[0].astype(u[0].dtype), *gradients[0], *((hessian + hessian.T) / 2)[np.triu_indices(k)]]


def _gauss_newton(problem: Problem, u: list[Array], data: Any) -> list[Array]:
    """At a root this is the Hessian of half the squared residuals; at a near miss it is singular."""
    columns, residuals = jax.jacfwd(lambda u: (problem.function(u, data),) * 2, has_aux=True)(u)
    hessian = (jnp.sum(a * b) for a, b in combinations_with_replacement(columns, 2))
    return [(jnp.sum(residuals**2) / 2).astype(u[0].dtype), *(jnp.sum(each * residuals) for each in columns), *hessian]
