"""The built-in generators. In each formula, u is the CDF of the family that it is applied to."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betainc, gammainc, gammaincc, gammaln

from jaxlife.distributions.generator import Generator
from jaxlife.numerics.constraints import interval, real
from jaxlife.numerics.special import arcsinrel, exprel, log_beta, log_exprel, logrel, sinrel

exponentiated = Generator(
    "exponentiated",
    cdf=lambda u, power: u**power,
    pdf=lambda u, power: power * u ** (power - 1),
    quantile=lambda p, power: p ** (1 / power),
)
exponentiated.__doc__ = """F = G^power.

For a whole `power`, it is the life of that many units in parallel.
"""

marshall_olkin = Generator(
    "marshall_olkin",
    cdf=lambda u, tilt: u / (u + tilt * (1 - u)),
    pdf=lambda u, tilt: tilt / (u + tilt * (1 - u)) ** 2,
    quantile=lambda p, tilt: tilt * p / (tilt * p + (1 - p)),
)
marshall_olkin.__doc__ = """F = G / (G + tilt (1 - G)).

It multiplies the odds of survival by `tilt`.
"""

kumaraswamy = Generator(
    "kumaraswamy",
    cdf=lambda u, a, b: 1 - (1 - u**a) ** b,
    pdf=lambda u, a, b: a * b * u ** (a - 1) * (1 - u**a) ** (b - 1),
    quantile=lambda p, a, b: (1 - (1 - p) ** (1 / b)) ** (1 / a),
)
kumaraswamy.__doc__ = """F = 1 - (1 - G^a)^b.

It is G at a = b = 1.
"""

odd_loglogistic = Generator(
    "odd_loglogistic",
    cdf=lambda u, odds_power: u**odds_power / (u**odds_power + (1 - u) ** odds_power),
    pdf=lambda u, odds_power: (
        odds_power * (u * (1 - u)) ** (odds_power - 1) / (u**odds_power + (1 - u) ** odds_power) ** 2
    ),
    quantile=lambda p, odds_power: p ** (1 / odds_power) / (p ** (1 / odds_power) + (1 - p) ** (1 / odds_power)),
)
odd_loglogistic.__doc__ = """F / (1 - F) = (G / (1 - G))^odds_power.

It is G at odds_power = 1, and always keeps G's median.
"""

topp_leone = Generator(
    "topp_leone",
    cdf=lambda u, power: (1 - (1 - u) ** 2) ** power,
    pdf=lambda u, power: 2 * power * (1 - u) * (1 - (1 - u) ** 2) ** (power - 1),
    quantile=lambda p, power: 1 - jnp.sqrt(1 - p ** (1 / power)),
)
topp_leone.__doc__ = """F = (1 - (1 - G)^2)^power.

It exponentiates the life of two units in series, so no value of `power` gives G.
"""


def _transmuted_quantile(p: Array, lam: Array) -> Array:
    return 2 * p / (1 + lam + jnp.sqrt((1 + lam) ** 2 - 4 * lam * p))


transmuted = Generator(
    "transmuted",
    cdf=lambda u, lam: u * (1 + lam * (1 - u)),
    sf=lambda u, lam: (1 - u) * (1 - lam * u),
    pdf=lambda u, lam: 1 + lam * (1 - 2 * u),
    quantile=_transmuted_quantile,
    isf=lambda p, lam: 1 - _transmuted_quantile(p, -lam),
    constraints={"lam": interval(-1, 1)},
)
transmuted.__doc__ = """F = (1 + lam) G - lam G^2, with lam in (-1, 1).

It is G at lam = 0.
"""


# Written with exprel and logrel, the alpha-power map is smooth through alpha = 1, where it is 0 / 0.
def _alpha_power_cdf(u: Array, log_alpha: Array) -> Array:
    return u * (exprel(log_alpha * u) / exprel(log_alpha))


def _alpha_power_quantile(p: Array, log_alpha: Array) -> Array:
    return p * (exprel(log_alpha) * logrel(p * jnp.expm1(log_alpha)))


alpha_power = Generator(
    "alpha_power",
    cdf=lambda u, alpha: _alpha_power_cdf(u, jnp.log(alpha)),
    sf=lambda u, alpha: _alpha_power_cdf(1 - u, -jnp.log(alpha)),
    pdf=lambda u, alpha: alpha**u / exprel(jnp.log(alpha)),
    quantile=lambda p, alpha: _alpha_power_quantile(p, jnp.log(alpha)),
    isf=lambda p, alpha: 1 - _alpha_power_quantile(p, -jnp.log(alpha)),
)
alpha_power.__doc__ = "F = (alpha^G - 1) / (alpha - 1), and G at alpha = 1."


# The same map as alpha_power's, with log alpha = -lam. That can be beyond the log of any float.
def _poisson_cdf(u: Array, lam: Array) -> Array:
    return u * jnp.exp(log_exprel(-lam * u) - log_exprel(-lam))


def _poisson_quantile(p: Array, lam: Array) -> Array:
    is_huge = lam < -300
    usual, huge = jnp.where(is_huge, 1, -lam), jnp.where(is_huge, -lam, 1)
    log_p = jnp.log(p)
    log_size = jnp.log(jax.nn.softplus(jnp.maximum(log_p + huge, -40))) + jnp.minimum(log_p + huge + 40, 0)
    log_ratio = jnp.log(exprel(usual) * logrel(p * jnp.expm1(usual)))
    return p * jnp.exp(jnp.where(is_huge, log_size - jnp.log(huge) - log_p, log_ratio))


poisson_g = Generator(
    "poisson_g",
    cdf=_poisson_cdf,
    sf=lambda u, lam: _poisson_cdf(1 - u, -lam),
    logpdf=lambda u, lam: -lam * u - log_exprel(-lam),
    quantile=_poisson_quantile,
    isf=lambda p, lam: 1 - _poisson_quantile(p, -lam),
    constraints={"lam": real},
)
poisson_g.__doc__ = "F = (1 - exp(-lam G)) / (1 - exp(-lam)), for any real lam, and G at lam = 0."

beta_g = Generator(
    "beta_g",
    cdf=lambda u, a, b: betainc(a, b, u),
    logpdf=lambda u, a, b: (a - 1) * jnp.log(u) + (b - 1) * jnp.log(1 - u) - log_beta(a, b),
)
beta_g.__doc__ = """F = I(G; a, b), the regularised incomplete beta function.

It is G at a = b = 1. For whole a and b, it is the a-th smallest of a + b - 1 lives.
"""

mcdonald = Generator(
    "mcdonald",
    cdf=lambda u, a, b, c: betainc(a, b, u**c),
    logpdf=lambda u, a, b, c: jnp.log(c) + (a * c - 1) * jnp.log(u) + (b - 1) * jnp.log(1 - u**c) - log_beta(a, b),
)
mcdonald.__doc__ = """F = I(G^c; a, b).

I is the regularised incomplete beta function. It is `beta_g` at c = 1, and a `kumaraswamy` at a = 1.
"""

gamma_g = Generator(
    "gamma_g",
    cdf=lambda u, a: gammainc(a, -jnp.log(1 - u)),
    logpdf=lambda u, a: (a - 1) * jnp.log(-jnp.log(1 - u)) - gammaln(a),
)
gamma_g.__doc__ = (
    "F = P(a, -log(1 - G)), with P the regularised incomplete gamma function: Zografos and Balakrishnan's."
)

gamma_dual_g = Generator(
    "gamma_dual_g",
    cdf=lambda u, a: gammaincc(a, -jnp.log(u)),
    logpdf=lambda u, a: (a - 1) * jnp.log(-jnp.log(u)) - gammaln(a),
)
gamma_dual_g.__doc__ = """F = 1 - P(a, -log G): Ristic and Balakrishnan's.

P is the regularised incomplete gamma function. It is G at a = 1.
"""


def _weibull_g_quantile(p: Array, a: Array, b: Array) -> Array:
    odds = (-jnp.log(1 - p) / a) ** (1 / b)
    return odds / (1 + odds)


weibull_g = Generator(
    "weibull_g",
    cumhazard=lambda u, a, b: a * (u / (1 - u)) ** b,
    hazard=lambda u, a, b: a * b * (u / (1 - u)) ** b / (u * (1 - u)),
    quantile=_weibull_g_quantile,
)
weibull_g.__doc__ = """F = 1 - exp(-a (G / (1 - G))^b).

The odds of failure under G follow a Weibull law. No values of a and b give G.
"""

exponentiated_generalized = Generator(
    "exponentiated_generalized",
    cdf=lambda u, a, b: (1 - (1 - u) ** a) ** b,
    pdf=lambda u, a, b: a * b * (1 - u) ** (a - 1) * (1 - (1 - u) ** a) ** (b - 1),
    quantile=lambda p, a, b: 1 - (1 - p ** (1 / b)) ** (1 / a),
)
exponentiated_generalized.__doc__ = """F = (1 - (1 - G)^a)^b.

It is G at a = b = 1.
"""


# With the argument as a factor of its own, the log stays exact where the value underflows.
def _sine(x: Array) -> Array:
    return x * jnp.exp(jnp.log(sinrel(x)))


def _arcsine(x: Array) -> Array:
    return x * arcsinrel(x)


sine_g = Generator(
    "sine_g",
    cdf=lambda u: _sine(math.pi / 2 * u),
    sf=lambda u: 2 * _sine(math.pi / 4 * (1 - u)) ** 2,
    pdf=lambda u: math.pi / 2 * _sine(math.pi / 2 * (1 - u)),
    quantile=lambda p: 2 / math.pi * _arcsine(p),
    isf=lambda p: 1 - 4 / math.pi * _arcsine(jnp.sqrt(p / 2)),
)
sine_g.__doc__ = "F = sin(pi G / 2). It adds no parameter."
