"""Points that outline each sample's posterior, and the proposal that covers them.

A trail leads from a mode along one parameter, with the others at their best. Laplace's method gives the mass around
each of its points. Trails reach far beyond any draw, so they show what draws would miss.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jaxlife.posterior.proposal import COMPONENTS, Proposal, kernel

# A slope of a log integrand that is no steeper is level, to within the solver's tolerance.
_LEVEL = 0.02
# Beyond a valley this far below its total, what an integrand does is out of the draws' reach.
_VALLEY = -10.0
_LEAST_NEED, _MOST_CANDIDATES = 1e-6, 256


class Landmarks(NamedTuple):
    """By sample, trail and step. Step 0 is the mode. Steps that were not taken have a `log_mass` of -inf."""

    point: np.ndarray  # in the search's free coordinates
    plain: np.ndarray  # in the free plain ones
    root: np.ndarray  # as in `Proposal`
    log_density: np.ndarray
    log_mass: np.ndarray
    # By sample and trail, of its far end: the two last steps that are sure, the distance between them, and the log
    # of the marginal density at the last and its rise from the other. The distance is NaN where the support ends.
    ends: np.ndarray
    distance: np.ndarray
    log_last: np.ndarray
    rise: np.ndarray

    def select(self, index: Any) -> Landmarks:
        return Landmarks(*(field[index] for field in self))

    @property
    def log_total(self) -> np.ndarray:
        """Roughly, the log of each posterior's integral."""
        return log_sum(self.log_mass, (1, 2)) - np.log(self.point.shape[3])

    def is_improper(self) -> np.ndarray:
        """By sample and trail, whether the density fails to fall toward the edge."""
        return self.rise / self.distance > -_LEVEL

    def up_to_valleys(self, among: np.ndarray) -> Landmarks:
        """In these samples, a trail that goes far below the mode ends at its lowest step, or once it is very low."""
        height = np.where(self.log_mass > -np.inf, self.log_mass - self.log_mass[:, :1, :1], np.inf)
        is_deep = among[:, None] & (height.min(axis=2) < 2 * _VALLEY)
        is_cut = is_deep[..., None] & (
            np.arange(height.shape[2]) > np.maximum(height, 4 * _VALLEY).argmin(axis=2)[..., None]
        )
        has_end = (is_cut & (height < np.inf)).any(axis=2) | (is_deep & self.is_improper())
        return self._replace(
            log_mass=np.where(is_cut, -np.inf, self.log_mass), distance=np.where(has_end, np.nan, self.distance)
        )


class Tails(NamedTuple):
    """By sample and integrand: whether its integral diverges within reach of the draws, or only beyond it.

    `log_terms` has the steps too, and holds each landmark's part of the integral. Those beyond reach are left out.
    """

    diverges: np.ndarray
    diverges_remotely: np.ndarray
    log_terms: np.ndarray
    log_beyond: np.ndarray

    def missing(self, log_unseen: np.ndarray) -> np.ndarray:
        """The part of each integral that the draws are likely to miss. Trails overlap, so the worst speaks for all."""
        return np.exp(self.log_terms + log_unseen[:, None]).sum(axis=3).max(axis=2) + np.exp(self.log_beyond)


def log_sum(logs: np.ndarray, axis: Any) -> np.ndarray:
    top = np.clip(np.max(logs, axis, keepdims=True), -1e300, 1e300)
    return np.log(np.sum(np.exp(logs - top), axis)) + np.squeeze(top, axis)


def tails_of(marks: Landmarks, log_integrand: np.ndarray, log_total: np.ndarray, are_parameters: bool = False) -> Tails:
    """`log_integrand` is by sample, integrand, trail and step, and is taken over `log_total`.

    There may be one for each parameter. How those end is for their own trails to say.
    """
    terms = marks.log_mass[:, None] + log_integrand - log_total[..., None, None]
    terms = np.where(np.isnan(terms), -np.inf, terms)
    before, last = np.moveaxis(np.take_along_axis(log_integrand, marks.ends[:, None], axis=3), 3, 0)
    growth, distance = np.where(last == np.inf, np.inf, last - before), marks.distance[:, None]
    number, axis = np.arange(terms.shape[1])[:, None], np.arange(terms.shape[2]) // 2 % marks.point.shape[3]
    is_own = (number == axis) | (not are_parameters)
    distance, is_deep = (
        np.where(is_own, distance, np.nan),
        marks.log_mass[:, None] - log_total[..., None, None] < 5 * _VALLEY,
    )
    terms = np.where(is_deep & ~is_own[..., None], -np.inf, terms)
    slope = (marks.rise[:, None] + growth) / distance
    runs_away = ((slope > -_LEVEL) & (growth / distance > _LEVEL)) | (terms == np.inf).any(axis=3)
    beyond = marks.log_last[:, None] + last - log_total[..., None] - np.log(np.maximum(-slope, 1e-3))
    # The lowest step of a trail that runs away divides the bulk from the rest.
    height = np.where(marks.log_mass[:, None] > -np.inf, terms, np.inf)
    steps = np.arange(terms.shape[3])
    is_cut = runs_away[..., None] & (steps > height.argmin(axis=3)[..., None])
    is_near = runs_away & (height.min(axis=3) > _VALLEY)
    beyond = np.where(runs_away | np.isnan(beyond), -np.inf, beyond)
    # What fades within a few steps is seen if the last landmark is.
    is_local = slope * distance < -0.4
    terms = np.where(
        is_local[..., None] & (steps == marks.ends[:, None, :, 1:]), np.logaddexp(terms, beyond[..., None]), terms
    )
    beyond = np.where(is_local, -np.inf, beyond)
    return Tails(is_near.any(axis=2), runs_away.any(axis=2), np.where(is_cut, -np.inf, terms), log_sum(beyond, 2))


def log_growth(values: np.ndarray, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The log of a positive function that grows as the distance from the centre does, in units of the spread."""
    return np.log(np.hypot(1, (values - centre) / spread))


def covering(marks: Landmarks, values: np.ndarray, first: np.ndarray) -> Proposal:
    """Components go where the mass or a parameter's variance lies, and is not yet covered by an earlier one.

    `values` has the parameters by sample, parameter, trail and step, and `first` the modes' own roots by trail.
    """
    count, size = len(values), values.shape[1]
    log_share = marks.log_mass - marks.log_total[:, None, None]
    centre = values[:, :, :1, :1]
    steps = np.abs(values[..., 1] - values[..., 0])
    spread = np.fmax(np.nan_to_num(steps[:, :, : 2 * size], posinf=0).max(axis=2), 1e-300)[..., None, None]
    squares = 2 * log_growth(values, centre, spread)
    terms = tails_of(marks, squares, marks.log_total[:, None], True).log_terms
    terms = terms - log_sum(terms, (2, 3))[..., None, None] + np.log(size)
    need = np.exp(np.fmax(log_share, np.max(terms, axis=1)))
    # A mode stands for the first steps of all its trails.
    is_first = np.arange(need.shape[1]) % (2 * size) == 0
    need[..., 0], root = is_first * need[..., 0] * 3, marks.root.copy()
    root[:, is_first, 0] = first
    need = np.where(need > _LEAST_NEED, need, 0).reshape(count, -1)
    order = np.argsort(-need, axis=1, kind="stable")[:, : np.clip((need > 0).sum(axis=1).max(), 1, _MOST_CANDIDATES)]
    each = np.arange(count)[:, None], order
    point, root = marks.point.reshape(count, -1, size)[each], root.reshape(count, -1, size, size)[each]
    return _greedily(need[each], point, root)


def _greedily(need: np.ndarray, point: np.ndarray, root: np.ndarray) -> Proposal:
    """A rare region gets more than its share, since it takes a few draws to measure at all."""
    count, size = len(need), point.shape[2]
    log_height, wanted = np.linalg.slogdet(root)[1], need**0.6
    covered = np.zeros_like(need)
    found = Proposal(
        np.zeros((count, COMPONENTS)),
        np.zeros((count, COMPONENTS, size)),
        np.tile(np.eye(size), (count, COMPONENTS, 1, 1)),
    )
    for c in range(COMPONENTS):
        lack = np.where(covered < 0.6 * wanted, wanted - covered, 0)
        best = np.argmax(lack, axis=1)
        if not (at := np.flatnonzero(lack.max(axis=1) > 0)).size:
            break
        chosen = at, best[at]
        found.share[at, c], found.centre[at, c], found.root[at, c] = lack[chosen], point[chosen], root[chosen]
        offsets = (point[at] - point[chosen][:, None]) @ root[chosen].mT
        ratio = np.exp(np.minimum(log_height[chosen][:, None] - log_height[at], 0))
        covered[at] += (
            lack[chosen][:, None] * ratio * np.nan_to_num(kernel(np.einsum("rpj,rpj->rp", offsets, offsets), size))
        )
    found.share[:, 0] += found.share[:, 0] == 0
    return found._replace(share=found.share / found.share.sum(axis=1, keepdims=True))
