"""Compiling each program once, with as much effort as its job repays."""

from __future__ import annotations

import gc
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial, update_wrapper
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxlife.numerics.autodiff import BRIEFLY, JOINING, TRACING
from jaxlife.numerics.graphs import tidied
from jaxlife.numerics.precision import in_float64
from jaxlife.runtime import budget, calls, progress
from jaxlife.runtime import cache as disk
from jaxlife.runtime.costs import Figures, figures_of
from jaxlife.runtime.layout import QUICKLY, power_of_two
from jaxlife.runtime.memory import TRY_THE_CPU, DeviceMemoryError
from jaxlife.runtime.owners import Key, key_of, nodes_of
from jaxlife.runtime.placement import Site, at_home, current, within
from jaxlife.runtime.versions import as_usual, digest_of, warn_of_changes

Result = TypeVar("Result")

# Barriers are kept, and the third pass cannot handle them. Host threads, and not the fourth, spread the work.
_SKIPPED = "tree_reduction_rewriter,cse_barrier_expander,small-while-loop-hoisting,cpu-parallel-task-assigner"
# A program is a hundred small kernels. These options halve its compile time and speed it up; they
# change no result beyond rounding. XLA renames its options, so each is used only where it is known.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 2,
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": _SKIPPED,
}
_QUICK_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_disable_hlo_passes": f"{_SKIPPED},simplify-while-loops,while-loop-invariant-code-motion",
}
_options_lock = threading.Lock()
_background = ThreadPoolExecutor(4, thread_name_prefix="jaxlife compiler")
_runners = ThreadPoolExecutor(4, thread_name_prefix="jaxlife program")
# Seconds. For a program that takes less, a change of thread would cost over a hundredth of its time.
_BRIEF = 0.01
# What JAX is to trace. Its own caches would keep a family alive that the traced function held.
_to_trace: ContextVar[Callable[..., Any]] = ContextVar("to_trace")
# Of an accelerator's memory. Two threads each run one, and hold other arrays meanwhile.
_SHARE_OF_A_PROGRAM = 0.3


@cache
def _known(options: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    """Usually all are, and one trial shows it."""
    try:
        jax.jit(lambda: None).lower().compile(dict(options))
    except (jax.errors.JaxRuntimeError, ValueError):
        return {} if len(options) == 1 else dict(pair for option in options for pair in _known((option,)).items())
    return dict(options)


def _options(device: Any, quickly: bool) -> dict[str, Any]:
    if device.platform != "cpu":
        return {}
    with _options_lock:
        known = _known((*_CPU_OPTIONS.items(), *_QUICK_OPTIONS.items()))
    options = _CPU_OPTIONS | (_QUICK_OPTIONS if quickly else {})
    return {name: value for name, value in options.items() if name in known}


def _compile(lowered: Any, device: Any, quickly: bool) -> Any:
    calls.stop_if_asked()
    return lowered.compile(_options(device, quickly))


class _Pauses:
    lock, count, was_enabled = threading.Lock(), 0, False


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Tracing makes millions of objects and frees few, so collecting meanwhile would cost a tenth of its time."""
    with _Pauses.lock:
        if not _Pauses.count:
            _Pauses.was_enabled = gc.isenabled()
            gc.disable()
        _Pauses.count += 1
    try:
        yield
    finally:
        with _Pauses.lock:
            _Pauses.count -= 1
            if not _Pauses.count and _Pauses.was_enabled:
                gc.enable()


def _site_of(static: dict[str, Any]) -> Site:
    return at_home() if static.get("lanes") == QUICKLY else current()


def _signature(leaf: Any) -> Any:
    if isinstance(leaf, int | float) and not isinstance(leaf, np.generic):
        return type(leaf).__name__
    return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)


def _description(arrays: Any, static: dict[str, Any]) -> Any:
    leaves, structure = jax.tree.flatten(arrays)
    return _site_of(static).devices[0], structure, tuple(sorted(static.items())), tuple(map(_signature, leaves))


def _allowance() -> float:
    return _SHARE_OF_A_PROGRAM * current().memory


class _Built(NamedTuple):
    executable: Any
    figures: Figures | None


class Program:
    """`jax.jit`, but its programs go with the family or function that they are of, and the cache may keep them.

    Arrays are passed by position, and static arguments by name. One whose `lanes` are `QUICKLY` is compiled
    without optimising, for the CPU. On an accelerator, one that would need too much memory gets fewer `lanes`.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        update_wrapper(self, function)

    def __call__(self, *arrays: Any, **static: Any) -> Any:
        return self.ready(*arrays, **static)(*arrays)

    def is_ready(self, *arrays: Any, **static: Any) -> bool:
        return budget.has(self._key(arrays, static))

    def ready(self, *arrays: Any, **static: Any) -> Callable[..., Any]:
        """The program for arrays like these, which a loop can call with no further look-up."""
        executable = self._built(arrays, static).executable
        may_be_long = static.get("lanes") != QUICKLY and current().card is None
        is_watched, seconds = may_be_long and threading.current_thread() is threading.main_thread(), math.inf

        def run(*arrays: Any) -> Any:
            nonlocal seconds
            calls.stop_if_asked()
            leaves = jax.tree.leaves(arrays)
            if not is_watched:
                return executable(*leaves)
            # Ctrl-C does not reach a thread that is inside a program, so the main one only waits for a long one.
            if seconds > _BRIEF:
                result, seconds = meanwhile(partial(_timed, executable, leaves), _runners).result()
            else:
                result, seconds = _timed(executable, leaves)
            return result

        return run

    def through_jax(self, *arrays: Any, **static: Any) -> Any:
        """As plain `jax.jit`, which takes traced arrays and picks the device. Its programs are in the budget too."""
        leaves, structure = jax.tree.flatten(arrays)
        key = key_of((self, structure, sorted(static.items()), [np.shape(leaf) for leaf in leaves]))
        warn_of_changes(key.versions)
        token = _to_trace.set(lambda *leaves: self.function(*jax.tree.unflatten(structure, leaves), **static))
        try:
            with as_usual():
                return budget.kept(key, partial(_jitted, self.function.__name__))(*leaves)
        finally:
            _to_trace.reset(token)

    def figures(self, *arrays: Any, **static: Any) -> Figures:
        """On an accelerator. The arrays may be shapes."""
        figures = self._built(arrays, static).figures
        assert figures is not None
        return figures

    def _key(self, arrays: Any, static: dict[str, Any]) -> Key:
        device, structure, named, signatures = _description(arrays, static)
        name, owners, versions = key_of((structure, named))
        return Key((self, device, name, signatures), owners, versions)

    def _built(self, arrays: Any, static: dict[str, Any]) -> _Built:
        def build() -> _Built:
            calls.stop_if_asked()
            with within(_site_of(static)), progress.compiling(), _collector_paused():
                return self._build_to_fit(arrays, static)

        key = self._key(arrays, static)
        warn_of_changes(key.versions)
        built = budget.kept(key, build)
        if built.figures is not None and built.figures.memory > _allowance():
            raise DeviceMemoryError(
                f"This work would need {built.figures.memory / 1e9:.1f} GB of the device's memory at once. "
                f"{TRY_THE_CPU}"
            )
        return built

    def _build_to_fit(self, arrays: Any, static: dict[str, Any]) -> _Built:
        executable = self.build(arrays, static)
        if current().card is None:
            return _Built(executable, None)
        figures, lanes = figures_of(executable), static.get("lanes", 1)
        spare = _allowance() - (figures.memory - figures.working)
        if figures.working > spare > 0 and lanes > 1:
            return self._build_to_fit(arrays, static | {"lanes": power_of_two(lanes * spare / figures.working)})
        return _Built(executable, figures)

    def flat(self, arrays: Any, static: dict[str, Any]) -> Callable[..., Any]:
        """As it is compiled for the current site: a function of the leaves of these arrays."""
        site, structure, quickly = current(), jax.tree.structure(arrays), static.get("lanes") == QUICKLY

        def flat(*leaves: Any) -> Any:
            # The newer CPU emitters, which JAX 0.12 alone has, do not vectorise joined sums.
            joins = (
                quickly or site.card is not None or "xla_cpu_use_fusion_emitters" in _options(site.devices[0], False)
            )
            with BRIEFLY(quickly), JOINING(joins):
                return tidied(partial(self.function, **static))(*jax.tree.unflatten(structure, leaves))

        flat.__name__ = flat.__qualname__ = self.function.__name__
        return flat

    def build(self, arrays: Any, static: dict[str, Any]) -> Any:
        device, structure, named, signatures = _description(arrays, static)
        quickly = static.get("lanes") == QUICKLY
        trace = cache(lambda: jax.jit(self.flat(arrays, static)).trace(*jax.tree.leaves(arrays)))

        @cache
        def lower() -> Any:
            with TRACING:
                return trace().lower()

        if disk.store is None or jax.process_count() > 1:
            return _compile(lower(), device, quickly)
        # A program made of built-in parts is found without tracing it. Any other is known by its text.
        name = disk.name_of([self.function, nodes_of(structure), named, signatures])
        name = name or f"{digest_of(lower().as_text(), trace().jaxpr)} {lower().out_tree} {signatures} {quickly}"
        name += f" {device.device_kind} {device.id} {device.client.platform_version}"
        if (executable := disk.load(name, device)) is None:
            executable = disk.keep(name, lambda: _compile(lower(), device, quickly))
        return executable


def _timed(executable: Any, leaves: list[Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return jax.block_until_ready(executable(*leaves)), time.perf_counter() - began


def _jitted(name: str) -> Callable[..., Any]:
    def traced(*leaves: Any) -> Any:
        return _to_trace.get()(*leaves)

    traced.__name__ = traced.__qualname__ = name
    return jax.jit(traced)


program = Program


def meanwhile(function: Callable[[], Result], pool: Executor = _background) -> Future[Result]:
    """Begin a call whose programs will soon be needed, so that they compile beside the caller's own work.

    A caller that will meet any error for itself can drop the result.
    """
    site = current()

    def run() -> Result:
        with within(site), in_float64():
            return function()

    return calls.submit(pool, run)
