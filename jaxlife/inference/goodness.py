"""Goodness of fit, with p-values from a parametric bootstrap that refits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution, log_tails, require_sound
from jaxlife.distributions.model import Model
from jaxlife.errors import DataError
from jaxlife.estimators.evaluation import of_fits
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.simulation import over_simulations
from jaxlife.limits import REPLICATES
from jaxlife.reporting.display import as_table
from jaxlife.search import (
    CONVERGED,
    REFITS,
    count_statuses,
    estimate,
)

if TYPE_CHECKING:
    import pandas as pd

TESTS = ("ks", "cvm", "ad")


def _distances(log_u: np.ndarray, log_rest: np.ndarray, failed: np.ndarray, units: np.ndarray) -> np.ndarray:
    """D, W^2 and A^2 between the Kaplan-Meier curve and F, as far as that curve is defined. A row is a sample.

    Each squared gap is weighted by the estimated chance of being uncensored there. Otherwise the curve's
    noisy end would decide the test. For complete, Type I and Type II data these are the usual statistics.
    """
    n = units.sum(axis=1)
    at_risk = n[:, None] - np.cumsum(units, axis=1) + units
    after = 1 - np.cumprod(1 - failed / np.maximum(at_risk, 1), axis=1)
    level = np.pad(after[:, :-1], ((0, 0), (1, 0)))
    uncensored = at_risk / n[:, None] / np.where(at_risk > 0, 1 - level, 1)
    u = np.exp(log_u)
    ks = np.max(np.sqrt(uncensored) * np.maximum(np.abs(after - u), np.abs(level - u)), axis=1)

    # The integrals are exact on each step, up to its row; the first begins at u = 0.
    width = np.diff(u, prepend=0)
    gap, earlier = u - level, u - width - level
    cvm = (gap * gap * gap - earlier * earlier * earlier) / 3
    ad = (
        np.where(level > 0, level**2 * np.diff(log_u, prepend=log_u[:, :1]), 0)
        - (1 - level) ** 2 * np.diff(log_rest, prepend=0)
        - width
    )
    # If the last unit fails, one more step runs on to u = 1.
    beyond = np.where(after[:, -1] == 1, np.min(np.where(at_risk > 0, uncensored, 1), axis=1), 0)
    cvm = np.sum(uncensored * cvm, axis=1) + beyond * (1 - u[:, -1]) ** 3 / 3
    ad = np.sum(uncensored * ad, axis=1, where=uncensored > 0) + beyond * (u[:, -1] - 1 - log_u[:, -1])
    return np.column_stack([ks, n * cvm, n * ad])


def _tails(dist: Distribution, sample: Sample) -> Array:
    return jnp.stack(log_tails(dist, sample.times))


def _statistics(model: Model, chunk: Chunk, u: np.ndarray) -> np.ndarray:
    """Only the CDF is compiled for each family."""
    log_u, log_rest = of_fits(_tails, model, chunk, np.arange(len(u)), u).transpose(1, 0, 2)
    failed, right = np.asarray(chunk.sample.weight)[: len(u)], chunk.sample.right
    units = failed if right is None else failed + np.asarray(right)[: len(u)]
    columns = [log_u, log_rest, failed, units]
    if chunk.sample.z is not None:  # in the order of their fitted probabilities, and the padding as the last of them
        order = np.lexsort((failed == 0, -log_rest, units == 0), axis=1)
        last = np.sum(units > 0, axis=1, keepdims=True) - 1
        held = np.take_along_axis(order, np.minimum(np.arange(order.shape[1]), last), axis=1)
        columns = [np.take_along_axis(each, held if j < 2 else order, axis=1) for j, each in enumerate(columns)]
    with np.errstate(all="ignore"):
        return _distances(*columns)


def has_statistics(fit: Fitted) -> bool:
    return fit.data.features <= {"right-censored"}


def observed_statistics(fit: Fitted) -> np.ndarray:
    require_sound(fit.rows(), "tails", fit.data.time)
    return _statistics(fit.model, fit.chunk(), fit.u[None])[0]


def goodness_of_fit(fit: Fitted, replicates: int, seed: int) -> pd.DataFrame:
    fit.require_estimate("A test of fit")
    if not has_statistics(fit):
        raise DataError(
            f"The tests of fit take complete or right-censored data with whole counts, and these are "
            f"{' and '.join(sorted(fit.data.features))}. Compare families with jl.compare instead."
        )
    replicates, (source, plan) = REPLICATES.count("replicates", replicates), fit.simulation(seed)

    def refit(chunk: Chunk) -> np.ndarray:
        estimates = estimate(plan, chunk, REFITS)
        return np.column_stack([estimates.code, _statistics(fit.model, chunk, estimates.u)])

    results = over_simulations(refit, source, replicates, plan.cost)
    status, observed = results[:, 0].astype(int), observed_statistics(fit)
    null = results[status == CONVERGED, 1:]
    pvalues = (1 + (null >= observed).sum(axis=0)) / (1 + len(null)) if len(null) else np.full(3, np.nan)
    # A time on an end of the fitted support makes "ad" infinite in every sample, so it tests nothing.
    pvalues[~np.isfinite(observed) | (np.array(TESTS) == "ad") & fit.estimates.is_cornered.any()] = np.nan
    columns = {"statistic": observed, "pvalue": pvalues, "replicates": replicates, **count_statuses(status)}
    return as_table({"test": TESTS, **columns}).set_index("test")
