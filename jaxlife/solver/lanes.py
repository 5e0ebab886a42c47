"""One step in a fixed number of lanes, each of which takes the next task as soon as it finishes one."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.sums import running_sum
from jaxlife.runtime.programs import once
from jaxlife.solver import evidence
from jaxlife.solver.evidence import AT_MINIMUM, RUNNING, Budget, Progress
from jaxlife.solver.linear import length
from jaxlife.solver.problem import Probe, Problem, as_probe
from jaxlife.solver.steppers import Outcome, Stepper, choose

_MOST_COMPARED = 128


class Lanes(NamedTuple):
    point: Array
    best: Probe
    progress: Progress
    stepper: Any


class Pool(NamedTuple):
    """The lanes, the task that each is on, and a column of results for each finished task, headed by its number."""

    current: Array
    handed_out: Array
    lanes: Lanes
    results: Array


def fresh(stepper: Stepper, k: int, lanes: int, dtype: Any) -> Lanes:
    zero, home = np.zeros(lanes, dtype), np.zeros((k, lanes), dtype)
    nowhere = Probe(home, zero + np.inf, home, np.zeros((k, k, lanes), dtype))  # type: ignore[arg-type]
    return Lanes(home, nowhere, Progress(zero, zero, zero, zero), stepper.init(home))  # type: ignore[arg-type]


def begin(stepper: Stepper, tasks: Any, lanes: int) -> Pool:
    k = tasks.shape[1] // 3
    results = (jnp if isinstance(tasks, jax.Array) else np).zeros((5 + k + k * k, len(tasks) + lanes), tasks.dtype)
    return Pool(np.arange(lanes, dtype="int32"), np.int32(lanes), fresh(stepper, k, lanes, tasks.dtype), results)  # type: ignore[arg-type]


def advance(
    pool: Pool,
    task: Array,
    count: Array,
    found: Any,
    budget: Budget,
    problem: Problem,
    stepper: Stepper,
    objective: Any,
) -> Pool:
    """One step in every lane, given what `differentiate` has `found` at its point."""
    current, handed_out, state, results = pool
    (k, lanes), dtype = state.point.shape, task.dtype
    origin, stretch = task[:k], task[k : 2 * k]
    budget = budget._replace(steps=budget.steps * stepper.patience, tolerance=budget.tolerance * stepper.slack)

    trial = once(as_probe(found, state.point, stretch))
    usable = jnp.isfinite(trial.value + length(trial.gradient) + length(trial.hessian.reshape(k * k, -1)))
    trial = trial._replace(value=jnp.where(usable, trial.value, jnp.inf))
    progress, first = state.progress, state.progress.steps == 0
    accepted = once(usable & (first | evidence.improves(problem, state.best, trial, progress)))
    best = once(choose(accepted, trial, state.best))
    outcome = Outcome(accepted, trial.value > best.value + evidence.unit_of_gain(problem, best, progress))
    proposal = once(stepper.propose(state.stepper, trial, best, outcome, objective))
    progress = Progress(
        progress.steps + 1,
        jnp.where(first, task[-1], progress.drift + evidence.added_drift(problem, state.best, trial, progress)),
        jnp.where(first | evidence.is_busy(problem, state.best, trial, progress, proposal.gain), 0, progress.idle + 1),
        jnp.where(first, trial.value, progress.first_value),
    )
    progress = once(progress)
    shown, newton = once(evidence.examine(problem, best, progress, budget, task[2 * k : 3 * k]))

    # The last Newton step is within tolerance, and squares the error for nothing.
    final = origin + stretch * (best.point + jnp.where(shown == AT_MINIMUM, newton, 0))
    summary = jnp.stack([current.astype(dtype), shown.astype(dtype), best.value, progress.steps, progress.drift])
    record = jnp.concatenate([summary, final, best.hessian.reshape(k * k, -1)])
    done = (shown != RUNNING) & (current < count)
    place = once(running_sum(done.astype("int32")))
    results = _append(results, handed_out - lanes, once(record), done, place)
    going_on = Lanes(proposal.point, best, progress, proposal.state)
    state = choose(shown != RUNNING, fresh(stepper, k, lanes, dtype), going_on)
    return Pool(jnp.where(done, handed_out + place - 1, current), handed_out + place[-1], state, results)


def _append(results: Array, used: Array, record: Array, done: Array, place: Array) -> Array:
    """Write the records of the lanes that are done after the `used` columns. `place` counts those lanes."""
    lanes = len(done)
    if lanes > _MOST_COMPARED:
        return results.at[:, jnp.where(done, used + place - 1, results.shape[1])].set(record, mode="drop")
    # On a CPU a scatter is a loop of kernels. The columns after the last record are overwritten later.
    source = jnp.sum(place[:-1] <= np.arange(lanes, dtype="int32")[:, None], axis=1, dtype="int32")
    gathered = record.at[:, once(source)].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return lax.dynamic_update_slice_in_dim(results, gathered, used, 1, allow_negative_indices=False)


def in_order(results: np.ndarray, count: int) -> np.ndarray:
    """A row for each task, from a pool's results."""
    source = np.empty(count, int)
    source[results[0, :count].astype(int)] = np.arange(count)
    return results[1:].take(source, axis=1).T
