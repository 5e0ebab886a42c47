"""A formula for covariates, checked. formulaic parses it, and is imported on first use."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.errors import DataError, as_sentence

# 1 / Boltzmann's constant, in kelvin for each electronvolt, as the reliability literature rounds it.
_KELVIN_PER_EV, _ZERO_CELSIUS = 11605, 273.15
_NO_COLUMNS = {"np", "contr", "Treatment", "Poly", "Sum", "Helmert", "Diff"}
_BACKTICKS = "Put a name with spaces or signs in `backticks`."
_ANY = "any column at all"
_QUOTED = re.compile(r"""`([^`]*)`|"[^"]*"|'[^']*'""")
_DOT = re.compile(rf"{_QUOTED.pattern}|(?P<dot>(?<![\w.)\]`])\.(?![\w.]))")


def arrhenius(celsius: Any) -> Any:
    """11605 / (celsius + 273.15). As a term of `aft`, its coefficient is the activation energy in eV.

    >>> print(f"{jl.arrhenius(130):.4f}")
    28.7858
    """
    celsius = np.asarray(celsius, float)
    if (celsius <= -_ZERO_CELSIUS).any():
        raise DataError(f"arrhenius takes degrees Celsius, and {celsius.min():g} is not above absolute zero.")
    return _KELVIN_PER_EV / (celsius + _ZERO_CELSIUS)


class Terms(NamedTuple):
    """`label` is the argument that `text` was given as. `levels` are the columns that it wraps in C()."""

    label: str
    text: str
    columns: tuple[str, ...]
    levels: frozenset[str]
    has_dot: bool

    @classmethod
    def of(cls, label: str, text: Any, known: Collection[str]) -> Terms:
        """The `known` names are no columns."""
        if isinstance(text, list | tuple) and text and all(isinstance(name, str) for name in text):
            text = " + ".join(name if name.isidentifier() else f"`{name}`" for name in text)
        if not isinstance(text, str) or not text.strip():
            raise ValueError(
                f"{label}= takes a formula, such as 'group + log(volts)', not {text!r:.60}. The values go with the "
                "data: in a DataFrame, or as jl.Lifetimes(time, event, covariates=array), whose columns '.' stands for."
            )
        found = cls(label, text := text.strip(), (), frozenset(), any(each["dot"] for each in _DOT.finditer(text)))
        _refuse_arithmetic(label, text)
        columns: dict[str, None] = {}
        levels: set[str] = set()
        for factor in (factor for term in found.parsed([]) for factor in term.factors):
            kind = factor.eval_method.name
            names = [factor.expr] if kind == "LOOKUP" else _names_in(factor.expr, known) if kind == "PYTHON" else []
            columns |= dict.fromkeys(names := list(names))
            levels.update(names if re.match(r"C\((`[^`]*`|\w+)[,)]", factor.expr) else ())
        return found._replace(columns=tuple(name for name in columns if name != _ANY), levels=frozenset(levels))

    def parsed(self, everything: Sequence[str]) -> Any:
        """With `everything` in place of a dot."""
        from formulaic import Formula, SimpleFormula

        whole = f"({' + '.join(f'`{name}`' for name in everything or [_ANY])})"
        try:
            formula = Formula(_DOT.sub(lambda found: whole if found["dot"] else found[0], self.text))
        except Exception as error:  # Python's own parser is behind formulaic's
            said = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n")[0]
            raise ValueError(f"{self.label}={self.text!r} is no formula: {as_sentence(said)} {_BACKTICKS}") from error
        if not isinstance(formula, SimpleFormula):
            raise ValueError(f"{self.label}={self.text!r} must be the right side alone, with no response and no '|'.")
        if "1" not in map(str, formula):
            raise ValueError(
                f"{self.label}={self.text!r} leaves out the intercept, for which the family's own parameters stand. "
                "To do without it, hold one of those with fixed=."
            )
        return formula


def _refuse_arithmetic(label: str, text: str) -> None:
    """Outside a call, / nests and ^ crosses. So 1/x and x^2 are legal, and both mean x."""
    inside, brackets, bare = "", list[bool](), _QUOTED.sub("q", text)
    outside = ""
    for before, character in zip(f" {bare}", bare, strict=False):
        if character in "({":
            brackets.append(character == "{" or before.isalnum() or before == "_")
        inside, outside = (inside + character, outside) if any(brackets) else (inside, outside + character)
        if character in ")}" and brackets:
            brackets.pop()
    if re.search(r"/|\w\s*(\^|\*\*)", outside) or "^" in inside:
        raise ValueError(
            f"In {label}={text!r}, / and ^ are not arithmetic. Write a quotient as I(1 / x), a power as I(x ** 2), "
            "and b nested in a as a + a:b."
        )


def _names_in(code: str, known: Collection[str]) -> Iterator[str]:
    """The columns that Python code reads. formulaic's own list lacks those that are named like a transform."""
    tree = ast.parse(_QUOTED.sub(lambda found: found[0] if found[1] is None else f"Q({found[1]!r})", code).strip())
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    for call in calls:
        match call:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                yield name
    for node in ast.walk(tree):
        is_value = isinstance(node, ast.Name) and all(node is not call.func for call in calls)
        if is_value and node.id not in _NO_COLUMNS and node.id not in known:  # type: ignore[attr-defined]
            yield node.id  # type: ignore[attr-defined]
