"""The outline of a sample whose rows are in no order, as a regression's are. Sorting would cost more than its fit."""

from dataclasses import replace
from statistics import NormalDist

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import ANCHORS, Outline, Sample, failures_and_units
from jaxlife.numerics import logspace
from jaxlife.numerics.sums import least, running_sum
from jaxlife.runtime.programs import once

_SHARES = (np.arange(ANCHORS) + 0.5) / ANCHORS
_NORMAL = np.array([NormalDist().inv_cdf(share) for share in _SHARES])
_REFINEMENTS = 2


def finish_unordered(sample: Sample) -> tuple[Sample, Outline]:
    """With its logs. The outline has no order statistics yet, and every row counts as distinct."""
    failed, units = failures_and_units(sample)
    ends = _range(sample.x, units)
    failures = jnp.where(jnp.isfinite(jnp.sum(0 * sample.x)), jnp.sum(failed > 0), 0)
    first = _range(sample.x if sample.upper is None else sample.upper, failed)[0]
    reached = units if sample.left is None else units - sample.left
    none, n = jnp.zeros(0), jnp.sum(units)
    outline = Outline(
        none, none, n, failures, jnp.sum(units > 0), ends, jnp.stack([first, _range(sample.x, reached)[1]])
    )
    return replace(sample, log_x=logspace.log(sample.x), n=n), outline


def outline_of(sample: Sample, is_signed: bool) -> Outline:
    """Order statistics by interpolation between counts, and their positions by the life-table estimate."""
    failed = failures_and_units(sample)[0]
    outline, total, s = finish_unordered(sample)[1], jnp.sum(failed), sample.x if is_signed else sample.log_x
    low, high = _range(s, failed)
    mean = jnp.sum(failed * s) / total
    knots = jnp.clip(mean + jnp.sqrt(jnp.sum(failed * (s - mean) ** 2) / total) * _NORMAL, low, high)
    for _ in range(_REFINEMENTS):
        shares = jnp.hstack([0, once(_below(s, failed, once(knots))) / total, 1])
        passed = jnp.clip((_SHARES[:, None] - shares[:-1]) / jnp.maximum(jnp.diff(shares), 1e-12), 0, 1)
        knots = low + jnp.sum(passed * jnp.diff(jnp.hstack([low, knots, high])), axis=1)
    gone = jnp.zeros(ANCHORS) if sample.right is None else once(_below(s, sample.right, once(knots)))
    steps = np.diff(_SHARES, prepend=0) * total
    at_risk = outline.n - (_SHARES * total - steps) - (gone + jnp.hstack([0, gone[:-1]])) / 2
    p = logspace.one_minus_exp(running_sum(logspace.log1p(-steps / jnp.maximum(at_risk, 1.01 * steps))))
    return outline._replace(x=knots if is_signed else jnp.exp(knots), p=p)


def _range(values: Array, weight: Array) -> Array:
    return jnp.stack([sign * least(jnp.where(weight > 0, sign * values, jnp.inf)) for sign in (1, -1)])


def _below(s: Array, weight: Array, knots: Array) -> Array:
    return jnp.sum(jnp.where(s < knots[:, None], weight, 0), axis=1)
