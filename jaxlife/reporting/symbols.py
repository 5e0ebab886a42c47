"""The LaTeX symbols that users give their parameters. Unlike names, they are mathematics and are not escaped."""

import re
from collections.abc import Iterable, Mapping

from jaxlife.errors import unknown_name

Symbols = Mapping[str, str]


def checked_symbols(symbols: Symbols | None, names: Iterable[str]) -> dict[str, str]:
    """By name, each symbol between dollar signs, whether or not it came so."""
    if symbols is None:
        return {}
    if not isinstance(symbols, Mapping):
        raise TypeError(f'symbols maps names to LaTeX, as in {{"shape": r"\\beta"}}, not {symbols!r}.')
    names = list(names)
    if stray := [name for name in symbols if name not in names]:
        raise unknown_name("name to give a symbol", stray[0], names)
    return {name: f"${_mathematics(name, symbol)}$" for name, symbol in symbols.items()}


def _mathematics(name: str, symbol: object) -> str:
    if not isinstance(symbol, str):
        raise TypeError(f'The symbol of {name} must be LaTeX in a string, such as r"\\beta", not {symbol!r}.')
    if not symbol.isprintable():
        raise ValueError(f'The symbol of {name}, {symbol!r}, holds a control character. Use a raw string: r"\\beta".')
    inner = re.sub(r"^\$(.*)\$$", r"\1", symbol.strip())
    bare, depth = re.sub(r"\\[^\\]", "x", inner), 0
    for character in bare:
        if (depth := depth + (character == "{") - (character == "}")) < 0:
            break
    if depth or not bare.strip() or re.search(r"[$%&#\\]", bare):
        raise ValueError(f'The symbol of {name} must be one piece of mathematics, such as r"\\beta_1", not {symbol!r}.')
    return inner
