"""Cutting many samples into chunks, and fitting them on every core, device and host."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.data import packing
from jaxlife.data.chunks import Chunk, load
from jaxlife.data.lifetimes import Lifetimes, is_balanced
from jaxlife.data.sample import Sample
from jaxlife.errors import DataError
from jaxlife.estimators.kinds import Likelihood
from jaxlife.runtime.devices import split_evenly
from jaxlife.runtime.layout import Layout, bucket, job_layout
from jaxlife.search import Estimates, Plan, Wanted, estimate

# Below this, all log-likelihoods are equal to within what the search can tell apart.
_LEAST_TOTAL = 1e-3


class Piece(NamedTuple):
    """Samples that share a program. Their chunk is built by the thread that fits it."""

    indices: np.ndarray
    plan: Plan
    chunk: Callable[[], Chunk]


def rows_for(plan: Plan, data: Lifetimes) -> tuple[Plan, packing.Rows]:
    """The plan and the rows for one sample, or a DataError that says why it cannot be fitted."""
    plan = plan.for_data(data.features)
    if data.n < _LEAST_TOTAL:
        raise DataError(
            f"The counts add up to {data.n:.3g}, and they stand for numbers of units. Multiply them all by one "
            "factor, which changes the standard errors and not the maximum."
        )
    if not isinstance(plan.method, Likelihood) and not is_balanced(data):
        raise DataError(f"The method {plan.method.name} pools the ranks, so it needs each rank equally often. Use mle.")
    ordered = not isinstance(plan.method, Likelihood)
    return plan, packing.sorted_rows(data, plan.model.support, one_failure_per_row=ordered)


def single_chunk(plan: Plan, rows: packing.Rows) -> Chunk:
    layout = job_layout(len(rows["x"]), 1, plan.cost)
    return load(packing.stack([rows], layout.width, layout.capacity), 1, layout)


def _pieces(plan: Plan, indices: np.ndarray, rows: int, stack: Callable[[np.ndarray, Layout], Sample]) -> list[Piece]:
    layout = job_layout(rows, len(indices), plan.cost)
    parts = [indices[part.start : part.stop] for part in split_evenly(len(indices), layout.capacity)]
    return [Piece(part, plan, lambda part=part: load(stack(part, layout), len(part), layout)) for part in parts]  # type: ignore[misc]


def matrix_pieces(plan: Plan, times: np.ndarray) -> list[Piece]:
    """Rows with a time outside the support are left out."""
    usable = np.flatnonzero(plan.model.support.contains(times).all(axis=1) & (times.shape[1] > 0))

    def stack(part: np.ndarray, layout: Layout) -> Sample:
        return packing.stack_matrix(times[part], layout.width, layout.capacity)

    return _pieces(plan.for_data(frozenset()), usable, times.shape[1], stack)


def list_pieces(plan: Plan, samples: Sequence[Lifetimes | DataError]) -> list[Piece]:
    """Samples that cannot be fitted are left out.

    The others are grouped by their own width and kinds of row, so none affects how another is fitted.
    """
    groups: dict[Any, list[int]] = defaultdict(list)
    prepared: dict[int, tuple[Plan, packing.Rows]] = {}
    for index, data in enumerate(samples):
        if isinstance(data, Lifetimes):
            try:
                _, rows = prepared[index] = rows_for(plan, data)
            except DataError:
                continue
            groups[bucket(len(rows["x"])), tuple(rows)].append(index)

    def stack(part: np.ndarray, layout: Layout) -> Sample:
        return packing.stack([prepared[index][1] for index in part], layout.width, layout.capacity)

    return [
        piece
        for (width, _), members in groups.items()
        for piece in _pieces(prepared[members[0]][0], np.array(members), width, stack)
    ]


def fit_pieces(pieces: Sequence[Piece], count: int, k: int, wanted: Wanted, runner: Callable) -> Estimates:
    """Samples that are in no piece stay invalid."""
    estimates = Estimates.invalid(count, k)
    results = runner(lambda piece: estimate(piece.plan, piece.chunk(), wanted).matrix, pieces)
    for piece, matrix in zip(pieces, results, strict=True):
        estimates.matrix[piece.indices] = matrix
    return estimates
