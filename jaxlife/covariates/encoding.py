"""From named covariates to the columns of a regression, in the same way for the data and for any later setting."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxlife.covariates.expansion import EXPANSION
from jaxlife.covariates.factors import LEVELS, Memory, Values, evaluate
from jaxlife.covariates.functions import COEFFICIENTS, without_constant
from jaxlife.covariates.layout import Product, products_of
from jaxlife.covariates.readings import Readings
from jaxlife.covariates.syntax import Factor
from jaxlife.covariates.terms import Terms
from jaxlife.data.covariates import NO_ROW_IS_LEFT_OUT, Covariates, quoted
from jaxlife.errors import DataError, DataWarning, as_sentence, or_error, warn_caller

# The rows of the data that are encoded again: one at a time, and together.
_ROWS_ALONE, _ROWS_TOGETHER = 8, 1000


class Coefficient(NamedTuple):
    """`label` is that of its formula."""

    name: str
    label: str
    factors: tuple[Factor, ...]


class Probe(NamedTuple):
    """Some rows of the data, and the columns that they had."""

    frame: Any
    z: np.ndarray

    def differs(self, z: np.ndarray, row: int | slice = slice(None)) -> np.ndarray:
        """By coefficient: whether `z` is not what those rows had."""
        size = np.abs(np.nan_to_num(self.z, posinf=0, neginf=0)).max(axis=1, keepdims=True)
        is_close = np.isclose(z, self.z[:, row].reshape(z.shape), 0, 1e-9 * size + 1e-12, equal_nan=True)
        return ~is_close.all(axis=1)


@dataclass(frozen=True, eq=False)
class Encoding:
    """What the formulas learnt from the data: the levels of each category, the knots of a spline, and so on.

    Attributes:
        functions: Those of the user's that the formulas name.
        levels: By covariate in use: its levels, or None for numbers.
        left_out: The covariates that a dot stood for, and that were subtracted.
        extremes: The rows in which the columns are least and greatest, if a formula has code.
        spread: Rows from across the data, if there are `functions`.
    """

    formulas: tuple[Terms, ...]
    functions: Mapping[str, Any]
    readings: Readings
    levels: dict[str, list[Any] | None]
    left_out: frozenset[str]
    memories: dict[Factor, Memory]
    products: tuple[Product, ...]
    coefficients: tuple[Coefficient, ...]
    extremes: Probe | None = None
    spread: Probe | None = None

    @property
    def has_memory(self) -> bool:
        """Whether other data would have given other columns."""
        return any(self.levels.values()) or any(any(each.calls.values()) for each in self.memories.values())

    @property
    def remedies(self) -> list[str]:
        """By coefficient: what to do if it is collinear with others, where its term shows that."""
        return [max(without_constant(factor.code) for factor in each.factors) for each in self.coefficients]

    def __call__(self, covariates: Covariates) -> np.ndarray:
        """A row for each coefficient, and a column for each row of `covariates`."""
        self.require_unchanged()
        self.readings.warn_of_changes()
        if self._across_rows:
            raise DataError(
                f"The term {self._across_rows} depends on the other rows, so it would mean something else at a new "
                "setting. Use center(x) or scale(x), which remember the data, or write the number itself."
            )
        columns = {}
        for name, levels in self.levels.items():
            columns[name] = column = covariates.checked(name, as_levels=levels is not None)
            if levels is not None:
                columns[name] = _among(levels, name, column, covariates)
            elif column.dtype.kind != "f":
                covariates.reject(np.arange(len(column)) == 0, name, f"must be a number, not {column[0]!r}")
        found = self.columns(_frame(columns, len(covariates)))
        self.require_finite(found, covariates)
        return found

    def columns(self, frame: Any) -> np.ndarray:
        """Of rows whose levels are known. They may not be finite."""
        values = _values(self.formulas, frame, self.functions, self.memories)
        if _coefficients(self.products, values) != self.coefficients:
            raise DataError(
                "A term gives other columns at this setting than it gave for the data, so it depends on the other "
                "rows. For a category, return its levels and not their dummies."
            )
        return _columns(self.products, values, len(frame))

    def require_unchanged(self) -> None:
        """Raise if one of the user's functions is no longer the one that the coefficients belong to."""
        if self.spread is None:
            return
        z = or_error(self.columns, self.spread.frame)
        if isinstance(z, DataError):
            change = f"The formulas no longer give what they gave for the data ({z})"
        elif (differs := self.spread.differs(z)).any():
            change = f"The term {self.coefficients[differs.argmax()].name} no longer gives what it gave for the data."
        else:
            return
        raise DataError(
            f"{change} A function of yours, or a value that it reads, has changed since, or it is random. "
            "Restore it, or fit or make the model again."
        )

    @cached_property
    def _across_rows(self) -> str:
        """A term, such as x - x.mean(), that a row alone does not give back."""
        if self.extremes is None:
            return ""
        for row in range(len(self.extremes.frame)):
            alone = self.columns(self.extremes.frame.iloc[[row]].reset_index(drop=True))
            if (differs := self.extremes.differs(alone, row)).any():
                return self.coefficients[differs.argmax()].name
        return ""

    def require_finite(self, z: np.ndarray, covariates: Covariates) -> None:
        if (is_finite := np.isfinite(z)).all():
            return
        row, j = np.argwhere(~is_finite.T)[0]
        name, _, factors = self.coefficients[j]
        given = (each for each in self.levels if any(each in factor.columns for factor in factors))
        values = ", ".join(f"{quoted(each)} = {covariates.column(each)[row]}" for each in given)
        if np.isnan(z[j, row]) and any(self.memories[each].category and not each.is_column for each in factors):
            term = ":".join([self.coefficients[j].label, *(factor.name for factor in factors)])
            raise DataError(f"{covariates.row(row)}: the term {term} is missing, at {values}. {NO_ROW_IS_LEFT_OUT}")
        raise DataError(f"{covariates.row(row)}: the term {name} is {z[j, row]}, at {values}.")


def checked_columns(formulas: Sequence[Terms], covariates: Covariates) -> dict[str, Any]:
    """Those that the formulas use."""
    everything = list(covariates.columns) if any(terms.has_dot for terms in formulas) else None
    if everything == []:
        raise DataError("'.' stands for all the covariates, and there are none.")
    EXPANSION.check(len(everything or ()), "'.', which stands for all the covariates,")
    names, as_levels = [], set[str]()
    for terms in formulas:
        whole = terms.over(everything or ())
        names += [*terms.columns, *whole.columns]
        as_levels.update(*(factor.levels for factor in whole.factors))
    return {name: covariates.checked(name, as_levels=name in as_levels) for name in dict.fromkeys(names)}


def learn(
    formulas: tuple[Terms, ...],
    functions: Mapping[str, Any],
    columns: dict[str, Any],
    rows: int,
    everything: Collection[str],
) -> tuple[Encoding, np.ndarray]:
    """From `checked_columns`, and the names that a dot stands for. The columns that it makes may not be finite."""
    formulas = tuple(terms.over(everything) for terms in formulas)
    memories = {factor: Memory() for terms in formulas for factor in terms.factors}
    levels, columns = _with_levels(columns, {name for factor in memories for name in factor.levels})
    frame = _frame(columns, rows)
    words = {word for factor in memories for word in re.findall(r"\w+", factor.code)}
    functions = {name: value for name, value in functions.items() if name in words}
    readings = Readings(functions)
    values = _values(formulas, frame, functions, memories)
    readings.forget_changes()
    products = tuple(product for terms in formulas for product in products_of(terms, values))
    count = sum(product.width(values) for product in products)
    COEFFICIENTS.check(count, f"The model, with {count:,} coefficients,")
    _warn(formulas, memories, values)

    left_out = frozenset(everything if any(terms.has_dot for terms in formulas) else ()).difference(levels)
    coefficients = _coefficients(products, values)
    encoding = Encoding(formulas, functions, readings, levels, left_out, memories, products, coefficients)
    z = _columns(products, values, rows)
    if all(factor.is_column for factor in memories):
        return encoding, z
    extremes = np.unique([z.argmin(axis=1), z.argmax(axis=1)])
    chosen = extremes[:: -(-len(extremes) // _ROWS_ALONE)]
    encoding = replace(encoding, extremes=Probe(frame.iloc[chosen].copy(), z[:, chosen]))
    return replace(encoding, spread=_spread(encoding, frame, z, extremes) if functions else None), z


def _spread(encoding: Encoding, frame: Any, z: np.ndarray, extremes: np.ndarray) -> Probe | None:
    """None if a part of the data cannot be encoded, for then no setting can."""
    if len(frame) <= _ROWS_TOGETHER:
        return Probe(frame.copy(), z)
    chosen = np.union1d(extremes, np.linspace(0, len(frame) - 1, _ROWS_TOGETHER).astype(int))
    part = frame.iloc[chosen].reset_index(drop=True)
    found = or_error(encoding.columns, part)
    return None if isinstance(found, DataError) else Probe(part, found)


def _with_levels(columns: dict[str, Any], as_levels: set[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The levels of each column, or None for numbers; and the columns, with text as categories."""
    import pandas as pd

    levels: dict[str, Any] = dict.fromkeys(columns)
    columns = dict(columns)
    for name, column in columns.items():
        is_numeric = column.dtype.kind in "fiub"
        if is_numeric and name not in as_levels:
            continue
        categories = pd.Categorical(column).remove_unused_categories()
        count = len(categories.categories)
        LEVELS.check(count, f"The covariate {name!r}, with {count:,} levels,")
        levels[name], columns[name] = categories.categories.tolist(), column if is_numeric else categories
        if count == 1:
            raise DataError(
                f"The covariate {name!r} is {levels[name][0]!r} in every row, so its effect cannot be told."
            )
    return levels, columns


def _values(
    formulas: Sequence[Terms], frame: Any, functions: Mapping[str, Any], memories: Mapping[Factor, Memory]
) -> dict[Factor, Values]:
    values: dict[Factor, Values] = {}
    fewest = 0
    for terms in formulas:
        for factor in (factor for factor in terms.factors if factor not in values):
            try:
                with np.errstate(all="ignore"):
                    values[factor] = evaluate(factor, frame, functions, memories[factor])
            except Exception as error:  # a formula is code, and can raise anything
                said = str(error).partition(" They are being")[0]
                raise DataError(f"{terms.argument} cannot be worked out: {as_sentence(said)}") from error
            # However the factors are crossed, each adds at least this many coefficients.
            fewest += max(0, len(values[factor].full.names) - 2)
            COEFFICIENTS.check(fewest, terms.argument)
    return values


def _coefficients(products: Sequence[Product], values: Mapping[Factor, Values]) -> tuple[Coefficient, ...]:
    """Where a column such as `a:b` is named like another term, backticks tell them apart."""
    counts = Counter(name for product in products for name in product.names(values))
    return tuple(
        Coefficient(plain if counts[plain] == 1 else in_backticks, product.label, tuple(product.is_reduced))
        for product in products
        for plain, in_backticks in zip(product.names(values), product.names(values, in_backticks=True), strict=True)
    )


def _columns(products: Sequence[Product], values: Mapping[Factor, Values], rows: int) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.concatenate([np.zeros((0, rows)), *(product.columns(values) for product in products)])


def _warn(formulas: Sequence[Terms], memories: Mapping[Factor, Memory], values: Mapping[Factor, Values]) -> None:
    for terms in formulas:
        # A category has no square.
        for factor in (each for each in terms.expansion.repeated if each in values and values[each].full.codes is None):
            x = quoted(factor.name) if factor.is_column else factor.name
            warn_caller(
                f"In {terms.argument}, * and : cross terms, and {x} crossed with itself is just {x}. Write a square as "
                f"I({x}**2).",
                DataWarning,
            )
    for terms in (terms for terms in formulas if terms.expansion.absent):
        warn_caller(
            f"In {terms.argument}, a minus sign removes a term, and there is no term {terms.expansion.absent[0]} to "
            "remove. Write a difference as I(a - b).",
            DataWarning,
        )
    for doubt in dict.fromkeys(doubt for memory in memories.values() for doubt in memory.doubts if doubt):
        warn_caller(doubt, DataWarning)


def _frame(columns: dict[str, Any], rows: int) -> Any:
    import pandas as pd

    return pd.DataFrame(columns, index=range(rows), copy=False)


def _among(levels: list[Any], name: str, column: Any, covariates: Covariates) -> Any:
    import pandas as pd

    values, is_text = np.asarray(column, object), all(isinstance(level, str) for level in levels)
    places = {level: place for place, level in enumerate(levels)}
    codes = np.array([places.get(value, -1) for value in (map(str, values) if is_text else values)])
    if (codes < 0).any():
        known = ", ".join(map(repr, levels[:20])) + ", ..." * (len(levels) > 20)
        covariates.reject(
            codes < 0, name, f"has the unknown level {values[codes.argmin()]!r}", f" Its levels: {known}."
        )
    return column if column.dtype.kind in "fiub" and not is_text else pd.Categorical.from_codes(codes, levels)
