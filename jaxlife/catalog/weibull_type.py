"""The Weibull family, its special cases, and those generated from them."""

import jax.numpy as jnp
from jax import Array

from jaxlife.catalog.generators import exponentiated, marshall_olkin
from jaxlife.distributions.family import Family


def line_through(z: Array, log_x: Array) -> tuple[Array, Array]:
    """(intercept, slope) of log x against the standard quantiles z: a line on probability paper."""
    spread, standard = jnp.std(log_x), jnp.std(z)
    slope = jnp.where((spread > 1e-12) & (standard > 1e-12), spread / standard, 1.0)
    return jnp.mean(log_x) - slope * jnp.mean(z), slope


def _weibull_start(x: Array, p: Array) -> dict[str, Array]:
    intercept, slope = line_through(jnp.log(-jnp.log1p(-p)), jnp.log(x))
    return {"shape": 1 / slope, "scale": jnp.exp(intercept)}


def _scale_start(x: Array, standard: Array) -> dict[str, Array]:
    return {"scale": jnp.exp(jnp.mean(jnp.log(x / standard)))}


weibull = Family(
    "weibull",
    cumhazard=lambda x, shape, scale: (x / scale) ** shape,
    hazard=lambda x, shape, scale: shape / x * (x / scale) ** shape,
    quantile=lambda p, shape, scale: scale * (-jnp.log1p(-p)) ** (1 / shape),
    start=_weibull_start,
)
weibull.__doc__ = "S = exp(-(x / scale)^shape)."

exponential = Family(
    "exponential",
    cumhazard=lambda x, scale: x / scale,
    hazard=lambda x, scale: 1 / scale,
    quantile=lambda p, scale: -scale * jnp.log1p(-p),
    start=lambda x, p: _scale_start(x, -jnp.log1p(-p)),
)
exponential.__doc__ = "S = exp(-x / scale)."

rayleigh = Family(
    "rayleigh",
    cumhazard=lambda x, scale: (x / scale) ** 2 / 2,
    hazard=lambda x, scale: x / scale**2,
    quantile=lambda p, scale: scale * jnp.sqrt(-2 * jnp.log1p(-p)),
    start=lambda x, p: _scale_start(x, jnp.sqrt(-2 * jnp.log1p(-p))),
)
rayleigh.__doc__ = "S = exp(-(x / scale)^2 / 2)."

_weibull2 = Family(
    "weibull2",
    cumhazard=lambda x, scale: (x / scale) ** 2,
    hazard=lambda x, scale: 2 * x / scale**2,
    quantile=lambda p, scale: scale * jnp.sqrt(-jnp.log1p(-p)),
    start=lambda x, p: _scale_start(x, jnp.sqrt(-jnp.log1p(-p))),
)

exponentiated_weibull = exponentiated(weibull)
exponentiated_weibull.__doc__ = "F = (1 - exp(-(x / scale)^shape))^power."
exponentiated_weibull._limits = {("power", -1): "a power-function law", ("power", 1): "jl.frechet"}

marshall_olkin_weibull = marshall_olkin(weibull)
marshall_olkin_weibull.__doc__ = "F = W / (W + tilt (1 - W)), where W is the Weibull CDF."
marshall_olkin_weibull._limits = {("tilt", -1): "jl.loglogistic", ("tilt", 1): "jl.loglogistic"}

exponentiated_exponential = exponentiated(exponential)
exponentiated_exponential.__doc__ = "F = (1 - exp(-x / scale))^power."

burr_x = exponentiated(_weibull2, name="burr_x")
burr_x.__doc__ = "F = (1 - exp(-(x / scale)^2))^power."
