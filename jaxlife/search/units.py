"""Searching in the unit that puts a sample's largest time at 1, and converting the results back.

In the user's unit, the b of exp(-b x^g) can be 1e-168 at the optimum, at the end of a thin and curved valley.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import Sample, in_unit
from jaxlife.numerics.matrices import transformed
from jaxlife.runtime.compiling import program
from jaxlife.search.plan import Plan
from jaxlife.theory.flow import Flow, coupled_flow

_STEP = 1e-5


class Units(NamedTuple):
    """For each sample of a chunk, the log of its unit and its number of exact failures. No flow means no change."""

    flow: Flow | None
    log_unit: np.ndarray
    failures: np.ndarray

    def parameters(self, u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return u if self.flow is None else self.flow.convert(u, self.log_unit[rows])

    def covariance(self, covariance: np.ndarray, u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if self.flow is None:
            return covariance
        k = u.shape[1]
        around = u[:, None, None] + _STEP * np.array([np.eye(k), -np.eye(k)])
        moved = self.parameters(around.reshape(-1, k), np.repeat(rows, 2 * k)).reshape(around.shape)
        with np.errstate(all="ignore"):
            return transformed(covariance, (moved[:, 0] - moved[:, 1]).mT / (2 * _STEP))

    def loglik(self, loglik: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return loglik - self.failures[rows] * self.log_unit[rows]


@program
def _by_largest_time(sample: Sample, *, lanes: int) -> tuple[Sample, Array, Array]:
    largest = jnp.maximum(sample.x[:, -1:], -sample.x[:, :1])
    if sample.z is not None:
        largest = jnp.abs(sample.x).max(axis=1, keepdims=True)
    return in_unit(sample, largest), largest[:, 0], jnp.sum(sample.weight, axis=1)


def _flow_to_follow(plan: Plan) -> Flow | None:
    """None where the user's unit does as well, or is part of the question."""
    flow = coupled_flow(plan.model.root) if plan.starts_follow_unit else None
    if flow is None:
        return None
    if (~plan.free & flow.unsteady(len(plan.free))).any():
        return None
    return flow if plan.method.ignores_unit(plan.model, flow) else None


def in_search_units(plan: Plan, chunk: Chunk) -> tuple[Plan, Chunk, Units]:
    if (flow := _flow_to_follow(plan)) is None:
        return plan, chunk, Units(None, np.zeros(chunk.count), np.zeros(chunk.count))
    sample, *columns = _by_largest_time(chunk.sample, lanes=chunk.layout.lanes_for_one_pass)
    unit, failures = (np.asarray(column)[: chunk.count] for column in columns)
    with np.errstate(all="ignore"):
        times = {name: getattr(chunk.outline, name) / unit[:, None] for name in ("x", "ends", "sure")}
        units, outline = Units(flow, np.log(unit), failures), chunk.outline._replace(**times)
    if (~plan.free[-len(flow.moving) :] & flow.moving).any():
        # The free parameters get stand-ins, unequal so that no two terms of the formula coincide.
        space, stand_in = plan.model.space, np.linspace(0.2, 0.7, len(plan.free))
        held = np.tile(np.where(plan.free, stand_in, space.unconstrained(plan.fixed)), (chunk.count, 1))
        plan = replace(plan, fixed=np.where(plan.free, np.nan, space.natural(flow.convert(held, -units.log_unit))))
    return plan, chunk._replace(sample=sample, outline=outline, memory=None), units
