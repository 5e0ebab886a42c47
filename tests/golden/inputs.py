"""The data, typed families, estimators and designs that the cases share.

Data come from NumPy's frozen legacy stream and are rounded, so they owe nothing to jaxlife or to the processor.
Most samples have 17 to 64 rows, which is one compiled width.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxlife as jl


def uniforms(seed, size):
    return np.random.RandomState(seed).random_sample(size)


def weibull_times(seed, size, shape=1.6, scale=3.0):
    return np.maximum(np.round(scale * (-np.log(uniforms(seed, size))) ** (1 / shape), 4), 1e-4)


def censored_at(times, limits, **more):
    return jl.Lifetimes(np.minimum(times, limits), times <= limits, **more)


TIMES = weibull_times(1, 50)
HEAVY_TAILED = np.round(2 * (1 / uniforms(2, 50) - 1) ** 0.8, 4)
LATE = np.round(5 + weibull_times(3, 50, shape=2.8), 4)
TWO_HUMPS = np.concatenate([weibull_times(4, 24, 2.0, 1.0), weibull_times(5, 36, 6.0, 7.0)])
CENSORED = censored_at(TIMES, weibull_times(6, 50, 2.0, 5.0))
WITH_CURE = censored_at(np.where(uniforms(7, 50) < 0.35, np.inf, TIMES), 12.0)
INSPECTED = jl.Lifetimes.from_intervals(np.minimum(np.floor(TIMES), 5), np.where(TIMES < 5, np.floor(TIMES) + 1, None))
RANKED = jl.Lifetimes.from_ranked_sets(
    np.sort(weibull_times(8, (30, 3)))[np.arange(30), np.arange(30) % 3], np.arange(30) % 3 + 1, 3
)

_WEAR, _SHOCK = weibull_times(9, 60, 4.0, 5.0), weibull_times(10, 60, 1.0, 8.0)
_MODES = np.where(_WEAR < _SHOCK, "wear", "shock")
BY_MODE = censored_at(np.minimum(_WEAR, _SHOCK), 6.0, mode=_MODES)
PARTLY_MASKED = BY_MODE.with_modes(np.where(uniforms(11, 60) < 0.3, None, _MODES))
COMPETING = jl.competing({"wear": jl.weibull, "shock": jl.exponential})

PLAN = pd.DataFrame({"volts": np.repeat([8.0, 12.0, 18.0], 20), "rig": ["a", "b"] * 30})
_LIVES = np.round(weibull_times(12, 60, 2.0, 400.0) * PLAN["volts"] ** -1.5 * np.where(PLAN["rig"] == "b", 1.4, 1), 4)
LIFE_TEST = censored_at(_LIVES.to_numpy(), 22.0, covariates=PLAN)
AFT = jl.Regression(jl.weibull, aft="log(volts) + rig")
AFT_PARAMS = {"shape": 2.0, "scale": 400.0, "aft:log(volts)": -1.5, "aft:rig[T.b]": 0.3}
USE = {"volts": 5.0, "rig": "a"}

PRIORS = {"shape": jl.priors.gamma(3, rate=2), "scale": jl.lognormal(mu=1.0, sigma=1.0)}

# One family for each argument of `Family` that takes a formula.
TYPED = {
    "cdf": {"cdf": lambda x, rate, shape: 1 - jnp.exp(rate * (1 - jnp.exp(x**shape)))},
    "logcdf": {"logcdf": lambda x, a, b: a * jnp.log(-jnp.expm1(-b * x))},
    "sf": {"sf": lambda x, scale: 2 / (1 + jnp.exp(x / scale))},
    "logsf": {"logsf": lambda x, a, k: 1 - (1 + k * x**2) ** a},
    "cumhazard": {"cumhazard": lambda x, b, g: b * x**g},
    "hazard": {"hazard": lambda x, a, b: a + b * x},
    "pdf": {"pdf": lambda x, t: t**3 / (t**2 + 2) * (1 + x**2) * jnp.exp(-t * x)},
    "logpdf": {"logpdf": lambda x, s: 0.5 * jnp.log(2 / jnp.pi) - jnp.log(s) - (x / s) ** 2 / 2},
    "quantile": {
        "cdf": lambda x, a, s: 1 / (1 + (s / x) ** a),
        "quantile": lambda p, a, s: s * (p / (1 - p)) ** (1 / a),
    },
    "isf": {"sf": lambda x, s: jnp.exp(-((x / s) ** 2)), "isf": lambda p, s: s * jnp.sqrt(-jnp.log(p))},
}
TYPED = {form: jl.Family(f"typed_{form}", **formulas) for form, formulas in TYPED.items()}
PARETO = jl.Family("pareto", sf=lambda x, a, k: (k / x) ** a, support=lambda a, k: (k, jnp.inf))


def _logit_gaps(dist, sample):
    logit = dist.logcdf(sample.x) - dist.logsf(sample.x)
    return sample.sum((logit - jnp.log(sample.p / (1 - sample.p))) ** 2)


def _hazard_moments(dist, sample):
    hazards = dist.cumhazard(sample.x)
    return jnp.array([sample.mean(hazards) - 1, sample.mean(hazards**2) - 2])


def _staggered(times, key):
    end = 6.0 - jax.random.uniform(key, times.shape, maxval=4.0)
    return jnp.minimum(times, end), times <= end


OWN_OBJECTIVE = jl.Estimator("logit gaps", _logit_gaps, censored=True)
OWN_EQUATIONS = jl.Estimator("hazard moments", _hazard_moments, equations=True)
STAGGERED = jl.Design("staggered", _staggered)


def b10(dist):
    return dist.quantile(0.1)
