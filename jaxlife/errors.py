"""The exceptions and warnings that users catch."""

import difflib
import inspect
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from statistics import NormalDist
from typing import Any


class DataError(ValueError):
    """The data cannot be used. The message names the value and its position."""


class TracedError(TypeError, ValueError):
    """JAX's own error here is a TypeError, and other bad arguments give a ValueError."""


class DataWarning(UserWarning):
    """The data were read, but a column that was left out may change their meaning."""


class FitWarning(UserWarning):
    """A fit did not converge, or converged to a point that needs a second look."""


class ChangedFunctionWarning(UserWarning):
    """A result is of an earlier version of your function, since a variable or function that it reads has changed."""


class Note(str):
    """A message about a sound fit, which is not worth a warning."""


class Default(str):
    """A default argument that can be told from the same text given on purpose."""


def warn_caller(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in ("jaxlife", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def or_error(function: Callable[..., Any], *arguments: Any) -> Any:
    """Its result, or its DataError, where one bad sample must not stop the others."""
    try:
        return function(*arguments)
    except DataError as error:
        return error


def as_sentence(text: object) -> str:
    """Another's message, with exactly one full stop."""
    return str(text).rstrip(". \n") + "."


def as_label(value: object) -> str | None:
    """A name that a user gave, as text. 1, 1.0 and "1" are one label; None, NaN and a blank are none."""
    if value is None or type(value).__name__ in ("NAType", "NaTType") or value != value:
        return None
    is_whole = isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    text = str(int(value) if is_whole else value)  # type: ignore[call-overload]
    return " ".join(unicodedata.normalize("NFC", text).split()) or None


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> ValueError:
    """The error for a misspelt name, with the valid ones."""
    choices = list(valid)
    close = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return ValueError(f"Unknown {kind} {name!r}.{hint} Valid: {', '.join(choices)}.")


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    """An argument that counts something. 1e6 passes; 2.5 and True do not."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or value < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def several(values: Any) -> list[Any]:
    """An argument that is one value or any collection of them."""
    if hasattr(values, "tolist"):
        values = values.tolist()
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def distinct(name: str, values: list[Any]) -> list[Any]:
    if not values:
        raise ValueError(f"{name} is empty.")
    if len(set(values)) < len(values):
        repeated = next(value for value, count in Counter(values).items() if count > 1)
        raise ValueError(f"{name} has {repeated!r} twice.")
    return values


def confidence_level(level: Any) -> float:
    """A `level` argument, checked."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def central_level(level: Any, side: Any) -> float:
    """From `level` and `side` arguments, the level of the two-sided interval that has the same bound."""
    if side not in ("both", "lower", "upper"):
        raise unknown_name("side", side, ("both", "lower", "upper"))
    if side != "both" and confidence_level(level) <= 0.5:
        raise ValueError(f"A one-sided bound needs a level above 0.5, such as 0.9, not {level!r}.")
    return confidence_level(level) if side == "both" else 2 * float(level) - 1


def normal_quantile(level: Any) -> float:
    """The z of a two-sided interval at a `level` argument."""
    return NormalDist().inv_cdf((1 + confidence_level(level)) / 2)
