"""Compiled programs whose shapes are fixed, and whose work follows a count given at run time."""

import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# A program is a hundred small kernels. These options halve its compile time and speed it up; they
# change no result beyond rounding. XLA renames its options, so each is used only where it is known.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 2,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cse_barrier_expander",
}
_options_lock = threading.Lock()


@cache
def _compiler_options() -> dict[str, Any]:
    if jax.default_backend() != "cpu":
        return {}
    nothing, options = jax.jit(lambda: None).lower(), {}
    for name, value in _CPU_OPTIONS.items():
        try:
            nothing.compile({name: value})
        except (jax.errors.JaxRuntimeError, ValueError):
            continue
        options[name] = value
    return options


class Program:
    """`jax.jit`, but two threads that need the same program do not both compile it."""

    def __init__(self, function: Callable[..., Any], static: tuple[str, ...]) -> None:
        self.function, self.static = function, static
        self._jitted: Callable[..., Any] | None = None
        self._compiling: dict[int, threading.Lock] = {}
        self._compiled: set[int] = set()
        update_wrapper(self, function)

    def __call__(self, *arrays: Any, **static: Any) -> Any:
        with _options_lock:
            if self._jitted is None:
                options = _compiler_options()
                self._jitted = jax.jit(self.function, static_argnames=self.static, compiler_options=options)
        key = hash((*static.values(), *map(np.shape, jax.tree.leaves(arrays))))
        if key not in self._compiled:
            with self._compiling.setdefault(key, threading.Lock()):
                if key not in self._compiled:
                    result = self._jitted(*arrays, **static)
                    self._compiled.add(key)
                    return result
        return self._jitted(*arrays, **static)


def program(static: tuple[str, ...]) -> Callable[[Callable[..., Any]], Program]:
    """Arrays are passed by position, and the `static` arguments by name."""
    return lambda function: Program(function, static)


def take(tree: Any, index: Array) -> Any:
    """Rows of every leaf, at indices known to be in bounds."""
    # With the indices ready in this very shape, XLA copies whole rows, six times as fast.
    starts = once(index[..., None])

    def rows(leaf: Array) -> Array:
        if len(leaf) == 1:  # one very long sample, which is not worth copying
            return jnp.broadcast_to(leaf[0], index.shape + leaf.shape[1:])
        numbers = lax.GatherDimensionNumbers(tuple(range(index.ndim, index.ndim + leaf.ndim - 1)), (0,), (0,))
        return lax.gather(leaf, starts, numbers, (1, *leaf.shape[1:]), mode="promise_in_bounds")

    return jax.tree.map(rows, tree)


def map_rows(function: Callable[..., Any], count: Array, lanes: int, *rows: Any) -> Any:
    """`vmap` over the first `count` rows, a few lanes at a time. Later rows hold no meaning."""
    capacity = len(jax.tree.leaves(rows)[0])
    batched = jax.jit(jax.vmap(function), inline=True)

    def block(start: Array | int) -> Any:
        return batched(*jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, start, lanes), rows))

    def fill(index: Array, results: Any) -> Any:
        start = index * lanes
        return jax.tree.map(
            lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, start, 0), results, block(start)
        )

    shapes = jax.eval_shape(lambda: block(0))
    empty = jax.tree.map(lambda part: jnp.zeros((capacity, *part.shape[1:]), part.dtype), shapes)
    return lax.fori_loop(0, (count + lanes - 1) // lanes, fill, empty)


def _padded(rows: np.ndarray, capacity: int) -> np.ndarray:
    """Host rows, followed by zeros up to a program's capacity."""
    result = np.zeros((capacity, *rows.shape[1:]), rows.dtype)
    result[: len(rows)] = rows
    return result


def in_pieces(function: Callable[..., Any], capacity: int, *columns: np.ndarray) -> Any:
    """Call `function(*padded columns, count)` on pieces of at most `capacity` rows, and join the results."""
    results = []
    for start in range(0, max(1, len(columns[0])), capacity):
        parts = [column[start : start + capacity] for column in columns]
        count = len(parts[0])
        result = function(*(_padded(part, capacity) for part in parts), count)
        results.append(jax.tree.map(lambda leaf, count=count: np.asarray(leaf)[:count], result))
    return results[0] if len(results) == 1 else jax.tree.map(lambda *leaves: np.concatenate(leaves), *results)


def once(tree: Any) -> Any:
    """Compute these arrays here. XLA would otherwise repeat the work in every kernel that reads them."""
    return jax.tree.map(lax.optimization_barrier, tree)
