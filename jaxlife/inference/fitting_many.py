"""`fit_batch`."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from jaxlife.covariates.conditional import refuse_covariates
from jaxlife.covariates.regression import Regression
from jaxlife.data.batches import Matrix
from jaxlife.data.lifetimes import Lifetimes, features_under
from jaxlife.data.modes import renumbering
from jaxlife.data.validation import numbers
from jaxlife.distributions.family import Family, model_of
from jaxlife.errors import DataError, or_error
from jaxlife.estimators.registry import MethodLike, as_method
from jaxlife.inference.batch import FitBatch
from jaxlife.inference.batch_covariates import with_covariates
from jaxlife.inference.batching import fit_pieces, list_pieces, matrix_pieces
from jaxlife.inference.binding import columns_of
from jaxlife.reading.containers import as_lifetimes
from jaxlife.reading.frames import is_frame
from jaxlife.runtime.devices import run_everywhere
from jaxlife.runtime.tracing import on_the_host
from jaxlife.search import Plan, Starts, Wanted, make_plan


@on_the_host
def fit_batch(
    family: Family | Regression,
    samples: Any,
    method: MethodLike = "mle",
    fixed: Mapping[str, float] | None = None,
    *,
    starts: Starts = None,
    solver: Any = None,
    precision: str = "float64",
    event: Any = None,
    covariates: Any = None,
) -> FitBatch:
    """Fit a family to many samples at once, on all cores, devices and hosts.

    A sample that cannot be used is `invalid`, and changes no other; `fits[i].message` says why.
    Nothing warns: read `status`. A regression's levels and knots are learnt from all the samples together, so there
    one that lacks a level of another is `invalid`.

    Args:
        samples: An (R, n) array with one sample in each row, or a list of anything that `fit` takes.
        event: For an array of times, one of the same shape: 1 or True for a failure, 0 for a right-censored unit.
        covariates: For a regression on an array of times: those of its n columns, or an (R, n, p) array. In a list,
            each sample has its own.
        starts: By default each sample gets its best interior optimum, from a search as wide as it needs.
            `starts=1` takes the nearest optimum, and `starts=12` searches every sample as widely as `fit` does.

    The other arguments are those of `fit`.

    >>> samples = jl.weibull(shape=2.0, scale=1.0).sample(jax.random.key(0), (1000, 50))
    >>> jl.fit_batch(jl.weibull, samples, method="lse").counts["converged"]
    1000
    """
    planner = partial(
        make_plan, method=as_method(method), fixed=fixed, starts=starts, solver=solver, precision=precision
    )
    plans: list[Plan] = []
    if isinstance(family, Regression):
        parsed = _parse(samples, family) if event is None else _with_events(samples, event)
        parsed, plans = with_covariates(family, parsed, covariates, planner)
        plan = plans[0]
    else:
        plan = planner(model_of(family))
        refuse_covariates(covariates, family)
        parsed = _parse(samples) if event is None else _with_events(samples, event)
    if isinstance(parsed, Matrix):
        pieces = matrix_pieces(plan, parsed)
    else:
        pieces = list_pieces(plan, parsed, plans)
        if not pieces and isinstance(parsed[0], Lifetimes):
            # A method that refuses the whole batch is a wrong argument, not a bad sample.
            plan.for_data(features_under(plan.model.modes, parsed[0]))
            renumbering(parsed[0].modes if plan.model.modes else (), plan.model.modes)
    estimates = fit_pieces(pieces, len(parsed), plan, Wanted(), run_everywhere)
    return FitBatch(plan, parsed, estimates, plans)


def _parse(samples: Any, model: Regression | None = None) -> Matrix | list[Lifetimes | DataError]:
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
    names = None if model is None else columns_of([model])
    return [or_error(as_lifetimes, sample, names) for sample in parsed]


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
