"""A formula for covariates, checked."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache
from numbers import Integral
from typing import Any, NamedTuple

from jaxlife.covariates.expansion import ArithmeticSignError, Expansion, ResponseError, expand
from jaxlife.covariates.functions import COEFFICIENTS, NoSuchTermError
from jaxlife.covariates.syntax import Factor, pieces_of, tokens_of
from jaxlife.data.covariates import quoted
from jaxlife.errors import as_sentence


class Terms(NamedTuple):
    """The terms of a formula.

    Attributes:
        label: The argument that `text` was given as.
        known: The names of the user's functions and constants, which are no columns.
    """

    label: str
    text: str
    known: frozenset[str]
    has_dot: bool
    expansion: Expansion

    @classmethod
    def of(cls, label: str, text: Any, known: Collection[str]) -> Terms:
        """From a formula, or a list of names."""
        if isinstance(text, list | tuple) and _are_names(text):
            text = " + ".join(quoted(str(name)) for name in text)
        if not isinstance(text, str) or not text.strip():
            raise ValueError(
                f"{label}= takes a formula, such as 'group + log(volts)', not {text!r:.60}. The values go with the "
                "data: in a DataFrame, or as jl.Lifetimes(time, event, covariates=array), whose columns '.' stands for."
            )
        return _parsed(label, text.strip(), frozenset(known), ())

    def over(self, everything: Collection[str]) -> Terms:
        """With these columns in place of a dot."""
        return _parsed(self.label, self.text, self.known, tuple(everything)) if self.has_dot else self

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys(factor for term in self.expansion.terms for factor in term.factors))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for factor in self.factors for name in factor.columns))

    @property
    def argument(self) -> str:
        """For a message."""
        return _argument(self.label, self.text)


def _are_names(given: Sequence[Any]) -> bool:
    """A frame may number its columns. Fractions, or numbers that repeat, are a covariate's values."""
    numbers = [each for each in given if not isinstance(each, str)]
    are_whole = all(isinstance(each, Integral) and not isinstance(each, bool) for each in numbers)
    return bool(given) and are_whole and len(set(numbers)) == len(numbers)


def _argument(label: str, text: str) -> str:
    return f"{label}={text if len(text) <= 200 else text[:200] + '...'!r}"


# Each sample of a batch asks for its columns.
@lru_cache(maxsize=8)
def _parsed(label: str, text: str, known: frozenset[str], everything: tuple[str, ...]) -> Terms:
    argument = _argument(label, text)
    try:
        tokens = tokens_of(text)
        pieces = list(pieces_of(tokens, known, everything))
        if tokens.count("^") > pieces.count("^"):  # within a call, where Python takes it for "exclusive or"
            raise ArithmeticSignError
        expansion = expand(pieces)
    except SyntaxError as error:
        raise ValueError(
            f"{argument} is no formula: {as_sentence(error.msg)} Put a name with spaces or signs in `backticks`."
        ) from None
    except ResponseError:
        raise ValueError(f"{argument} must be the right side alone, with no response and no '|'.") from None
    except ArithmeticSignError:
        raise ValueError(
            f"In {argument}, / and ^ are not arithmetic. Write a quotient as I(1 / x), a power as I(x ** 2), "
            "and b nested in a as a + a:b."
        ) from None
    except NoSuchTermError as error:
        raise error.within(label) from None
    if not expansion.has_intercept:
        raise ValueError(
            f"{argument} leaves out the intercept, for which the family's own parameters stand. "
            "To do without it, hold one of those with fixed=."
        )
    COEFFICIENTS.check(len(expansion.terms), f"{argument}, with {len(expansion.terms):,} terms,")
    return Terms(label, text, known, "." in tokens, expansion)
