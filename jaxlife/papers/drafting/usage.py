"""Which parts of the user's modules, classes, objects and dicts a draft's arguments use.

Beside a formula's helpers there may be passwords and data, which must not go into a folder that is passed around.

A path that the code spells out, as `helpers.shapes.H` or `settings["power"]`, uses just the attributes or keys along
it. Where a module or object is handed on, as an argument or as `self`, there is no telling which variable holds it.
Then each of its attributes is used if any code within reach reads an attribute of that name. A mapping that is handed
on is used whole, and so are the fields of a dataclass or a named tuple.
"""

import importlib
import io
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass
from functools import partial
from operator import attrgetter, methodcaller
from types import FunctionType, ModuleType
from typing import Any

from jaxlife.papers.drafting.functions import held_by_library
from jaxlife.papers.drafting.own_code import (
    OwnCodePickler,
    is_namespace,
    is_own_function,
    is_own_module,
    is_plain_class,
    own_bases,
)
from jaxlife.papers.drafting.records import has_text, is_named_tuple, is_own_dataclass, is_plain_mapping
from jaxlife.papers.drafting.references import Path, Step, defaults_of, references_of

# What jaxlife reads of a prior.
_OF_PRIORS = {"logpdf", "log_prob", "support", "lower_bound", "upper_bound"}
# Code that has one of these names can read attributes by a string, or make another object of a class.
_BY_STRING = {"getattr", "hasattr", "attrgetter", "methodcaller", "vars", "__dict__"}
_CONSTRUCTS = {"type", "__class__"}
_CONSTRUCTORS = {"__init__", "__post_init__"}
# These served to make a class or module, or are made with it.
_OF_THE_DEFINITION = {"__dict__", "__weakref__", "__doc__", "__annotations__", "__annotate_func__", "__init_subclass__"}
_OF_THE_DEFINITION |= {"__abstractmethods__", "_abc_impl", "__builtins__", "__loader__", "__spec__"}


class _Scanner(OwnCodePickler):
    """It goes through values as pickle does, and does not enter those that `takes` takes."""

    def __init__(self, takes: Callable[[Any], bool]) -> None:
        super().__init__(io.BytesIO())
        self.takes = takes

    def persistent_id(self, value: Any) -> int | None:
        return 0 if self.takes(value) else None


class Usage:
    """What the values that were added use. Objects are known by identity, and are held so that it stays theirs."""

    def __init__(self) -> None:
        self.imported: dict[str, ModuleType] = {}  # the user's modules that functions import as they run
        self._parts: dict[int, tuple[Any, dict[str, Any]]] = {}
        self._handed_on: dict[int, Any] = {}
        self._narrowed: dict[int, dict[str, Any]] = {}
        self._labels: dict[int, tuple[Any, str]] = {}  # of what is handed on, as the user's code names it
        self._read_by_name: dict[int, set[str]] = {}
        self._names: set[str] = set()
        self._strings: set[str] = set()
        self._pieces: set[str] = set()  # the strings of the functions that read attributes by a string
        self._waiting: list[Any] = []

    def add(self, value: Any) -> None:
        """Follow all that it uses. An error of pickle's is raised."""
        self._waiting.append(value)
        scanner = _Scanner(self._takes)
        while self._waiting:
            while self._waiting:
                scanner.dump(self._waiting.pop())
            for each in list(filter(is_namespace, self._handed_on.values())):
                self._use_by_name(each)

    def parts(self, namespace: Any) -> dict[str, Any]:
        """By name, the attributes or entries that are used."""
        return {name: self.narrowed(part) for name, part in self._parts_of(namespace).items()}

    def whole_with_text(self) -> list[str]:
        """The names of the mappings and records that are used whole, and have text in them."""
        unnamed = {
            key: (each, f"a {type(each).__name__}") for key, each in self._handed_on.items() if is_own_dataclass(each)
        }
        found = (unnamed | self._labels).values()
        return sorted({label for value, label in found if has_text(value) and not held_by_library(value)})

    def is_read_in_part(self, value: Any) -> bool:
        """Whether it is reached only by paths that go on into it."""
        return id(value) in self._parts and id(value) not in self._handed_on

    def narrowed(self, value: Any) -> Any:
        """Of a mapping that is read only by known keys, a dict of those entries. Anything else is as it was."""
        if not (is_plain_mapping(value) and self.is_read_in_part(value)):
            return value
        if id(value) not in self._narrowed:
            self._narrowed[id(value)] = {}  # it may hold itself
            self._narrowed[id(value)].update(self.parts(value))
        return self._narrowed[id(value)]

    def _parts_of(self, holder: Any) -> dict[str, Any]:
        return self._parts.setdefault(id(holder), (holder, {}))[1]

    def _hand_on(self, value: Any, label: str) -> None:
        self._labels.setdefault(id(value), (value, label))
        self._waiting.append(value)

    def _takes(self, value: Any) -> bool:
        """Note a value that is handed on, and say whether its content is followed here and not by pickle."""
        if type(value) is str:
            self._strings.add(value)
        elif value is attrgetter or value is methodcaller:
            self._names.add(value.__name__)
        elif held_by_library(value):
            return True
        elif is_plain_mapping(value) or is_named_tuple(value):
            self._handed_on[id(value)] = value
        elif type(value) is partial and is_own_function(value.func):
            for name, argument in [*enumerate(value.args, 1), *value.keywords.items()]:
                self._labels.setdefault(id(argument), (argument, f"the argument {name} of {value.func.__name__}"))
        elif is_own_function(value) or is_namespace(value):
            is_new, self._handed_on[id(value)] = id(value) not in self._handed_on, value
            if is_new and type(value) is FunctionType:
                self._read(value)
            return True
        return False

    def _read(self, function: FunctionType) -> None:
        found = references_of(function)
        self._names |= found.names
        self._waiting += [found.constants, vars(function)]
        for name, default in defaults_of(function).items():
            if is_plain_mapping(default) or is_named_tuple(default) or is_namespace(default):
                self._parts_of(default)  # none, unless a path uses some
            else:
                self._hand_on(default, name)
        if found.names & _BY_STRING:
            self._pieces |= found.pieces
        for path in found.paths:
            self._follow(path)
        for name in sorted(found.imports):
            with suppress(ImportError):  # it is an attribute, or the function allows for its absence
                module = sys.modules.get(name) or importlib.import_module(name)
                if is_own_module(name):
                    self.imported[name] = module
                    self._waiting.append(module)
                    self._names.add(name.rpartition(".")[2])

    def _follow(self, path: Path) -> None:
        """Use the parts along a path. The value at which it can be followed no further is handed on."""
        label, value, steps = path
        while steps and (holder := _holder(value, steps[0])) is not None:
            (name, is_key), steps = steps[0], steps[1:]
            label += f"[{name!r}]" if is_key else f".{name}"
            entries = holder if is_key else holder._asdict() if is_named_tuple(holder) else vars(holder)
            parts = self._parts_of(holder)
            if name not in entries:  # `get` gives its default
                return
            value = parts[name] = entries[name]
            value = value.__func__ if isinstance(value, staticmethod) else value
        self._hand_on(value, label)
        names = [step.name for step in steps if not step.is_key]
        if isinstance(value, ModuleType) and not is_namespace(value):  # jnp.log says nothing of helpers.log
            names = [name for name in names if name in _BY_STRING]
        self._names.update(names)

    def _use_by_name(self, value: Any) -> None:
        """Use the attributes of what was handed on, and of its class, that the code so far could read."""
        if isinstance(value, ModuleType):
            self._use(value, lambda name: name == "__getattr__" or self._is_named(name))
            return
        cls = value if isinstance(value, type) else type(value)
        # An object is saved as it is, so its constructor, and whatever that reads, is needed only to make another,
        # as `dataclasses.replace` does.
        is_made = value is cls or is_dataclass(cls) or not _CONSTRUCTS.isdisjoint(self._names)

        is_whole = value is not cls and not self._names.isdisjoint({"vars", "__dict__"})
        needed = {*_OF_PRIORS, *getattr(cls, "__dataclass_fields__", ()), *(vars(value) if is_whole else ())}

        def is_read(name: str) -> bool:
            is_special = name.startswith("__") and name.endswith("__") and (is_made or name not in _CONSTRUCTORS)
            return is_special or name in needed or self._is_named(name)

        for holder in [value, *own_bases(cls)] if is_plain_class(cls) else [value]:
            if any(isinstance(part, classmethod) for part in self._use(holder, is_read)):
                self._waiting.append(cls)

    def _is_named(self, name: str) -> bool:
        """Whether the code so far could read an attribute of this name."""
        if name in self._names or _BY_STRING.isdisjoint(self._names):
            return name in self._names
        # A name may be put together from pieces, as in getattr(helpers, f"H_{kind}").
        pieces = tuple(self._pieces)
        return name in self._strings or name.startswith(pieces) or name.endswith(pieces)

    def _use(self, holder: Any, is_read: Callable[[str], bool]) -> list[Any]:
        """Hand on those of its attributes that are read, and return the ones that were not handed on before."""
        done = self._read_by_name.setdefault(id(holder), set(_OF_THE_DEFINITION))
        new = {name: part for name, part in vars(holder).items() if name not in done and is_read(name)}
        done.update(new)
        self._parts_of(holder).update(new)
        for name, part in new.items():
            self._hand_on(part, name)
        return list(new.values())


def _holder(value: Any, step: Step) -> Any:
    """The mapping, record, module, object or class in which a step looks, if that runs no code. Otherwise None."""
    if held_by_library(value):
        return None
    if step.is_key:
        is_made = type(value) is defaultdict and step.name not in value
        return value if is_plain_mapping(value) and not is_made else None
    if is_named_tuple(value):
        return value if step.name in value._fields else None
    if not is_namespace(value):
        return None
    cls = value if isinstance(value, type) else type(value)
    for base in own_bases(cls) if is_plain_class(cls) else ():
        if step.name in vars(base):
            part = vars(base)[step.name]
            if hasattr(type(part), "__get__") and not isinstance(part, staticmethod):
                return None
            return value if step.name in vars(value) else base
    return value if step.name in vars(value) else None
