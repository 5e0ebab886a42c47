"""The arguments of `read`, checked. Each may be a string, as a command line gives it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from jaxlife.errors import whole_number

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Options:
    """What the user has settled. `columns` maps a role to its column; `absent` roles have none."""

    columns: dict[str, str] = field(default_factory=dict)
    absent: frozenset[str] = frozenset()
    all_times: bool = False
    failed: tuple[str, ...] = ()
    header: int | None = None
    delimiter: str | None = None
    decimal: str | None = None

    @classmethod
    def checked(cls, columns: dict[str, Any], *, failed: Any, header: Any, delimiter: Any, decimal: Any) -> Options:
        """Options from raw arguments, or a ValueError."""
        given = {role: str(name).strip() for role, name in columns.items() if name is not None}
        absent = frozenset(role for role, name in given.items() if name.lower() == "none")
        given = {role: name for role, name in given.items() if role not in absent}
        for first, second in [("event", "censored"), ("time", "lower"), ("time", "upper")]:
            if first in given and second in given:
                raise ValueError(f"Give {first}= or {second}=, not both.")
        all_times = given.get("time", "").lower() == "all"
        if all_times:
            del given["time"]
            if given:
                raise ValueError(f"time='all' leaves no column for {next(iter(given))}=.")
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
        return cls(given, absent, all_times, _failed(failed), _header(header), _delimiter(delimiter), decimal)


def _failed(failed: Any) -> tuple[str, ...]:
    if failed is None:
        return ()
    if isinstance(failed, str):
        failed = failed.split(",")
    values = tuple(str(value).strip() for value in (failed if isinstance(failed, Iterable) else [failed]))
    if not values or not all(values):
        raise ValueError("failed must name the status values that mean failure, such as failed=2.")
    return values


def _header(header: Any) -> int | None:
    if header is None:
        return None
    if isinstance(header, str) and header.strip().isdecimal():
        header = int(header)
    return whole_number("header (the number of rows above the data)", header, minimum=0)


def _delimiter(delimiter: Any) -> str | None:
    if delimiter is None:
        return None
    character = _DELIMITER_NAMES.get(str(delimiter).lower(), str(delimiter))
    if len(character) != 1 or character.isalnum() or character in '".\r\n':
        raise ValueError(f"delimiter must be one character such as ';', 'tab' or 'space', not {delimiter!r}.")
    return character
