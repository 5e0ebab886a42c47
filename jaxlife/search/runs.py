"""Running the solver from given points on the samples of a chunk."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.distributions.model import Model
from jaxlife.estimators.objectives import Data, OfFree, WithPull
from jaxlife.runtime.compiling import meanwhile
from jaxlife.runtime.layout import QUICKLY, Layout, cpu_layout
from jaxlife.runtime.owners import remembered
from jaxlife.runtime.placement import current
from jaxlife.runtime.programs import over_rows
from jaxlife.search.composed_starts import Sketch, Starter
from jaxlife.search.gaps import inward, is_gap, outward
from jaxlife.search.plan import Plan, Pulled
from jaxlife.search.starts import first_guesses, prepare_starts
from jaxlife.solver.driver import solve
from jaxlife.solver.evidence import RAN_OFF, SHORT_OF_ROOT, Budget
from jaxlife.solver.problem import Problem
from jaxlife.solver.steppers import as_stepper

# The first follows a ridge until the gain is near rounding error; the second, until it is near 1e-4.
THOROUGH = Budget(steps=600.0, drift=300.0)
ORDINARY = Budget(steps=150.0, drift=25.0)
ONE_LOOK = Budget(steps=0.0, drift=0.0)
# Float32 sees a gain of about 1e-5, so it hands over early, on a ridge as at an optimum.
_ROUGH = Budget(steps=40.0, drift=2.0, tolerance=1e-2)

_COST_OF_A_LOOK_UP = 512


class Runs(NamedTuple):
    """One row for each run, as the solver left it. The Hessian is in unconstrained coordinates."""

    evidence: np.ndarray
    value: np.ndarray
    u: np.ndarray
    stretch: np.ndarray
    hessian: np.ndarray
    steps: np.ndarray  # (in float32, in float64)


def guess(
    plan: Plan,
    chunk: Chunk,
    rows: np.ndarray,
    offset: np.ndarray,
    held: np.ndarray,
    view: np.ndarray | None = None,
    split: np.ndarray | None = None,
) -> Any:
    """Origins and stretches, with `held` giving the natural values at which to begin, or NaN.

    A scout has a `view`, the points of the outline that its start is fitted to, and its `held` values are in the
    search's coordinates. It may have a `split` too.
    """
    model, fixed = plan.model, plan.fixed if plan.fixed.ndim == 1 else plan.fixed[rows]
    held, of_plain = model.space.unconstrained(np.where(plan.free, held, fixed)), partial(_guess_plain, plan, chunk)
    if model.root.operation is None:
        x, p = (part.take(rows, axis=0) if view is None else part[rows[:, None], view] for part in chunk.outline[:2])
        origin, stretch = of_plain(model, x, p, offset, held)
        return origin, stretch * plan.free
    sketch, plain = Sketch.of(chunk.outline, rows, view, chunk.by_mode[1:]), held
    if view is not None and (~np.isnan(held) & is_gap(model, chunk, rows)).any():
        plain = outward(model, chunk, rows, held)
    pilot = chunk.pilot and (chunk.pilot[0][rows], chunk.pilot[1][rows])
    origin, stretch = Starter(of_plain, split, pilot)(model, sketch, offset, plain)
    origin = inward(model, chunk, rows, origin)
    origin = origin if view is None else np.where(np.isnan(held), origin, held)
    return origin, np.where(is_gap(model, chunk, rows), 1, stretch) * plan.free


def _guess_plain(
    plan: Plan, chunk: Chunk, model: Model, x: np.ndarray, p: np.ndarray, offset: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    prepare_starts(model)
    _, lanes, capacity, *_ = cpu_layout(16) if chunk.layout.lanes > 1 else Layout(1, QUICKLY, 256)
    capacity = min(capacity, 16 * lanes) if plan.is_long else capacity
    width = x.shape[1] if model.root.start else _COST_OF_A_LOOK_UP
    origin, stretch = over_rows(partial(first_guesses, model=model), width, (lanes, capacity), x, p, offset, held)
    # A real parameter has no log scale to make its size irrelevant, so a huge one sets its own step.
    huge = model.space.is_real & (np.abs(origin) > 100 * stretch)
    return origin, np.where(huge, np.abs(origin), stretch)


def prepare(plan: Plan, chunk: Chunk) -> None:
    """Have the solver compile while the starts do."""
    key = (
        plan.problem,
        plan.solver,
        plan.precision,
        plan.is_long and plan.free.tobytes(),
        chunk.layout,
        current().devices,
        jax.tree.structure(chunk.sample),
    )
    if next(_preparations(key)) == 0:
        nothing = np.zeros((0, len(plan.free)))
        meanwhile(lambda: run(plan, chunk, np.zeros(0, int), nothing, nothing, ORDINARY))


@remembered
def _preparations(key: tuple[Any, ...]) -> Iterator[int]:
    return itertools.count()


def run(
    plan: Plan,
    chunk: Chunk,
    rows: np.ndarray,
    origin: np.ndarray,
    stretch: np.ndarray,
    budget: Budget,
    known: np.ndarray | float = np.nan,
) -> Runs:
    data = _data(plan, chunk)
    if not plan.is_long or (free := plan.free).all() or not free.any() or plan.solver is not None:
        return _run(plan, plan.problem, chunk, data, rows, origin, stretch, budget, known)
    held, k = np.zeros((chunk.layout.capacity, len(free))), len(free)
    held[rows] = origin
    # An accelerator makes the constants again sooner than it could fetch them.
    hoists = plan.problem.twice_differentiable and not chunk.layout.is_accelerated and not plan.problem.is_wide
    problem = plan.problem._replace(function=OfFree(plan.problem.function, tuple(free.tolist())), has_constants=hoists)
    known = np.broadcast_to(known, origin.shape)[:, free]
    runs = _run(plan, problem, chunk, data._replace(held=held), rows, origin[:, free], stretch[:, free], budget, known)
    u, hessian = origin.copy(), np.tile(np.eye(k), (len(rows), 1, 1))
    u[:, free], hessian[np.ix_(np.arange(len(rows)), free, free)] = runs.u, runs.hessian
    return runs._replace(u=u, stretch=stretch, hessian=hessian)


def run_pulled(
    plan: Plan, chunk: Chunk, rows: np.ndarray, origin: np.ndarray, stretch: np.ndarray, pulls: np.ndarray
) -> Runs:
    """`pulls` has the element, the target and the slack of each run."""
    assert isinstance(plan.starts, Pulled)
    function, k = WithPull(plan.method.objective(plan.model), plan.starts.quantity), origin.shape[1]
    problem = plan.problem._replace(function=function, additive=False)
    origin, wider = np.column_stack([origin, pulls]), np.column_stack([stretch, 0 * pulls])
    runs = _run(plan, problem, chunk, _data(plan, chunk), rows, origin, wider, ORDINARY, np.nan)
    return runs._replace(u=runs.u[:, :k], stretch=stretch, hessian=runs.hessian[:, :k, :k])


def _data(plan: Plan, chunk: Chunk) -> Data:
    emphasis = np.ones(chunk.layout.capacity)
    emphasis[: chunk.count] = np.maximum(1, chunk.outline.distinct_failures / chunk.outline.n)
    return Data(chunk.sample, np.full(chunk.layout.capacity, float(plan.free.sum())), emphasis)


def _run(
    plan: Plan,
    problem: Problem,
    chunk: Chunk,
    data: Data,
    rows: np.ndarray,
    origin: np.ndarray,
    stretch: np.ndarray,
    budget: Budget,
    known: np.ndarray | float,
) -> Runs:
    k, scale, emphasis = origin.shape[1], np.where(stretch == 0, 1, stretch), data.emphasis
    stepper = as_stepper(plan.solver, problem.twice_differentiable)

    def in_precision(origin: np.ndarray, drift: np.ndarray, budget: Budget, dtype: str) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            tasks = np.column_stack([origin, stretch, (known - origin) / scale, drift]).astype(dtype)
        return solve(tasks, rows, data, budget, problem, stepper, chunk.layout, is_mixed=plan.precision == "mixed")

    drift = rough_steps = np.zeros(len(rows))
    if plan.precision == "mixed":
        rough = in_precision(origin, drift, _ROUGH._replace(steps=min(_ROUGH.steps, budget.steps)), "float32")
        reached = np.isfinite(rough[:, 1])
        origin = np.where(reached[:, None] & (stretch != 0), rough[:, 4 : 4 + k], origin)
        astray = rough[:, 0].astype(int) & (RAN_OFF | SHORT_OF_ROOT)
        rough_steps, drift = rough[:, 2], np.where(astray, np.minimum(rough[:, 3], 1), 0)
    result = in_precision(origin, drift, budget, "float64")
    # Results come with the runs on their last axis, along which NumPy is quickest.
    value, across = result[:, 1] / emphasis[rows], np.ascontiguousarray(scale.T)
    hessian = np.moveaxis(result.T[4 + k :].reshape(k, k, -1) / across / across[:, None] / emphasis[rows], -1, 0)
    steps = np.column_stack([rough_steps, result[:, 2]])
    return Runs(result[:, 0].astype(int), value, result[:, 4 : 4 + k], stretch, hessian, steps)
