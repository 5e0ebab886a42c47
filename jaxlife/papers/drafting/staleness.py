"""A family keeps its formula as it was first used, and the script is written from the formula as it is now."""

from collections.abc import Iterator
from contextlib import suppress
from types import FunctionType, ModuleType

import jax
import numpy as np

import jaxlife as jl
from jaxlife.papers.drafting.functions import NoSourceError, outer_values
from jaxlife.papers.drafting.sources import maker

_TIMES = np.append(np.geomspace(1e-4, 1e4, 33), np.linspace(0.1, 0.9, 5))


def require_current(family: jl.Family) -> None:
    for typed in _typed_within(family):
        make = maker(typed)
        formulas = [each for each in make.keywords.values() if isinstance(each, FunctionType)]
        if all(isinstance(value, ModuleType) for each in formulas for value in outer_values(each).values()):
            continue
        try:
            then, now = _fingerprint(typed), _fingerprint(make())
        except Exception:  # a user's formula can raise anything, and the check or the comparison reports it
            continue
        if not np.allclose(then, now, rtol=1e-10, atol=0, equal_nan=True):
            raise ValueError(
                f"A variable or function that the formula of {typed.name} reads has changed since the family was "
                "first used, so the paper would not show the formula behind its numbers. Define the family again."
            )


def _typed_within(value: object) -> Iterator[jl.Family]:
    value = getattr(value, "face", value)
    if isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _typed_within(each)
    elif isinstance(value, jl.Family):
        with suppress(NoSourceError):
            make = maker(value)
            yield from [value] if make.func is jl.Family else _typed_within(make.args)


def _fingerprint(family: jl.Family) -> np.ndarray:
    values = [within.natural(np.float64(0.3 + j / 7)) for j, within in enumerate(family.constraints.values())]
    return np.asarray(jax.jit(lambda *values: family(*values).logpdf(_TIMES))(*values))
