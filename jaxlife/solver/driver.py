"""The solver's entry, and the loop of a large job, which runs on the device."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import Layout
from jaxlife.runtime.programs import in_pieces, map_rows, one_row, take
from jaxlife.solver.evidence import Budget
from jaxlife.solver.hoisting import split
from jaxlife.solver.lanes import Pool, advance, begin, in_order
from jaxlife.solver.problem import Problem, differentiate
from jaxlife.solver.small import solve_on_host
from jaxlife.solver.steppers import Newton, Stepper


def solve(
    tasks: np.ndarray, rows: np.ndarray, data: Any, budget: Budget, problem: Problem, stepper: Stepper, layout: Layout
) -> np.ndarray:
    """Run task i on row `rows[i]` of the data.

    A task is k origins, k stretches, a known minimum in stretched coordinates (or k NaNs) and the
    drift so far. A result is evidence, value, steps, drift, k coordinates and the k x k Hessian in
    stretched coordinates. The dtype of `tasks` is that of all the arithmetic.
    """
    rows, budget = rows.astype("int32"), Budget(*map(tasks.dtype.type, budget))
    if layout.lanes <= 1 and isinstance(stepper, Newton):
        return solve_on_host(tasks, rows, data, budget, problem, layout.lanes)

    def piece(tasks: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
        static = {"problem": problem, "stepper": stepper, "lanes": layout.lanes or 1}
        return in_order(np.asarray(minimise(tasks, rows, np.int32(count), data, budget, **static)), count)

    return in_pieces(piece, layout.tasks, tasks, rows)


@program
def minimise(
    tasks: Array,
    rows: Array,
    count: Array,
    data: Any,
    budget: Budget,
    *,
    problem: Problem,
    stepper: Stepper,
    lanes: int,
) -> Array:
    """For a large job: the first `count` tasks, in one loop on the device."""
    k, data = tasks.shape[1] // 3, jax.tree.map(lambda leaf: leaf.astype(tasks.dtype), data)

    derivatives: Any = differentiate(problem, k, one_row(data), tasks.dtype)
    if problem.has_constants:
        before, derivatives = split(derivatives, k)
        data = map_rows(before, jnp.max(rows) + 1, lanes, data)

    def value_at(point: Array, origin: Array, stretch: Array, row: Any) -> Array:
        return problem.value(list(jnp.where(stretch != 0, origin + stretch * point, origin)), row)

    def body(pool: Pool) -> Pool:
        # A lane with nothing left to do repeats the last task, and its result is dropped.
        index = jnp.minimum(pool.current, count - 1)
        task, own = take(tasks, index).T, take(data, take(rows, index))
        origin, stretch = task[:k], task[k : 2 * k]
        found = jax.vmap(derivatives)(list(origin + stretch * pool.lanes.point), own)
        return advance(pool, task, count, found, budget, problem, stepper, (value_at, (origin.T, stretch.T, own)))

    # Each finished task hands out one more index, so this counts them.
    return lax.while_loop(lambda pool: pool.handed_out < count + lanes, body, begin(stepper, tasks, lanes)).results
