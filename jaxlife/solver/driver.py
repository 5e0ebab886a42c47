"""The loop: a fixed number of lanes, each taking the next task as soon as it finishes one."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.sums import running_sum
from jaxlife.runtime.programs import once, program, take
from jaxlife.solver import evidence
from jaxlife.solver.evidence import AT_MINIMUM, RUNNING, Budget, Progress
from jaxlife.solver.linear import length
from jaxlife.solver.problem import Probe, Problem, evaluate
from jaxlife.solver.steppers import Outcome, Stepper, choose


class Lanes(NamedTuple):
    point: Array
    best: Probe
    progress: Progress
    stepper: Any


@program(static=("problem", "stepper", "lanes"))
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
    """Run the first `count` tasks, task i on row `rows[i]` of the data.

    A task is k origins, k stretches, a known minimum in stretched coordinates (or k NaNs) and the
    drift so far. A result is evidence, value, steps, drift, k coordinates and the k x k Hessian in
    stretched coordinates. The dtype of `tasks` is that of all the arithmetic.
    """
    capacity, k, dtype = len(tasks), tasks.shape[1] // 3, tasks.dtype
    data = jax.tree.map(lambda leaf: leaf.astype(dtype), data)
    budget = budget._replace(steps=budget.steps * stepper.patience, tolerance=budget.tolerance * stepper.slack)
    zero, home = jnp.zeros(lanes, dtype), jnp.zeros((k, lanes), dtype)
    nowhere = Probe(home, zero + jnp.inf, home, jnp.zeros((k, k, lanes), dtype))
    fresh = Lanes(home, nowhere, Progress(zero, zero, zero, zero), stepper.init(home))

    def value_at(point: Array, origin: Array, stretch: Array, row: Any) -> Array:
        return problem.value(list(jnp.where(stretch != 0, origin + stretch * point, origin)), row)

    def body(carry: tuple[Array, Array, Lanes, Array]) -> tuple[Array, Array, Lanes, Array]:
        current, handed_out, state, results = carry
        # A lane with nothing left to do repeats the last task, and its result is dropped.
        index = jnp.minimum(current, count - 1)
        task, row = take(tasks, index).T, take(rows, index)
        origin, stretch = task[:k], task[k : 2 * k]
        own = take(data, row)

        trial = once(evaluate(problem, state.point, origin, stretch, own))
        usable = jnp.isfinite(trial.value + length(trial.gradient) + length(trial.hessian.reshape(k * k, -1)))
        trial = trial._replace(value=jnp.where(usable, trial.value, jnp.inf))
        progress, first = state.progress, state.progress.steps == 0
        accepted = once(usable & (first | evidence.improves(problem, state.best, trial, progress)))
        best = once(choose(accepted, trial, state.best))
        objective = (value_at, (origin.T, stretch.T, own))
        outcome = Outcome(accepted, trial.value > best.value + evidence.unit_of_gain(problem, best, progress))
        proposal = once(stepper.propose(state.stepper, trial, best, outcome, objective))
        progress = Progress(
            progress.steps + 1,
            jnp.where(first, task[-1], progress.drift + evidence.added_drift(problem, state.best, trial, progress)),
            jnp.where(
                first | evidence.is_busy(problem, state.best, trial, progress, proposal.gain), 0, progress.idle + 1
            ),
            jnp.where(first, trial.value, progress.first_value),
        )
        progress = once(progress)
        found, newton = once(evidence.examine(problem, best, progress, budget, task[2 * k : 3 * k]))

        # The last Newton step is within tolerance, and squares the error for nothing.
        final = origin + stretch * (best.point + jnp.where(found == AT_MINIMUM, newton, 0))
        summary = jnp.stack([found.astype(dtype), best.value, progress.steps, progress.drift])
        record = jnp.concatenate([summary, final, best.hessian.reshape(k * k, -1)]).T
        done = (found != RUNNING) & (current < count)
        results = results.at[jnp.where(done, current, capacity)].set(record, mode="drop")
        place = running_sum(done.astype("int32"))
        state = choose(found != RUNNING, fresh, Lanes(proposal.point, best, progress, proposal.state))
        return jnp.where(done, handed_out + place - 1, current), handed_out + place[-1], state, results

    start = (jnp.arange(lanes, dtype="int32"), jnp.int32(lanes), fresh, jnp.zeros((capacity, 4 + k + k * k), dtype))
    # Each finished task hands out one more index, so this counts them.
    return lax.while_loop(lambda carry: carry[1] < count + lanes, body, start)[3]
