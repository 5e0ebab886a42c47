"""Cutting many samples into chunks, and fitting them on every core, device and host."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxlife.data import packing
from jaxlife.data.batches import Matrix, Ragged
from jaxlife.data.chunks import Chunk, load
from jaxlife.data.lifetimes import Lifetimes, features_under, is_balanced
from jaxlife.data.sample import Sample
from jaxlife.errors import DataError
from jaxlife.estimators.kinds import Likelihood, MaximumLikelihood
from jaxlife.estimators.posterior import Bayesian
from jaxlife.runtime.devices import split_evenly
from jaxlife.runtime.layout import LONG_BATCH, Layout, bucket, job_layout
from jaxlife.runtime.memory import within_memory
from jaxlife.runtime.placement import Site, site_for, within
from jaxlife.runtime.progress import activity
from jaxlife.search import WIDE_SEARCH, Estimates, Plan, Wanted, estimate, no_estimates

Stack = Callable[[np.ndarray, int, int], Sample]
# Below this, all log-likelihoods are equal to within what the search can tell apart.
_LEAST_TOTAL = 1e-3
_MANY_FAILURES, _MANY_COEFFICIENTS = 2000, 40


class Piece(NamedTuple):
    """Samples that share a program. The thread that fits them has `stack` make a chunk of these `members`."""

    indices: np.ndarray
    plan: Plan
    layout: Layout
    site: Site
    stack: Stack
    members: np.ndarray


def rows_for(plan: Plan, data: Lifetimes) -> tuple[Plan, packing.Rows]:
    """The plan and the rows for one sample, or a DataError that says why it cannot be fitted."""
    plan = plan.for_data(features_under(plan.model.modes, data))
    if data.n < _LEAST_TOTAL:
        raise DataError(
            f"The counts add up to {data.n:.3g}, and they stand for numbers of units. Multiply them all by one "
            "factor, which changes the standard errors and not the maximum."
        )
    if not isinstance(plan.method, Likelihood) and not is_balanced(data):
        raise DataError(f"The method {plan.method.name} pools the ranks, so it needs each rank equally often. Use mle.")
    ordered, z = not isinstance(plan.method, Likelihood), None if plan.chart is None else plan.chart.z
    return plan, packing.sorted_rows(data, plan.model.support, plan.model.modes, z, one_failure_per_row=ordered)


def widened(plan: Plan, data: Lifetimes) -> Plan:
    """A lone sample can afford the wide search. A large regression is searched only as widely as it needs."""
    k = int(plan.free.sum())
    is_large = np.sum(~data.is_right) >= max(_MANY_FAILURES, 50 * k) or k > _MANY_COEFFICIENTS
    return plan if plan.starts is not None or (is_large and plan.chart) else replace(plan, starts=WIDE_SEARCH)


def single_chunk(plan: Plan, rows: packing.Rows) -> Chunk:
    layout = job_layout(len(rows["x"]), 1, plan.cost)
    return load(packing.stack([rows], layout.width, layout.capacity, is_alone=True), 1, layout)


def _pieces(plan: Plan, indices: np.ndarray, rows: int, stack: Stack, members: np.ndarray | None = None) -> list[Piece]:
    """`stack` takes a part of `members`, which by default is `indices`."""
    plan, members = replace(plan, is_long=len(indices) >= LONG_BATCH), indices if members is None else members
    with within(site := site_for(len(indices), rows, plan.cost)):
        layout = job_layout(rows, len(indices), plan.cost)
        parts = [slice(part.start, part.stop) for part in split_evenly(len(indices), plan.at_once(layout))]
    return [Piece(indices[part], plan, layout, site, stack, members[part]) for part in parts]


def matrix_pieces(plan: Plan, samples: Matrix) -> list[Piece]:
    """Rows that cannot be fitted are left out."""
    usable, n = samples.is_usable(plan.model.support), samples.times.shape[1]
    censored = np.zeros(len(samples), bool) if samples.event is None else np.array(~samples.event.all(axis=1))
    if isinstance(plan.method, MaximumLikelihood | Bayesian) and censored.any():
        censored[:] = True  # one program serves all
    pieces: list[Piece] = []
    for kind in np.unique(censored[usable]).tolist() or [False]:
        try:
            own = plan.for_data(frozenset({"right-censored"} if kind else ()))
        except DataError:
            if not pieces:
                raise
            continue
        pieces += _pieces(own, np.flatnonzero(usable & (censored == kind)), n, partial(samples.stack, censored=kind))
    return pieces


def list_pieces(plan: Plan, samples: Sequence[Lifetimes | DataError], plans: Sequence[Plan] = ()) -> list[Piece]:
    """Samples that cannot be fitted are left out.

    The others are grouped by their own width and kinds of row, so none affects how another is fitted. Samples
    with covariates of their own have `plans` of their own.
    """
    valid = {index: data for index, data in enumerate(samples) if isinstance(data, Lifetimes)}
    if plan.chart is not None:
        return _singly_packed({index: (plans[index] if plans else plan, data) for index, data in valid.items()})
    has_modes, is_signed = bool(plan.model.modes), plan.model.support.low < 0
    singly = [
        index
        for index, data in valid.items()
        if data.rank is not None
        or data.right_truncation is not None
        or (has_modes and data.mode_index is not None)
        or (is_signed and data.lower.min() < 0)
    ]
    pieces, ordinary = [], np.setdiff1d(np.fromiter(valid, int), np.array(singly, int), assume_unique=True)
    if ordinary.size:
        ragged = Ragged([valid[index] for index in ordinary.tolist()], plan.model.support)
        lengths, where = np.unique(ragged.lengths, return_inverse=True)
        groups = np.where(
            ragged.is_usable, np.array(list(map(bucket, lengths.tolist())))[where] << 16 | ragged.kinds, 0
        )
        for group in np.unique(groups[groups > 0]):
            members = np.flatnonzero(groups == group)
            first = valid[ordinary[members[0]]]
            try:
                own = plan.for_data(first.features)
            except DataError:
                continue
            if ragged.is_plain[members[0]] or (isinstance(own.method, Likelihood) and "weighted" not in first.features):
                pieces += _pieces(own, ordinary[members], int(ragged.lengths[members].max()), ragged.stack, members)
            else:
                singly += ordinary[members].tolist()
    return pieces + _singly_packed({index: (plan, valid[index]) for index in singly})


def _singly_packed(samples: dict[int, tuple[Plan, Lifetimes]]) -> list[Piece]:
    """For samples that need a check of their own, or a row for each failure."""
    groups: dict[Any, list[int]] = defaultdict(list)
    prepared: dict[int, tuple[Plan, packing.Rows]] = {}
    for index, (plan, data) in samples.items():
        with suppress(DataError):
            _, rows = prepared[index] = rows_for(plan, data)
            groups[bucket(len(rows["x"])), tuple(rows)].append(index)

    def stack(part: np.ndarray, width: int, capacity: int) -> Sample:
        return packing.stack([prepared[index][1] for index in part], width, capacity)

    return [
        piece
        for (width, _), members in groups.items()
        for piece in _pieces(prepared[members[0]][0], np.array(members), width, stack)
    ]


def fit_pieces(pieces: Sequence[Piece], count: int, plan: Plan, wanted: Wanted, runner: Callable) -> Estimates:
    """Samples that are in no piece stay invalid."""
    estimates = no_estimates(plan, count, wanted)

    def fit_members(piece: Piece, members: np.ndarray, layout: Layout) -> np.ndarray:
        chunk = load(piece.stack(members, layout.width, layout.capacity), len(members), layout)
        return estimate(piece.plan, chunk, wanted).matrix

    def fit(piece: Piece) -> np.ndarray:
        matrix = within_memory(partial(fit_members, piece), piece.members, piece.layout)
        own.advance(len(matrix))
        return matrix

    with activity("fits") as own:
        own.expect(sum(len(piece.indices) for piece in pieces))
        for site in dict.fromkeys(piece.site for piece in pieces):
            here = [piece for piece in pieces if piece.site == site]
            with within(site):
                for piece, matrix in zip(here, runner(fit, here), strict=True):
                    estimates.matrix[piece.indices] = matrix
    return estimates
