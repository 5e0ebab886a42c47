"""The true values that a recipe studies."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import jaxlife as jl
from jaxlife.limits import SETTINGS

if TYPE_CHECKING:
    import pandas as pd

Params = Mapping[str, Any] | Iterable[Mapping[str, Any]]


def chosen_params(family: jl.Family, params: Params | None, published_family: jl.Family, published: Params) -> Params:
    """The user's true values, or else the paper's. They can be used more than once."""
    if params is not None:
        is_list = isinstance(params, Iterable) and not isinstance(params, Mapping | str)
        return SETTINGS.items("params", params) if is_list else params
    if family is not published_family:
        raise ValueError(f"The paper's true values are for {published_family.name}. Give params= for {family!r}.")
    return published


def true_columns(family: jl.Family) -> list[str]:
    return [f"true_{name}" for name in family.parameters]


def distributions(family: jl.Family, table: pd.DataFrame) -> list[jl.Distribution]:
    """The distribution of each cell of a study's table, in the study's order."""
    return [family(*values) for values in table[true_columns(family)].drop_duplicates().to_numpy()]


def values_of(dist: jl.Distribution) -> dict[str, float]:
    return {name: float(value) for name, value in dist.params.items()}


def is_exponentiated(dist: jl.Distribution) -> bool:
    """Whether F = G^power, which `umvue` and the exact moments need."""
    try:
        jl.exact_moments(dist, n=3)
    except ValueError:
        return False
    return True
