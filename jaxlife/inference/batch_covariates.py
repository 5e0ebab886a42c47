"""The covariates of many samples: one set for all, or a set for each."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from jaxlife.covariates.continuation import ignored_stress
from jaxlife.covariates.regression import Regression
from jaxlife.covariates.specification import Encoded
from jaxlife.data.batches import Matrix
from jaxlife.data.covariates import Covariates, as_covariates
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.errors import DataError, FitWarning, or_error, warn_caller
from jaxlife.inference.binding import Planner, charted
from jaxlife.search import Plan

Samples = list[Lifetimes | DataError]


def with_covariates(
    model: Regression, samples: Matrix | Samples, covariates: Any, planner: Planner
) -> tuple[Matrix | Samples, list[Plan]]:
    """The samples, and the plan of each."""
    is_stacked = getattr(covariates, "ndim", None) == 3
    if isinstance(samples, Matrix) and not is_stacked:
        n = samples.times.shape[1]
        encoded = model.internal.encode(as_covariates(model.internal.given(covariates, n), n))
        (plan,) = charted([planner(encoded.model)], encoded)
        assert plan.chart is not None
        return replace(samples, covariates=encoded.covariates, z=plan.chart.z), [plan] * len(samples)
    if is_stacked and len(covariates) != len(samples):
        raise DataError(f"There are covariates for {len(covariates)} samples, and times for {len(samples)}.")
    shared = None if covariates is None or is_stacked else as_covariates(covariates)

    def attached(index: int) -> Lifetimes:
        if isinstance(data := samples[index], DataError):
            raise data
        own = np.asarray(covariates[index]) if is_stacked else shared or data.columns
        return data.with_covariates(model.internal.given(own, len(data)))

    return _planned(model, [or_error(attached, index) for index in range(len(samples))], planner)


def _planned(model: Regression, samples: Samples, planner: Planner) -> tuple[Samples, list[Plan]]:
    """Samples with the same covariates and counts share a plan. If no sample can be used, the first error is raised."""
    tables = list(dict.fromkeys(data.columns for data in _sound(samples)))
    encoded = dict(zip(tables, model.internal.encode_together(tables), strict=True))
    bare = planner(_sound(list(encoded.values()))[0].model)

    @cache
    def plan_of(table: Covariates, counts: bytes) -> Plan | DataError:
        if not isinstance(rows := encoded[table], Encoded):
            return rows
        return or_error(lambda: charted([bare], rows, np.frombuffer(counts))[0])

    plans = [data if isinstance(data, DataError) else plan_of(data.columns, data.count.tobytes()) for data in samples]
    first = _sound(plans)[0]
    _warn_of_steps(samples, plans)
    found = [plan if isinstance(plan, DataError) else data for data, plan in zip(samples, plans, strict=True)]
    return found, [first if isinstance(plan, DataError) else plan for plan in plans]


def _warn_of_steps(samples: Samples, plans: list[Plan | DataError]) -> None:
    """Once for the batch. Among many samples a few look like steps by chance, and their own messages say so."""
    each = zip(samples, plans, strict=True)
    found = [
        ignored_stress(plan.chart, data)
        for data, plan in each
        if isinstance(plan, Plan) and plan.chart is not None and isinstance(data, Lifetimes) and data.entry.any()
    ]
    if 2 * sum(map(bool, found)) > len(found):
        warn_caller(next(filter(None, found)), FitWarning)


def _sound(results: list[Any]) -> list[Any]:
    if not (found := [each for each in results if not isinstance(each, DataError)]):
        raise results[0]
    return found
