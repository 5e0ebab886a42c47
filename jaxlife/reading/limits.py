"""How much input is read before refusing."""

from jaxlife.errors import DataError

LIMITS = {"bytes": 200_000_000, "rows": 5_000_000, "cells": 20_000_000}


def check_size(size: int, unit: str, what: str = "The file") -> None:
    """Raise if `size` is past the limit for `unit`."""
    if size > LIMITS[unit]:
        raise DataError(
            f"{what} is over the limit of {LIMITS[unit]:,} {unit}. Remove the columns that are not needed, "
            "group equal rows with a count column, or pass arrays to jl.Lifetimes."
        )
