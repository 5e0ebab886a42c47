"""A fit of each built-in family and generator, and of each way to type a family."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammainc

import jaxlife as jl
from golden.inputs import CENSORED, HEAVY_TAILED, LATE, PARETO, TIMES, TYPED, WITH_CURE
from golden.observe import fit

_BUILT_IN = {
    "exponential": TIMES,
    "rayleigh": TIMES,
    "weibull": TIMES,
    "exponentiated_weibull": TIMES,
    "marshall_olkin_weibull": TIMES,
    "exponentiated_exponential": TIMES,
    "burr_x": TIMES,
    "exponentiated_gamma": TIMES,
    "gamma": CENSORED,
    "generalized_gamma": TIMES,
    "lognormal": CENSORED,
    "loglogistic": CENSORED,
    "frechet": HEAVY_TAILED,
    "gompertz": TIMES,
    "signed_gompertz": WITH_CURE,
    "lomax": HEAVY_TAILED,
    "burr_xii": HEAVY_TAILED,
    "lindley": TIMES,
}
# Each generator's base, and what is held so that an estimate exists.
_GENERATORS = {
    "exponentiated": (jl.lindley, {}),
    "marshall_olkin": (jl.exponential, {}),
    "kumaraswamy": (jl.exponential, {"scale": 4.0}),
    "transmuted": (jl.weibull, {}),
    "alpha_power": (jl.exponential, {}),
    "odd_loglogistic": (jl.exponential, {}),
    "topp_leone": (jl.exponential, {}),
    "beta_g": (jl.exponential, {"scale": 4.0}),
    "mcdonald": (jl.exponential, {"c": 2.0, "scale": 4.0}),
    "gamma_g": (jl.rayleigh, {}),
    "gamma_dual_g": (jl.exponential, {}),
    "weibull_g": (jl.exponential, {"scale": 10.0}),
    "exponentiated_generalized": (jl.lindley, {"rate": 1.0}),
    "poisson_g": (jl.exponential, {}),
    "sine_g": (jl.weibull, {}),
}


def _generated(name):
    base, fixed = _GENERATORS[name]
    return fit(getattr(jl, name)(base), TIMES, fixed=fixed)


def _typed(data, **formulas):
    return fit(jl.Family("typed", **formulas), data)


CASES = {
    **{name: partial(fit, getattr(jl, name), data) for name, data in _BUILT_IN.items()},
    **{f"generator {name}": partial(_generated, name) for name in _GENERATORS},
    **{f"typed {form}": partial(fit, family, TIMES) for form, family in TYPED.items()},
    "typed pdf, censored": partial(fit, TYPED["pdf"], CENSORED),
    "typed with a rate, in a large unit": partial(fit, TYPED["cumhazard"], 1e6 * TIMES),
    "typed with a moving support": partial(fit, PARETO, LATE),
    "typed with gammainc": partial(_typed, CENSORED, cdf=lambda x, m, w: gammainc(m, m * x**2 / w)),
    "typed on the unit interval": partial(
        _typed, np.round(TIMES / (1 + TIMES), 4), cdf=lambda x, a, b: 1 - (1 - x**a) ** b, support=(0, 1)
    ),
    "typed with constraints and a start": partial(
        _typed,
        HEAVY_TAILED,
        cdf=lambda x, mu, p: 1 / (1 + jnp.exp((mu - jnp.log(x)) / p)),
        constraints={"mu": jl.real, "p": jl.interval(0, 2)},
        start=lambda x: {"mu": jnp.log(x[6]), "p": 1.0},
    ),
    "typed generator": lambda: fit(
        jl.Generator("bent_sine", cdf=lambda u, bend: jnp.sin(jnp.pi / 2 * u) ** bend)(jl.exponential), TIMES
    ),
}
