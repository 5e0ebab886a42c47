"""What a user's function reads besides its arguments: globals, closures, attributes and other functions.

Comparing two such records takes microseconds, where tracing the function again takes milliseconds. Whatever cannot be
followed makes the record incomplete, and then only a trace can tell.
"""

from __future__ import annotations

import dis
import hashlib
import sys
import weakref
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import chain
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import jax
import numpy as np

# Libraries whose functions give the same result for the same arguments, and the names that are exceptions to that.
_PURE = {"jax", "jaxlib", "jaxlife", "numpy", "scipy", "math", "cmath", "operator", "functools", "itertools"}
_PURE |= {"builtins", "_operator", "typing", "abc", "optax"}
_IMPURE = {
    "open",
    "eval",
    "exec",
    "globals",
    "vars",
    "getattr",
    "input",
    "__import__",
    "__dict__",
    "__globals__",
    "attrgetter",
}
_IMPURE |= {"random", "rvs", "io", "load", "loadtxt", "genfromtxt", "fromfile", "memmap"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, np.generic, np.dtype, type(...))
_MOST_VALUES, _MOST_BYTES = 2000, 1 << 22


class Inputs(NamedTuple):
    """`values` has a comparable record for each name that the function reads. It keeps no object alive."""

    values: dict[str, tuple[Any, ...]]
    is_complete: bool
    has_helpers: bool  # whether it may call other code of the user's, whose trace JAX may have kept
    rules: str = ""  # the derivatives that the user has written, which a trace does not show

    def surely_equal(self, other: Inputs) -> bool:
        return self.is_complete and other.is_complete and self.values == other.values

    def changed_names(self, other: Inputs) -> list[str]:
        return [name for name, value in self.values.items() if name and other.values.get(name) != value]


def inputs_of(function: Any) -> Inputs:
    reader = _Reader(function)
    try:
        if isinstance(function, FunctionType):
            values = {name: reader.record(value) for name, value in reader.read_by(function)}
        else:
            values = {"": reader.record(function)}
        values |= reader.of_modules()
    except Exception:  # too much to follow, or an object that resists being looked at
        return Inputs({}, False, True)
    return Inputs(values, reader.is_complete, reader.has_helpers or not reader.is_complete, as_text(reader.rules))


def _is_pure(module: object) -> bool:
    return str(module).partition(".")[0] in _PURE


def _is_opaque(module: object) -> bool:
    """Whether it is an installed library that may have a state of its own, which is not followed."""
    package = str(module).partition(".")[0]
    path = str(getattr(sys.modules.get(package), "__file__", ""))
    is_installed = package in sys.stdlib_module_names or "site-packages" in path or "dist-packages" in path
    return is_installed and package not in _PURE and package != "__main__"


class _Names(NamedTuple):
    globals: tuple[str, ...]
    all: tuple[str, ...]  # attributes too
    imports: bool  # whether it has an import statement for a module that may have a state


@lru_cache(1024)
def _names_in(code: CodeType) -> _Names:
    steps = list(dis.get_instructions(code))
    inner = [_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    loaded = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    imported = [step.argval for step in steps if step.opname == "IMPORT_NAME"]
    return _Names(
        tuple(dict.fromkeys(chain(loaded, *(names.globals for names in inner)))),
        tuple(dict.fromkeys(chain(code.co_names, *(names.all for names in inner)))),
        not all(map(_is_pure, imported)) or any(names.imports for names in inner),
    )


def as_text(record: Any) -> str:
    """Part of a record, the same in every process."""
    if isinstance(record, CodeType):
        return as_text((record.co_code, record.co_names, record.co_consts))
    return f"({','.join(map(as_text, record))})" if isinstance(record, tuple | list) else repr(record)


class _Reader:
    def __init__(self, function: Any) -> None:
        self.function, self.is_complete, self.has_helpers, self.count = function, True, False, 0
        # The objects are held meanwhile, so that no other gets the same id.
        self.seen: dict[int, tuple[int, Any]] = {}
        self.rules: list[Any] = []
        self.modules: list[ModuleType] = []
        self.names: dict[str, None] = {}

    def read_by(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        """Its code and defaults, its closure, and unless it is a library's, the globals that it names."""
        code, scope = function.__code__, function.__globals__
        yield "", (code, function.__defaults__, function.__kwdefaults__, vars(function))
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                yield name, cell.cell_contents
        if not _is_pure(scope.get("__name__")):
            names = _names_in(code)
            self.has_helpers |= function is not self.function
            self.is_complete &= not names.imports and _IMPURE.isdisjoint(names.all)
            self.names.update(dict.fromkeys(names.all))
            yield from ((name, scope[name]) for name in names.globals if name in scope)

    def of_modules(self) -> dict[str, tuple[Any, ...]]:
        """The attributes of the user's modules that any of the code names, since a module can be passed on."""
        found: dict[str, tuple[Any, ...]] = {}
        while True:
            named = {
                f"{module.__name__}.{name}": vars(module)[name]
                for module in self.modules
                for name in self.names
                if name in vars(module)
            }
            if named.keys() <= found.keys():
                return found
            found |= {name: self.record(value) for name, value in named.items() if name not in found}

    def record(self, value: Any) -> tuple[Any, ...]:
        self.count += 1
        if self.count > _MOST_VALUES:
            raise OverflowError
        if isinstance(value, _PLAIN):
            return (repr(value),)
        if isinstance(value, CodeType):
            return (value,)
        if id(value) in self.seen:
            return ("again", self.seen[id(value)][0])
        self.seen[id(value)] = len(self.seen), value
        return (type(value).__name__, *self._contents(value))

    def _contents(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (tuple, list, set, frozenset):
            return [repr(value)] if set(map(type, value)) <= {int, float} else list(map(self.record, value))
        if isinstance(value, tuple) and hasattr(kind, "_fields"):
            return [self.record(tuple(value)), self.record(kind)]
        if kind is SimpleNamespace:
            return [self.record(vars(value))]
        if kind is dict:
            return [self.record(part) for item in value.items() for part in item]
        if isinstance(value, jax.core.Tracer):
            return self._unknown()
        if kind is np.ndarray or isinstance(value, jax.Array):
            return self._of_array(value)
        if isinstance(value, ModuleType):
            return self._of_module(value)
        if isinstance(value, FunctionType):
            if _is_opaque(value.__globals__.get("__name__")):
                return self._unknown()
            if _is_pure(value.__globals__.get("__name__")) and value.__closure__ is None:
                return [value.__code__]
            return [self.record(each) for _, each in self.read_by(value)]
        if isinstance(value, MethodType):
            return [self.record(value.__func__), self.record(value.__self__)]
        if isinstance(value, BuiltinFunctionType | np.ufunc):
            is_pure = isinstance(value, np.ufunc) or _is_pure(value.__module__)
            return [value.__name__] if is_pure and value.__name__ not in _IMPURE else self._unknown()
        if isinstance(value, partial):
            return [self.record((value.func, value.args, value.keywords))]
        if isinstance(value, staticmethod | classmethod | property):
            return [self.record(value.fget if isinstance(value, property) else value.__func__)]
        return self._of_class(value) if isinstance(value, type) else self._of_object(value)

    def _of_module(self, module: ModuleType) -> list[Any]:
        if _is_pure(module.__name__):
            return [module.__name__]
        is_ambiguous = any(other.__name__ == module.__name__ for other in self.modules)
        if _is_opaque(module.__name__) or "__getattr__" in vars(module) or is_ambiguous:
            return self._unknown()
        self.modules.append(module)
        return [module.__name__]

    def _of_array(self, array: Any) -> list[Any]:
        if not isinstance(array.dtype, np.dtype) or array.dtype == object or array.nbytes > _MOST_BYTES:
            return self._unknown()
        return [array.shape, array.dtype, hashlib.sha256(np.asarray(array).tobytes()).digest()]

    def _of_class(self, kind: type) -> list[Any]:
        if _is_pure(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        if _is_opaque(kind.__module__):
            return self._unknown()
        members = {
            name: member
            for name, member in vars(kind).items()
            if not name.startswith("__") or isinstance(member, FunctionType)
        }
        return [self.record(members), self.record(kind.__bases__)]

    def _of_object(self, value: Any) -> list[Any]:
        kind = type(value)
        if _is_opaque(kind.__module__):
            return self._unknown()
        if _is_pure(kind.__module__):
            # A family or a generator keeps its formulas, and says so itself if it is traced after they have changed.
            if (versions := getattr(getattr(value, "__dict__", {}).get("internal"), "versions", None)) is not None:
                self.is_complete &= not any(version.has_changed() for version in versions)
                return [weakref.ref(value)]
            if hasattr(value, "__wrapped__"):  # as from jax.jit
                rules = [self.record(getattr(value, name)) for name in ("jvp", "fwd", "bwd") if hasattr(value, name)]
                self.rules += rules
                return [self.record(value.__wrapped__), *rules]
        is_open = hasattr(value, "__dict__") and not isinstance(value, dict | list | tuple | set)
        if not is_open or any(getattr(base, "__slots__", ()) for base in kind.__mro__):
            self._unknown()
        return [self.record(kind), self.record(getattr(value, "__dict__", None))]

    def _unknown(self) -> list[Any]:
        self.is_complete = False
        return []
