"""Profile likelihoods, and the intervals that they give."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.lifetimes import divided
from jaxlife.data.sample import Sample
from jaxlife.distributions.walls import binding
from jaxlife.errors import central_level, normal_quantile
from jaxlife.estimators.kinds import MaximumLikelihood
from jaxlife.estimators.objectives import OfCoordinates
from jaxlife.inference.batching import rows_for, single_chunk
from jaxlife.inference.cornered import reaches, require_one_corner
from jaxlife.inference.derived import VALUES, Estimand
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.walking import Visit, walk
from jaxlife.numerics.constraints import Constraint
from jaxlife.search import CONVERGED, Estimates, Pinned, Plan, Pulled, Wanted, estimate
from jaxlife.theory.flow import coupled_flow

# The slack of a pull, in standard errors. A profile that bends downward by over ten times its first curvature
# would let the pulled point slip.
_SLACK = 0.3
_POINTS = Wanted(covariance=False, natural=False)


def _profiled(fit: Fitted) -> Plan:
    if not isinstance(fit.plan.method, MaximumLikelihood):
        raise ValueError(f"A profile likelihood needs method='mle', not {fit.plan.method.name}. Use the bootstrap.")
    require_one_corner(fit)
    return fit.plan


def _profile_at(
    plan: Plan, chunk: Chunk, index: np.ndarray, warm: np.ndarray, previous: np.ndarray, centre: np.ndarray
) -> Estimates:
    """The chunk's one sample, fitted once for each row of `warm`. See `Pinned`."""
    pinned = replace(plan, starts=Pinned(index, warm, previous, centre))
    return estimate(pinned, chunk, _POINTS, np.zeros(len(warm), int))


def _charts(fit: Fitted, wanted: np.ndarray) -> Iterator[tuple[Fitted, np.ndarray]]:
    """The fit in coordinates among which are the user's, each time with the `wanted` ones that are."""
    if (chart := fit.plan.chart) is None:
        yield fit, wanted
        return
    if (wanted & chart.is_shared).any():
        yield fit, wanted & chart.is_shared
    for j in np.flatnonzero(wanted & ~chart.is_shared).tolist():
        yield fit.in_chart(chart.owning(j)), np.arange(len(wanted)) == j


def _views(fit: Fitted) -> list[tuple[Fitted, np.ndarray]]:
    """The fit in the units to profile it in, each with its parameters.

    Where a coefficient depends on an exponent, its valley is too thin to follow in most units. So the
    parameters that a change of unit only shifts are profiled with the largest time at 1.
    """
    plan, space, flow = _profiled(fit), fit.model.space, coupled_flow(fit.model.root)
    if flow is None or not fit.converged or fit.model.walls:
        return [(fit, plan.free)]
    shifts = ~flow.unsteady(len(space))
    if (~plan.free & ~shifts).any():
        return [(fit, plan.free)]
    data = divided(fit.data, unit := fit.data.time.max())
    values = space.natural(flow.convert(fit.u[None], -np.log([unit])))
    plain = replace(plan, fixed=np.where(plan.free, np.nan, values[0]), starts=values)
    scaled = Fitted(plain, data, estimate(plain, single_chunk(*rows_for(plain, data)), Wanted()))
    return [(scaled, plan.free & shifts), (fit, plan.free & ~shifts)] if scaled.converged else [(fit, plan.free)]


def profile_bounds(fit: Fitted, level: float, side: str = "both", wanted: np.ndarray | bool = True) -> np.ndarray:
    """Unconstrained (low, high) for each parameter that is `wanted`."""
    bounds = np.column_stack([fit.reported.u[0]] * 2)
    wanted = _profiled(fit).free & wanted
    is_lost = wanted & ~fit.model.space.is_representable(bounds[:, 0]) & (fit.plan.chart is not None)
    bounds[is_lost] = np.nan
    for charted, chosen in _charts(fit, wanted & ~is_lost):
        if binding(fit.model.walls):  # a parameter cannot be held beyond its wall, but it can be pulled toward it
            roots = reaches(charted, np.eye(len(chosen)), level, side)[1][chosen].ravel()
            found = _pull_parameters(charted, chosen, roots)[0].reshape(-1, 2)
            is_shut = np.abs(found - bounds[chosen]) < 1e-3 * np.sqrt(np.diag(charted.covariance))[chosen, None]
            bounds[chosen] = np.where(is_shut & fit.estimates.is_cornered[0, chosen, None], bounds[chosen], found)
            continue
        for view, which in _views(charted):
            if (which := which & chosen).any():
                bounds[which] += _reach(view, which, normal_quantile(central_level(level, side)))
    return bounds


def _pull_parameters(fit: Fitted, which: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each down and then up."""
    pull = _Pull(_coordinates, lambda u: u, np.eye(len(which)), fit.model.space.is_real)
    return _pulled_bounds(fit, pull, np.repeat(np.flatnonzero(which), 2), np.tile([-1.0, 1.0], which.sum()), z)


def _has_any_size(fit: Fitted) -> np.ndarray:
    """The log of a coefficient can have any size, as a real parameter can. So can an intercept far from the data."""
    found, flow = fit.model.space.is_real, coupled_flow(fit.model.root)
    if (chart := fit.plan.chart) is not None:
        found = found | ~replace(chart, own=~fit.plan.free).is_shared
    return found if flow is None else found | flow.unsteady(len(found))


def _reach(fit: Fitted, which: np.ndarray, z: float) -> np.ndarray:
    """How far the bounds of the chosen parameters lie from the estimate, on either side."""
    plan, chunk, u, covariance = _profiled(fit), fit.chunk(), fit.u, fit.covariance
    index = np.repeat(np.flatnonzero(which), 2)
    side, deviation = np.tile([-1.0, 1.0], len(index) // 2), np.sqrt(covariance[index, index])
    maximum = _profile_at(plan, chunk, index[:1], u[None], u[None], u).loglik[0]

    def visit(distance: np.ndarray, warm: np.ndarray, previous: np.ndarray) -> Visit:
        warm[np.arange(len(index)), index] = u[index] + side * distance
        point = _profile_at(plan, chunk, index, warm, previous, u)
        return Visit(point.u, maximum - point.loglik, point.status == CONVERGED)

    step = 1 if plan.chart is None else plan.chart.steps[index]
    unit = np.where(_has_any_size(fit)[index], np.maximum(deviation, step), 1)
    heading = side[:, None] * covariance[index] / deviation[:, None] ** 2
    return (side * walk(visit, u, heading, deviation, unit, np.full(len(index), z), _has_any_size(fit))[0]).reshape(
        -1, 2
    )


def _coordinates(u: Sequence[Array] | Array, sample: Sample) -> Array:
    return jnp.stack(u)


@dataclass(frozen=True)
class _Unbounded:
    """The elements of a quantity, each mapped from its range onto the real line."""

    quantity: OfCoordinates
    ranges: tuple[Constraint, ...]

    def __call__(self, u: Sequence[Array] | Array, sample: Sample) -> Array:
        return self.mapped(Constraint.unconstrained, jnp.ravel(jnp.asarray(self.quantity(u, sample), float)))

    def mapped(self, function: Callable[[Constraint, Any], Any], values: Any) -> Any:
        xp, found = jnp if isinstance(values, Array) else np, values
        for within in dict.fromkeys(self.ranges):
            is_own = np.array([each == within for each in self.ranges])
            found = xp.where(is_own, function(within, xp.where(is_own, values, within.natural(0.0))), found)
        return found


class _Pull(NamedTuple):
    """A vector of quantities on the real line: traced, of rows of u on the host, and their gradients."""

    traced: OfCoordinates
    of_coordinates: Callable[[np.ndarray], np.ndarray]
    gradient: np.ndarray
    has_unit: np.ndarray


def quantity_bounds(
    fit: Fitted, derived: Estimand, ranges: np.ndarray, z: np.ndarray, sides: Sequence[int]
) -> np.ndarray:
    """For each element of a quantity and each side, its furthest value at which twice the drop in log L is z^2.

    `z` has a row for each element, and a column for each side.
    """
    _profiled(fit)
    scaled, count = _Unbounded(derived.traced, tuple(Constraint(*ends) for ends in ranges.tolist())), len(ranges)
    value, gradient = (part[0].reshape(count, -1) for part in derived.evaluate(fit.u[None], fit.n))

    def of_coordinates(u: np.ndarray) -> np.ndarray:
        return scaled.mapped(Constraint.unconstrained, derived.evaluate(u, fit.n)[0].reshape(len(u), count))

    with np.errstate(all="ignore"):
        gradient = np.where(fit.plan.free, gradient / scaled.mapped(Constraint.slope, value[:, 0])[:, None], 0)
    pull, found = (
        _Pull(scaled, of_coordinates, gradient, np.isinf(ranges).all(axis=1)),
        np.full((count, len(sides)), np.nan),
    )
    if (moves := np.isfinite(gradient).all(axis=1) & gradient.any(axis=1) & np.isfinite(value[:, 0])).any():
        element, side = np.repeat(np.flatnonzero(moves), len(sides)), np.tile(sides, moves.sum())
        found[moves] = _pulled_bounds(fit, pull, element, side, z[moves].ravel())[0].reshape(-1, len(sides))
    found = scaled.mapped(Constraint.natural, found.T).T
    if np.isnan(found).any():
        # No pull follows a quantity to infinity. It gets there, if it does so anywhere within the cut-off.
        inside = np.vstack([fit.u, _pull_parameters(fit, fit.plan.free, np.full(2 * fit.plan.free.sum(), z.min()))[1]])
        values, ends = (
            derived.evaluate(inside, fit.n)[0].reshape(len(inside), count, 1),
            ranges[:, (np.array(sides) + 1) // 2],
        )
        found = np.where(np.isnan(found) & (values == ends).any(axis=0), ends, found)
    # One that stays as it is over many standard errors is sure, as is survival at time 0.
    around = fit.u + np.kron([[3], [-3], [30], [-30]], np.diag(np.sqrt(np.diag(fit.covariance))))
    nearby = derived.evaluate(around, fit.n)[0].reshape(len(around), count)
    return np.where(~moves[:, None] & ((nearby == value.T) | np.isnan(nearby)).all(axis=0)[:, None], value, found)


def _pulled_bounds(
    fit: Fitted, pull: _Pull, element: np.ndarray, side: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds, and the parameters there. A target moves away, and the fit is drawn after it: see `Pulled`."""
    chunk, tasks, centre = fit.chunk(), np.arange(len(element)), pull.of_coordinates(fit.u[None])[0, element]
    along = pull.gradient[element] @ fit.covariance
    deviation = np.sqrt(np.sum(along * pull.gradient[element], axis=1))
    slack = _SLACK * deviation

    def visit(distance: np.ndarray, warm: np.ndarray, previous: np.ndarray) -> Visit:
        target = centre + side * distance
        starts = Pulled(pull.traced, element, target, slack, warm, previous, fit.u)
        point = estimate(replace(fit.plan, starts=starts), chunk, _POINTS, np.zeros(len(warm), int))
        with np.errstate(all="ignore"):
            strain = ((pull.of_coordinates(point.u)[tasks, element] - target) / slack) ** 2 / 2
            return Visit(point.u, fit.loglik - point.loglik - strain, point.status == CONVERGED)

    spread, unit = deviation * (1 + _SLACK**2), np.where(pull.has_unit[element], deviation, 1)
    heading = (side / (deviation * spread))[:, None] * along
    distance, last_distance, last = walk(visit, fit.u, heading, spread, unit, z, _has_any_size(fit))
    reached = pull.of_coordinates(last)[tasks, element]
    # An open profile may still hold the quantity within a limit, which the target has then left behind.
    is_open = np.isinf(distance) & (side * (reached - centre) > last_distance - 3 * slack)
    return np.where(is_open, side * np.inf, np.where(np.isnan(distance), np.nan, reached)), last


def profile_curve(fit: Fitted, parameter: str, values: Sequence[float] | None) -> tuple[np.ndarray, np.ndarray]:
    """Values of the parameter, by default across its 99% interval, and the profile log-likelihood there."""
    plan, space = _profiled(fit), fit.model.space
    j = space.index(parameter)
    if not plan.free[j]:
        raise ValueError(f"{parameter} is fixed, so it has no profile.")
    within, is_own = space.constraints[parameter], np.arange(len(space)) == j
    ((fit, _),) = _charts(fit, is_own)
    if values is not None:
        VALUES.items("values", values)
        grid = within.unconstrained(np.atleast_1d(np.asarray(space.checked(parameter, values))))
    elif fit.converged:
        # A bound that has rounded to the end of the range counts as open.
        ends = within.unconstrained(within.natural(profile_bounds(fit, 0.99, wanted=is_own)[j]))
        reach = np.sqrt(fit.covariance[j, j]) if (fit.model.walls or plan.chart) and space.is_real[j] else 1
        low, high = np.where(np.isfinite(ends), ends, fit.u[j] + np.array([-6, 6]) * reach)
        grid = np.linspace(low, high, 61)
    else:
        raise ValueError(f"This fit is {fit.status}, so say where to profile {parameter}, with values=.")
    view = next(view for view, which in _views(fit) if which[j])
    heading = view.covariance[j] / view.covariance[j, j] if fit.converged else np.eye(len(space))[j]
    warm = view.u + np.outer(grid - fit.u[j], heading)
    loglik = _profile_at(view.plan, view.chunk(), np.full(len(grid), j), warm, view.u, view.u).loglik
    return within.natural(grid), loglik if view is fit else loglik + fit.loglik - view.loglik
