"""Several values of the parameters, as studies, tables and plots take them."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.errors import distinct, several

Params = Mapping[str, Any] | Iterable[Mapping[str, Any]]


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
            rows.append(tuple(row.tolist()))
    return np.array(distinct("params", rows))
