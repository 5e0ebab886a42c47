"""Every classical method, a user's own, and the options of the search."""

from functools import partial

import optax

import jaxlife as jl
from golden.inputs import CENSORED, OWN_EQUATIONS, OWN_OBJECTIVE, RANKED, TIMES
from golden.observe import derived, fit, of_table

_ON_WEIBULL = ["mle_corrected", "mle_penalized", "mps", "lse", "wlse", "cvm", "ad", "ad_right", "percentile"]
_ON_WEIBULL += ["percentile_log", "rank_regression", "moments", "lmoments", "ranked_set"]
_POWER_ONLY = {"shape": 2.0, "scale": 3.0}


def _unbiased_curves():
    dist = jl.fit(jl.exponentiated_weibull, TIMES, "umvue", _POWER_ONLY).dist
    return {"cdf(2)": derived(float(dist.cdf(2.0))), "pdf(2)": derived(float(dist.pdf(2.0)))}


def _optima():
    optima = jl.fit(jl.transmuted(jl.weibull), jl.datasets.carbon_fibers()[:60]).optima()
    interior = optima[optima["status"] == "converged"].reset_index(drop=True).reset_index()
    return of_table(interior, ["index"], ["chosen", "loglik", "estimate_lam", "estimate_shape", "estimate_scale"])


CASES = {
    **{name: partial(fit, jl.weibull, TIMES, name) for name in _ON_WEIBULL},
    **{
        name: partial(fit, jl.exponentiated_weibull, TIMES, name, fixed={"shape": 2.0, "scale": 3.0})
        for name in ("percentile_base", "percentile_hazard", "umvue")
    },
    **{f"{name}, censored": partial(fit, jl.weibull, CENSORED, name) for name in ("wlse", "rank_regression")},
    "umvue, curves": _unbiased_curves,
    "ranked_set, with ranks": partial(fit, jl.weibull, RANKED, "ranked_set"),
    "lse, three parameters": partial(fit, jl.exponentiated_weibull, TIMES, "lse"),
    "Moments": partial(fit, jl.weibull, TIMES, jl.Moments(ddof=1)),
    "Penalized": partial(fit, jl.exponentiated_weibull, TIMES, jl.Penalized({"power": 0.5}, toward={"power": 2.0})),
    "RankRegression": partial(fit, jl.weibull, TIMES, jl.RankRegression("probability")),
    "own objective": partial(fit, jl.weibull, TIMES, OWN_OBJECTIVE),
    "own objective, censored": partial(fit, jl.weibull, CENSORED, OWN_OBJECTIVE),
    "own equations": partial(fit, jl.weibull, TIMES, OWN_EQUATIONS),
    "a parameter held": partial(fit, jl.weibull, TIMES, fixed={"shape": 2.0}),
    "one start": partial(fit, jl.exponentiated_weibull, TIMES, starts=1),
    "own start": partial(fit, jl.weibull, TIMES, starts={"shape": 0.3, "scale": 40.0}),
    "optax": lambda: fit(jl.weibull, TIMES, solver=optax.lbfgs()),
    "mixed precision": partial(fit, jl.weibull, TIMES, precision="mixed"),
    "optima": _optima,
}
