"""The one store of compiled programs. A program goes when any of its owners does, or when the store is full."""

from __future__ import annotations

import itertools
import threading
import weakref
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

from jaxlife.runtime.memory import collect_garbage
from jaxlife.runtime.owners import Key

MOST_PROGRAMS = 1000
# Each kernel of a program is mapped into memory, and Linux kills a process that has too many mappings.
_SHARE_OF_MAPPINGS = 0.5
# Counting them, or looking for garbage, costs as much as a small compilation. So this many are made in between.
_BETWEEN_LOOKS = 24


class _Entry:
    def __init__(self, key: Key) -> None:
        self.lock, self.used = threading.Lock(), next(_clock)
        self.value: Any = None
        name, entries = key.name, _entries
        self.watchers = [weakref.ref(owner, lambda _: entries.pop(name, None)) for owner in key.owners]


# An owner can die in any thread at any moment, so this is changed only by single operations, and read by a copy.
_entries: dict[Hashable, _Entry] = {}
_clock, _made = itertools.count(), itertools.count(1)
_typed_families: weakref.WeakSet[Any] = weakref.WeakSet()
_last_collection = 0


def has(key: Key) -> bool:
    return (entry := _entries.get(key.name)) is not None and entry.value is not None


def kept(key: Key, make: Callable[[], Any]) -> Any:
    """The program of this key, which must not refer to its owners. No two threads make the same one."""
    entry = _entries.get(key.name) or _entries.setdefault(key.name, _Entry(key))
    entry.used = next(_clock)
    if entry.value is None:
        with entry.lock:
            if entry.value is None:
                _make_room(key)
                entry.value = make()
    return entry.value


def count() -> int:
    return len(_entries)


def _make_room(key: Key) -> None:
    global _last_collection
    number = next(_made)
    # A family refers to itself, and Python seldom looks for such garbage in a process that holds many objects.
    # The time to look is when a new one comes, as it may have replaced another.
    if new := [owner for owner in key.owners if getattr(owner, "versions", None) and owner not in _typed_families]:
        if _typed_families and number - _last_collection >= _BETWEEN_LOOKS:
            _last_collection = number
            collect_garbage()
        _typed_families.update(new)
    if number % _BETWEEN_LOOKS == 0:
        _drop_oldest(len(_entries) + _BETWEEN_LOOKS - MOST_PROGRAMS)
        while len(_entries) > _BETWEEN_LOOKS and share_of_mappings() > _SHARE_OF_MAPPINGS:
            _drop_oldest(len(_entries) // 4)


def _drop_oldest(number: int) -> None:
    by_age = sorted(_entries.copy().items(), key=lambda item: item[1].used)
    for name, _ in by_age[: max(0, number)]:
        _entries.pop(name, None)


def share_of_mappings() -> float:
    """Of those that the system allows a process. It is 0 where there is no such limit."""
    with suppress(OSError, ValueError):
        return Path("/proc/self/maps").read_bytes().count(b"\n") / int(Path("/proc/sys/vm/max_map_count").read_text())
    return 0.0
