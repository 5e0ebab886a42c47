"""What a study holds: plain numbers and names, with no code, so that it opens anywhere."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Description:
    family: str
    parameters: tuple[str, ...]
    known: tuple[str, ...]
    design: str
    methods: tuple[str, ...]
    targets: tuple[str, ...]  # the free parameters, then the user's targets
    seed: int
    search: str  # "best", "nearest", "best, with N starts" or "version 1"
    bayes: tuple[str, ...] = ()  # those of the methods that are Bayes methods


@dataclass(frozen=True)
class Records:
    """S settings (a cell at one size), M methods, R replicates, T targets and k parameters."""

    true_values: np.ndarray  # (S, k)
    n: np.ndarray  # (S,)
    truth: np.ndarray  # (S, T)
    asymptotic_variance: np.ndarray  # (S, T)
    ranges: np.ndarray  # (S, T, 2): the range that each target's intervals stay in
    status: np.ndarray  # (S, M, R), indices into STATUSES
    estimate: np.ndarray  # (S, M, R, T)
    stderr: np.ndarray  # (S, M, R, T)
    # If there are Bayes methods, of which B is the number.
    mcse: np.ndarray | None = None  # (S, B, R, T)
    intervals: np.ndarray | None = None  # (S, B, R, T, kind, level, end)
    diagnostics: np.ndarray | None = None  # (S, B, R, 4)
