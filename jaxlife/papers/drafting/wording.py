"""What the methods and measures are, in LaTeX."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import jaxlife as jl
from jaxlife.reporting.typesetting import in_prose

MEASURES = {
    "mean": "mean",
    "bias": "bias",
    "variance": "variance",
    "mse": "mean squared error (MSE)",
    "rmse": "root mean squared error (RMSE)",
    "relative_absolute_bias": "absolute bias over the true value",
    "relative_risk": "mean squared error over the true value",
    "median_bias": "median bias",
    "median_absolute_error": "median absolute error",
    "coverage": r"coverage of 95\% intervals",
    "width": r"mean width of 95\% intervals",
}
NOTATION = (
    r"Below, $x_1 \le \dots \le x_n$ is the sample, $p_i = i/(n+1)$, and $F$, $S = 1 - F$ and $Q$ are the "
    r"distribution, survival and quantile functions. Sums run over $i$."
)
UNDER_CENSORING = (
    "Under censoring, the likelihood has a survival term for each censored unit. The other sums run over the failures, "
    "with plotting positions that allow for the units at risk."
)
_OF_THE_BASE = r"where $F = G^\theta$ for an exponentiated family, and otherwise $G = F$ and $\theta = 1$"
METHODS = {
    "mle": "Maximum likelihood.",
    "mle_corrected": "Maximum likelihood, less its first-order bias.",
    "mle_penalized": "Maximum likelihood with a Gaussian penalty.",
    "mps": r"Maximum product of spacings: maximises $\sum \log\{F(x_i) - F(x_{i-1})\}$ over the $n + 1$ spacings.",
    "lse": r"Least squares: minimises $\sum \{F(x_i) - p_i\}^2$.",
    "wlse": r"Weighted least squares: minimises $\sum \{F(x_i) - p_i\}^2 / \{p_i (1 - p_i)\}$.",
    "cvm": r"Cram\'er--von Mises: minimises $\sum \{F(x_i) - (i - 1/2)/n\}^2$.",
    "ad": r"Anderson--Darling: minimises $-\sum \{(2i - 1) \log F(x_i) + (2n + 1 - 2i) \log S(x_i)\}$.",
    "ad_right": r"Right-tail Anderson--Darling: minimises $-\sum \{2 F(x_i) + (2n + 1 - 2i) \log S(x_i) / n\}$.",
    "percentile": r"Percentiles: minimises $\sum \{x_i - Q(p_i)\}^2$.",
    "percentile_log": r"Minimises $\sum \{\log F(x_i) - \log p_i\}^2$.",
    "percentile_base": rf"Minimises $\sum \{{G(x_i) - p_i^{{1/\theta}}\}}^2$, {_OF_THE_BASE}.",
    "percentile_hazard": rf"Minimises $\sum [\log\{{1 - G(x_i)\}} - \log(1 - p_i^{{1/\theta}})]^2$, {_OF_THE_BASE}.",
    "rank_regression": r"Rank regression: minimises $\sum \{\log x_i - \log Q((i - 0.3)/(n + 0.4))\}^2$.",
    "moments": "Matches the first $k$ moments, for $k$ free parameters.",
    "lmoments": "Matches the first $k$ L-moments, for $k$ free parameters.",
    "ranked_set": "Maximises the ranked-set likelihood. Without ranks, $x_i$ is taken as the $i$th smallest of $n$.",
    "umvue": "The unbiased estimator of least variance, with the base distribution known.",
}
STATUSES = (
    r"A fit is \emph{converged} if it ended at an optimum, which is interior unless an end of the support meets the "
    r"data there. Of several, the best that was found is taken. "
    r"It is \emph{boundary} if no such optimum was found and the objective improves toward an edge of the parameter "
    r"space, \emph{unidentified} if the objective is flat in some direction, \emph{failed} if the search ended in none "
    r"of these ways, and \emph{invalid} if the sample could not be used. Only a converged fit has an estimate."
)
TIES = (
    "Going down from the best, a method is tied with the leader of its group unless their paired difference exceeds "
    "1.96 Monte Carlo errors. Tied methods share the mean of their places. One huge estimate inflates that error, so "
    "figures that are far apart can be tied."
)
INTERVALS = (
    "The intervals are Wald's, on a scale that keeps each quantity in its range, and are over the fits that have a "
    "standard error. Those of a Bayes method are equal-tailed credible intervals."
)
_LOSSES = {"squared": "squared error", "absolute": "absolute error", "linex": "LINEX", "entropy": "general entropy"}


def of_bayes(method: jl.Bayes) -> str:
    def prior(given: Any) -> str:
        is_readable = not callable(given) and " at 0x" not in repr(given)
        return in_prose(repr(given)) if is_readable else "as in the script that made these results"

    if isinstance(method.priors, Mapping):
        priors = "independent priors: " + listed(
            f"{in_prose(name)}, {prior(each)}" for name, each in method.priors.items()
        )
    else:
        priors = "Jeffreys's prior" if isinstance(method.priors, str) else f"a joint prior, {prior(method.priors)}"
    constant = f" with $c = {method.c:g}$" * (method.loss in ("linex", "entropy"))
    return f"The Bayes estimate under {_LOSSES[method.loss]} loss{constant}, with {priors}."


def of_design(design: Any) -> str:
    def failure() -> str:
        return f"failure {design.failures}" if design.failures else rf"failure $\lfloor {design.observed:g} n \rfloor$"

    match design:
        case None | jl.Complete():
            return "The samples are complete."
        case jl.TypeI():
            return f"The samples have Type I censoring: each test stops at time {design.time:g}."
        case jl.TypeII():
            return f"The samples have Type II censoring: each test stops at {failure()}."
        case jl.Hybrid():
            return (
                f"The samples have hybrid censoring: each test stops at time {design.time:g} or at {failure()}, "
                f"whichever comes {design.stop}."
            )
        case jl.ProgressiveTypeII() if not callable(design.removals):
            return (
                f"The samples have progressive Type II censoring: {listed(design.removals)} units are withdrawn at the "
                "successive failures."
            )
        case jl.RandomCensoring() if design.censored is not None:
            return f"Each unit is censored with probability {design.censored:g}, by a hazard proportional to its own."
        case jl.RandomCensoring():
            return f"Each unit has an independent censoring time from {in_prose(repr(design.distribution))}."
        case jl.RankedSet():
            return f"The samples are balanced ranked-set samples, with sets of {design.set_size} and perfect ranking."
    return f"The design is {in_prose(getattr(design, 'name', repr(design)))}, as in the script that made these results."


def without_advice(note: str) -> str:
    """A note of the software, less its sentences on which call to try next."""
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", note)
    return in_prose(" ".join([first, *(each for each in others if not re.search(r"\w=|jl\.|\(\)", each))]))


def listed(items: Iterable[object]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def spoken(name: str, symbols: Mapping[str, str]) -> str:
    """For prose: a name's checked symbol, or else the name."""
    return symbols.get(name) or in_prose(name)
