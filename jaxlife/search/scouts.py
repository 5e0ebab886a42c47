"""Scouts: runs from points spread along each parameter, in search of the optima that the first run did not reach."""

from typing import NamedTuple

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import ANCHORS
from jaxlife.distributions.model import Effects, Model, Placement
from jaxlife.search import cusps
from jaxlife.search.plan import Plan
from jaxlife.search.runs import Runs, guess, run
from jaxlife.search.splits import splits_of
from jaxlife.search.status import CONVERGED, Judged, judge
from jaxlife.search.trials import side_by_side
from jaxlife.solver.evidence import AT_MINIMUM, FLAT, JOINED, RAN_OFF, Budget
from jaxlife.theory.rescaling import spread_points

# The points of an outline that a start is fitted to. A few close times can hold an optimum of their own.
WHOLE = np.arange(ANCHORS)
ENDS = WHOLE // 6 * (ANCHORS - 1)
LOWER, MIDDLE, UPPER = (WHOLE // 2 + first for first in (0, 3, 6))

_SETTLING = Budget(steps=6.0, drift=25.0, tolerance=0.1)


class Party(NamedTuple):
    """Where scouts begin, in natural steps from home, and how far they may go."""

    # Along one axis at a time, with the other parameters started to suit.
    rungs: tuple[float, ...]
    budget: Budget
    # The further budget of the scouts that go on.
    pursuit: Budget | None = None
    # Whether the others first settle with that axis held. Otherwise a poor start can undo the rung.
    settle: bool = False
    # How many more, for each axis, move all the axes at once, and on what logistic scale.
    joint: int = 0
    spread: float = 1.2
    # More along each axis: a rung, with the view of the outline that it starts from.
    partial: tuple[tuple[float, np.ndarray], ...] = ()
    # In place of rungs: scouts that deal the failures out to the parts in various ways, "usual" or "thorough".
    splits: str | None = None
    # Or scouts that put an end of the support between the times that it can pass.
    between_cusps: bool = False


def axes_of(plan: Plan) -> np.ndarray:
    """The parameters to scout along. Within a wider model, a small base with a closed-form start follows by itself."""
    axes = plan.free & _leading(plan.model)
    return axes if axes.any() or plan.model.parted else plan.free_of_family


def _leading(model: Model) -> np.ndarray:
    if not model.pieces or isinstance(model.operation, Placement):
        return np.full(len(model.space), model.start is None or len(model.space) > 2)
    # The splits see to the weights.
    leading = np.full(len(model.space), len(model.pieces) == 1 and not isinstance(model.operation, Effects))
    for piece in model.pieces:
        leading[piece.span] = _leading(piece.model)
    return leading


def moves_of(party: Party, plan: Plan, chunk: Chunk) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """For each scout its move, NaN where a parameter is left to the start, its view and any split."""
    if party.splits and (parted := plan.model.parted):
        splits = splits_of(parted.model, tuple(plan.free[parted.span]), party.splits == "thorough")
        return np.full((len(splits), len(plan.free)), np.nan), np.tile(WHOLE, (len(splits), 1)), splits
    if party.between_cusps:
        count = cusps.SCOUTS * len(cusps.passing_walls(plan, chunk))
        return np.full((count, len(plan.free)), np.nan), np.tile(WHOLE, (count, 1)), None
    axes = axes_of(plan)
    rungs, views = zip(*[(rung, WHOLE) for rung in party.rungs], *party.partial, strict=True)
    along = [np.where(np.arange(len(axes)) == j, rung, np.nan) for j in np.flatnonzero(axes) for rung in rungs]
    count = int(axes.sum())
    joint = np.full((party.joint * count * (count > 1), len(axes)), np.nan)
    cube = spread_points(len(joint) + 1, count)[1:]
    joint[:, axes] = party.spread * np.log(cube / (1 - cube))
    return np.concatenate([along, joint]), np.array([*views] * count + [WHOLE] * len(joint)), None


def send(party: Party, plan: Plan, chunk: Chunk, rows: np.ndarray, first: Judged, home: np.ndarray) -> Judged:
    """The scouts of each sample, side by side. One that is about to reach the `first` run's optimum stops."""
    moves, views, splits = moves_of(party, plan, chunk)
    known = np.where(first.status[:, None] == CONVERGED, first.u, np.nan)
    repeated, home, stretch, known = (
        np.repeat(part, len(moves), axis=0) for part in (rows, home, first.stretch, known)
    )
    moves, views = (np.tile(table, (len(rows), 1)) for table in (moves, views))
    if party.between_cusps:
        moves = cusps.between_cusps(plan, chunk, rows, home[:: len(home) // len(rows)]) - home
    splits = None if splits is None else np.tile(splits, (len(rows), 1))
    held = plan.model.space.natural(home + moves * stretch)
    # Where every sample is searched widely, all methods send their scouts from the same places.
    key = "scouts", rows.tobytes(), held.tobytes(), views[: len(views) // len(rows)].tobytes(), party.splits
    origin = chunk.shared(key, lambda: guess(plan, chunk, repeated, np.zeros_like(moves), held, views, splits)[0])
    origin, spent = origin.copy(), np.zeros((len(origin), 2))
    if party.settle:
        lone = np.flatnonzero(np.isnan(moves[:, plan.free]).any(axis=1))
        settled = run(plan, chunk, repeated[lone], origin[lone], (stretch * np.isnan(moves))[lone], _SETTLING)
        origin[lone], spent[lone] = settled.u, settled.steps
    runs = run(plan, chunk, repeated, origin, stretch, party.budget, known)
    if party.pursuit is not None:
        runs = _pursue(plan, chunk, repeated, runs, home, known, party.pursuit)
    return side_by_side(judge(plan, chunk, repeated, runs._replace(steps=runs.steps + spent), home), len(rows))


def _pursue(
    plan: Plan, chunk: Chunk, rows: np.ndarray, runs: Runs, home: np.ndarray, known: np.ndarray, budget: Budget
) -> Runs:
    """Most unfinished scouts are on the same few ridges. The hindmost on each goes on, and the others are dropped."""
    unfinished = np.flatnonzero((runs.evidence & (AT_MINIMUM | JOINED | FLAT) == 0) & np.isfinite(runs.value))
    if not unfinished.size:
        return runs
    moved = ((runs.u - home) / np.where(plan.free, runs.stretch, np.inf))[unfinished]
    distance = np.abs(moved).max(axis=1, keepdims=True)
    heading = np.sign(moved) * (np.abs(moved) > np.clip(distance / 10, 1.5, 3))
    order = np.argsort(distance[:, 0], kind="stable")
    on = unfinished[order[np.unique(np.column_stack([rows[unfinished], heading])[order], axis=0, return_index=True)[1]]]
    further = run(plan, chunk, rows[on], runs.u[on], runs.stretch[on], budget, known[on])
    runs = Runs(*map(np.array, runs))
    # A run that had drifted before has no less done so if it now stalls at once.
    drifted = np.where(further.evidence & (AT_MINIMUM | JOINED), 0, runs.evidence[on] & RAN_OFF)
    further = further._replace(evidence=further.evidence | drifted, steps=further.steps + runs.steps[on])
    runs.evidence[unfinished] = JOINED
    for field, new in zip(runs, further, strict=True):
        field[on] = new
    return runs
