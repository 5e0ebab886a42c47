"""Chunks of samples on the device, whether observed or simulated."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array

from jaxlife.data.sample import Outline, Sample, finish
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

    def shared(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        if self.memory is None:
            return compute()
        if key not in self.memory:
            self.memory[key] = compute()
        return self.memory[key]


@program
def _finish(sample: Sample, count: Array, *, lanes: int) -> tuple[dict[str, Array], Outline]:
    def added(row: Sample) -> tuple[dict[str, Array], Outline]:
        whole, outline = finish(row)
        return {"log_x": whole.log_x, "p": whole.p, "n": whole.n}, outline

    return map_rows(added, count, lanes, sample)


def load(rows: Sample, count: int, layout: Layout) -> Chunk:
    rows = jax.device_put(rows, may_alias=True)
    added, outline = _finish(rows, count, lanes=layout.lanes_for_one_pass)
    return Chunk(replace(rows, **added), Outline(*(np.asarray(field)[:count] for field in outline)), count, layout)
