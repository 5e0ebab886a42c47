"""Cox and Snell's residuals: under the right model, a censored sample from the unit exponential law."""

import numpy as np

from jaxlife.data.lifetimes import Lifetimes
from jaxlife.inference.fitted import Fitted

# The residual of a unit that failed on the very start or end of its window.
_LEAST, _MOST = 1e-300, 700.0


def residual_sample(fit: Fitted) -> Lifetimes:
    """Each bound's cumulative hazard, for a unit that is known to fail within its window of truncation."""
    data, dist = fit.data, fit.rows()
    cap = np.full(len(data), np.inf) if data.right_truncation is None else data.right_truncation
    entry = np.where(data.entry > 0, dist.cumhazard(data.entry), 0)
    lower, upper, window = (np.asarray(dist.cumhazard(each)) - entry for each in (data.lower, data.upper, cap))
    with np.errstate(divide="ignore", invalid="ignore"):
        window = np.where(np.isinf(cap), np.inf, window)
        lower, upper = (each - np.log(np.expm1(each - window) / np.expm1(-window)) for each in (lower, upper))
    lower, upper = (np.clip(np.nan_to_num(each, nan=_MOST), _LEAST, _MOST) for each in (lower, upper))
    upper = np.where((data.upper >= cap) & ~data.is_exact, np.inf, np.maximum(upper, lower))
    return Lifetimes.from_intervals(np.where(data.is_left & np.isfinite(upper), 0, lower), upper, data.count)


def residuals(fit: Fitted) -> np.ndarray:
    sample = residual_sample(fit)
    with np.errstate(all="ignore"):
        width = sample.upper - sample.lower
        within = np.where(width > 1e-6, 1 - width / np.expm1(width), width / 2)
    return sample.lower + np.where(sample.is_right, 0, within)
