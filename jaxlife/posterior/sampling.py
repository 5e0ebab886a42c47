"""Draws from each posterior: by importance sampling, adapted if need be, and by Markov chains if that fails."""

from __future__ import annotations

import hashlib
from typing import Any, NamedTuple

import numpy as np

from jaxlife.estimators.posterior import Effort
from jaxlife.posterior.chains import CHAINS, run_chains
from jaxlife.posterior.density import Posteriors
from jaxlife.posterior.diagnostics import has_heavy_tail, mixing, pareto_k
from jaxlife.posterior.landmarks import Landmarks, log_sum, tails_of
from jaxlife.posterior.proposal import GROUPS, Proposal, draw, log_density, refitted

_ADAPTATIONS, _HIGH_KURTOSIS = 3, 100
# Of the draws, the effective share below which the proposal is adapted, and that below which it is given up.
# The second also holds for the terms of a variance, which may all come from a far ridge.
_GOOD_SHARE, _LEAST_SHARE = 0.3, 0.1
_MOST_R_HAT, _MOST_MISSING = 1.05, 0.005


class Draws(NamedTuple):
    """By sample. `plain` has the free coordinates and then the draws, and the weights add up to 1."""

    plain: np.ndarray
    weight: np.ndarray
    log_integral: np.ndarray
    effective: np.ndarray
    pareto_k: np.ndarray
    r_hat: np.ndarray  # NaN unless chains made them
    is_sound: np.ndarray
    # By trail and step, the log of the chance that no draw comes near that landmark.
    log_unseen: np.ndarray

    def select(self, index: Any) -> Draws:
        return Draws(*(field[index] for field in self))

    def thinned(self, factor: int) -> Draws:
        """The first of each group, which are as evenly spread as the whole."""

        def part(values: np.ndarray) -> np.ndarray:
            groups = values.reshape(*values.shape[:-1], GROUPS, -1)
            return groups[..., : groups.shape[-1] // factor].reshape(*values.shape[:-1], -1)

        weight = part(self.weight)
        return self._replace(
            plain=part(self.plain),
            weight=weight / weight.sum(axis=1, keepdims=True),
            log_unseen=self.log_unseen / factor,
        )


def streams_for(seed: int, times: np.ndarray) -> list[np.random.Generator]:
    """Each follows from the seed and some times of its own sample. Their last digits vary with the layout."""
    digests = (hashlib.sha256(row.tobytes()).digest() for row in np.frexp(times)[0].astype("<f4"))
    return [np.random.default_rng([seed, int.from_bytes(digest[:8], "little")]) for digest in digests]


def sample(
    posteriors: Posteriors, rows: np.ndarray, marks: Landmarks, proposal: Proposal, effort: Effort, streams: list[Any]
) -> Draws:
    points, found = _weighted(posteriors, rows, marks, proposal, effort, streams)
    at = np.arange(len(rows))
    for number in range(_ADAPTATIONS):
        is_poor, emphasis = _shortfall(posteriors, found.select(at) if len(at) < len(rows) else found, not number)
        if not (at := at[is_poor]).size:
            break
        _put(proposal, at, own := refitted(posteriors, proposal.select(at), points[at], emphasis))
        points[at], again = _weighted(posteriors, rows[at], marks.select(at), own, effort, [streams[i] for i in at])
        _put(found, at, again)
    if (at := np.flatnonzero((~found.is_sound | effort.is_by_chains) & (found.effective > 0))).size:
        own_streams = [streams[i] for i in at]
        starts = np.array([_dispersed(points[i], found.weight[i], streams[i]) for i in at])
        chained = _by_chains(posteriors, rows[at], marks.select(at), proposal.select(at), starts, effort, own_streams)
        _put(found, at, chained._replace(pareto_k=found.pareto_k[at]))
    return found


def _put(whole: Any, at: np.ndarray, part: Any) -> None:
    for field, new in zip(whole, part, strict=True):
        field[at] = new


def _weighted(
    posteriors: Posteriors, rows: np.ndarray, marks: Landmarks, proposal: Proposal, effort: Effort, streams: list[Any]
) -> tuple[np.ndarray, Draws]:
    points, log_proposed = draw(posteriors, proposal, effort.draws, effort.seed, streams)
    log_target, plain = posteriors.at(rows, points)
    log_weight = np.fmax(log_target - log_proposed, -np.inf)
    top = log_weight.max(axis=1, keepdims=True)
    weight = np.exp(log_weight - top)
    weight /= (total := weight.sum(axis=1, keepdims=True))
    effective = 1 / np.einsum("rn,rn->r", weight, weight)
    at_marks = log_density(posteriors, proposal, marks.point.reshape(len(rows), -1, points.shape[1]).mT)
    nearby = effort.draws * np.exp(at_marks.reshape(marks.log_mass.shape) + marks.log_mass - marks.log_density)
    log_integral, r_hat = (top + np.log(total / effort.draws))[:, 0], np.full(len(rows), np.nan)
    log_unseen = -np.nan_to_num(nearby)
    is_sound = _is_ample(marks, effort, effective, log_integral, log_unseen) & ~has_heavy_tail(weight)
    return np.array(points), Draws(
        np.array(plain), weight, log_integral, effective, pareto_k(weight), r_hat, is_sound, log_unseen
    )


def _is_ample(
    marks: Landmarks, effort: Effort, effective: np.ndarray, log_integral: np.ndarray, log_unseen: np.ndarray
) -> np.ndarray:
    """Whether the draws count for enough, and little of the mass lies where none is likely to come."""
    tails = tails_of(marks, np.zeros_like(marks.log_mass[:, None]), log_integral[:, None])
    return (effective >= _LEAST_SHARE * effort.draws) & (tails.missing(log_unseen)[:, 0] < _MOST_MISSING)


def _shortfall(posteriors: Posteriors, found: Draws, is_first: bool) -> tuple[np.ndarray, np.ndarray]:
    """Which samples need a better proposal; and for those, weights that favour what the variances rest on."""
    weight, count = found.weight[:, None], found.weight.shape[1]
    values = np.where(weight > 0, posteriors.natural(found.plain), 0)
    values -= np.vecdot(weight, values)[..., None]
    squares = weight * values**2
    variance = squares.sum(axis=2, keepdims=True)
    of_variances = (variance[..., 0] ** 2 / np.vecdot(squares, squares)).min(axis=1)
    is_poor = (found.effective < _GOOD_SHARE * count) | (of_variances < _LEAST_SHARE * count)
    if is_first:  # where a variance rests on far draws, they may look even and still miss a lopsided ridge
        is_poor |= (np.vecdot(squares, values**2) > _HIGH_KURTOSIS * variance[..., 0] ** 2).any(axis=1)
    is_poor = (is_poor | ~found.is_sound) & (found.effective > 0)
    return is_poor, found.weight[is_poor] + np.nan_to_num(squares[is_poor] / variance[is_poor]).mean(axis=1) / 2


def _dispersed(points: np.ndarray, weight: np.ndarray, stream: np.random.Generator) -> np.ndarray:
    """Different draws for all the chains, chosen by flattened weights. Chains that start alike would seem to agree."""
    order = np.argsort(-np.log(weight) / 2 - stream.gumbel(size=len(weight)), kind="stable")
    return points[:, np.resize(order[: np.count_nonzero(weight)], CHAINS)]


def _by_chains(
    posteriors: Posteriors,
    rows: np.ndarray,
    marks: Landmarks,
    proposal: Proposal,
    starts: np.ndarray,
    effort: Effort,
    streams: list[Any],
) -> Draws:
    """Each run warms up the next, and the proposal is refitted to it. Chains that mix slowly get a longer one."""
    count, size = starts.shape[:2]
    thinning, at = 6 + 3 * size, np.arange(count)
    points, (r_hat, effective) = np.empty((count, size, effort.draws)), np.empty((2, count))
    even = np.full((count, effort.draws), 1 / effort.draws)
    for number, factor in enumerate((1 / 3, 1 / 3, 1, 4)):
        own = proposal.select(at)
        for _ in range(3 * bool(number)):
            own = refitted(posteriors, own, points[at], even[at])
        _put(proposal, at, own)
        chains = run_chains(
            posteriors, rows[at], own, starts[at], [streams[i] for i in at], effort.draws, round(factor * thinning)
        )
        points[at], starts[at] = chains.reshape(len(at), size, -1), chains[..., -1]
        r_hat[at], effective[at] = mixing(chains)
        has_mixed = (effective[at] > effort.draws / 2) & (r_hat[at] < _MOST_R_HAT)
        if factor >= 1 and not (at := at[~has_mixed]).size:
            break
    log_target, plain = posteriors.at(rows, points)
    fresh, log_proposed = draw(posteriors, proposal, effort.draws, effort.seed, streams)
    at_chains = log_target - log_density(posteriors, proposal, points)
    log_integral = _bridged(at_chains, posteriors.at(rows, fresh)[0] - log_proposed)
    log_unseen = -effective[:, None, None] * np.exp(marks.log_mass - log_integral[:, None, None])
    is_sound = _is_ample(marks, effort, effective, log_integral, log_unseen) & (r_hat < _MOST_R_HAT)
    return Draws(plain, even, log_integral, effective, np.full(count, np.nan), r_hat, is_sound, log_unseen)


def _bridged(of_chains: np.ndarray, of_proposal: np.ndarray) -> np.ndarray:
    """The log of the posterior's integral, from log weights at as many draws from each (Meng and Wong, 1996)."""
    found, of_proposal = np.median(of_chains, axis=1, keepdims=True), np.fmax(of_proposal, -np.inf)
    for _ in range(20):
        above = log_sum(-np.logaddexp(0, found - of_proposal), 1)
        found = found + (above - log_sum(-np.logaddexp(0, of_chains - found), 1))[:, None]
    return found[:, 0]
