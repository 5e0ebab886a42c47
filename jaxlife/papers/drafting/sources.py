"""Writing a draft's arguments as the Python that makes them."""

import ast
import builtins
import dataclasses
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

import jax
import numpy as np

import jaxlife as jl
from jaxlife.papers.drafting.functions import NoSourceError, held_by_library, is_installed, outer_values, syntax_of

_LONGEST_ARRAY = 200


def _exported(value: Any) -> str | None:
    return next((f"jl.{name}" for name in jl.__all__ if getattr(jl, name) is value), None)


def maker(family: jl.Family) -> partial[Any]:
    """The call by which pickle would make the family again."""
    make = family.__reduce__()[1][0].make
    if type(family) is not jl.Family or not isinstance(make, partial):
        raise NoSourceError
    return make


class Writer:
    """It gathers the imports and definitions that its expressions need.

    `taken` names are the script's own, and `narrowed` gives the part of a function's variable that is used.
    """

    def __init__(self, taken: Iterable[str], narrowed: Callable[[Any], Any]) -> None:
        self.narrowed = narrowed
        self.imports: set[str] = set()
        self.definitions: list[str] = []
        self.bound: dict[str, Any] = {name: object() for name in taken} | {"jl": jl}

    def attempt(self, value: Any, name: str | None = None) -> str | None:
        """An expression, or the `name` that it is given. None if there is none, and then nothing is changed."""
        before = set(self.imports), list(self.definitions), dict(self.bound)
        try:
            return self.expression(value) if name is None else self._bind(name, value)
        except NoSourceError:
            self.imports, self.definitions, self.bound = before
            return None

    def expression(self, value: Any) -> str:
        if type(value) in (str, int, bool, type(None)):
            return repr(value)
        if type(value) is float:
            return repr(value) if math.isfinite(value) else f"float('{value}')"
        if type(value) in (list, dict) and (held := held_by_library(value)):
            return self._bind(held[1], value)
        if type(value) in (list, tuple):
            items = ", ".join(map(self.expression, value))
            return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
        if type(value) is dict:
            return "{" + ", ".join(f"{self.expression(k)}: {self.expression(v)}" for k, v in value.items()) + "}"
        return _exported(value) or self._object(value)

    def _object(self, value: Any) -> str:
        if isinstance(value, np.ndarray | np.generic | jax.Array) and value.dtype.kind in "fib":
            if value.size > _LONGEST_ARRAY:
                raise NoSourceError
            library = self._bind("jnp", jax.numpy) if isinstance(value, jax.Array) else self._bind("np", np)
            return self._call(f"{library}.array", [value.tolist(), value.dtype.name], {})
        if isinstance(value, jl.Family):
            return next((name for name, each in self.bound.items() if each is value), None) or self._family(value)
        if isinstance(value, jl.Distribution):
            return self._call(
                self.expression(value.family), [np.asarray(v).tolist() for v in value.params.values()], {}
            )
        if isinstance(value, type(jl.positive)):
            usual = {jl.positive: "jl.positive", jl.real: "jl.real"}
            return usual.get(value) or self._call("jl.interval", [value.low, value.high], {})
        if type(value) is jl.Design:
            return self._call("jl.Design", [value.name, value.observe], {"rounded": value.rounded})
        if dataclasses.is_dataclass(value) and (kind := _exported(type(value))):
            return self._call(kind, [], {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init})
        if isinstance(value, FunctionType) and value.__name__ == "<lambda>":
            return ast.unparse(self._function(value))
        if callable(value) and getattr(value, "__name__", "").isidentifier():
            return self._bind(value.__name__, value)
        raise NoSourceError

    def _call(self, function: str, values: Iterable[Any], named: Mapping[str, Any]) -> str:
        arguments = [*map(self.expression, values), *(f"{key}={self.expression(v)}" for key, v in named.items())]
        return f"{function}({', '.join(arguments)})"

    def _typed(self, kind: str, family: jl.Family, usual: Mapping[str, Any]) -> str:
        make = maker(family)
        if make.func is not jl.Family or make.args != (family.name,):
            raise NoSourceError
        given = make.keywords | {"constraints": {k: c for k, c in family.constraints.items() if c != jl.positive}}
        usual = {"constraints": {}, "start": None, **usual}
        return self._call(kind, make.args, {k: v for k, v in given.items() if k not in usual or v != usual[k]})

    def _family(self, family: jl.Family) -> str:
        make = maker(family)
        if make.func is jl.Family:
            return self._typed("jl.Family", family, {"support": (0.0, math.inf)})
        if family.name not in (*make.args, *make.keywords.values()):  # it was renamed
            raise NoSourceError
        if operation := _exported(make.func):
            return self._call(operation, make.args, make.keywords)
        if len(make.args) != 3:
            raise NoSourceError
        outer, base = (each.face for each in make.args[:2])
        own = getattr(jl, outer.name, None)
        is_built_in = isinstance(own, jl.Generator) and own(base, family.name) is family
        generator = f"jl.{outer.name}" if is_built_in else self._typed("jl.Generator", outer, {"support": (0, 1)})
        return self._call(
            generator, [base], {} if family.name == f"{outer.name}_{base.name}" else {"name": family.name}
        )

    def _function(self, function: FunctionType) -> ast.Lambda | ast.FunctionDef:
        node, outer = syntax_of(function), outer_values(function)
        # A default was evaluated once, and its expression may give something else now.
        node.args.defaults = [self._literal(value) for value in function.__defaults__ or ()]
        named = function.__kwdefaults__ or {}
        node.args.kw_defaults = [
            self._literal(named[each.arg]) if each.arg in named else None for each in node.args.kwonlyargs
        ]
        for name, value in outer.items():
            self._bind(name, self.narrowed(value))
        for each in ast.walk(node):  # importing a package need not import its modules
            if isinstance(each, ast.Attribute):
                first, _, rest = ast.unparse(each).partition(".")
                if (
                    isinstance(outer.get(first), ModuleType)
                    and (module := f"{outer[first].__name__}.{rest}") in sys.modules
                ):
                    self._bind(top := module.partition(".")[0], sys.modules[top])
                    self.imports.add(f"import {module}")
        return node

    def _literal(self, value: Any) -> ast.expr:
        return ast.parse(self.expression(self.narrowed(value)), mode="eval").body

    def _bind(self, name: str, value: Any) -> str:
        if name in self.bound or hasattr(builtins, name):
            if self.bound.get(name, getattr(builtins, name, None)) is not value:
                raise NoSourceError
        elif isinstance(value, ModuleType):
            if not is_installed(value):
                raise NoSourceError
            self.imports.add(f"import {value.__name__}" + f" as {name}" * (name != value.__name__))
        elif home := _home_of(value):
            self.imports.add(f"from {home} import {value.__name__}" + f" as {name}" * (name != value.__name__))
        elif held := held_by_library(value):
            self.imports.add("from {} import {}".format(*held) + f" as {name}" * (name != held[1]))
        elif isinstance(value, FunctionType):
            self.bound[name] = value  # it may call itself
            if isinstance(node := self._function(value), ast.FunctionDef):
                node.name = name
            self.definitions.append(f"{name} = " * isinstance(node, ast.Lambda) + ast.unparse(node))
        elif callable(value) and hasattr(value, "__name__"):
            raise NoSourceError
        else:
            expression = self.expression(value)
            if name in self.bound:  # by something that it needs
                raise NoSourceError
            self.definitions.append(f"{name} = {expression}")
        self.bound[name] = value
        return name


def _home_of(value: Any) -> str | None:
    """The installed module from which a function can be imported, under its public name if it has one."""
    name, own = getattr(value, "__name__", ""), str(getattr(value, "__module__", None))
    for home in (own.replace("._src", ""), own):
        if home in sys.modules and is_installed(sys.modules[home]) and getattr(sys.modules[home], name, ...) is value:
            return home
    return None
