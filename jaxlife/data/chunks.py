"""Chunks of samples on the device, whether observed or simulated."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array

from jaxlife.data.sample import Outline, Sample, finish, of_mode
from jaxlife.data.unordered import finish_unordered
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import Layout
from jaxlife.runtime.programs import map_rows

Result = TypeVar("Result")


class Chunk(NamedTuple):
    """The first `count` rows of `sample` are in use. `outline` is on the host, and has only those."""

    sample: Sample
    outline: Outline
    count: int  # type: ignore[assignment]
    layout: Layout
    # If it is set, methods share their starts, and a search on one objective. All must have the same options and
    # fixed values.
    memory: dict[Hashable, Any] | None = None
    # Where the samples have modes: the outline of the failures of no known mode, and then that of each mode.
    by_mode: tuple[Outline, ...] = ()
    # For a regression: each sample's first coefficients and their stretches. The outlines are then of times from
    # which those effects are removed.
    pilot: tuple[np.ndarray, np.ndarray] | None = None

    def shared(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        if self.memory is None:
            return compute()
        if key not in self.memory:
            self.memory[key] = compute()
        return self.memory[key]


@program
def _finish(sample: Sample, count: Array, *, lanes: int) -> tuple[dict[str, Array], Outline]:
    def added(row: Sample) -> tuple[dict[str, Array], Outline]:
        whole, outline = finish(row) if row.z is None else finish_unordered(row)
        return {"log_x": whole.log_x, "p": whole.p, "n": whole.n}, outline

    return map_rows(added, count, lanes, sample)


def load(rows: Sample, count: int, layout: Layout) -> Chunk:
    rows = jax.device_put(rows, may_alias=True)
    added, outline = _finish(rows, count, lanes=layout.lanes_for_one_pass)
    return Chunk(replace(rows, **added), on_the_host(outline, count), count, layout)


def on_the_host(outline: Outline, count: int) -> Outline:
    return Outline(*(np.asarray(field)[:count] for field in outline))


@program
def _by_mode(sample: Sample, count: Array, *, modes: int, with_samples: bool, lanes: int) -> tuple[Any, Any]:
    def each(row: Sample) -> tuple[Any, Any]:
        samples, outlines = zip(*(finish(of_mode(row, mode)) for mode in range(modes + 1)), strict=True)
        return samples[1:] if with_samples else None, outlines

    return map_rows(each, count, lanes, sample)


def split_by_mode(chunk: Chunk, modes: int, *, with_samples: bool) -> Chunk:
    """With an outline for each mode, and if asked a sample."""
    if chunk.sample.mode is None:
        return chunk
    static = {"modes": modes, "with_samples": with_samples, "lanes": chunk.layout.lanes_for_one_pass}
    samples, outlines = _by_mode(chunk.sample, chunk.count, **static)
    by_mode = tuple(on_the_host(outline, chunk.count) for outline in outlines)
    return chunk._replace(sample=replace(chunk.sample, by_mode=samples), by_mode=by_mode)
