"""The minimum-variance unbiased estimators for F = G^power with G known."""

from typing import Any

import numpy as np

from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.model import Model
from jaxlife.errors import DataError
from jaxlife.estimators.kinds import AdjustedLikelihood, Method
from jaxlife.theory.known_base import exponentiated_base, unbiased_distribution


class _Unbiased(AdjustedLikelihood):
    def for_data(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Method:
        base = exponentiated_base(model, "umvue")
        if not free[0] or free[1:].any():
            raise ValueError(
                f"umvue estimates {model.space.names[0]} alone, from a known base: "
                f"fix {' and '.join(base.space.names)}, and nothing else."
            )
        if "weighted" in features:
            raise DataError("umvue is unbiased only for whole units, so it cannot use fractional counts. Use mle.")
        if features:
            raise DataError(f"umvue needs a complete random sample, not {' or '.join(sorted(features))} data.")
        return self

    def adjust(self, model: Model, u: np.ndarray, free: np.ndarray, n: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return u + np.log1p(-1 / n)[:, None] * free

    def predict(self, dist: Distribution, n: Any) -> Distribution:
        return unbiased_distribution(dist, n)


umvue = _Unbiased("umvue")
