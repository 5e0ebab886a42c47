"""Functions of a fit and its sample, for many fits at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import Sample
from jaxlife.distributions.model import Model
from jaxlife.estimators.loglik import negative_loglik
from jaxlife.estimators.objectives import Objective
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import Layout
from jaxlife.runtime.programs import in_pieces, map_rows, take


@program
def _at_estimates(u: Array, rows: Array, count: Array, data: Any, *, function: Callable, lanes: int) -> Any:
    return map_rows(lambda u, row: function(u, take(data, row)), count, lanes, u, rows)


def at_estimates(function: Callable, data: Any, layout: Layout, rows: np.ndarray, u: np.ndarray) -> Any:
    """`function(u[i], row rows[i] of the data)` for each i. Equal functions share a program."""
    static = {"function": function, "lanes": layout.lanes}
    return in_pieces(lambda *arguments: _at_estimates(*arguments, data, **static), layout.tasks, u, rows)


def of_fits(function: Callable, model: Model, chunk: Chunk, rows: np.ndarray, u: np.ndarray) -> np.ndarray:
    """`function(distribution at u[i], sample rows[i])` for each i."""
    return at_estimates(_OfFit(Objective(model, function)), chunk.sample, chunk.layout, rows, u)


@dataclass(frozen=True)
class _OfFit:
    """A bound method would compare its object by identity, and so compile each time."""

    objective: Objective

    def __call__(self, u: Array, sample: Sample) -> Array:
        return self.objective.at(u, sample)


def logliks(model: Model, chunk: Chunk, rows: np.ndarray, u: np.ndarray) -> np.ndarray:
    return -of_fits(negative_loglik, model, chunk, rows, u)
