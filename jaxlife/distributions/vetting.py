"""Refusing to answer from a typed formula where one of its flaws would make the answer wrong."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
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
from jaxlife.runtime.owners import remembered

_is_on = ContextVar("vetting", default=True)
# Of many parameter values at once, this many are looked at, evenly spread.
_MOST_VALUES = 64
# A larger share at the start of the support puts a kink in Q that the rule for moments cannot follow.
_LARGEST_ATOM = 0.01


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


@remembered
def flaws_at(typed: Typed, u: tuple[float, ...], with_cdf: bool = True) -> list[Flaw]:
    row = np.array([u])
    return examine(typed, row, find_centres(typed, row), with_cdf=with_cdf)[0] if np.isfinite(row).all() else []


def objection(parts: Sequence[Part], u: np.ndarray, form: str, argument: Any = None) -> tuple[int, str] | None:
    """The first row of u, counted flat, at which a form cannot be trusted, and why. Rows and `argument` broadcast.

    `form` is "logpdf", "loghazard" or "tails" at times, "quantile" at probabilities, "sample" or "moments". Two are
    of the quicker rule: "draws", in a simulation that sees no time beyond `argument`, and "any".
    """
    flat = u.reshape(-1, u.shape[-1])
    owner, values = np.broadcast_arrays(
        np.arange(len(flat)).reshape(u.shape[:-1]), np.inf if argument is None else argument
    )
    for part in parts:
        typed, is_whole = part.typed if form in ("draws", "any") else part.precise, len(part.typed.space) == u.shape[-1]
        needs_cdf = not is_whole or form != ("loghazard" if typed.integrand == "hazard" else "logpdf")
        for row in np.unique(np.linspace(0, len(flat) - 1, min(len(flat), _MOST_VALUES)).astype(int)):
            own = part.own(flat[row])
            for flaw in flaws_at(typed, tuple(own), needs_cdf):
                if text := _matters(flaw, part, own, form, values[owner == row], is_whole):
                    return int(row), text
    return None


def _matters(flaw: Flaw, part: Part, u: np.ndarray, form: str, values: np.ndarray, is_whole: bool) -> str | None:
    typed = part.typed
    if flaw.kind is Kind.IMPROPER or form == "any":
        return flaw.text
    if form in ("draws", "sample", "moments"):
        return flaw.text if _spoils_the_whole(flaw, part, form, values.max()) else None
    if form == "quantile":
        low, high = flaw.shares if is_whole or not (part.of_time or flaw.is_remote) else (0, 1)
        touched = ((values >= low) & (values <= high) & (values > 0) & (values < 1)).any()
        return flaw.text if touched and flaw.kind is not Kind.OUTSIDE and (is_whole or not flaw.is_remote) else None
    is_endless = np.isposinf(values).any() and flaw.span[1] == np.inf
    if flaw.kind is Kind.SHORT:
        is_needed = is_endless if typed.has_closed_cdf else form != "logpdf" or not is_whole
        return flaw.text if is_needed else None
    if not part.of_time:
        return None if flaw.is_remote else flaw.text
    s = typed.support.unconstrained(values[typed.support.contains(values)])
    within = (s >= flaw.span[0]) & (s <= flaw.span[1])
    if flaw.kind is not Kind.OUTSIDE:
        return flaw.text if within.any() or (is_endless and not flaw.is_remote) else None
    if not (s := s[~within]).size:
        return None
    cdf = evaluate(typed, "cdf", u[None], s[None])[0]
    excess = np.nan_to_num(np.abs(cdf - 0.5) - 0.5, nan=float(form == "tails"))
    return leaves_range(cdf[excess.argmax()], typed.x(s[excess.argmax()])) if excess.max() > ACCURACY else None


def _spoils_the_whole(flaw: Flaw, part: Part, form: str, horizon: float) -> bool:
    """Between the points at which it passes 0 and 1, a rising CDF is a distribution."""
    if flaw.kind is Kind.OUTSIDE or flaw.is_remote or flaw.size < FIT_ACCURACY:
        return False
    if flaw.span == (-np.inf, -np.inf):  # those units fail at once
        return form == "moments" and flaw.size > _LARGEST_ATOM
    if not part.of_time:
        return flaw.kind is not Kind.SHORT or horizon == np.inf
    return horizon >= part.typed.support.high or flaw.span[0] < part.typed.support.unconstrained(horizon)
