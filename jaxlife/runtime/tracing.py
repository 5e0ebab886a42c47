"""Refusing to run the search under a user's own JAX transformation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import jax
import numpy as np

from jaxlife.errors import TracedError
from jaxlife.runtime.calls import public_call
from jaxlife.runtime.placement import within
from jaxlife.runtime.progress import Activity, activity

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@contextmanager
def entry(label: str, show: bool | None = None) -> Iterator[Activity]:
    """Around a public call: its threads, its progress, and the site of its work."""
    with public_call(), within(), activity(label, show) as own:
        yield own


def on_the_host(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function that looks at its results as it goes. It shows progress too."""
    refusal = (
        f"jl.{function.__name__} cannot run under jax.vmap, jit or grad, since its search looks at each result. "
        "To fit many samples at once, use jl.fit_batch. For a likelihood in your own JAX code, use jl.loglik."
    )

    @wraps(function)
    def checked(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        if is_traced([*arguments, *named.values()]):
            raise TracedError(refusal)
        with entry(function.__name__, show=False if not named.get("progress", True) else None):
            return function(*arguments, **named)

    return checked


@cache
def _constant() -> jax.Array:
    with jax.ensure_compile_time_eval():
        return jax.device_put(np.float32(0))


def is_traced(value: object) -> bool:
    """Whether a value, or anything computed here, is a tracer. Under jit even a constant becomes one."""
    return isinstance(jax.lax.stop_gradient(_constant()), jax.core.Tracer) or _holds_tracer(value)


def _holds_tracer(value: object) -> bool:
    """The first items of a long list speak for the rest."""
    if isinstance(value, list | tuple | dict):
        items = list(value.values()) if isinstance(value, dict) else value
        return any(map(_holds_tracer, items[:20]))
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))
