"""The checked grid of a study: true values, sizes and what is known."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from jaxlife.covariates.specification import Encoded
from jaxlife.distributions.model import Model
from jaxlife.errors import whole_number
from jaxlife.inference.binding import repeats_of


def _several(values: Any) -> list[Any]:
    if hasattr(values, "tolist"):
        values = values.tolist()
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def cells(model: Model, params: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> np.ndarray:
    """One row of true values for each cell. A dict of lists is a full grid; a list of dicts joins its grids."""
    rows = []
    for grid in [params] if isinstance(params, Mapping) else _several(params):
        if not isinstance(grid, Mapping):
            raise ValueError(f"params must be a dict of true values, or a list of such dicts, not {grid!r}.")
        for values in product(*map(_several, grid.values())):
            row = model.space.vector(dict(zip(grid, values, strict=True)), "params")
            if missing := np.array(model.space.names)[np.isnan(row)].tolist():
                raise ValueError(f"params needs a true value for {', '.join(missing)}.")
            rows.append(tuple(row))
    return np.array(_distinct("params", rows))


def sample_sizes(sizes: Any, units: Encoded | None) -> list[int]:
    if units is not None:
        return _distinct("sizes", [repeats_of(units, size) for size in _several(sizes)])
    if sizes is None:
        raise TypeError("monte_carlo needs sizes, such as sizes=[20, 50].")
    return _distinct("sizes", [whole_number("Each size", size) for size in _several(sizes)])


def known_mask(model: Model, known: Any) -> np.ndarray:
    if isinstance(known, Mapping):
        raise ValueError("known lists names, such as ['scale']. Each is held at its true value in params.")
    mask = np.zeros(len(model.space), bool)
    mask[[model.space.index(name) for name in _several(() if known is None else known)]] = True
    if mask.all():
        raise ValueError("Every parameter is known, so there is nothing to estimate.")
    return mask


def _distinct(name: str, values: list[Any]) -> list[Any]:
    if not values:
        raise ValueError(f"{name} is empty.")
    if len(set(values)) < len(values):
        repeated = next(value for value in values if values.count(value) > 1)
        raise ValueError(f"{name} has {np.array(repeated).tolist()} twice.")
    return values
