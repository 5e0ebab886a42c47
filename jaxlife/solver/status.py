"""The verdicts that a fit can get."""

import numpy as np

STATUSES = ("converged", "boundary", "unidentified", "failed", "invalid")
CONVERGED, BOUNDARY, UNIDENTIFIED, FAILED, INVALID = range(5)
RUNNING = -1


def status_names(codes: np.ndarray) -> np.ndarray:
    return np.array(STATUSES)[codes]


def count_statuses(codes: np.ndarray) -> dict[str, int]:
    return dict(zip(STATUSES, np.bincount(codes, minlength=len(STATUSES)).tolist(), strict=True))
