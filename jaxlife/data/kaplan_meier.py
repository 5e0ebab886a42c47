"""Nonparametric estimates of a distribution, on the host."""

from typing import NamedTuple

import numpy as np

from jaxlife.data.lifetimes import Lifetimes

_MOST_POINTS = 2000
_MOST_TURNBULL_CELLS = 20_000_000


def _total_below(values: np.ndarray, count: np.ndarray, times: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    return np.concatenate([[0], np.cumsum(count[order])])[np.searchsorted(values[order], times)]


def risk_table(data: Lifetimes) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Distinct times, with the numbers at risk, failed and censored at each. For exact or right-censored rows."""
    used = data.count > 0
    times, where = np.unique(data.time[used], return_inverse=True)
    failed, censored = (np.bincount(where, (data.count * rows)[used]) for rows in (data.is_exact, data.is_right))
    entry = np.where(data.entry > 0, data.entry, -np.inf)
    at_risk = _total_below(entry, data.count, times) - _total_below(data.time, data.count, times)
    return times, at_risk, failed, censored


def censoring_curve(data: Lifetimes) -> tuple[np.ndarray, np.ndarray]:
    """The times of censoring, and the estimated chance of staying uncensored beyond each."""
    times, at_risk, failed, censored = risk_table(data)
    drops = censored > 0
    return times[drops], np.cumprod(1 - censored[drops] / (at_risk - failed)[drops])


class Empirical(NamedTuple):
    """An estimated CDF at increasing times, with the failures that each jump stands for."""

    name: str
    time: np.ndarray
    cdf: np.ndarray
    failures: np.ndarray
    censored: np.ndarray
    # Whether failures are known only to have happened by `time`.
    grouped: bool = False

    @property
    def mass(self) -> np.ndarray:
        return np.diff(self.cdf, prepend=0)

    def histogram(self, start: float) -> tuple[np.ndarray, np.ndarray]:
        """Masses and edges. For complete data it is a plain histogram; grouped failures fill their cells."""
        bins = min(40, int(np.ceil(2 * self.failures.sum() ** (1 / 3))) + 1)
        if not self.grouped:
            return np.histogram(self.time, bins, (start, self.time[-1]), weights=self.mass)
        known = np.append(start, self.time)
        edges = known if len(self.time) <= bins else np.linspace(start, known[-1], bins + 1)
        return np.diff(np.interp(edges, known, np.append(0, self.cdf))), edges

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Failure times with probabilities strictly inside (0, 1), thinned if there are very many."""
        p = self.cdf if self.grouped else self.cdf - self.mass / 2
        rows = np.flatnonzero((self.mass > 1e-6 / self.failures.sum()) & (p < 1 - 1e-9))
        rows = rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_POINTS)).round().astype(int))]
        return self.time[rows], p[rows]


def empirical(data: Lifetimes) -> Empirical:
    """Kaplan-Meier, or Turnbull's estimate where rows are left- or interval-censored or right-truncated."""
    if data.features & {"left-censored", "interval-censored", "right-truncated"}:
        return _turnbull(data)
    times, at_risk, failed, censored = risk_table(data)
    # Fractional counts leave rounding error in the numbers at risk.
    return Empirical(
        "Kaplan-Meier", times, 1 - np.cumprod(1 - failed / np.maximum(at_risk, failed + 1e-300)), failed, censored > 0
    )


def _turnbull(data: Lifetimes) -> Empirical:
    """The self-consistent estimate, with each cell's mass at its right end."""
    cap = np.full(len(data), np.inf) if data.right_truncation is None else data.right_truncation
    ends = np.unique(np.concatenate([data.lower, upper := np.minimum(data.upper, cap)]))
    ends = ends[ends > data.entry.min()]
    lower = np.maximum(data.lower, data.entry)
    first = np.where(data.is_exact, np.searchsorted(ends, lower), np.searchsorted(ends, lower, "right"))
    stop, entered, capped = (np.searchsorted(ends, times, "right") for times in (upper, data.entry, cap))
    mass = np.full(len(ends), 1 / len(ends))

    def spread(begin: np.ndarray, end: np.ndarray, weight: np.ndarray) -> np.ndarray:
        size = len(ends) + 1
        return np.cumsum(np.bincount(begin, weight, size) - np.bincount(end, weight, size))[:-1]

    for _ in range(int(np.clip(_MOST_TURNBULL_CELLS // len(data), 50, 5000))):
        total = np.append(0, np.cumsum(mass))
        seen = spread(first, stop, data.count / np.maximum(total[stop] - total[first], 1e-300))
        # Each truncated unit stands for others that failed unseen, before its entry or after its cap.
        others = data.count / np.maximum(total[capped] - total[entered], 1e-300)
        unseen = spread(0 * entered, entered, others) + spread(capped, 0 * capped + len(ends), others)
        previous, mass = mass, mass * (seen + unseen) / np.sum(mass * (seen + unseen))
        if np.abs(mass - previous).max() < 1e-9:
            break
    finite = np.isfinite(ends)
    no_marks = np.zeros(finite.sum(), bool)
    is_grouped = not data.is_exact[data.count > 0].all()
    return Empirical("Turnbull", ends[finite], np.cumsum(mass)[finite], data.n * mass[finite], no_marks, is_grouped)


def incidence(data: Lifetimes, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Aalen and Johansen's cumulative incidence of the failures in the rows `own`. For exact or right-censored rows."""
    times, at_risk, failed, _ = risk_table(data)
    used = data.count > 0
    share = np.bincount(np.searchsorted(times, data.time[used]), (data.count * own)[used]) / np.maximum(at_risk, 1e-300)
    return times, np.cumsum(share * np.cumprod(np.append(1, 1 - failed / np.maximum(at_risk, failed + 1e-300)))[:-1])
