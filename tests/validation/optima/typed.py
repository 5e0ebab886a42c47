"""Families from the literature, typed as papers print them, each with a log density derived by hand.

All are closed under rescaling. The search was tuned on the first ten, and not on the others.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy import exp, expm1, log, log1p
from scipy.special import expit

import jaxlife as jl
from optima.by_hand import log1mexp, log_softplus, log_weibull, softplus
from optima.many_starts import best_minimum

E = jnp.exp
STARTS = 60


class Case(NamedTuple):
    family: jl.Family
    truth: tuple
    # Of log x and the parameters.
    log_density: object


def _case(name, truth, cdf, log_density, **constraints):
    return name, Case(jl.Family(name, cdf=cdf, constraints=constraints), truth, log_density)


def _competing(t, *parts):
    """Each part is a cumulative hazard, and the derivative of its log in t."""
    return log(sum(size * slope for size, slope in parts)) - t - sum(size for size, _ in parts)


def _lai(t, a, b, lam):
    return a * exp(b * t + lam * exp(t)), b + lam * exp(t)


def _raised(log_density, log_cdf, power):
    return log(power) + log_density + (power - 1) * log_cdf


def _kumaraswamy(log_density, log_cdf, a, b):
    return log(b) + _raised(log_density, log_cdf, a) + (b - 1) * log1mexp(a * log_cdf)


def _burr(t, c, k, s):
    z = c * (t - log(s))
    return log(c * k) + z - t - (k + 1) * softplus(z)


def _power_generalized(t, k, g, s):
    z = k * (t - log(s))
    return log(k * g) + z - t + (g - 1) * softplus(z) - expm1(g * softplus(z))


def _weibull_lomax(t, a, b, k, s):
    lomax = k * softplus(t - log(s))
    odds = lomax + log1mexp(-lomax)
    return log(a * b * k / (s + exp(t))) + lomax + (b - 1) * odds - a * exp(b * odds)


TUNED = dict(
    [
        _case(
            "linear_plus_weibull",
            (0.5, 0.5, 2.5),
            lambda x, a, b, g: 1 - E(-a * x - b * x**g),
            lambda t, a, b, g: _competing(t, (a * exp(t), 1), (b * exp(g * t), g)),
        ),
        _case(
            "new_modified_weibull",
            (0.5, 0.6, 0.05, 1.5, 1.0),
            lambda x, a, th, b, g, lam: 1 - E(-a * x**th - b * x**g * E(lam * x)),
            lambda t, a, th, b, g, lam: _competing(t, (a * exp(th * t), th), _lai(t, b, g, lam)),
        ),
        _case(
            "additive_weibull",
            (0.5, 0.6, 0.7, 4.0),
            lambda x, a, b, c, d: 1 - E(-((a * x) ** b) - (c * x) ** d),
            lambda t, a, b, c, d: _competing(t, (exp(b * (t + log(a))), b), (exp(d * (t + log(c))), d)),
        ),
        _case(
            "modified_weibull",
            (0.5, 0.6, 0.8),
            lambda x, a, b, lam: 1 - E(-a * x**b * E(lam * x)),
            lambda t, a, b, lam: _competing(t, _lai(t, a, b, lam)),
        ),
        _case("burr_xii", (3.0, 0.8, 1.0), lambda x, c, k, s: 1 - (1 + (x / s) ** c) ** -k, _burr),
        _case(
            "weibull_geometric",
            (0.7, 2.0, 1.0),
            lambda x, p, k, r: (1 - E(-((r * x) ** k))) / (1 - p * E(-((r * x) ** k))),
            lambda t, p, k, r: (
                log1p(-p) + _competing(t, (h := exp(k * (t + log(r))), k)) - 2 * log(1 - p - p * expm1(-h))
            ),
            p=jl.interval(0, 1),
        ),
        _case(
            "generalized_modified_weibull",
            (0.5, 1.0, 0.5, 1.5),
            lambda x, a, g, lam, b: (1 - E(-a * x**g * E(lam * x))) ** b,
            lambda t, a, g, lam, b: _raised(_competing(t, part := _lai(t, a, g, lam)), log1mexp(-part[0]), b),
        ),
        _case(
            "weibull_lomax",
            (0.5, 1.5, 0.8, 1.0),
            lambda x, a, b, k, s: 1 - E(-a * ((1 + x / s) ** k - 1) ** b),
            _weibull_lomax,
        ),
        _case(
            "weibull_poisson",
            (1.5, 0.5, 2.0),
            lambda x, a, b, lam: (E(lam * E(-b * x**a)) - E(lam)) / (1 - E(lam)),
            lambda t, a, b, lam: log(lam / -expm1(-lam)) + _competing(t, (h := b * exp(a * t), a)) + lam * expm1(-h),
        ),
        _case(
            "kumaraswamy_burr_xii",
            (1.5, 0.8, 2.0, 1.5, 1.0),
            lambda x, a, b, c, k, s: 1 - (1 - (1 - (1 + (x / s) ** c) ** -k) ** a) ** b,
            lambda t, a, b, c, k, s: _kumaraswamy(
                _burr(t, c, k, s), log_weibull(log(k) + log_softplus(c * (t - log(s)))), a, b
            ),
        ),
    ]
)
HELD_OUT = dict(
    [
        _case(
            "weibull_extension",
            (2.0, 0.7, 0.5),
            lambda x, a, b, lam: 1 - E(lam * a * (1 - E((x / a) ** b))),
            lambda t, a, b, lam: log(lam * a * b) + (z := b * (t - log(a))) - t + exp(z) - lam * a * expm1(exp(z)),
        ),
        _case(
            "power_generalized_weibull",
            (2.0, 0.5, 1.0),
            lambda x, k, g, s: 1 - E(1 - (1 + (x / s) ** k) ** g),
            _power_generalized,
        ),
        _case(
            "gompertz_makeham",
            (0.1, 1.5, 0.3),
            lambda x, a, b, c: 1 - E(-c * x - a / b * (E(b * x) - 1)),
            lambda t, a, b, c: log(c + a * exp(b * exp(t))) - c * exp(t) - a / b * expm1(b * exp(t)),
        ),
        _case(
            "dagum",
            (0.7, 2.0, 3.0),
            lambda x, b, lam, d: (1 + lam * x**-d) ** -b,
            lambda t, b, lam, d: log(b * d * lam) - (d + 1) * t - (b + 1) * softplus(log(lam) - d * t),
        ),
        _case(
            "exponentiated_nadarajah_haghighi",
            (0.7, 1.0, 2.0),
            lambda x, a, lam, b: (1 - E(1 - (1 + lam * x) ** a)) ** b,
            lambda t, a, lam, b: _raised(
                _power_generalized(t, 1, a, 1 / lam), log1mexp(-expm1(a * log1p(lam * exp(t)))), b
            ),
        ),
        _case(
            "marshall_olkin_frechet",
            (2.0, 3.0, 1.0),
            lambda x, a, b, s: E(-((s / x) ** b)) / (a + (1 - a) * E(-((s / x) ** b))),
            lambda t, a, b, s: (
                log(a) + _competing(t, (h := exp(b * (log(s) - t)), b)) - 2 * log(exp(-h) - a * expm1(-h))
            ),
        ),
        _case(
            "exponentiated_weibull_poisson",
            (2.0, 1.2, 1.0, 1.5),
            lambda x, a, g, r, th: (E(th * (1 - E(-((r * x) ** g))) ** a) - 1) / (E(th) - 1),
            lambda t, a, g, r, th: (
                log(th / -expm1(-th))
                + _raised(_competing(t, (exp(z := g * (t + log(r))), g)), log_weibull(z), a)
                + th * expm1(a * log_weibull(z))
            ),
        ),
        _case(
            "exponentiated_linear_failure_rate",
            (0.5, 1.0, 0.7),
            lambda x, a, b, th: (1 - E(-a * x - b / 2 * x**2)) ** th,
            lambda t, a, b, th: _raised(
                _competing(t, (h := a * exp(t), 1), (q := b / 2 * exp(2 * t), 2)), log1mexp(-h - q), th
            ),
        ),
        _case(
            "kumaraswamy_loglogistic",
            (2.0, 1.5, 2.0, 1.0),
            lambda x, a, b, g, s: 1 - (1 - (1 + (x / s) ** -g) ** -a) ** b,
            lambda t, a, b, g, s: _kumaraswamy(_burr(t, g, 1, s), -softplus(g * (log(s) - t)), a, b),
        ),
        _case(
            "exponentiated_additive_weibull",
            (0.5, 0.7, 0.3, 3.0, 1.5),
            lambda x, a, b, c, d, th: (1 - E(-a * x**b - c * x**d)) ** th,
            lambda t, a, b, c, d, th: _raised(
                _competing(t, (h := a * exp(b * t), b), (q := c * exp(d * t), d)), log1mexp(-h - q), th
            ),
        ),
    ]
)
CASES = TUNED | HELD_OUT


def reference(name, x):
    """Minus the log-likelihood at the best maximum from random starts, with the largest time as the unit."""
    family, truth, log_density = CASES[name]
    maps = [exp if within == jl.positive else expit for within in family.constraints.values()]
    objective = lambda v, t: -log_density(t, *(to(row) for to, row in zip(maps, v, strict=True)))
    rng, unit = np.random.default_rng(0), x.max(axis=1, keepdims=True)
    starts = rng.normal(0.3, 1, (len(x), STARTS, len(truth))) * rng.uniform(0.7, 2.5, (len(x), STARTS, 1))
    values, points = best_minimum(objective, log(x / unit), starts, (-20, 20))
    return values + x.shape[1] * log(unit[:, 0]), points
