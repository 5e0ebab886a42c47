"""The data sets of a draft, whatever form they come in."""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jaxlife as jl
from jaxlife.errors import as_label

_LONGEST_STEM = 40


class DataSet(NamedTuple):
    name: str
    stem: str  # stands for the name in those of files and labels
    data: jl.Lifetimes


def data_sets(data: Any) -> list[DataSet]:
    if data is None:
        return []
    given = data if isinstance(data, Mapping) else {Path(data).stem if _is_path(data) else "data": data}
    found: list[DataSet] = []
    for key, sample in given.items():
        if (name := as_label(key)) is None or name in (each.name for each in found):
            raise ValueError(f"Each data set needs a name of its own, and {key!r} is not one.")
        try:
            found.append(DataSet(name, _stem(name, {each.stem for each in found}), _lifetimes(sample)))
        except jl.DataError as error:
            raise jl.DataError(f"In the data set {name!r}: {error}") from error
    return found


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _lifetimes(sample: Any) -> jl.Lifetimes:
    if isinstance(sample, jl.Lifetimes):
        return sample
    if _is_path(sample) or hasattr(sample, "columns") or hasattr(sample, "read"):
        return jl.read(sample)
    if "scipy.stats" in sys.modules and isinstance(sample, sys.modules["scipy.stats"].CensoredData):
        return jl.fit(jl.exponential, sample).data  # only a fit unpacks those
    return jl.Lifetimes(sample)


def _stem(name: str, taken: set[str]) -> str:
    """Safe in LaTeX and on any file system, also one that ignores case."""
    from anyascii import anyascii

    stem = "_".join(re.findall("[a-z0-9]+", anyascii(name).lower()))[:_LONGEST_STEM] or "data"
    return next(each for i in range(1, len(taken) + 2) if (each := f"{stem}_{i}" if i > 1 else stem) not in taken)
