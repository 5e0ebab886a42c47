"""Huber and White's covariance, which holds whether or not the model does."""

import jax
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import Sample, failures_and_units
from jaxlife.distributions.model import Model
from jaxlife.estimators.rowwise import scores
from jaxlife.inference.fitted import Fitted
from jaxlife.numerics.matrices import transformed
from jaxlife.runtime.compiling import program


@program
def _scores(u: Array, samples: Sample, *, model: Model, lanes: int) -> tuple[Array, Array]:
    sample = jax.tree.map(lambda leaf: leaf[0], samples)
    return scores(model, u, sample), failures_and_units(sample)[1]


def sandwich(fit: Fitted, chunk: Chunk) -> np.ndarray:
    """Each unit is one observation, so a row with a count of 5 is five of them."""
    if fit.estimates.is_cornered.any():
        raise ValueError("The sandwich needs a smooth maximum, and this one is where the support ends on a time.")
    found, counts = map(np.asarray, _scores(fit.u, chunk.sample, model=fit.model, lanes=min(chunk.layout.lanes, 1)))
    used = counts > 0
    by_row = found[:, used] / np.sqrt(counts[used])
    if (chart := fit.plan.chart) is not None:
        model, z = chart.model, np.asarray(chunk.sample.z)[0][:, used]
        slopes = (by_row[model.place_of(block)] * z[block.span] for block in model.blocks)
        by_row = np.vstack([by_row[: len(model.base.space)], *slopes])
    by_row = np.where(fit.plan.free[:, None], by_row, 0)
    return transformed(by_row @ by_row.T, fit.covariance)
