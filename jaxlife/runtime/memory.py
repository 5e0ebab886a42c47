"""Refusing a request that cannot fit in the host's memory, and halving a chunk that does not fit in a device's."""

import ctypes
import gc
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from jaxlife.limits import TooLargeError
from jaxlife.runtime.layout import Layout

TRY_THE_CPU = 'Free some of its memory, or make the call within jax.default_device("cpu").'
# XLA's status is lost where an allocation fails within a running program, and only its words remain.
_OUT_OF_MEMORY = re.compile("RESOURCE_EXHAUSTED|out of memory|OUT_OF_MEMORY|bad_alloc", re.IGNORECASE)
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def host_memory() -> float:
    """Bytes of physical memory, or a container's lower limit. Infinite where the system does not say."""
    limits = [float("inf")]
    if hasattr(os, "sysconf") and "SC_PHYS_PAGES" in os.sysconf_names:
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def collect_garbage() -> None:
    """And give its memory back to the system, which glibc's heaps of the compiler's threads would otherwise keep."""
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):  # any other C library
        ctypes.CDLL(None).malloc_trim(0)


def require_memory(needed: float, what: str, remedy: str) -> None:
    available = host_memory()
    if needed > 0.8 * available:
        raise TooLargeError(
            f"{what} would need {needed / 1e9:,.1f} GB, and this machine has {available / 1e9:,.1f} GB. {remedy}"
        )


class DeviceMemoryError(TooLargeError):
    """A program would need too much of an accelerator's memory, or has run out of it."""


def within_memory(
    function: Callable[[Any, Layout], np.ndarray], items: Any, layout: Layout, each: int = 1
) -> np.ndarray:
    """`function(items, layout)`, which has a row for each item, in ever smaller chunks until they fit.

    An item takes `each` places of a chunk. If one alone is too large, it is for `function` to divide it.
    """
    if len(items) > (step := max(1, layout.capacity // each)):
        parts = (items[start : start + step] for start in range(0, len(items), step))
        return np.concatenate([within_memory(function, part, layout, each) for part in parts])
    try:
        return function(items, layout)
    except Exception as error:  # its class depends on JAX's version
        is_for_memory = isinstance(error, DeviceMemoryError) or _OUT_OF_MEMORY.search(str(error))
        if not is_for_memory or (each > 1 and len(items) == 1):
            raise
        if layout.capacity == 1:
            raise DeviceMemoryError(
                f"Even one sample of {layout.width:,} rows is too large for the device. {TRY_THE_CPU}"
            ) from error
    # By now the error has let go of the arrays in its traceback.
    return within_memory(function, items, layout.halved(), each)
