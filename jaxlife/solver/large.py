"""The loop of a large job, which runs on the device."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.runtime.compiling import program
from jaxlife.runtime.programs import map_rows, one_row, take
from jaxlife.solver.evidence import Budget
from jaxlife.solver.hoisting import split
from jaxlife.solver.lanes import Lanes, Pool, advance, begin
from jaxlife.solver.problem import Problem, differentiate
from jaxlife.solver.steppers import Stepper, choose

# A GPU waits for the host at each turn of a loop whose end it does not know.
STEPS_IN_A_TURN = 4


class Stage(NamedTuple):
    """The first `resumed` lanes go on from `lanes`, and the loop stops when only `left` tasks are unfinished."""

    lanes: Lanes
    resumed: Any
    left: Any


class Slice(NamedTuple):
    """The loop goes on from a `pool` that has no results, for at most this many `steps`."""

    pool: Pool
    steps: Any


@program
def minimise(
    tasks: Array,
    rows: Array,
    count: Array,
    data: Any,
    budget: Budget,
    stage: Stage | Slice,
    *,
    problem: Problem,
    stepper: Stepper,
    side_by_side: int,
) -> Any:
    """Work on the first `count` tasks. It gives the pool and the number of steps taken."""
    k, lanes = tasks.shape[1] // 3, side_by_side

    def rounded(tree: Any) -> Any:
        return jax.tree.map(lambda leaf: leaf.astype(tasks.dtype), tree)

    derivatives: Any = differentiate(problem, k, jax.eval_shape(rounded, one_row(data)), tasks.dtype)
    if problem.has_constants:
        before, derivatives = split(derivatives, k)
        data = map_rows(lambda row: before(rounded(row)), jnp.max(rows) + 1, lanes, data)

    def value_at(point: Array, origin: Array, stretch: Array, row: Any) -> Array:
        return problem.value(list(jnp.where(stretch != 0, origin + stretch * point, origin)), row)

    def step(pool: Pool) -> Pool:
        # A lane with nothing left to do repeats the last task, and its result is dropped.
        index = jnp.minimum(pool.current, count - 1)
        task, own = take(tasks, index).T, take(data, take(rows, index))
        origin, stretch, own = task[:k], task[k : 2 * k], own if problem.has_constants else rounded(own)
        found = jax.vmap(derivatives)(list(origin + stretch * pool.lanes.point), own)
        return advance(pool, task, count, found, budget, problem, stepper, (value_at, (origin.T, stretch.T, own)))

    def unfinished(pool: Pool) -> Array:
        return count + lanes - pool.handed_out  # each finished task hands out one more index

    pool = begin(stepper, tasks, lanes)
    if isinstance(stage, Slice):
        return lax.while_loop(
            lambda state: (unfinished(state[0]) > 0) & (state[1] < stage.steps),
            lambda state: (step(state[0]), state[1] + 1),
            (stage.pool._replace(results=pool.results), jnp.int32(0)),
        )

    def turn(state: tuple[Pool, Array]) -> tuple[Pool, Array]:
        return lax.fori_loop(0, STEPS_IN_A_TURN, lambda _, pool: step(pool), state[0]), state[1] + STEPS_IN_A_TURN

    pool = pool._replace(lanes=choose(jnp.arange(lanes) < stage.resumed, stage.lanes, pool.lanes))
    return lax.while_loop(lambda state: unfinished(state[0]) > stage.left, turn, (pool, jnp.int32(0)))
