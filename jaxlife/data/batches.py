"""Many samples at once, to sorted and padded rows, with no Python work for each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxlife.data.covariates import Covariates
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.data.packing import TIME_OF, WEIGHTS, classify, stack_covariates
from jaxlife.data.sample import Sample
from jaxlife.numerics.constraints import Constraint, interval
from jaxlife.runtime.programs import aligned


@dataclass(frozen=True)
class Matrix:
    """Samples of one size, one in each row. `event` is 0 where a unit is right-censored.

    All have the same `covariates`, which a regression takes as `z`.
    """

    times: np.ndarray
    event: np.ndarray | None = None
    covariates: Covariates | None = None
    z: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> Lifetimes:
        event = None if self.event is None else self.event[index]
        return Lifetimes(self.times[index], event, covariates=self.covariates)

    def is_usable(self, support: Constraint) -> np.ndarray:
        if not self.times.shape[1]:
            return np.zeros(len(self), bool)
        # Two passes settle it for a batch with no bad value.
        support = interval(max(support.low, 0), support.high)  # as for `Lifetimes`
        is_whole = support.contains(self.times.min()) and support.contains(self.times.max())
        usable = np.ones(len(self), bool) if is_whole else support.contains(self.times).all(axis=1)
        return usable if self.event is None else usable & ((self.event == 0) | (self.event == 1)).all(axis=1)

    def stack(self, part: np.ndarray, width: int, capacity: int, *, censored: bool) -> Sample:
        count, n = len(part), self.times.shape[1]
        x, weight, *right = fields = aligned((2 + censored, capacity, width))
        x[:count, :n] = self.times[part]
        if self.z is not None:
            weight[:count, :n] = 1 if self.event is None else self.event[part]
            fields[2:, :count, :n] = 1 - weight[:count, :n]
        elif censored:
            assert self.event is not None
            keys = _sort_keys(x[:count, :n], self.event[part] == 0)
            keys.sort(axis=1)
            x[:count, :n], right[0][:count, :n] = (keys >> 1).view("float64"), keys & 1
            weight[:count, :n] = 1 - right[0][:count, :n]
        else:
            x[:count, :n].sort(axis=1)
            weight[:count, :n] = 1
        x[:count, n:], fields[1:, :count, n:], fields[:, count:] = x[:count, n - 1 : n], 0, 0
        z = None if self.z is None else stack_covariates([self.z], width, 1)
        return Sample(x, weight, right[0] if right else None, z=z)  # type: ignore[arg-type]


def _sort_keys(times: np.ndarray, flags: np.ndarray | bool) -> np.ndarray:
    """Positive floats sort as their bits do, and have a bit to spare. That is several times as fast as `lexsort`."""
    return times.view("uint64") << 1 | flags


class Ragged:
    """Samples of positive times, with no ranks, modes or right truncation, end to end.

    `kinds` is equal for samples that a method treats alike.
    """

    def __init__(self, samples: Sequence[Lifetimes], support: Constraint) -> None:
        self.sizes = np.array([len(data.lower) for data in samples])
        self.firsts = np.cumsum(self.sizes) - self.sizes
        whole = Lifetimes.__new__(Lifetimes)
        for name in ("lower", "upper", "count", "entry"):
            setattr(whole, name, np.concatenate([getattr(data, name) for data in samples]))
        self.rows, outside = classify(whole, support)
        self.used = whole.count > 0

        def anywhere(rows: np.ndarray) -> np.ndarray:
            return np.logical_or.reduceat(rows, self.firsts)

        self.is_usable = ~anywhere(outside)
        self.is_plain = ~anywhere(whole.count != 1)
        self.has = {name: anywhere(self.rows[name] > 0) for name in WEIGHTS[1:] if name in self.rows}
        signs = [whole.is_right, whole.is_left, whole.is_interval, whole.entry > 0]
        signs += [] if self.is_plain.all() else [whole.count != np.floor(whole.count)]
        flags = [self.is_plain, *self.has.values(), *(anywhere(sign & self.used) for sign in signs)]
        self.kinds = sum(flag * (1 << place) for place, flag in enumerate(flags))
        self.lengths = np.add.reduceat(self.used, self.firsts, dtype=int)

    def stack(self, part: np.ndarray, width: int, capacity: int) -> Sample:
        """Of samples of one kind."""
        names = ["x", "weight", *(name for name, has in self.has.items() if has[part[0]])]
        names += [time for name, time in TIME_OF.items() if name in names]
        sizes, lengths, place = self.sizes[part, None], self.lengths[part, None], np.arange(width)
        columns = np.arange(sizes.max())
        source = self.firsts[part, None] + np.minimum(columns, sizes - 1)
        x = np.where((columns < sizes) & self.used[source], self.rows["x"][source], np.inf)
        keys = _sort_keys(x, self.rows["right"][source] > 0 if "right" in names else False)
        order = np.take_along_axis(source, np.argsort(keys, axis=1, kind="stable"), axis=1)
        order = np.take_along_axis(order, np.minimum(place, lengths - 1), axis=1)
        fields = {name: np.zeros((capacity, width)) for name in names}
        for name, block in fields.items():
            block[: len(part)] = self.rows[name][order] * (place < lengths if name in WEIGHTS else 1)
        return Sample(**fields)  # type: ignore[arg-type]
