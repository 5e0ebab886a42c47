"""The arguments of `read`, checked. Each may be a string, as a command line gives it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from jaxlife.data.date_text import readings
from jaxlife.data.durations import checked_unit
from jaxlife.errors import whole_number
from jaxlife.reading.tables import folded

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_EXCLUSIVE = [
    ("event", "censored"),
    ("time", "lower"),
    ("time", "upper"),
    *((first, second) for first in ("time", "lower", "upper") for second in ("start", "end")),
]


@dataclass(frozen=True)
class Options:
    """What the user has settled. `columns` maps a role to its column; `absent` roles have none.

    `dates` has the roles for which one date stands in place of a column. `postscript` ends each warning.
    """

    columns: dict[str, str] = field(default_factory=dict)
    absent: frozenset[str] = frozenset()
    all_times: bool = False
    failed: tuple[str, ...] = ()
    header: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    survived: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    dates: dict[str, Any] = field(default_factory=dict)
    unit: str | None = None
    dayfirst: bool | None = None
    covariates: tuple[str, ...] = ()
    postscript: str = ""

    @cached_property
    def column_names(self) -> frozenset[str]:
        """The names of all the columns that the arguments speak of, folded. A number may be a position."""
        given = (*self.columns.values(), *self.ignore, *self.covariates)
        return frozenset(folded(name) for name in given if not name.isdecimal() and name != ".")

    @classmethod
    def checked(
        cls,
        columns: dict[str, Any],
        *,
        failed: Any,
        survived: Any,
        ignore: Any,
        unit: Any,
        dayfirst: Any,
        header: Any,
        delimiter: Any,
        decimal: Any,
        covariates: Any,
    ) -> Options:
        """Options from raw arguments, or a ValueError."""
        dates = {role: columns[role] for role in ("start", "until", "entry") if _is_one_date(columns[role])}
        given = {role: str(name).strip() for role, name in columns.items() if name is not None and role not in dates}
        absent = frozenset(role for role, name in given.items() if name.lower() == "none")
        given = {role: name for role, name in given.items() if role not in absent}
        for first, second in _EXCLUSIVE:
            if {first, second} <= {*given, *dates}:
                raise ValueError(f"Give {first}= or {second}=, not both.")
        all_times = given.get("time", "").lower() == "all"
        if all_times:
            del given["time"]
            if given:
                raise ValueError(f"time='all' leaves no column for {next(iter(given))}=.")
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
        return cls(
            given,
            absent,
            all_times,
            _listed("failed", failed, "the status values that mean failure, such as failed=2"),
            _header(header),
            _delimiter(delimiter),
            decimal,
            _listed("survived", survived, "the status values that mean survival, such as survived='ok'"),
            _listed("ignore", ignore, "columns"),
            dates,
            None if unit is None else checked_unit(unit),
            _dayfirst(dayfirst),
            covariates_named_by(covariates),
        )


def covariates_named_by(given: Any) -> tuple[str, ...]:
    """Names, or a regression. "." stands for every column that has no other role."""
    if hasattr(given, "formulas"):
        return (*map(str.strip, given.columns), *["."] * given.internal.has_dot)
    if hasattr(given, "ndim") and not isinstance(next(iter(np.ravel(given)), ""), str):
        raise ValueError("covariates= names columns. To attach values, use jl.read(...).with_covariates(values).")
    return () if isinstance(given, list | tuple) and not given else _listed("covariates", given, "columns")


def _is_one_date(value: Any) -> bool:
    return isinstance(value, date | np.datetime64) or (isinstance(value, str) and bool(readings(value)))


def _listed(name: str, given: Any, meaning: str) -> tuple[str, ...]:
    if given is None:
        return ()
    if isinstance(given, str):
        given = given.split(",")
    values = tuple(str(value).strip() for value in (given if isinstance(given, Iterable) else [given]))
    if not values or not all(values):
        raise ValueError(f"{name} must name {meaning}. For an empty cell, write 'blank'.")
    return values


def _dayfirst(dayfirst: Any) -> bool | None:
    answers = {"none": None, "true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    if str(dayfirst).lower() not in answers:
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}.")
    return answers[str(dayfirst).lower()]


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
