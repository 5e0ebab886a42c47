"""What the user's functions in a formula read, to notice a change that the rows of the data do not show."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from jaxlife.errors import ChangedFunctionWarning, warn_caller
from jaxlife.runtime.inputs import inputs_of


class Readings:
    """A record of each function's globals and closure, and of each constant. It does not survive pickling."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self.functions, self.records = functions, _records(functions)

    def __reduce__(self) -> tuple[Any, ...]:
        return Readings, ({},)

    def forget_changes(self) -> None:
        """After the functions have run: what they change themselves, such as a count of calls, is no input."""
        now = _records(self.functions)
        self.records = {key: record for key, record in self.records.items() if now.get(key) == record}

    def warn_of_changes(self) -> None:
        now = _records(self.functions)
        for function, name in (key for key, record in self.records.items() if now.get(key) != record):
            subject = f"{function} reads {name}, which" if name else function
            warn_caller(
                f"In a formula, {subject} has changed since the model met its data. The terms are the same for those "
                "data, but may not be at this setting. Restore it, or fit or make the model again.",
                ChangedFunctionWarning,
            )


def _records(functions: Mapping[str, Any]) -> dict[tuple[str, str], Any]:
    each = ((function, inputs_of(value).values) for function, value in functions.items())
    return {(function, name): record for function, values in each for name, record in values.items()}
