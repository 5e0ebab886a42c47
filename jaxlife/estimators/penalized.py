"""Likelihood with a Gaussian penalty, which has a maximum where the likelihood alone has none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from jaxlife.distributions.model import Effects, Model, Placement, Shift
from jaxlife.estimators.estimator import Estimator
from jaxlife.estimators.kinds import Method, PenalisedLikelihood
from jaxlife.estimators.loglik import negative_loglik
from jaxlife.theory.rescaling import unit_free


class Penalized(Estimator):
    """Maximise log L - sum of (u - centre)^2 / (2 sd^2). `method="mle_penalized"` is `Penalized()`.

    u is the log of a positive parameter, the logit of a bounded one, or a real one itself. By default
    the penalty is on the parameters that generators added, and shrinks toward the base family
    (`power` = 1, `tilt` = 1). For any other family it is on those that do not change with the data's
    unit. So the estimate never depends on the unit, unless you name a parameter that does.

    Args:
        sd: One standard deviation, or a dict that also chooses the parameters. Smaller is stronger.
        toward: The centres, by parameter, on the natural scale. The default is u = 0.
        name: The label in tables, to tell several penalties apart.
    """

    def __init__(
        self,
        sd: float | Mapping[str, float] = 1.0,
        toward: Mapping[str, float] | None = None,
        *,
        name: str = "mle_penalized",
    ) -> None:
        super().__init__(name, negative_loglik)
        self.sd, self.toward = dict(sd) if isinstance(sd, Mapping) else sd, dict(toward or {})
        if not all(0 < value < math.inf for value in (sd.values() if isinstance(sd, Mapping) else [sd])):
            raise ValueError(f"sd must be positive and finite, not {sd!r}.")

    @property
    def internal(self) -> Method:
        return _Requested(self.name, sd=self.sd, toward=self.toward)


@dataclass(frozen=True)
class _Requested(PenalisedLikelihood):
    """A penalty by name, before the model says which parameters it is on."""

    sd: float | Mapping[str, float] = 1.0
    toward: Mapping[str, float] = field(default_factory=dict)

    def for_data(self, model: Model, free: np.ndarray, features: frozenset[str]) -> Method:
        if isinstance(self.sd, Mapping):
            deviations = self.sd
        else:
            deviations = dict.fromkeys([*_shrunk_by_default(model), *self.toward], self.sd)
        if stray := set(self.toward) - set(deviations):
            raise ValueError(f"toward names {', '.join(sorted(stray))}, which sd does not.")
        centres = {
            name: float(model.space.constraints[name].unconstrained(np.asarray(model.space.checked(name, value))))
            for name, value in self.toward.items()
        }
        terms = tuple((model.space.index(name), centres.get(name, 0.0), float(sd)) for name, sd in deviations.items())
        return PenalisedLikelihood(self.name, penalty=terms)


def _shrunk_by_default(model: Model) -> tuple[str, ...]:
    names, root = model.space.names, model.root
    if root.operation is None or isinstance(root.operation, Placement):
        return names[: -len(root.space)] or unit_free(root)
    if root is not model and (added := names[: -len(root.space)]):
        return added
    kept = np.ones(len(names), bool)
    kept[root.pieces[-1].span.stop :] = not isinstance(root.operation, Shift | Effects)
    for piece in root.pieces:
        kept[piece.span] = np.isin(piece.model.space.names, _shrunk_by_default(piece.model))
    return tuple(compress(names, kept))
