"""Refusing, before any work is done, a request that cannot fit in memory."""

import os
from pathlib import Path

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


class TooLargeError(MemoryError, ValueError):
    """Both a want of memory and a bad argument, so that either can be caught."""


def require_memory(needed: float, what: str, remedy: str) -> None:
    available = host_memory()
    if needed > 0.8 * available:
        raise TooLargeError(
            f"{what} would need {needed / 1e9:,.1f} GB, and this machine has {available / 1e9:,.1f} GB. {remedy}"
        )
