"""When a run stops, and what its derivatives and its path show then. What that means is not decided here."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlife.solver.linear import descend, diagonal_of, dot, length
from jaxlife.solver.problem import Probe, Problem

RUNNING = -1
# Evidence is a sum of these bits.
AT_MINIMUM = 1  # the Hessian is definite and the Newton step is within tolerance
RAN_OFF = 2  # it drifted, or ended far from its origin
SHORT_OF_ROOT = 4  # it stalled with residuals left
FLAT = 8  # it stalled with a singular Hessian and no gradient
JOINED = 16  # it was stopped because its Newton step led to a minimum that is known already

# Travel counts as drift once it gains less than this for each unit of distance.
_GENTLE_SLOPE = 0.1
# A run that ends after this much drift, or this far from its start, was heading for an edge.
_CLEAR_DRIFT = 2.0
_CLEAR_DISTANCE = 15.0
_IDLE_STEPS = {"absolute": 5, "relative": 5, "equations": 10}
# A ripple this shallow on a plateau is no estimate: as a likelihood, its standard error on the log
# scale would be over 1,000.
_LEAST_CURVATURE = {"absolute": 1e-6, "relative": 1e-8, "equations": 1e-11}


class Budget(NamedTuple):
    """When to stop. These are data, so changing them compiles nothing."""

    steps: Any
    drift: Any
    tolerance: Any = 1e-6
    # How near a known minimum the Newton step must land, for the run to have joined it.
    joining: Any = 0.3


class Progress(NamedTuple):
    steps: Array
    drift: Array
    idle: Array  # steps in a row that got nowhere
    first_value: Array


def unit_of_gain(problem: Problem, best: Probe, progress: Progress) -> Array:
    """The size of an improvement that matters."""
    if problem.kind == "absolute":
        return jnp.ones_like(best.value)
    return jnp.abs(best.value) + 1e-3 * jnp.abs(progress.first_value) + jnp.finfo(best.value.dtype).tiny


def rounding_error(problem: Problem, best: Probe, progress: Progress) -> Array:
    return 32 * jnp.finfo(best.value.dtype).eps * (jnp.abs(best.value) + unit_of_gain(problem, best, progress))


def is_busy(problem: Problem, best: Probe, trial: Probe, progress: Progress, expected_gain: Array) -> Array:
    """Whether the run is still getting somewhere."""
    if problem.kind == "equations":
        # Toward a root the residuals shrink briskly. Toward a near miss they would crawl on for ever.
        return trial.value < 0.99 * best.value
    return expected_gain > rounding_error(problem, best, progress)


def improves(problem: Problem, best: Probe, trial: Probe, progress: Progress) -> Array:
    """Close to an optimum, rounding hides the gain in the value but not in the gradient."""
    noise = rounding_error(problem, best, progress)
    blur = 0.1 * jnp.finfo(best.value.dtype).eps ** 0.5 * unit_of_gain(problem, best, progress)
    sharper = length(trial.gradient) < length(best.gradient) / 2
    return trial.value <= best.value + noise + jnp.where(sharper, blur, 0)


def added_drift(problem: Problem, best: Probe, trial: Probe, progress: Progress) -> Array:
    """The distance from `best` to a better `trial`, weighted up as the gain along it fades.

    Approaching an optimum, steps shrink faster than the weight grows. Along a ridge they do not, so
    the sum diverges. Nothing here depends on how large the parameters are.
    """
    gain, distance = best.value - trial.value, length(trial.point - best.point)
    decades = jnp.log(_GENTLE_SLOPE * unit_of_gain(problem, best, progress) * distance / gain) / math.log(10)
    counts = (gain > rounding_error(problem, best, progress)) & (decades > 0)
    return jnp.where(counts, distance * decades**2, 0)


def examine(problem: Problem, best: Probe, progress: Progress, budget: Budget, known: Array) -> tuple[Array, Array]:
    """Each lane's evidence, or RUNNING, and its Newton step."""
    eps = jnp.finfo(best.value.dtype).eps
    newton, pivot, flattest = descend(best.hessian, best.gradient, jnp.zeros_like(best.value))
    diagonal = diagonal_of(best.hessian)
    # Beside a curved valley of equal optima, the Hessian is definite only by as much as the
    # gradient is not yet zero. A strict optimum keeps its curvature as the gradient vanishes.
    imbalance = length(best.gradient / jnp.maximum(jnp.abs(diagonal), eps * eps))
    unit = unit_of_gain(problem, best, progress)
    noise = eps**0.7 if problem.twice_differentiable else eps**0.45
    curved = flattest > _LEAST_CURVATURE[problem.kind] * unit
    definite = (pivot > noise) & (pivot > 100 * imbalance) & curved
    settled = length(newton) < budget.tolerance
    if problem.kind != "relative":
        settled &= -dot(best.gradient, newton) < 1e4 * budget.tolerance**2

    stalled = progress.idle >= _IDLE_STEPS[problem.kind]
    ran_off = (progress.drift > _CLEAR_DRIFT) | (length(best.point) > _CLEAR_DISTANCE)
    short_of_root = stalled & (best.value > eps) & (problem.kind == "equations")
    flat = stalled & ((jnp.abs(pivot) < 1e-5) | ~curved)
    flat &= length(best.gradient) < 1e-4 * (unit + length(diagonal))
    finite = jnp.isfinite(best.value)
    drifted = (progress.drift > budget.drift) & ~(definite & (length(newton) < 0.1))
    ended = stalled | drifted | (progress.steps >= budget.steps) | ~finite
    signs = jnp.where(finite, RAN_OFF * ran_off + SHORT_OF_ROOT * short_of_root + FLAT * flat, 0)
    joined = (pivot > 0) & (length(best.point + newton - known) < budget.joining)
    otherwise = jnp.where(joined, JOINED, jnp.where(ended, signs, RUNNING))
    return jnp.where(finite & definite & settled, AT_MINIMUM, otherwise), newton
