"""Checking a study's search against a far wider one."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from jaxlife.designs.designs import as_design
from jaxlife.errors import confidence_level, whole_number
from jaxlife.estimators.registry import as_methods
from jaxlife.inference.binding import charted, model_and_units
from jaxlife.reporting.display import as_table
from jaxlife.search import CONVERGED, SEARCH_VERSION, make_plan
from jaxlife.studies.experiment import Experiment
from jaxlife.studies.jobs import run_jobs
from jaxlife.studies.measures import Measure
from jaxlife.studies.results import Results
from jaxlife.theory.rescaling import log_quantiles

if TYPE_CHECKING:
    import pandas as pd

_STARTS = 64
_SAME = 1e-4


def rebuilt(
    results: Results, family: Any, methods: Any, design: Any, targets: Any, covariates: Any, at: Any
) -> Experiment:
    """The experiment of a study that was opened from a file or a pickle, from the code that the user supplies."""
    stored = results.description
    if family is None:
        raise ValueError(
            "A study from a file or a pickle holds no code. To supply it, pass family= and any design=, targets=, "
            "covariates=, at= and "
            f"methods= of your own, as they were given to monte_carlo. This study is of {stored.family}."
        )
    model, units = model_and_units(family, covariates)
    if (model.name, model.space.names) != (stored.family, stored.parameters):
        raise ValueError(f"This study is of {stored.family}({', '.join(stored.parameters)}), not of {family!r}.")
    truth = zip(stored.parameters, results.records.true_values[0], strict=True)
    held = {name: value for name, value in truth if name in stored.known}
    plans = [make_plan(model, method, held) for method in as_methods(stored.methods if methods is None else methods)]
    plans = charted(plans, units) if units else plans
    experiment = Experiment(plans, as_design(design).internal, targets or {}, stored.seed, False, at)
    for name in ("design", "methods", "targets"):
        if (given := getattr(experiment.description, name)) != getattr(stored, name):
            raise ValueError(f"The study has {name} {getattr(stored, name)}, not {given}. Pass {name}= as it was.")
    # The file has no formulas, but it has what follows from them.
    records = results.records
    targets_at, variance, _ = experiment.expectations(records.true_values[0], [int(records.n[0])])
    pairs = (targets_at, records.truth[0]), (variance[0], records.asymptotic_variance[0])
    if not all(np.allclose(found, kept, rtol=1e-4, atol=0, equal_nan=True) for found, kept in pairs):
        raise ValueError("The family, design or targets have the study's names, but not its formulas.")
    return experiment


def audit(results: Results, experiment: Experiment, replicates: int, level: float, progress: bool) -> pd.DataFrame:
    count, level = min(whole_number("replicates", replicates), results.replicates), confidence_level(level)
    records = results.records
    widely = {"starts": _STARTS, "search_version": SEARCH_VERSION, "solver": None, "precision": "float64"}
    wide = experiment.with_plans([replace(plan, **widely) for plan in experiment.plans])  # type: ignore[arg-type]
    settings = list(zip(records.true_values, records.n.tolist(), strict=True))
    refitted = run_jobs(wide, settings, count, None, progress, like=results.replicates)
    status, estimate = refitted["status"], refitted["estimate"]

    old = replace(records, **{name: getattr(records, name)[:, :, :count] for name in refitted})
    had, has = old.status == CONVERGED, status == CONVERGED
    moved = had & has
    for setting, (truth, _) in enumerate(settings):
        both = moved[setting].copy()
        moved[setting, both] = _differ(experiment, truth, old.estimate[setting, both], estimate[setting, both])
    for place, name in enumerate(results.description.bayes):  # other modes bring other draws
        method, size = results.description.methods.index(name), experiment.free.sum()
        error = np.hypot(old.mcse, refitted["mcse"])[:, place, :, :size]  # type: ignore[arg-type]
        moved[:, method] &= (np.abs(estimate - old.estimate)[:, method, :, :size] > 6 * error).any(axis=2)
    changed = moved | (had != has)
    new = replace(old, status=status, estimate=np.where(changed[..., None], estimate, old.estimate))

    before, after = (Results(results.description, each).series(level, False) for each in (old, new))
    rows = []
    for (setting, method, then), (_, _, now) in zip(before, after, strict=True):
        here = setting, method
        block = {"replicates": count, "changed": int(changed[here].sum()), "share": changed[here].mean()}
        block |= dict(zip(("low", "high"), _exact_interval(int(changed[here].sum()), count, level), strict=True))
        block |= {"moved": int(moved[here].sum()), "found": int((has & ~had)[here].sum())}
        block |= {"lost": int((had & ~has)[here].sum())}
        with np.errstate(all="ignore"):
            effects = _effect("bias", then.bias, now.bias) | _effect("mse", then.mse, now.mse)
        rows += [
            results.labels(*here) | {"target": target} | block | {name: values[t] for name, values in effects.items()}
            for t, target in enumerate(results.description.targets)
        ]
    return as_table(rows)


def _differ(experiment: Experiment, truth: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether estimates are different distributions. Two terms of a formula that swap their names are not."""
    values = np.tile(truth, (2, len(first), 1))
    values[..., experiment.free] = np.array([first, second])[..., : experiment.free.sum()]
    u = experiment.model.space.unconstrained(values)
    if (chart := experiment.chart) is not None:
        u = np.array([chart.inward(each) for each in u])
        return ~(np.abs(u[0] - u[1]) < _SAME * (chart.steps + np.abs(u[0]))).all(axis=1)
    with np.errstate(invalid="ignore"):
        differ = ~np.isclose(u[0], u[1], rtol=_SAME, atol=0).all(axis=1)
    if differ.any():
        gaps = log_quantiles(experiment.model, u[0, differ]) - log_quantiles(experiment.model, u[1, differ])
        differ[differ] = ~(np.abs(gaps) < _SAME).all(axis=1)
    return differ


def _exact_interval(changed: int, count: int, level: float) -> tuple[float, float]:
    """Clopper and Pearson's."""
    low = scipy.special.betaincinv(changed, count - changed + 1, (1 - level) / 2) if changed else 0.0
    return low, scipy.special.betaincinv(changed + 1, count - changed, (1 + level) / 2) if changed < count else 1.0


def _effect(name: str, then: Measure, now: Measure) -> dict[str, np.ndarray]:
    change = Measure(now.value - then.value, now.influence - then.influence)
    return {name: then.value, f"audited_{name}": now.value, f"{name}_change_mcse": change.mcse}
