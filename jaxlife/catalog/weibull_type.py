"""The Weibull family, its special cases, and those generated from them."""

import jax.numpy as jnp

from jaxlife.catalog import starts
from jaxlife.catalog.generators import exponentiated, marshall_olkin
from jaxlife.distributions.family import Family

weibull = Family(
    "weibull",
    cumhazard=lambda x, shape, scale: (x / scale) ** shape,
    hazard=lambda x, shape, scale: shape / x * (x / scale) ** shape,
    quantile=lambda p, shape, scale: scale * (-jnp.log1p(-p)) ** (1 / shape),
    start=starts.weibull,
)
weibull.__doc__ = """S = exp(-(x / scale)^shape).

Its hazard falls for shape < 1 and rises for shape > 1. 63.2% fail by `scale`.
"""

exponential = Family(
    "exponential",
    cumhazard=lambda x, scale: x / scale,
    hazard=lambda x, scale: 1 / scale,
    quantile=lambda p, scale: -scale * jnp.log1p(-p),
    start=lambda x, p: starts.scale(x, -jnp.log1p(-p)),
)
exponential.__doc__ = """S = exp(-x / scale).

Its hazard is constant, and `scale` is its mean.
"""

rayleigh = Family(
    "rayleigh",
    cumhazard=lambda x, scale: (x / scale) ** 2 / 2,
    hazard=lambda x, scale: x / scale**2,
    quantile=lambda p, scale: scale * jnp.sqrt(-2 * jnp.log1p(-p)),
    start=lambda x, p: starts.scale(x, jnp.sqrt(-2 * jnp.log1p(-p))),
)
rayleigh.__doc__ = """S = exp(-(x / scale)^2 / 2).

It is a Weibull of shape 2, so its hazard rises in proportion to x.
"""

_weibull2 = Family(
    "weibull2",
    cumhazard=lambda x, scale: (x / scale) ** 2,
    hazard=lambda x, scale: 2 * x / scale**2,
    quantile=lambda p, scale: scale * jnp.sqrt(-jnp.log1p(-p)),
    start=lambda x, p: starts.scale(x, jnp.sqrt(-jnp.log1p(-p))),
)

exponentiated_weibull = exponentiated(weibull)
exponentiated_weibull.__doc__ = """F = (1 - exp(-(x / scale)^shape))^power.

Its hazard can rise, fall, or be a bathtub or unimodal. At power = 1 it is the Weibull.
"""

marshall_olkin_weibull = marshall_olkin(weibull)
marshall_olkin_weibull.__doc__ = """F = W / (W + tilt (1 - W)), where W is the Weibull CDF.

The odds of survival are `tilt` times the Weibull's.
"""

exponentiated_exponential = exponentiated(exponential)
exponentiated_exponential.__doc__ = """F = (1 - exp(-x / scale))^power.

It is also called the generalised exponential. Its hazard rises for power > 1, and falls below 1.
"""

burr_x = exponentiated(_weibull2, name="burr_x")
burr_x.__doc__ = """F = (1 - exp(-(x / scale)^2))^power.

It is the exponentiated Weibull of shape 2, also called the generalised Rayleigh.
"""
