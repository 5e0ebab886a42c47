"""Thresholds, cure, mixtures, failure modes and regressions."""

from functools import partial

import numpy as np

import jaxlife as jl
from golden.inputs import (
    AFT,
    BY_MODE,
    COMPETING,
    LATE,
    LIFE_TEST,
    PARTLY_MASKED,
    TIMES,
    TWO_HUMPS,
    TYPED,
    WITH_CURE,
    censored_at,
    uniforms,
    weibull_times,
)
from golden.observe import derived, fit, of_table

_SHIFTED, _CURED = jl.shifted(jl.weibull), jl.cured(jl.weibull)
_ARM = np.repeat([0.0, 1.0], 30)
_TRIAL = censored_at(
    np.where(uniforms(20, 60) < 0.2 + 0.4 * _ARM, np.inf, weibull_times(21, 60)), 12.0, covariates={"arm": _ARM}
)


def _regression(family, data=LIFE_TEST, **formulas):
    return fit(jl.Regression(family, **formulas), data)


def _incidence():
    shares = jl.fit(COMPETING, BY_MODE).cumulative_incidence(4.0)
    return {mode: derived(float(share)) for mode, share in shares.items()}


def _coefficients():
    table = jl.fit(AFT, LIFE_TEST).table().iloc[2:]
    return of_table(table, ["parameter"], ["z", "ratio", "ratio_low", "ratio_high"])


def _residuals():
    residuals = jl.fit(AFT, LIFE_TEST).residuals()
    return {f"row {row}": derived(residuals[row]) for row in (0, 21, 59)}


CASES = {
    "shifted": partial(fit, _SHIFTED, LATE),
    "shifted, infinite information": partial(fit, _SHIFTED, TIMES + 2),
    "shifted, no interior maximum": partial(fit, _SHIFTED, 2 + weibull_times(22, 30, shape=0.6)),
    "shifted, threshold held": partial(fit, _SHIFTED, LATE, fixed={"threshold": 5.0}),
    "shifted by mps": partial(fit, _SHIFTED, 2 + weibull_times(22, 30, shape=0.6), "mps"),
    "shifted by rank_regression": partial(fit, _SHIFTED, LATE, "rank_regression"),
    "shifted, at the first failure": lambda: fit(jl.shifted(jl.exponential), LATE),
    "cured": partial(fit, _CURED, WITH_CURE),
    "cured, non-mixture": lambda: fit(jl.cured(jl.weibull, mixture=False), WITH_CURE),
    "cured, no plateau": partial(fit, _CURED, censored_at(weibull_times(23, 40, shape=3.0), weibull_times(24, 40))),
    "cured, shifted and typed": lambda: fit(jl.cured(jl.shifted(TYPED["isf"])), WITH_CURE),
    "mixture of one family": lambda: fit(jl.mixture(jl.weibull, jl.weibull), TWO_HUMPS),
    "mixture of two families": lambda: fit(jl.mixture(jl.exponential, jl.lognormal), TWO_HUMPS),
    "competing": partial(fit, COMPETING, BY_MODE),
    "competing, partly masked": partial(fit, COMPETING, PARTLY_MASKED),
    "competing, all masked": partial(fit, COMPETING, BY_MODE.with_modes(None)),
    "competing by lse": partial(fit, COMPETING, BY_MODE, "lse"),
    "competing, a mode with no failure": partial(fit, COMPETING, BY_MODE.with_modes(["wear"] * 60)),
    "competing, incidence": _incidence,
    "aft": partial(fit, AFT, LIFE_TEST),
    "aft with an offset": partial(fit, AFT, LIFE_TEST, fixed={"aft:log(volts)": -1.5}),
    "aft, robust": partial(fit, AFT, LIFE_TEST, information="robust"),
    "aft, penalised": partial(fit, AFT, LIFE_TEST, jl.Penalized(sd={"aft:rig[T.b]": 0.1})),
    "aft, a level with no failure": partial(
        fit,
        AFT,
        jl.Lifetimes(LIFE_TEST.time, LIFE_TEST.event * (np.arange(60) % 2 == 0), covariates=LIFE_TEST.covariates),
    ),
    "aft, table": _coefficients,
    "aft, residuals": _residuals,
    "aft on a typed family": partial(_regression, TYPED["sf"], aft="center(volts) * rig"),
    "ph": partial(_regression, jl.weibull, ph="log(volts) + rig"),
    "ph that the family cannot take up": partial(_regression, jl.lognormal, ph="center(volts)"),
    "aft and a formula for shape": partial(_regression, jl.weibull, aft="log(volts)", shape="rig"),
    "a formula for cure": partial(_regression, _CURED, _TRIAL, cure="arm"),
}
