"""Families that are not built in, typed as papers print them, under every method.

python tests/validation/new_families.py
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, ndtr

import jaxlife as jl

exp, log = jnp.exp, jnp.log


def _case(name, truth, in_unit=None, **definition):
    """`in_unit(truth, c)` gives the true values of data multiplied by c, if the family has a scale."""
    return name, (jl.Family(name, **definition), truth, in_unit)


def _scaled(truth, c):
    return truth | {"scale": truth["scale"] * c}


CASES = dict(
    [
        _case("chen", {"rate": 0.3, "shape": 0.6}, cdf=lambda x, rate, shape: 1 - exp(rate * (1 - exp(x**shape)))),
        _case(
            "nadarajah_haghighi",
            {"alpha": 0.6, "rate": 2.0},
            lambda truth, c: truth | {"rate": truth["rate"] / c},
            sf=lambda x, alpha, rate: exp(1 - (1 + rate * x) ** alpha),
        ),
        _case(  # a real parameter, and a "scale" that is no plain multiple of the unit
            "log_gumbel",
            {"mu": -1.5, "b": 3.0},
            lambda truth, c: truth | {"mu": truth["mu"] - truth["b"] * np.log(c)},
            cdf=lambda x, mu, b: exp(-exp(-(mu + b * log(x)))),
            constraints={"mu": jl.real},
        ),
        _case(  # a real parameter that carries the unit
            "truncated_normal",
            {"mu": 1.5, "scale": 1.0},
            lambda truth, c: {name: value * c for name, value in truth.items()},
            sf=lambda x, mu, scale: ndtr((mu - x) / scale) / ndtr(mu / scale),
            constraints={"mu": jl.real},
        ),
        _case(  # a bounded parameter
            "weibull_geometric",
            {"p": 0.7, "shape": 2.0, "scale": 1.0},
            _scaled,
            cdf=lambda x, p, shape, scale: (1 - exp(-((x / scale) ** shape))) / (1 - p * exp(-((x / scale) ** shape))),
            constraints={"p": jl.interval(0, 1)},
        ),
        _case(  # the density only
            "nakagami",
            {"m": 1.8, "scale": 2.0},
            _scaled,
            pdf=lambda x, m, scale: (
                2 * m**m / exp(gammaln(m)) / scale * (x / scale) ** (2 * m - 1) * exp(-m * (x / scale) ** 2)
            ),
        ),
        _case(  # the hazard only, with two parameters that carry the unit
            "linear_hazard",
            {"a": 0.5, "b": 2.0},
            lambda truth, c: {"a": truth["a"] / c, "b": truth["b"] / c**2},
            hazard=lambda x, a, b: a + b * x,
        ),
        _case(  # four parameters
            "additive_weibull",
            {"early": 0.6, "first": 4.0, "late": 5.0, "scale": 2.0},
            lambda truth, c: _scaled(truth, c) | {"first": truth["first"] * c},
            sf=lambda x, early, first, late, scale: exp(-((x / first) ** early) - (x / scale) ** late),
        ),
        _case("unit_kumaraswamy", {"a": 2.0, "b": 3.0}, cdf=lambda x, a, b: 1 - (1 - x**a) ** b, support=(0, 1)),
    ]
)


def recovery(name, unit):
    """The fit to 2,000 draws, and its largest error in standard errors."""
    family, truth, in_unit = CASES[name]
    x = unit * np.asarray(family(**truth).sample(jax.random.key(1), 2000))
    truth = truth if unit == 1 else in_unit(truth, unit)
    fit = jl.fit(family, x)
    found, errors = dict(fit.params), dict(fit.stderr)
    if name == "additive_weibull" and found["early"] > found["late"]:  # the two risks can trade names
        found, errors = (
            {key: d[other] for key, other in zip(d, ["late", "scale", "early", "first"], strict=True)}
            for d in (found, errors)
        )
    return fit, max(abs(found[key] - value) / errors[key] for key, value in truth.items())


def units(name):
    return [1] if CASES[name][2] is None else [1, 1e-4, 1e6]


def study(name, methods):
    """The fewest converged fits of 40 at n = 60, over the units, by method."""
    family, truth, in_unit = CASES[name]
    cells = [truth if unit == 1 else in_unit(truth, unit) for unit in units(name)]
    table = jl.monte_carlo(family, cells, 60, methods, 40, progress=False).table()
    return table.groupby("method", sort=False)["converged"].agg(["min", "max"]), table["failed"].max()


if __name__ == "__main__":
    import sys

    for name in sys.argv[1:] or CASES:
        results = [recovery(name, unit) for unit in units(name)]
        print(name, [f"{fit.status}, {z:.2f} standard errors" for fit, z in results], flush=True)
        counts, failed = study(name, [method for method in jl.METHODS if method != "umvue"])
        spans = ", ".join(f"{method} {low}-{high}" for method, (low, high) in counts.iterrows())
        print(f"  converged of 40, least and most over units: {spans}; most failed {failed}", flush=True)
        jax.clear_caches()
