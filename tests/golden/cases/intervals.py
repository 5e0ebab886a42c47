"""Each kind of interval, for parameters and for derived quantities; and tests and comparisons.

Wald bounds on a probability are left out: they cover too seldom in small samples, so their scale is no promise.
"""

from functools import partial

import jaxlife as jl
from golden.inputs import (
    AFT,
    BY_MODE,
    CENSORED,
    COMPETING,
    INSPECTED,
    LATE,
    LIFE_TEST,
    PARETO,
    TIMES,
    USE,
    WITH_CURE,
    b10,
    weibull_times,
)
from golden.observe import confint, derived, of_quantity, of_table, prefixed

_KINDS = {"wald": {}, "profile": {}, "bootstrap": {"replicates": 60, "seed": 3}}


def _parameters(model, data, kind, method="mle", **options):
    return confint(jl.fit(model, data, method), kind, **_KINDS[kind], **options)


def _quantity(model, data, quantity, kind, **options):
    return of_quantity(jl.fit(model, data).estimate(quantity, kind=kind, **_KINDS[kind], **options))


def _at_use(kind):
    return of_quantity(jl.fit(AFT, LIFE_TEST).at(USE).estimate(b10, kind=kind, **_KINDS[kind]))


def _survival(dist):
    return dist.sf(2.0)


def _bootstrap(data, kind):
    refits = jl.fit(jl.weibull, data).bootstrap(60, seed=4, kind=kind)
    found = {"uses": f"bootstrap={refits.kind}", "converged": refits.counts["converged"]}
    found |= {f"stderr {name}": derived(value) for name, value in refits.stderr.items()}
    return found | {f"bias {name}": derived(value, refits.stderr[name]) for name, value in refits.bias.items()}


def _profile_curve():
    return of_table(jl.fit(jl.weibull, TIMES).profile("shape", [1.0, 1.5, 2.5]), ["value"], ["loglik"])


def _goodness(data):
    table = jl.fit(jl.weibull, data).goodness_of_fit(replicates=60, seed=5).reset_index()
    return of_table(table, ["test"], ["statistic", "pvalue"])


def _ratio_test(smaller, larger, data, kind, **options):
    test = jl.likelihood_ratio_test(jl.fit(smaller, data, **options), jl.fit(larger, data), kind, replicates=39, seed=6)
    return {"uses": f"test={kind}", "statistic": derived(test.statistic), "df": test.df, "pvalue": derived(test.pvalue)}


def _comparison():
    table = jl.compare(TIMES, [jl.exponential, jl.weibull, jl.exponentiated_weibull], by="bic")
    columns = ["status", "loglik", "aic", "aicc", "bic", "hqc"]
    return {"order": " ".join(table["family"])} | of_table(table, ["family"], columns)


def _stress_strength():
    fits = jl.fit(jl.weibull, LATE / 2), jl.fit(jl.weibull, TIMES)
    by_refits = jl.stress_strength(*fits, kind="bootstrap", **_KINDS["bootstrap"])
    return of_quantity(jl.stress_strength(*fits), with_bounds=False) | prefixed("bootstrap", of_quantity(by_refits))


CASES = {
    **{f"weibull {kind}": partial(_parameters, jl.weibull, TIMES, kind) for kind in _KINDS},
    **{f"B10 {kind}": partial(_quantity, jl.weibull, CENSORED, b10, kind) for kind in _KINDS},
    **{f"B10 in use {kind}": partial(_at_use, kind) for kind in _KINDS},
    "lower wald": partial(_parameters, jl.weibull, CENSORED, "wald", level=0.9, side="lower"),
    "upper profile": partial(_parameters, jl.weibull, CENSORED, "profile", level=0.9, side="upper"),
    "lse wald": partial(_parameters, jl.weibull, TIMES, "wald", "lse"),
    "lse bootstrap": partial(_parameters, jl.weibull, TIMES, "bootstrap", "lse"),
    "three parameters profile": partial(_parameters, jl.exponentiated_weibull, TIMES, "profile"),
    "cure profile": lambda: _parameters(jl.cured(jl.weibull), WITH_CURE, "profile"),
    "moving support profile": partial(_parameters, PARETO, LATE, "profile"),
    "moving support bootstrap": partial(_parameters, PARETO, LATE, "bootstrap"),
    "coefficients profile": partial(_parameters, AFT, LIFE_TEST, "profile"),
    "survival": lambda: of_quantity(jl.fit(jl.weibull, CENSORED).estimate(_survival), with_bounds=False),
    "survival profile": partial(_quantity, jl.weibull, CENSORED, _survival, "profile"),
    "mean life wald": partial(_quantity, jl.weibull, TIMES, lambda dist: dist.mean(), "wald"),
    "B10 of a mode wald": partial(_quantity, COMPETING, BY_MODE, lambda dist: b10(dist.modes["wear"]), "wald"),
    "acceleration factor": lambda: of_quantity(jl.fit(AFT, LIFE_TEST).acceleration_factor(USE | {"volts": 18.0}, USE)),
    "stress and strength": _stress_strength,
    "parametric bootstrap": partial(_bootstrap, CENSORED, "parametric"),
    "resampling bootstrap": partial(_bootstrap, INSPECTED, "resample"),
    "bootstrap with refits that have no estimate": partial(
        _parameters, jl.exponentiated_weibull, weibull_times(60, 20), "bootstrap"
    ),
    "profile curve": _profile_curve,
    "goodness of fit": partial(_goodness, TIMES),
    "goodness of fit, censored": partial(_goodness, CENSORED),
    "likelihood ratio": partial(_ratio_test, jl.weibull, jl.exponentiated_weibull, TIMES, "chi2"),
    "likelihood ratio by bootstrap": partial(
        _ratio_test, jl.weibull, jl.weibull, TIMES, "bootstrap", fixed={"shape": 1.5}
    ),
    "comparison": _comparison,
}
