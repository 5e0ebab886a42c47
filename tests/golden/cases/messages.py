"""Each status that is not `converged`, the warnings, the refusals, and what is printed."""

from functools import partial

import jax.numpy as jnp
import numpy as np

import jaxlife as jl
from golden.inputs import (
    AFT,
    BY_MODE,
    CENSORED,
    COMPETING,
    INSPECTED,
    LIFE_TEST,
    PLAN,
    PRIORS,
    TIMES,
    TYPED,
    WITH_CURE,
    weibull_times,
)
from golden.observe import fit, of_table, refusal
from golden.values import Wording

_TRUTH = {"shape": 1.6, "scale": 3.0}
_REFUSED = {
    "a missing time": lambda: jl.fit(jl.weibull, [1.0, np.nan, 3.0]),
    "a negative time": lambda: jl.fit(jl.weibull, [1.0, -2.0, 3.0]),
    "an event that is not 0 or 1": lambda: jl.Lifetimes([1.0, 2.0], event=[1, 2]),
    "entry after the time": lambda: jl.Lifetimes([1.0, 2.0], entry=[0.5, 3.0]),
    "no failures": lambda: jl.fit(jl.weibull, jl.Lifetimes(TIMES, event=0)),
    "too few distinct times": lambda: jl.fit(jl.weibull, [2.0] * 20),
    "a misspelt parameter": lambda: jl.fit(jl.weibull, TIMES, fixed={"shap": 2.0}),
    "a value out of range": lambda: jl.weibull(shape=-1.0, scale=1.0),
    "a method that needs complete data": lambda: jl.fit(jl.weibull, CENSORED, "ad"),
    "a method that needs failure times": lambda: jl.fit(jl.weibull, INSPECTED, "lse"),
    "a method that needs whole units": lambda: jl.fit(jl.weibull, jl.Lifetimes(TIMES, count=0.5), "lse"),
    "umvue with too much free": lambda: jl.fit(jl.exponentiated_weibull, TIMES, "umvue"),
    "moments of a cured family": lambda: jl.fit(jl.cured(jl.weibull), TIMES, "moments"),
    "a distance for a regression": lambda: jl.fit(AFT, LIFE_TEST, "lse"),
    "a threshold held past a failure": lambda: jl.fit(jl.shifted(jl.weibull), TIMES, fixed={"threshold": 1.0}),
    "a mode that the model lacks": lambda: jl.fit(COMPETING, BY_MODE.with_modes(["rust"] * 60)),
    "collinear terms": lambda: jl.fit(jl.Regression(jl.weibull, aft="volts + I(2 * volts)"), LIFE_TEST),
    "a missing covariate": lambda: jl.fit(AFT, LIFE_TEST.with_covariates(PLAN.replace({12.0: np.nan}))),
    "data that the design cannot give": lambda: jl.fit(jl.weibull, CENSORED, design=jl.TypeI(3.0)),
    "a profile without a likelihood": lambda: jl.fit(jl.weibull, TIMES, "lse").confint(kind="profile"),
    "a ratio test at an edge": lambda: jl.likelihood_ratio_test(
        jl.fit(jl.weibull, WITH_CURE), jl.fit(jl.cured(jl.weibull), WITH_CURE)
    ),
    "a parameter with no prior": lambda: jl.fit(jl.weibull, TIMES, jl.Bayes({"shape": PRIORS["shape"]})),
    "a cured family that is never censored": lambda: jl.simulate(jl.cured(jl.weibull)(1.6, 3.0, 0.3), 24),
    "removals that do not add up": lambda: jl.simulate(jl.weibull(**_TRUTH), 24, design=jl.ProgressiveTypeII([1, 1])),
    "a design that invents failures": lambda: jl.simulate(
        jl.weibull(**_TRUTH), 24, design=jl.Design("late", lambda times: (times + 1, times > 0))
    ),
}


def _summary(model, data):
    return {"printed": Wording(jl.fit(model, data).summary()), "described": Wording(data.describe())}


def _check(family, params):
    report = jl.check_family(family, params)
    return {"ok": report.ok} | of_table(report.table(), ["check"], ["result"])


def _with_total_mass(mass):
    return fit(jl.Family("unnormalised", pdf=lambda x, s: mass * jnp.exp(-x / s) / s), TIMES)


def _printed_study():
    return {"printed": Wording(jl.monte_carlo(jl.weibull, _TRUTH, 24, replicates=20, progress=False))}


def _modes_dropped():
    return {"order": " ".join(jl.compare(BY_MODE, [jl.weibull, COMPETING])["family"])}


CASES = {
    "boundary, toward a power function": partial(fit, jl.exponentiated_weibull, weibull_times(71, 20)),
    "boundary, toward a simpler law": partial(fit, jl.lomax, TIMES),
    "boundary, no root": partial(fit, jl.lomax, TIMES, "lmoments"),
    "a better edge": partial(fit, jl.exponentiated_weibull, weibull_times(62, 20)),
    "unidentified by composition": lambda: fit(jl.exponentiated(jl.exponentiated_exponential), TIMES),
    "unidentified by formula": lambda: fit(jl.Family("two_scales", cumhazard=lambda x, a, b: a * x / b), TIMES),
    "failed beyond float64": partial(fit, TYPED["cumhazard"], 1e250 * TIMES),
    "failed with no finite objective": partial(
        fit, jl.weibull, TIMES, jl.Estimator("nowhere finite", lambda d, s: jnp.log(-s.sum(d.cdf(s.x))))
    ),
    "failed for an unsound formula": partial(_with_total_mass, 1.1),
    "a density that lacks some mass": partial(_with_total_mass, 0.98),
    "failed for too large a correction": partial(fit, jl.exponentiated_weibull, weibull_times(63, 20), "mle_corrected"),
    "a spurious part": lambda: fit(jl.mixture(jl.weibull, jl.weibull), weibull_times(61, 8)),
    "modes dropped in a comparison": _modes_dropped,
    "a sound family checked": partial(_check, jl.weibull, _TRUTH),
    "summary": partial(_summary, jl.weibull, CENSORED),
    "summary of a regression": partial(_summary, AFT, LIFE_TEST),
    "summary of a study": _printed_study,
    **{f"refused: {name}": refusal(call) for name, call in _REFUSED.items()},
}
