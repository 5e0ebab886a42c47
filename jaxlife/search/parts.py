"""What the failures say about the parts of a mixture, and about competing modes."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import Sample, failures_and_units, weighted_sum
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.model import Model
from jaxlife.estimators.evaluation import of_fits
from jaxlife.numerics import logspace
from jaxlife.numerics.points import Point
from jaxlife.search.plan import Plan

# A maximum at which a part of a mixture accounts for fewer failures is a chance cluster of times.
FEWEST_FAILURES = 5
# A mode may well be rare. But if the data name none of its failures, it can close in on the last two times.
_FEWEST_OF_A_MODE = 3


def _accounted_for(dist: Distribution, sample: Sample) -> Array:
    failed = failures_and_units(sample)[0]
    x = sample.x if sample.upper is None else (sample.x + sample.upper) / 2
    shares = dist.internal.inside("shares", Point(x, logspace.log(x)))
    return jnp.stack([weighted_sum(failed, jnp.nan_to_num(jnp.exp(share))) for share in shares])


def smallest_part(plan: Plan, chunk: Chunk, rows: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The failures that a part accounts for, judged by their times, where those are too few. Otherwise inf."""
    found, parted = np.full(len(rows), np.inf), plan.model.parted
    if parted is None:
        return found
    fewest = np.full((len(rows), len(parted.model.pieces)), FEWEST_FAILURES)
    if plan.model.modes:
        can_close_in = [plan.free[parted.span][piece.span].sum() > 1 for piece in parted.model.pieces]
        counts = known_failures(plan.model, chunk, rows)
        fewest = _FEWEST_OF_A_MODE * ((counts[:, 1:] == 0) & (counts[:, :1] > 0) & can_close_in)
    if (at := np.flatnonzero(fewest.any(axis=1))).size:
        failures = of_fits(_accounted_for, plan.model, chunk, rows[at], u[at])
        # Five failures that are surely a part's own add up to just under 5.
        found[at] = np.where(failures < fewest[at] - 1e-3, failures, np.inf).min(axis=1)
    return found


def is_spurious(plan: Plan, chunk: Chunk, rows: np.ndarray, u: np.ndarray) -> np.ndarray:
    return np.isfinite(smallest_part(plan, chunk, rows, u))


def known_failures(model: Model, chunk: Chunk, rows: np.ndarray) -> np.ndarray:
    """By sample, the distinct times of the failures of no known mode, and then of each mode."""
    if chunk.by_mode:
        return np.column_stack([outline.distinct_failures[rows] for outline in chunk.by_mode])
    return np.column_stack([chunk.outline.distinct_failures[rows], np.zeros((len(rows), len(model.modes)))])


def empty_modes(plan: Plan, chunk: Chunk, rows: np.ndarray) -> np.ndarray:
    """By sample and mode, whether no failure can belong to it although it has a free parameter."""
    counts, parted = known_failures(plan.model, chunk, rows), plan.model.parted
    assert parted is not None
    is_free = [plan.free[parted.span][piece.span].any() for piece in parted.model.pieces]
    return (counts[:, :1] == 0) & (counts[:, 1:] == 0) & is_free
