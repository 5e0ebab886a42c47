"""From whatever holds a sample in memory to `Lifetimes`."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.data.covariates import as_covariates
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.reading import from_frame
from jaxlife.reading.frames import is_frame
from jaxlife.reading.limits import COLUMNS


def as_lifetimes(data: Any, covariates: tuple[str, ...] | None = None) -> Lifetimes:
    """Lifetimes, failure times in any container, a DataFrame, or `scipy.stats.CensoredData`.

    For a regression, `covariates` are the columns that it names, and a dict of columns stands for a frame.
    """
    if isinstance(data, Lifetimes):
        return data
    if covariates is not None and isinstance(data, Mapping):
        COLUMNS.check(len(data), "The dict of columns")
        data = as_covariates(data).frame()
    if is_frame(data):
        return from_frame(data, covariates or ())
    if "scipy.stats" in sys.modules and isinstance(data, sys.modules["scipy.stats"].CensoredData):
        # SciPy offers no public way to get the values back.
        exact, left, right, between = (vars(data)[f"_{kind}"] for kind in ("uncensored", "left", "right", "interval"))
        lower = np.concatenate([exact, np.zeros(len(left)), right, between[:, 0]])
        upper = np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]])
        return Lifetimes.from_intervals(lower, upper)
    return Lifetimes(data)
