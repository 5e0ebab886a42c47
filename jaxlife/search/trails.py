"""Trails: the profiles of a posterior, followed from each mode along each parameter until they are of no account."""

from typing import NamedTuple

import numpy as np

from jaxlife.numerics.matrices import definite_root
from jaxlife.posterior.density import Posteriors
from jaxlife.posterior.landmarks import Landmarks, log_growth
from jaxlife.search.gaps import is_gap
from jaxlife.search.modes import Modes, least_curvature
from jaxlife.search.plan import Plan
from jaxlife.search.runs import run
from jaxlife.solver.evidence import AT_MINIMUM, Budget

_SETTLING = Budget(steps=20.0, drift=1e4, tolerance=5e-3)
STEPS, _ROUNDS = 32, 44
# Within this much of its peak, the log of the density or of a variance's integrand is followed in short steps.
_NEAR, _USUAL_CHANGE, _MOST_CHANGE = 14.0, 2.5, 7.0
_USUAL_MISS, _MOST_MISS = 2.0, 5.0
# A trail ends this far below the peak, if the prior is proper; or this far out, on a log scale and in first steps.
_DEEP, _ABYSS, _FAR_IN_LOGS, _FAR_IN_STEPS = 200.0, 1e5, 30.0, 1e3


class _Trails(NamedTuple):
    """By trail and step. The marginal density is Laplace's."""

    point: np.ndarray
    plain: np.ndarray
    root: np.ndarray  # of the curvature in the other coordinates
    distance: np.ndarray
    log_density: np.ndarray
    log_marginal: np.ndarray
    is_sure: np.ndarray


def follow(plan: Plan, posteriors: Posteriors, modes: Modes, each: int) -> Landmarks:
    """Every sample has `each` modes."""
    walk = _Walk(plan, posteriors, modes)
    at = np.arange(len(walk.rows))
    for _ in range(_ROUNDS):
        if not (at := walk.advance(at)).size:
            break
    # Close to the mode, a density that ends does so with its support. Further out, a formula has given out.
    is_close = walk.last(slice(None)).distance < np.where(walk.is_linear, 20 * walk.first, 8)
    has_end = (walk.taken == 0) | (walk.is_blocked & is_close)
    trails = _Trails(*(field[:, : max(2, walk.taken.max() + 1)] for field in walk.trails))
    marks = _as_landmarks(trails, walk.taken, walk.first, walk.is_axis, walk.is_linear, has_end)
    return Landmarks(*(field.reshape(-1, each * 2 * int(plan.free.sum()), *field.shape[1:]) for field in marks))


class _Walk:
    """All the trails at once. Each mode has one up and one down each free coordinate, which is that trail's axis."""

    def __init__(self, plan: Plan, posteriors: Posteriors, modes: Modes) -> None:
        self.plan, self.posteriors, self.size = plan, posteriors, (size := int(plan.free.sum()))
        of_mode, along = np.divmod(every := np.arange(len(modes.rows) * 2 * size), 2 * size)
        self.is_axis, self.rows = np.arange(size) == along[:, None] // 2, modes.rows[of_mode]
        self.stretch = modes.stretch[of_mode][:, plan.free]
        is_linear = plan.model.space.is_real & ~is_gap(plan.model, posteriors.chunk, self.rows)
        self.is_linear = is_linear[:, plan.free][self.is_axis]
        factor = np.linalg.inv(modes.root)
        covariance = (factor @ factor.mT)[of_mode, along // 2]
        self.direction = (1.0 - 2 * (along[:, None] % 2)) * covariance / covariance[self.is_axis][:, None]
        self.first = np.minimum(1.4 * np.sqrt(covariance[self.is_axis]), 5 * self.stretch[self.is_axis])
        self.step, self.decline = self.first.copy(), np.zeros(len(every))
        self.taken, self.setbacks = np.zeros((2, len(every)), int)
        self.is_blocked = np.zeros(len(every), bool)

        start = self._seen(every, modes.v[of_mode], modes.value[of_mode], modes.hessian[of_mode], 0 * self.first)
        self.trails = _Trails(*(np.repeat(field[:, None], STEPS, axis=1) for field in start))
        self.trails.log_density[:, 1:] = self.trails.log_marginal[:, 1:] = -np.inf
        self.trails.is_sure[:, 1:] = False
        self.centre, self.spread = self._value(every, start), np.full(len(every), np.nan)
        # The logs of the marginal density and of the variance's integrand: at the last step, and at their highest.
        self.levels, self.peaks = np.tile(start.log_marginal, (2, 2, 1))

    def last(self, at: np.ndarray | slice) -> _Trails:
        return _Trails(*(field[np.arange(len(self.rows))[at], self.taken[at]] for field in self.trails))

    def _value(self, at: np.ndarray, steps: _Trails) -> np.ndarray:
        """Of each trail's own parameter."""
        return self.posteriors.natural(steps.plain)[self.is_axis[at]]

    def _seen(
        self, at: np.ndarray, v: np.ndarray, value: np.ndarray, hessian: np.ndarray, distance: np.ndarray
    ) -> _Trails:
        free, others = self.plan.free, ~self.is_axis[at]
        plain, rest = self.posteriors.located(self.rows[at], v)
        curvature = np.where(others[:, None] & others[..., None], hessian[:, free][:, :, free], np.eye(self.size))
        root = definite_root(curvature, least_curvature(self.stretch[at]) * others)
        log_density = np.where(np.isfinite(rest - value), rest - value, -np.inf)
        log_volume = (self.size - 1) / 2 * np.log(2 * np.pi) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        return _Trails(
            v[:, free], plain[:, free], root, distance, log_density, log_density + log_volume, np.ones(len(at), bool)
        )

    def _try(self, at: np.ndarray, last: _Trails) -> tuple[_Trails, np.ndarray]:
        """The next steps, and how far each is from where it was expected, in its own deviations."""
        guess = last.point + self.step[at, None] * self.direction[at]
        stretch = np.zeros((len(at), len(self.plan.free)))
        stretch[:, self.plan.free] = self.stretch[at] * ~self.is_axis[at]
        runs = run(self.plan, self.posteriors.chunk, self.rows[at], self.posteriors.whole(guess), stretch, _SETTLING)
        new = self._seen(at, runs.u, runs.value, runs.hessian, last.distance + self.step[at])
        new.is_sure[:] = runs.evidence & AT_MINIMUM > 0
        # Where the others' optimum is about to vanish, Laplace's volume would grow without bound.
        room = 0.5 + self.size * new.is_sure * np.abs((new.point - last.point) / self.stretch[at]).max(axis=1)
        new.log_marginal[:] = np.minimum(
            new.log_marginal, new.log_density + last.log_marginal - last.log_density + room
        )
        return new, np.linalg.norm(np.einsum("rij,rj->ri", new.root, new.point - guess), axis=1)

    def advance(self, at: np.ndarray) -> np.ndarray:
        """Try a step on these trails, and return those that go on."""
        new, miss = self._try(at, last := self.last(at))
        value, centre = self._value(at, new), self.centre[at]
        self.spread[at] = np.where(self.taken[at] == 0, np.fmax(np.abs(value - centre), 1e-300), self.spread[at])
        before, now = (
            self.levels[:, at],
            new.log_marginal + np.outer([0, 2], log_growth(value, centre, self.spread[at]).clip(0, 700)),
        )
        is_near = np.maximum(now, before) > self.peaks[:, at] - _NEAR
        change, miss, drop = (
            np.where(is_near, np.abs(now - before), 0).max(axis=0),
            miss * is_near.any(axis=0),
            before[0] - now[0],
        )

        self.is_blocked[at] = is_blocked = ~np.isfinite(new.log_marginal)
        # A run that began beyond a sharp edge is still on its way back.
        is_astray = ~new.is_sure & (drop > _MOST_CHANGE + 4 * self.decline[at] * self.step[at])
        is_hasty = ((change > _MOST_CHANGE) | (miss > _MOST_MISS)) & (self.setbacks[at] < 2)
        kept = at[is_kept := ~(is_blocked | is_astray | is_hasty)]
        self.setbacks[at] = np.where(is_kept, 0, self.setbacks[at] + 1)
        self.taken[kept] += 1
        for field, found in zip(self.trails, new, strict=True):
            field[kept, self.taken[kept]] = found[is_kept]
        self.direction[kept] = (new.point - last.point)[is_kept] / self.step[kept, None]
        self.levels[:, kept], self.decline[kept] = now[:, is_kept], np.maximum(drop[is_kept], 0) / self.step[kept]
        self.peaks = np.maximum(self.peaks, self.levels)

        depth = np.min(self.peaks[:, at] - self.levels[:, at], axis=0)
        careful = np.clip(np.fmin(np.sqrt(_USUAL_CHANGE / change), np.sqrt(_USUAL_MISS / miss)), 0.6, 2)
        # On a log scale an integrand can regain only a few units for each unit of the way.
        bold = np.where(self.is_linear[at], 4, np.clip((depth - _NEAR) / 3 / self.step[at], 1.5, 4))
        self.step[at] *= np.where(is_kept, np.where(depth > _NEAR, bold, careful), np.where(is_blocked, 0.25, 0.4))
        self.step[kept] = np.maximum(self.step[kept], self.first[kept] / 4)
        reach = np.where(self.is_linear[at], _FAR_IN_STEPS * self.first[at], _FAR_IN_LOGS)
        is_done = (self.trails.distance[at, self.taken[at]] > reach) & (depth > _NEAR)
        is_done |= depth > (_DEEP if self.posteriors.density.prior.is_proper else _ABYSS)
        return at[~is_done & (self.taken[at] < STEPS - 1) & (self.setbacks[at] < 4)]


def _as_landmarks(
    trails: _Trails,
    taken: np.ndarray,
    first: np.ndarray,
    is_axis: np.ndarray,
    is_linear: np.ndarray,
    has_end: np.ndarray,
) -> Landmarks:
    """By trail and step."""
    every, steps = np.arange(len(taken))[:, None], np.arange(trails.distance.shape[1])
    before, after = (np.clip(steps + move, 0, taken[:, None]) for move in (-1, 1))
    span = trails.distance[every, after] - trails.distance[every, before]
    behind = trails.distance - trails.distance[every, before]
    # A long step ahead says little of the mass near a point.
    spacing = np.where(span > 0, np.where(behind > 0, np.minimum(span / 2, 1.5 * behind), span / 2), first[:, None] / 2)
    chord = trails.point[every, after] - trails.point[every, before]
    way = np.sum(chord * is_axis[:, None], axis=2, keepdims=True)
    slope = np.where(is_axis[:, None] | (way == 0), 0, chord / way)
    # Along the axis a component spans its step, and across it the others follow the trail.
    column = np.where(
        is_axis[:, None], 1 / (0.65 * spacing[..., None]), -np.einsum("wsij,wsj->wsi", trails.root, slope)
    )
    root = np.where(is_axis[:, None, None], column[..., None], trails.root)

    is_usable = (steps <= taken[:, None]) & (
        trails.is_sure | (trails.is_sure.sum(axis=1, keepdims=True) < taken[:, None] / 2 + 2)
    )
    ends = np.sort(np.where(is_usable, steps, 0), axis=1)[:, -2:]
    # A tail that falls as a power of a real parameter is straight in the log of the distance.
    distance = trails.distance[every, ends]
    log_slope = np.where(is_linear[:, None], np.log(distance + first[:, None]), 0)
    marginal, profile = (each[every, ends] + log_slope for each in (trails.log_marginal, trails.log_density))
    # Where the others' law has a sharp edge, Laplace's volume shrinks although the true one does not.
    rise = np.maximum(np.diff(marginal), np.diff(profile))[:, 0]
    # Steps this short mean that the others' optimum gave out there, which says nothing of the edge.
    rise = np.where(np.diff(distance)[:, 0] < first / 4, np.minimum(rise, -0.5), rise)
    apart = np.diff(np.where(is_linear[:, None], log_slope, distance))[:, 0]
    log_mass = trails.log_marginal + np.log(spacing)
    return Landmarks(
        trails.point,
        trails.plain,
        root,
        trails.log_density,
        log_mass,
        ends,
        np.where(has_end, np.nan, apart),
        marginal[:, 1],
        rise,
    )
