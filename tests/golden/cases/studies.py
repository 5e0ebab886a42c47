"""A study under each design, and of each kind of model."""

from functools import partial

import jax.numpy as jnp

import jaxlife as jl
from golden.inputs import AFT, AFT_PARAMS, COMPETING, OWN_OBJECTIVE, PLAN, STAGGERED, TYPED, USE, b10
from golden.observe import of_table, study

_TRUTH = {"shape": 1.6, "scale": 3.0}
_DESIGNS = {
    "Complete": jl.Complete(),
    "TypeI": jl.TypeI(3.5),
    "TypeI, some with no failure": jl.TypeI(0.7),
    "TypeII": jl.TypeII(observed=0.7),
    "Hybrid, first": jl.Hybrid(3.5, failures=16),
    "Hybrid, last": jl.Hybrid(3.5, observed=0.7, stop="last"),
    "ProgressiveTypeII": jl.ProgressiveTypeII([2, 0, 0] * 4 + [0] * 4),
    "RandomCensoring by share": jl.RandomCensoring(censored=0.3),
    "RandomCensoring by law": jl.RandomCensoring(jl.exponential(8.0)),
    "RankedSet": jl.RankedSet(3),
    "own design": STAGGERED,
    "own design, rounded": jl.Design("daily", lambda times: (jnp.ceil(4 * times) / 4, times > 0), rounded=True),
}
_UNDER_A_DESIGN = ("mean", "mse", "width", "asymptotic_variance")
_BY_MEDIANS = {"measures": ("median_bias", "median_absolute_error")}
_EVERY_MEASURE = ["bias", "bias_mcse", "variance", "mse", "mse_mcse", "rmse", "relative_absolute_bias", "relative_risk"]
_EVERY_MEASURE += ["median_bias", "median_absolute_error", "coverage", "width", "total_deviation", "average_mse"]


def _ranks():
    result = jl.monte_carlo(jl.weibull, _TRUTH, 24, ["mle", "lse"], replicates=20, progress=False)
    return of_table(result.ranks(by="mse", over=["shape"]), ["method"], ["rank", "tied"])


CASES = {
    **{
        name: partial(study, jl.weibull, _TRUTH, 24, design=design, measures=_UNDER_A_DESIGN)
        for name, design in _DESIGNS.items()
    },
    "every measure": partial(study, jl.weibull, _TRUTH, 24, seed=1, targets={"B10": b10}, measures=_EVERY_MEASURE),
    "methods and sizes": partial(study, jl.weibull, _TRUTH, [10, 40], ["mle", "lse", OWN_OBJECTIVE]),
    "a known parameter": partial(study, jl.weibull, _TRUTH, 24, known=["scale"]),
    "ranks": _ranks,
    "some with no estimate": partial(
        study,
        jl.exponentiated_weibull,
        {"power": 0.5, "shape": 2.0, "scale": 1.0},
        20,
        replicates=60,
        **_BY_MEDIANS,
    ),
    "typed": partial(study, TYPED["cdf"], {"rate": 0.15, "shape": 0.6}, 40, ["mle", "ad"]),
    "shifted": lambda: study(jl.shifted(jl.weibull), _TRUTH | {"shape": 2.5, "threshold": 5.0}, 60, **_BY_MEDIANS),
    "cured": lambda: study(jl.cured(jl.weibull), _TRUTH | {"cure": 0.3}, 60, design=jl.TypeI(12.0)),
    "mixture, with the later part first": lambda: study(
        jl.mixture(jl.weibull, jl.weibull),
        {"weight_1": 0.6, "shape_1": 6.0, "scale_1": 7.0, "shape_2": 2.0, "scale_2": 1.0},
        60,
    ),
    "Masked": partial(
        study,
        COMPETING,
        {"shape_wear": 4.0, "scale_wear": 5.0, "scale_shock": 8.0},
        60,
        design=jl.Masked(0.3, jl.TypeI(6.0)),
    ),
    "regression": partial(study, AFT, AFT_PARAMS, covariates=PLAN, design=jl.TypeI(22.0), targets={"B10": b10}, at=USE),
}
