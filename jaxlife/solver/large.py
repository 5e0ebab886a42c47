"""The loop of a large job, which runs on the device."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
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
    """The loop goes on from the `joined` state of a pool, for at most this many `steps`."""

    state: dict[str, Array]
    steps: Any


def joined(pool: Pool) -> dict[str, Array]:
    """All but the results, as one vector for each dtype.

    On a CPU, a loop whose own arrays are its program's outputs takes a sixth longer.
    """
    leaves = jax.tree.leaves(pool._replace(results=None))  # type: ignore[arg-type]
    xp = jnp if any(isinstance(leaf, jax.Array) for leaf in leaves) else np  # on the host, nothing is compiled
    kinds = {str(leaf.dtype) for leaf in leaves}
    return {kind: xp.concatenate([leaf.ravel() for leaf in leaves if str(leaf.dtype) == kind]) for kind in kinds}


def _resumed(pool: Pool, state: dict[str, Array]) -> Pool:
    """A new pool, with the `joined` state of another."""
    rest = dict(state)

    def next_leaf(like: Array) -> Array:
        leaf, rest[str(like.dtype)] = jnp.split(rest[str(like.dtype)], [like.size])
        return leaf.reshape(like.shape)

    return jax.tree.map(next_leaf, pool._replace(results=None))._replace(results=pool.results)  # type: ignore[arg-type]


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
    """Work on the first `count` tasks.

    A `Stage` gives the pool and the number of steps taken. A `Slice` gives its results, the number of tasks finished
    so far, and the state to go on from.
    """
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
        pool, _ = lax.while_loop(
            lambda state: (unfinished(state[0]) > 0) & (state[1] < stage.steps),
            lambda state: (step(state[0]), state[1] + 1),
            (_resumed(pool, stage.state), jnp.int32(0)),
        )
        return pool.results, count - unfinished(pool), joined(pool)

    def turn(state: tuple[Pool, Array]) -> tuple[Pool, Array]:
        return lax.fori_loop(0, STEPS_IN_A_TURN, lambda _, pool: step(pool), state[0]), state[1] + STEPS_IN_A_TURN

    pool = pool._replace(lanes=choose(jnp.arange(lanes) < stage.resumed, stage.lanes, pool.lanes))
    return lax.while_loop(lambda state: unfinished(state[0]) > stage.left, turn, (pool, jnp.int32(0)))
