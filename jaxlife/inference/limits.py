"""Which simpler law, if any, a fit has settled on at an edge."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.catalog.limits import simpler_laws
from jaxlife.data.lifetimes import Lifetimes, divided
from jaxlife.distributions.model import Model
from jaxlife.estimators.evaluation import logliks
from jaxlife.inference.batching import rows_for, single_chunk
from jaxlife.numerics.constraints import positive
from jaxlife.numerics.points import Point
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import QUICKLY
from jaxlife.search import Optima, Plan
from jaxlife.theory.rescaling import log_quantiles

# Of the tabulated quantiles, those from 1% to 96%.
_BULK = slice(2, 11)
# Gaps in the log density. Some limits are neared only as 1 / log(power), so a near match counts if none is exact.
_EXACT, _NEAR = 1e-3, 0.04


@program
def _log_density(u: Array, log_x: Array, *, model: Model, lanes: int) -> Array:
    """Of log X, so that it is the same in every unit."""
    return model.at(u).logpdf(Point(jnp.exp(log_x), log_x)) + log_x


def _gap(law: Model, log_x: np.ndarray, wanted: np.ndarray) -> float:
    """The largest gap in the log density at the best match."""
    from scipy.optimize import least_squares

    def residuals(u: np.ndarray) -> np.ndarray:
        return np.arcsinh(np.nan_to_num(np.asarray(_log_density(u, log_x, model=law, lanes=QUICKLY)) - wanted, nan=1e6))

    # A law must not match by running to an edge of its own.
    starts = [np.zeros(len(law.space)), np.eye(len(law.space))[0] * np.clip(-np.log(log_x.std()), -5, 5)]
    best = min((least_squares(residuals, u, bounds=(-8, 8), max_nfev=60) for u in starts), key=lambda found: found.cost)
    return np.abs(best.fun).max()


def is_spike(plan: Plan, edge: Optima, data: Lifetimes) -> bool:
    """A spike on a few times holds no probability, so the quantiles do not show it. But it cannot bear them to move."""
    nudge, logliks_nearby = 1e-3 * np.log(np.abs(data.time)).std(), []
    for sign in (-1, 1):
        chunk = single_chunk(*rows_for(plan, divided(data, np.exp(sign * nudge))))
        logliks_nearby.append(logliks(plan.model, chunk, np.zeros(1, int), edge.u[None])[0])
    return not np.fmax(*logliks_nearby) > edge.loglik - 3 - 0.01 * data.n


def limiting_law(plan: Plan, edge: Optima, data: Lifetimes) -> str | None:
    """The name of a simpler law whose density matches that at the edge."""
    model, u = plan.model, edge.u
    if model.modes or not model.identical_rows or model.support != positive or not np.isfinite(u).all():
        return None
    log_x = log_quantiles(model, u[None])[0, _BULK]
    wanted = np.asarray(_log_density(u, log_x, model=model, lanes=QUICKLY))
    if not np.isfinite(wanted).all():
        return None
    best, least = None, _NEAR
    for name, family in simpler_laws(len(model.space)).items():
        gap = _gap(family.internal, log_x - np.median(log_x), wanted)
        # A later law is no simpler, so it must fit clearly better.
        if gap < least:
            best, least = name, gap / 3
        if gap < _EXACT:
            break
    return None if best is None or is_spike(plan, edge, data) else best
