"""The values of one factor in some rows, as named columns of numbers."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxlife.covariates.alignment import Aligner
from jaxlife.covariates.functions import check_size, library
from jaxlife.covariates.syntax import Factor, alias
from jaxlife.covariates.temperature import arrhenius, doubt_about_scale
from jaxlife.errors import DataError
from jaxlife.limits import Limit

LEVELS = Limit(200, "levels of a category", "That is too many for a coefficient each: merge some.", DataError)


@dataclass
class Memory:
    """What a factor learns from the data.

    Attributes:
        calls: The state of each call such as center(x), by the function and the number of its earlier calls.
        category: formulaic's record of the levels.
        by_index: Which of its Series are matched to the rows by their index.
        doubts: Warnings about the data.
    """

    calls: dict[tuple[str, int], dict[str, Any]] = field(default_factory=dict)
    category: dict[str, Any] = field(default_factory=dict)
    by_index: dict[int, bool] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    is_learnt: bool = False


class Coding(NamedTuple):
    """`table` has a row for each name. Its columns are the rows of the data, or the levels that `codes` point to."""

    names: list[str]
    table: np.ndarray
    codes: np.ndarray | None = None

    def columns(self) -> np.ndarray:
        """NaN where a level is missing."""
        if self.codes is None:
            return self.table
        return np.pad(self.table, ((0, 0), (0, 1)), constant_values=np.nan)[:, self.codes]


class Values(NamedTuple):
    """If the `full` columns add up to the intercept, as a category's do, the `reduced` ones leave that out."""

    full: Coding
    reduced: Coding | None = None


def evaluate(factor: Factor, frame: Any, functions: Mapping[str, Any], memory: Memory) -> Values:
    """`frame` has the factor's columns. The first call fills `memory`, and later ones follow it."""
    found = frame[factor.name] if factor.is_column else _run(factor, frame, functions, memory)
    if found is None:
        raise ValueError(f"{factor.name} returns nothing")
    metadata, plain = getattr(found, "__formulaic_metadata__", None), getattr(found, "__wrapped__", found)
    if getattr(metadata, "encoder", None) or _is_category(plain):
        values = _category(factor.name, found, len(frame), memory)
    else:
        values = _numbers(factor.name, plain, metadata, len(frame))
    memory.is_learnt = True
    return values


def _run(factor: Factor, frame: Any, functions: Mapping[str, Any], memory: Memory) -> Any:
    # Copies, since a function may change its argument in place.
    columns = {alias(j): frame[name].copy() for j, name in enumerate(factor.columns)}
    code, earlier = compile(factor.code, "<formula>", "eval"), Counter[str]()
    aligned = Aligner([frame[name] for name in factor.columns], len(frame), memory.by_index)

    def call(name: str, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        if name not in functions:
            check_size(name, arguments, keywords)
            arguments, keywords = tuple(map(aligned, arguments)), aligned(keywords)  # these go by position
        if getattr(function, "__is_stateful_transform__", False):
            keywords["_state"] = memory.calls.setdefault((name, earlier[name]), {})
            earlier[name] += 1
        found = function(*arguments, **keywords)
        if function is arrhenius and not memory.is_learnt:
            degrees = arguments[0] if arguments else keywords["celsius"]
            column = next((each.name for each in columns.values() if each is degrees), "")
            memory.doubts.append(doubt_about_scale(column, *arguments, **keywords))
        return found

    def watched(name: str, value: Any) -> Any:
        is_function = callable(value) and not isinstance(value, type) and name not in functions
        is_stateful = getattr(value, "__is_stateful_transform__", False)
        return partial(call, name, value) if is_function or is_stateful else value

    names = {name: watched(name, value) for name, value in {**library(), **functions}.items()}
    return aligned(eval(code, names | columns))


def _is_category(values: Any) -> bool:
    import pandas as pd

    if isinstance(values, pd.Series | pd.Categorical):
        return values.dtype.kind in "OSUT"
    if isinstance(values, list | np.ndarray | pd.Index | pd.api.extensions.ExtensionArray) and np.ndim(values) == 1:
        return np.asarray(values).dtype.kind in "OUT" and any(isinstance(cell, str) for cell in values)
    return False


def _category(name: str, values: Any, rows: int, memory: Memory) -> Values:
    """formulaic codes the distinct levels, under the contrasts that C() was given."""
    import pandas as pd
    from formulaic import ModelSpec
    from formulaic.errors import DataMismatchWarning

    if not getattr(getattr(values, "__formulaic_metadata__", None), "encoder", None):
        values = library()["C"](values)
    metadata, cells = values.__formulaic_metadata__, values.__wrapped__
    _require_rows(name, np.shape(cells), rows)
    if np.ma.isMaskedArray(cells):
        cells = np.where(np.ma.getmaskarray(cells), None, cells)  # type: ignore[call-overload]
    codes, levels = pd.factorize(pd.Series(cells))
    count = len(getattr(levels, "categories", levels))
    LEVELS.check(count, f"{name}, with {count:,} levels,")
    if not len(levels) and not memory.is_learnt:
        raise ValueError(f"{name} is missing in every row")

    def coding(is_reduced: bool) -> Coding:
        with warnings.catch_warnings(action="error", category=DataMismatchWarning):
            table = metadata.encoder(
                pd.Series(levels),
                reduced_rank=is_reduced,
                drop_rows=[],
                encoder_state=memory.category,
                model_spec=ModelSpec(formula=[], output="numpy"),
            )
        coded, table = table.__formulaic_metadata__, np.asarray(table.__wrapped__, float).T
        labels = coded.column_names or range(len(table))
        return Coding([coded.format.format(name=name, field=label) for label in labels], table, codes)

    return Values(coding(False), coding(True) if metadata.spans_intercept else None)


def _numbers(name: str, values: Any, metadata: Any, rows: int) -> Values:
    if not isinstance(values, Mapping) and np.ndim(values) < 2:
        return Values(Coding([name], _column(name, values, rows)[None]))
    if isinstance(values, Mapping) or hasattr(values, "iloc"):
        parts = list(values.items())
    else:
        array = np.asanyarray(values)
        labels = getattr(metadata, "column_names", None) or range(array.shape[1])
        parts = list(zip(labels, np.moveaxis(array, 1, 0), strict=True))
    names = [getattr(metadata, "format", "{name}[{field}]").format(name=name, field=label) for label, _ in parts]
    full = Coding(names, np.array([_column(name, part, rows) for _, part in parts]).reshape(len(parts), rows))
    if not getattr(metadata, "spans_intercept", False):
        return Values(full)
    kept = [j for j, (label, _) in enumerate(parts) if label != metadata.drop_field]
    return Values(full, Coding([names[j] for j in kept], full.table[kept]))


def _column(name: str, values: Any, rows: int) -> np.ndarray:
    """Floats, with NaN for whatever is missing. One number stands for a whole column."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} gives complex numbers")
    if hasattr(values, "to_numpy"):
        values = values.to_numpy(float, na_value=np.nan)
    column: np.ndarray = np.ma.filled(np.ma.asarray(values, float), np.nan)
    _require_rows(name, column.shape or (rows,), rows)
    return np.broadcast_to(column, rows)


def _require_rows(name: str, shape: tuple[int, ...], rows: int) -> None:
    if shape != (rows,):
        raise ValueError(f"{name} must give one value for each of the {rows} rows, but gives the shape {shape}")
