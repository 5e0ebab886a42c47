"""The largest sizes that a user may ask for. Those of a single feature are declared beside it."""

import math
from collections.abc import Iterator, Mapping, Sized
from dataclasses import dataclass
from itertools import islice
from typing import Any

from jaxlife.errors import several, whole_number


class TooLargeError(MemoryError, ValueError):
    """Both a want of memory and a bad argument, so that either can be caught."""


@dataclass(frozen=True)
class Limit:
    """A size that is checked before the work begins. `docs/limits.md` lists them all.

    Attributes:
        most: The largest size that is accepted.
        what: What is counted, as a plural: "cells of a study".
        remedy: What to do instead, as a sentence.
        error: The class of the refusal.
    """

    most: int
    what: str
    remedy: str
    error: type[ValueError] = TooLargeError

    def check(self, size: int, subject: str) -> None:
        """Raise if `size` is over the limit. `subject` begins the message: "The grid"."""
        if size > self.most:
            raise self.error(f"{subject} is over the limit of {self.most:,} {self.what}. {self.remedy}")

    def count(self, name: str, value: Any, minimum: int = 1) -> int:
        """An argument that counts something, as a whole number within the limit."""
        number = whole_number(name, value, minimum)
        self.check(number, f"{name}, {number:,},")
        return number

    def items(self, name: str, values: Any) -> list[Any]:
        """An argument that is one value or several, as a list. A huge range or an endless iterator is not unrolled."""
        if isinstance(values, Iterator):
            values = list(islice(values, self.most + 1))
        if isinstance(values, Sized) and not isinstance(values, str) and getattr(values, "ndim", None) != 0:
            self.check(len(values), name)
        return several(values)


REPLICATES = Limit(100_000_000, "replicates", "Ask for fewer replicates, or run several seeds.")
UNITS = Limit(100_000_000, "units of a simulated or planned sample", "Use a smaller size.")
SETTINGS = Limit(100_000, "sets of parameter values, or sample sizes, or pairs of both", "Use a coarser grid.")


def grids_of(params: Any, limit: Limit, noun: str) -> list[dict[str, list[Any]]]:
    """A `params` argument as dicts of lists, once the cells of all of them are known to be within the limit."""
    grids, cells = [], 0
    for grid in [params] if isinstance(params, Mapping) else limit.items("params", params):
        if not isinstance(grid, Mapping):
            raise ValueError(f"params must be a dict of {noun}s, or a list of such dicts, not {grid!r}.")
        grids.append({name: limit.items(f"params[{name!r}]", values) for name, values in grid.items()})
        cells += math.prod(map(len, grids[-1].values()))
        limit.check(cells, f"params, with at least {cells:,} cells,")
    return grids
