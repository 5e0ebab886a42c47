"""Telling the user's own modules, classes and functions from those of libraries, and pickling them by value."""

import abc
import argparse
import functools
import sys
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from jaxlife.papers.drafting.functions import is_installed

_CACHED = type(functools.cache(len))
# With any of these, an object's attributes are more than the entries of its __dict__.
_HOOKS = {"__new__", "__slots__", "__getattr__", "__getattribute__"}
_HOOKS |= {"__reduce__", "__reduce_ex__", "__getstate__", "__setstate__"}


def is_own_module(name: str) -> bool:
    """Whether the module of this name is one that another process may lack."""
    modules = (sys.modules.get(each) for each in (name, name.partition(".")[0]))
    return name == "__main__" or not any(isinstance(module, ModuleType) and is_installed(module) for module in modules)


def is_own_function(value: Any) -> bool:
    """It goes by where the code runs, since a library's decorator copies the `__module__` of what it wraps."""
    return type(value) is FunctionType and is_own_module(str(value.__globals__.get("__name__")))


def own_bases(cls: type) -> list[type]:
    """The class and those that it inherits from, without the roots that add no attributes."""
    return [base for base in cls.__mro__ if base not in (object, abc.ABC)]


def is_plain_class(value: Any) -> bool:
    """Whether it is the user's throughout, and so only the user's code reads its attributes."""
    if type(value) not in (type, abc.ABCMeta) or not value.__dictoffset__:
        return False
    return all(is_own_module(str(base.__module__)) and _HOOKS.isdisjoint(vars(base)) for base in own_bases(value))


def is_namespace(value: Any) -> bool:
    """Whether it is a module, class or object of the user's that can be saved without some of its attributes."""
    if issubclass(type(value), ModuleType):
        return is_own_module(value.__name__)
    return type(value) in (SimpleNamespace, argparse.Namespace) or is_plain_class(value) or is_plain_class(type(value))


class OwnCodePickler(cloudpickle.Pickler):
    """It stores the user's functions and classes by value, where cloudpickle would store just their names."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is _CACHED and is_own_function(value.__wrapped__):
            return functools.cache, (value.__wrapped__,)
        if type(value) is functools.cached_property:
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        name = str(value.__module__) if isinstance(value, type | FunctionType) else ""
        module = sys.modules.get(name)
        is_by_name = hasattr(module, "__file__") and name not in cloudpickle.list_registry_pickle_by_value()
        if not (is_by_name and is_own_module(name)):
            return super().reducer_override(value)
        cloudpickle.register_pickle_by_value(module)
        try:
            return super().reducer_override(value)
        finally:
            cloudpickle.unregister_pickle_by_value(module)
