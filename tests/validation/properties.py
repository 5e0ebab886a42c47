"""Every property of every built-in family and generator, and of typed families, against mpmath.

It prints the largest relative error of each case, and fails above 1e-8. Names on the command line choose cases.
"""

import sys
from pathlib import Path

import jax.numpy as jnp
import mpmath as mp
import numpy as np
from jax.scipy.special import erf

sys.path.insert(0, str(Path(__file__).parents[1]))
import by_mpmath
import oracles

import jaxlife as jl

INF, NAN = np.inf, np.nan


def typed(formula, values, kinks=(), absent=None, form="cdf", cdf=None, **options):
    """`formula(m)` gives the function in jax.numpy or in mpmath. `absent` has the properties that do not exist."""
    return lambda: (jl.Family("typed", **{form: formula(jnp)}, **options), cdf or formula(mp), values, kinks, absent)


def _two_weibulls(m):
    return lambda x, w, a, b, c, d: 1 - w * m.exp(-((x / b) ** a)) - (1 - w) * m.exp(-((x / d) ** c))


def _change_point(m):
    where = jnp.where if m is jnp else lambda condition, a, b: a if condition else b
    return lambda x, a, b, t: 1 - m.exp(-where(x < t, a * x, a * t + b * (x - t)))


def _log_laplace(m):
    where = jnp.where if m is jnp else lambda condition, a, b: a if condition else b
    return lambda x, a, b, s: where(x < s, b / (a + b) * (x / s) ** a, 1 - a / (a + b) * (s / x) ** b)


_NO_FOURTH = {"kurtosis": INF}
TYPED = {
    "chen": typed(lambda m: lambda x, a, b: 1 - m.exp(a * (1 - m.exp(x**b))), (0.5, 0.8)),
    "additive": typed(lambda m: lambda x, a, b, g: 1 - m.exp(-a * x - b * x**g), (0.5, 0.01, 9.0)),
    "modified weibull": typed(lambda m: lambda x, a, b, c: 1 - m.exp(-a * x**b * m.exp(c * x)), (0.06, 0.35, 0.02)),
    "dagum": typed(lambda m: lambda x, a, b, p: (1 + (x / b) ** -a) ** -p, (4.2, 1e4, 0.4)),
    "sine lomax": typed(lambda m: lambda x, a: m.sin(m.pi / 2 * (1 - (1 + x) ** -a)), (3.0,)),
    "sine weibull": typed(lambda m: lambda x, a: m.sin(m.pi / 2 * (1 - m.exp(-(x**a)))), (0.5,)),
    "arctan": typed(lambda m: lambda x, a: 2 / m.pi * (m.atan if m is mp else m.arctan)(x**a), (4.5,)),
    "tanh": typed(lambda m: lambda x, a: m.tanh(x**a), (0.6,)),
    "erf": typed(lambda m: lambda x, s: (1 + (m.erf if m is mp else erf)(m.log(x) / s / 2**0.5)) / 2, (1.3,)),
    "two weibulls": typed(_two_weibulls, (0.3, 8.0, 1.0, 12.0, 9.0), np.geomspace(0.5, 12, 40)),
    "change point": typed(_change_point, (0.2, 1.5, 1.3), [1.3]),
    "log-laplace": typed(_log_laplace, (2.0, 6.0, 3.0), [3.0]),
    "on (0, 1)": typed(lambda m: lambda x, a, b: 1 - (1 - x**a) ** b, (2.0, 0.6), support=(0, 1)),
    "pareto": typed(lambda m: lambda x, a, k: 1 - (k / x) ** a, (4.5, 2.0), support=lambda a, k: (k, INF)),
    "power": typed(lambda m: lambda x, a, b: (x / b) ** a, (2.5, 7.0), support=lambda a, b: (0, b)),
    "by density": typed(
        lambda m: lambda x, r: r**3 / (r**2 + 2) * (1 + x**2) * m.exp(-r * x),
        (0.7,),
        form="pdf",
        cdf=lambda x, r: 1 - (1 + r * x * (r * x + 2) / (r**2 + 2)) * mp.exp(-r * x),
    ),
    "by hazard": typed(
        lambda m: lambda x, a, b: a + b * x,
        (0.3, 2.0),
        form="hazard",
        cdf=lambda x, a, b: -mp.expm1(-a * x - b * x**2 / 2),
    ),
}


def built_in(name, values=None, absent=None, cuts=()):
    def make():
        family, cdf, usual = oracles.COMPOSED[name] if name in oracles.COMPOSED else oracles.case(name)
        return family, cdf, values or usual, cuts, absent

    return make


CASES = {name: built_in(name) for name in (*oracles.FAMILIES, *oracles.MAPS, "shifted", "competing")}
CASES |= {
    "mixture": built_in("mixture", cuts=np.geomspace(1, 8, 20)),
    "lomax": built_in("lomax", absent=_NO_FOURTH),
    "burr_xii": built_in("burr_xii", absent=_NO_FOURTH),
    "weibull, wide": built_in("weibull", (0.15, 1e6), {"renyi 1.25": -INF}),
    "weibull, narrow": built_in("weibull", (400.0, 1e-5)),
    "gamma, wide": built_in("gamma", (0.05, 2.0), {"renyi 1.25": -INF}),
    "lognormal, wide": built_in("lognormal", (3.0, 2.5)),
    "odd_loglogistic, two modes": built_in("odd_loglogistic", (0.15, 9.0, 2.0), cuts=np.geomspace(1, 3, 30)),
    "marshall_olkin_weibull, far": built_in("marshall_olkin_weibull", (1e-6, 2.5, 1.0)),
    "shifted, with a pole": built_in("shifted", (0.6, 3.0, 1.5)),
}
CASES |= TYPED
# Their fourth moments barely exist, so the reference must go far into the tail.
_HEAVY = ("dagum", "arctan", "pareto", "loglogistic", "frechet")


def errors(name, with_order=True):
    family, cdf, values, kinks, absent = CASES[name]()
    dist = family(*values)
    exact = by_mpmath.reference(dist, cdf, kinks, digits=450 if name in _HEAVY else 150) | (absent or {})
    ours = by_mpmath.by_jaxlife(dist, with_order)

    def error(found, wanted, least):
        if not np.isfinite(wanted) or not np.isfinite(found):
            return 0.0 if np.array_equal(found, wanted, equal_nan=True) else INF
        return abs(found - wanted) / max(abs(wanted), least)

    # A skewness or an entropy may be 0, so those have an absolute error below 1.
    is_signed = lambda key: key.startswith(("skewness", "bowley", "shannon", "renyi"))
    return {key: error(found, exact[key], 1.0 if is_signed(key) else 1e-300) for key, found in ours.items()}


if __name__ == "__main__":
    worst = 0.0
    for name in sys.argv[1:] or CASES:
        found = errors(name)
        worst, above = max(worst, *found.values()), {key: f"{e:.0e}" for key, e in found.items() if e > 1e-8}
        print(f"{name:32} {max(found.values()):.0e} in {max(found, key=found.get)}", above or "", flush=True)
    sys.exit(worst > 1e-8)
