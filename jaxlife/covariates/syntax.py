"""From the text of a formula to its factors, and the operators that join them.

The name of a column is never parsed as code. Each gets an alias, and only aliases reach Python and formulaic.
"""

from __future__ import annotations

import ast
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from jaxlife.covariates.functions import check_call
from jaxlife.limits import Limit

LENGTH = Limit(100_000, "characters of a formula", "Write '.' for all the covariates.", ValueError)
DEPTH = Limit(250, "levels of nesting in a formula", "Work the term out first, as a column of the data.", ValueError)

# Within backticks, two of them stand for one.
_TOKEN = re.compile(
    r"""`(?:[^`]|``)*+` | "(?:[^"\\]|\\.)*+" | '(?:[^'\\]|\\.)*+' | %in% | (?:[\w.]|[^\s\x00-\x7f])+ | \s+ | .""",
    re.VERBOSE | re.DOTALL,
)
_WORD, _NUMBER = re.compile(r"[\w.]|[^\s\x00-\x7f]"), re.compile(r"[0-9.]+")
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")
_MODULES, _CONTRASTS = {"np", "contr"}, {"Treatment", "Poly", "Sum", "Helmert", "Diff"}
_TYPES = {"str", "int", "float", "bool", "object"}
_AS_LEVELS = {"factor", "as_factor", "relevel"}
# R's names that Python cannot parse, by what they become.
_DOTTED = {"as_factor": "as.factor", "as_numeric": "as.numeric"}


class Factor(NamedTuple):
    """A column, or a Python expression of columns. A term is a product of factors.

    Attributes:
        name: As it stands in the names of coefficients.
        code: The expression, with `alias(j)` for the j-th of `columns`.
        levels: The columns that it takes as categories, even if they hold numbers.
    """

    name: str
    code: str
    columns: tuple[str, ...]
    levels: frozenset[str] = frozenset()

    @classmethod
    def of_column(cls, name: str) -> Factor:
        return cls(name, alias(0), (name,))

    @property
    def is_column(self) -> bool:
        return self == Factor.of_column(self.name)


def alias(index: int) -> str:
    return f"_column_{index}_"


def tokens_of(text: str) -> list[str]:
    """Names in backticks, strings, words, spaces and single signs."""
    LENGTH.check(len(text), "The formula")
    tokens, depth = _TOKEN.findall(text), 0
    for token in tokens:
        if token in ("`", "'", '"'):
            raise SyntaxError(f"a {token} is not closed")
        depth += (token in _OPENING) - (token in _CLOSING)
        DEPTH.check(depth, "The formula")
    return tokens


def pieces_of(tokens: list[str], known: Collection[str], everything: Sequence[str]) -> Iterator[Factor | str]:
    """Factors, and the operators and numbers between them. A dot is the sum of `everything`.

    `known` are the names of the user's functions and constants.
    """
    start = 0
    while start < len(tokens):
        token, end = tokens[start], start + 1
        if tokens[end : end + 2] == [":", ":"]:
            raise SyntaxError(f"R's packages are not here. Leave out '{token}::'")
        if token == ".":
            # Until there are data, it is one factor of no column.
            for index, factor in enumerate([*map(Factor.of_column, everything)] or [Factor(".", "", ())]):
                yield from ("+" if index else "(", factor)
            yield ")"
        elif token == "{":
            end = _after_bracket(tokens, start)
            yield _expression(tokens[start + 1 : end - 1], known, everything)
        elif token[0] == "`":
            yield Factor.of_column(_unquoted(token))
        elif token[0] in "'\"":
            raise SyntaxError(f"{token} is a string, and no name")
        elif _WORD.match(token) and not _NUMBER.fullmatch(token):
            end = _after_call(tokens, end)
            yield _expression(tokens[start:end], known, everything) if end > start + 1 else Factor.of_column(token)
        else:
            yield token
        start = end


def _unquoted(token: str) -> str:
    return token[1:-1].replace("``", "`")


def _after_bracket(tokens: list[str], start: int) -> int:
    """The position after the bracket that closes the one at `start`."""
    depth = 0
    for position in range(start, len(tokens)):
        depth += (tokens[position] in _OPENING) - (tokens[position] in _CLOSING)
        if not depth:
            return position + 1
    raise SyntaxError(f"a {tokens[start]} is not closed")


def _after_call(tokens: list[str], position: int) -> int:
    """The position after any arguments, subscripts and attributes that begin there."""
    while position < len(tokens) and tokens[position][0] in "([.":
        position = position + 1 if tokens[position][0] == "." else _after_bracket(tokens, position)
    return position


def _expression(tokens: list[str], known: Collection[str], everything: Sequence[str]) -> Factor:
    source, hidden, in_backticks = _as_python(tokens, everything)
    tree = _with_dotted_names(_parsed(source), known, hidden)
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    library = [(call.func.id, call) for call in calls if isinstance(call.func, ast.Name) and call.func.id not in known]
    columns = {node: hidden.get(node.id, node.id) for node in _values(tree, known, hidden)}
    for node, name in columns.items():
        node.id = f"`{name.replace('`', '``')}`" if name in in_backticks else name
    for function, call in library:
        call.func = ast.Name(_DOTTED.get(function, function))
    shown = ast.unparse(tree)  # as the user wrote it, but for spaces
    for function, call in library:
        check_call(function, call)
        call.func = ast.Name(function)
    categories = [call for function, call in library if function in _AS_LEVELS or (function, call) == ("C", tree)]
    levels = frozenset(columns[node] for call in categories for node in call.args[:1] if node in columns)
    if tree in columns and columns[tree] not in in_backticks:
        return Factor.of_column(columns[tree])

    by_string = {call: name for function, call in library if function == "Q" and (name := _string_in(call))}
    used = list(dict.fromkeys([*by_string.values(), *columns.values()]))
    for node, name in columns.items():
        node.id = alias(used.index(name))
    for call, name in by_string.items():
        call.args = [ast.Name(alias(used.index(name)))]
    return Factor(shown, ast.unparse(tree), tuple(used), levels)


def _as_python(tokens: list[str], everything: Sequence[str]) -> tuple[str, dict[str, str], set[str]]:
    """Source with a placeholder for each name that Python would not keep; those names; and the ones in backticks."""
    prefix, hidden, in_backticks = "name", dict[str, str](), set[str]()
    while prefix in "".join(tokens):
        prefix += "_"

    def placeholder(name: str) -> str:
        hidden[f"{prefix}{len(hidden)}"] = name
        return f" {prefix}{len(hidden) - 1} "

    source = []
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        first, dot, attributes = token.partition(".")
        if token == ".":
            in_backticks.update(everything)
            source.append(f"({'+'.join(map(placeholder, everything))})")
        elif token[0] == "`":
            in_backticks.add(_unquoted(token))
            source.append(placeholder(_unquoted(token)))
        elif token in _DOTTED.values():
            source.append(token.replace(".", "_"))
        elif _WORD.match(first) and not unicodedata.is_normalized("NFKC", first) and (dot or following != "("):
            # Python would read the micro sign as a Greek mu, which may be another column.
            source.append(placeholder(first) + dot + attributes)
        else:
            source.append(token)
    return "".join(source).strip(), hidden, in_backticks


def _parsed(source: str) -> ast.expr:
    try:
        tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):  # how Python's parser refuses a very deep expression
        DEPTH.check(DEPTH.most + 1, "The formula")
        raise
    level: list[ast.AST] = [tree]
    depth = 0
    while level:
        level, depth = [child for node in level for child in ast.iter_child_nodes(node)], depth + 1
    DEPTH.check(depth, "The formula")
    return tree


def _with_dotted_names(tree: ast.expr, known: Collection[str], hidden: Collection[str]) -> ast.expr:
    """R's ph.ecog is one name. x.values is not, since a column has that attribute."""
    import pandas as pd

    columns: set[ast.AST] = {node for node in _values(tree, known, hidden) if node.id not in hidden}
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    names: dict[ast.AST, ast.Name] = {}
    # From the leaves up, so that a.b is a name by the time that a.b.c is seen.
    for node in reversed(list(ast.walk(tree))):
        for field, value in ast.iter_fields(node):
            if isinstance(value, list):
                value[:] = [names.get(each, each) for each in value]
            elif isinstance(value, ast.AST):
                setattr(node, field, names.get(value, value))
        match node:
            case ast.Attribute(ast.Name(first) as owner, rest) if owner in columns and node not in called:
                if not hasattr(pd.Series, rest):
                    names[node] = ast.Name(f"{first}.{rest}")
                    columns.add(names[node])
    return names.get(tree, tree)


def _values(tree: ast.expr, known: Collection[str], hidden: Collection[str]) -> list[ast.Name]:
    """The names that stand for columns. Their place decides, so a column may be called `log` or `Treatment`."""
    others, bound = set[ast.AST](), set[str]()
    for node in ast.walk(tree):
        match node:
            case ast.Call(function, arguments, keywords):
                options = [each.value for each in keywords]
                others.add(function)
                others.update(each for each in options if getattr(each, "id", "") in ("TRUE", "FALSE"))
                types = [each.value for each in keywords if each.arg == "dtype"]
                types += arguments if getattr(function, "attr", "") == "astype" else []
                others.update(each for each in types if getattr(each, "id", "") in _TYPES)
                if getattr(function, "id", "") in ("C", "hashed"):
                    others.update(each for each in [*arguments[1:], *options] if getattr(each, "id", "") in _CONTRASTS)
            case ast.Attribute(ast.Name(name) as owner) if name in _MODULES:
                others.add(owner)
            case ast.Name(name, ast.Store()) | ast.arg(name):
                bound.add(name)
    return [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Name)
        and (node.id in hidden or not (node in others or node.id in known or node.id in bound))
    ]


def _string_in(call: ast.Call) -> str:
    """The name in Q("name")."""
    match call:
        case ast.Call(_, [ast.Constant(str(name))], []) if name:
            return name
    raise SyntaxError("Q takes the name of one column, in quotes")
