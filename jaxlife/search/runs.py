"""Running the solver from given points on the rows of a chunk, and evaluating the likelihood there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import Sample
from jaxlife.distributions.model import Model
from jaxlife.estimators.kinds import (
    LikelihoodLike,
)
from jaxlife.estimators.loglik import negative_loglik
from jaxlife.estimators.objectives import Objective
from jaxlife.runtime.layout import Layout, layout_for
from jaxlife.runtime.programs import in_pieces, map_rows, program, take
from jaxlife.search.plan import Plan
from jaxlife.search.starts import first_guesses
from jaxlife.solver.driver import minimise
from jaxlife.solver.status import BOUNDARY
from jaxlife.solver.steppers import as_stepper
from jaxlife.solver.verdict import Budget

# A wide search follows a ridge until the gain is near rounding error; a batch, until it is near 1e-4.
THOROUGH = Budget(steps=600.0, drift=300.0)
ORDINARY = Budget(steps=150.0, drift=25.0)
# Float32 sees a gain of about 1e-5, so it hands over early, on a ridge as at an optimum.
_ROUGH = Budget(steps=40.0, drift=2.0, tolerance=1e-2)


class Runs(NamedTuple):
    """One row for each run. The Hessian is in unconstrained coordinates."""

    status: np.ndarray
    value: np.ndarray
    u: np.ndarray
    stretch: np.ndarray
    hessian: np.ndarray
    steps: np.ndarray  # (in float32, in float64)

    def select(self, index: Any) -> Runs:
        return Runs(*(field[index] for field in self))


def noticeable(plan: Plan, value: np.ndarray) -> np.ndarray:
    """The least difference in the objective that tells two runs apart."""
    return 1e-6 * (np.ones_like(value) if isinstance(plan.method, LikelihoodLike) else np.abs(value))


def task_capacity(layout: Layout) -> int:
    return max(layout.capacity, 16)


def guess(plan: Plan, chunk: Chunk, rows: np.ndarray, offset: np.ndarray, held: np.ndarray) -> Any:
    """Origins and stretches, with `held` giving the natural values at which to begin, or NaN."""
    _, lanes, capacity = layout_for(1, len(rows))
    held = plan.model.space.unconstrained(np.where(plan.free, held, plan.fixed))
    origin, stretch = in_pieces(
        lambda *arguments: first_guesses(*arguments, model=plan.model, lanes=lanes),
        capacity,
        chunk.outline.x[rows],
        chunk.outline.p[rows],
        offset,
        held,
    )
    # A real parameter has no log scale to make its size irrelevant, so a huge one sets its own step.
    huge = plan.model.space.is_real & (np.abs(origin) > 100 * stretch)
    return origin, np.where(huge, np.abs(origin), stretch) * plan.free


def run(plan: Plan, chunk: Chunk, rows: np.ndarray, origin: np.ndarray, stretch: np.ndarray, budget: Budget) -> Runs:
    problem, k = plan.problem, origin.shape[1]
    stepper = as_stepper(plan.solver, problem.twice_differentiable)
    data = (chunk.sample, np.full(chunk.layout.capacity, float(plan.free.sum())))

    def solve(origin: np.ndarray, drift: np.ndarray, budget: Budget, dtype: str) -> np.ndarray:
        def piece(tasks: np.ndarray, rows: np.ndarray, count: int) -> Array:
            static = {"problem": problem, "stepper": stepper, "lanes": chunk.layout.lanes}
            return minimise(tasks, rows, np.int32(count), data, budget, **static)

        with np.errstate(over="ignore"):
            tasks = np.column_stack([origin, stretch, drift]).astype(dtype)
        return in_pieces(piece, task_capacity(chunk.layout), tasks, rows.astype("int32"))

    drift = rough_steps = np.zeros(len(rows))
    if plan.precision == "mixed":
        rough = solve(origin, drift, _ROUGH._replace(steps=min(_ROUGH.steps, budget.steps)), "float32")
        reached = np.isfinite(rough[:, 1])
        origin = np.where(reached[:, None] & (stretch != 0), rough[:, 4 : 4 + k], origin)
        rough_steps, drift = rough[:, 2], np.where(rough[:, 0] == BOUNDARY, np.minimum(rough[:, 3], 1), 0)
    result = solve(origin, drift, budget, "float64")
    scale = np.where(stretch == 0, 1, stretch)
    hessian = result[:, 4 + k :].reshape(-1, k, k) / scale[:, None] / scale[:, :, None]
    steps = np.column_stack([rough_steps, result[:, 2]])
    return Runs(result[:, 0].astype(int), result[:, 1], result[:, 4 : 4 + k], stretch, hessian, steps)


@program(static=("function", "lanes"))
def _at_estimates(u: Array, rows: Array, count: Array, data: Any, *, function: Callable, lanes: int) -> Any:
    return map_rows(lambda u, row: function(u, take(data, row)), count, lanes, u, rows)


def at_estimates(function: Callable, data: Any, layout: Layout, rows: np.ndarray, u: np.ndarray) -> Any:
    """`function(u[i], row rows[i] of the data)` for each i. Equal functions share a program."""
    static = {"function": function, "lanes": layout.lanes}
    return in_pieces(lambda *arguments: _at_estimates(*arguments, data, **static), task_capacity(layout), u, rows)


def of_fits(function: Callable, model: Model, chunk: Chunk, rows: np.ndarray, u: np.ndarray) -> np.ndarray:
    """`function(distribution at u[i], sample rows[i])` for each i."""
    return at_estimates(_OfFit(Objective(model, function)), chunk.sample, chunk.layout, rows, u)


@dataclass(frozen=True)
class _OfFit:
    """A bound method would compare its object by identity, and so compile each time."""

    objective: Objective

    def __call__(self, u: Array, sample: Sample) -> Array:
        return self.objective.at(u, sample)


def logliks(model: Model, chunk: Chunk, rows: np.ndarray, u: np.ndarray) -> np.ndarray:
    return -of_fits(negative_loglik, model, chunk, rows, u)
