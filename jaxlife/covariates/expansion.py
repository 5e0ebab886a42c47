"""From factors and operators to terms, as a * b gives a, b and a:b. formulaic parses the operators."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from jaxlife.covariates.syntax import Factor
from jaxlife.errors import DataError
from jaxlife.limits import Limit

EXPANSION = Limit(
    5_000,
    "terms in one step of a formula's expansion",
    "Name the terms that you need, or write (a + b + c)**2 for the interactions of pairs.",
    DataError,
)

# Products of symbols, in order. The key ignores the order within one, since a:b is b:a. The intercept is empty.
_Sum = dict[frozenset[str], tuple[str, ...]]


class Term(NamedTuple):
    """The product of `factors`, times any number that was written with them, as in 2:x."""

    factors: tuple[Factor, ...]
    multiple: float


class Expansion(NamedTuple):
    """What a formula comes to.

    Attributes:
        terms: In order of degree, without the intercept.
        absent: Terms that were subtracted, and were not there.
        repeated: Factors that were crossed with themselves, as in x * x, which is x.
    """

    terms: tuple[Term, ...]
    has_intercept: bool
    absent: tuple[str, ...]
    repeated: tuple[Factor, ...]


class ResponseError(ValueError):
    """The formula has more than a right side."""


class ArithmeticSignError(ValueError):
    """A sign has another meaning in a formula than the one that was probably meant."""


def expand(pieces: Sequence[Factor | str]) -> Expansion:
    """Each step is checked against the limit before it is taken."""
    symbols: dict[Factor, str] = {}
    EXPANSION.check(sum(isinstance(piece, Factor) or piece[-1].isdigit() for piece in pieces), "The formula")
    skeleton = "".join(
        f" {symbols.setdefault(piece, f'f{len(symbols)}')} " if isinstance(piece, Factor) else piece for piece in pieces
    )
    factors = {symbol: factor for factor, symbol in symbols.items()}

    def spelt(text: str) -> str:
        return re.sub(r"\bf\d+\b", lambda found: factors[found[0]].name, text)

    try:
        products, absent = _evaluated(tree := _tree(skeleton))
    except SyntaxError as error:
        raise SyntaxError(spelt(error.msg)) from None
    terms = [
        Term(
            tuple(factors[symbol] for symbol in product if symbol in factors),
            math.prod(_number(symbol) for symbol in product if symbol not in factors),
        )
        for product in products.values()
        if product
    ]
    if not all(term.factors for term in terms):
        raise SyntaxError("a number is no term. Arithmetic goes within I(), as in I(2 * x + 3)")
    terms.sort(key=lambda term: len(term.factors))
    repeated = tuple(factors[symbol] for symbol in _repeated(tree) if symbol in factors)
    return Expansion(tuple(terms), frozenset() in products, tuple(map(spelt, absent)), repeated)


def _number(symbol: str) -> float:
    if symbol.count(".") > 1:
        raise SyntaxError(f"{symbol} is no number")
    return float(symbol)


def _tree(skeleton: str) -> Any:
    from formulaic.parser import DefaultFormulaParser

    # / nests and ^ crosses. So 1/x and x^2 are legal, and both mean x.
    if re.search(r"/|\w\s*(\^|\*\*)", skeleton):
        raise ArithmeticSignError
    if "|" in skeleton:
        raise ResponseError
    try:
        return DefaultFormulaParser().get_ast(skeleton)
    except Exception as error:  # not all are formulaic's own
        raise SyntaxError(str(error).partition("\n")[0]) from None


def _evaluated(tree: Any) -> tuple[_Sum, list[str]]:
    """The terms of formulaic's syntax tree, and those that it subtracts in vain. A long sum is too deep to recurse."""
    nodes, sums, absent = [tree], dict[int, _Sum](), list[str]()
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    for node in reversed(nodes):
        if not hasattr(node, "operator"):
            sums[id(node)] = _sum_of([() if node.token == "1" else (node.token,)])
            continue
        # The token for the intercept is shared between its places, so an operand is never changed.
        operands = [sums.pop(id(each)) if hasattr(each, "operator") else sums[id(each)] for each in node.args]
        if node.operator.symbol == "-":
            kept = operands[0] if len(operands) == 2 else {}
            if not kept.keys() & operands[-1].keys():
                absent += [":".join(product) for product in operands[-1].values() if product]
        sums[id(node)] = _applied(node.operator.symbol, operands)
    return sums[id(tree)], absent


def _repeated(tree: Any) -> list[str]:
    """The symbols that stand twice in one chain of * or of :. In (a + b) * a, or a:b * a:c, that is no slip."""
    nodes, found = [(tree, "", set[str]())], []
    for node, sign, chain in nodes:
        if hasattr(node, "operator"):
            own = node.operator.symbol
            chain = chain if own == sign else set()
            nodes.extend((each, own, chain) for each in node.args)
        elif sign in ("*", ":"):
            found += [node.token] * (node.token in chain)
            chain.add(node.token)
    return list(dict.fromkeys(found))


def _applied(symbol: str, operands: list[_Sum]) -> _Sum:
    match symbol, operands:
        case "+" | "~", [terms]:
            return terms
        case "-", [_]:
            return {}
        case "+", [left, right]:
            EXPANSION.check(len(left) + len(right), "The formula")
            return left | {key: product for key, product in right.items() if key not in left}
        case "-", [left, right]:
            return {key: product for key, product in left.items() if key not in right}
        case ":", [left, right]:
            return _crossed(left, right)
        case "*", [left, right]:
            return _sum_of([*left.values(), *right.values(), *_crossed(left, right).values()])
        case "in", [nested, parents]:
            common = _sum_of([sum(parents.values(), ())])
            return _sum_of([*parents.values(), *_crossed(common, nested).values()])
        case "**" | "^", [terms, exponent]:
            return _raised(terms, exponent)
    raise ResponseError


def _sum_of(products: Iterable[tuple[str, ...]]) -> _Sum:
    found: _Sum = {}
    for product in products:
        found.setdefault(frozenset(product), tuple(dict.fromkeys(product)))
    return found


def _crossed(left: _Sum, right: _Sum) -> _Sum:
    EXPANSION.check(len(left) * len(right), "The formula")
    return _sum_of(first + second for first in left.values() for second in right.values())


def _raised(terms: _Sum, exponent: _Sum) -> _Sum:
    written = "+".join(":".join(product) or "1" for product in exponent.values())
    if not written.isdecimal() or float(written) < 1:
        raise SyntaxError("a power of a sum must be a positive whole number")
    found = terms
    # No product has more factors than the sum has terms.
    for _ in range(int(min(float(written), len(terms))) - 1):
        found = _crossed(found, terms)
    return found
