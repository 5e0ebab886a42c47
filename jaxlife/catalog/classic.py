"""Other families that people compare against."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import log_ndtr, ndtri

from jaxlife.catalog import starts
from jaxlife.distributions.family import Family
from jaxlife.numerics.constraints import real


def _log_normal_cdf(z: Array) -> Array:
    # JAX's default of three terms leaves only eight digits at z = -20.
    return log_ndtr(z, 10)


lognormal = Family(
    "lognormal",
    logcdf=lambda x, mu, sigma: _log_normal_cdf((jnp.log(x) - mu) / sigma),
    logsf=lambda x, mu, sigma: _log_normal_cdf((mu - jnp.log(x)) / sigma),
    pdf=lambda x, mu, sigma: jnp.exp(-(((jnp.log(x) - mu) / sigma) ** 2) / 2) / (x * sigma * math.sqrt(2 * math.pi)),
    quantile=lambda p, mu, sigma: jnp.exp(mu + sigma * ndtri(p)),
    isf=lambda p, mu, sigma: jnp.exp(mu - sigma * ndtri(p)),
    constraints={"mu": real},
    start=starts.lognormal,
)
lognormal.__doc__ = "log X is normal with mean mu and standard deviation sigma."

loglogistic = Family(
    "loglogistic",
    cdf=lambda x, shape, scale: (x / scale) ** shape / (1 + (x / scale) ** shape),
    hazard=lambda x, shape, scale: shape / x * ((x / scale) ** shape / (1 + (x / scale) ** shape)),
    quantile=lambda p, shape, scale: scale * (p / (1 - p)) ** (1 / shape),
)
loglogistic.__doc__ = "F = 1 / (1 + (x / scale)^-shape)."

frechet = Family(
    "frechet",
    cdf=lambda x, shape, scale: jnp.exp(-((scale / x) ** shape)),
    pdf=lambda x, shape, scale: shape / x * (scale / x) ** shape * jnp.exp(-((scale / x) ** shape)),
    quantile=lambda p, shape, scale: scale / (-jnp.log(p)) ** (1 / shape),
)
frechet.__doc__ = "F = exp(-(x / scale)^-shape), the inverse Weibull."

gompertz = Family(
    "gompertz",
    cumhazard=lambda x, shape, scale: shape * jnp.expm1(x / scale),
    hazard=lambda x, shape, scale: shape / scale * jnp.exp(x / scale),
    quantile=lambda p, shape, scale: scale * jnp.log1p(-jnp.log1p(-p) / shape),
)
gompertz.__doc__ = "S = exp(-shape (exp(x / scale) - 1))."

lomax = Family(
    "lomax",
    cumhazard=lambda x, shape, scale: shape * jnp.log1p(x / scale),
    hazard=lambda x, shape, scale: shape / (scale + x),
    quantile=lambda p, shape, scale: scale * jnp.expm1(-jnp.log1p(-p) / shape),
)
lomax.__doc__ = "S = (1 + x / scale)^-shape."

burr_xii = Family(
    "burr_xii",
    cumhazard=lambda x, shape, tail, scale: tail * jnp.log1p((x / scale) ** shape),
    hazard=lambda x, shape, tail, scale: tail * shape / x * ((x / scale) ** shape / (1 + (x / scale) ** shape)),
    quantile=lambda p, shape, tail, scale: scale * jnp.expm1(-jnp.log1p(-p) / tail) ** (1 / shape),
)
burr_xii.__doc__ = "S = (1 + (x / scale)^shape)^-tail."
