"""Keys that keep nothing alive, so that what was found for a family or a function goes when that does."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable
from dataclasses import fields, is_dataclass
from functools import lru_cache, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

from jax.tree_util import PyTreeDef

from jaxlife.runtime.versions import Version, warn_of_changes

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_PLAIN = {type(None), bool, int, float, str, bytes, type}
_MOST_REMEMBERED = 1024
# The structures of trees that hold no owner. They are their own keys, which is far quicker.
_plain_structures: set[PyTreeDef] = set()


class Key(NamedTuple):
    """`name` is equal for equal values. It refers weakly to the `owners`: the objects that are known by identity.

    `versions` are those of the user's functions within the value.
    """

    name: Hashable
    owners: list[Any]
    versions: list[Version]


def key_of(value: Any) -> Key:
    """For nested tuples and dataclasses. Any other object may give the tuple that it is equal by, as `identity`."""
    found = Key(None, [], [])
    return Key(_name(value, found), found.owners, found.versions)


def _name(value: Any, found: Key) -> Any:
    kind: Any = type(value)
    if kind in _PLAIN:
        return value
    if isinstance(value, tuple | list):
        return kind, *[part if type(part) in _PLAIN else _name(part, found) for part in value]
    if kind is PyTreeDef:
        return _of_structure(value, found)
    if kind is Version:
        found.versions.append(value)
        return _name(value.computation, found)
    if (compared := _compared_fields(kind)) is not None:
        return kind, *[_name(getattr(value, name), found) for name in compared]
    if hasattr(value, "identity"):
        return kind, _name(value.identity, found)
    if kind.__hash__ is not object.__hash__ or not kind.__weakrefoffset__:
        return value
    value = getattr(value, "internal", value)
    found.owners.append(value)
    found.versions.extend(getattr(value, "versions", ()))
    return weakref.ref(value)


@lru_cache(256)
def _compared_fields(kind: Any) -> tuple[str, ...] | None:
    if not is_dataclass(kind) or not kind.__dataclass_params__.eq:  # type: ignore[union-attr]
        return None
    return tuple(field.name for field in fields(kind) if field.compare)


def _of_structure(structure: PyTreeDef, found: Key) -> Hashable:
    if structure in _plain_structures:
        return structure
    before = len(found.owners)
    name = _name(nodes_of(structure), found)
    if len(found.owners) > before:
        return name
    if len(_plain_structures) > _MOST_REMEMBERED:
        _plain_structures.clear()
    _plain_structures.add(structure)
    return structure


def nodes_of(structure: PyTreeDef) -> tuple[Any, ...]:
    """A tree's structure as nested lists, with the static data of each node, such as a distribution's family."""
    kind, extra = structure.node_data() or (None, None)
    return getattr(kind, "__qualname__", None), extra, [nodes_of(child) for child in structure.children()]


def remembered(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`functools.cache` for a function of a model, which would keep that alive. The model holds the results itself."""

    @wraps(function)
    def recall(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        key = key_of((arguments, sorted(named.items())))
        warn_of_changes(key.versions)
        results = vars(key.owners[0]).setdefault("_remembered", {}).setdefault(function, {})
        try:
            return results[key.name]
        except KeyError:
            pass
        if len(results) >= _MOST_REMEMBERED:
            results.clear()
        return results.setdefault(key.name, function(*arguments, **named))

    return recall
