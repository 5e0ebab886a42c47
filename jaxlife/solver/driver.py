"""The loop: a fixed number of lanes, each taking the next task as soon as it finishes one."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.sums import running_sum
from jaxlife.runtime.compiling import meanwhile, program
from jaxlife.runtime.layout import QUICKLY, Layout
from jaxlife.runtime.programs import in_pieces, map_rows, once, take
from jaxlife.solver import evidence
from jaxlife.solver.evidence import AT_MINIMUM, RUNNING, Budget, Progress
from jaxlife.solver.linear import length
from jaxlife.solver.problem import Probe, Problem, as_probe, differentiate
from jaxlife.solver.steppers import Newton, Outcome, Stepper, choose

# A small job's steps are taken in a program of this many lanes and tasks, and of at least this many coordinates.
_LANES, _TASKS, _COORDINATES = 16, 128, 3


class Lanes(NamedTuple):
    point: Array
    best: Probe
    progress: Progress
    stepper: Any


class Pool(NamedTuple):
    """The lanes, the task that each is on, and the results so far."""

    current: Array
    handed_out: Array
    lanes: Lanes
    results: Array


def _fresh(stepper: Stepper, k: int, lanes: int, dtype: Any) -> Lanes:
    zero, home = np.zeros(lanes, dtype), np.zeros((k, lanes), dtype)
    nowhere = Probe(home, zero + np.inf, home, np.zeros((k, k, lanes), dtype))  # type: ignore[arg-type]
    return Lanes(home, nowhere, Progress(zero, zero, zero, zero), stepper.init(home))  # type: ignore[arg-type]


def _begin(stepper: Stepper, tasks: Any, lanes: int) -> Pool:
    k = tasks.shape[1] // 3
    results = (jnp if isinstance(tasks, jax.Array) else np).zeros((len(tasks), 4 + k + k * k), tasks.dtype)
    return Pool(np.arange(lanes, dtype="int32"), np.int32(lanes), _fresh(stepper, k, lanes, tasks.dtype), results)  # type: ignore[arg-type]


def _advance(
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
    summary = jnp.stack([shown.astype(dtype), best.value, progress.steps, progress.drift])
    record = jnp.concatenate([summary, final, best.hessian.reshape(k * k, -1)]).T
    done = (shown != RUNNING) & (current < count)
    results = results.at[jnp.where(done, current, len(results))].set(record, mode="drop")
    place = running_sum(done.astype("int32"))
    going_on = Lanes(proposal.point, best, progress, proposal.state)
    state = choose(shown != RUNNING, _fresh(stepper, k, lanes, dtype), going_on)
    return Pool(jnp.where(done, handed_out + place - 1, current), handed_out + place[-1], state, results)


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
        return _in_two_programs(tasks, rows, data, budget, problem, layout.lanes)

    def piece(tasks: np.ndarray, rows: np.ndarray, count: int) -> Array:
        static = {"problem": problem, "stepper": stepper, "lanes": layout.lanes or 1}
        return minimise(tasks, rows, np.int32(count), data, budget, **static)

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

    def value_at(point: Array, origin: Array, stretch: Array, row: Any) -> Array:
        return problem.value(list(jnp.where(stretch != 0, origin + stretch * point, origin)), row)

    def body(pool: Pool) -> Pool:
        # A lane with nothing left to do repeats the last task, and its result is dropped.
        index = jnp.minimum(pool.current, count - 1)
        task, own = take(tasks, index).T, take(data, take(rows, index))
        origin, stretch = task[:k], task[k : 2 * k]
        found = jax.vmap(partial(differentiate, problem))(list(origin + stretch * pool.lanes.point), own)
        return _advance(pool, task, count, found, budget, problem, stepper, (value_at, (origin.T, stretch.T, own)))

    # Each finished task hands out one more index, so this counts them.
    return lax.while_loop(lambda pool: pool.handed_out < count + lanes, body, _begin(stepper, tasks, lanes)).results


@program
def _derivatives(u: Array, rows: Array, count: Array, data: Any, *, problem: Problem, lanes: int) -> Array:
    def one(u: Array, row: Array) -> Array:
        own = jax.tree.map(lambda leaf: leaf.astype(u.dtype), take(data, row))
        return jnp.stack(differentiate(problem, list(u), own))

    return map_rows(one, count, lanes, u, rows)


@program
def _step(pool: Array, task: Array, count: Array, found: Array, budget: Budget, *, problem: Problem, lanes: int) -> Any:
    """`_advance`, on a pool that is packed into one vector, since each array costs the host a microsecond."""
    k = len(task) // 3
    like, structure = jax.tree.flatten(_begin(Newton(), np.zeros((_TASKS, len(task)), task.dtype), _LANES))
    parts = jnp.split(pool, np.cumsum([leaf.size for leaf in like[:-1]]))
    leaves = [part.reshape(leaf.shape).astype(leaf.dtype) for part, leaf in zip(parts, like, strict=True)]
    found = list(found.T)[: 1 + k + k * (k + 1) // 2]
    after = _advance(jax.tree.unflatten(structure, leaves), task, count, found, budget, problem, Newton(), None)
    return jnp.concatenate([leaf.ravel().astype(task.dtype) for leaf in jax.tree.leaves(after)])


def _in_two_programs(
    tasks: np.ndarray, rows: np.ndarray, data: Any, budget: Budget, problem: Problem, lanes: int
) -> np.ndarray:
    """For a small job: the same loop, on the host. Only the derivatives are compiled for the family.

    The steps are compiled once, since coordinates that are held pad a small family to one size. Idle lanes cost nothing.
    """
    k, dtype = tasks.shape[1] // 3, tasks.dtype
    size = max(k, _COORDINATES)
    own = np.r_[: 1 + k, 1 + size : 1 + size + k * (k + 1) // 2]
    padded = np.zeros((len(tasks), 3 * size + 1), dtype)
    padded[:, np.r_[:k, size : size + k, 2 * size : 2 * size + k, -1]] = tasks
    start = np.concatenate(
        [np.ravel(leaf) for leaf in jax.tree.leaves(_begin(Newton(), np.zeros((_TASKS, 3 * size + 1), dtype), _LANES))],
        dtype=dtype,
    )

    u, row = np.zeros((_LANES, k), dtype), np.zeros(_LANES, "int32")
    task, found = np.zeros((3 * size + 1, _LANES), dtype), np.zeros((_LANES, 1 + size + size * (size + 1) // 2), dtype)
    budget, data, rules = jax.device_put(budget), jax.device_put(data), problem._replace(function=None, additive=False)
    step_arguments = (start, task, np.int32(0), found, budget)
    if not _step.is_ready(*step_arguments, problem=rules, lanes=QUICKLY):
        meanwhile(lambda: _step.ready(*step_arguments, problem=rules, lanes=QUICKLY))
    derivatives = _derivatives.ready(u, row, np.int32(0), data, problem=problem, lanes=lanes)
    step = _step.ready(*step_arguments, problem=rules, lanes=QUICKLY)

    results = np.empty((len(tasks), 4 + size + size * size), dtype)
    for first in range(0, len(tasks), _TASKS):
        pool, count = start, min(_TASKS, len(tasks) - first)
        while (busy := np.flatnonzero(pool[:_LANES] < count)).size:
            index = first + np.minimum(pool[:_LANES].astype(int), count - 1)
            task, point = padded[index].T, pool[_LANES + 1 :][: k * _LANES].reshape(k, -1)
            with np.errstate(all="ignore"):
                u[: len(busy)], row[: len(busy)] = (task[:k] + task[size : size + k] * point).T[busy], rows[index[busy]]
            found[busy[:, None], own] = np.asarray(derivatives(u, row, np.int32(len(busy)), data))[: len(busy)]
            pool = np.asarray(step(pool, task, np.int32(count), found, budget))
        results[first : first + count] = pool[-_TASKS * results.shape[1] :].reshape(_TASKS, -1)[:count]
    return results[:, np.r_[: 4 + k, (4 + size + size * np.arange(k)[:, None] + np.arange(k)).ravel()]]
