"""The shapes of the compiled programs: how wide a sample is, and how many are held and run at once."""

from collections.abc import Iterable
from typing import NamedTuple

import jax

# What one element of a chunk costs in device memory, with the data's fields and working arrays.
_BYTES_PER_ELEMENT = 512
_ASSUMED_DEVICE_MEMORY = 4 << 30
# As a number of lanes: one row at a time, in a program that compiles three times as fast and runs five times as slowly.
QUICKLY = 0
# The work of a job is its samples, times their width, times the cost of a fit. A lone sample is searched more widely.
_QUICK_WORK, _FEW_SAMPLES, _LONE_SAMPLE = 1 << 17, 64, 16
# From this many fits, a job gets a width of its own. A further one must save this many elements, to repay compiling.
LONG_BATCH, LONG_STUDY, _WORTH_A_WIDTH = 5000, 100_000, 100_000_000


class Layout(NamedTuple):
    """A chunk holds `capacity` samples of `width` rows, and the solver works on `lanes` of them."""

    width: int
    lanes: int
    capacity: int

    @property
    def tasks(self) -> int:
        """How many runs go to a program at once. One long sample still has several starts."""
        return max(self.capacity, 16)

    @property
    def lanes_for_one_pass(self) -> int:
        """For light work on each row, which does not repay optimising where the solver's does."""
        return lanes_for(self.capacity * self.width, 1) if self.lanes == 1 else self.lanes

    @property
    def sources(self) -> int:
        """How many of a study's settings can share a chunk."""
        return max(1, min(64, self.capacity // 16)) if self.lanes > 1 else 1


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
    return Layout(width, lanes, lanes * max(1, min(5120, 5120 * 64 // width) // lanes))


def accelerator_layout(width: int, memory: int) -> Layout:
    """Enough lanes to fill the device, in chunks that take at most half of its memory."""
    capacity = max(1, min(1 << 17, memory // 2 // (_BYTES_PER_ELEMENT * width)))
    lanes = max(1, capacity // 4)
    return Layout(width, lanes, capacity // lanes * lanes)


def accelerator_memory() -> int | None:
    """The bytes that JAX may use on one device, or None on a CPU."""
    device = jax.local_devices()[0]
    if device.platform == "cpu":
        return None
    return int((device.memory_stats() or {}).get("bytes_limit", _ASSUMED_DEVICE_MEMORY))


def job_layout(rows: int, samples: int, cost: int = 1) -> Layout:
    """For fits. A small job takes its samples one at a time, which needs far less compiling."""
    width = bucket(rows)
    is_quick = max(samples, _LONE_SAMPLE) * width * cost <= _QUICK_WORK and samples <= 32 * _FEW_SAMPLES
    if not (is_quick or samples <= _FEW_SAMPLES) or accelerator_memory() is not None:
        return layout_for(rows, samples, _snug(rows) if samples >= LONG_BATCH else width)
    return Layout(width, QUICKLY if is_quick else 1, max(1, min(256, (1 << 15) // width)))


def lanes_for(elements: int, usual: int) -> int:
    """For a function that is called a few times, on about this many elements."""
    return QUICKLY if elements <= 4 * _QUICK_WORK and accelerator_memory() is None else usual


def layout_for(rows: int, samples: int = 1, width: int | None = None) -> Layout:
    """A job that fits in one small chunk keeps the small layout on any device."""
    small, memory = cpu_layout(width or bucket(rows)), accelerator_memory()
    if memory is None or samples <= small.capacity:
        return small
    return accelerator_layout(small.width, memory)


def study_layout(rows: int, samples: int) -> Layout:
    """A study has many sizes and methods, and a second set of programs for its smallest size would not pay."""
    return layout_for(max(rows, 64), samples)


def study_layouts(sizes: Iterable[int], replicates: int, series: int) -> dict[int, Layout]:
    """By size, for a study with this many `series` of replicates at each. A long one pads less."""
    descending = sorted(set(sizes), reverse=True)
    if replicates * series * len(descending) < LONG_STUDY:
        return {n: study_layout(n, replicates) for n in descending}
    layouts, band, width = {}, 0, 0
    for n in descending:
        saving = (
            (width - _snug(n))
            * replicates
            * series
            * sum(other <= n and bucket(max(other, 64)) == band for other in descending)
        )
        if bucket(max(n, 64)) != band or saving > _WORTH_A_WIDTH:
            band, width = bucket(max(n, 64)), _snug(n)
        layouts[n] = layout_for(n, replicates, width)
    return layouts
