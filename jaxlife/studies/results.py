"""The record behind a `Study`, cut into the series that measures, tables and plots are made of."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jaxlife.errors import normal_quantile, unknown_name
from jaxlife.inference.explain import beyond_float64_note
from jaxlife.posterior.credible import kept_at, kind_of
from jaxlife.search import CONVERGED, STATUSES, count_statuses
from jaxlife.studies.experiment import Experiment
from jaxlife.studies.measures import Series
from jaxlife.studies.posteriors import DIAGNOSTICS
from jaxlife.studies.records import Description, Records


@dataclass(frozen=True)
class Results:
    description: Description
    records: Records
    # The code behind them, until they leave this process.
    experiment: Experiment | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Results, (self.description, self.records)

    @property
    def replicates(self) -> int:
        return self.records.status.shape[2]

    def overflow_note(self) -> str:
        """Empty unless fits have failed with a parameter that has overflowed, or rounded to an end of its range."""
        records, free = self.records, self.chosen(None)
        failed = records.status == STATUSES.index("failed")
        values, ends = records.estimate[failed][:, free], records.ranges[0, free]
        with np.errstate(invalid="ignore"):
            beyond = np.isinf(values) | (np.abs(values[..., None] - ends) < np.finfo(float).tiny).any(axis=-1)
        return beyond_float64_note(int(beyond.any(axis=1).sum()))

    def series(
        self, level: float, common: bool, settings: Iterable[int] | None = None, kind: str = "equal_tailed"
    ) -> Iterator[tuple[int, int, Series]]:
        records, free, z = self.records, self.chosen(None), normal_quantile(level)
        names, kind = self.description, kind_of(kind)
        for setting in range(len(records.n)) if settings is None else settings:
            converged = records.status[setting] == CONVERGED
            for method in range(len(self.description.methods)):
                used = converged.all(axis=0) if common else converged[method]
                estimate, stderr = records.estimate[setting, method], records.stderr[setting, method]
                credible = None
                if records.intervals is not None and names.methods[method] in names.bayes:
                    credible = partial(
                        kept_at, records.intervals[setting, names.bayes.index(names.methods[method])], level, kind
                    )
                with np.errstate(all="ignore"):
                    series = Series(
                        estimate, stderr, records.truth[setting], records.ranges[setting], free, used, z, credible
                    )
                yield setting, method, series

    def of_posteriors(self, setting: int, method: int) -> dict[str, np.ndarray]:
        """For each replicate, if the study has a Bayes method. They are NaN for the other methods."""
        names, records = self.description, self.records
        if records.mcse is None or records.diagnostics is None:
            return {}
        columns = [*(f"mcse_{name}" for name in names.targets), *DIAGNOSTICS]
        if names.methods[method] not in names.bayes:
            return dict.fromkeys(columns, np.full(self.replicates, np.nan))
        here = setting, names.bayes.index(names.methods[method])
        return dict(zip(columns, [*records.mcse[here].T, *records.diagnostics[here].T], strict=True))

    def labels(self, setting: int, method: int) -> dict[str, Any]:
        truth = zip(self.description.parameters, self.records.true_values[setting], strict=True)
        return {f"true_{name}": value for name, value in truth} | {
            "n": self.records.n[setting],
            "method": self.description.methods[method],
        }

    def counts(self, setting: int, method: int, series: Series) -> dict[str, Any]:
        counts = count_statuses(self.records.status[setting, method])
        return {"replicates": self.replicates, **counts, "used": int(series.used.sum())}

    def chosen(self, names: str | Iterable[str] | None) -> np.ndarray:
        """Which targets are named. By default, the free parameters."""
        if names is None:
            return np.isin(self.description.targets, self.description.parameters)
        wanted = [names] if isinstance(names, str) else list(names)
        for name in wanted or [""]:
            if name not in self.description.targets:
                raise unknown_name("target", name, self.description.targets)
        return np.isin(self.description.targets, wanted)
