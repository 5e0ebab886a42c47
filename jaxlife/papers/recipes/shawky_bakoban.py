"""Shawky and Bakoban (2012), Exponentiated gamma distribution: different methods of estimations."""

from collections.abc import Iterable
from itertools import combinations_with_replacement

import numpy as np

import jaxlife as jl
from jaxlife.limits import SETTINGS
from jaxlife.papers.cells import Params, chosen_params, distributions, is_exponentiated, values_of
from jaxlife.papers.figures import by_cell, curves
from jaxlife.papers.report import Report
from jaxlife.papers.special_figures import information_kept
from jaxlife.papers.tables import overall_ranks, stacked, with_counts
from jaxlife.reporting.display import as_table

_PUBLISHED = {"power": [0.25, 0.5, 1, 2, 2.5], "rate": 1}
_COMMON_METHODS = ("mle", jl.Moments(ddof=1, name="moments"), "lse", "wlse")
_OBSERVED_SHARES = np.arange(1, 11) / 10


def shawky_bakoban(
    family: jl.Family = jl.exponentiated_gamma,
    params: Params | None = None,
    sizes: int | Iterable[int] = (10, 20, 50, 100),
    replicates: int = 1000,
    seed: int = 0,
    *,
    progress: bool = True,
) -> Report:
    """Bias and MSE with each parameter unknown alone, then with all unknown; and the information under censoring.

    The arguments are those of `jl.monte_carlo`; `params` defaults to the paper's true values. The
    studies are "<name>_unknown" for each parameter, and "all_unknown". `umvue` takes part where it exists.

    Tables: "overall", one for each study, and "information", per unit, by the share observed.
    Figures: "density", "hazard", "information", and "mse_<study>" of each study's first parameter.
    """
    truths = chosen_params(family, params, jl.exponentiated_gamma, _PUBLISHED)
    sizes = SETTINGS.items("sizes", sizes)

    def simulate(unknown: Iterable[str], *own_methods: str) -> jl.Study:
        known, methods = [name for name in family.parameters if name not in unknown], _COMMON_METHODS + own_methods
        return jl.monte_carlo(
            family, truths, sizes, methods, replicates, seed, known=known, intervals=False, progress=progress
        )

    joint = simulate(family.parameters, "percentile_hazard", "lmoments")
    cells = distributions(family, joint.table())
    first, *others = family.parameters
    unbiased = ["umvue"] if is_exponentiated(cells[0]) else []
    studies = {f"{first}_unknown": simulate([first], "percentile_log", *unbiased)} if others else {}
    studies |= {f"{name}_unknown": simulate([name], "percentile_hazard") for name in others} | {"all_unknown": joint}

    information = as_table([row for dist in cells for row in _information(dist)])
    tables = {"overall": stacked("study", {name: overall_ranks(study, "mse") for name, study in studies.items()})}
    tables |= {name: with_counts(each.table(), "bias", "mse", "asymptotic_variance") for name, each in studies.items()}
    tables["information"] = information
    figures = curves(cells, "density", "hazard") | {"information": information_kept(family, information)}
    figures |= {f"mse_{name}": by_cell(study, cells, "mse") for name, study in studies.items()}
    return Report(f"After Shawky and Bakoban, for {family.name}", tables, figures, studies)


def _information(dist: jl.Distribution) -> Iterable[dict[str, float]]:
    """Type II censoring in the limit. Type I censoring at the quantile `time` has the same information."""
    truth = {f"true_{name}": value for name, value in values_of(dist).items()}
    pairs = list(combinations_with_replacement(enumerate(dist.family.parameters), 2))
    for share in _OBSERVED_SHARES:
        matrix = jl.fisher_information(dist, jl.TypeII(observed=share) if share < 1 else jl.Complete())
        entries = {f"information_{row}_{column}": matrix[i, j] for (i, row), (j, column) in pairs}
        yield truth | {"observed": share, "time": float(dist.quantile(share))} | entries
