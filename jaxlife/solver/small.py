"""The loop of a small job, on the host. Only the derivatives are compiled for its family, and idle lanes cost nothing.

The steps are those of any job, in a program that all families share.
"""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.runtime.compiling import meanwhile, program
from jaxlife.runtime.layout import QUICKLY
from jaxlife.runtime.programs import fill_rows, one_row, take
from jaxlife.solver.evidence import Budget
from jaxlife.solver.lanes import Pool, advance, begin, in_order
from jaxlife.solver.linear import MOST_UNROLLED
from jaxlife.solver.problem import Problem, differentiate
from jaxlife.solver.steppers import Newton

# Coordinates that are held pad a small family to one size, so that the steps compile once.
_COORDINATES = 3
# With more, a step's own arithmetic repays optimising.
_MOST_QUICKLY = 40


def _shape(k: int) -> tuple[int, int]:
    """The lanes and the tasks of a pool. An idle lane's step is cheap only if it has few coordinates."""
    return (16, 128) if k <= MOST_UNROLLED else (1, 4)


@program
def _derivatives(u: Array, rows: Array, count: Array, data: Any, *, problem: Problem, lanes: int) -> Array:
    data = jax.tree.map(lambda leaf: leaf.astype(u.dtype), data)
    graph = differentiate(problem, u.shape[1], one_row(data), u.dtype)
    found = jax.ShapeDtypeStruct((sum(shape.size for shape in graph.shapes),), u.dtype)
    join = jnp.concatenate if problem.is_wide else jnp.stack
    return fill_rows(lambda u, row: join(graph(list(u), take(data, row))), found, count, lanes, u, rows)


@cache
def _first_pool(k: int, dtype: Any) -> Pool:
    width, tasks = _shape(k)
    return begin(Newton(), np.zeros((tasks, 3 * k + 1), dtype), width)


def _packed(pool: Pool, xp: Any) -> Any:
    """As one vector, since each array that a program takes or gives costs the host time."""
    return xp.concatenate([xp.ravel(leaf).astype(pool.results.dtype) for leaf in jax.tree.leaves(pool)])


@program
def _step(
    packed: Array, task: Array, count: Array, found: Array, budget: Budget, *, rules: Problem, lanes: int
) -> Array:
    like, structure = jax.tree.flatten(_first_pool(len(task) // 3, task.dtype))
    parts = jnp.split(packed, np.cumsum([leaf.size for leaf in like[:-1]]))
    pool = jax.tree.unflatten(
        structure, [part.reshape(leaf.shape).astype(leaf.dtype) for part, leaf in zip(parts, like, strict=True)]
    )
    columns = list(found.T) if len(task) // 3 <= MOST_UNROLLED else [found]
    return _packed(advance(pool, task, count, columns, budget, rules, Newton(), None), jnp)


def solve_on_host(
    tasks: np.ndarray, rows: np.ndarray, data: Any, budget: Budget, problem: Problem, lanes: int
) -> np.ndarray:
    k, dtype = tasks.shape[1] // 3, tasks.dtype
    size, (width, most) = max(k, _COORDINATES), _shape(k)
    padded = np.zeros((len(tasks), 3 * size + 1), dtype)
    padded[:, np.r_[:k, size : size + k, 2 * size : 2 * size + k, -1]] = tasks
    # Where the value, the gradient and the Hessian go among those of the padded problem.
    places = np.r_[: 1 + k, 1 + size + np.flatnonzero(np.triu_indices(size)[1] < k)]
    u, row = np.zeros((width, k), dtype), np.zeros(width, "int32")
    found = np.zeros((width, 1 + size + size * (size + 1) // 2), dtype)
    start, (budget, data) = _packed(_first_pool(size, dtype), np), jax.device_put((budget, data))

    shapes = start, np.zeros((3 * size + 1, width), dtype), np.int32(0), found, budget
    static = {"rules": problem.rules, "lanes": QUICKLY if k <= _MOST_QUICKLY else 1}
    if not _step.is_ready(*shapes, **static):
        meanwhile(lambda: _step.ready(*shapes, **static))
    derivatives = _derivatives.ready(u, row, np.int32(0), data, problem=problem, lanes=lanes)
    step = _step.ready(*shapes, **static)

    results, log = np.empty((len(tasks), 4 + size + size * size), dtype), _first_pool(size, dtype).results
    for first in range(0, len(tasks), most):
        # A packed pool begins with each lane's task, a counter and the points, and ends with the results.
        pool, count = start, min(most, len(tasks) - first)
        while (busy := np.flatnonzero(pool[:width] < count)).size:
            index = first + np.minimum(pool[:width].astype(int), count - 1)
            task, point = padded[index].T, pool[width + 1 :][: k * width].reshape(k, -1)
            with np.errstate(all="ignore"):
                u[: len(busy)], row[: len(busy)] = (task[:k] + task[size : size + k] * point).T[busy], rows[index[busy]]
            found[busy[:, None], places] = np.asarray(derivatives(u, row, np.int32(len(busy)), data))[: len(busy)]
            pool = np.asarray(step(pool, task, np.int32(count), found, budget))
        results[first : first + count] = in_order(pool[-log.size :].reshape(log.shape), count)
    return results[:, np.r_[: 4 + k, (4 + size + size * np.arange(k)[:, None] + np.arange(k)).ravel()]]
