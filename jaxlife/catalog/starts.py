"""Closed-form starts, from order statistics x and their plotting positions p."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jaxlife.numerics.logspace import log, log1p


def _line_through(z: Array, log_x: Array) -> tuple[Array, Array]:
    """(intercept, slope) of log x against the standard quantiles z: a line on probability paper."""
    spread, standard = jnp.std(log_x), jnp.std(z)
    slope = jnp.where((spread > 1e-12) & (standard > 1e-12), spread / standard, 1.0)
    return jnp.mean(log_x) - slope * jnp.mean(z), slope


def weibull(x: Array, p: Array) -> dict[str, Array]:
    intercept, slope = _line_through(log(-log1p(-p)), log(x))
    return {"shape": 1 / slope, "scale": jnp.exp(intercept)}


def scale(x: Array, standard: Array) -> dict[str, Array]:
    return {"scale": jnp.exp(jnp.mean(log(x / standard)))}


def gamma(x: Array, p: Array) -> dict[str, Array]:
    intercept, slope = _line_through(ndtri(p), log(x))
    shape = 1 / slope**2 + 0.5 / slope
    return {"shape": shape, "scale": jnp.exp(intercept) / shape * (1 + 0.5 / shape)}


def lognormal(x: Array, p: Array) -> dict[str, Array]:
    mu, sigma = _line_through(ndtri(p), log(x))
    return {"mu": mu, "sigma": sigma}
