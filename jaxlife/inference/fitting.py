"""`fit`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from jaxlife.covariates.regression import Regression
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.designs.assumed import assumed_design
from jaxlife.designs.designs import Design, as_design
from jaxlife.distributions.family import Family, model_of
from jaxlife.errors import FitWarning, Note, unknown_name, warn_caller
from jaxlife.estimators.kinds import Likelihood, PenalisedLikelihood
from jaxlife.estimators.registry import MethodLike, as_method
from jaxlife.inference.batching import rows_for, single_chunk, widened
from jaxlife.inference.binding import columns_of, plan_for
from jaxlife.inference.explain import explain, require_distinct_values, require_reachable
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.result import Fit
from jaxlife.inference.sandwich import sandwich
from jaxlife.reading.containers import as_lifetimes
from jaxlife.runtime.tracing import on_the_host
from jaxlife.search import CONVERGED, Plan, Starts, Wanted, estimate, make_plan
from jaxlife.theory.information import asymptotic_covariance, regression_information, unit_information

_INFORMATION = ("observed", "expected", "robust")


@on_the_host
def fit(
    family: Family | Regression,
    data: Any,
    method: MethodLike = "mle",
    fixed: Mapping[str, float] | None = None,
    *,
    design: Design | None = None,
    information: str = "observed",
    starts: Starts = None,
    solver: Any = None,
    precision: str = "float64",
) -> Fit:
    """Fit a family or a regression to one sample, at the best interior optimum. No start or rescaling is needed.

    A fit that does not converge returns its last point, with NaN standard errors and one `FitWarning`.

    Args:
        data: Failure times, `Lifetimes`, a DataFrame with a file's columns, or `scipy.stats.CensoredData`.
            For a regression it holds the covariates too, and a dict of columns stands for a DataFrame.
        method: A name such as "mle" or "lse", an `Estimator` such as `Bayes`, or an objective function.
        fixed: Parameters to hold, with their values.
        design: How the data were censored or ranked. Expected information, the parametric bootstrap
            and the tests of fit use it. By default, right censoring is taken as random.
        information: For the standard errors of `mle`: "observed", "expected", or "robust" for the sandwich, which
            holds even if the model is wrong.
        starts: By default the search is wide, and includes 12 automatic starts; a larger count adds more. 1 takes
            the optimum nearest the central start. Your own, as one dict or a list, replace the search.
        solver: An optax optimiser, in place of damped Newton.
        precision: "float64", or "mixed" to search in float32 and finish in float64.

    >>> fit = jl.fit(jl.exponentiated_weibull, jl.datasets.carbon_fibers())
    >>> print(fit.status, f"{fit.params['power']:.4f} {fit.stderr['power']:.4f} {fit.loglik:.3f}")
    converged 1.3168 0.5975 -141.332
    """
    planner = partial(
        make_plan, method=as_method(method), fixed=fixed, starts=starts, solver=solver, precision=precision
    )
    if isinstance(family, Regression):
        plan = plan_for(family, data := as_lifetimes(data, columns_of([family])), planner)
    else:
        plan, data = planner(model_of(family)), as_lifetimes(data)
    result = fit_quietly(plan, data, design, information)
    if result.message and not isinstance(result.message, Note):
        warn_caller(result.message, FitWarning)
    return result


def fit_quietly(plan: Plan, data: Lifetimes, design: Design | None = None, information: str = "observed") -> Fit:
    """`fit`, with any warning left in the result's message."""
    if design is not None:
        design = as_design(design)
        design.internal.require(data)
    plan, rows = rows_for(widened(plan, data), data)
    expected_under = _design_for_information(plan, data, design, information)
    chunk = single_chunk(plan, rows)
    require_distinct_values(plan, chunk)
    require_reachable(plan, chunk)
    estimates = estimate(plan, chunk, Wanted(optima=True))
    if information != "observed" and estimates.status[0] == CONVERGED:
        fit = Fitted(plan, data, estimates)
        estimates.covariance[0] = sandwich(fit, chunk) if expected_under is None else _expected(fit, expected_under)
    return Fit(Fitted(plan, data, estimates, explain(plan, data, estimates), design, information))


def _expected(fit: Fitted, design: Design) -> np.ndarray:
    if (units := fit.units()) is None:
        per_unit = unit_information(fit.model, fit.values, fit.scheme(design), fit.data.n)
    else:
        per_unit = regression_information(fit.chart.model, *units, fit.scheme(design), fit.data.n)
    return asymptotic_covariance(fit.n * per_unit, fit.plan.free)


def _design_for_information(plan: Plan, data: Lifetimes, design: Design | None, information: str) -> Design | None:
    if information not in _INFORMATION:
        raise unknown_name("information", information, _INFORMATION)
    if information == "observed":
        return None
    if not isinstance(plan.method, Likelihood) or isinstance(plan.method, PenalisedLikelihood):
        source = "Expected information" if information == "expected" else "The sandwich"
        raise ValueError(f"{source} gives the variance of mle, not that of {plan.method.name}.")
    if information == "robust":
        return None
    if (design := design or assumed_design(data)) is None:
        raise ValueError(
            f"No design describes {' and '.join(sorted(data.features))} data, so use information='observed'."
        )
    return design
