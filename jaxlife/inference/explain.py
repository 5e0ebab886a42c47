"""What to tell the user about a fit that did not converge, or that needs a second look."""

import numpy as np

from jaxlife.catalog.limits import LIMITS
from jaxlife.data.chunks import Chunk
from jaxlife.errors import DataError
from jaxlife.estimators.kinds import Equations, Likelihood, PenalisedLikelihood, VanishingDistance
from jaxlife.estimators.own import OwnMethod
from jaxlife.search import BOUNDARY, CONVERGED, UNIDENTIFIED, Found, Plan


def require_distinct_values(plan: Plan, chunk: Chunk) -> None:
    """Say why the chunk's one sample cannot be fitted, if it cannot."""
    have, needed = int(plan.method.distinct_values(chunk.outline)[0]), int(plan.free.sum())
    if not chunk.outline.distinct_failures[0]:
        raise DataError("The sample has no failures, so no estimate exists: ever longer lives fit it better.")
    if have < needed:
        kind = "time" if isinstance(plan.method, Likelihood) else "failure time"
        raise DataError(
            f"The sample has {have} distinct {kind}{'s' * (have > 1)}, too few for {needed} free parameters. "
            "Hold some with fixed=, or use a smaller family."
        )


def explain(plan: Plan, status: int, found: Found) -> str:
    """For the first sample of `found`. Empty if there is nothing to say."""
    best, home = found.best.select(0), found.home[0]
    subject = f"{plan.model.name} by {plan.method.name}"
    if status == CONVERGED:
        return _second_thoughts(plan, subject, found)
    if status == BOUNDARY:
        problem = (
            "the equations have no root"
            if isinstance(plan.method, Equations)
            else "the objective has no interior optimum"
        )
        course = _course(plan, (best.u - home) / np.where(plan.free, best.stretch, 1), best.u)
        return f"{subject} has no estimate (boundary): {problem}. The search ran {course}. {_remedy(plan)}"
    if status == UNIDENTIFIED:
        return (
            f"{subject} is unidentified: the objective is flat along {_flat_parameters(plan, best.hessian)}, "
            "so the data cannot tell those values apart. Hold one with fixed=, or use a smaller family."
        )
    if best.status == CONVERGED:
        return f"{subject} failed: the likelihood has a maximum, but this method's adjustment is not finite there."
    cause = "it reached no optimum" if np.isfinite(best.value) else "the objective was not finite at any start"
    hints = ["Try more starts or your own (starts=), another method, or jl.check_family if the family is yours."]
    if isinstance(plan.method, OwnMethod):
        hints.append("An objective must be smooth at its optimum: abs and max are not.")
    if plan.solver is not None:
        hints.append("The optimiser's step may be too long or too short; solver=None needs no tuning.")
    return f"{subject} failed: {cause}. It stopped at {_values(plan, best.u)}. {' '.join(hints)}"


def _second_thoughts(plan: Plan, subject: str, found: Found) -> str:
    if found.tried is None or isinstance(plan.method, VanishingDistance):
        return ""
    best, tried = found.best.select(0), found.tried.select(0)
    stretch = np.where(plan.free, best.stretch, 1)
    if isinstance(plan.method, Equations):
        others = tried.u[(tried.status == CONVERGED) & (np.abs((tried.u - best.u) / stretch).max(axis=1) > 1e-3)]
        if not len(others):
            return ""
        return (
            f"{subject}: the equations have several roots. This is the one with the highest likelihood; "
            f"another is {_values(plan, others[0])}."
        )
    edges = np.where(tried.status == BOUNDARY, tried.value, np.inf)
    gain, edge = best.value - edges.min(), tried.u[np.argmin(edges)]
    if not gain > 100 * plan.method.noticeable(best.value):
        return ""
    measure = "log-likelihood" if isinstance(plan.method, Likelihood) else "objective"
    return (
        f"{subject} converged to a local optimum, but the {measure} is better still (by {gain:.3g}) "
        f"{_course(plan, (edge - found.home[0]) / stretch, edge)}. {_remedy(plan)}"
    )


def _values(plan: Plan, u: np.ndarray) -> str:
    pairs = zip(plan.model.space.names, plan.model.space.natural(u), plan.free, strict=True)
    return ", ".join(f"{name} = {value:.4g}" for name, value, free in pairs if free)


def _course(plan: Plan, moved: np.ndarray, u: np.ndarray) -> str:
    model, values = plan.model, plan.model.space.natural(u)
    running = np.abs(moved) >= min(1.5, np.abs(moved).max())
    parts, limit = [], ""
    for j in np.flatnonzero(running & plan.free):
        name, within = model.space.names[j], model.space.constraints[model.space.names[j]]
        parts.append(f"{name} -> {within.high if moved[j] > 0 else within.low:g} (reached {values[j]:.3g})")
        # The known limits need the other parameters to follow.
        if plan.free.all() and (law := LIMITS.get((model, name, int(np.sign(moved[j]))))):
            limit = f", where the family tends to {law}"
    return f"toward {' and '.join(parts)}{limit}"


def _remedy(plan: Plan) -> str:
    penalty = (
        "a smaller sd in jl.Penalized" if isinstance(plan.method, PenalisedLikelihood) else "method='mle_penalized'"
    )
    return f"Try {penalty}, holding a parameter with fixed=, or a smaller family."


def _flat_parameters(plan: Plan, hessian: np.ndarray) -> str:
    block = hessian[np.ix_(plan.free, plan.free)]
    scale = np.sqrt(np.maximum(np.abs(np.diag(block)), 1e-150))
    curvatures, directions = np.linalg.eigh(block / np.outer(scale, scale))
    flattest = np.abs(directions[:, np.argmin(np.abs(curvatures))])
    names = np.array(plan.model.space.names)[plan.free][flattest > 0.1 * flattest.max()]
    return " and ".join(names)
