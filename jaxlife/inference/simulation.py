"""Simulated samples, for users and for refitting."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxlife.covariates.conditional import Conditional, refuse_covariates
from jaxlife.data.chunks import Chunk
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.data.packing import unpack
from jaxlife.designs.designs import Design, as_design
from jaxlife.designs.source import Source
from jaxlife.distributions.distribution import Distribution, require_sound, scalar_values
from jaxlife.inference.binding import repeats_of, require_sound_units
from jaxlife.limits import REPLICATES, UNITS
from jaxlife.numerics.precision import require_float64
from jaxlife.runtime.devices import run_locally, split_evenly
from jaxlife.runtime.layout import Layout, job_layout, study_layout
from jaxlife.runtime.memory import require_memory, within_memory
from jaxlife.runtime.placement import site_for, within
from jaxlife.runtime.progress import activity
from jaxlife.runtime.tracing import on_the_host


@on_the_host
def simulate(
    dist: Distribution | Conditional,
    n: int | None = None,
    replicates: int = 1,
    *,
    design: Design | None = None,
    seed: int = 0,
    covariates: Any = None,
) -> list[Lifetimes]:
    """Samples of n units under a design: the very ones that `monte_carlo` fits with this seed.

    Those of a `competing` family carry their modes. Under a negative threshold, times can be negative.

    For a regression, pass `model(params)` or a fit's `dist`. The units are the rows of `covariates`, in their order,
    and each sample carries them. `n` may be left out, or be a multiple of their number.

    >>> jl.simulate(jl.weibull(shape=2.0, scale=1.0), n=20, design=jl.TypeII(observed=0.7))
    [Lifetimes(20 units: 14 failed, 6 right-censored)]
    """
    require_float64()
    replicates, scheme, columns = REPLICATES.count("replicates", replicates), as_design(design).internal, None
    if isinstance(dist, Conditional):
        units = dist.internal.units(covariates)
        n, (chart, v) = repeats_of(units, n), dist.internal.inner(units)
        require_sound_units(chart, v, units.z, scheme)
        values = np.array([dist.params[name] for name in units.model.space.names], float)
        source = Source(units.model, values, n, scheme, seed, inner=(v, chart.inner(units.z)))
        columns = units.covariates.take(np.arange(n) % len(units.covariates))
    else:
        values, n = scalar_values(dist), UNITS.count("n", n)
        refuse_covariates(covariates, dist.family)
        require_sound(dist, "draws", scheme.horizon)
        source = Source(dist.family.internal, values, n, scheme, seed)
    require_memory((32 * n + 1000) * replicates, "These samples", "Ask for fewer replicates.")
    layout = study_layout(n, replicates)

    def unpacked(indices: range, layout: Layout) -> np.ndarray:
        drawn = jax.device_get(source.draw(indices, layout))
        return np.fromiter((unpack(drawn, i, source.model.modes, columns) for i in range(len(indices))), object)

    return [
        data for part in split_evenly(replicates, layout.capacity) for data in within_memory(unpacked, part, layout)
    ]


def over_simulations(function: Callable[[Chunk], np.ndarray], source: Source, replicates: int, cost: int) -> np.ndarray:
    """The rows that `function` gives for each chunk of simulated samples, joined."""
    require_memory(400 * source.n, f"Simulated samples of {source.n} units", "Use kind='resample'.")

    def refit(indices: range) -> np.ndarray:
        rows = within_memory(lambda part, layout: function(source.chunk(part, layout)), indices, layout)
        own.advance(len(indices))
        return rows

    with within(site_for(replicates, source.n, cost)), activity("refits") as own:
        own.expect(replicates)
        layout = job_layout(source.n, replicates, cost)
        parts = split_evenly(replicates, layout.capacity)
        # A small job spends its time in Python, where a second thread only gets in the way.
        return np.concatenate(run_locally(refit, parts) if layout.lanes else list(map(refit, parts)))
