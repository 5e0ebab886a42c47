"""Turning what users pass into float64 columns, or into an error that points at the value."""

from numbers import Number
from typing import Any

import jax
import numpy as np

from jaxlife.errors import DataError, TracedError

MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nil", "?", ".", "-"})


def column(name: str, values: Any, length: int | None = None, *, booleans: bool = False) -> np.ndarray:
    """A read-only float64 copy, with NaN for missing entries. A scalar fills `length` rows."""
    array = numbers(name, values, booleans=booleans)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim == 0 and length is not None:
        array = np.full(length, array)
    if array.ndim != 1:
        hint = " To fit many samples at once, use fit_batch." if array.ndim == 2 else ""
        raise DataError(f"{name} must be one-dimensional, but has shape {array.shape}.{hint}")
    if length is not None and len(array) != length:
        raise DataError(f"{name} has {len(array)} values, but there are {length} times.")
    array.flags.writeable = False
    return array


def numbers(name: str, values: Any, *, booleans: bool = False) -> np.ndarray:
    """A float64 copy of an array of any shape."""
    if isinstance(values, str | bytes) or hasattr(values, "__fspath__"):
        raise DataError(f"{name} must be numbers, not the text {values!r}. To load a file, use jl.read.")
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, numbers(name, values.data, booleans=booleans))
    try:
        array = np.asarray(values)
    except jax.errors.TracerArrayConversionError:
        raise TracedError(
            f"{name} is traced, so it cannot be checked. Make the Lifetimes outside jax.jit or vmap, and pass it in "
            "to jl.loglik. To fit many samples at once, use jl.fit_batch."
        ) from None
    except ValueError:
        raise DataError(f"{name} is ragged. To fit many samples at once, use fit_batch.") from None
    if array.dtype.kind in "mM":
        raise DataError(
            f"{name} holds dates or durations ({array.dtype}). Give numbers in a unit of your choice, "
            "such as durations / np.timedelta64(1, 'h'), or use Lifetimes.from_dates or jl.read(frame, unit=...)."
        )
    if array.dtype.kind == "b" and not booleans:
        raise DataError(f"{name} holds True and False, not numbers.")
    if array.dtype.kind in "fiub":
        return array.astype(np.float64)
    cells = np.asarray(values, dtype=object)
    parsed = [_number(name, position, cell) for position, cell in enumerate(cells.ravel())]
    return np.array(parsed, dtype=np.float64).reshape(cells.shape)


def _number(name: str, position: int, cell: Any) -> float:
    if cell is None or type(cell).__name__ == "NAType":
        return np.nan
    if isinstance(cell, Number | np.bool_) and not isinstance(cell, complex):
        return float(cell)  # type: ignore[arg-type]
    raise DataError(f"{name} at position {position} is {cell!r}, which is not a real number.")


def reject(bad: np.ndarray, name: str, values: np.ndarray, reason: str) -> None:
    """Raise for the first row where `bad` holds."""
    if bad.any():
        position = int(np.argmax(bad))
        others = int(bad.sum()) - 1
        more = f" ({others} more like it)" if others else ""
        raise RowError(name, position, f"is {values[position]:.10g}{more}: {reason}")


class RowError(DataError):
    """A DataError that keeps its position, so that a file reader can restate it as a row."""

    def __init__(self, name: str, position: int, problem: str) -> None:
        super().__init__(name, position, problem)
        self.name, self.position, self.problem = name, position, problem

    def __str__(self) -> str:
        return f"{self.name} at position {self.position} {self.problem}"
