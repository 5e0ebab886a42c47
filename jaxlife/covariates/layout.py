"""Which products of its factors' columns a formula has, so that none repeats what earlier terms span.

A category spans the intercept. So a:b spans a, b and the intercept too, and gets columns for whichever of those
no earlier term has. The columns and their order are those of formulaic.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxlife.covariates.factors import Coding, Values
from jaxlife.covariates.functions import COEFFICIENTS
from jaxlife.covariates.syntax import Factor
from jaxlife.covariates.terms import Terms
from jaxlife.data.covariates import quoted
from jaxlife.errors import DataError

# Factors in order, and whether each is taken in its reduced coding.
_Choice = dict[Factor, bool]


class Product(NamedTuple):
    """Some columns of one term: each column of one factor times each of the others, the first varying fastest."""

    label: str
    is_reduced: _Choice
    multiple: float

    def codings(self, values: Mapping[Factor, Values]) -> list[Coding]:
        each = self.is_reduced.items()
        return [(is_reduced and values[factor].reduced) or values[factor].full for factor, is_reduced in each]

    def width(self, values: Mapping[Factor, Values]) -> int:
        return math.prod(len(coding.names) for coding in self.codings(values))

    def names(self, values: Mapping[Factor, Values], in_backticks: bool = False) -> list[str]:
        """Of the coefficients. With `in_backticks`, a column's name is written as in a formula."""
        parts = [
            [quoted(factor.name) + name.removeprefix(factor.name) for name in coding.names]
            if in_backticks and factor.is_column
            else coding.names
            for factor, coding in zip(self.is_reduced, self.codings(values), strict=True)
        ]
        return [":".join([self.label, *names[::-1]]) for names in itertools.product(*parts[::-1])]

    def columns(self, values: Mapping[Factor, Values]) -> np.ndarray:
        found, *others = (coding.columns() for coding in self.codings(values))
        for other in others:
            found = (other[:, None] * found).reshape(-1, found.shape[1])
        return found if self.multiple == 1 else self.multiple * found


def products_of(terms: Terms, values: Mapping[Factor, Values]) -> Iterator[Product]:
    """No column is made here, so that their number can be checked first."""
    spanned: set[frozenset[Factor]] = {frozenset()}
    for term in terms.expansion.terms:
        categories = [factor for factor in term.factors if values[factor].reduced]
        COEFFICIENTS.check(2 ** len(categories) - 1, terms.argument)
        fresh = []
        for is_kept in itertools.product([True, False], repeat=len(categories)):
            left_out = {factor for factor, keep in zip(categories, is_kept, strict=True) if not keep}
            choice = {factor: factor in categories for factor in term.factors if factor not in left_out}
            if frozenset(choice) not in spanned:
                spanned.add(frozenset(choice))
                fresh.append(choice)
        COEFFICIENTS.check(len(spanned) - 1, terms.argument)
        products = [Product(terms.label, choice, term.multiple) for choice in _merged(fresh)]
        if not any(product.width(values) for product in products):
            raise DataError(
                f"The term {':'.join(factor.name for factor in term.factors)} of {terms.argument} gives no column, as "
                "a category with one level does, so its effect cannot be told. Leave it out."
            )
        yield from products


def _merged(choices: list[_Choice]) -> list[_Choice]:
    """x, and x times a reduced category, become x times the full category."""
    kept: list[_Choice] = []
    for choice in sorted(choices, key=len):
        for smaller in kept:
            added = [factor for factor in choice if factor not in smaller]
            if smaller.items() < choice.items() and len(added) == 1 and choice[added[0]]:
                kept = _merged([*(each for each in kept if each is not smaller), choice | {added[0]: False}])
                break
        else:
            kept.append(choice)
    return kept
