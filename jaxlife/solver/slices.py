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
from jaxlife.solver.evidence import Budget
from jaxlife.solver.lanes import begin, in_order
from jaxlife.solver.large import Slice, joined, minimise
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
def _first_state(problem: Problem, stepper: Stepper, lanes: int, columns: int, dtype: str) -> Any:
    return joined(begin(stepper, np.zeros((0, columns), dtype), lanes))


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
    state = _first_state(problem, stepper, lanes, tasks.shape[1], tasks.dtype.char)
    pace = _pace(problem, stepper, lanes, jax.tree.leaves(data)[0].size)
    given = tasks, rows, np.int32(count), data, budget
    run = minimise.ready(*given, Slice(state, np.int32(0)), problem=problem, stepper=stepper, side_by_side=lanes)
    results, finished = list[np.ndarray](), 0
    while True:
        began, allowed, earlier = time.perf_counter(), pace.steps, finished
        found, finished, state = run(*given, Slice(state, np.int32(allowed)))
        found, finished = np.asarray(found)[:, earlier:], int(np.asarray(finished))
        if finished == count:
            return in_order(np.concatenate([*results, found], axis=1) if earlier else found, count)
        results.append(found[:, : finished - earlier].copy())
        pace.learn(allowed, time.perf_counter() - began)
