"""Other families that people compare against."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import log_ndtr, ndtri

from jaxlife.catalog import starts
from jaxlife.distributions.family import Family
from jaxlife.numerics import logspace
from jaxlife.numerics.constraints import real
from jaxlife.numerics.points import Parameters, log_of
from jaxlife.numerics.special import exprel, logrel


def _log_normal_cdf(z: Array) -> Array:
    # JAX's default of three terms leaves only eight digits at z = -20.
    return log_ndtr(z, 10)


def _far_ndtri(p: Array) -> Array:
    """Also where only the log of p is left, as under a small hazard ratio. There Mills's series is inverted."""
    is_far = jnp.log(p) < -700
    square = twice = -2 * jnp.where(is_far, jnp.log(p), -700)
    for _ in range(3):
        square = twice - jnp.log(2 * math.pi * square) - (2 - 5 / square) / square
    return jnp.where(is_far, -jnp.sqrt(square), ndtri(jnp.where(is_far, 0.5, p)))


lognormal = Family(
    "lognormal",
    logcdf=lambda x, mu, sigma: _log_normal_cdf((jnp.log(x) - mu) / sigma),
    logsf=lambda x, mu, sigma: _log_normal_cdf((mu - jnp.log(x)) / sigma),
    pdf=lambda x, mu, sigma: jnp.exp(-(((jnp.log(x) - mu) / sigma) ** 2) / 2) / (x * sigma * math.sqrt(2 * math.pi)),
    quantile=lambda p, mu, sigma: jnp.exp(mu + sigma * ndtri(p)),
    isf=lambda p, mu, sigma: jnp.exp(mu - sigma * _far_ndtri(p)),
    constraints={"mu": real},
    start=starts.lognormal,
)
lognormal.__doc__ = """log X is normal with mean mu and standard deviation sigma.

Its median is exp(mu), and its hazard is unimodal.
"""

loglogistic = Family(
    "loglogistic",
    cdf=lambda x, shape, scale: (x / scale) ** shape / (1 + (x / scale) ** shape),
    hazard=lambda x, shape, scale: shape / x * ((x / scale) ** shape / (1 + (x / scale) ** shape)),
    quantile=lambda p, shape, scale: scale * (p / (1 - p)) ** (1 / shape),
)
loglogistic.__doc__ = """F = 1 / (1 + (x / scale)^-shape).

Its median is `scale`, and only its moments of an order below `shape` are finite.
"""

frechet = Family(
    "frechet",
    cdf=lambda x, shape, scale: jnp.exp(-((scale / x) ** shape)),
    pdf=lambda x, shape, scale: shape / x * (scale / x) ** shape * jnp.exp(-((scale / x) ** shape)),
    quantile=lambda p, shape, scale: scale / (-jnp.log(p)) ** (1 / shape),
)
frechet.__doc__ = """F = exp(-(x / scale)^-shape), the inverse Weibull.

Only its moments of an order below `shape` are finite.
"""

gompertz = Family(
    "gompertz",
    cumhazard=lambda x, shape, scale: shape * jnp.expm1(x / scale),
    hazard=lambda x, shape, scale: shape / scale * jnp.exp(x / scale),
    quantile=lambda p, shape, scale: scale * jnp.log1p(-jnp.log1p(-p) / shape),
)
gompertz.__doc__ = """S = exp(-shape (exp(x / scale) - 1)).

Its hazard grows exponentially. `signed_gompertz` lets it decay too.
"""


def _signed_gompertz_quantile(p: Array, rate: Array, shape: Array) -> Array:
    level = -jnp.log1p(-p) / rate
    never = shape * level <= -1
    return level * jnp.where(never, jnp.inf, logrel(jnp.where(never, 0, shape * level)))


def _signed_gompertz_at_infinity(parameters: Parameters) -> tuple[Array, Array]:
    rate, shape = parameters
    log_cumhazard = log_of(rate) - logspace.log(jnp.where(falls := shape.value < 0, -shape.value, 1))
    return jnp.where(falls, logspace.log1mexp_exp(log_cumhazard), 0), jnp.where(
        falls, -jnp.exp(log_cumhazard), -jnp.inf
    )


signed_gompertz = Family(
    "signed_gompertz",
    cumhazard=lambda x, rate, shape: rate * x * exprel(shape * x),
    hazard=lambda x, rate, shape: rate * jnp.exp(shape * x),
    quantile=_signed_gompertz_quantile,
    constraints={"shape": real},
)
signed_gompertz.internal.forms = signed_gompertz.internal.forms._replace(final=_signed_gompertz_at_infinity)
signed_gompertz.__doc__ = "h = rate exp(shape x). Where shape < 0, a share exp(rate / shape) never fails."

lomax = Family(
    "lomax",
    cumhazard=lambda x, shape, scale: shape * jnp.log1p(x / scale),
    hazard=lambda x, shape, scale: shape / (scale + x),
    quantile=lambda p, shape, scale: scale * jnp.expm1(-jnp.log1p(-p) / shape),
)
lomax.__doc__ = """S = (1 + x / scale)^-shape.

It is the Pareto of the second kind. Its hazard falls, and only its moments of an order below `shape` are finite.
"""

burr_xii = Family(
    "burr_xii",
    cumhazard=lambda x, shape, tail, scale: tail * jnp.log1p((x / scale) ** shape),
    hazard=lambda x, shape, tail, scale: tail * shape / x * ((x / scale) ** shape / (1 + (x / scale) ** shape)),
    quantile=lambda p, shape, tail, scale: scale * jnp.expm1(-jnp.log1p(-p) / tail) ** (1 / shape),
)
burr_xii.__doc__ = """S = (1 + (x / scale)^shape)^-tail.

It is the log-logistic at tail = 1, and the Lomax at shape = 1.
"""
