"""Alizadeh, Bagheri, Baloui Jamkhaneh and Nadarajah, on estimating the exponentiated Weibull's PDF and CDF."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

import jaxlife as jl
from jaxlife.papers.cells import Params, chosen_params, distributions, is_exponentiated, true_columns
from jaxlife.papers.data_analysis import analyse, with_errors
from jaxlife.papers.report import Report
from jaxlife.papers.special_figures import mse_differences
from jaxlife.papers.tables import overall_ranks, stacked, with_counts
from jaxlife.runtime.calls import public_call

if TYPE_CHECKING:
    import pandas as pd

_TRIPLES = [(1, 1, 1), (2, 2, 2), (3, 3, 3), (0.5, 2, 0.5), (1, 2, 0.5), (0.5, 2, 1), (1, 2, 3), (1, 3, 2), (3, 2, 1)]
_PUBLISHED = [{"power": power, "shape": shape, "scale": scale} for power, shape, scale in _TRIPLES]
# The paper defines percentile_base, and its table of estimates holds percentile.
_DATA_METHODS = ("mle", "percentile", "percentile_base", "lse", "wlse")


@public_call()
def alizadeh(
    family: jl.Family = jl.exponentiated_weibull,
    params: Params | None = None,
    sizes: int | Iterable[int] = range(5, 101),
    replicates: int = 1000,
    seed: int = 0,
    *,
    at: float = 1.0,
    data: Any = None,
    progress: bool = True,
) -> Report:
    """The MSE of the estimated PDF and CDF, with only the first parameter unknown; and an analysis of real data.

    The other arguments are those of `jl.monte_carlo`; `params` defaults to the paper's true values.
    `umvue` and the exact MSEs appear for a family made by `jl.exponentiated`.

    Tables: "overall", "mse", and for the data "estimates" and "criteria".
    Figures: "mse_difference_pdf", "mse_difference_cdf", and for the data "qq", "pp" and "density".

    Args:
        at: The time at which the PDF and CDF are estimated.
        data: A complete sample, by default the carbon fibres. Each fit is bootstrapped `replicates` times.
    """
    truths = chosen_params(family, params, jl.exponentiated_weibull, _PUBLISHED)
    targets = {"pdf": lambda dist: dist.pdf(at), "cdf": lambda dist: dist.cdf(at)}
    sample = jl.datasets.carbon_fibers() if data is None else data
    fits = {method: jl.fit(family, sample, method) for method in _DATA_METHODS}
    exact = ["mle", "umvue"] if is_exponentiated(fits["mle"].dist) else []
    methods, known = [*(exact or ["mle"]), "percentile_base", "lse", "wlse"], family.parameters[1:]
    study = jl.monte_carlo(
        family, truths, sizes, methods, replicates, seed, known=known, targets=targets, intervals=False,
        progress=progress,
    )  # fmt: skip

    estimates, table = with_errors(fits, replicates, seed), study.table(measures="mse")
    if exact:
        table["exact_mse"] = _exact_mse(family, table, exact, at)
    for column in ("mse", "exact_mse") if exact else ("mse",):
        of_mle = table[column].where(table["method"] == "mle")
        setting = [table[name] for name in (*true_columns(family), "n", "target")]
        table[f"{column}_less_mle"] = table[column] - of_mle.groupby(setting).transform("first")
    tables = {
        "overall": stacked("target", {target: overall_ranks(study, "mse", target) for target in targets}),
        "mse": with_counts(table, "mse", "mse_less_mle", "exact_mse", "exact_mse_less_mle"),
    }
    figures = {f"mse_difference_{target}": mse_differences(family, table, target, at) for target in targets}
    data_tables, data_figures = analyse(fits, estimates)
    title = f"After Alizadeh and others, for {family.name}"
    return Report(title, tables | data_tables, figures | data_figures, {f"{family.parameters[0]}_unknown": study})


def _exact_mse(family: jl.Family, table: pd.DataFrame, methods: list[str], at: float) -> pd.Series:
    exact = table["mse"] * np.nan
    cells = table[table["method"].isin(methods)].groupby(true_columns(family), sort=False)
    for dist, (_, cell) in zip(distributions(family, table), cells, strict=True):
        exact[cell.index] = [
            jl.exact_mse(dist, n, method, target, at) if target in ("pdf", "cdf") else jl.exact_mse(dist, n, method)
            for n, method, target in zip(cell["n"], cell["method"], cell["target"], strict=True)
        ]
    return exact
