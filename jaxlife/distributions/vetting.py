"""Refusing to answer from a typed formula where one of its flaws would make the answer wrong."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.distributions.soundness import (
    ACCURACY,
    FIT_ACCURACY,
    Flaw,
    Kind,
    Typed,
    evaluate,
    examine,
    find_centres,
    leaves_range,
)
from jaxlife.formulas.forms import derive
from jaxlife.formulas.formula import Formula
from jaxlife.numerics.constraints import Constraint

_is_on = ContextVar("vetting", default=True)
# Of many parameter values at once, this many are looked at, evenly spread.
_MOST_VALUES = 64


class Part(NamedTuple):
    """The typed formulas within a model, whose parameters begin at `first`. A generator's are not `of_time`.

    `precise` differs from `typed` only in having a finer rule of quadrature.
    """

    typed: Typed
    precise: Typed
    first: int = 0
    of_time: bool = True

    @classmethod
    def of(cls, space: ParameterSpace, support: Constraint, formulas: Mapping[str, Formula]) -> Part:
        typed = Typed(space, support, derive(formulas, support, may_level_off=True), formulas)
        if typed.has_closed_cdf:
            return cls(typed, typed)
        return cls(replace(typed, accuracy=FIT_ACCURACY), replace(typed, forms=derive(formulas, support, nodes=36)))

    def own(self, u: np.ndarray) -> np.ndarray:
        return u[..., self.first : self.first + len(self.typed.space)]


@contextmanager
def unvetted() -> Iterator[None]:
    """For code that looks into flaws, or that draws a curve past them."""
    token = _is_on.set(False)
    try:
        yield
    finally:
        _is_on.reset(token)


def is_on() -> bool:
    return _is_on.get()


@lru_cache(maxsize=1024)
def flaws_at(typed: Typed, u: tuple[float, ...], with_cdf: bool = True) -> list[Flaw]:
    row = np.array([u])
    return examine(typed, row, find_centres(typed, row), with_cdf=with_cdf)[0] if np.isfinite(row).all() else []


def objection(parts: Sequence[Part], u: np.ndarray, form: str, argument: Any) -> tuple[int, str] | None:
    """The first row of u at which a form cannot be trusted, and why.

    `form` is "logpdf", "loghazard" or "tails" at times, "quantile" at probabilities, "sample" or "moments".
    "draws" are those of a simulation, and they and "any" are of the quicker rule.
    """
    for part in parts:
        for row in np.unique(np.linspace(0, len(u) - 1, min(len(u), _MOST_VALUES)).astype(int)):
            own, typed = part.own(u[row]), part.typed if form in ("draws", "any") else part.precise
            needs_cdf = form != "logpdf" or typed.integrand == "hazard" or len(own) < u.shape[1]
            for flaw in flaws_at(typed, tuple(own), needs_cdf):
                if text := _matters(flaw, part, own, form, argument, is_whole=len(own) == u.shape[1]):
                    return int(row), text
    return None


def _matters(flaw: Flaw, part: Part, u: np.ndarray, form: str, argument: Any, is_whole: bool) -> str | None:
    typed, is_atom = part.typed, flaw.kind is Kind.SHORT and part.typed.has_closed_cdf
    if flaw.kind is Kind.IMPROPER or not part.of_time or form == "any":
        return flaw.text
    if form in ("draws", "sample", "moments"):
        # Between the points at which it passes 0 and 1, a rising CDF is a distribution. A draw below the support is 0.
        return None if flaw.kind is Kind.OUTSIDE or flaw.is_remote or (is_atom and form != "moments") else flaw.text
    values = np.ravel(argument)
    if form == "quantile":
        low, high = flaw.shares if is_whole else (0, 1)
        return flaw.text if flaw.kind is not Kind.OUTSIDE and ((values >= low) & (values <= high)).any() else None
    s = typed.support.unconstrained(values[typed.support.contains(values)])
    if flaw.kind is Kind.OUTSIDE:
        if not s.size:
            return None
        cdf = evaluate(typed, "cdf", u[None], s[None])[0]
        worst = np.argmax(np.nan_to_num(np.abs(cdf - 0.5)))
        return leaves_range(cdf[worst], typed.x(s[worst])) if abs(cdf[worst] - 0.5) > 0.5 + ACCURACY else None
    if flaw.kind is Kind.SHORT and (is_atom or (form == "logpdf" and is_whole)):
        return None
    touched = ((s >= flaw.span[0]) & (s <= flaw.span[1])).any() or (
        np.isposinf(values).any() and flaw.span[1] == np.inf
    )
    return flaw.text if touched else None
