"""Whether one fitted model is an interior special case of another."""

from dataclasses import replace

import numpy as np
import scipy

from jaxlife.covariates.columns import Columns
from jaxlife.covariates.conditional import distribution_at
from jaxlife.data.lifetimes import Lifetimes, masked_share, simulated
from jaxlife.designs.designs import Masked
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.model import Competition, Model
from jaxlife.estimators.distances import lse
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.fitting import fit_quietly
from jaxlife.search import Plan
from jaxlife.theory.contact import irregular
from jaxlife.theory.information import unit_information

_QUANTILES = 40
# A regression is compared on about this many rows, each cut into this many cells.
_ROWS, _CELLS = 100, 9


def is_regular(small: Fitted, large: Fitted) -> bool:
    """Whether the larger model passes through the smaller one's estimate, with finite and definite information."""
    if small.plan.chart is not None:
        return _is_within_regression(small, large)
    held = ~large.plan.free
    if large.model is small.model and np.array_equal(large.plan.fixed[held], small.plan.fixed[held]):
        values: np.ndarray | None = small.values
    else:
        values = _passing_through(large.model, large.plan.fixed, small.dist)
    if values is None:
        return False
    scheme = Masked(masked_share(large.data)).internal
    information = unit_information(large.model, values, scheme, None)[np.ix_(~held, ~held)]
    if not np.isfinite(information).all() or not np.diag(information).all():
        return False
    scale = np.sqrt(np.diag(information))
    return bool(np.linalg.eigvalsh(information / scale / scale[:, None])[0] > 1e-8)


def _passing_through(model: Model, fixed: np.ndarray, dist: Distribution) -> np.ndarray | None:
    """The interior parameters at which the model has exactly the quantiles of `dist`, mode by mode."""
    other = dist.family.internal
    if isinstance(model.operation, Competition) and isinstance(other.operation, Competition):
        if set(model.modes) != set(other.modes):
            return None
        each = zip(model.modes, model.pieces, strict=True)
        parts = [_passing_through(piece.model, fixed[piece.span], dist.modes[label]) for label, piece in each]
        return None if any(part is None for part in parts) else np.concatenate(parts)  # type: ignore[arg-type]
    # Where some units never fail, as many survivors are added as put the plotting positions at p.
    n = max(_QUANTILES, round((_QUANTILES + 1) / float(dist.cdf(np.inf))) - 1)
    p = np.arange(1, _QUANTILES + 1) / (n + 1)
    times = np.asarray(dist.quantile(p))
    counts = np.append(np.ones(_QUANTILES), n - _QUANTILES)
    ideal = simulated(np.append(times, times[-1]), np.arange(len(counts)) < _QUANTILES, counts)
    try:
        match = fit_quietly(Plan(model, lse, fixed), ideal)
    except ValueError:  # those times lie outside its support
        return None
    is_exact = match.converged and np.abs(np.asarray(match.dist.cdf(times)) / p[-1] - p / p[-1]).max() < 1e-9
    return match.internal.values if is_exact else None


def _is_within_regression(small: Fitted, large: Fitted) -> bool:
    if (chart := large.plan.chart) is None:
        return False
    k = len(chart.model.base.space)
    if (irregular(chart.model.base, large.u[:k]) & large.plan.free[:k]).any():
        return False
    return _only_adds_terms(small, large) or (not large.model.modes and _reproduces(small, large))


def _columns_of(fit: Fitted) -> dict[str, np.ndarray]:
    return dict(zip(fit.model.space.names[len(fit.chart.model.base.space) :], fit.chart.columns.z, strict=True))


def _only_adds_terms(small: Fitted, large: Fitted) -> bool:
    if small.chart.model.base is not large.chart.model.base:
        return False
    wide, held = _columns_of(large), small.by_name(small.plan.fixed)
    has_columns = all(
        name in wide and np.array_equal(column, wide[name]) for name, column in _columns_of(small).items()
    )
    each = large.by_name(large.plan.fixed).items()
    return has_columns and all(np.isnan(value) or held.get(name, 0) == value for name, value in each)


def _reproduces(small: Fitted, large: Fitted) -> bool:
    """The larger model is fitted to the smaller one's exact probabilities. It must converge, and give them back."""
    chart, rows = (
        large.chart,
        _telling_rows(np.vstack([np.ones(len(large.data)), *_columns_of(small).values(), *large.chart.z])),
    )
    dists = distribution_at(small.chart, small.u, small.chart.columns.z[:, rows], False)
    p = np.arange(1, _CELLS)[:, None] / _CELLS * np.asarray(dists.cdf(np.inf))
    edges = np.asarray(dists.quantile(p))
    lower, upper = np.pad(edges, ((1, 0), (0, 0))), np.pad(edges, ((0, 1), (0, 0)), constant_values=np.inf)
    z, counts = chart.columns.z[:, rows], 100 * np.diff(p, axis=0, prepend=0, append=1).ravel()
    try:
        ideal = Lifetimes.from_intervals(lower.ravel(), upper.ravel(), counts)
        columns = Columns.of(np.tile(z, _CELLS), counts)
        own = replace(chart, columns=columns, centre=columns.mean)
        match = fit_quietly(replace(large.plan, chart=own, starts=None), ideal).internal
    except ValueError:  # those times lie outside its support
        return False
    return match.converged and np.abs(np.asarray(distribution_at(own, match.u, z, False).cdf(edges)) - p).max() < 1e-8


def _telling_rows(z: np.ndarray) -> np.ndarray:
    """Rows that span all the columns, so that no rare level is left out, and an even spread of others."""
    scaled = z / np.maximum(np.abs(z).max(axis=1, keepdims=True), 1e-300)
    spanning = scipy.linalg.qr(scaled, mode="r", pivoting=True)[1][: len(z)]
    return np.union1d(spanning, np.linspace(0, z.shape[1] - 1, _ROWS).astype(int))
