"""A large job on a CPU, in slices of time, since nothing interrupts a running program.

Each slice goes on from the whole state of the last, so where they end changes no bit of a result.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxlife.runtime.owners import remembered
from jaxlife.runtime.placement import current
from jaxlife.solver.evidence import Budget
from jaxlife.solver.lanes import Pool, begin, in_order
from jaxlife.solver.large import Slice, minimise
from jaxlife.solver.problem import Problem
from jaxlife.solver.steppers import Stepper

SECONDS_A_SLICE = 0.25


@dataclass
class _Pace:
    """The `steps` of the next slice. The first has none, and so shows what a slice costs in itself."""

    steps: int = 0
    overhead: float = math.inf

    def learn(self, steps: int, seconds: float) -> None:
        self.overhead = min(self.overhead, seconds)
        in_steps = max(seconds - self.overhead, seconds / 8, 1e-6)
        self.steps = int(min(1 + steps * max(SECONDS_A_SLICE, 8 * self.overhead) / in_steps, 1 << 30))


@remembered
def _pace(problem: Problem, stepper: Stepper, lanes: int, size: int) -> _Pace:
    return _Pace()


@remembered
def _first_pool(problem: Problem, stepper: Stepper, lanes: int, columns: int, dtype: str, device: int) -> Pool:
    """It stays on the device, since sending its many small arrays would add a tenth to a cheap job."""
    return jax.device_put(_without_results(begin(stepper, np.zeros((0, columns), dtype), lanes)))


def _without_results(pool: Pool) -> Pool:
    return pool._replace(results=None)  # type: ignore[arg-type]


def solve_in_slices(
    tasks: np.ndarray,
    rows: np.ndarray,
    count: int,
    data: Any,
    budget: Budget,
    problem: Problem,
    stepper: Stepper,
    lanes: int,
) -> np.ndarray:
    """The results of the first `count` tasks."""
    pool = _first_pool(problem, stepper, lanes, tasks.shape[1], tasks.dtype.char, current().devices[0].id)
    pace, given = (
        _pace(problem, stepper, lanes, jax.tree.leaves(data)[0].size),
        (tasks, rows, np.int32(count), data, budget),
    )
    run = minimise.ready(*given, Slice(pool, np.int32(0)), problem=problem, stepper=stepper, side_by_side=lanes)
    results, finished = list[np.ndarray](), 0
    while True:
        began, allowed = time.perf_counter(), pace.steps
        pool, _ = run(*given, Slice(_without_results(pool), np.int32(allowed)))
        # Each finished task hands out one more index.
        earlier, finished = finished, int(np.asarray(pool.handed_out)) - lanes
        if finished == count:
            last = np.asarray(pool.results)[:, earlier:]
            return in_order(np.concatenate([*results, last], axis=1) if earlier else last, count)
        results.append(np.asarray(pool.results)[:, earlier:finished].copy())
        pace.learn(allowed, time.perf_counter() - began)
