"""Each loss, sampler, kind of prior and credible interval. They hold to a few Monte Carlo errors."""

from functools import partial

import jax.numpy as jnp

import jaxlife as jl
from golden.inputs import AFT, CENSORED, LIFE_TEST, PRIORS, TIMES, WITH_CURE, b10, weibull_times
from golden.observe import batch, confint, fit, of_quantity

# So few that the posterior is skewed, and the losses give estimates further apart than the tolerance.
_FEW = TIMES[:6]
_JOINT = jl.Bayes(lambda shape, scale: jnp.log(shape) - shape - scale / 4 - jnp.log(4.0))
_FOR_AFT = {
    "shape": PRIORS["shape"],
    "scale": jl.lognormal(6.0, 1.0),
    "aft:log(volts)": jl.priors.normal(-1, 1),
    "aft:rig[T.b]": jl.priors.normal(0, 0.5),
}


def _posterior():
    """With draws enough to tell the two kinds of interval apart."""
    return jl.fit(jl.weibull, _FEW, jl.Bayes(PRIORS, draws=2**17))


CASES = {
    "squared": partial(fit, jl.weibull, _FEW, jl.Bayes(PRIORS)),
    "absolute": partial(fit, jl.weibull, _FEW, jl.Bayes(PRIORS, "absolute")),
    "linex": partial(fit, jl.weibull, _FEW, jl.Bayes(PRIORS, "linex", c=3.0)),
    "entropy": partial(fit, jl.weibull, _FEW, jl.Bayes(PRIORS, "entropy", c=2.0)),
    "chains": partial(fit, jl.weibull, _FEW, jl.Bayes(PRIORS, sampler="mcmc")),
    "equal_tailed": lambda: confint(_posterior(), "equal_tailed", 0.9),
    "hpd": lambda: confint(_posterior(), "hpd", 0.9),
    "B10": lambda: of_quantity(_posterior().estimate(b10, 0.9), is_drawn=True),
    "censored": partial(fit, jl.weibull, CENSORED, jl.Bayes(PRIORS)),
    "no failures": partial(fit, jl.weibull, jl.Lifetimes(TIMES[:20], event=0), jl.Bayes(PRIORS, "absolute")),
    "joint prior": partial(fit, jl.weibull, TIMES, _JOINT),
    "jeffreys": partial(fit, jl.exponential, TIMES, jl.Bayes("jeffreys")),
    "bounded priors": lambda: fit(
        jl.cured(jl.weibull),
        WITH_CURE,
        jl.Bayes(PRIORS | {"shape": jl.priors.uniform(0.5, 2.0), "cure": jl.priors.beta(2, 3)}),
    ),
    "regression": partial(fit, AFT, LIFE_TEST, jl.Bayes(_FOR_AFT)),
    "batch": partial(batch, jl.weibull, weibull_times(50, (3, 10)), jl.Bayes(PRIORS)),
    "improper": partial(fit, jl.exponential, TIMES[:1], jl.Bayes({"scale": jl.priors.uniform()})),
    "infinite expectation": partial(fit, jl.exponential, TIMES[:1], jl.Bayes("jeffreys")),
}
