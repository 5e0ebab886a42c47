"""Profile likelihoods, and the intervals that they give."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.data.lifetimes import divided
from jaxlife.errors import normal_quantile
from jaxlife.estimators.kinds import MaximumLikelihood
from jaxlife.inference.batching import rows_for, single_chunk
from jaxlife.inference.fitted import Fitted
from jaxlife.search import CONVERGED, Estimates, Pinned, Plan, Wanted, estimate
from jaxlife.theory.flow import coupled_flow

# A profile is open if it has not closed this far out, on the log or logit scale, or has levelled off.
_FURTHEST = 60.0
# It has levelled off when its present slope would not close it over this many times that distance.
_MARGIN = 10
# It is open too if the other parameters have had to move this far, since no float reaches much further.
_NEAR_OVERFLOW = 250.0
_ROUNDS = 80


def _profiled(fit: Fitted) -> Plan:
    if not isinstance(fit.plan.method, MaximumLikelihood):
        raise ValueError(f"A profile likelihood needs method='mle', not {fit.plan.method.name}. Use the bootstrap.")
    return fit.plan


def _profile_at(plan: Plan, chunk: Chunk, index: np.ndarray, warm: np.ndarray, previous: np.ndarray) -> Estimates:
    """The chunk's one sample, fitted once for each row of `warm`. See `Pinned`."""
    pinned = replace(plan, starts=Pinned(index, warm, previous))
    return estimate(pinned, chunk, Wanted(covariance=False, natural=False), np.zeros(len(warm), int))


def _views(fit: Fitted) -> list[tuple[Fitted, np.ndarray]]:
    """The fit in the units to profile it in, each with its parameters.

    Where a coefficient depends on an exponent, its valley is too thin to follow in most units. So the
    parameters that a change of unit only shifts are profiled with the largest time at 1.
    """
    plan, space, flow = _profiled(fit), fit.model.space, coupled_flow(fit.model.root)
    if flow is None or not fit.converged:
        return [(fit, plan.free)]
    shifts = ~flow.unsteady(len(space))
    if (~plan.free & ~shifts).any():
        return [(fit, plan.free)]
    data = divided(fit.data, unit := fit.data.time.max())
    values = space.natural(flow.convert(fit.u[None], -np.log([unit])))
    plain = replace(plan, fixed=np.where(plan.free, np.nan, values[0]), starts=values)
    scaled = Fitted(plain, data, estimate(plain, single_chunk(*rows_for(plain, data)), Wanted()))
    return [(scaled, plan.free & shifts), (fit, plan.free & ~shifts)] if scaled.converged else [(fit, plan.free)]


def profile_bounds(fit: Fitted, z: float) -> np.ndarray:
    """Unconstrained (low, high) for each parameter: where twice the drop in log L is z^2."""
    bounds = np.column_stack([fit.u, fit.u])
    for view, which in _views(fit):
        if which.any():
            bounds[which] += _reach(view, which, z)
    return bounds


def _reach(fit: Fitted, which: np.ndarray, z: float) -> np.ndarray:
    """How far the bounds of the chosen parameters lie from the estimate, on either side.

    All the bounds walk outward together, one batch for each step, and then close in by secants.
    """
    plan, chunk, u, covariance = _profiled(fit), fit.chunk(), fit.u, fit.covariance
    index = np.repeat(np.flatnonzero(which), 2)
    side, tasks = np.tile([-1.0, 1.0], len(index) // 2), np.arange(len(index))
    deviation = np.sqrt(covariance[index, index])
    is_real, flow = plan.model.space.is_real, coupled_flow(plan.model.root)
    # The log of a coefficient can have any size, as a real parameter can.
    is_real = is_real if flow is None else is_real | flow.unsteady(len(u))
    unit = np.where(is_real[index], np.maximum(deviation, 1), 1)
    maximum = _profile_at(plan, chunk, index[:1], u[None], u[None]).loglik[0]

    # The last point known to be inside, and the nearest known to be outside: distance and signed root.
    near, near_root, near_u = np.zeros(len(index)), np.zeros(len(index)), np.tile(u, (len(index), 1))
    far, far_root = np.full((2, len(index)), np.inf)
    heading = side[:, None] * covariance[index] / deviation[:, None] ** 2
    distance, answer = np.minimum(z * deviation, unit), np.full(len(index), np.nan)
    previous, previous_root = near.copy(), near_root.copy()
    for _ in range(_ROUNDS):
        if not (open_ := np.isnan(answer)).any():
            break
        warm = near_u + heading * (distance - near)[:, None]
        warm[tasks, index] = u[index] + side * distance
        point = _profile_at(plan, chunk, index, warm, near_u)
        status, solution = point.status, point.u
        root = np.sqrt(2 * np.maximum(maximum - point.loglik, 0))
        extreme = (np.abs(solution - u) > _NEAR_OVERFLOW)[:, ~is_real].any(axis=1)
        root[extreme & (root >= z)] = np.nan
        inside, outside = open_ & (root < z), open_ & (root >= z)
        with np.errstate(all="ignore"):
            slope = np.abs(root - near_root) / (distance - near) * unit
            levelled = (distance > 5 * unit) & (slope * _MARGIN * _FURTHEST < z - root)
            answer[inside & (extreme | np.isinf(far) & (levelled | (distance > _FURTHEST * unit)))] = np.inf
            heading[inside] = ((solution - near_u) / (distance - near)[:, None])[inside]
            # Where the other parameters ran to an edge, how far they got is no guide to the next step.
            heading[inside & (status != CONVERGED)] = 0
            near[inside], near_root[inside], near_u[inside] = distance[inside], root[inside], solution[inside]
            far[outside], far_root[outside] = distance[outside], root[outside]
            secant = distance + (z - root) * (distance - previous) / (root - previous_root)
        # A profile is continuous, so a jump across the cut-off was a solve that missed its optimum.
        far[(far - near < 1e-4 * near) & (far_root - near_root > 0.05)] = np.inf
        closed = open_ & ((np.abs(root - z) < 1e-6) | (far - near < 1e-9 * near))
        answer[closed] = distance[closed]
        reach = near + np.maximum(unit, near / 2)
        trusted = (secant > near) & (secant < np.minimum(far, reach))
        following = np.where(trusted, secant, np.where(np.isinf(far), reach, (near + far) / 2))
        # After a failed solve, try half as far.
        following = np.where(np.isnan(root), (near + distance) / 2, following)
        previous, previous_root = distance, root
        distance = np.where(np.isnan(answer), following, near)
    return (side * answer).reshape(-1, 2)


def profile_curve(fit: Fitted, parameter: str, values: Sequence[float] | None) -> tuple[np.ndarray, np.ndarray]:
    """Values of the parameter, by default across its 99% interval, and the profile log-likelihood there."""
    plan, space = _profiled(fit), fit.model.space
    j = space.index(parameter)
    if not plan.free[j]:
        raise ValueError(f"{parameter} is fixed, so it has no profile.")
    within = space.constraints[parameter]
    if values is not None:
        grid = within.unconstrained(np.atleast_1d(np.asarray(space.checked(parameter, values))))
    elif fit.converged:
        # A bound that has rounded to the end of the range counts as open.
        ends = within.unconstrained(within.natural(profile_bounds(fit, normal_quantile(0.99))[j]))
        low, high = np.where(np.isfinite(ends), ends, fit.u[j] + np.array([-6, 6]))
        grid = np.linspace(low, high, 61)
    else:
        raise ValueError(f"This fit is {fit.status}, so say where to profile {parameter}, with values=.")
    view = next(view for view, which in _views(fit) if which[j])
    heading = view.covariance[j] / view.covariance[j, j] if fit.converged else np.eye(len(space))[j]
    warm = view.u + np.outer(grid - fit.u[j], heading)
    loglik = _profile_at(view.plan, view.chunk(), np.full(len(grid), j), warm, view.u).loglik
    return within.natural(grid), loglik if view is fit else loglik + fit.loglik - view.loglik
