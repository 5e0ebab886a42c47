"""Maximum likelihood less its first-order bias (Cox and Snell 1968)."""

import numpy as np

from jaxlife.distributions.model import Cure, Model
from jaxlife.errors import DataError
from jaxlife.estimators.kinds import CorrectedLikelihood, Method
from jaxlife.theory.bias import first_order_bias


class _Corrected(CorrectedLikelihood):
    def for_data(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Method:
        if foreign := features - {"weighted"}:
            raise DataError(
                f"mle_corrected needs a complete random sample, not {' or '.join(sorted(foreign))} data. "
                "fit.bootstrap() estimates the bias under censoring."
            )
        if moving := [model.space.names[j] for wall in model.walls for j in wall.movers if free[j]]:
            raise ValueError(
                f"The correction of mle_corrected does not hold where {moving[0]} moves an end of the support. Hold "
                "it with fixed=, or use fit.bootstrap() for the bias."
            )
        if model.has(Cure):
            raise ValueError(f"mle_corrected needs a complete sample, and some units of {model.name} never fail.")
        return self

    def corrections(self, model: Model, u: np.ndarray, free: np.ndarray, n: np.ndarray) -> list[np.ndarray]:
        bias, values = first_order_bias(model, u, free, n), model.space.natural(u)
        corrected = model.space.unconstrained(values - bias)
        # Out of range, a positive parameter becomes value / (1 + bias / value): equal to first order.
        relative = bias / model.space.slopes(values)
        fallback = u - np.sign(relative) * np.log1p(np.abs(relative))
        usual = np.where(np.isfinite(corrected), corrected, fallback)
        return [np.where(free, form, u) for form in (usual, *(u - share * relative for share in (1, 1 / 2, 1 / 4)))]


mle_corrected = _Corrected("mle_corrected")
