"""Alkanani and Abbas, The non-Bayesian estimators methods for parameters of exponentiated Weibull distribution."""

from collections.abc import Iterable

import jaxlife as jl
from jaxlife.papers.cells import Params, chosen_params, distributions
from jaxlife.papers.figures import curves
from jaxlife.papers.report import Report
from jaxlife.papers.tables import best, overall_ranks, stacked, with_counts

_METHODS = ("mle", "ranked_set", "percentile_hazard")
_PUBLISHED = {"power": [0.5, 1, 2], "shape": [0.5, 1, 2], "scale": [1, 1 / 2]}
_RATE = {"rate": lambda dist: 1 / dist.params["scale"]}


def alkanani_abbas(
    family: jl.Family = jl.exponentiated_weibull,
    params: Params | None = None,
    sizes: int | Iterable[int] = (10, 30, 50),
    replicates: int = 1000,
    seed: int = 0,
    *,
    progress: bool = True,
) -> Report:
    """Likelihood, the ranked-set likelihood and least squares on the cumulative hazard, judged by average MSE.

    The average is over the parameters, with rate = 1 / scale in place of a parameter named `scale`.
    The arguments are those of `jl.monte_carlo`; `params` defaults to the paper's true values.

    Tables: "overall", "average_mse", "best_method" and "estimates". Figures: "density" and "hazard".
    """
    truths = chosen_params(family, params, jl.exponentiated_weibull, _PUBLISHED)
    targets = _RATE if "scale" in family.parameters and "rate" not in family.parameters else {}
    study = jl.monte_carlo(
        family, truths, sizes, _METHODS, replicates, seed, targets=targets, intervals=False, progress=progress
    )
    table = study.table()
    averaged = [name for name in study.targets if name != "scale" or not targets]
    ranks = study.ranks("mse", averaged).rename(columns={"mse": "average_mse", "mse_mcse": "average_mse_mcse"})
    by_setting = {
        "average_mse": with_counts(ranks, "average_mse", "rank", "tied"),
        "best_method": with_counts(best(ranks), "average_mse", "tied"),
        "estimates": with_counts(table[table["target"].isin(averaged)], "bias", "mse", "median_absolute_error"),
    }
    if targets:
        by_setting = {
            name: each.assign(true_scale=1 / each["true_scale"]).rename(columns={"true_scale": "true_rate"})
            for name, each in by_setting.items()
        }
    overall = stacked("by", {by: overall_ranks(study, by, averaged) for by in ("mse", "median_absolute_error")})
    figures = curves(distributions(family, table), "density", "hazard")
    title = f"After Alkanani and Abbas, for {family.name}"
    return Report(title, {"overall": overall, **by_setting}, figures, {"all": study})
