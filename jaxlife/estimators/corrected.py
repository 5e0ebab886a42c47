"""Maximum likelihood less its first-order bias (Cox and Snell 1968)."""

import numpy as np

from jaxlife.distributions.family import Family
from jaxlife.errors import DataError
from jaxlife.estimators.estimator import Estimator
from jaxlife.estimators.likelihood import Likelihood
from jaxlife.theory.bias import first_order_bias


class _Corrected(Likelihood):
    def _for(self, family: Family, free: np.ndarray, features: frozenset[str]) -> Estimator:
        if features:
            raise DataError(
                f"mle_corrected needs a complete random sample, not {' or '.join(sorted(features))} data. "
                "fit.bootstrap() estimates the bias under censoring."
            )
        return self

    def _adjust(self, family: Family, u: np.ndarray, free: np.ndarray, n: np.ndarray) -> np.ndarray:
        bias, values = first_order_bias(family, u, free, n), family._natural(u)
        corrected = family._unconstrained(values - bias)
        # Out of range, a positive parameter becomes value / (1 + bias / value): equal to first order.
        relative = bias / family._slopes(values)
        fallback = u - np.sign(relative) * np.log1p(np.abs(relative))
        return np.where(free, np.where(np.isfinite(corrected), corrected, fallback), u)


mle_corrected = _Corrected("mle_corrected")
