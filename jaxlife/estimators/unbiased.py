"""The minimum-variance unbiased estimators for F = G^power with G known."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.family import Family
from jaxlife.errors import DataError
from jaxlife.estimators.estimator import Estimator
from jaxlife.estimators.likelihood import Likelihood
from jaxlife.numerics import points
from jaxlife.theory.known_base import exponentiated_base, unbiased_family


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
        size, family = jnp.asarray(n, "float64"), unbiased_family(dist.family)
        located = None if dist._located is None else (points.Point(size, jnp.log(size)), *dist._located)
        return Distribution(family, (size, *dist._values), located)


umvue = _Unbiased("umvue")
