"""Where work runs: on the CPU, unless a job is large enough for an accelerator or the user has chosen a device."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple

import jax

from jaxlife.errors import warn_caller
from jaxlife.runtime.costs import Card, card_named, repays_an_accelerator

_WITHOUT_FLOAT64 = ("tpu", "metal")
_ASSUMED_MEMORY = 4 << 30


class Description(NamedTuple):
    platform: str
    kind: str


def describe(device: Any) -> Description:
    return Description(device.platform.lower(), device.device_kind)


def memory_of(device: Any) -> int:
    """The bytes that JAX may use on an accelerator."""
    return int((device.memory_stats() or {}).get("bytes_limit", _ASSUMED_MEMORY))


class Site(NamedTuple):
    """The devices of a job, and `home`, the one for its small parts. A CPU has no `card`."""

    devices: tuple[Any, ...]
    home: Any
    card: Card | None = None
    memory: int = 0
    is_users_choice: bool = False


_site: ContextVar[Site | None] = ContextVar("site", default=None)


def site_on(devices: list[Any], home: Any, is_users_choice: bool = False) -> Site:
    platform, kind = describe(devices[0])
    if platform == "cpu":
        return Site(tuple(devices), home, is_users_choice=is_users_choice)
    return Site(tuple(devices), home, card_named(kind), min(map(memory_of, devices)), is_users_choice)


def _users_choice() -> Any:
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str) else chosen


def _lacks_float64(device: Any) -> bool:
    return describe(device).platform in _WITHOUT_FLOAT64


def cpus() -> list[Any]:
    """Empty if `JAX_PLATFORMS` leaves the CPU out."""
    try:
        return [device for device in jax.local_devices(backend="cpu") if describe(device).platform == "cpu"]
    except RuntimeError:
        return []


def accelerators() -> list[Any]:
    """Those of JAX's default backend that can be used."""
    return [each for each in jax.local_devices() if describe(each).platform not in ("cpu", *_WITHOUT_FLOAT64)]


@cache
def _warn_once(kind: str) -> None:
    warn_caller(f"jaxlife needs float64, which the {kind} lacks, so it runs on the CPU.", UserWarning)


def current() -> Site:
    if (site := _site.get()) is not None:
        return site
    chosen = _users_choice()
    if _lacks_float64(default := chosen or jax.local_devices()[0]):
        if not cpus():
            raise RuntimeError(
                f"jaxlife needs float64, which the {describe(default).kind} lacks. Add cpu to JAX_PLATFORMS."
            )
        _warn_once(describe(default).kind)
    elif chosen is not None:
        return site_on([chosen], chosen, is_users_choice=True)
    devices = cpus() or accelerators()
    return site_on(devices, devices[0])


def at_home() -> Site:
    """For a small part of the current job."""
    site = current()
    return site if site.card is None or site.home in site.devices else Site((site.home,), site.home)


def site_for(fits: int, rows: int, cost: int) -> Site:
    """For a job of this many fits to samples of about this size."""
    site = current()
    if site.is_users_choice or not accelerators() or not repays_an_accelerator(fits, rows, cost):
        return site
    return site_on(accelerators(), site.home)


@contextmanager
def within(site: Site | None = None) -> Iterator[None]:
    """Programs and new arrays go to the site's first device. By default it is the current site."""
    token = _site.set(site := site or current())
    try:
        with jax.default_device(site.devices[0]):
            yield
    finally:
        _site.reset(token)


def falls_back() -> bool:
    return any(map(_lacks_float64, (jax.local_devices()[0], _users_choice() or jax.local_devices()[0])))


@contextmanager
def in_float64_somewhere() -> Iterator[None]:
    """For plain JAX code, which is otherwise left on the device that JAX picks."""
    with within() if falls_back() else nullcontext():
        yield


def put(tree: Any) -> Any:
    """As JAX arrays. Where JAX's own device lacks float64 they are tied to the CPU, as is all that is made of them."""
    if falls_back():
        return jax.device_put(tree, current().home)
    return jax.tree.map(lambda leaf: leaf if isinstance(leaf, jax.Array) else jax.device_put(leaf), tree)
