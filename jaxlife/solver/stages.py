"""The solver on an accelerator: many lanes for the bulk of the runs, and ever fewer for those that go on.

Most runs take a few steps and some take hundreds. Each stage has its own program, and hands the state of its
unfinished runs to the next, so a run takes the same steps as it would in one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxlife.runtime.compiling import meanwhile
from jaxlife.runtime.costs import Figures
from jaxlife.runtime.layout import Layout
from jaxlife.runtime.memory import DeviceMemoryError
from jaxlife.runtime.placement import current
from jaxlife.runtime.programs import padded
from jaxlife.runtime.progress import advise
from jaxlife.solver.evidence import Budget
from jaxlife.solver.lanes import fresh
from jaxlife.solver.large import Stage, minimise
from jaxlife.solver.problem import Problem
from jaxlife.solver.steppers import Stepper

_FEWEST, _RATIO = 16, 16
# Lanes are idle while the last of their first tasks finish, so each should get this many.
_TASKS_FOR_A_LANE = 3
# Predicted gains, in the time of a lane's step, that repay one more program, and that are worth telling the user of.
_WORTH_WIDENING, _WORTH_TELLING = 1.3, 1.5


def solve_in_stages(
    tasks: np.ndarray,
    rows: np.ndarray,
    data: Any,
    budget: Budget,
    problem: Problem,
    stepper: Stepper,
    layout: Layout,
    *,
    is_mixed: bool,
) -> np.ndarray:
    k, dtype, data = tasks.shape[1] // 3, tasks.dtype, jax.device_put(data)

    def room(lanes: int) -> int:
        return max(min(lanes * _RATIO * _TASKS_FOR_A_LANE, layout.tasks), lanes)

    def arguments(lanes: int, chosen: np.ndarray, state: Any = None, left: int = 0) -> tuple[Any, ...]:
        def widened(like: Any, leaf: np.ndarray | None = None) -> np.ndarray:
            return np.zeros(like.shape, like.dtype) if leaf is None else padded(leaf.T, lanes).T

        blank = jax.eval_shape(lambda: fresh(stepper, k, lanes, dtype))
        resumed = np.int32(0 if state is None else len(chosen))
        stage = Stage(jax.tree.map(widened, blank, *([] if state is None else [state])), resumed, np.int32(left))
        own = (padded(column[chosen], room(lanes)) for column in (tasks, rows))
        return *own, np.int32(len(chosen)), data, budget, stage

    def static(lanes: int) -> dict[str, Any]:
        return {"problem": problem, "stepper": stepper, "side_by_side": lanes}

    def figures(lanes: int) -> Figures:
        return minimise.figures(*arguments(lanes, np.zeros(0, int)), **static(lanes))

    ladder = _ladder(len(tasks), layout, figures, is_mixed=is_mixed)
    results = np.empty((4 + k + k * k, len(tasks)), dtype)
    for first in range(0, len(tasks), room(ladder[-1])):
        chosen, state, lanes = np.arange(first, min(first + room(ladder[-1]), len(tasks))), None, ladder[-1]
        while chosen.size:
            left = max((fewer for fewer in ladder if fewer < lanes), default=0)
            if len(chosen) <= left:
                lanes = left
                continue
            pool, _ = jax.device_get(minimise(*arguments(lanes, chosen, state, left), **static(lanes)))
            finished = pool.results[:, : pool.handed_out - lanes]
            results[:, chosen[finished[0].astype(int)]] = finished[1:]
            busy = np.flatnonzero(pool.current < len(chosen))
            chosen, state = (
                chosen[pool.current[busy]],
                jax.tree.map(partial(np.take, indices=busy, axis=-1), pool.lanes),
            )
    return results.T


def _ladder(tasks: int, layout: Layout, figures: Callable[[int], Figures], *, is_mixed: bool) -> list[int]:
    """The lanes of each stage, fewest first. The narrowest program's figures predict what more lanes would gain."""
    card, ladder = current().card, [min(_FEWEST, max(layout.lanes, _FEWEST if layout.width <= 4096 else 1))]
    assert card is not None
    narrowest = figures(ladder[0])

    def lane_step(lanes: int) -> float:
        return narrowest.seconds(card, lanes / ladder[0]) / lanes

    while (wider := ladder[-1] * _RATIO) <= min(tasks / _TASKS_FOR_A_LANE, layout.lanes):
        if lane_step(ladder[-1]) < _WORTH_WIDENING * lane_step(wider):
            break
        ladder.append(wider)
    for lanes in ladder[2:]:
        meanwhile(partial(figures, lanes))
    for place, lanes in enumerate(ladder):
        try:
            figures(lanes)
        except DeviceMemoryError:
            del ladder[place:]
    if not is_mixed and (gain := narrowest.gain_when_mixed(card, ladder[-1] / ladder[0])) > _WORTH_TELLING:
        advise(f"precision='mixed' is predicted to make the solver's steps {gain:.1f} times as fast")
    return ladder
