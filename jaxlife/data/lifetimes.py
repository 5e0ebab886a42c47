"""Observed lifetimes: exact, censored, grouped, truncated or ranked, with their modes of failure."""

from __future__ import annotations

import copy
from typing import Any

import jax
import numpy as np

from jaxlife.data import modes as mode_labels
from jaxlife.data.covariates import Covariates, as_covariates
from jaxlife.data.dates import ages
from jaxlife.data.validation import column, reject
from jaxlife.errors import DataError

_ZERO_TIME = (
    "times must be positive. If they were rounded down to whole units, then every failure time t, and not only 0, is "
    "the interval (t, t + 1]: use Lifetimes.from_intervals(t, t + 1), or columns lower and upper. "
    "A unit found failed at a first inspection, at time t, is left-censored, with lower 0 and upper t. "
    "A unit withdrawn at time 0 carries no information: leave it out."
)


class Lifetimes:
    """A sample. Row i says that `count[i]` units failed between `lower[i]` and `upper[i]`.

    Equal bounds are an exact failure, an infinite `upper` is right-censored, and a zero `lower`
    is left-censored. It is a pytree, so it can be an argument of your own `jax.jit`, as for `loglik`.

    Args:
        time: Positive times.
        event: 1 or True for a failure, 0 or False for a right-censored unit. Default: all failed.
        count: How many units share each row. Default: one. Fractions are case weights, for the likelihood methods.
        entry: The age at which each unit came under observation (left truncation). Default: 0.
        mode: How each unit failed, for `competing`. None, NaN or a blank is unknown. Other families ignore it.
        right_truncation: The age by which each unit had to fail to be in the data at all. Default: inf.
        covariates: For a `Regression`: a DataFrame, a dict of columns, or an (n, p) array, whose columns are then
            named x0, x1 and so on. Rows are matched by position. A plain family ignores them.

    Attributes:
        lower, upper: The bounds on each row's time of failure.
        count: How many units share each row.
        entry: The age at which each row came under observation.
        right_truncation: The age by which each row had to fail, or None.
        rank, set_size: Those of each row of a ranked-set sample, or None.
        modes: The distinct labels of the known failure modes.

    >>> jl.Lifetimes([12, 30, 45], event=[1, 1, 0], count=[1, 2, 7])
    Lifetimes(10 units: 3 failed, 7 right-censored)
    """

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    entry: np.ndarray
    rank: np.ndarray | None = None
    set_size: np.ndarray | None = None
    right_truncation: np.ndarray | None = None
    # The labels of the modes, and each row's place among them from 1, or 0.
    modes: tuple[str, ...] = ()
    mode_index: np.ndarray | None = None
    # The record behind `covariates`.
    columns: Covariates | None = None

    def __init__(
        self,
        time: Any,
        event: Any = None,
        count: Any = None,
        entry: Any = None,
        mode: Any = None,
        right_truncation: Any = None,
        covariates: Any = None,
    ) -> None:
        time = column("time", time)
        reject(np.isnan(time), "time", time, "a time cannot be missing.")
        reject(np.isinf(time), "time", time, "times must be finite. Censor a survivor at its last known age.")
        reject(time < 0, "time", time, "times cannot be negative.")
        reject(time < np.finfo(float).tiny, "time", time, _ZERO_TIME)
        upper = time
        if event is not None:
            event = column("event", event, len(time), booleans=True)
            reject((event != 0) & (event != 1), "event", event, "use 1 for a failure and 0 for censored.")
            upper = column("upper", np.where(event == 1, time, np.inf))
        self._store(time, upper, count, entry, mode, right_truncation, covariates)

    @classmethod
    def from_intervals(
        cls,
        lower: Any,
        upper: Any,
        count: Any = None,
        entry: Any = None,
        mode: Any = None,
        right_truncation: Any = None,
        covariates: Any = None,
    ) -> Lifetimes:
        """Failures known to lie in (lower, upper].

        Equal bounds are exact. A `lower` of 0, None or NaN is left-censored; an `upper` of inf,
        None or NaN is right-censored.

        >>> jl.Lifetimes.from_intervals([0, 5, 8, 9], [5, 8, 8, None])
        Lifetimes(4 units: 1 failed, 1 right-censored, 1 left-censored, 1 interval-censored)
        """
        lower = column("lower", lower)
        upper = column("upper", upper, len(lower))
        lower = column("lower", np.where(np.isnan(lower), 0.0, lower))
        upper = column("upper", np.where(np.isnan(upper), np.inf, upper))
        reject((lower < 0) | np.isinf(lower), "lower", lower, "it must be finite and not negative.")
        reject(upper < lower, "upper", upper, "it cannot be below lower.")
        reject(upper == 0, "upper", upper, _ZERO_TIME)
        reject((lower == 0) & np.isinf(upper), "upper", upper, "the row has neither bound.")
        data = cls.__new__(cls)
        Lifetimes._store(data, lower, upper, count, entry, mode, right_truncation, covariates)
        return data

    @classmethod
    def from_dates(
        cls,
        start: Any,
        end: Any,
        event: Any = None,
        unit: str = "days",
        until: Any = None,
        *,
        count: Any = None,
        entry: Any = None,
        dayfirst: bool | None = None,
        mode: Any = None,
        covariates: Any = None,
    ) -> Lifetimes:
        """The time from each `start` to its `end`.

        A date is text (ISO, day first, month first, or with the month's name), a Python, NumPy or pandas
        date, or a spreadsheet's serial number. One date may stand for a whole column.

        Args:
            event: 1 if the unit failed at `end`, 0 if it left in working order. Default: 1 wherever there is an end.
            unit: From "seconds" to "years". A year is 365.25 days, and a month a twelfth of that.
            until: The end of observation, at which a unit with a blank `end` is censored.
            entry: The date from which failures were recorded. Units that started earlier are left-truncated.
            dayfirst: Whether 03/04/2020 is in April. It is needed where no date in the columns shows the order.

        >>> data = jl.Lifetimes.from_dates(["2020-01-06", "2020-02-03"], ["2020-09-14", None], until="2021-05-10")
        >>> data, data.time.tolist()
        (Lifetimes(2 units: 1 failed, 1 right-censored), [252.0, 462.0])
        """
        found = ages({"start": start, "end": end, "until": until, "entry": entry}, event, unit, dayfirst)
        data = cls(found.time, found.event, count, found.entry)
        data = data if covariates is None else data.with_covariates(covariates)
        return data if mode is None else data.with_modes(mode)

    @classmethod
    def from_ranked_sets(cls, time: Any, rank: Any, set_size: Any) -> Lifetimes:
        """A ranked-set sample: each time is the `rank`-th smallest of its own set of `set_size` units.

        >>> jl.Lifetimes.from_ranked_sets([0.4, 1.9, 0.7, 1.2], rank=[1, 2, 1, 2], set_size=2)
        Lifetimes(4 units: 4 failed, ranked sets)
        """
        data = cls(time)
        sizes = column("set_size", set_size, len(data))
        ranks = column("rank", rank, len(data))
        reject(~_is_whole(sizes) | (sizes < 1), "set_size", sizes, "it must be a whole number from 1 up.")
        outside = ~_is_whole(ranks) | (ranks < 1) | (ranks > sizes)
        reject(outside, "rank", ranks, "it must be a whole number from 1 to set_size.")
        data.rank, data.set_size = ranks, sizes
        return data

    def _store(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        count: Any,
        entry: Any,
        mode: Any,
        right_truncation: Any,
        covariates: Any,
    ) -> None:
        if len(lower) == 0:
            raise DataError("The sample is empty.")
        self.lower, self.upper = lower, upper
        self.count = column("count", 1 if count is None else count, len(lower))
        self.entry = column("entry", 0 if entry is None else entry, len(lower))
        if count is not None:
            reject(~np.isfinite(self.count) | (self.count < 0), "count", self.count, "counts must be zero or more.")
            if not self.count.any():
                raise DataError("The sample is empty: every count is zero.")
        if entry is not None:
            reject(~(self.entry >= 0), "entry", self.entry, "it cannot be missing or negative; 0 means none.")
            # A unit first inspected after it entered has an interval that begins at its entry.
            late = np.where(self.is_interval, self.entry > lower, self.entry >= self.time)
            reject(late, "entry", self.entry, "a unit must enter before it fails or is censored.")
        if mode is not None:
            self.modes, self.mode_index = mode_labels.coded(mode, ~self.is_right)
        if right_truncation is not None:
            self._truncate(column("right_truncation", right_truncation, len(lower)))
        if covariates is not None:
            self.columns = as_covariates(covariates, len(lower))

    def _truncate(self, limit: np.ndarray) -> None:
        reject(~(limit > 0), "right_truncation", limit, "it must be positive and cannot be missing; inf means none.")
        reject(self.entry >= limit, "entry", self.entry, "a unit must enter before its right truncation.")
        beyond = np.where(self.is_exact, self.lower > limit, self.lower >= limit)
        reject(
            beyond,
            "time",
            self.lower,
            f"it is not within its right truncation, {limit[beyond.argmax()]:.10g}. Such data hold only units that "
            "failed by then.",
        )
        self.right_truncation = limit

    @property
    def mode(self) -> np.ndarray | None:
        """Each row's mode as text: None where it is unknown or the row is censored. None if no modes were given."""
        if self.mode_index is None:
            return None
        return np.array([None, *self.modes], object)[self.mode_index.astype(int)]

    def with_modes(self, mode: Any) -> Lifetimes:
        """The same sample with these modes of failure, or with none."""
        other = copy.copy(self)
        other.modes, other.mode_index = ((), None) if mode is None else mode_labels.coded(mode, ~self.is_right)
        return other

    @property
    def covariates(self) -> Any:
        """A DataFrame with a row for each of the sample's, or None."""
        return self.columns.frame() if self.columns is not None and self.columns.columns else None

    def with_covariates(self, covariates: Any) -> Lifetimes:
        """The same sample with these covariates, or with none."""
        other = copy.copy(self)
        other.columns = None if covariates is None else as_covariates(covariates, len(self))
        return other

    @property
    def is_exact(self) -> np.ndarray:
        """Which rows are failures at a known time."""
        return self.lower == self.upper

    @property
    def is_right(self) -> np.ndarray:
        """Which rows are right-censored."""
        return np.isinf(self.upper)

    @property
    def is_left(self) -> np.ndarray:
        """Which rows are left-censored."""
        return self.lower == 0

    @property
    def is_interval(self) -> np.ndarray:
        """Which rows are interval-censored."""
        return ~(self.is_exact | self.is_right | self.is_left)

    @property
    def time(self) -> np.ndarray:
        """The time of failure or of right censoring; for any other row, its upper bound."""
        return np.where(self.is_right, self.lower, self.upper)

    @property
    def event(self) -> np.ndarray:
        """1 where the units are known to have failed by `time`, 0 where they are right-censored."""
        return (~self.is_right).astype(int)

    @property
    def n(self) -> Any:
        """The number of units: the sum of the counts, which is an int if it is whole."""
        total = float(f"{self.count.sum():.15g}")
        return int(total) if total.is_integer() else total

    @property
    def features(self) -> frozenset[str]:
        """How the data depart from a complete random sample; empty if they do not."""
        rows = self._censored_rows() | self._truncated_rows()
        found = {name for name, where in rows.items() if self.count[where].any()}
        if not _is_whole(self.count).all():
            found.add("weighted")
        return frozenset(found if self.rank is None else found | {"ranked"})

    def describe(self) -> str:
        """The number of units of each kind, in words."""
        rows = {"failed": self.is_exact, **self._censored_rows(), **self._truncated_rows()}
        totals = {name: float(self.count[where].sum()) for name, where in rows.items()}
        parts = [f"{_in_words(total)} {name}" for name, total in totals.items() if total]
        return f"{_in_words(float(self.n))} units: " + ", ".join(
            parts if self.rank is None else [*parts, "ranked sets"]
        )

    def _censored_rows(self) -> dict[str, np.ndarray]:
        return {"right-censored": self.is_right, "left-censored": self.is_left, "interval-censored": self.is_interval}

    def _truncated_rows(self) -> dict[str, np.ndarray]:
        rows = {"left-truncated": self.entry > 0}
        return rows if self.right_truncation is None else rows | {"right-truncated": self.right_truncation < np.inf}

    def __len__(self) -> int:
        """The number of rows."""
        return len(self.lower)

    def __repr__(self) -> str:
        return f"Lifetimes({self.describe()})"


def _flatten(data: Lifetimes) -> tuple[list[Any], Any]:
    # Covariates are static. A file's spare columns are left behind, so that samples from files still stack.
    columns = None if data.columns is None or data.columns.is_spare else data.columns
    return [getattr(data, name) for name in _FIELDS], (data.modes, columns)


def _unflatten(static: Any, columns: Any) -> Lifetimes:
    data = Lifetimes.__new__(Lifetimes)
    vars(data).update(zip(_FIELDS, columns, strict=True), modes=static[0], columns=static[1])
    return data


_FIELDS = ("lower", "upper", "count", "entry", "rank", "set_size", "right_truncation", "mode_index")
jax.tree_util.register_pytree_node(Lifetimes, _flatten, _unflatten)


def _in_words(units: float) -> str:
    return f"{units:.0f}" if units.is_integer() else f"{units:.7g}"


def _is_whole(values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) & (values == np.floor(values))


def is_balanced(data: Lifetimes) -> bool:
    """Whether each rank is measured equally often, so that the pooled times follow the distribution."""
    if data.rank is None or data.set_size is None:
        return True
    sizes = np.unique(data.set_size).astype(int)
    counts = (np.unique(data.rank[data.set_size == size], return_counts=True)[1] for size in sizes)
    return all(len(count) == size and np.ptp(count) == 0 for size, count in zip(sizes, counts, strict=True))


def divided(data: Lifetimes, unit: float) -> Lifetimes:
    """The same sample in another unit of time."""
    other = copy.copy(data)
    other.lower, other.upper, other.entry = data.lower / unit, data.upper / unit, data.entry / unit
    if data.right_truncation is not None:
        other.right_truncation = data.right_truncation / unit
    return other


def rows_of(data: Lifetimes, rows: np.ndarray) -> Lifetimes:
    """A part of the sample, without its covariates."""
    return jax.tree.map(lambda column: column[rows], data.with_covariates(None))


def simulated(time: Any, failed: np.ndarray, count: np.ndarray) -> Lifetimes:
    """Under a negative threshold, simulated times can be negative, which no user's may be."""
    data = Lifetimes(np.abs(time), failed, count)
    if (time < 0).any():
        data.lower, data.upper = column("time", time), column("upper", np.where(failed, time, np.inf))
    return data


def masked_share(data: Lifetimes) -> float:
    """The share of the failures whose mode is not known."""
    failures = data.count * ~data.is_right
    if data.mode_index is None or not failures.any():
        return 1.0
    unknown, known = (failures[rows].sum() for rows in (data.mode_index == 0, data.mode_index > 0))
    return float(unknown / (unknown + known))


def features_under(modes: tuple[str, ...], data: Lifetimes) -> frozenset[str]:
    """The data's features, as a model with these modes sees them."""
    return data.features | mode_labels.features_of(masked_share(data)) if modes else data.features
