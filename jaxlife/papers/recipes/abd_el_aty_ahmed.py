"""Abd El-Aty and Ahmed, Comparative estimation methods for exponentiated Weibull distribution."""

from collections.abc import Iterable

import jaxlife as jl
from jaxlife.papers.cells import Params, chosen_params, distributions
from jaxlife.papers.figures import by_cell, curves
from jaxlife.papers.report import Report
from jaxlife.papers.tables import best, overall_ranks, with_counts

_METHODS = ("mle", "moments", "percentile_log", "lse")
_PUBLISHED = [{"power": power, "shape": shape, "scale": 1} for power, shape in [(0.5, 2), (1.5, 2), (2, 2), (2, 1.5)]]
# (power, shape) of a constant, an increasing, a decreasing, a bathtub and a unimodal hazard.
_HAZARD_SHAPES = [(1, 1), (2, 1.5), (0.5, 0.8), (0.3, 1.5), (4, 0.6)]


def abd_el_aty_ahmed(
    family: jl.Family = jl.exponentiated_weibull,
    params: Params | None = None,
    sizes: int | Iterable[int] = (10, 20, 30, 50),
    replicates: int = 1000,
    seed: int = 0,
    *,
    progress: bool = True,
) -> Report:
    """Likelihood, moments, percentiles and least squares, judged by total deviation.

    The total deviation is the sum over the parameters of |bias / truth|. The arguments are those of
    `jl.monte_carlo`; `params` defaults to the paper's true values.

    Tables: "overall", "estimates", "total_deviation", "best_method" and "pearson".
    Figures: "density", "hazard", "mean_residual_life", "total_deviation" and "converged".
    """
    truths = chosen_params(family, params, jl.exponentiated_weibull, _PUBLISHED)
    study = jl.monte_carlo(family, truths, sizes, _METHODS, replicates, seed, intervals=False, progress=progress)
    table = study.table()
    deviation = with_counts(study.ranks("total_deviation"), "total_deviation", "rank", "tied")
    tables = {
        "overall": overall_ranks(study, "total_deviation"),
        "estimates": with_counts(table, "mean", "variance", "relative_absolute_bias", "relative_risk", "median_bias"),
        "total_deviation": deviation,
        "best_method": with_counts(best(deviation), "total_deviation", "tied"),
        "pearson": with_counts(study.pearson(), "skewness", "kurtosis", "K", "type"),
    }
    cells = distributions(family, table)
    drawn = [family(power, shape, 1) for power, shape in _HAZARD_SHAPES] if params is None else cells
    figures = curves(drawn, "density", "hazard", "mean_residual_life")
    figures |= {measure: by_cell(study, cells, measure) for measure in ("total_deviation", "converged")}
    return Report(f"After Abd El-Aty and Ahmed, for {family.name}", tables, figures, {"all": study})
