"""Compiled programs on disk. Whatever goes wrong here, the program is compiled as if there were no cache."""

from __future__ import annotations

import hashlib
import os
import pickle
import platform
import re
import stat
import sys
import threading
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np

from jaxlife.errors import warn_caller, whole_number

_ENTRY = re.compile(r"[0-9a-f]{64}\.(program|[0-9a-f]{32}\.partial)")


class Store(NamedTuple):
    folder: Path
    limit: int


store: Store | None = None


def enable_cache(folder: str | os.PathLike[str] | None = None, *, max_bytes: int = 256 << 20) -> Path | None:
    """Keep compiled programs between processes, and return their folder.

    A damaged, stale or read-only cache changes no result. The folder holds machine code, so one that others can
    write to is not used: that gives a warning, and returns None.

    Args:
        folder: By default `jaxlife` in `XDG_CACHE_HOME`, or in `~/.cache`. It is made for you alone.
        max_bytes: Beyond this, the programs that have gone unused for longest are removed.
    """
    global store
    limit, store = whole_number("max_bytes", max_bytes), None
    try:
        path = _usual_folder() if folder is None else Path(folder).expanduser().absolute()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        problem = "" if _is_private(path.stat()) else f"others can write to {path}"
    except (OSError, RuntimeError) as error:
        problem = str(error)
    if problem:
        warn_caller(f"Compiled programs will not be kept: {problem}.", UserWarning)
        return None
    store = Store(path, limit)
    _trim(store)
    return path


def _usual_folder() -> Path:
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (base if base.is_absolute() else Path.home() / ".cache") / "jaxlife"


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


class _Unnameable(Exception):
    pass


def name_of(value: Any) -> str | None:
    """A text that stands for the same code in every process. None if a user's own code is involved."""
    try:
        return _name(value)
    except _Unnameable:
        return None


def _name(value: Any) -> str:
    if value is None or isinstance(value, str | bytes | int | float | np.dtype):
        return repr(value)
    if isinstance(value, tuple | list | frozenset):
        names = list(map(_name, value))
        return f"{type(value).__name__}({','.join(sorted(names) if isinstance(value, frozenset) else names)})"
    value = getattr(value, "internal", value)
    if name := getattr(value, "lasting_name", None):
        return name
    kind = value if isinstance(value, FunctionType) else type(value)
    # A function's own `__module__` may be None, or be copied from one that it wraps.
    module = kind.__globals__.get("__name__") if isinstance(kind, FunctionType) else kind.__module__
    if str(module).startswith("jaxlife.") and "<" not in kind.__qualname__ and not hasattr(value, "lasting_name"):
        if kind is value:
            return f"{module}.{kind.__qualname__}"
        if is_dataclass(value):
            return kind.__qualname__ + _name([getattr(value, field.name) for field in fields(value)])
    raise _Unnameable


def _digest_of_source() -> str:
    """With no source to read, it is one that no other process has."""
    with suppress(OSError):
        if paths := sorted(Path(__file__).parents[1].rglob("*.py")):
            return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
    return uuid.uuid4().hex


# Taken on import, since the package may be updated on disk while this process runs the old code.
_SOURCE = _digest_of_source()


@cache
def _surroundings() -> str:
    """All that machine code depends on, besides its program."""
    processor = platform.machine()
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        processor += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    if processor == platform.machine():  # the features are not known, so the code stays on this machine
        processor += platform.node()
    versions = jax.__version__, jaxlib.__version__, np.__version__, sys.version
    return repr((_SOURCE, processor, versions, os.environ.get("XLA_FLAGS")))


def _path(folder: Path, name: str) -> Path:
    return folder / f"{hashlib.sha256((_surroundings() + name).encode()).hexdigest()}.program"


def _checksum(path: Path, content: bytes) -> bytes:
    """The name is in it, so that a file which was renamed does not pass."""
    return hashlib.sha256(path.name.encode() + content).digest()


def load(name: str, device: Any) -> Any:
    """The executable, or None."""
    from jax.experimental.serialize_executable import deserialize_and_load

    if store is None:
        return None
    try:
        with (path := _path(store.folder, name)).open("rb") as file:
            checksum, content, is_private = file.read(32), file.read(), _is_private(os.fstat(file.fileno()))
        if not is_private or checksum != _checksum(path, content):
            return None
        code, arguments, results = pickle.loads(zlib.decompress(content))
        executable = deserialize_and_load(code, arguments, results, backend=device.client, execution_devices=[device])
    except Exception:
        return None
    with suppress(OSError):
        os.utime(path)
    return executable


@cache
def _hits_of_jax() -> threading.local:
    """Whether this thread has just been served by JAX's own persistent cache."""
    hits = threading.local()

    def listen(event: str, **_: Any) -> None:
        if event.endswith("/cache_hits"):
            hits.seen = True

    jax.monitoring.register_event_listener(listen)
    return hits


def keep(name: str, build: Callable[[], Any]) -> Any:
    """Build an executable and save it. One that was itself loaded from JAX's cache would be saved without its code."""
    (hits := _hits_of_jax()).seen = False
    executable = build()
    if not hits.seen:
        _save(name, executable)
    return executable


def _save(name: str, executable: Any) -> None:
    from jax.experimental.serialize_executable import serialize

    if store is None:
        return
    with suppress(Exception):
        path, content = _path(store.folder, name), zlib.compress(pickle.dumps(serialize(executable)), 1)
        partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")
        try:
            with open(
                os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), 0o600), "wb"
            ) as file:
                file.write(_checksum(path, content) + content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        _trim(store)


def _trim(store: Store) -> None:
    """Only files of ours are counted or removed."""
    with suppress(OSError):
        entries = [(entry.stat(), entry.path) for entry in os.scandir(store.folder) if _ENTRY.fullmatch(entry.name)]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
            if (total := total + status.st_size) > store.limit:
                os.unlink(path)
