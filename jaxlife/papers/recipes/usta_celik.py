"""Usta and Celik, Comparison of different estimation methods for the Marshall-Olkin extended Weibull distribution."""

from collections.abc import Iterable

import jaxlife as jl
from jaxlife.papers.cells import Params, chosen_params, distributions
from jaxlife.papers.figures import by_cell, curves
from jaxlife.papers.report import Report
from jaxlife.papers.tables import overall_ranks, stacked, with_counts

_METHODS = ("mle", "lse", "wlse")
_PUBLISHED = {"tilt": [0.5, 1.5, 3], "shape": [0.5, 1.5, 2.5], "scale": 1}


def usta_celik(
    family: jl.Family = jl.marshall_olkin_weibull,
    params: Params | None = None,
    sizes: int | Iterable[int] = (20, 50, 100),
    replicates: int = 1000,
    seed: int = 0,
    *,
    progress: bool = True,
) -> Report:
    """Likelihood against plain and weighted least squares, judged by bias and MSE.

    The arguments are those of `jl.monte_carlo`; `params` defaults to the paper's true values. The paper
    takes 10000 / n replicates, and this takes `replicates` at every size.

    Tables: "overall" and "estimates". Figures: "density", "hazard", and "estimates_<name>" for each parameter.
    """
    truths = chosen_params(family, params, jl.marshall_olkin_weibull, _PUBLISHED)
    study = jl.monte_carlo(family, truths, sizes, _METHODS, replicates, seed, intervals=False, progress=progress)
    table = study.table()
    tables = {
        "overall": stacked("by", {by: overall_ranks(study, by) for by in ("bias", "mse", "median_absolute_error")}),
        "estimates": with_counts(table, "bias", "mse", "median_bias", "median_absolute_error", "asymptotic_variance"),
    }
    cells = distributions(family, table)
    figures = curves(cells, "density", "hazard")
    figures |= {f"estimates_{name}": by_cell(study, cells, "distribution", name) for name in family.parameters}
    return Report(f"After Usta and Celik, for {family.name}", tables, figures, {"all": study})
