"""Whether a family's own parameters can take over a multiple of its times or of its hazard, and how.

Where they can, they are a regression's intercept, and the origin of the covariates does not matter.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxlife.distributions.effects import AFT
from jaxlife.distributions.model import Competition, Model, Shift
from jaxlife.runtime.owners import remembered
from jaxlife.theory.flow import Flow, commutes, find_flow, in_other_unit
from jaxlife.theory.rescaling import spread_points

_FACTORS, _STEP = np.array([0.7, 1.3, -0.4]), 1e-5


class Absorption(NamedTuple):
    """`convert` takes rows of u and the logs of their factors. `shift` is set where it only adds multiples of that."""

    convert: Callable[[np.ndarray, np.ndarray], np.ndarray]
    moving: np.ndarray
    shift: np.ndarray | None
    is_real: np.ndarray

    def __call__(self, u: np.ndarray, log_factor: np.ndarray) -> np.ndarray:
        if self.shift is not None:
            return u + log_factor[:, None] * self.shift
        with np.errstate(all="ignore"):
            return np.where(self.moving, self.convert(u, log_factor), u)

    def slopes(self, u: np.ndarray, log_factor: np.ndarray) -> np.ndarray:
        """In u and then in the factor's log: for each row, or once for all."""
        k = u.shape[1]
        if self.shift is not None:
            return np.column_stack([np.eye(k), self.shift])[None]
        point = np.column_stack([u, log_factor])
        steps = _STEP * np.where(np.append(self.is_real & self.moving, False), np.maximum(np.abs(point), 1), 1)
        around = (point[:, None, None] + steps[:, None, None] * [np.eye(k + 1), -np.eye(k + 1)]).reshape(-1, k + 1)
        found = self(around[:, :k], around[:, k]).reshape(len(u), 2, k + 1, k)
        with np.errstate(invalid="ignore"):
            return np.where(
                self.moving[:, None], (found[:, 0] - found[:, 1]).mT / (2 * steps[:, None]), np.eye(k, k + 1)
            )


@remembered
def absorption(base: Model, effect: str, varied: tuple[int, ...]) -> Absorption | None:
    """None if the family cannot absorb the effect, or not in one way for all values of the `varied` parameters."""
    convert, k = partial(in_other_unit if effect == AFT else _with_hazard_times, base), len(base.space)
    probes = 0.2 + 0.4 * spread_points(len(_FACTORS), k)
    with np.errstate(all="ignore"):
        rates = (convert(probes, _FACTORS) - probes) / _FACTORS[:, None]
        if not np.isfinite(rates).all() or not commutes(convert, k, varied):
            return None
    moving = (np.abs(rates) > 1e-7).any(axis=0)
    shift = np.round(rates[0], 11) * moving if np.ptp(rates, axis=0).max() < 1e-9 else None
    return Absorption(convert, moving, shift, base.space.is_real)


def _with_hazard_times(model: Model, u: np.ndarray, log_factor: np.ndarray) -> np.ndarray:
    if isinstance(model.operation, Shift | Competition):
        moved = u.copy()
        for piece in model.pieces:
            moved[:, piece.span] = _with_hazard_times(piece.model, u[:, piece.span], log_factor)
        return moved
    flow = _hazard_flow(model)
    return u * np.nan if flow is None else flow.convert(u, log_factor)


@remembered
def _hazard_flow(model: Model) -> Flow | None:
    return find_flow(model, of_hazard=True)
