"""Families of the form F = G^power, and the unbiased estimate of F when G is known."""

from functools import cache

import jax.numpy as jnp
from jax import Array

from jaxlife.catalog.generators import exponentiated
from jaxlife.distributions.family import Family
from jaxlife.distributions.generator import Generator


def exponentiated_base(family: Family, wanted_by: str) -> Family:
    if family._outer is not exponentiated._map or family._base is None:
        raise ValueError(
            f"{wanted_by} needs a family of the form G^power, made by jl.exponentiated; {family.name} is not one."
        )
    return family._base


def _log_remainder(u: Array, power: Array, n: Array, exponent: Array) -> Array:
    """log (1 - L / T)^exponent, where L = -log u and T = (n - 1) / power; -inf where L > T."""
    share = -power * jnp.log(u) / (n - 1)
    return jnp.where(share < 1, exponent * jnp.log1p(-jnp.where(share < 1, share, 0)), -jnp.inf)


@cache
def unbiased_family(family: Family) -> Family:
    """The unbiased CDF is itself a distribution function of G. Its parameters are `family`'s and n."""
    base = exponentiated_base(family, "umvue")
    generator = Generator(
        "unbiased",
        logcdf=lambda u, n, power: _log_remainder(u, power, n, n - 1),
        logpdf=lambda u, n, power: jnp.log(power / u) + _log_remainder(u, power, n, n - 2),
        quantile=lambda p, n, power: jnp.exp((p ** (1 / (n - 1)) - 1) * (n - 1) / power),
    )
    return generator(base, name=f"unbiased_{family.name}")
