"""The result of fitting many samples."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.errors import DataError, central_level, normal_quantile
from jaxlife.estimators.posterior import Bayesian
from jaxlife.inference import bayesian, intervals
from jaxlife.inference.batching import rows_for, single_chunk
from jaxlife.inference.criteria import Criteria
from jaxlife.inference.explain import beyond_float64_note, explain, require_distinct_values, spurious_note, unsound_note
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.result import Fit
from jaxlife.numerics.constraints import one_sided
from jaxlife.reporting.display import Displayed, as_table
from jaxlife.search import (
    BEYOND_FLOAT64,
    SPURIOUS,
    UNSOUND_FORMULA,
    Estimates,
    Plan,
    count_statuses,
    status_names,
)

if TYPE_CHECKING:
    import pandas as pd


class FitBatch(Criteria, Displayed):
    """One family fitted to R samples. Index it, or iterate, to get each `Fit`.

    Attributes:
        family, method, k: As on a `Fit`.
        params, stderr: Dicts of arrays of length R, by name.
        status, loglik, n: Arrays of length R, as are the criteria.
        counts: How many fits have each status.
        steps: Evaluations of the objective for each sample, by precision: "float32" and "float64".
    """

    def __init__(self, plan: Plan, samples: Any, estimates: Estimates, plans: Sequence[Plan] = ()) -> None:
        self._plan, self._samples, self._estimates, self._plans = plan, samples, estimates, plans
        estimates, names = _reported(estimates, plans), plan.model.space.names
        self.family, self.method, self.k = plan.model.face, plan.method.name, int(plan.free.sum())
        self.params = dict(zip(names, estimates.values(plan).T, strict=True))
        self.stderr = dict(zip(names, estimates.stderr(plan).T, strict=True))
        self.status, self.counts = status_names(estimates.status), count_statuses(estimates.status)
        self.loglik, self.n = estimates.loglik.copy(), estimates.n.copy()
        self.steps = dict(zip(("float32", "float64"), estimates.steps.T.astype(int), strict=True))

    @property
    def converged(self) -> np.ndarray:
        """Which samples have an estimate."""
        return self.status == "converged"

    @property
    def mcse(self) -> dict[str, np.ndarray]:
        """For `Bayes`, as on a `Fit`."""
        return dict(zip(self.params, bayesian.errors(self._plan, self._estimates).T, strict=True))

    @property
    def log_marginal_likelihood(self) -> np.ndarray:
        """For `Bayes`, as on a `Fit`."""
        return bayesian.log_marginals(self._plan, self._estimates)

    @property
    def diagnostics(self) -> dict[str, np.ndarray]:
        """For `Bayes`, as on a `Fit`."""
        return bayesian.diagnostics(self._plan, self._estimates)

    def confint(
        self, level: float = 0.95, kind: str = intervals.USUAL, *, side: str = "both"
    ) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Wald intervals that stay in range, as {name: (lows, highs)}. `side` is as in `Fit.confint`.

        `Bayes` gives credible intervals, of the `kind` "equal_tailed" or "hpd", at levels from 0.5 to 0.99.
        """
        if isinstance(self._plan.method, Bayesian):
            low, high = bayesian.kept_intervals(self._plan, self._estimates, level, kind, side)
            return dict(zip(self.params, zip(low.T, high.T, strict=True), strict=True))
        if kind != "wald":
            raise ValueError(
                f"A batch by {self.method} has Wald intervals, and not {kind!r}. Each of its fits has more kinds."
            )
        z = normal_quantile(central_level(level, side))
        return {
            name: one_sided(within.wald(self.params[name], self.stderr[name], z), (within.low, within.high), side)
            for name, within in self._plan.model.space.constraints.items()
        }

    def table(self) -> pd.DataFrame:
        """One row for each sample: `status`, `n`, `estimate_<name>`, `stderr_<name>` and `loglik`.

        `Bayes` adds `mcse_<name>`, `log_marginal_likelihood` and the `diagnostics`.
        """
        estimates = {f"estimate_{name}": values for name, values in self.params.items()}
        errors = {f"stderr_{name}": values for name, values in self.stderr.items()}
        columns = {"status": self.status, "n": self.n, **estimates, **errors, "loglik": self.loglik}
        if isinstance(self._plan.method, Bayesian):
            columns |= {f"mcse_{name}": values for name, values in self.mcse.items()}
            columns |= {"log_marginal_likelihood": self.log_marginal_likelihood, **self.diagnostics}
        table = as_table(columns)
        return table.astype({"n": "Float64" if (self.n % 1 > 0).any() else "Int64"})

    def __len__(self) -> int:
        return len(self.status)

    def __iter__(self) -> Iterator[Fit]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Fit:
        index = range(len(self))[operator.index(index)]
        row = Estimates(self._estimates.matrix[index : index + 1].copy(), len(self.params))
        own = self._plans[index] if self._plans else self._plan
        try:
            if isinstance(data := self._samples[index], DataError):
                raise data
            plan, rows = rows_for(own, data)
            if self.status[index] == "invalid":
                require_distinct_values(plan, single_chunk(plan, rows))
        except DataError as error:
            return Fit(Fitted(own, None, row, str(error)))
        return Fit(Fitted(plan, data, row, explain(plan, data, row)))

    def _display(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        tally = ", ".join(f"{count} {status}" for status, count in self.counts.items() if count)
        reasons = {BEYOND_FLOAT64: beyond_float64_note, UNSOUND_FORMULA: unsound_note, SPURIOUS: spurious_note}
        notes = [note(int((self._estimates.reason == reason).sum())) for reason, note in reasons.items()]
        return (
            [f"{self.family.name} by {self.method} on {len(self)} samples: {tally}"],
            self.table(),
            [note for note in notes if note],
        )


def _reported(estimates: Estimates, plans: Sequence[Plan]) -> Estimates:
    """In the user's coordinates, where each sample has a plan with a chart."""
    members, k = defaultdict(list), estimates.u.shape[1]
    for index, plan in enumerate(plans):
        members[plan.chart].append(index)
    found = Estimates(estimates.matrix.copy(order="K"), k) if plans else estimates
    for chart, rows in members.items():
        found.matrix[rows] = Estimates(estimates.matrix[rows], k).reported(chart).matrix
    return found
