"""A first look at a regression: rough coefficients, and the outline of the times without their effect."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk, on_the_host
from jaxlife.data.sample import Sample, failures_and_units, of_mode
from jaxlife.data.unordered import outline_of
from jaxlife.distributions.effects import AFT, PH
from jaxlife.distributions.regression import Block, RegressionModel
from jaxlife.runtime.compiling import program
from jaxlife.runtime.programs import map_rows, once
from jaxlife.search.plan import Plan
from jaxlife.theory.absorption import absorption

# Of the log of a Weibull time, times its shape.
_DEVIATION = np.pi / np.sqrt(6)
# Beyond this many rows, optimising the program repays itself.
_LONG = 8192


@program
def _pilot(sample: Sample, count: Array, fitted: Array, held: Array, *, modes: int, is_signed: bool, lanes: int) -> Any:
    """Least squares on log time, with censored times as they are. The `fitted` columns are about orthogonal."""

    def one(row: Sample) -> Any:
        share = failures_and_units(row)[1] / row.n
        size = jnp.sum(share * row.z**2, axis=1)
        y = jnp.nan_to_num(row.log_x) - jnp.sum(held[:, None] * row.z, axis=0)
        y = once(share * (y - jnp.sum(share * y)))
        slopes = once(jnp.where(fitted & (size > 0), jnp.sum(y * row.z, axis=1) / size, 0))
        effect = once(jnp.sum((slopes + held)[:, None] * row.z, axis=0))
        ratio = once(jnp.exp(-effect))
        times = {
            "x": row.x * ratio,
            "log_x": row.log_x - effect,
            "upper": row.upper if row.upper is None else row.upper * ratio,
        }
        rest = replace(row, **times)
        by_mode = [replace(of_mode(rest, mode), log_x=rest.log_x) for mode in range(modes + 1) if row.mode is not None]
        spread = jnp.sqrt(jnp.sum(share * (rest.log_x - jnp.sum(share * rest.log_x)) ** 2))
        return slopes, size, spread, [outline_of(each, is_signed) for each in (rest, *by_mode)]

    return map_rows(one, count, lanes, sample)


def _leading(model: RegressionModel) -> tuple[Block | None, float]:
    """The formula that acts as a factor on time, and its coefficient for each unit of log time. NaN for `ph`."""
    blocks = {block.target: block for block in model.blocks}
    if AFT in blocks:
        return blocks[AFT], 1.0
    if model.walls or not blocks or (time := absorption(model.base, AFT, ())) is None or time.moving.sum() > 1:
        return None, 1.0
    if (j := int(time.moving.argmax())) in blocks and time.shift is not None:
        return blocks[j], time.shift[j]
    hazard = absorption(model.base, PH, ()) if PH in blocks else None
    return (blocks[PH], np.nan) if hazard is not None and (hazard.moving == time.moving).all() else (None, 1.0)


def with_pilot(plan: Plan, chunk: Chunk) -> Chunk:
    model = plan.model
    assert isinstance(model, RegressionModel) and plan.chart is not None
    k, (block, factor) = len(model.base.space), _leading(model)
    leads = np.isin(np.arange(len(plan.free) - k), () if block is None else block.columns)
    held = np.nan_to_num(np.atleast_2d(plan.fixed)[0, k:] / factor) * leads
    lanes = chunk.layout.lanes if chunk.layout.width > _LONG else chunk.layout.lanes_for_one_pass
    static = {"modes": len(model.modes), "is_signed": model.support.low < 0, "lanes": lanes}
    *found, outlines = _pilot(chunk.sample, chunk.count, leads & ~plan.chart.own[k:], held, **static)
    slopes, size, spread = (np.asarray(each)[: chunk.count] for each in found)
    outline, *by_mode = (on_the_host(each, chunk.count) for each in outlines)
    slopes = slopes * (-_DEVIATION / np.fmax(spread[:, None], 1e-3) if np.isnan(factor) else factor)
    stretch = 1 / np.sqrt(np.where(size > 0, size, 1))
    return chunk._replace(outline=outline, by_mode=tuple(by_mode), pilot=(slopes, stretch))
