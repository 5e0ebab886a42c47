"""The checked arguments of a fit: model, method, fixed values and how hard to search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxlife.covariates.chart import Chart
from jaxlife.distributions.model import Model, require_few_parameters
from jaxlife.distributions.regression import RegressionModel
from jaxlife.errors import unknown_name
from jaxlife.estimators.kinds import (
    Equations,
    Likelihood,
    Method,
)
from jaxlife.estimators.objectives import OfCoordinates
from jaxlife.estimators.posterior import Bayesian
from jaxlife.limits import Limit
from jaxlife.numerics.precision import require_float64
from jaxlife.runtime.layout import Layout
from jaxlife.solver.problem import Problem
from jaxlife.solver.steppers import as_stepper

SEARCH_VERSION = 2
_STARTS = Limit(100_000, "starts of a fit", "A few dozen are enough to check the search.")
Starts = int | Mapping[str, float] | Sequence[Mapping[str, float]] | None


class Pinned(NamedTuple):
    """For a profile: fit i holds coordinate `index[i]` at its value in `warm[i]`, near the solution `previous`."""

    index: np.ndarray  # type: ignore[assignment]
    warm: np.ndarray
    previous: np.ndarray
    centre: np.ndarray  # the estimate


class Pulled(NamedTuple):
    """For the profile of a quantity: fit i adds (quantity[element[i]] - target[i])^2 / (2 slack[i]^2) to its objective.

    Wherever that ends, it is the best point at which the quantity has the value that it has there.
    """

    quantity: OfCoordinates
    element: np.ndarray
    target: np.ndarray
    slack: np.ndarray
    warm: np.ndarray
    previous: np.ndarray
    centre: np.ndarray


@dataclass(frozen=True)
class Plan:
    model: Model
    method: Method
    fixed: np.ndarray  # natural values; NaN where the parameter is free. In search units, a row for each sample.
    # None: search as widely as each sample needs. 1: take the nearest optimum. A larger count: search widely, and
    # try that many starts as well. A matrix: try its rows, with NaN for automatic.
    starts: int | np.ndarray | Pinned | Pulled | None = None
    solver: Any = None
    precision: str = "float64"
    # 1 for a checkpoint that began with that version's search.
    search_version: int = SEARCH_VERSION
    is_long: bool = False  # whether the job repays a program for its own choice of fixed parameters
    cost: int = 1  # of fitting one row, over that of a small family in closed form
    # For simulated samples, the true coordinates. They decide only which part gets which name.
    ordered_like: np.ndarray | None = None
    # For a regression. The search, and all that it returns, is in the chart's inner coordinates.
    chart: Chart | None = None

    @cached_property
    def free(self) -> np.ndarray:
        return np.isnan(np.atleast_2d(self.fixed)[0])

    @property
    def free_of_family(self) -> np.ndarray:
        """Coefficients are left out, since they bring no further optima."""
        model = self.model
        return self.free & (
            np.arange(len(self.free)) < len((model.base if isinstance(model, RegressionModel) else model).space)
        )

    def outward(self, u: np.ndarray) -> np.ndarray:
        """From rows of the search's plain coordinates to the user's."""
        return u if self.chart is None else self.chart.outward(u)

    @property
    def seeks_best(self) -> bool:
        return self.starts is None or (isinstance(self.starts, int) and self.starts > 1)

    @property
    def starts_follow_unit(self) -> bool:
        return self.search_version > 1 and not isinstance(self.starts, np.ndarray | Pinned | Pulled)

    @property
    def search_name(self) -> str:
        """For a study, whose starts are never the user's own."""
        if self.search_version < SEARCH_VERSION:
            return f"version {self.search_version}"
        return "best" if self.starts is None else f"best, with {self.starts} starts" if self.seeks_best else "nearest"

    def at_once(self, layout: Layout) -> int:
        """The most samples for one job. Posteriors are slow, so threads and checkpoints need smaller ones."""
        is_slow = isinstance(self.method, Bayesian)
        return min(layout.capacity, 4096 if layout.is_accelerated else 128) if is_slow else layout.capacity

    def for_refits(self) -> Plan:
        """The same estimator for many samples: the nearest optimum if that was asked for, and else the best."""
        return self if isinstance(self.starts, int) and self.starts == 1 else replace(self, starts=None)

    @cached_property
    def problem(self) -> Problem:
        return self.method.problem(self.model)

    def for_data(self, features: frozenset[str]) -> Plan:
        """The plan for data with these features. Raises if the method or the family cannot be used."""
        if isinstance(self.model, RegressionModel):
            self.method.require_own_rows(features)
        method = self.method.for_data(self.model, self.free, features)
        cost = self.model.cost(bool(features) or not isinstance(method, Likelihood))
        # A third parameter brings ridges and scouts, and equations an integral.
        cost *= (16 if self.free_of_family.sum() > 2 else 1) * (4 if isinstance(method, Equations) else 1)
        cost *= 1 + int((self.free & ~self.free_of_family).sum()) // 2
        plan = replace(self, method=method, cost=cost)
        if isinstance(method, Bayesian):  # its trails need the Hessian in full, whatever was asked for the others
            plan = replace(plan, cost=4 * cost, solver=None, precision="float64")
        as_stepper(self.solver, plan.problem.twice_differentiable)
        return plan


def make_plan(
    model: Model,
    method: Method,
    fixed: Mapping[str, float] | None,
    starts: Starts = None,
    solver: Any = None,
    precision: str = "float64",
) -> Plan:
    require_float64()
    if precision not in ("float64", "mixed"):
        raise unknown_name("precision", precision, ("float64", "mixed"))
    require_few_parameters(model.base if isinstance(model, RegressionModel) else model)
    values = model.space.vector(fixed or {}, "fixed")
    if isinstance(starts, Mapping):
        starts = [starts]
    if isinstance(starts, Sequence) and not isinstance(starts, str) and starts:
        given = _STARTS.items("starts", starts)
        chosen: Any = np.array([model.space.vector(start, "Each of starts") for start in given])
    else:
        chosen = None if starts is None else _STARTS.count("starts", starts)
    return Plan(model, method, values, chosen, solver, precision)
