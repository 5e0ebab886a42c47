"""Arithmetic that remembers how each number was made, so that its log and complement stay exact.

A formula such as `(1 - exp(-(x / scale) ** shape)) ** power` loses every digit in both tails when
it is evaluated as typed. Evaluated on Terms, it yields the log-space code that one would write by
hand. Every rule is an identity; signs are used only where they are known for certain.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxlife.numerics import logspace
from jaxlife.numerics.points import Point, log_of, log_pair

Result = TypeVar("Result")


class _lazy(Generic[Result]):
    """`cached_property` without Python 3.11's locks, on which two threads that trace at once can deadlock."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self.compute = compute

    def __get__(self, term: Any, owner: Any = None) -> Result:
        result = term.__dict__[self.compute.__name__] = self.compute(term)
        return result


class Term:
    """A scalar whose value, log and complement (one minus it) are each computed when first needed."""

    constant: float | None = None
    negated: Term | None = None  # self == -negated
    exponent: Term | None = None  # self == exp(exponent)
    summands: tuple[Term, ...] = ()
    addends: tuple[Term, Term] | None = None  # the summands, if both are positive
    is_remainder = False  # self was written as 1 - something
    has_free_log = False  # self is a time or a parameter that came with its log

    def __init__(
        self,
        value: Callable[[], Any],
        log: Callable[[], Array] | None = None,
        complement: Callable[[], Term] | None = None,
        *,
        positive: bool = False,
    ) -> None:
        self._value, self._log, self._complement, self.positive = value, log, complement, positive

    @_lazy
    def value(self) -> Array:
        return self._value()

    @_lazy
    def log(self) -> Array:
        """NaN where the value is negative."""
        return logspace.log(self.value) if self._log is None else self._log()

    @_lazy
    def complement(self) -> Term:
        result = _plain_complement(self) if self._complement is None else self._complement()
        result.__dict__.setdefault("complement", self)
        result.is_remainder = self.exponent is not None
        return result

    @property
    def negative(self) -> bool:
        return self.negated is not None and self.negated.positive

    @property
    def has_exact_log(self) -> bool:
        return self._log is not None

    @property
    def has_exact_complement(self) -> bool:
        return self._complement is not None or self.is_remainder

    @property
    def value_was_used(self) -> bool:
        return "value" in self.__dict__


def known(value: Any) -> Term:
    return Term(lambda: value)


def constant(number: float, dtype: Any) -> Term:
    if number < 0:
        term = negate(constant(-number, dtype))
    elif number > 0:
        term = Term(lambda: jnp.asarray(number, dtype), lambda: jnp.asarray(math.log(number), dtype), positive=True)
    else:
        term = known(jnp.asarray(number, dtype))
    term.constant = number
    return term


def from_point(point: Point) -> Term:
    if point.log is None:
        return known(point.value)
    if point.log1m is None:
        term = Term(lambda: point.value, lambda: log_of(point), positive=True)
        term.has_free_log = True
        return term
    return from_tails(*log_pair(point))


def from_tails(log_p: Array, log_q: Array) -> Term:
    rest = Term(lambda: jnp.exp(log_q), lambda: log_q, positive=True)
    return Term(lambda: jnp.exp(log_p), lambda: log_p, lambda: rest, positive=True)


def negate(a: Term) -> Term:
    if a.negated is not None:
        return a.negated
    result = Term(lambda: -a.value)
    result.negated = a
    result.constant = None if a.constant is None else -a.constant
    return result


def _plain_complement(a: Term) -> Term:
    if a.negative:
        return Term(lambda: 1 - a.value, lambda: logspace.softplus(negate(a).log), positive=True)
    return Term(lambda: 1 - a.value, lambda: logspace.log1p(-a.value))


def add(a: Term, b: Term) -> Term:
    if b.constant in (1, -1):
        a, b = b, a
    if a.constant == -1:
        return negate(b.complement)
    if a.constant == 1:
        result = negate(b).complement
    elif a.negative and b.negative:
        return negate(add(negate(a), negate(b)))
    elif a.positive and b.positive:
        result = Term(lambda: a.value + b.value, lambda: logspace.logaddexp(a.log, b.log), positive=True)
    else:
        result = Term(lambda: a.value + b.value)
    if a.constant != 1:
        result.summands = (a, b)
    if a.positive and b.positive:
        result.addends = (a, b)
    return result


def subtract(a: Term, b: Term) -> Term:
    return a.summands[a.summands[0] is b] if b in a.summands else add(a, negate(b))


def _may_cancel_in_size(a: Term, b: Term) -> bool:
    """In b x^g, each factor can leave the range of a float while their product is near 1."""
    return (a.has_free_log and b.exponent is not None) or (b.has_free_log and a.exponent is not None)


def multiply(a: Term, b: Term) -> Term:
    if a.negated is not None:
        return negate(multiply(a.negated, b))
    if b.negated is not None:
        return negate(multiply(a, b.negated))
    log = (lambda: a.log + b.log) if a.positive or b.positive else None
    if _may_cancel_in_size(a, b):
        return Term(lambda: jnp.exp(a.log + b.log), log, positive=True)
    return Term(lambda: a.value * b.value, log, positive=a.positive and b.positive)


def divide(a: Term, b: Term) -> Term:
    if a.negated is not None:
        return negate(divide(a.negated, b))
    if b.negated is not None:
        return negate(divide(a, b.negated))
    if b.addends is not None and a in b.addends:
        return _share(a, b.addends[b.addends[0] is a])
    log = (lambda: a.log - b.log) if a.positive or b.positive else None
    if _may_cancel_in_size(a, b):
        return Term(lambda: jnp.exp(a.log - b.log), log, positive=True)
    return Term(lambda: a.value / b.value, log, positive=a.positive and b.positive)


def _share(a: Term, b: Term) -> Term:
    """a / (a + b)."""
    result: Term = Term(
        lambda: jnp.exp(result.log),
        lambda: -logspace.softplus(b.log - a.log),
        lambda: _share(b, a),
        positive=True,
    )
    return result


def exp(a: Term) -> Term:
    result = Term(lambda: jnp.exp(a.value), lambda: a.value, lambda: _one_minus_exp(a), positive=True)
    result.exponent = a
    return result


def _one_minus_exp(a: Term) -> Term:
    def value() -> Array:
        return logspace.one_minus_exp(a.value)

    if a.positive:
        return negate(Term(lambda: -value(), lambda: a.value + logspace.log1mexp_exp(a.log), positive=True))
    if a.negated is not None and a.negated.has_exact_log:
        return Term(value, lambda: logspace.log1mexp_exp(negate(a).log), positive=a.negative)
    return Term(value, lambda: logspace.log1mexp(a.value), positive=a.negative)


def log(a: Term) -> Term:
    if a.exponent is not None:
        return a.exponent
    if a.positive and a.complement.positive:
        size = Term(lambda: -a.log, lambda: logspace.log_neg_log(a.log, a.complement.log), positive=True)
        return negate(size)
    if a.positive and a.complement.negative:
        excess = negate(a.complement)
        return Term(lambda: a.log, lambda: logspace.log_neg_log(-a.log, excess.log), positive=True)
    return Term(lambda: a.log)


def power(a: Term, b: Term) -> Term:
    if b.constant is not None and b.constant.is_integer():
        whole = int(b.constant)
        if not a.positive or whole == 0:
            return Term(lambda: a.value**whole)
        if not a.complement.positive and not a.complement.negative:
            return Term(lambda: a.value**whole, lambda: whole * a.log, positive=True)
    return exp(multiply(b, log(a)))
