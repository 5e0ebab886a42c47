"""The covariance of any estimate that is a smooth function of a complete sample's order statistics.

With x = Q(u) for uniform order statistics u, the estimate solves psi(theta, u) = 0. Its Jacobian at
u = p is J = -A^-1 B, where A and B are the derivatives of psi in theta and u. The covariance is
J C J', with C[i, j] = p_i (1 - p_j) / (n + 2) for i <= j.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import invert
from jaxlife.distributions.model import Model
from jaxlife.estimators.evaluation import at_estimates
from jaxlife.estimators.objectives import BalancedResiduals, Data, Objective, Residuals
from jaxlife.numerics import logspace, points
from jaxlife.numerics.autodiff import along
from jaxlife.numerics.matrices import invert_free
from jaxlife.numerics.sums import running_sum
from jaxlife.runtime.compiling import program
from jaxlife.runtime.programs import map_rows
from jaxlife.search.plan import Plan
from jaxlife.search.runs import ORDINARY, run
from jaxlife.solver.evidence import AT_MINIMUM


@program
def _ideal_samples(u: Array, count: Array, sample: Sample, *, model: Model, lanes: int) -> tuple[Sample, Array]:
    """Each sample with Q(p) in place of x, and the derivative there of log Q, or of Q if that can be negative."""

    def one(u: Array, sample: Sample) -> tuple[Sample, Array]:
        # Padding repeats the largest time, as in a real sample.
        p, dist = jnp.where(sample.weight > 0, sample.p, sample.n / (sample.n + 1)), model.at(u, sample)
        x = invert(dist, points.probability(logspace.log(p), logspace.log1p(-p)))
        log_slope = -dist.logpdf(x) - (0 if model.support.low < 0 else points.log_of(x))
        return replace(sample, x=x.value, log_x=points.log_of(x)), jnp.exp(log_slope)

    return map_rows(one, count, lanes, u, sample)


@dataclass(frozen=True)
class _Sandwich:
    """B C B' for one sample, and A for equations. An objective's A is the solver's Hessian."""

    function: Objective

    def __call__(self, point: Array, ideal: tuple[Sample, Array]) -> tuple[Array | None, Array]:
        (sample, quantile_slope), u = ideal, list(point)

        is_signed = self.function.model.support.low < 0
        times = sample.x if is_signed else sample.log_x

        def at(u: list[Array], times: Array) -> Array:
            x, log_x = (times, logspace.log(times)) if is_signed else (jnp.exp(times), times)
            return self.function(u, Data(replace(sample, x=x, log_x=log_x), len(u), 1.0))

        if isinstance(self.function, Residuals):
            bread = jnp.stack(jax.jacfwd(at)(u, times), axis=1)
            # One by one, so that an undefined equation that is not in use spoils no other.
            _, pull_back = jax.vjp(lambda times: at(u, times), times)
            rows = [pull_back(unit)[0] for unit in np.eye(len(u))]
        else:
            bread, gradient = None, jax.jit(jax.grad(at, 1), inline=True)
            rows = [along(lambda u: gradient(u, times), u, j)[1] for j in range(len(u))]

        # u is a cumulative sum of n + 1 exchangeable spacings, which makes B C B' a plain covariance
        # of tail sums, in O(n).
        tails = running_sum((jnp.stack(rows) * quantile_slope)[:, ::-1]) * sample.weight[::-1]
        mean = jnp.sum(tails, axis=1) / (sample.n + 1)
        second = jnp.sum(tails[:, None] * tails, axis=2) / (sample.n + 1)
        return bread, (second - mean[:, None] * mean) / (sample.n + 2)


def order_covariance(plan: Plan, chunk: Chunk, rows: np.ndarray, u: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """In unconstrained coordinates, for each of `rows` at its estimate."""
    function, free = plan.method.objective(plan.model), plan.free
    equations = isinstance(function, Residuals)
    everywhere = np.zeros((chunk.layout.capacity, len(free)))
    everywhere[rows] = u
    ideal = _ideal_samples(everywhere, chunk.count, chunk.sample, model=plan.model, lanes=chunk.layout.lanes)
    solved = not equations or isinstance(function, BalancedResiduals)
    if solved:
        # The implicit function theorem holds at the ideal sample's own optimum. For methods that do
        # not aim at i / (n + 1) that lies a little way off, where a flat objective curves quite differently.
        # The built-in equations are standardised, which keeps their Jacobian steady over that way.
        exact = replace(plan, solver=None, precision="float64")
        optimum = run(exact, chunk._replace(sample=ideal[0]), rows, u, stretch, ORDINARY)
        u = optimum.u
    bread, meat = at_estimates(_Sandwich(function), ideal, chunk.layout, rows, u)
    used = np.arange(len(free)) < free.sum() if equations else free
    with np.errstate(all="ignore"):
        if equations:
            bread = np.where(used[:, None] & free, bread, 0)
            jacobian = invert_free(bread.mT @ bread, free) @ bread.mT
        else:
            jacobian = invert_free(optimum.hessian, free)
        if solved:
            jacobian[optimum.evidence != AT_MINIMUM] = np.nan
        return jacobian @ np.where(used[:, None] & used, meat, 0) @ jacobian.mT
