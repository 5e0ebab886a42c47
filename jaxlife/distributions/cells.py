"""Several values of the parameters, as studies, tables and plots take them."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from jaxlife.distributions.parameters import ParameterSpace

Params = Mapping[str, Any] | Iterable[Mapping[str, Any]]


def several(values: Any) -> list[Any]:
    if hasattr(values, "tolist"):
        values = values.tolist()
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def cells_of(space: ParameterSpace, params: Params, noun: str = "value") -> np.ndarray:
    """One row of values for each cell. A dict of lists is a full grid; a list of dicts joins its grids."""
    rows = []
    for grid in [params] if isinstance(params, Mapping) else several(params):
        if not isinstance(grid, Mapping):
            raise ValueError(f"params must be a dict of {noun}s, or a list of such dicts, not {grid!r}.")
        for values in product(*map(several, grid.values())):
            row = space.vector(dict(zip(grid, values, strict=True)), "params")
            if missing := np.array(space.names)[np.isnan(row)].tolist():
                raise ValueError(f"params needs a {noun} for {', '.join(missing)}.")
            rows.append(tuple(row))
    return np.array(distinct("params", rows))


def distinct(name: str, values: list[Any]) -> list[Any]:
    if not values:
        raise ValueError(f"{name} is empty.")
    if len(set(values)) < len(values):
        repeated = next(value for value in values if values.count(value) > 1)
        raise ValueError(f"{name} has {np.array(repeated).tolist()} twice.")
    return values
