"""A family's `start` and `support`: the user's functions that are called as they are, each time a program is traced."""

from collections.abc import Callable
from functools import partial, update_wrapper
from numbers import Number
from typing import Any

import jax
import numpy as np

from jaxlife.formulas.formula import DEFINE_AGAIN
from jaxlife.runtime.versions import Version, afresh


class Watched:
    """Its version is taken at its first call. If it `defines_the_law`, it refuses to run once it has changed."""

    def __init__(self, subject: str, function: Callable[..., Any], *, defines_the_law: bool) -> None:
        update_wrapper(self, function, updated=())
        self.function, self.defines_the_law = function, defines_the_law
        self.version = Version(subject, DEFINE_AGAIN, function, lambda: None)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if self.version.computation is None:
            shapes = jax.eval_shape(lambda: (arguments, named))
            self.version.trace = partial(_trace, self.function, *shapes)
            self.version.take()
        with self.version.again() if self.defines_the_law else afresh(self.function):
            return self.function(*arguments, **named)


def _trace(function: Callable[..., Any], arguments: tuple[Any, ...], named: dict[str, Any]) -> Any:
    def numbers(arguments: tuple[Any, ...], named: dict[str, Any]) -> list[Any]:
        """What else it may return is for the caller to refuse."""
        found = jax.tree.leaves(function(*arguments, **named))
        return [leaf for leaf in found if isinstance(leaf, jax.Array | np.ndarray | Number)]

    return jax.make_jaxpr(numbers)(arguments, named)
