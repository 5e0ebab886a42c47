"""`fit` and `fit_batch`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxlife.data.batches import Matrix
from jaxlife.data.lifetimes import Lifetimes, features_under
from jaxlife.data.modes import renumbering
from jaxlife.data.validation import numbers
from jaxlife.designs.assumed import assumed_design, scheme_like
from jaxlife.designs.designs import Design, as_design
from jaxlife.distributions.distribution import require_sound
from jaxlife.distributions.family import Family, model_of
from jaxlife.errors import DataError, FitWarning, unknown_name, warn_caller
from jaxlife.estimators.kinds import Likelihood, PenalisedLikelihood
from jaxlife.estimators.registry import MethodLike, as_method
from jaxlife.inference.batch import FitBatch
from jaxlife.inference.batching import fit_pieces, list_pieces, matrix_pieces, rows_for, single_chunk
from jaxlife.inference.explain import Note, explain, require_distinct_values, require_reachable
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.result import Fit
from jaxlife.reading.containers import as_lifetimes
from jaxlife.reading.frames import is_frame
from jaxlife.runtime.devices import run_everywhere
from jaxlife.runtime.tracing import on_the_host
from jaxlife.search import CONVERGED, WIDE_SEARCH, Plan, Starts, Wanted, estimate, make_plan
from jaxlife.theory.information import asymptotic_covariance, unit_information


@on_the_host
def fit(
    family: Family,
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
    """Fit a family to one sample, at the best interior optimum. No start or rescaling is needed.

    A fit that does not converge returns its last point, with NaN standard errors and one `FitWarning`.

    Args:
        data: Failure times, `Lifetimes`, a DataFrame with a file's columns, or `scipy.stats.CensoredData`.
        method: A name such as "mle" or "lse", an `Estimator`, or an objective function.
        fixed: Parameters to hold, with their values.
        design: How the data were censored or ranked. Expected information, the parametric bootstrap
            and the tests of fit use it. By default, right censoring is taken as random.
        information: "observed" or "expected", for the standard errors of `mle`.
        starts: By default the search is wide, and includes 12 automatic starts; a larger count adds more. 1 takes
            the optimum nearest the central start. Your own, as one dict or a list, replace the search.
        solver: An optax optimiser, in place of damped Newton.
        precision: "float64", or "mixed" to search in float32 and finish in float64.

    >>> fit = jl.fit(jl.exponentiated_weibull, jl.datasets.carbon_fibers())
    >>> print(fit.status, f"{fit.params['power']:.4f} {fit.stderr['power']:.4f} {fit.loglik:.3f}")
    converged 1.3168 0.5975 -141.332
    """
    plan = make_plan(model_of(family), as_method(method), fixed, starts, solver, precision)
    result = fit_quietly(plan, as_lifetimes(data), design, information)
    if result.message and not isinstance(result.message, Note):
        warn_caller(result.message, FitWarning)
    return result


def fit_quietly(plan: Plan, data: Lifetimes, design: Design | None = None, information: str = "observed") -> Fit:
    """`fit`, with any warning left in the result's message."""
    if design is not None:
        design = as_design(design)
        design.internal.require(data)
    plan, rows = rows_for(plan if plan.starts is not None else replace(plan, starts=WIDE_SEARCH), data)
    expected_under = _design_for_information(plan, data, design, information)
    chunk = single_chunk(plan, rows)
    require_distinct_values(plan, chunk)
    require_reachable(plan, chunk)
    estimates = estimate(plan, chunk, Wanted(optima=True))
    if expected_under is not None and estimates.status[0] == CONVERGED:
        dist = plan.model.at_values(values := estimates.values(plan)[0])
        require_sound(dist, "draws", (scheme := scheme_like(expected_under, data, dist)).horizon)
        per_unit = unit_information(plan.model, values, scheme, data.n)
        estimates.covariance[0] = asymptotic_covariance(data.n * per_unit, plan.free)
    return Fit(Fitted(plan, data, estimates, explain(plan, data, estimates), design, information))


def _design_for_information(plan: Plan, data: Lifetimes, design: Design | None, information: str) -> Design | None:
    if information not in ("observed", "expected"):
        raise unknown_name("information", information, ("observed", "expected"))
    if information == "observed":
        return None
    if not isinstance(plan.method, Likelihood) or isinstance(plan.method, PenalisedLikelihood):
        raise ValueError(f"Expected information gives the variance of mle, not that of {plan.method.name}.")
    if (design := design or assumed_design(data)) is None:
        raise ValueError(
            f"No design describes {' and '.join(sorted(data.features))} data, so use information='observed'."
        )
    return design


@on_the_host
def fit_batch(
    family: Family,
    samples: Any,
    method: MethodLike = "mle",
    fixed: Mapping[str, float] | None = None,
    *,
    starts: Starts = None,
    solver: Any = None,
    precision: str = "float64",
    event: Any = None,
) -> FitBatch:
    """Fit a family to many samples at once, on all cores, devices and hosts.

    A sample that cannot be used is `invalid`, and changes no other; `fits[i].message` says why.
    Nothing warns: read `status`.

    Args:
        samples: An (R, n) array with one sample in each row, or a list of anything that `fit` takes.
        event: For an array of times, one of the same shape: 1 or True for a failure, 0 for a right-censored unit.
        starts: By default each sample gets its best interior optimum, from a search as wide as it needs.
            `starts=1` takes the nearest optimum, and `starts=12` searches every sample as widely as `fit` does.

    The other arguments are those of `fit`.

    >>> samples = jl.weibull(shape=2.0, scale=1.0).sample(jax.random.key(0), (1000, 50))
    >>> jl.fit_batch(jl.weibull, samples, method="lse").counts["converged"]
    1000
    """
    plan = make_plan(model_of(family), as_method(method), fixed, starts, solver, precision)
    parsed = _parse(samples) if event is None else _with_events(samples, event)
    if isinstance(parsed, Matrix):
        pieces = matrix_pieces(plan, parsed)
    else:
        pieces = list_pieces(plan, parsed)
        if not pieces and isinstance(parsed[0], Lifetimes):
            # A method that refuses the whole batch is a wrong argument, not a bad sample.
            plan.for_data(features_under(plan.model.modes, parsed[0]))
            renumbering(parsed[0].modes if plan.model.modes else (), plan.model.modes)
    estimates = fit_pieces(pieces, len(parsed), len(plan.fixed), Wanted(), run_everywhere)
    return FitBatch(plan, parsed, estimates)


def _parse(samples: Any) -> Matrix | list[Lifetimes | DataError]:
    if is_frame(samples):
        raise DataError(
            "A DataFrame could hold samples in its rows, in its columns or in groups. Pass frame.to_numpy() "
            "for rows, frame.to_numpy().T for columns, or [group for _, group in frame.groupby(...)]."
        )
    if isinstance(samples, str | Mapping) or not isinstance(samples, Iterable):
        raise DataError(f"samples must be an (R, n) array or a list of samples, not {type(samples).__name__}.")
    is_matrix = getattr(samples, "ndim", None) == 2 and np.asarray(samples).dtype != object
    parsed = numbers("samples", samples) if is_matrix else list(samples)
    if len(parsed) == 0:
        raise DataError("There are no samples.")
    if isinstance(parsed, np.ndarray):
        return Matrix(parsed)
    if all(np.isscalar(sample) or getattr(sample, "ndim", None) == 0 for sample in parsed):
        raise DataError("These are the times of one sample. Use fit, or pass a list of samples.")
    return [_or_error(sample) for sample in parsed]


def _with_events(samples: Any, event: Any) -> Matrix:
    if is_frame(samples) or is_frame(event):
        _parse(samples if is_frame(samples) else event)
    if isinstance(samples, list | tuple) and any(isinstance(sample, Lifetimes) for sample in samples[:1]):
        raise DataError("Lifetimes already say which units failed. event= goes with an (R, n) array of times.")
    if isinstance(samples, list | tuple) and len({np.shape(sample) for sample in samples}) > 1:
        raise DataError("event= needs samples of one size. For others, pass a list of jl.Lifetimes(times, event).")
    times, event = numbers("samples", samples), numbers("event", event, booleans=True)
    if times.ndim != 2 or event.shape != times.shape:
        raise DataError(f"samples and event must be (R, n) arrays of one shape, not {times.shape} and {event.shape}.")
    if not len(times):
        raise DataError("There are no samples.")
    return Matrix(times, event)


def _or_error(sample: Any) -> Lifetimes | DataError:
    try:
        return as_lifetimes(sample)
    except DataError as error:
        return error
