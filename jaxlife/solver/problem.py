"""What the solver minimises, and its derivatives."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.autodiff import along

_BLOCK = 1 << 16


class Problem(NamedTuple):
    """A function of k unconstrained scalars and one row of data. Equal problems share a program.

    `kind` says how to judge an improvement. An "absolute" objective has a meaningful unit, as a
    log-likelihood does; a "relative" one has none. "equations" returns residuals to be made zero.
    An `additive` function is a plain sum along the data's vectors, so it can be taken in blocks. One that
    `has_constants` does much work on the data alone, which a large job does once.
    """

    function: Callable[[list[Array], Any], Array]
    kind: Literal["absolute", "relative", "equations"]
    twice_differentiable: bool = True
    additive: bool = False
    has_constants: bool = False

    @property
    def rules(self) -> "Problem":
        """Without its function: all that the steps and the stopping rule need to know."""
        return self._replace(function=None, additive=False, has_constants=False)  # type: ignore[arg-type]

    def value(self, u: list[Array], data: Any) -> Array:
        result = self.function(u, data)
        return jnp.sum(result**2) / 2 if self.kind == "equations" else result


class Probe(NamedTuple):
    """The objective at one point in each lane. Lanes are the last axis, so that kernels vectorise."""

    point: Array  # (k, lanes)
    value: Array  # (lanes,)
    gradient: Array  # (k, lanes)
    hessian: Array  # (k, k, lanes)


def differentiate(problem: Problem, u: list[Array], data: Any) -> list[Array]:
    """For one run: the value, the gradient and the lower triangle of the Hessian, row by row."""
    if problem.kind == "equations":
        derivatives = _gauss_newton
    else:
        derivatives = _forward_over_reverse if problem.twice_differentiable else _differenced
    value, gradient, rows = _in_blocks(derivatives, problem, u, data)
    return [value.astype(u[0].dtype), *gradient, *(rows[i][j] for i in range(len(u)) for j in range(i + 1))]


def as_probe(found: Any, point: Array, stretch: Array) -> Probe:
    """From `differentiate` in each lane to derivatives in `point`, where u = origin + stretch * point.

    A stretch of 0 fixes a coordinate.
    """
    k, free = len(point), stretch != 0
    place = [1 + k + max(i, j) * (max(i, j) + 1) // 2 + min(i, j) for i in range(k) for j in range(k)]
    hessian = jnp.stack([found[index] for index in place]).reshape(k, k, -1)
    identity = np.eye(k, dtype=point.dtype)[..., None]
    return Probe(
        point,
        found[0],
        jnp.where(free, jnp.stack(found[1 : 1 + k]) * stretch, 0),
        jnp.where(free & free[:, None], hessian * stretch * stretch[:, None], identity),
    )


Derivatives = tuple[Array, list[Array], list[list[Array]]]


def _in_blocks(derivatives: Callable[..., Derivatives], problem: Problem, u: list[Array], data: Any) -> Derivatives:
    """Block by block, the working arrays of a very long sum stay in the cache."""
    width = max(leaf.size for leaf in jax.tree.leaves(data))
    if not problem.additive or width <= 4 * _BLOCK or width % _BLOCK:
        return derivatives(problem, u, data)

    def block(start: Array) -> Derivatives:
        part = jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, start, _BLOCK) if leaf.ndim else leaf, data)
        return derivatives(problem, u, part)

    return jax.tree.map(jnp.sum, lax.map(block, jnp.arange(0, width, _BLOCK)))


def _forward_over_reverse(problem: Problem, u: list[Array], data: Any) -> Derivatives:
    # Traced once and then differentiated k times, which is much quicker than tracing k times.
    first = jax.jit(jax.value_and_grad(problem.function), inline=True)
    passes = [along(lambda u: first(u, data), u, i) for i in range(len(u))]
    value, gradient = passes[0][0]
    return value, gradient, [row for _, (_, row) in passes]


def _differenced(problem: Problem, u: list[Array], data: Any) -> Derivatives:
    k, step = len(u), float(jnp.finfo(u[0].dtype).eps) ** (1 / 3)
    shifts = step * jnp.concatenate([jnp.zeros((1, k)), jnp.eye(k), -jnp.eye(k)]).astype(u[0].dtype)
    first = jax.value_and_grad(lambda v: problem.function(list(v), data))
    values, gradients = jax.vmap(first)(jnp.stack(u) + shifts)
    hessian = (gradients[1 : k + 1] - gradients[k + 1 :]) / (2 * step)
    return values[0], list(gradients[0]), [list(row) for row in (hessian + hessian.T) / 2]


def _gauss_newton(problem: Problem, u: list[Array], data: Any) -> Derivatives:
    """At a root this is the Hessian of half the squared residuals; at a near miss it is singular."""
    columns, residuals = jax.jacfwd(lambda u: (problem.function(u, data),) * 2, has_aux=True)(u)
    rows = [[jnp.sum(a * b) for b in columns] for a in columns]
    return jnp.sum(residuals**2) / 2, [jnp.sum(column * residuals) for column in columns], rows
