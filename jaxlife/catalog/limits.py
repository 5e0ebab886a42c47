"""The laws that a family may tend to at an edge, simplest first."""

import jax.numpy as jnp

from jaxlife.catalog.classic import burr_xii, frechet, gompertz, loglogistic, lognormal, lomax
from jaxlife.catalog.gamma_type import exponentiated_gamma, gamma, generalized_gamma
from jaxlife.catalog.weibull_type import (
    burr_x,
    exponential,
    exponentiated_exponential,
    exponentiated_weibull,
    marshall_olkin_weibull,
    rayleigh,
    weibull,
)
from jaxlife.distributions.family import Family

# The support of these two ends at `scale`, so they are densities to compare with, and no families to fit.
_power_function = Family(
    "a power-function law", logpdf=lambda x, shape, scale: jnp.log(shape / x * (x / scale) ** shape)
)
_pareto = Family("a Pareto law", logpdf=lambda x, shape, scale: jnp.log(shape / x * (scale / x) ** shape))

_BUILT_IN = (
    *(exponential, rayleigh, weibull, frechet, loglogistic, lognormal, gamma, gompertz, lomax),
    *(exponentiated_exponential, burr_x, exponentiated_gamma),
    *(exponentiated_weibull, marshall_olkin_weibull, burr_xii, generalized_gamma),
)


def simpler_laws(parameters: int) -> dict[str, Family]:
    """By the name to show. All are closed under rescaling. A family's own kind is never among them."""
    ending = {law.name: law for law in (_power_function, _pareto)}
    return ending | {f"jl.{family.name}": family for family in _BUILT_IN if len(family.parameters) < parameters}
