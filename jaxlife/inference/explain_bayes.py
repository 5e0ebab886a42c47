"""What to tell the user about a posterior, or a Bayes estimate, that needs a second look."""

from itertools import compress

import numpy as np

from jaxlife.errors import Note
from jaxlife.estimators.posterior import Bayesian, Loss
from jaxlife.posterior.expectations import DIVERGES, REMOTE, UNDEFINED, UNRESOLVED
from jaxlife.search import IMPROPER, NO_DENSITY, POOR_DRAWS, Estimates, Plan

_MEDIAN = "The median always exists: use loss='absolute'."
_MORE = "Try more draws (draws=), or a prior that rules out absurd values."
REMOTELY_IMPROPER = (
    "strictly the posterior is improper: far beyond the draws, the prior outgrows the falling likelihood. The results "
    "are those of a prior that is cut off before that. A proper prior avoids this."
)


def _expectation(loss: Loss, name: str) -> str:
    forms = {"linex": f"E exp({-loss.c:g} {name})", "entropy": f"E {name}^{-loss.c:g}"}
    return forms.get(loss.name, f"the posterior {'mean' if loss.name == 'squared' else 'median'} of {name}")


def explain_posterior(plan: Plan, method: Bayesian, estimates: Estimates) -> str:
    """For a lone sample."""
    subject, reason, report = f"{plan.model.name} by {method.name}", estimates.reason[0], estimates.report
    names = list(compress(plan.model.space.names, plan.free))
    more = _MORE if method.prior.is_proper else "An improper prior may be the cause. If yours is proper, raise draws=."
    smaller = {"linex": "c may be too large for the parameter's unit. ", "entropy": "Try a c nearer 0. "}.get(
        method.loss.name, ""
    )
    if plan.chart is not None:
        more += " An intercept far from the data has a long tail, which center(x) avoids."
    if reason == NO_DENSITY:
        return (
            f"{subject} failed: the posterior is 0 at every start. The prior may rule out all values that can give "
            "these data."
        )
    axis, is_down = divmod(int(np.nan_to_num(report.edge[0])) % (2 * len(names)), 2)
    if reason == IMPROPER:
        return (
            f"{subject} has no estimate (boundary): the posterior does not fall off as {names[axis]} "
            f"{'falls' if is_down else 'rises'}, so it is improper. The data do not rule out that edge, and the "
            "prior must: give a proper one."
        )
    if reason == POOR_DRAWS:
        state = f"{report.effective[0]:.0f} effective draws" + (
            "" if np.isnan(report.r_hat[0]) else f", R-hat {report.r_hat[0]:.3g}"
        )
        return f"{subject} failed: the draws do not cover the posterior well enough ({state}). {more}"

    def having(verdicts: np.ndarray, verdict: int) -> str:
        return next(compress(names, verdicts[0] == verdict), "")

    found = report.beliefs
    if name := having(found.verdict, UNDEFINED):
        return f"{subject} has no estimate (boundary): entropy loss needs positive values, and {name} can be negative."
    if name := having(found.verdict, DIVERGES):
        cause = f"{_expectation(method.loss, name)} is infinite or nearly so, since the posterior's tail is too heavy"
        return f"{subject} has no estimate (boundary): {cause}. {smaller}{_MEDIAN}"
    if name := having(found.verdict, UNRESOLVED):
        cause = f"{_expectation(method.loss, name)} rests on a tail that too few draws reach"
        return f"{subject} failed: {cause}. {smaller or more + ' '}{_MEDIAN}"
    if name := having(found.stderr_verdict, UNRESOLVED):
        outcome = "converged, but" if estimates.status[0] == 0 else "failed:"
        return f"{subject} {outcome} the posterior deviation of {name} rests on a tail that too few draws reach. {more}"
    if name := having(found.stderr_verdict, DIVERGES):
        return f"{subject} converged, but the posterior deviation of {name} is infinite. Go by its interval."
    if not np.isnan(report.edge[0]):
        return f"{subject} converged, but {REMOTELY_IMPROPER}"
    if name := having(found.verdict, REMOTE):
        return Note(_remote(_expectation(method.loss, name)))
    return ""


def _remote(expectation: str) -> str:
    return (
        f"Strictly, {expectation} is infinite, owing to values far beyond the draws with next to no probability. The "
        f"estimate leaves those out. {_MEDIAN}"
    )


def of_quantity(verdicts: np.ndarray, loss: Loss) -> str:
    """The worst that is to be said of a derived quantity's elements."""
    expectation = _expectation(loss, "the quantity" if not loss.c else "q")
    expectation += " of this quantity q" * bool(loss.c)
    return {
        UNDEFINED: "The quantity is NaN for a part of the posterior"
        + ", or negative, which entropy loss cannot take" * (loss.name == "entropy")
        + ", so its estimate is NaN.",
        DIVERGES: f"The estimate is NaN, since {expectation} is infinite. {_MEDIAN}",
        UNRESOLVED: f"The estimate is NaN, since {expectation} rests on a tail that too few draws reach. {_MEDIAN}",
        REMOTE: _remote(expectation),
    }.get(int(verdicts.max(initial=0)), "")


def in_a_study(method: str, target: str, lost: int, is_remote: bool) -> str:
    """Of the converged fits, `lost` have no estimate of the target."""
    if lost:
        return (
            f"Under {method}, {target} has no estimate in {lost} converged fits, since its posterior expectation is "
            f"infinite, undefined or out of the draws' reach. Measures that take those in are NaN. {_MEDIAN}"
        )
    return _remote(f"the expectation that {method} takes for {target}") if is_remote else ""
