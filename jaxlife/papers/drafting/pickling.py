"""inputs.pickle, which holds the user's code by value, since the script may run where it cannot be imported."""

import copyreg
import importlib
import io
import sys
from collections.abc import Callable
from contextlib import suppress
from operator import methodcaller
from types import CellType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from jaxlife.papers.drafting.functions import held_by_library
from jaxlife.papers.drafting.own_code import OwnCodePickler, is_namespace, is_own_function
from jaxlife.papers.drafting.records import is_named_tuple
from jaxlife.papers.drafting.usage import Usage


class _Call:
    """It is unpickled as the result of this call."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self.call


def _reference(value: Any) -> _Call | None:
    """To an object that a library holds."""
    held = held_by_library(value)
    return _Call(getattr, _Call(importlib.import_module, held[0]), held[1]) if held else None


class _SparingPickler(OwnCodePickler):
    """It stores the user's modules, classes and objects with only the parts that are used."""

    def __init__(self, file: io.BytesIO, usage: Usage) -> None:
        super().__init__(file)
        self.usage = usage
        self.scopes: dict[int, dict[str, Any]] = {}

    def reducer_override(self, value: Any) -> Any:
        if is_own_function(value):
            return super().reducer_override(self._narrowed(value))
        if reference := _reference(value):
            return reference.call
        is_record = is_named_tuple(value) and self.usage.is_read_in_part(value)
        if not (is_record or is_namespace(value)):
            return super().reducer_override(value)
        parts = {name: self._kept(part) for name, part in self.usage.parts(value).items()}
        if is_record:
            return SimpleNamespace, (), parts
        if isinstance(value, ModuleType):
            return ModuleType, (value.__name__,), parts
        if isinstance(value, type):
            # pickle sets the second half of such a state one attribute at a time, which is how a class takes it.
            return type(value), (value.__name__, value.__bases__, {"__module__": value.__module__}), (None, parts)
        return copyreg.__newobj__, (type(value),), parts  # type: ignore[attr-defined]

    def _kept(self, value: Any) -> Any:
        """What stands for a variable's value. pickle does not ask `reducer_override` about a dict or a list."""
        return (type(value) in (dict, list) and _reference(value)) or self.usage.narrowed(value)

    def _narrowed(self, function: FunctionType) -> FunctionType:
        """A copy that sees only the used entries of dicts, and has no annotations, which could name anything."""
        if id(function.__globals__) not in self.scopes:
            scope = {name: self._kept(value) for name, value in function.__globals__.items()}
            self.scopes[id(function.__globals__)] = scope
        cells = tuple(CellType() for _ in function.__closure__ or ())
        for new, old in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it is not yet assigned
                new.cell_contents = self._kept(old.cell_contents)
        copy = FunctionType(function.__code__, self.scopes[id(function.__globals__)], closure=cells)
        for name in ("__name__", "__qualname__", "__module__", "__dict__"):
            setattr(copy, name, getattr(function, name))
        copy.__defaults__ = tuple(map(self._kept, function.__defaults__ or ())) or None
        copy.__kwdefaults__ = {name: self._kept(each) for name, each in (function.__kwdefaults__ or {}).items()} or None
        return copy


def pickled(values: dict[str, Any], usage: Usage) -> bytes:
    """`usage` must have had the values added. Unpickling needs only cloudpickle and the libraries that they use."""
    if usage.imported:  # they come first, since making a family can call its formula
        modules = _Call(getattr, sys, "modules")
        entries = [_Call(methodcaller("setdefault", *entry), modules) for entry in usage.imported.items()]
        values = {"modules": entries, **values}
    with io.BytesIO() as file:
        _SparingPickler(file, usage).dump(values)
        return file.getvalue()
