"""The stream of simulated samples that a seed stands for."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk, load
from jaxlife.data.sample import Sample
from jaxlife.designs.schemes import Scheme
from jaxlife.distributions.model import Model
from jaxlife.errors import whole_number
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import Layout
from jaxlife.runtime.programs import map_rows


@program
def _draw(
    key: Array, first: Array, count: Array, u: Array, arguments: Any, *, model: Model, draw: Callable, layout: Layout
) -> Sample:
    stream, dist = jax.random.wrap_key_data(key, impl="threefry2x32"), model.at(u)

    def one(index: Array) -> Sample:
        return draw(arguments, dist, jax.random.fold_in(stream, index))

    return map_rows(one, count, layout.lanes, first + jnp.arange(layout.capacity))


class Source(NamedTuple):
    """An endless, numbered sequence of simulated samples.

    Sample i depends on the seed, the true values, n and i, and on nothing else.
    """

    model: Model
    truth: np.ndarray
    n: int
    scheme: Scheme
    seed: int
    # An estimate's last digits vary between machines, so they must not choose a bootstrap's stream.
    stream_follows_truth: bool = True

    def draw(self, indices: range, layout: Layout) -> Sample:
        self.model.require_identical_rows("Simulation")
        cell = [(float(v) + 0.0).hex() for v in self.truth] if self.stream_follows_truth else "refits"
        label = f"{whole_number('seed', self.seed, 0)} {self.n} {cell}"
        key = np.frombuffer(hashlib.sha256(label.encode()).digest()[:8], "<u4")
        draw, arguments = self.scheme.draw(self.n, layout.width)
        u = self.model.space.unconstrained(self.truth)
        sample = _draw(key, indices.start, len(indices), u, arguments, model=self.model, draw=draw, layout=layout)
        if self.model.typed_parts and np.isposinf(np.asarray(sample.x)[: len(indices)]).any():
            raise ValueError(
                f"Under {self.model.at_values(self.truth)!r} some units never fail, and {self.scheme.label} would wait "
                "for one. Use a design that censors them, such as TypeI or RandomCensoring by a distribution."
            )
        return sample

    def chunk(self, indices: range, layout: Layout) -> Chunk:
        return load(self.draw(indices, layout), len(indices), layout)
