"""Goodness of fit, with p-values from a parametric bootstrap that refits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import Sample, weighted_sum
from jaxlife.distributions.distribution import Distribution, log_tails, require_sound
from jaxlife.distributions.model import Model
from jaxlife.errors import DataError, whole_number
from jaxlife.estimators.evaluation import of_fits
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.simulation import over_simulations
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


def _distances(dist: Distribution, sample: Sample) -> Array:
    """D, W^2 and A^2 between the Kaplan-Meier curve and F, as far as that curve is defined.

    Each squared gap is weighted by the estimated chance of being uncensored there. Otherwise the curve's
    noisy end would decide the test. For complete, Type I and Type II data these are the usual statistics.
    """
    units = sample.weight if sample.right is None else sample.weight + sample.right
    at_risk = sample.n - jnp.cumsum(units) + units
    after = 1 - jnp.cumprod(1 - sample.weight / jnp.maximum(at_risk, 1))
    level = jnp.append(0, after[:-1])
    uncensored = at_risk / sample.n / jnp.where(at_risk > 0, 1 - level, 1)
    log_u, log_rest = log_tails(dist, sample.times)
    u = jnp.exp(log_u)
    ks = jnp.max(jnp.sqrt(uncensored) * jnp.maximum(jnp.abs(after - u), jnp.abs(level - u)))

    # The integrals are exact on each step, up to its row; the first begins at u = 0.
    width = jnp.diff(u, prepend=0)
    cvm = ((u - level) ** 3 - (u - width - level) ** 3) / 3
    ad = level**2 * jnp.diff(log_u, prepend=log_u[:1]) - (1 - level) ** 2 * jnp.diff(log_rest, prepend=0) - width
    # If the last unit fails, one more step runs on to u = 1.
    beyond = jnp.where(after[-1] == 1, jnp.min(jnp.where(at_risk > 0, uncensored, 1)), 0)
    cvm = jnp.sum(uncensored * cvm) + beyond * (1 - u[-1]) ** 3 / 3
    ad = weighted_sum(uncensored, ad) + beyond * (u[-1] - 1 - log_u[-1])
    return jnp.stack([ks, sample.n * cvm, sample.n * ad])


def _statistics(model: Model, chunk: Chunk, u: np.ndarray) -> np.ndarray:
    return of_fits(_distances, model, chunk, np.arange(len(u)), u)


def has_statistics(fit: Fitted) -> bool:
    return fit.data.features <= {"right-censored"}


def observed_statistics(fit: Fitted) -> np.ndarray:
    require_sound(fit.model.at_values(fit.values), "tails", fit.data.time)
    return _statistics(fit.model, fit.chunk(), fit.u[None])[0]


def goodness_of_fit(fit: Fitted, replicates: int, seed: int) -> pd.DataFrame:
    fit.require_estimate("A test of fit")
    if not has_statistics(fit):
        raise DataError(
            f"The tests of fit take complete or right-censored data with whole counts, and these are "
            f"{' and '.join(sorted(fit.data.features))}. Compare families with jl.compare instead."
        )
    replicates, (source, plan) = whole_number("replicates", replicates), fit.simulation(seed)

    def refit(chunk: Chunk) -> np.ndarray:
        estimates = estimate(plan, chunk, REFITS)
        return np.column_stack([estimates.code, _statistics(fit.model, chunk, estimates.u)])

    results = over_simulations(refit, source, replicates)
    status, observed = results[:, 0].astype(int), observed_statistics(fit)
    null = results[status == CONVERGED, 1:]
    pvalues = (1 + (null >= observed).sum(axis=0)) / (1 + len(null)) if len(null) else np.full(3, np.nan)
    columns = {"statistic": observed, "pvalue": pvalues, "replicates": replicates, **count_statuses(status)}
    return as_table({"test": TESTS, **columns}).set_index("test")
