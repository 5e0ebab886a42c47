"""Families of the form F = G^power, and the unbiased estimate of F when G is known."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.catalog.generators import exponentiated
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.family import Family
from jaxlife.distributions.generator import Generator
from jaxlife.distributions.model import Model
from jaxlife.numerics.points import Point
from jaxlife.runtime.owners import remembered


def is_exponentiated(model: Model) -> bool:
    return model.generated is not None and model.generated.outer is exponentiated.internal


def exponentiated_base(model: Model, wanted_by: str) -> Model:
    if model.generated is None or not is_exponentiated(model):
        raise ValueError(
            f"{wanted_by} needs a family of the form G^power, made by jl.exponentiated; {model.name} is not one."
        )
    return model.generated.base


def _log_remainder(u: Array, power: Array, n: Array, exponent: Array) -> Array:
    """log (1 - L / T)^exponent, where L = -log u and T = (n - 1) / power; -inf where L > T."""
    share = -power * jnp.log(u) / (n - 1)
    return jnp.where(share < 1, exponent * jnp.log1p(-jnp.where(share < 1, share, 0)), -jnp.inf)


# The unbiased CDF is itself a distribution function of G.
_unbiased = Generator(
    "unbiased",
    logcdf=lambda u, n, power: _log_remainder(u, power, n, n - 1),
    logpdf=lambda u, n, power: jnp.log(power / u) + _log_remainder(u, power, n, n - 2),
    quantile=lambda p, n, power: jnp.exp((p ** (1 / (n - 1)) - 1) * (n - 1) / power),
)


@remembered
def _unbiased_family(family: Family) -> Family:
    """Its parameters are `family`'s and n."""
    return _unbiased(exponentiated_base(family.internal, "umvue").face, name=f"unbiased_{family.name}")


def unbiased_distribution(dist: Distribution, n: Any) -> Distribution:
    """The estimate from n units, given the distribution at the unbiased `power`."""
    size, ((values, located), family) = jnp.asarray(n, "float64"), dist.tree_flatten()
    located = None if located is None else (Point(size, jnp.log(size)), *located)
    return Distribution(_unbiased_family(family), (size, *values), located)
