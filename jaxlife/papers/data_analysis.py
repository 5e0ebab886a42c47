"""The tables and figures of several methods fitted to one sample."""

from __future__ import annotations

from concurrent.futures import Future
from typing import TYPE_CHECKING, Any

import numpy as np

import jaxlife as jl
from jaxlife.papers.figures import panels
from jaxlife.papers.tables import COUNTS
from jaxlife.reporting.display import as_table
from jaxlife.runtime.compiling import meanwhile

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def with_errors(fits: dict[str, jl.Fit], replicates: int, seed: int) -> Future[list[dict[str, Any]]]:
    """The estimates with bootstrap errors. That is mostly compiling, so the caller can make tables meanwhile."""
    return meanwhile(lambda: [row for fit in fits.values() for row in _bootstrapped(fit, replicates, seed)])


def analyse(
    fits: dict[str, jl.Fit], estimates: Future[list[dict[str, Any]]]
) -> tuple[dict[str, pd.DataFrame], dict[str, Figure]]:
    """The estimates and the criteria; Q-Q, P-P and density plots."""
    criteria = [
        {"method": method, "status": fit.status, "loglik": fit.loglik, "minus_2_loglik": -2 * fit.loglik}
        | {"aic": fit.aic, "aicc": fit.aicc, "bic": fit.bic, "hqc": fit.hqc}
        for method, fit in fits.items()
    ]
    figures = {}
    for kind in ("qq", "pp"):
        figures[kind], axes = panels(len(fits))
        for ax, (method, fit) in zip(axes, fits.items(), strict=True):
            jl.plot({method: fit}, kind, ax)
    figures["density"], (ax,) = panels(1)
    jl.plot(fits, "density", ax)
    return {"estimates": as_table(estimates.result()), "criteria": as_table(criteria)}, figures


def _bootstrapped(fit: jl.Fit, replicates: int, seed: int) -> list[dict[str, Any]]:
    """A fit that did not converge has nothing to simulate from, and so no refits."""
    if fit.converged:
        rows = fit.bootstrap(replicates, seed).table().drop(columns="bias").to_dict("records")
    else:
        unknown = dict.fromkeys(("stderr", "low", "high"), np.nan) | dict.fromkeys(COUNTS, 0)
        rows = [{"parameter": name, "estimate": value} | unknown for name, value in fit.params.items()]
    return [{"method": fit.method, "status": fit.status} | row for row in rows]
