"""The shapes of the compiled programs: how wide a sample is, and how many are held and run at once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from jaxlife.runtime.placement import at_home, current

# On an accelerator, a chunk with five fields takes at most this share of the memory, and a kernel this many elements.
_CHUNK_SHARE, _BYTES_PER_ELEMENT, _ELEMENTS_AT_ONCE = 0.06, 40, 1 << 22
# Each size of chunk has its own programs.
_CAPACITIES = (1, 256, 1 << 14, 1 << 16, 1 << 18)
# As a number of lanes: one row at a time, in a program that compiles three times as fast and runs five times as slowly.
QUICKLY = 0
# The work of a job is its samples, times their width, times the cost of a fit. A lone sample is searched more widely.
_QUICK_WORK, _FEW_SAMPLES, _LONE_SAMPLE = 1 << 17, 64, 16
# From this many fits, a job gets a width of its own. A further one must save this many elements, to repay compiling.
LONG_BATCH, LONG_STUDY, _WORTH_A_WIDTH = 5000, 100_000, 100_000_000


class Layout(NamedTuple):
    """A chunk holds `capacity` samples of `width` rows, from up to `sources` settings of a study.

    A program works on `lanes` of them at once. On an accelerator that is the most that it may take.
    """

    width: int
    lanes: int
    capacity: int
    sources: int = 1
    is_accelerated: bool = False

    @property
    def tasks(self) -> int:
        """How many runs go to a program at once. One long sample still has several starts."""
        return max(self.capacity, 16)

    @property
    def lanes_for_one_pass(self) -> int:
        """For light work on each row, which does not repay optimising where the solver's does."""
        return lanes_for(self.capacity * self.width, 1) if self.lanes == 1 and not self.is_accelerated else self.lanes

    def halved(self) -> Layout:
        lanes = self.lanes // 2 or self.lanes
        return self._replace(lanes=lanes, capacity=self.capacity // 2 // max(lanes, 1) * max(lanes, 1))

    def holding(self, samples: int) -> Layout:
        """On an accelerator, no larger than these samples need."""
        if not self.is_accelerated:
            return self
        capacity = min(self.capacity, next((size for size in _CAPACITIES if size >= samples), self.capacity))
        lanes = min(self.lanes, max(1, capacity // 4))
        return self._replace(lanes=lanes, capacity=capacity, sources=min(self.sources, capacity))


def bucket(rows: int) -> int:
    """Sample sizes share a few widths, since a compilation outweighs the arithmetic of the padding."""
    if rows <= 64:
        return 16 if rows <= 16 else 64
    power = 1 << (rows - 1).bit_length()
    # Large samples come one at a time, and there the padding is what costs.
    step = power if power <= 4096 else power // 8
    return -(-rows // step) * step


def _snug(rows: int) -> int:
    """Just wide enough, in whole vectors."""
    step = 4 if rows < 16 else 8
    return min(-(-rows // step) * step, bucket(rows))


def cpu_layout(width: int) -> Layout:
    """Few enough lanes to stay in the cache."""
    lanes = 1 if width > 2048 else min(64, 8 * (384 // width) or max(2, 2048 // width))
    capacity = lanes * max(1, min(5120, 5120 * 64 // width) // lanes)
    return Layout(width, lanes, capacity, min(64, capacity // 16) if lanes > 1 else 1)


def power_of_two(most: float) -> int:
    return 1 << max(1, int(most)).bit_length() - 1


def accelerator_layout(width: int, samples: int, memory: int) -> Layout:
    """A first size. A program that the compiler finds too large takes fewer lanes, or has the chunk halved."""
    capacity = min(_CAPACITIES[-1], power_of_two(_CHUNK_SHARE * memory / (_BYTES_PER_ELEMENT * width)))
    lanes, sources = power_of_two(_ELEMENTS_AT_ONCE / width), max(1, min(1024, capacity // 16))
    return Layout(width, lanes, capacity, sources, is_accelerated=True).holding(samples)


def layout_for(width: int, samples: int = 1) -> Layout:
    """Of the large route, at the current site."""
    site = current()
    return cpu_layout(width) if site.card is None else accelerator_layout(width, samples, site.memory)


def job_layout(rows: int, samples: int, cost: int = 1) -> Layout:
    """For fits. A small job takes its samples one at a time, which needs far less compiling."""
    width = bucket(rows)
    is_quick = max(samples, _LONE_SAMPLE) * width * cost <= _QUICK_WORK and samples <= 32 * _FEW_SAMPLES
    if not (is_quick or samples <= _FEW_SAMPLES) or current().card is not None:
        return layout_for(_snug(rows) if samples >= LONG_BATCH else width, samples)
    return Layout(width, QUICKLY if is_quick else 1, max(1, min(256, (1 << 15) // width)))


def lanes_for(elements: int, usual: int) -> int:
    """For a function that is called a few times, on about this many elements."""
    return QUICKLY if elements <= 4 * _QUICK_WORK and at_home().card is None else usual


def light_layout(rows: int) -> tuple[int, int]:
    """The lanes and capacity on a CPU, for a few operations on each of these rows."""
    return (lanes_for(1, 1), 256) if rows <= 256 else (64, 5120)


def study_layout(rows: int, samples: int) -> Layout:
    """A study has many sizes and methods, and a second set of programs for its smallest size would not pay."""
    return layout_for(bucket(max(rows, 64)), samples)


def study_layouts(sizes: Iterable[int], replicates: int, series: int, long: int) -> dict[int, Layout]:
    """By size, for a study with this many `series` of replicates at each. A `long` one pads less."""
    descending = sorted(set(sizes), reverse=True)
    if (fits := replicates * series * len(descending)) < long:
        return {n: study_layout(n, fits) for n in descending}
    layouts, band, width = {}, 0, 0
    for n in descending:
        smaller = sum(other <= n and bucket(max(other, 64)) == band for other in descending)
        if bucket(max(n, 64)) != band or (width - _snug(n)) * replicates * series * smaller > _WORTH_A_WIDTH:
            band, width = bucket(max(n, 64)), _snug(n)
        layouts[n] = layout_for(width, fits)
    return layouts
