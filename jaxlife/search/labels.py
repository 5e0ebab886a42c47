"""Parts of the same family can swap their names, and nothing changes. They are put in the order of their medians."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import cycle, islice, permutations, product

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.distributions.model import Mixture, Model, Piece
from jaxlife.distributions.regression import RegressionModel
from jaxlife.numerics import logspace, points
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import light_layout
from jaxlife.runtime.programs import map_rows, over_rows
from jaxlife.search.gaps import inward, outward, times_of
from jaxlife.search.parts import known_failures
from jaxlife.search.plan import Plan
from jaxlife.search.runs import ONE_LOOK, run
from jaxlife.search.status import CONVERGED, Judged


@program
def _medians(u: Array, count: Array, *, model: Model, lanes: int) -> Array:
    """Of all units, and of those that fail, which tells apart the parts in which most never do."""

    def one(u: Array) -> Array:
        law = model.at(u).internal
        log_p = logspace.LOG_HALF + jnp.stack([0.0, law.at_the_end()[0]])
        log_q = logspace.log1mexp(log_p)
        return law.or_never(law.invert(points.probability(log_p, log_q)).value, log_q)

    return map_rows(one, count, lanes, u)


def _alike(whole: Piece, fixed: np.ndarray, varied: tuple[int, ...]) -> list[list[int]]:
    """The groups of parts that have one family, the same values held, and formulas for the same parameters."""
    own, pieces, groups = fixed[whole.span], whole.model.pieces, defaultdict(list)
    for j, piece in enumerate(pieces):
        weight = own[j] if isinstance(whole.model.operation, Mixture) and j < len(pieces) - 1 else np.nan
        has_formula = np.isin(np.arange(len(fixed))[whole.span][piece.span], varied).tobytes()
        groups[piece.model, repr(np.append(weight, own[piece.span]).tolist()), has_formula].append(j)
    return [group for group in groups.values() if len(group) > 1]


def in_order(
    model: Model, fixed: np.ndarray, u: np.ndarray, is_named: np.ndarray, like: np.ndarray | None = None, turn: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Plain coordinates with their parts in order, and the column that each came from.

    `is_named` says, by row and mode, whether the data name it, so that it keeps its place. The order is that of rising
    medians, or that which the medians have at the coordinates `like`. A `turn` counts on through the other orders.
    """
    u, source, sign = u.copy(), np.tile(np.arange(u.shape[1]), (len(u), 1)), np.ones(u.shape)
    for whole in (piece for piece in model.descend() if len(piece.model.pieces) > 1):
        pieces, own, came_from = whole.model.pieces, u[:, whole.span], source[:, whole.span]
        for group in _alike(whole, fixed, model.varied):
            part, columns = pieces[group[0]].model, np.array([np.arange(len(own.T))[pieces[j].span] for j in group])
            ranks = _ranks(part, own[:, columns])
            wanted = np.array(next(islice(cycle(permutations(range(len(group)))), turn, None)))
            wanted = wanted if like is None else _ranks(part, like[None, whole.span][:, columns])
            stays = is_named[:, group] if model.modes and whole == model.parted else np.zeros(ranks.shape, bool)
            order, own_place = np.empty_like(ranks), len(group) + np.arange(len(group))
            places, parts = (np.argsort(np.where(stays, own_place, each), axis=1) for each in (wanted, ranks))
            np.put_along_axis(order, places, parts, axis=1)
            for array in (own, came_from, sign[:, whole.span]):
                array[:, columns] = np.take_along_axis(array[:, columns], order[..., None], axis=1)
            if isinstance(whole.model.operation, Mixture):
                moved = (order != np.arange(len(group))).any(axis=1)
                own[moved, : len(pieces) - 1] = _reweighted(own[moved, : len(pieces) - 1], group, order[moved])
                sign[moved, whole.first] *= -1
    return _with_coefficients(model, u, source, sign) if isinstance(model, RegressionModel) else (u, source)


def _with_coefficients(
    model: RegressionModel, u: np.ndarray, source: np.ndarray, sign: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """They go with their parameter, and change their sign with the logit of a weight."""
    k, before = len(model.base.space), u.copy()
    blocks = {block.target: k + np.array(block.columns) for block in model.blocks}
    for j, other in product(model.varied, repeat=2):
        if len(blocks[j]) == len(blocks[other]):
            at = np.flatnonzero(source[:, j] == other)[:, None]
            u[at, blocks[j]], source[at, blocks[j]] = sign[at, j] * before[at, blocks[other]], blocks[other]
    return u, source


def _ranks(part: Model, u: np.ndarray) -> np.ndarray:
    """Of the medians, by row and part."""
    medians = over_rows(partial(_medians, model=part), 16, light_layout(len(u)), u.reshape(-1, u.shape[2])).reshape(
        len(u), -1, 2
    )
    return np.argsort(np.lexsort((medians[..., 1], medians[..., 0]), axis=1), axis=1)


def _reweighted(logits: np.ndarray, group: list[int], order: np.ndarray) -> np.ndarray:
    if logits.shape[1] == 1:
        return -logits
    weights = scipy.special.expit(logits)
    weights = np.column_stack([weights, 1 - weights.sum(axis=1)])
    weights[:, group] = np.take_along_axis(weights[:, group], order, axis=1)
    return scipy.special.logit(weights[:, :-1])


def relabel(plan: Plan, chunk: Chunk, rows: np.ndarray, runs: Judged) -> None:
    """Put the parts of each optimum in order, where that leaves the objective as it is."""
    model, fixed = plan.model, np.atleast_2d(plan.fixed)[0]
    if model.parted is None or not (at := np.flatnonzero(runs.status == CONVERGED)).size:
        return
    plain = outward(model, chunk, rows[at], runs.u[at])
    u, source = in_order(model, fixed, plain, known_failures(model, chunk, rows[at])[:, 1:] > 0, plan.ordered_like)
    if not (moved := (source != np.arange(len(fixed))).any(axis=1)).any():
        return
    at, source, times = at[moved], source[moved], times_of(model, chunk)
    # A part takes its wall along.
    before = np.full(source.shape, np.nan)
    for j, each in times.items():
        before[:, j] = each[rows[at]]
    for j, each in times.items():
        each[rows[at]] = np.take_along_axis(before, source, axis=1)[:, j]
    origin, stretch = inward(model, chunk, rows[at], u[moved]), np.take_along_axis(runs.stretch[at], source, axis=1)
    there = run(replace(plan, precision="float64"), chunk, rows[at], origin, stretch, ONE_LOOK)
    # A corner keeps its gap, and the slope that stands for its curvature.
    is_shut = (stretch == 0) & plan.free
    came_from = runs.hessian[at[:, None], source, source]
    diagonal = np.arange(len(fixed))
    there.hessian[:, diagonal, diagonal] = np.where(is_shut, came_from, there.hessian[:, diagonal, diagonal])
    there = there._replace(u=np.where(is_shut, np.take_along_axis(runs.u[at], source, axis=1), there.u))
    same = np.abs(there.value - runs.value[at]) <= 10 * plan.method.noticeable(runs.value[at]) + 1e-11
    for name in ("u", "stretch", "hessian"):
        getattr(runs, name)[at[same]] = getattr(there, name)[same]
    for j, each in times.items():
        each[rows[at[~same]]] = before[~same, j]
