"""How widely each sample is searched. That depends on the model, the method and the sample, and not on its batch."""

from collections.abc import Callable, Iterator

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.distributions.regression import RegressionModel
from jaxlife.estimators.kinds import LikelihoodLike, VanishingDistance
from jaxlife.numerics.matrices import invert_free
from jaxlife.search import scouts
from jaxlife.search.corners import touchable, try_corners
from jaxlife.search.cusps import has_cusps
from jaxlife.search.gaps import toward_data
from jaxlife.search.labels import relabel
from jaxlife.search.parts import FEWEST_FAILURES, known_failures
from jaxlife.search.pinned import search_pinned, search_pulled
from jaxlife.search.plan import Pinned, Plan, Pulled
from jaxlife.search.rival_walls import try_rival_walls
from jaxlife.search.runs import THOROUGH
from jaxlife.search.scouts import ENDS, LOWER, MIDDLE, UPPER, Party
from jaxlife.search.starts import by_table, offsets
from jaxlife.search.status import BOUNDARY, CONVERGED, Judged
from jaxlife.search.trials import Found, choose_confirmed, follow_gentle_valleys, press_on, try_starts
from jaxlife.search.version_1 import search_as_version_1
from jaxlife.solver.evidence import Budget
from jaxlife.theory.folding import may_fold

_NEAR, _FAR = Budget(steps=25.0, drift=25.0), Budget(steps=150.0, drift=300.0)
# Far from its wall, a run crawls through rounding error. Optima that can be told from the edge took up to 130 steps.
_ALONG_A_GAP = THOROUGH._replace(steps=160.0)
# A look for a dip that the first run stepped over, or that lies on the other side of home.
_GLANCE = Party((-3.5, 2.5), Budget(steps=16.0, drift=4.0), settle=True, partial=((1, MIDDLE),))
_PAIR = Party((-4, 2.5), _FAR._replace(joining=0.45))
_WIDE = Party((-4, -2, 2, 3.5, 5.5), _NEAR, _FAR, settle=True, joint=3)
# Among many parameters, a shallow optimum has a small basin.
_LAST_RESORT = Party((-7, 0.0, 8), Budget(steps=60.0, drift=100.0), settle=True, joint=8, spread=2.0)
# With one axis, there is time for more rungs.
_LONG = Party(
    (-7, -4.5, -3, -1.5, 1.5, 3, 5.5, 14),
    _NEAR,
    _FAR,
    settle=True,
    partial=((-5.5, ENDS), (-3.5, ENDS), (-2, LOWER), (-2, UPPER)),
)
_SPLITS = Party((), Budget(steps=40.0, drift=15.0), Budget(steps=100.0, drift=50.0), splits="usual")
# Such dips lie close together.
_CUSPS = Party((), Budget(steps=30.0, drift=10.0, joining=0.003), settle=True, between_cusps=True)
# Failures for each free parameter. Below the first, a few close times can make an optimum of their own.
# Below the second they often do, for a distance.
_AMPLE, _SCANT = 12, 6
# A standard error, in natural steps, beyond which an optimum says little about the rest of the objective.
_WEAK = 3.0
_INTO_A_WALL = 15.0
_RUNS_AT_ONCE = 20_000


def search(plan: Plan, chunk: Chunk, rows: np.ndarray) -> Found:
    if isinstance(plan.starts, Pinned):
        return search_pinned(plan, chunk, rows, plan.starts)
    if isinstance(plan.starts, Pulled):
        return search_pulled(plan, chunk, rows, plan.starts)
    if plan.search_version == 1:
        return search_as_version_1(plan, chunk, rows)
    step = max(1, _runs_at_once(chunk) // len(_first_starts(plan)[0]))
    order = _odd_ones_first(chunk.outline.x, rows)
    parts = [_search(plan, chunk, rows[order[start : start + step]]) for start in range(0, len(rows), step)]
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    *best, home = (
        np.concatenate(field).take(back, axis=0)
        for field in zip(*((*part.best, part.home) for part in parts), strict=True)
    )
    return Found(Judged(*best), home, parts[0].tried if len(rows) == 1 else None)


def _runs_at_once(chunk: Chunk) -> int:
    """Their results are held together on the host."""
    return max(_RUNS_AT_ONCE, chunk.layout.tasks)


def _odd_ones_first(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The longest runs are on samples of unusual skew. Begun last, they would keep all other lanes waiting."""
    with np.errstate(all="ignore"):
        low, middle, high = (np.log(x[:, j].take(rows)) for j in (0, x.shape[1] // 2, -1))
        skew = np.nan_to_num((middle - low) / (high - low))
    return np.argsort(-np.abs(skew - skew.mean()))


def _first_starts(plan: Plan) -> tuple[np.ndarray, np.ndarray | float]:
    """Offsets from the central start, and the values that the user gave."""
    if isinstance(plan.starts, np.ndarray):
        return np.zeros_like(plan.starts), plan.starts
    return offsets(plan.starts if isinstance(plan.starts, int) else 1, len(plan.free)), np.nan


def all_optima(plan: Plan, chunk: Chunk, rows: np.ndarray) -> tuple[np.ndarray, Judged]:
    """The best run on each sample and every other optimum, with the position in `rows` of the sample of each."""
    others: list[tuple[np.ndarray, Judged]] = []

    def keep(part: np.ndarray, runs: Judged) -> None:
        at = np.nonzero(runs.status == CONVERGED)
        others.append((part[at[0]], runs.select(at)))

    best = _explore(plan, chunk, rows, keep).best
    owners, runs = zip((np.arange(len(rows)), best), *others, strict=True)
    return np.concatenate(owners), Judged(*map(np.concatenate, zip(*runs, strict=True)))


def _explore(plan: Plan, chunk: Chunk, rows: np.ndarray, watch: Callable[[np.ndarray, Judged], None]) -> Found:
    """The first starts and the scouts. `watch` is shown their runs, side by side, with their samples' positions."""
    offset, held = _first_starts(plan)
    budget = _ALONG_A_GAP if toward_data(plan.model).any() and plan.free.sum() <= 3 else THOROUGH
    tried, home = try_starts(plan, chunk, rows, offset, budget, held)
    best = choose_confirmed(plan, chunk, rows, tried, home)
    watch(np.arange(len(rows)), tried)
    for party, chosen in _parties(plan, chunk, rows, best, home):
        if not chosen.size:
            continue
        step = max(1, _runs_at_once(chunk) // len(scouts.moves_of(party, plan, chunk)[0]))
        for start in range(0, len(chosen), step):
            part = chosen[start : start + step]
            first = best.select(part)
            runs = _join(first.select(np.s_[:, None]), scouts.send(party, plan, chunk, rows[part], first, home[part]))
            for field, new in zip(best, choose_confirmed(plan, chunk, rows[part], runs, home[part]), strict=True):
                field[part] = new
            watch(part, runs)
            if len(rows) == 1:
                tried = _join(tried, runs)
    return Found(best, home, tried)


def _search(plan: Plan, chunk: Chunk, rows: np.ndarray) -> Found:
    best, home, tried = _explore(plan, chunk, rows, lambda *_: None)
    assert tried is not None
    # A run that needed a long way to drift is on a ridge that flattens slowly, and may yet turn.
    distance = best.distance_from(home)
    press_on(plan, chunk, rows, best, THOROUGH._replace(steps=100.0, drift=600.0), (distance > 30) & plan.seeks_best)
    follow_gentle_valleys(plan, chunk, rows, best)
    try_corners(plan, chunk, rows, best, home, corners := touchable(plan, chunk, rows, home))
    has_other_walls = try_rival_walls(plan, chunk, rows, best, corners)
    relabel(plan, chunk, rows, best)
    if len(rows) > 1:
        return Found(best, home)
    if has_other_walls:  # the other runs were in gaps to walls that are gone
        return Found(best, home, best)
    relabel(plan, chunk, rows.repeat(tried.status.size), tried := tried.select(0))
    return Found(best, home, tried)


def _join(left: Judged, right: Judged) -> Judged:
    return Judged(*(np.concatenate(pair, axis=1) for pair in zip(left, right, strict=True)))


def _parties(
    plan: Plan, chunk: Chunk, rows: np.ndarray, best: Judged, home: np.ndarray
) -> Iterator[tuple[Party, np.ndarray]]:
    """Which scouts go out, and for which samples. `best` changes as each party returns."""
    if not plan.seeks_best or not plan.free.any():
        return
    if plan.model.parted:
        party = _SPLITS if plan.starts is None else _SPLITS._replace(splits="thorough")
        yield party, np.flatnonzero(_has_unnamed_parts(plan, chunk, rows, best))
    if scouts.axes_of(plan).any():
        yield from _first_parties(plan, chunk, rows, best, home)
    yield _CUSPS, np.flatnonzero(has_cusps(plan, chunk, rows))
    if scouts.axes_of(plan).sum() > 3:
        yield _LAST_RESORT, np.flatnonzero(best.status != CONVERGED)


def _has_unnamed_parts(plan: Plan, chunk: Chunk, rows: np.ndarray, first: Judged) -> np.ndarray:
    """Whether the data leave open which failures are whose."""
    if not plan.model.modes:
        return np.ones(len(rows), bool)
    unknown, *known = known_failures(plan.model, chunk, rows).T
    return (unknown > 0) & ((np.min(known, axis=0) < FEWEST_FAILURES) | (first.status != CONVERGED))


def _first_parties(
    plan: Plan, chunk: Chunk, rows: np.ndarray, first: Judged, home: np.ndarray
) -> list[tuple[Party, np.ndarray]]:
    one_axis, is_looked_up = scouts.axes_of(plan).sum() == 1, bool(by_table(plan.model))
    wide = _LONG if one_axis else _WIDE
    if plan.starts is not None:
        # Many starts have covered a small family whose start is in closed form.
        family = plan.model.base if isinstance(plan.model, RegressionModel) and not plan.model.varied else plan.model
        covered = len(family.space) <= 2 and not family.pieces and not is_looked_up
        return [] if covered else [(wide, np.arange(len(rows)))]

    per_parameter = chunk.outline.distinct_failures[rows] / plan.free.sum()
    ample = per_parameter >= _AMPLE
    likelihood, converged = isinstance(plan.method, LikelihoodLike), first.status == CONVERGED
    # The minima of a vanishing distance are shallow dips on a slope to the edge, and there can be several.
    if isinstance(plan.method, VanishingDistance) and plan.free.sum() > 1:
        return [(wide, np.arange(len(rows)))]
    if may_fold(plan.model, tuple(plan.free)):
        widely = ~(ample & converged & one_axis & likelihood)
        return [(wide, np.flatnonzero(widely)), (_PAIR, np.flatnonzero(~widely))]
    widely = (first.status > BOUNDARY) | (~ample & is_looked_up) | ((per_parameter < _SCANT) & (not likelihood))
    doubtful = ~converged | (~ample & (not likelihood))
    if (unsure := ~doubtful & (is_looked_up | ~ample)).any():
        doubtful[unsure] = _is_weak(plan, first.select(unsure))
    if one_axis and likelihood and plan.model.walls:
        # Such a run has come along the whole axis from its far side, and a wall is no dip to be missed.
        doubtful &= ~(ample & (first.way_from(home) @ toward_data(plan.model) > _INTO_A_WALL))
    return [(wide, np.flatnonzero(widely)), (_GLANCE, np.flatnonzero(doubtful & ~widely))]


def _is_weak(plan: Plan, runs: Judged) -> np.ndarray:
    curvature = plan.method.in_likelihood_units(runs.stretched_hessian, runs.value)
    variance = np.diagonal(invert_free(curvature, plan.free), axis1=1, axis2=2)
    return ~np.all(variance[:, scouts.axes_of(plan)] < _WEAK**2, axis=1)
