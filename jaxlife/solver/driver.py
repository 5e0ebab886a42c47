"""The solver's entry, which picks the loop that drives its steps."""

from functools import partial
from typing import Any

import numpy as np

from jaxlife.runtime.layout import Layout
from jaxlife.runtime.programs import in_pieces
from jaxlife.solver.evidence import Budget
from jaxlife.solver.problem import Problem
from jaxlife.solver.slices import solve_in_slices
from jaxlife.solver.small import solve_on_host
from jaxlife.solver.stages import solve_in_stages
from jaxlife.solver.steppers import Newton, Stepper


def solve(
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
    """Run task i on row `rows[i]` of the data.

    A task is k origins, k stretches, a known minimum in stretched coordinates (or k NaNs) and the
    drift so far. A result is evidence, value, steps, drift, k coordinates and the k x k Hessian in
    stretched coordinates. The dtype of `tasks` is that of all the arithmetic, even where the whole fit `is_mixed`.
    """
    rows, budget = rows.astype("int32"), Budget(*map(tasks.dtype.type, budget))
    if layout.is_accelerated:
        return solve_in_stages(tasks, rows, data, budget, problem, stepper, layout, is_mixed=is_mixed)
    if layout.lanes <= 1 and isinstance(stepper, Newton):
        return solve_on_host(tasks, rows, data, budget, problem, layout.lanes)
    piece = partial(
        solve_in_slices, data=data, budget=budget, problem=problem, stepper=stepper, lanes=layout.lanes or 1
    )
    return in_pieces(piece, layout.tasks, tasks, rows)
