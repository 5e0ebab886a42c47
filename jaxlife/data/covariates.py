"""Named columns that describe the units, kept as they were given until a formula asks for one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np

from jaxlife.data.validation import numbers
from jaxlife.errors import DataError

NO_ROW_IS_LEFT_OUT = "No row is left out for you: fill it in, or remove the row."


@dataclass(frozen=True, eq=False)
class Covariates:
    """A column is an array, a pandas array, or a function that makes one. `row_labels` say where a row is."""

    columns: Mapping[str, Any]
    row_labels: Sequence[Any]
    row_word: str = "Position"
    # Whether they are merely the columns that a file had to spare.
    is_spare: bool = False
    # The columns of that file that are not here, with their roles.
    roles: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_labels)

    def row(self, position: Any) -> str:
        return f"{self.row_word} {self.row_labels[int(position)]}"

    def key(self, name: str) -> str:
        """The name that a column has here. Frames and files lose the spaces around theirs, and dicts do not."""
        if name in self.columns:
            return name
        alike = [each for each in self.columns if each.strip() == name.strip()]
        return alike[0] if len(alike) == 1 else name

    def column(self, name: str) -> Any:
        name = self.key(name)
        if name not in self.columns and name in self.roles:
            raise DataError(
                f"The column {name!r} was read as {self.roles[name]}=. If it is a covariate, pass covariates={name!r} "
                "to jl.read."
            )
        if name not in self.columns:
            raise unknown_column(name, list(self.columns))
        return column() if callable(column := self.columns[name]) else column

    def frame(self) -> Any:
        from jaxlife.reporting.table import Table

        return Table({name: self.column(name) for name in self.columns}, index=range(len(self)))

    def take(self, rows: np.ndarray) -> Covariates:
        columns = {name: _Rows(self, name, rows) for name in self.columns}
        return Covariates(columns, np.asarray(self.row_labels, object)[rows], self.row_word)

    def checked(self, name: str, *, as_levels: bool) -> Any:
        """Numbers, text or a pandas Categorical, with nothing missing. Numbers are floats, unless they are levels."""
        import pandas as pd

        spelt = getattr(self.columns.get(self.key(name)), "as_levels", None) if as_levels else None
        column = pd.Series(spelt() if spelt else self.column(name), copy=False)
        if column.dtype.kind in "mMc":
            raise DataError(f"The covariate {name!r} holds {column.dtype} values. Turn them into numbers first.")
        is_category = isinstance(column.dtype, pd.CategoricalDtype)
        is_text = column.dtype.kind not in "fiub" and not is_category
        missing = column.isna().to_numpy()
        if is_text or is_category:
            missing = missing | column.isin([cell for cell in column.unique() if not str(cell).strip()]).to_numpy()
        self.reject(missing, name, "is missing", f" {NO_ROW_IS_LEFT_OUT}")
        if is_text:
            column = self._of_one_kind(name, column.astype(object), as_levels)
        if column.dtype.kind not in "fiub":
            return column.array if is_category else column.to_numpy(object)
        values = column.to_numpy(float)
        self.reject(np.isinf(values), name, "is infinite")
        if as_levels and (values % 1 == 0).all() and np.abs(values).max() < 2**53:
            return values.astype(bool if column.dtype.kind == "b" else int)
        return values

    def _of_one_kind(self, name: str, column: Any, as_levels: bool) -> Any:
        """One stray word must not turn a column of numbers into a level for each."""
        distinct = column.unique()
        if len(distinct) < len(set(column.to_numpy())):
            raise DataError(f"Levels of {name!r} differ only after a NUL character, where pandas stops. Rename them.")
        if all(isinstance(cell, Real | np.bool_) or type(cell).__name__ == "Decimal" for cell in distinct):
            return column.astype(bool if all(isinstance(cell, bool | np.bool_) for cell in distinct) else float)
        words = [cell for cell in distinct if not _is_numeral(cell)]
        is_word = column.isin(words).to_numpy()
        if words and not as_levels and (2 * is_word.sum() <= len(column) or 2 * len(words) < len(distinct)):
            problem = f"is {str(words[0])!r}, among numbers"
            self.reject(is_word, name, problem, f" Correct it, or write C({quoted(name)}) if its values are levels.")
        return column.map({cell: f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in distinct})

    def reject(self, bad: np.ndarray, name: str, problem: str, remedy: str = "") -> None:
        if bad.any():
            more = f" ({bad.sum() - 1} more like it)" if bad.sum() > 1 else ""
            raise DataError(f"{self.row(bad.argmax())}: the covariate {name!r} {problem}{more}.{remedy}")


@dataclass(frozen=True, eq=False)
class _Rows:
    whole: Covariates
    name: str
    rows: np.ndarray

    def __call__(self) -> Any:
        return self.whole.column(self.name)[self.rows]

    def as_levels(self) -> Any:
        """As a file spelt them, if they are from one."""
        spelt = getattr(self.whole.columns[self.name], "as_levels", None)
        return spelt()[self.rows] if spelt else self()


def _is_numeral(cell: Any) -> bool:
    try:
        return bool(np.isfinite(float(cell)))
    except (TypeError, ValueError):
        return False


def quoted(name: str) -> str:
    """As a formula must write it. Within backticks, two of them stand for one."""
    return name if name.isidentifier() else f"`{name.replace('`', '``')}`"


def unknown_column(name: str, names: Sequence[str]) -> DataError:
    by_case = {each.casefold(): each for each in names}
    close = [by_case[each] for each in get_close_matches(name.casefold(), by_case, n=1)]
    close = close or [each for each in names if name in each and not each.isidentifier()]
    hint = f" Did you mean {quoted(close[0])}?" if close else ""
    listed = ", ".join(map(repr, names[:20])) + ", ..." * (len(names) > 20)
    return DataError(f"There is no covariate {name!r}.{hint} The columns at hand: {listed or 'none'}.")


def by_name(pairs: Any) -> dict[str, Any]:
    """Of columns that share a name, none can be used."""
    columns: dict[str, Any] = {}
    for name, column in pairs:
        columns[name] = _Ambiguous(name) if name in columns else column
    return columns


@dataclass(frozen=True)
class _Ambiguous:
    name: str

    def __call__(self) -> Any:
        raise DataError(f"Several columns are named {self.name!r}. Give each a name of its own.")


def as_covariates(given: Any, length: int | None = None) -> Covariates:
    """A DataFrame, a dict of columns, or an array whose columns are named x0, x1 and so on. They are copied."""
    if isinstance(given, Covariates):
        found = given
    elif hasattr(given, "iloc"):
        frame = given.to_frame("x0" if given.name is None else given.name) if given.ndim == 1 else given
        columns = by_name((str(name).strip(), column.array.copy()) for name, column in frame.items())
        found = Covariates(columns, frame.index, "The row with index")
    elif isinstance(given, Mapping):
        found = _of_columns([(str(name), _as_column(str(name), column)) for name, column in given.items()], length)
    else:
        array = numbers("covariates", given, booleans=True)
        if array.ndim not in (1, 2):
            raise DataError(f"covariates must be a DataFrame, a dict or an (n, p) array, not of shape {array.shape}.")
        rows = array.reshape(len(array), -1) if array.size else array.reshape(len(array), 0)
        found = Covariates({f"x{j}": column for j, column in enumerate(rows.T)}, range(len(array)))
    if length not in (None, len(found)):
        raise DataError(f"The covariates have {len(found)} rows, but there are {length} times.")
    if not len(found):
        raise DataError("The covariates have no rows.")
    return found


def _as_column(name: str, given: Any) -> Any:
    if hasattr(given, "iloc") or hasattr(given, "categories"):
        return getattr(given, "array", given).copy()
    if np.ma.isMaskedArray(given) or type(given).__module__.startswith("jax"):
        return numbers(name, given, booleans=True)
    array = np.array(given)
    if array.ndim > 1:
        raise DataError(f"The covariate {name!r} must be one column, but has shape {array.shape}.")
    # NumPy would turn a NaN among words into the word "nan".
    return np.array(given, object) if array.dtype.kind in "US" else array


def _of_columns(columns: list[tuple[str, Any]], length: int | None) -> Covariates:
    """A single value stands for a whole column."""
    lengths = {name: len(column) for name, column in columns if column.ndim}
    if len(set(lengths.values())) > 1:
        raise DataError(f"The covariates differ in length: {lengths}.")
    size = next(iter(lengths.values()), length or 1)
    return Covariates(
        by_name((name, each if each.ndim else np.full(size, each)) for name, each in columns), range(size)
    )
