"""The stream of simulated samples that a seed stands for."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk, load
from jaxlife.data.sample import Sample
from jaxlife.designs.drawing import Checked, with_modes
from jaxlife.designs.recording import described
from jaxlife.designs.schemes import Scheme
from jaxlife.distributions.model import Model
from jaxlife.errors import whole_number
from jaxlife.numerics.uniforms import fold_in
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import Layout, study_layout
from jaxlife.runtime.memory import within_memory
from jaxlife.runtime.programs import map_rows, take


class Source(NamedTuple):
    """An endless, numbered sequence of simulated samples.

    Sample i depends on the seed, the true values, n and i, and on nothing else.
    """

    model: Model
    truth: np.ndarray  # it may be empty for a regression whose stream does not follow it
    n: int
    scheme: Scheme
    seed: int
    # An estimate's last digits vary between machines, so they must not choose a bootstrap's stream.
    stream_follows_truth: bool = True
    # For a regression: its inner coordinates, and the inner columns of its units, which are repeated up to n.
    inner: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def key(self) -> np.uint64:
        cell = [(float(v) + 0.0).hex() for v in self.truth] if self.stream_follows_truth else "refits"
        label = f"{whole_number('seed', self.seed, 0)} {self.n} {cell}"
        high, low = np.frombuffer(hashlib.sha256(label.encode()).digest()[:8], "<u4").tolist()
        return np.uint64(high << 32 | low)

    @property
    def u(self) -> np.ndarray:
        return self.model.space.unconstrained(self.truth) if self.inner is None else self.inner[0]

    def draw(self, indices: range, layout: Layout) -> Sample:
        return draw_together([(self, indices)], layout)

    def chunk(self, indices: range, layout: Layout) -> Chunk:
        return load(self.draw(indices, layout), len(indices), layout)

    def first(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """By sample and unit, the times and which are failures, for a scheme that gives each unit a row."""

        def rows(indices: range, layout: Layout) -> np.ndarray:
            sample = self.draw(indices, layout)
            return np.stack([np.asarray(each)[: len(indices), : self.n] for each in (sample.x, sample.weight)], axis=1)

        found = within_memory(rows, range(count), study_layout(self.n, count))
        return found[:, 0], found[:, 1]


@program
def _draw(
    owner: Array, index: Array, count: Array, sources: Any, z: Any, *, model: Model, draw: Callable, lanes: int
) -> tuple[Sample, Array, Array | None]:
    """The samples, which have a unit that never fails, and any faults of a user's function."""

    def one(owner: Array, index: Array) -> tuple[Sample, Array, Array | None]:
        key, u, arguments, masked = take(sources, owner)
        dist = model.at(u, None if z is None else Sample(None, None, z=z[0]))  # type: ignore[arg-type]
        drawn = draw(arguments, dist, key := fold_in(key, index))
        sample, fault = drawn if isinstance(drawn, Checked) else (drawn, None)
        if masked is not None:
            sample = with_modes(sample, dist, masked, key)
        return sample, jnp.any(sample.x == jnp.inf), fault

    return map_rows(one, count, lanes, owner, index)


def draw_together(parts: Sequence[tuple[Source, range]], layout: Layout) -> Sample:
    """The samples of up to `layout.sources` sources, one after another. All have one model and one scheme.

    Under an opaque scheme they have one size too.
    """
    model, scheme = parts[0][0].model, parts[0][0].scheme
    if (inner := parts[0][0].inner) is None:
        model.require_identical_rows("Simulation")
        z, draws = None, [scheme.draw(source.n, layout.width) for source, _ in parts]
    else:
        place = np.arange(layout.width)
        z = jax.device_put(inner[1].take(place, axis=1, mode="wrap")[None])
        draws = [scheme.draw_each(1.0 * (place < source.n)) for source, _ in parts]
    masked = scheme.masked if model.modes and scheme.masked < 1 else None
    if masked is not None and scheme.rounded:
        raise ValueError(
            f"A mode depends on the exact lifetime, and the times of the design {scheme.label!r} are rounded. "
            "To record no modes, use jl.Masked(1.0, design)."
        )
    each = [(source.key, source.u, arguments, masked) for (source, _), (_, arguments) in zip(parts, draws, strict=True)]
    sources = jax.tree.map(lambda *leaves: np.array(leaves)[np.arange(layout.sources) % len(parts)], *each)
    owner, index = np.zeros((2, layout.capacity), "uint32")
    count = sum(counts := [len(indices) for _, indices in parts])
    owner[:count] = np.repeat(np.arange(len(parts)), counts)
    index[:count] = np.concatenate([np.arange(indices.start, indices.stop) for _, indices in parts])
    sample, endless, faults = _draw(
        owner.astype("int32"), index, count, sources, z, model=model, draw=draws[0][0], lanes=layout.lanes
    )
    if faults is not None and (faulty := np.flatnonzero((faults := np.asarray(faults))[:count, 0])).size:
        raise ValueError(
            f"In a sample of {parts[0][0].n} units, the function of the design {scheme.label!r} "
            f"{described(faults[faulty[0]])}"
        )
    if model.may_never_fail and (endless := np.asarray(endless)[:count]).any():
        truth = zip(model.space.names, parts[owner[endless.argmax()]][0].truth, strict=False)
        raise ValueError(
            f"Under {model.name}({', '.join(f'{name}={value:.6g}' for name, value in truth)}) some units never fail, "
            "and "
            f"{scheme.label} would wait for one. Use a design that censors them, such as TypeI or RandomCensoring by "
            "a distribution."
        )
    return replace(sample, z=z)
