"""A model's parameters: their names and ranges, and the maps to and from unconstrained coordinates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.errors import unknown_name
from jaxlife.numerics import points
from jaxlife.numerics.constraints import Constraint, real
from jaxlife.numerics.points import Parameters
from jaxlife.runtime.placement import put


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    """In every array, the parameters are the last axis. `owner` names the model in errors."""

    owner: str
    constraints: Mapping[str, Constraint]
    # Groups of weights, by index. Each must add up to less than 1.
    weights: tuple[range, ...] = ()

    def __len__(self) -> int:
        return len(self.constraints)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.constraints)

    @property
    def is_real(self) -> np.ndarray:
        """Which parameters have no bound, and so no log scale."""
        return np.array([within == real for within in self.constraints.values()], bool)

    @property
    def ends(self) -> np.ndarray:
        """The low ends of the ranges, and the high ones."""
        return np.array([(within.low, within.high) for within in self.constraints.values()]).T

    def index(self, name: str) -> int:
        if name not in self.constraints:
            raise unknown_name(f"{self.owner} parameter", name, self.names)
        return self.names.index(name)

    def checked(self, name: str, value: Any) -> Array:
        self.index(name)
        if isinstance(value, jax.core.Tracer):
            return jnp.asarray(value, "float64")
        array, within = np.asarray(value), self.constraints[name]
        if array.dtype.kind not in "fiu":
            raise ValueError(f"{name} must be a number, not {value!r}.")
        if not (inside := within.contains(array)).all():
            raise ValueError(
                f"{name} = {array[~inside].flat[0]:g} is out of range: "
                f"it must lie strictly between {within.low:g} and {within.high:g}."
            )
        return put(array.astype("float64"))

    def vector(self, named: Mapping[str, float], what: str) -> np.ndarray:
        """Checked values in the order of the parameters, with NaN for those not named."""
        if not isinstance(named, Mapping):
            raise ValueError(f"{what} must be a dict, such as {{{self.names[0]!r}: 2.0}}, not {named!r}.")
        vector = np.full(len(self), np.nan)
        for name, value in named.items():
            checked = np.asarray(self.checked(name, value))
            if checked.ndim:
                raise ValueError(f"{what} needs one number for {name}, not {value!r}.")
            vector[self.index(name)] = checked
        self.require_room(list(np.nan_to_num(vector)))
        return vector

    def require_room(self, values: Sequence[Any]) -> None:
        """For the last weight of each mixture. Traced values cannot be looked at."""
        for group in self.weights:
            if any(isinstance(values[j], jax.core.Tracer) for j in group):
                continue
            if (total := np.max(sum(np.asarray(values[j]) for j in group))) >= 1:
                names = " + ".join(self.names[j] for j in group)
                raise ValueError(f"{names} is {total:g}, which leaves no weight for the last part: it must be below 1.")

    def locate(self, u: Sequence[Array] | Array) -> Parameters:
        """The parameters with their logs, on the device, with no check."""
        return tuple(points.at_coordinate(c, u[j]) for j, c in enumerate(self.constraints.values()))

    def natural(self, u: np.ndarray) -> np.ndarray:
        return self._each(Constraint.natural, u)

    def unconstrained(self, values: np.ndarray) -> np.ndarray:
        return self._each(Constraint.unconstrained, values)

    def is_representable(self, u: np.ndarray) -> np.ndarray:
        """Which parameters keep their digits on the natural scale, rather than overflow or round to an end."""
        with np.errstate(all="ignore"):
            values = self.natural(u)
            subnormal = ~self.is_real & (np.abs(self.slopes(values)) < np.finfo(float).tiny)
            return ~subnormal & (np.abs(self.unconstrained(values) - u) < 1e-4)

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """The derivatives of `natural`, where it gives `values`."""
        with np.errstate(invalid="ignore"):
            return self._each(Constraint.slope, values)

    def _each(self, function: Callable[[Constraint, np.ndarray], np.ndarray], array: np.ndarray) -> np.ndarray:
        columns = [function(within, array[..., j]) for j, within in enumerate(self.constraints.values())]
        return np.stack(columns, -1) if columns else array
