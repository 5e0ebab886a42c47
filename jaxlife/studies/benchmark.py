"""`benchmark`: timing the user's own accelerator beside their CPU."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxlife.catalog.weibull_type import exponentiated_weibull
from jaxlife.limits import REPLICATES
from jaxlife.reporting.display import Displayed, as_table
from jaxlife.runtime.placement import accelerators, cpus, site_on, within
from jaxlife.runtime.tracing import entry
from jaxlife.search import CONVERGED
from jaxlife.studies.records import Records
from jaxlife.studies.running import monte_carlo

if TYPE_CHECKING:
    import pandas as pd

_TRUTH, _SIZE = {"power": 2.0, "shape": 2.0, "scale": 1.0}, 50
# In standard errors. Rounding decides the status of a few far optima, which is why a share may differ.
_SAME_ESTIMATE, _MOST_THAT_DIFFER = 1e-4, 1e-3


class Benchmark(Displayed):
    """What `benchmark` measured. `agree` is true if every run gave the results of the first."""

    def __init__(self, replicates: int, rows: list[dict[str, Any]], notes: list[str]) -> None:
        self.replicates, self._rows, self._notes = replicates, rows, notes
        self.agree = all(row["differ"] <= _MOST_THAT_DIFFER * replicates for row in rows)

    def table(self) -> pd.DataFrame:
        """One row for each device and precision. `differ` counts the replicates with another status or estimate."""
        return as_table(self._rows)

    def _display(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"A study of {self.replicates:,} exponentiated Weibull fits to samples of {_SIZE}"
        verdict = "The results agree." if self.agree else "THE RESULTS DISAGREE. Trust the CPU in float64."
        return [heading], self.table(), [verdict, *self._notes]


def benchmark(replicates: int = 200_000) -> Benchmark:
    """Time one study on the CPU and on any accelerator, in both precisions, and check that the results agree.

    Each runs twice, and `first_seconds` includes the compiling. `speedup` is over the first row.
    """
    replicates, rows, notes = REPLICATES.count("replicates", replicates), list[dict[str, Any]](), []
    runs = [(cpus(), "float64")] if cpus() else []
    runs += [(accelerators(), "float64"), (accelerators(), "mixed")] if accelerators() else [(cpus(), "mixed")]
    reference = None
    with entry("benchmark") as own:
        for devices, precision in runs:
            with within(site := site_on(devices, (cpus() or devices)[0], is_users_choice=True)):
                (first, _), (seconds, records) = (_timed(replicates, precision) for _ in range(2))
            reference = reference or records
            row = {"device": site.card.name if site.card else "CPU", "precision": precision, "first_seconds": first}
            row |= {"seconds": seconds, "speedup": rows[0]["seconds"] / seconds if rows else 1.0}
            rows.append(row | {"differ": _count_differences(reference, records)})
        notes += [f"By the cost model, {own.advice}."] if own.advice else []
    if not accelerators():
        notes.append(f"JAX {jax.__version__} finds no GPU here. In Colab, see Runtime > Change runtime type.")
    return Benchmark(replicates, rows, notes)


def _timed(replicates: int, precision: str) -> tuple[float, Records]:
    began = time.perf_counter()
    study = monte_carlo(exponentiated_weibull, _TRUTH, _SIZE, replicates=replicates, precision=precision)
    return time.perf_counter() - began, study.internal.records


def _count_differences(first: Records, second: Records) -> int:
    with np.errstate(invalid="ignore"):
        is_near = (np.abs(first.estimate - second.estimate) <= _SAME_ESTIMATE * first.stderr).all(axis=-1)
    return int(((first.status != second.status) | ((first.status == CONVERGED) & ~is_near)).sum())
