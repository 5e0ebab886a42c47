"""From a family or a regression, and the data, to a plan."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxlife.covariates.chart import Chart
from jaxlife.covariates.conditional import Conditional, distribution_at, refuse_covariates
from jaxlife.covariates.regression import Regression
from jaxlife.covariates.specification import Encoded
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.designs.schemes import Scheme
from jaxlife.distributions.distribution import require_sound
from jaxlife.distributions.family import model_of
from jaxlife.distributions.model import Model
from jaxlife.estimators.kinds import PenalisedLikelihood
from jaxlife.limits import UNITS
from jaxlife.reading.options import covariates_named_by
from jaxlife.search import Plan

Planner = Callable[[Model], Plan]


def columns_of(models: Iterable[Any]) -> tuple[str, ...] | None:
    """The covariates that the formulas name. None if there is no regression."""
    if not (regressions := [model for model in models if isinstance(model, Regression)]):
        return None
    return tuple(dict.fromkeys(name for model in regressions for name in covariates_named_by(model)))


def model_and_units(family: Any, covariates: Any) -> tuple[Model, Encoded | None]:
    """From the `family` and `covariates` arguments of a simulation."""
    if isinstance(family, Conditional):
        return (units := family.internal.units(covariates)).model, units
    if not isinstance(family, Regression):
        model = model_of(family)
        refuse_covariates(covariates, family)
        return model, None
    if covariates is None:
        raise ValueError("A regression needs its units: pass covariates=, with a row for each.")
    return (units := family.internal.encode(covariates).as_units()).model, units


def plan_for(family: Regression, data: Lifetimes, planner: Planner) -> Plan:
    encoded = family.internal.encode(data.columns, len(data))
    return charted([planner(encoded.model)], encoded, data.count)[0]


def charted(plans: list[Plan], encoded: Encoded, count: np.ndarray | None = None) -> list[Plan]:
    """Plans that hold the same parameters, in one chart."""
    free, own = plans[0].free, np.zeros(len(plans[0].free), bool)
    for plan in plans:
        if isinstance(method := plan.for_data(frozenset()).method, PenalisedLikelihood):
            own[method.penalised(plan.model)] = True
    chart = encoded.chart(free, own, count)
    return [replace(plan, chart=chart, starts=_inner_starts(plan, chart)) for plan in plans]


def _inner_starts(plan: Plan, chart: Chart) -> Any:
    """A coefficient that a start leaves out is taken as 0, unless it leaves out all."""
    if not isinstance(plan.starts, np.ndarray):
        return plan.starts
    space, k = plan.model.space, len(chart.model.base.space)
    u = space.unconstrained(np.where(plan.free, plan.starts, plan.fixed))
    is_automatic = np.isnan(plan.starts[:, k:]).all(axis=1, keepdims=True)
    is_open = np.isnan(u) & (np.arange(len(space)) < k)
    return np.where(is_automatic, plan.starts, np.where(is_open, np.nan, space.natural(chart.inward(np.nan_to_num(u)))))


def repeats_of(units: Encoded, n: Any) -> int:
    """An argument that gives a regression's number of units, checked. By default it is the number of rows."""
    rows = len(units.covariates)
    if n is not None and UNITS.count("n", n) % rows:
        raise ValueError(f"The covariates have {rows} rows, which are repeated whole, so there cannot be {n} units.")
    return rows if n is None else int(n)


def require_sound_units(chart: Chart, v: np.ndarray, z: np.ndarray, scheme: Scheme) -> None:
    """Raise if a flaw of a typed formula would spoil a simulation of units with the user's columns z."""
    if chart.model.typed_parts:
        require_sound(distribution_at(chart, v, z, False), "draws", scheme.horizon)
