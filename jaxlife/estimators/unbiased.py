"""The minimum-variance unbiased estimators for F = G^power with G known."""

from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.catalog.generators import exponentiated
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.family import Family
from jaxlife.distributions.generator import Generator
from jaxlife.errors import DataError
from jaxlife.estimators.estimator import Estimator
from jaxlife.estimators.likelihood import Likelihood
from jaxlife.numerics import points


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
def _unbiased_family(family: Family) -> Family:
    """The unbiased CDF is itself a distribution function of G. Its parameters are `family`'s and n."""
    base = exponentiated_base(family, "umvue")
    generator = Generator(
        "unbiased",
        logcdf=lambda u, n, power: _log_remainder(u, power, n, n - 1),
        logpdf=lambda u, n, power: jnp.log(power / u) + _log_remainder(u, power, n, n - 2),
        quantile=lambda p, n, power: jnp.exp((p ** (1 / (n - 1)) - 1) * (n - 1) / power),
    )
    return generator(base, name=f"unbiased_{family.name}")


class _Unbiased(Likelihood):
    def _for(self, family: Family, free: np.ndarray, features: frozenset[str]) -> Estimator:
        base = exponentiated_base(family, "umvue")
        if not free[0] or free[1:].any():
            raise ValueError(
                f"umvue estimates {family.parameters[0]} alone, from a known base: "
                f"fix {' and '.join(base.parameters)}, and nothing else."
            )
        if features:
            raise DataError(f"umvue needs a complete random sample, not {' or '.join(sorted(features))} data.")
        return self

    def _adjust(self, family: Family, u: np.ndarray, free: np.ndarray, n: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return u + np.log1p(-1 / n)[:, None] * free

    def _predict(self, dist: Distribution, n: Any) -> Distribution:
        size, family = jnp.asarray(n, "float64"), _unbiased_family(dist.family)
        located = None if dist._located is None else (points.Point(size, jnp.log(size)), *dist._located)
        return Distribution(family, (size, *dist._values), located)


umvue = _Unbiased("umvue")
