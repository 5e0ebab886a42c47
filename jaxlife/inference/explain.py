"""What to tell the user about a fit that did not converge, or that needs a second look."""

import math
from itertools import compress

import numpy as np

from jaxlife.covariates.continuation import ignored_stress
from jaxlife.covariates.cured_hazard import cure_under_ph, has_cure_formula, model_for_the_uncured
from jaxlife.data.chunks import Chunk
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.distributions.regression import RegressionModel
from jaxlife.distributions.soundness import Flaw, Kind
from jaxlife.distributions.vetting import flaws_at
from jaxlife.distributions.walls import binding
from jaxlife.errors import DataError, Note
from jaxlife.estimators.kinds import CorrectedLikelihood, Equations, Likelihood, LikelihoodLike, PenalisedLikelihood
from jaxlife.estimators.own import OwnMethod
from jaxlife.estimators.posterior import Bayesian
from jaxlife.inference.batching import rows_for, single_chunk
from jaxlife.inference.explain_bayes import explain_posterior
from jaxlife.inference.limits import is_spike, limiting_law
from jaxlife.inference.runaways import along_flat_directions, as_the_user_sees, levels_without_failures
from jaxlife.search import (
    ADJUSTMENT_TOO_LARGE,
    BEYOND_FLOAT64,
    BOUNDARY,
    CONVERGED,
    EMPTY_MODE,
    FEWEST_FAILURES,
    LOOSE_END,
    SPURIOUS,
    UNIDENTIFIED,
    UNSOUND_FORMULA,
    Estimates,
    Optima,
    Plan,
    objections,
    trusted_loss,
)
from jaxlife.theory.contact import TOLERANCE, exponents, irregular
from jaxlife.theory.flow import in_other_unit


def require_distinct_values(plan: Plan, chunk: Chunk) -> None:
    """Say why the chunk's one sample cannot be fitted, if it cannot."""
    if isinstance(plan.method, Bayesian):  # the prior makes up for them
        return
    have, needed = int(plan.method.distinct_values(chunk.outline)[0]), int(plan.free.sum())
    if not chunk.outline.distinct_failures[0]:
        raise DataError(
            "The sample has no failures, so no estimate exists: ever longer lives fit it better. "
            "jl.zero_failure_bound gives a lower bound on life."
        )
    if have < needed:
        kind = "time" if isinstance(plan.method, Likelihood) else "failure time"
        raise DataError(
            f"The sample has {have} distinct {kind}{'s' * (have > 1)}, too few for {needed} free parameters. "
            "Hold some with fixed=, or use a smaller family."
        )


def require_reachable(plan: Plan, chunk: Chunk) -> None:
    """Say so if a fixed value leaves a time of the chunk's one sample outside the support."""
    for wall in binding(plan.model.walls) if isinstance(plan.method, LikelihoodLike) else ():
        time, value = chunk.outline.sure[0, int(wall.side > 0)], plan.fixed[wall.parameter]
        if wall.is_exact and not wall.part and wall.side * (value - time) < 0:
            raise DataError(
                f"{plan.model.space.names[wall.parameter]} is fixed at {value:.10g}, so the time {time:.10g} lies "
                "outside the support."
            )


def explain(plan: Plan, data: Lifetimes, estimates: Estimates) -> str:
    """For a lone sample. Empty if there is nothing to say, or if it takes the optima and they were not kept."""
    parts = [_of_the_search(plan, data, estimates)]
    if plan.chart is not None:
        parts += [_of_ph_on_the_cured(plan.chart.model, estimates.status[0]), ignored_stress(plan.chart, data)]
    parts = [part for part in parts if part]
    return Note(" ".join(parts)) if all(isinstance(part, Note) for part in parts) else " ".join(parts)


def _of_ph_on_the_cured(model: RegressionModel, status: int) -> str:
    """A formula for the cured share beside `ph` shows that they were taken to act apart. `ph` alone may be meant."""
    if (cured := cure_under_ph(model)) is None:
        return ""
    if has_cure_formula(model, cured) or status != CONVERGED:
        return model_for_the_uncured(model, cured)
    return Note(model_for_the_uncured(model, cured) if cured.model.operation.is_mixture else "")  # type: ignore[union-attr]


def _of_the_search(plan: Plan, data: Lifetimes, estimates: Estimates) -> str:
    status, subject = estimates.status[0], f"{plan.model.name} by {plan.method.name}"
    if estimates.reason[0] == BEYOND_FLOAT64:
        return f"{subject} failed: {_beyond_float64(plan, data, estimates)}"
    if estimates.reason[0] == ADJUSTMENT_TOO_LARGE:
        return f"{subject} failed: the likelihood has a maximum, shown here, but {_untrusted(plan)}"
    if estimates.reason[0] == UNSOUND_FORMULA:
        chunk = single_chunk(*rows_for(plan, data))
        cause = objections(plan, chunk, np.zeros(1, int), estimates.u, np.ones(1, bool)).get(0, "it is no distribution")
        return f"{subject} failed: at {_values(plan, estimates.u[0])}, {cause}."
    if isinstance(plan.method, Bayesian):
        return explain_posterior(plan, plan.method, estimates)
    if estimates.reason[0] == LOOSE_END and plan.chart is not None:
        return _against_a_moving_end(plan, subject, estimates)
    if estimates.reason[0] == LOOSE_END:
        return (
            f"{subject} failed: it stopped at {_values(plan, estimates.u[0])}, where the support ends on a time of the "
            "data. The optimum may lie just there. The search can tell only if each end that moves has a parameter of "
            "its own, as in support=lambda a, b: (a, b)."
        )
    if estimates.reason[0] == EMPTY_MODE:
        return f"{subject} has no estimate (boundary): {_empty_modes(plan, data)}"
    if estimates.reason[0] == SPURIOUS:
        few = (
            "a mode accounts for very few" if plan.model.modes else f"a part accounts for fewer than {FEWEST_FAILURES}"
        )
        return (
            f"{subject} converged, but {few} failures there, and no other "
            "optimum was found. They are probably a chance cluster of times. Try fewer parts."
        )
    if (optima := estimates.optima) is None:
        return _irregularity(plan, estimates) if status == CONVERGED else ""
    best = optima.chosen
    if status == CONVERGED:
        warning = _flaw_beyond_the_data(plan, subject, estimates.u[0]) or _second_thoughts(plan, subject, optima, data)
        warning, note = warning or _level_held_by_the_family(plan, subject, data), _irregularity(plan, estimates)
        return f"{warning} {note}".strip() if warning else note
    if status == BOUNDARY:
        problem = (
            "the equations have no root"
            if isinstance(plan.method, Equations)
            else "the objective has no interior optimum"
        )
        advice = _way_out(plan, best, data)
        return f"{subject} has no estimate (boundary): {problem}. The search ran {course(plan, best)}. {advice}".strip()
    if status == UNIDENTIFIED:
        return (
            f"{subject} is unidentified: the objective is flat along {_flat_parameters(plan, best)}, "
            "so the data cannot tell those values apart. Hold one with fixed=, or use a smaller family."
        )
    cause = "it reached no optimum" if np.isfinite(best.excess) else "the objective was not finite at any start"
    hints = ["Try more starts or your own (starts=), another method, or jl.check_family if the family is yours."]
    if flaws := _flaws(plan, best.u, with_cdf=True):
        hints = [f"The formula may be the cause, since there {flaws[0].text}."]
    if isinstance(plan.method, OwnMethod):
        hints.append("An objective must be smooth at its optimum: abs and max are not.")
    if plan.solver is not None:
        hints.append("The optimiser's step may be too long or too short; solver=None needs no tuning.")
    return f"{subject} failed: {cause}. It stopped at {_values(plan, best.u)}. {' '.join(hints)}"


def _against_a_moving_end(plan: Plan, subject: str, estimates: Estimates) -> str:
    where = f"at {_values(plan, estimates.u[0])}, where a unit's support ends on its own time"
    advice = "Give the formula to a parameter that leaves that end alone, such as scale=, or use ph=."
    if estimates.status[0] == BOUNDARY:
        return f"{subject} has no estimate (boundary): the likelihood is infinite {where}. {advice}"
    return f"{subject} failed: it stopped {where}. The optimum may be such a corner, which covariates move. {advice}"


def _level_held_by_the_family(plan: Plan, subject: str, data: Lifetimes) -> str:
    """Without a true intercept, a baseline level that has no failures need not send a coefficient to infinity."""
    chart = plan.chart
    if chart is None or chart.own.any() or len(chart.centred) == len(chart.model.blocks):
        return ""
    if not (empty := levels_without_failures(chart, data)):
        return ""
    return (
        f"{subject} converged, but no unit with {empty[0]} has failed. Its estimate rests on the family's form alone."
    )


def _far_intercept(plan: Plan, estimates: Estimates) -> Note:
    space = plan.model.space
    if not (lost := plan.free & ~space.is_representable(plan.outward(estimates.u)[0])).any():
        return Note()
    return Note(
        "Where all the terms are 0, far from the data, float64 cannot hold "
        f"{' and '.join(compress(space.names, lost))}. "
        "The coefficients, and all that fit.at gives, are unaffected. Subtract a typical value, as in I(year - 2000)."
    )


def _empty_modes(plan: Plan, data: Lifetimes) -> str:
    parted, seen = plan.model.parted, set(compress(data.mode.tolist(), data.count > 0))  # type: ignore[union-attr]
    assert parted is not None
    each = zip(plan.model.modes, parted.model.pieces, strict=True)
    empty = [repr(label) for label, piece in each if label not in seen and plan.free[parted.span][piece.span].any()]
    return (
        f"no failure can belong to the mode {' or '.join(empty)}, so ever longer lives fit it better. Leave it out, or "
        "hold its parameters with fixed=. jl.zero_failure_bound gives a lower bound on its life."
    )


def _irregularity(plan: Plan, estimates: Estimates) -> Note:
    """Of an estimate to which the usual theory does not apply."""
    names = np.array(plan.model.space.names)
    if (cornered := estimates.is_cornered[0]).any():
        return Note(
            "The likelihood is greatest where the support ends on a time of the data. So the error in "
            f"{' and '.join(names[cornered])} is one-sided and shrinks as 1 / n, and there is no Wald standard error "
            "for "
            "it. confint(kind='profile') gives an interval."
        )
    if isinstance(plan.method, Likelihood) and (doubtful := irregular(plan.model, estimates.u[0]) & plan.free).any():
        return Note(
            f"The information on {' and '.join(names[doubtful])} is infinite here, since the density does not vanish "
            "fast enough at the end of the support (as for a Weibull shape up to 2). Its standard error is only a "
            "rough guide, and its Wald interval is too short."
        )
    return Note() if plan.chart is None else _far_intercept(plan, estimates)


def _flaws(plan: Plan, u: np.ndarray, with_cdf: bool) -> list[Flaw]:
    return [
        flaw
        for part in plan.model.typed_parts
        for flaw in flaws_at(part.typed, tuple(part.own(u)), with_cdf)
        if not flaw.is_remote
    ]


def _flaw_beyond_the_data(plan: Plan, subject: str, u: np.ndarray) -> str:
    for flaw in _flaws(plan, u, with_cdf=False):
        if flaw.kind in (Kind.SHORT, Kind.FALLING):
            return f"{subject} converged, but the formula is not a proper distribution there: {flaw.text}."
    return ""


def unsound_note(count: int) -> str:
    """For a batch. Empty if the count is 0."""
    note = f"{count} fits failed since the formula is unsound at their estimates. Their messages give the cause."
    return note if count else ""


def spurious_note(count: int) -> str:
    """For a batch or a study. Empty if the count is 0."""
    note = f"{count} of the converged fits have a part that accounts for too few failures to be trusted."
    return note if count else ""


def _beyond_float64(plan: Plan, data: Lifetimes, estimates: Estimates) -> str:
    space, u, largest = plan.model.space, estimates.u, float(data.time.max())
    lost = " and ".join(np.array(space.names)[plan.free & ~space.is_representable(u[0])])
    # Round units first. One far from the data suits an optimum that is far from them too.
    units = [10.0 ** round(math.log10(largest)), *(float(f"{largest:.{digits}g}") for digits in (1, 2, 4, 17))]
    units += [10.0**power for power in (50, -50, 150, -150, 250, -250) if abs(math.log10(largest) - power) < 290]
    if np.isfinite(u).all():
        converted = in_other_unit(plan.model, np.repeat(u, len(units), axis=0), -np.log(units))
        units = list(compress(units, map(all, space.is_representable(converted))))
    else:
        units = units[3:4]
    units = [int(unit) if 1 <= unit < 1e15 and unit.is_integer() else unit for unit in units]
    remedy = f"Divide the times by {units[0]!r}, and fit again." if units else "Write the family with other parameters."
    found = f"its best optimum has log-likelihood {estimates.loglik[0]:.6g}"
    return f"{found}, but in this unit of time float64 cannot hold {lost}. {remedy}"


def beyond_float64_note(count: int) -> str:
    """For a batch or a study. Empty if the count is 0."""
    note = (
        f"{count} of the failed fits have a parameter that float64 cannot hold. They are the extreme ones, so a "
        "summary of the others is biased. Use a unit in which the largest times are near 1, or write a term "
        "such as b * x**g as (x / scale)**g."
    )
    return note if count else ""


def _untrusted(plan: Plan) -> str:
    if not isinstance(plan.method, CorrectedLikelihood):
        return "this method's adjustment is not finite there."
    return (
        f"the bias correction is too large to trust: it costs over {trusted_loss(plan):.2g} in log-likelihood, which "
        "leaves the data behind. Use mle or mle_penalized, or hold a parameter with fixed=."
    )


def _second_thoughts(plan: Plan, subject: str, optima: Optima, data: Lifetimes) -> str:
    others = optima.u[(optima.status == CONVERGED) & ~optima.is_chosen]
    if isinstance(plan.method, Equations) and len(others):
        return (
            f"{subject}: the equations have several roots. This is the one with the highest likelihood; "
            f"another is {_values(plan, others[0])}."
        )
    edges = np.flatnonzero(optima.is_better & (optima.status == BOUNDARY) & ~optima.is_degenerate).tolist()
    if not (edges := [i for i in edges if not plan.model.parted or not is_spike(plan, optima.select(i), data)]):
        return ""
    edge, measure = optima.select(edges[0]), "log-likelihood" if isinstance(plan.method, Likelihood) else "objective"
    return (
        f"{subject} converged to a local optimum, but the {measure} is better still (by {-edge.excess:.3g}) "
        f"{course(plan, edge)}. {_way_out(plan, edge, data)}"
    ).strip()


def _values(plan: Plan, u: np.ndarray) -> str:
    pairs = zip(plan.model.space.names, plan.model.space.natural(plan.outward(u[None])[0]), plan.free, strict=True)
    return ", ".join(f"{name} = {value:.4g}" for name, value, free in pairs if free)


def course(plan: Plan, edge: Optima) -> str:
    """The parameters that are running away at one edge."""
    space, edge = plan.model.space, as_the_user_sees(plan, edge)
    each = zip(space.constraints.items(), edge.running, space.natural(edge.u), edge.at_wall, strict=True)
    parts = [
        f"{name} -> {value:.6g} (where the support ends on a time of the data)"
        if at_wall
        else f"{name} -> {within.high if way > 0 else within.low:g} (reached {value:.3g})"
        for (name, within), way, value, at_wall in each
        if way
    ]
    return f"toward {' and '.join(parts) or 'an edge'}"


def _way_out(plan: Plan, edge: Optima, data: Lifetimes) -> str:
    if plan.chart is not None and as_the_user_sees(plan, edge).running[len(plan.chart.model.base.space) :].any():
        empty = levels_without_failures(plan.chart, data)
        if not empty and cure_under_ph(plan.chart.model):  # that has advice of its own
            return ""
        if any(plan.chart.intercept_of(block) is None for block in plan.chart.model.blocks):
            origin = "In this family the origin of the terms matters too: try center(x). "
        else:
            origin = ""
        cause = f"No unit with {' or '.join(empty[:5])} has failed, so ever longer lives fit it better. " * bool(empty)
        remedy = "Merge levels, leave the term out, or shrink its coefficient with jl.Penalized({name: sd})."
        return cause + origin + remedy
    if edge.at_wall.any() and isinstance(plan.method, Likelihood):
        is_unbounded = (exponents(plan.model, edge.u) < 1 - TOLERANCE).any()
        cause = "There the density is infinite, and so is the likelihood. " * bool(is_unbounded)
        others = "Try method='mps', which takes complete data, or rank_regression, or hold"
        return f"{cause}{others if plan.chart is None else 'Hold'} it with fixed=."
    if np.isfinite(edge.least_part):
        return "There a part vanishes, or collapses onto a few times. Try fewer parts."
    if (law := limiting_law(plan, edge, data)) is None:
        return _remedy(plan)
    return f"There the fitted curve has settled: it matches {law}, to which the family tends. {_remedy(plan)}"


def _remedy(plan: Plan) -> str:
    penalty = (
        "a smaller sd in jl.Penalized" if isinstance(plan.method, PenalisedLikelihood) else "method='mle_penalized'"
    )
    return f"Try {penalty}, holding a parameter with fixed=, or a smaller family."


def _flat_parameters(plan: Plan, best: Optima) -> str:
    if plan.chart is not None and (is_flat := along_flat_directions(plan.chart, plan.free, best)[0]).any():
        return " and ".join(compress(plan.model.space.names, is_flat))
    block = best.hessian[np.ix_(plan.free, plan.free)]
    # Scaled up, the rounding error of a parameter with no effect would seem to involve the others.
    if (is_idle := np.abs(np.diag(block)) < 1e-11 * min(1, np.abs(block).max())).any():
        return " and ".join(np.array(plan.model.space.names)[plan.free][is_idle])
    scale = np.sqrt(np.maximum(np.abs(np.diag(block)), 1e-150))
    curvatures, directions = np.linalg.eigh(block / np.outer(scale, scale))
    flattest = np.abs(directions[:, np.argmin(np.abs(curvatures))])
    names = np.array(plan.model.space.names)[plan.free][flattest > 0.1 * flattest.max()]
    return " and ".join(names)
