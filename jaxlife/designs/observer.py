"""A user's function of the sorted lifetimes, traced for one number of units."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from jaxlife.numerics.graphs import nested
from jaxlife.runtime.versions import Version, digest_of

Observe = Callable[..., tuple[Any, Any]]


def takes_key(observe: Observe) -> bool:
    """A second argument with a default is the user's own option, unless it is named `key`."""
    signature = inspect.signature(observe)
    for count in (2,) if "key" in signature.parameters else (1, 2):
        try:
            arguments, named = _arguments(signature, *[0] * count)
            signature.bind(*arguments, **named)
        except TypeError:
            continue
        return count == 2
    raise TypeError(f"observe must take (times) or (times, key), not {signature}.")


def _arguments(signature: inspect.Signature, times: Any, key: Any = None) -> tuple[tuple[Any, ...], dict[str, Any]]:
    if key is None:
        return (times,), {}
    named = signature.parameters.get("key")
    return ((times, key), {}) if named is None or named.kind is named.POSITIONAL_ONLY else ((times,), {"key": key})


@dataclass(frozen=True)
class Observer:
    """Two are equal if they compute the same, so a function whose globals have changed is compiled again."""

    n: int
    version: Version
    traced: Any = field(compare=False)
    # On disk, its programs are known by their text.
    lasting_name: ClassVar[None] = None

    @classmethod
    def of(cls, observe: Observe, n: int, label: str) -> "Observer":
        subject = f"The function of the design {label!r}"
        version = Version(subject, "run the study again", observe, partial(_trace, observe, n, subject))
        traced = version.take(n)
        if digest_of("", traced) != digest_of("", version.retrace()):
            raise ValueError(
                f"{subject} changes from call to call, as with numpy.random, and one call would serve every sample. "
                "Write observe(times, key), and draw with jax.random."
            )
        for index, size in _constant_indices(traced):
            if not -size <= index < size:  # JAX would take the nearest element
                raise ValueError(f"{subject} takes element {index} of an array of {size}, when there are {n} units.")
        return cls(n, version, traced)

    def __call__(self, lifetimes: Array, key: Any) -> list[Array]:
        """The times and the events, as floats."""
        return core.jaxpr_as_fun(self.traced)(lifetimes, key)


def _trace(observe: Observe, n: int, subject: str) -> Any:
    # A new function each time, since JAX remembers the trace of an old one.
    def call(lifetimes: Array, key: Array) -> list[Array]:
        own_key = _as_jax_key(key) if takes_key(observe) else None
        arguments, named = _arguments(inspect.signature(observe), lifetimes, own_key)
        return _as_columns(observe(*arguments, **named), n, subject)

    try:
        return jax.make_jaxpr(call)(jax.ShapeDtypeStruct((n,), "float64"), np.uint64(0))
    except jax.errors.TracerBoolConversionError as error:
        raise ValueError(
            f"{subject} uses a Python if, and, or, min or max on the times. Write jnp.where(condition, a, b), & and |, "
            "jnp.minimum or jnp.maximum instead."
        ) from error
    except jax.errors.NonConcreteBooleanIndexError as error:
        raise ValueError(
            f"{subject} selects by a mask, as in times[event]. Every unit keeps its row: use jnp.where."
        ) from error
    except IndexError as error:
        raise ValueError(
            f"{subject} cannot index like that with {n} units. A slice may not depend on the times: use jnp.where."
        ) from error
    except jax.errors.JAXTypeError as error:
        raise ValueError(
            f"{subject} calls numpy, scipy, math, float() or int() on the times, which JAX cannot compile. "
            "Write it with jax.numpy."
        ) from error


def _as_jax_key(key: Array) -> Array:
    return jax.random.wrap_key_data(jnp.stack([key >> 32, key]).astype("uint32"), impl="threefry2x32")


def _as_columns(result: Any, n: int, subject: str) -> list[Array]:
    if not isinstance(result, tuple | list) or len(result) != 2 or any(part is None for part in result):
        found = jax.tree.map(lambda leaf: "array" if isinstance(leaf, jax.Array) else type(leaf).__name__, result)
        raise ValueError(f"{subject} must return two arrays, (time, event), not {found}.")
    columns = [jnp.asarray(part) for part in result]
    for name, column in zip(("time", "event"), columns, strict=True):
        if column.shape != (n,):
            raise ValueError(f"{subject} must return one {name} for each of the {n} units, not shape {column.shape}.")
    if columns[0].dtype == bool:
        raise ValueError(f"{subject} returns booleans for the times. The order is (time, event).")
    return [column.astype("float64") for column in columns]


def _constant_indices(traced: Any) -> Iterator[tuple[int, int]]:
    """Each index that is written as a number, with the length of its axis."""
    # JAX wraps a negative index i as select(i < 0, i, i + length).
    tested, wrapped = set(), {}
    for equation in nested(traced.eqns):
        name, inputs = equation.primitive.name, equation.invars
        if name == "lt" and all(isinstance(atom, core.Literal) for atom in inputs):
            tested.add(equation.outvars[0])
        elif name == "select_n" and isinstance(inputs[0], core.Var) and inputs[0] in tested:
            wrapped[equation.outvars[0]] = inputs[1]
        elif name == "dynamic_slice":
            for start, size in zip(inputs[1:], inputs[0].aval.shape, strict=True):
                if isinstance(index := wrapped.get(start) if isinstance(start, core.Var) else start, core.Literal):
                    yield int(index.val), size
        # JAX 0.7 gathers one that lies beyond the end.
        elif name == "broadcast_in_dim" and isinstance(inputs[0], core.Literal) and not jnp.ndim(inputs[0].val):
            wrapped[equation.outvars[0]] = inputs[0]
        elif name == "gather" and inputs[0].aval.ndim == 1 and isinstance(inputs[1], core.Var) and inputs[1] in wrapped:
            yield int(wrapped[inputs[1]].val), inputs[0].aval.shape[0]
