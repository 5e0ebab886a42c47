"""The record behind a `Regression`, and what it makes of covariates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxlife.covariates.chart import Chart
from jaxlife.covariates.columns import Columns
from jaxlife.covariates.encoding import Encoding, checked_columns, learn
from jaxlife.covariates.terms import Terms
from jaxlife.data.covariates import Covariates, as_covariates
from jaxlife.data.validation import column
from jaxlife.distributions.effects import AFT, PH
from jaxlife.distributions.family import FamilyModel
from jaxlife.distributions.regression import Block, RegressionModel
from jaxlife.errors import DataError, or_error

_COUNTS = ("count", "counts")


class Encoded(NamedTuple):
    """Some rows of covariates as a model sees them. `z` has a row for each coefficient."""

    model: RegressionModel
    encoding: Encoding
    covariates: Covariates
    z: np.ndarray

    def on(self, covariates: Any) -> Encoded:
        """Other rows, with the same levels and knots."""
        return self._replace(covariates=(rows := as_covariates(covariates)), z=self.encoding(rows))

    def repeated(self, count: np.ndarray) -> Encoded:
        if (count % 1).any() or (count < 0).any() or not count.any():
            raise DataError("To list units, counts must be whole numbers that are not negative, and not all 0.")
        rows = np.repeat(np.arange(len(count)), count.astype(int))
        return self._replace(covariates=self.covariates.take(rows), z=self.z[:, rows])

    def as_units(self) -> Encoded:
        """A test plan, with a row for each unit. It may have a column of counts, as data may."""
        named = {*self.encoding.levels, *self.encoding.left_out}
        spare = (name for name in self.covariates.columns if name not in named)
        if (name := next((name for name in spare if name.casefold() in _COUNTS), None)) is None:
            return self
        units = self.repeated(column(name, self.covariates.checked(name, as_levels=False)))
        kept = {other: values for other, values in units.covariates.columns.items() if other != name}
        return units._replace(covariates=replace(units.covariates, columns=kept))

    def chart(self, free: np.ndarray, own: np.ndarray | None = None, count: np.ndarray | None = None) -> Chart:
        """For fitting the `free` coordinates. Raises if their columns are collinear."""
        columns = Columns.of(self.z, np.ones(self.z.shape[1]) if count is None else count)
        chart = Chart(self.model, self.encoding, columns, ~free if own is None else own | ~free, columns.mean)
        chart.require_distinct(free)
        return chart


@dataclass(frozen=True, eq=False)
class Specification:
    face: Any
    base: FamilyModel
    formulas: tuple[Terms, ...]
    functions: Mapping[str, Any]

    @property
    def has_dot(self) -> bool:
        return any(terms.has_dot for terms in self.formulas)

    def encode(self, covariates: Any, rows: int = 1) -> Encoded:
        """`rows` counts the units where there are no covariates, which only a model without terms can do with."""
        covariates = self.given(covariates, rows)
        columns = checked_columns(self.formulas, covariates)
        encoding, z = learn(self.formulas, self.functions, columns, len(covariates), covariates.columns)
        encoding.require_finite(z, covariates)
        return Encoded(self._model(encoding), encoding, covariates, z)

    def encode_together(self, tables: Sequence[Covariates]) -> list[Encoded | DataError]:
        """With one set of levels and knots, so that the coefficients mean the same in all."""
        import pandas as pd

        checked = [or_error(checked_columns, self.formulas, table) for table in tables]
        if not (
            sound := [(table, each) for table, each in zip(tables, checked, strict=True) if isinstance(each, dict)]
        ):
            raise checked[0]
        first = sound[0][1]
        if any(each.keys() != first.keys() for _, each in sound):
            raise DataError("The samples have different covariates, so '.' does not mean the same in all.")
        joined = {name: pd.concat([pd.Series(each[name]) for _, each in sound]).array for name in first}
        everything = sound[0][0].columns
        pooled = Covariates({**everything, **joined}, range(sum(len(table) for table, _ in sound)))
        columns = checked_columns(self.formulas, pooled)
        encoding, z = learn(self.formulas, self.functions, columns, len(pooled), everything)
        model, parts = self._model(encoding), np.split(z, np.cumsum([len(table) for table, _ in sound])[:-1], axis=1)
        found = {
            table: or_error(encoding.require_finite, part, table) or Encoded(model, encoding, table, part)
            for (table, _), part in zip(sound, parts, strict=True)
        }
        return [found.get(table, error) for table, error in zip(tables, checked, strict=True)]

    def given(self, covariates: Any, rows: int) -> Covariates:
        if covariates is not None:
            return as_covariates(covariates)
        if self.face.columns or self.has_dot:
            raise DataError(
                f"{self.face.name} needs covariates, and there are none. Pass a DataFrame that has them, or give "
                "covariates= to jl.Lifetimes or jl.read."
            )
        return Covariates({}, range(rows))

    def _model(self, encoding: Encoding) -> RegressionModel:
        blocks, names = list[Block](), list[str]()
        for terms in self.formulas:
            own = [each.name for each in encoding.coefficients if each.label == terms.label]
            target = terms.label if terms.label in (AFT, PH) else self.base.space.index(terms.label)
            blocks += [Block(target, range(len(names), len(names) + len(own)))] if own else []
            names += own
        if repeated := [name for name in names if names.count(name) > 1 or name in self.base.space.names]:
            raise DataError(f"Two coefficients would be named {repeated[0]!r}. Rename a column or a level.")
        return RegressionModel(self.face, self.base, tuple(blocks), names)
