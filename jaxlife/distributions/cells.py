"""Several values of the parameters, as studies, tables and plots take them."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.errors import distinct
from jaxlife.limits import SETTINGS, grids_of

Params = Mapping[str, Any] | Iterable[Mapping[str, Any]]


def cells_of(space: ParameterSpace, params: Params, noun: str = "value") -> np.ndarray:
    """One row of values for each cell. A dict of lists is a full grid; a list of dicts joins its grids."""
    rows = []
    for grid in grids_of(params, SETTINGS, noun):
        for values in product(*grid.values()):
            row = space.vector(dict(zip(grid, values, strict=True)), "params")
            if missing := np.array(space.names)[np.isnan(row)].tolist():
                raise ValueError(f"params needs a {noun} for {', '.join(missing)}.")
            rows.append(tuple(row.tolist()))
    return np.array(distinct("params", rows))
