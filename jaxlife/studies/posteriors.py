"""What a study keeps of its Bayes methods, beside their estimates and deviations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxlife.estimators.posterior import Bayesian
from jaxlife.inference.explain_bayes import REMOTELY_IMPROPER, in_a_study
from jaxlife.posterior.report import INTERVALS, Report
from jaxlife.search import CONVERGED, Plan
from jaxlife.studies.records import Description, Records

DIAGNOSTICS = ("log_marginal_likelihood", "effective_draws", "pareto_k", "r_hat")


def with_companions(plans: list[Plan]) -> list[Plan]:
    """Methods that differ in their loss alone are all served by the first that runs."""

    def joined(method: Bayesian) -> Bayesian:
        alike = (
            plan.method
            for plan in plans
            if isinstance(plan.method, Bayesian) and plan.method.posterior == method.posterior
        )
        return replace(method, companions=tuple(dict.fromkeys(other.loss for other in alike)))  # type: ignore[attr-defined]

    return [replace(plan, method=joined(plan.method)) if isinstance(plan.method, Bayesian) else plan for plan in plans]


def shapes(targets: int) -> dict[str, tuple[int, ...]]:
    """Of the further arrays of `Records`, for one replicate. Their columns follow the deviations in this order."""
    return {"mcse": (targets,), "intervals": (targets, *INTERVALS), "diagnostics": (len(DIAGNOSTICS),)}


def columns(report: Report, with_intervals: bool) -> list[np.ndarray]:
    """The deviations, and then the further arrays."""
    found, blank = report.beliefs, 1 if with_intervals else np.nan
    diagnostics = np.column_stack([report.log_marginal, report.effective, report.pareto_k, report.r_hat])
    return [found.stderr * blank, found.mcse, found.intervals.reshape(len(diagnostics), -1) * blank, diagnostics]


def notes(description: Description, records: Records, remote: set[tuple[str, str | None]]) -> Iterator[str]:
    """`remote` has the methods and targets whose expectation was seen to diverge beyond the draws."""
    for name in description.bayes:
        method = description.methods.index(name)
        if (name, None) in remote:
            yield f"Some fits by {name} converged, but {REMOTELY_IMPROPER}"
        lost = np.isnan(records.estimate[:, method][records.status[:, method] == CONVERGED]).sum(axis=0)
        for target, count in zip(description.targets, lost.tolist(), strict=True):
            yield in_a_study(name, target, count, (name, target) in remote)
