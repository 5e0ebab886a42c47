"""The bootstrap: one batch of refits, parametric or by resampling."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.data.batches import Matrix
from jaxlife.data.lifetimes import Lifetimes, features_under
from jaxlife.errors import central_level, confidence_level, unknown_name, whole_number
from jaxlife.inference.batching import fit_pieces, list_pieces, matrix_pieces
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.simulation import over_simulations
from jaxlife.limits import REPLICATES
from jaxlife.numerics.constraints import one_sided
from jaxlife.reporting.display import Displayed, as_table
from jaxlife.runtime.devices import run_locally
from jaxlife.runtime.memory import require_memory
from jaxlife.search import (
    CONVERGED,
    REFITS,
    Estimates,
    count_statuses,
    estimate,
    status_names,
)
from jaxlife.theory.symmetry import nearest_images

if TYPE_CHECKING:
    import pandas as pd

_KINDS = ("parametric", "resample")
# Resamples are built on the host, this many rows at a time.
_ROWS_AT_ONCE = 1 << 22


class Bootstrap(Displayed):
    """The refits of a bootstrap. Summaries are over those that converged.

    Attributes:
        kind: "parametric" or "resample".
        params: Every refit's estimates, by name.
        status: Every refit's status.
        counts: How many refits have each status.
        stderr: The standard deviation of the estimates, by name.
        bias: Their mean less the original estimate, by name.
    """

    def __init__(self, fit: Fitted, kind: str, refits: Estimates) -> None:
        self._fit, self._original, self.kind = fit, fit.by_name(fit.values), kind
        self.params = dict(zip(fit.model.space.names, refits.reported(fit.plan.chart).values(fit.plan).T, strict=True))
        self.status, self.counts = status_names(refits.status), count_statuses(refits.status)
        self._converged = refits.status == CONVERGED
        # The refits that have an estimate.
        self.internal = Estimates(refits.matrix[self._converged], len(self.params))
        enough = self._converged.sum() > 1
        errors = {name: values[self._converged] - self._original[name] for name, values in self.params.items()}
        self.stderr = {name: _deviation(e) if enough else np.nan for name, e in errors.items()}
        self.bias = {name: float(e.mean()) if enough else np.nan for name, e in errors.items()}

    def confint(self, level: float = 0.95, *, side: str = "both") -> dict[str, tuple[float, float]]:
        """Percentile intervals; at a corner, reflected about the estimate. `side` is as in `Fit.confint`."""
        values, fit = np.column_stack(list(self.params.values()))[self._converged], self._fit
        bounds = percentiles(values, central_level(level, side))
        bounds = np.where(fit.estimates.is_cornered[0], reflected(bounds, fit.values, fit.model.space.ends), bounds)
        ends = np.where(fit.plan.free, fit.model.space.ends, fit.values)
        each = zip(self.params, *one_sided(bounds, ends, side), strict=True)
        return {name: (float(low), float(high)) for name, low, high in each}

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """One row for each parameter, with the status counts beside it."""
        rows = [
            {"parameter": name, "estimate": self._original[name], "bias": self.bias[name]}
            | {"stderr": self.stderr[name], "low": low, "high": high, "replicates": len(self.status)}
            | self.counts
            for name, (low, high) in self.confint(level).items()
        ]
        return as_table(rows)

    def _display(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        origin = f"simulated under {self._fit.design!r}" if self.kind == "parametric" else "resampled"
        return [f"Bootstrap of {self._fit.model.name} by {self._fit.method}, {origin}"], self.table(), []


def _deviation(values: np.ndarray) -> float:
    """Scaled first, since the squares of a tiny or huge coefficient leave the range."""
    size = np.abs(values).max()
    return float(size * (values / size).std(ddof=1) if 0 < size < np.inf else size)


def percentiles(values: np.ndarray, level: float) -> np.ndarray:
    tail = (1 - confidence_level(level)) / 2
    if len(values) < 2:
        return np.full((2, *values.shape[1:]), np.nan)
    # Order statistics, not interpolated, so that an infinite value stays one.
    return np.quantile(values, [tail, 1 - tail], axis=0, method="closest_observation")


def reflected(bounds: Any, estimate: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """At a corner every refit errs the same way as the estimate has, so the truth lies on the other side."""
    with np.errstate(invalid="ignore"):
        return np.clip(2 * estimate - np.asarray(bounds)[::-1], ends[0], ends[1])


def bootstrap(fit: Fitted, replicates: int, seed: int, kind: str | None) -> Bootstrap:
    fit.require_estimate("A bootstrap")
    replicates, seed = REPLICATES.count("replicates", replicates), whole_number("seed", seed, 0)
    kind = kind or ("resample" if fit.design is None else "parametric")
    if kind not in _KINDS:
        raise unknown_name("kind of bootstrap", kind, _KINDS)
    k = len(fit.values)
    require_memory(24 * replicates * (7 + k + k * k), "These refits", "Ask for fewer replicates.")
    if kind == "parametric":
        source, plan = fit.simulation(seed)
        matrix = over_simulations(lambda chunk: estimate(plan, chunk, REFITS).matrix, source, replicates, plan.cost)
    else:
        rng, step = (
            np.random.default_rng(seed),
            max(1, _ROWS_AT_ONCE // len(fit.data) // (1 + (fit.plan.free & ~fit.plan.free_of_family).sum())),
        )
        sizes = np.diff([*range(0, replicates, step), replicates])
        matrix = np.concatenate([_refit_resamples(fit, rng, size) for size in sizes])
    refits = Estimates(matrix, k)
    source_of, sign = nearest_images(fit.model, fit.plan.free, refits.u, fit.u)
    refits.u[:] = sign * np.take_along_axis(refits.u, source_of, axis=1)
    return Bootstrap(fit, kind, refits)


def _refit_resamples(fit: Fitted, rng: np.random.Generator, replicates: int) -> np.ndarray:
    data, plan = fit.data, fit.plan.for_refits()
    is_plain = not features_under(fit.model.modes, data) and (data.count == 1).all() and data.time.min() > 0
    if is_plain and plan.chart is None:
        pieces = matrix_pieces(plan, Matrix(rng.choice(data.time, (replicates, len(data)))))
    else:
        pieces = list_pieces(plan, [_resample(data, rng) for _ in range(replicates)])
    return fit_pieces(pieces, replicates, plan, REFITS, run_locally).matrix


def _resample(data: Lifetimes, rng: np.random.Generator) -> Lifetimes:
    """Units drawn with replacement; in a ranked-set sample, within each rank."""
    if data.rank is None or data.set_size is None:
        redrawn = copy.copy(data)
        if (draws := round(data.n)) < 2 and "weighted" in data.features:
            raise ValueError(f"The counts add up to {data.n:g}, too few to resample. Scale them to the sample's size.")
        redrawn.count = rng.multinomial(draws, data.count / data.n) * (data.n / draws)
        return redrawn
    strata = np.unique(np.column_stack([data.rank, data.set_size]), axis=0, return_inverse=True)[1].ravel()
    times = data.time
    for stratum in np.unique(strata):
        members = strata == stratum
        if members.sum() < 2:
            raise ValueError("Resampling within ranks needs each rank at least twice. Use kind='parametric'.")
        times[members] = rng.choice(times[members], members.sum())
    return Lifetimes.from_ranked_sets(times, data.rank, data.set_size)
