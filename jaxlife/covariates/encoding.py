"""From named covariates to the columns of a regression, in the same way for the data and for any later setting."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxlife.covariates.terms import Terms, arrhenius
from jaxlife.data.covariates import Covariates, quoted
from jaxlife.errors import DataError, as_sentence

# The solver's work grows with the cube of the number of coefficients.
MOST_COEFFICIENTS = 200


@dataclass(frozen=True, eq=False)
class Encoding:
    """What the formulas learnt from the data: the levels of each category, the knots of a spline, and so on."""

    formulas: tuple[Terms, ...]
    functions: Mapping[str, Any]
    # By covariate: its levels, or None for numbers.
    levels: dict[str, list[Any] | None]
    specs: tuple[Any, ...]
    # A few rows of the data, and the columns that they had there.
    known: tuple[Any, np.ndarray] | None = None

    @property
    def names(self) -> list[list[str]]:
        """Of each formula's coefficients."""
        each = zip(self.formulas, self.specs, strict=True)
        return [[f"{terms.label}:{name}" for name in spec.column_names[1:]] for terms, spec in each]

    @property
    def has_memory(self) -> bool:
        """Whether other data would have given other columns."""
        return any(self.levels.values()) or any(spec.transform_state for spec in self.specs)

    def __call__(self, covariates: Covariates) -> np.ndarray:
        """A row for each coefficient, and a column for each row of `covariates`."""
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
        found = self.evaluated(_frame(columns, len(covariates)), self.specs)[0]
        self.require_finite(found, covariates)
        return found

    @cached_property
    def _across_rows(self) -> str:
        """A term, such as x - x.mean(), that a row alone does not give back."""
        frame, z = self.known or ((), np.zeros((0, 0)))
        for row, wanted in enumerate(z.T):
            alone = self.evaluated(frame.iloc[[row]], self.specs)[0][:, 0]  # type: ignore[union-attr]
            if (differs := ~(np.abs(alone - wanted) <= 1e-9 * np.abs(z).max(axis=1) + 1e-12)).any():
                return [name for names in self.names for name in names][differs.argmax()]
        return ""

    def evaluated(self, frame: Any, recipes: Sequence[Any]) -> tuple[np.ndarray, tuple[Any, ...]]:
        from formulaic.errors import DataMismatchWarning

        context, matrices = {"arrhenius": arrhenius, "sqrt": np.sqrt, **self.functions}, []
        for terms, recipe in zip(self.formulas, recipes, strict=True):
            try:
                with np.errstate(all="ignore"), warnings.catch_warnings(action="error", category=DataMismatchWarning):
                    matrices.append(recipe.get_model_matrix(frame, context=context, output="numpy", na_action="ignore"))
            except Exception as error:  # a formula is code, and can raise anything
                said = str(error.__cause__ or error).partition(" They are being")[0]
                raise DataError(f"{terms.label}={terms.text!r} cannot be worked out: {as_sentence(said)}") from error
        blocks = [np.asarray(matrix, float).T[1:] for matrix in matrices]
        z = blocks[0] if len(blocks) == 1 else np.concatenate([np.zeros((0, len(frame))), *blocks])
        return z, tuple(matrix.model_spec for matrix in matrices)

    def require_finite(self, z: np.ndarray, covariates: Covariates) -> None:
        if not (is_finite := np.isfinite(z)).all():
            row, j = np.argwhere(~is_finite.T)[0]
            name = [name for names in self.names for name in names][j]
            given = (each for each in self.levels if each in name)
            values = ", ".join(f"{quoted(each)} = {covariates.column(each)[row]}" for each in given)
            raise DataError(f"{covariates.row(row)}: the term {name} is {z[j, row]}, at {values}.")


def checked_columns(formulas: Sequence[Terms], covariates: Covariates) -> dict[str, Any]:
    """Those that the formulas use."""
    names = [name for terms in formulas for name in (*terms.columns, *(covariates.columns if terms.has_dot else ()))]
    if any(terms.has_dot for terms in formulas) and not covariates.columns:
        raise DataError("'.' stands for all the covariates, and there are none.")
    as_levels = {name for terms in formulas for name in terms.levels}
    return {name: covariates.checked(name, as_levels=name in as_levels) for name in dict.fromkeys(names)}


def learn(
    formulas: tuple[Terms, ...], functions: Mapping[str, Callable], columns: dict[str, Any], rows: int
) -> tuple[Encoding, np.ndarray]:
    """From `checked_columns`. The columns that it makes of them may not be finite."""
    import pandas as pd

    as_levels, columns = {name for terms in formulas for name in terms.levels}, dict(columns)
    levels: dict[str, Any] = {}
    for name, column in columns.items():
        is_numeric = column.dtype.kind in "fiub"
        if is_numeric and name not in as_levels:
            levels[name] = None
            continue
        categories = pd.Categorical(column).remove_unused_categories()
        levels[name], columns[name] = categories.categories.tolist(), column if is_numeric else categories
        if not 1 < len(categories.categories) <= MOST_COEFFICIENTS:
            problem = f"has {len(categories.categories):,} levels, too many for a coefficient each"
            if len(categories.categories) == 1:
                problem = f"is {levels[name][0]!r} in every row, so its effect cannot be told"
            raise DataError(f"The covariate {name!r} {problem}.")
    blank = Encoding(formulas, functions, levels, ())
    z, specs = blank.evaluated(frame := _frame(columns, rows), [terms.parsed(list(columns)) for terms in formulas])
    if len(z) > MOST_COEFFICIENTS:
        raise DataError(f"The formulas have {len(z):,} coefficients, and the limit is {MOST_COEFFICIENTS}.")
    known = None
    if len(z) and any("(" in terms.text or "{" in terms.text for terms in formulas):
        extremes = np.unique([z.argmin(axis=1), z.argmax(axis=1)])
        chosen = extremes[:: -(-len(extremes) // 8)]
        known = frame.iloc[chosen].copy(), z[:, chosen]
    return Encoding(formulas, functions, levels, specs, known), z


def _frame(columns: dict[str, Any], rows: int) -> Any:
    import pandas as pd

    return pd.DataFrame(columns, index=range(rows), copy=False)


def _among(levels: list[Any], name: str, column: Any, covariates: Covariates) -> Any:
    import pandas as pd

    values, is_text = np.asarray(column, object), all(isinstance(level, str) for level in levels)
    codes = pd.Index(levels, dtype=object).get_indexer(values.astype(str).astype(object) if is_text else values)
    if (codes < 0).any():
        known = ", ".join(map(repr, levels[:20])) + ", ..." * (len(levels) > 20)
        covariates.reject(
            codes < 0, name, f"has the unknown level {values[codes.argmin()]!r}", f" Its levels: {known}."
        )
    return column if column.dtype.kind in "fiub" and not is_text else pd.Categorical.from_codes(codes, levels)
