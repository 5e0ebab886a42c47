"""The arguments of `draft`, checked before the long work starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jaxlife as jl
from jaxlife.errors import distinct, several, unknown_name, whole_number
from jaxlife.limits import REPLICATES, SETTINGS, UNITS
from jaxlife.papers.drafting import wording
from jaxlife.papers.drafting.grid import Cell, chosen_cells
from jaxlife.papers.drafting.samples import DataSet, data_sets
from jaxlife.reporting.symbols import checked_symbols
from jaxlife.reporting.typesetting import romanised

# On a typed CDF, mps can take as long as these six together, and a method that inverts the CDF ten times as long.
_METHODS = ("mle", "lse", "wlse", "cvm", "ad", "ad_right")
_METHODS_UNDER_CENSORING = ("mle", "lse", "wlse", "percentile_log")
_RIVALS = (jl.exponential, jl.weibull, jl.gamma, jl.lognormal, jl.loglogistic, jl.exponentiated_weibull)


@dataclass(frozen=True)
class Request:
    """From `replicates` on, the fields are arguments of `draft` that would give the same request."""

    family: jl.Family
    cells: list[Cell]
    sets: list[DataSet]
    replicates: int
    seed: int
    sizes: list[int]
    methods: list[Any]
    rivals: list[jl.Family]
    measures: list[str]
    ties: bool
    known: list[str]
    design: Any
    targets: dict[str, Any]
    symbols: dict[str, str]
    audit: int
    bootstrap: int
    title: str

    @property
    def free(self) -> list[str]:
        return [name for name in self.family.parameters if name not in self.known]

    def symbols_of(self, names: Any) -> dict[str, str]:
        return {name: self.symbols[name] for name in names if name in self.symbols}


def is_censoring(design: Any) -> bool:
    return not isinstance(design, jl.Complete | jl.RankedSet | None)


def checked_request(family: Any, params: Any, data: Any, **given: Any) -> Request:
    if not isinstance(family, jl.Family):
        raise TypeError(f"draft takes a Family, such as jl.Family('mine', cdf=...), not {type(family).__name__}.")
    least = {"replicates": 2, "seed": 0, "audit": 0, "bootstrap": 0}
    own: dict[str, Any] = {name: whole_number(name, given[name], low) for name, low in least.items()}
    for name in ("replicates", "bootstrap"):
        REPLICATES.count(name, own[name], 0)
    own["known"] = _names("parameter", () if given["known"] is None else given["known"], family.parameters)
    if not (free := len(set(family.parameters) - set(own["known"]))):
        raise ValueError("Every parameter is known, so there is nothing to estimate.")
    sizes = SETTINGS.items("sizes", given["sizes"])
    own["sizes"] = distinct("sizes", [UNITS.count("Each size", size, free) for size in sizes])
    own["measures"] = distinct("measures", _names("measure", given["measures"], wording.MEASURES))
    own["design"], own["targets"], own["ties"] = given["design"], given["targets"] or {}, bool(given["ties"])
    if not isinstance(own["design"], jl.Design | None):
        raise TypeError(f"design must be a Design, such as jl.TypeII(observed=0.8), not {own['design']!r}.")
    if not isinstance(own["targets"], Mapping) or not all(map(callable, own["targets"].values())):
        raise ValueError("targets must be a dict from names to functions, such as {'mean': lambda d: d.mean()}.")
    usual = _METHODS_UNDER_CENSORING if is_censoring(own["design"]) else _METHODS
    own["methods"] = several(usual if given["methods"] is None else given["methods"])
    methods = distinct("methods", list(map(_method_name, own["methods"])))
    own["rivals"] = _rivals(family, given["rivals"])
    names = [name for each in (family, *own["rivals"]) for name in each.parameters]
    own["symbols"] = _drawable(checked_symbols(given["symbols"], dict.fromkeys([*names, *own["targets"], *methods])))
    own["title"] = f"The {family.name} distribution" if given["title"] is None else given["title"]
    if not isinstance(own["title"], str):
        raise TypeError(f"title must be text, not {own['title']!r}.")
    sets = data_sets(data)
    return Request(family, chosen_cells(family, params, sets, own["known"]), sets, **own)


def _names(kind: str, given: Any, valid: Any) -> list[str]:
    names = several(given)
    if stray := [name for name in names if not isinstance(name, str) or name not in valid]:
        raise unknown_name(kind, stray[0], valid)
    return names


def _method_name(method: Any) -> str:
    if isinstance(method, jl.Estimator):
        return method.name
    if callable(method):
        return getattr(method, "__name__", "custom").replace("<lambda>", "custom")
    return _names("method", [method], jl.METHODS)[0]


def _rivals(family: jl.Family, given: Any) -> list[jl.Family]:
    rivals = [each for each in _RIVALS if each.name != family.name] if given is None else several(given)
    if stray := [each for each in rivals if not isinstance(each, jl.Family)]:
        raise TypeError(f"Each rival must be a Family, such as jl.weibull, not {stray[0]!r}.")
    distinct("The list of the family and its rivals", [each.name for each in (family, *rivals)])
    return rivals


def _drawable(symbols: dict[str, str]) -> dict[str, str]:
    """They go into figures too. That also finds a misspelt command, which would stop pdflatex."""
    from matplotlib.mathtext import MathTextParser

    for name, symbol in symbols.items():
        try:
            MathTextParser("path").parse(symbol)
            is_known = all(
                letter.isascii() or (letter == romanised(letter) and "\u0391" <= letter <= "\u03c9")
                for letter in symbol
            )
        except ValueError:
            is_known = False
        if not is_known:
            raise ValueError(f"The symbol of {name}, {symbol}, is not mathematics that both LaTeX and matplotlib know.")
    return symbols
