"""The parts of programs whose shapes are fixed, and whose work follows a count given at run time."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.graphs import Graph
from jaxlife.runtime.layout import layout_for
from jaxlife.runtime.placement import at_home, current, within

_ALIGNMENT = 64
_WORTH_SENDING = 1 << 17


def take(tree: Any, index: Array) -> Any:
    """Rows of every leaf, at indices known to be in bounds."""
    # With the indices ready in this very shape, XLA copies whole rows, six times as fast.
    starts = once(index[..., None]) if index.ndim else index

    def rows(leaf: Array) -> Array:
        if len(leaf) == 1:  # one very long sample, which is not worth copying, or what all samples share
            return jnp.broadcast_to(leaf[0], index.shape + leaf.shape[1:])
        if not index.ndim:
            return lax.dynamic_index_in_dim(leaf, index, keepdims=False, allow_negative_indices=False)
        numbers = lax.GatherDimensionNumbers(tuple(range(index.ndim, index.ndim + leaf.ndim - 1)), (0,), (0,))
        return lax.gather(leaf, starts, numbers, (1, *leaf.shape[1:]), mode="promise_in_bounds")

    return jax.tree.map(rows, tree)


def map_rows(function: Callable[..., Any], count: Array, lanes: int, *rows: Any) -> Any:
    """`vmap` over the first `count` rows, a few lanes at a time. Later rows hold no meaning."""
    graph = Graph(function, *one_row(rows))
    return fill_rows(graph, graph.shapes, count, lanes, *rows)


def fill_rows(one: Callable[..., Any], shapes: Any, count: Array, lanes: int, *rows: Any) -> Any:
    """`map_rows`, for a function that is tidy already and gives results of these shapes."""
    capacity = len(jax.tree.leaves(rows)[0])

    def fill(index: Array, results: Any) -> Any:
        if lanes > 1:
            index *= lanes
            found = jax.vmap(one)(*jax.tree.map(partial(_lanes_from, index, lanes), rows))
        else:
            found = one(*take(rows, index))
        write = partial(lax.dynamic_update_index_in_dim, index=index, axis=0, allow_negative_indices=False)
        return jax.tree.map(write, results, found)

    empty = jax.tree.map(lambda part: lax.full((capacity, *part.shape), 0, part.dtype), shapes)
    return lax.fori_loop(0, count if lanes <= 1 else (count + lanes - 1) // lanes, fill, empty)


def _lanes_from(index: Array, lanes: int, leaf: Array) -> Array:
    if len(leaf) == 1:
        return jnp.broadcast_to(leaf, (lanes, *leaf.shape[1:]))
    return lax.dynamic_slice_in_dim(leaf, index, lanes, allow_negative_indices=False)


def one_row(tree: Any) -> Any:
    """The shapes of a row of every leaf."""
    return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), tree)


def aligned(shape: tuple[int, ...], dtype: Any = "float64") -> np.ndarray:
    """An empty array that JAX can use on a CPU without copying it."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _ALIGNMENT, "uint8")
    start = -room.__array_interface__["data"][0] % _ALIGNMENT
    return room[start : start + size].view(dtype).reshape(shape)


def padded(rows: np.ndarray, capacity: int) -> np.ndarray:
    """Host rows, followed by zeros up to a program's capacity."""
    if len(rows) == capacity:
        return rows
    result = aligned((capacity, *rows.shape[1:]), rows.dtype)
    result[: len(rows)], result[len(rows) :] = rows, 0
    return result


def in_pieces(function: Callable[..., Any], capacity: int, *columns: np.ndarray) -> Any:
    """Call `function(*padded columns, count)` on pieces of at most `capacity` rows, and join the results."""
    results = []
    for start in range(0, max(1, len(columns[0])), capacity):
        parts = [column[start : start + capacity] for column in columns]
        count = len(parts[0])
        result = function(*(padded(part, capacity) for part in parts), count)
        results.append(jax.tree.map(lambda leaf, count=count: np.asarray(leaf)[:count], result))
    return results[0] if len(results) == 1 else jax.tree.map(lambda *leaves: np.concatenate(leaves), *results)


def over_rows(function: Callable[..., Any], width: int, on_cpu: tuple[int, int], *columns: np.ndarray) -> Any:
    """`in_pieces`, for a program that takes `lanes` and works on about `width` elements for each row.

    `on_cpu` is its lanes and capacity there. Within a job on an accelerator, few rows go to the CPU.
    """
    with within(current() if len(columns[0]) * width >= _WORTH_SENDING else at_home()):
        lanes, capacity = on_cpu if current().card is None else layout_for(width, max(2, len(columns[0])))[1:3]
        return in_pieces(partial(function, lanes=lanes), capacity, *columns)


def once(tree: Any) -> Any:
    """Compute these arrays here. XLA would otherwise repeat the work in every kernel that reads them."""
    return jax.tree.map(lax.optimization_barrier, tree)
