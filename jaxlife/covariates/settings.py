"""Settings of the covariates at which a regression is looked at."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxlife.covariates.encoding import Encoding
from jaxlife.data.covariates import Covariates, as_covariates, unknown_column
from jaxlife.errors import DataError


class Settings(NamedTuple):
    """`z` has the user's columns. One setting `is_lone` if it was given by single values, and adds no axis."""

    covariates: Covariates
    names: tuple[str, ...]
    z: np.ndarray
    is_lone: bool

    def label(self, index: int) -> str:
        return label_of({name: self.covariates.column(name)[index] for name in self.names})


def label_of(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} = {f'{value:.6g}' if isinstance(value, float) else value}" for name, value in values.items()
    )


def rows_of(setting: Any, named: Mapping[str, Any]) -> tuple[Covariates, bool]:
    """From a dict, a frame or an array, and values by name. Also whether they are one lone setting."""
    if hasattr(setting, "iloc") and setting.ndim == 1:  # a column of a frame, or a row
        setting = setting.to_dict() if all(isinstance(key, str) for key in setting.index) else setting.to_frame()
    if setting is None or isinstance(setting, Mapping):
        values = {**(setting or {}), **named}
        return as_covariates(values), not any(map(np.ndim, values.values()))
    is_lone = not hasattr(setting, "iloc") and np.ndim(setting) < 2
    rows = as_covariates(np.reshape(setting, (1, -1)) if is_lone else setting)
    if named:
        rows = Covariates({**rows.columns, **as_covariates(named, len(rows)).columns}, rows.row_labels, rows.row_word)
    return rows, is_lone


def settings_of(encoding: Encoding, setting: Any, named: Mapping[str, Any]) -> Settings:
    """A frame may have other columns. A name that was typed is meant to matter."""
    (rows, is_lone), used = rows_of(setting, named), tuple(encoding.levels)
    known = {name.strip() for name in (*used, *encoding.left_out)}
    for name in (name for name in named if name.strip() not in known):
        raise unknown_column(name, used)
    if is_lone and used == ("x0",) and "x1" in rows.columns:
        raise DataError("A flat array is one setting. For several values of x0, pass x0=values.")
    if missing := [name for name in used if rows.key(name) not in rows.columns]:
        given = ", ".join(map(repr, list(rows.columns)[:20])) or "none"
        raise DataError(f"A setting needs a value for {' and '.join(map(repr, missing))}. It has: {given}.")
    return Settings(rows, used, encoding(rows), is_lone)
