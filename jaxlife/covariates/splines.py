"""The natural cubic spline basis of R's `ns`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlife.errors import whole_number


def natural_spline(
    x: Any,
    df: int | None = None,
    knots: Sequence[float] | None = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    *,
    _state: dict[str, Any],
) -> dict[int, np.ndarray]:
    """`df` columns, numbered from 1, of cubic splines that are 0 at the lower bound and straight beyond both.

    By default the bounds are the extremes of x, and df - 1 knots lie at its quantiles. `_state` remembers them.
    """
    from scipy.interpolate import BSpline

    x = np.asarray(x, float)
    if "knots" not in _state:
        _state["knots"] = _knots(x[np.isfinite(x)], df, knots, lower_bound, upper_bound)
    padded = np.pad(_state["knots"], 3, mode="edge")
    bounds, basis = padded[[0, -1]], BSpline(padded, np.eye(len(padded) - 4)[:, 1:], 3)
    within = np.clip(x, *bounds)
    columns = basis(within) + (x - within)[:, None] * basis(within, nu=1)
    # The combinations that have no curvature at either bound.
    natural = np.linalg.qr(basis(bounds, nu=2).T, "complete").Q[:, 2:]
    return dict(enumerate((columns @ natural).T, 1))


def _knots(x: np.ndarray, df: Any, knots: Any, low: float | None, high: float | None) -> np.ndarray:
    """With the bounds at either end."""
    low, high = x.min() if low is None else low, x.max() if high is None else high
    if knots is None:
        shares = np.linspace(0, 1, whole_number("df", 1 if df is None else df) + 1)[1:-1]
        knots = np.quantile(x[(low <= x) & (x <= high)], shares)
    elif df is not None:
        raise ValueError("ns takes df or knots, and not both")
    found = np.array([low, *np.sort(np.ravel(knots)), high], float)
    if not (np.diff(found) > 0).all():
        raise ValueError(
            f"the knots of ns must be distinct and lie between its bounds, but with those they are {found.tolist()}. "
            "Use a smaller df, or give knots="
        )
    return found
