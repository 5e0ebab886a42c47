"""The mappings and records in which users keep their settings, and perhaps their passwords."""

from collections import OrderedDict, defaultdict
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from types import MappingProxyType
from typing import Any

from jaxlife.papers.drafting.own_code import is_own_module


def is_plain_mapping(value: Any) -> bool:
    """Whether a dict can stand for it, where it is only asked for keys that it has."""
    return type(value) in (dict, OrderedDict, defaultdict, MappingProxyType)


def is_named_tuple(value: Any) -> bool:
    return isinstance(value, tuple) and hasattr(type(value), "_fields")


def is_own_dataclass(value: Any) -> bool:
    """Of an instance."""
    return is_dataclass(type(value)) and is_own_module(type(value).__module__)


def has_text(value: Any) -> bool:
    """Whether it is, or holds, a mapping or record with text among its values."""
    waiting, seen = [(value, False)], {}
    while waiting:
        each, is_within = waiting.pop()
        if is_within and isinstance(each, str | bytes):
            return True
        if (id(each), is_within) in seen:
            continue
        seen[id(each), is_within] = each
        if isinstance(each, Mapping):
            waiting += [(part, True) for part in each.values()]
        elif is_own_dataclass(each):
            waiting += [(getattr(each, field.name, None), True) for field in fields(each)]
        elif isinstance(each, list | tuple | set | frozenset):
            waiting += [(part, is_within or is_named_tuple(each)) for part in each]
    return False
