"""The table of a fit's optima and edges."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxlife.inference.batching import widened
from jaxlife.inference.explain import course, require_distinct_values
from jaxlife.inference.fitted import Fitted
from jaxlife.reporting.display import as_table
from jaxlife.search import BOUNDARY, SPURIOUS, Wanted, estimate, status_names

if TYPE_CHECKING:
    import pandas as pd


def optima_table(fit: Fitted) -> pd.DataFrame:
    plan, space, optima = fit.plan, fit.model.space, fit.estimates.optima
    if optima is None:
        # A batch keeps only its answers.
        require_distinct_values(plan, chunk := fit.chunk())
        wide = widened(plan, fit.data)
        optima = estimate(wide, chunk, Wanted(covariance=False, optima=True)).optima
        assert optima is not None
    statuses, u = status_names(optima.status), plan.outward(optima.u)
    notes = [course(plan, optima.select(i)) if code == BOUNDARY else "" for i, code in enumerate(optima.status)]
    for i in np.flatnonzero((statuses == "converged") & ~space.is_representable(optima.u)[:, plan.free].all(axis=1)):
        notes[i] = "beyond float64 in this unit of time"
    for i in np.flatnonzero(np.isfinite(optima.least_part)):
        verdict = f"{notes[i]};" if notes[i] else "spurious:"
        notes[i] = f"{verdict} a part accounts for {optima.least_part[i]:.2g} failures"
    if fit.estimates.reason[0] not in (0, SPURIOUS):
        chosen = np.argmax(optima.is_chosen)
        statuses[chosen], notes[chosen] = fit.status, fit.message
    values = zip(space.names, space.natural(u).T, plan.free, plan.fixed, strict=True)
    return as_table(
        {"status": statuses, "chosen": optima.is_chosen, "loglik": optima.loglik, "excess": optima.excess}
        | {f"estimate_{name}": column if free else held for name, column, free, held in values}
        | {"note": notes}
    )
