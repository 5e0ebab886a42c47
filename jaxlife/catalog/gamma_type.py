"""Families built on the gamma distribution."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammainc, gammaln

from jaxlife.catalog import starts
from jaxlife.catalog.generators import exponentiated
from jaxlife.distributions.family import Family
from jaxlife.numerics.constraints import real
from jaxlife.numerics.incomplete import prentice_logpdf, prentice_tails
from jaxlife.numerics.special import log_gamma2_quantile, logrel2


def _gamma2_cumhazard(y: Array) -> Array:
    """y - log(1 + y), which cancels for small y if it is written so."""
    return y**2 * logrel2(y)


def _gamma2_quantile(p: Array) -> Array:
    return jnp.exp(log_gamma2_quantile(jnp.log(-jnp.log1p(-p))))


_gamma2 = Family(
    "gamma2",
    cumhazard=lambda x, rate: _gamma2_cumhazard(rate * x),
    hazard=lambda x, rate: rate**2 * x / (1 + rate * x),
    pdf=lambda x, rate: rate**2 * x * jnp.exp(-rate * x),
    quantile=lambda p, rate: _gamma2_quantile(p) / rate,
    start=lambda x, p: {"rate": jnp.exp(jnp.mean(jnp.log(_gamma2_quantile(p) / x)))},
)

exponentiated_gamma = exponentiated(_gamma2, name="exponentiated_gamma")
exponentiated_gamma.__doc__ = """F = (1 - (1 + rate x) exp(-rate x))^power.

It is a gamma of shape 2, exponentiated.
"""

lindley = Family(
    "lindley",
    cumhazard=lambda x, rate: rate**2 * x / (1 + rate) + _gamma2_cumhazard(rate * x / (1 + rate)),
    hazard=lambda x, rate: rate**2 * (1 + x) / (1 + rate + rate * x),
    start=lambda x: {"rate": 1.5 / jnp.mean(x)},
)
lindley.__doc__ = """S = (1 + rate x / (1 + rate)) exp(-rate x).

It mixes an exponential and a gamma of shape 2. It has no scale parameter, so its fit depends on the data's unit.
"""


gamma = Family(
    "gamma",
    cdf=lambda x, shape, scale: gammainc(shape, x / scale),
    logpdf=lambda x, shape, scale: shape * jnp.log(x / scale) - x / scale - jnp.log(x) - gammaln(shape),
    start=starts.gamma,
)
gamma.__doc__ = """f = (x / scale)^shape exp(-x / scale) / (x Gamma(shape)).

Its hazard falls for shape < 1 and rises for shape > 1, in both cases toward 1 / scale.
"""

generalized_gamma = Family(
    "generalized_gamma",
    logcdf=lambda x, mu, sigma, Q: prentice_tails(Q, (jnp.log(x) - mu) / sigma)[0],
    logsf=lambda x, mu, sigma, Q: prentice_tails(Q, (jnp.log(x) - mu) / sigma)[1],
    logpdf=lambda x, mu, sigma, Q: prentice_logpdf(Q, (jnp.log(x) - mu) / sigma) - jnp.log(sigma * x),
    constraints={"mu": real, "Q": real},
    start=lambda x, p: {**starts.lognormal(x, p), "Q": 0.0},
)
generalized_gamma.__doc__ = """log X = mu + sigma log(Q^2 G) / Q, with G gamma of shape 1 / Q^2.

This is Prentice's form. Q = 1 is the Weibull, Q = 0 the lognormal and Q = sigma the gamma.
"""
