"""The Pearson type of a sampling distribution."""

import numpy as np


def shape_of(values: np.ndarray) -> dict[str, float | str]:
    """Skewness and kurtosis with their Monte Carlo errors, Pearson's criterion K, and the type."""
    count = len(values)
    with np.errstate(all="ignore"):
        centred = values - values.sum() / count
        centred = centred / np.abs(centred).max(initial=0)
        z = centred / np.sqrt(np.sum(centred**2) / count)
        skewness, kurtosis = np.sum(z**3) / count, np.sum(z**4) / count
        skewness_influence = z**3 - 3 * z - 1.5 * skewness * (z**2 - 1) - skewness
        kurtosis_influence = z**4 - 4 * skewness * z - 2 * kurtosis * (z**2 - 1) - kurtosis
        criterion, kind = pearson_type(skewness**2, kurtosis)
        return {
            "skewness": skewness,
            "skewness_mcse": np.sqrt(np.sum(skewness_influence**2)) / count,
            "kurtosis": kurtosis,
            "kurtosis_mcse": np.sqrt(np.sum(kurtosis_influence**2)) / count,
            "K": criterion,
            "type": kind,
        }


def pearson_type(b1: float, b2: float) -> tuple[float, str]:
    """K and the type, from the squared skewness b1 and the kurtosis b2."""
    if not np.isfinite(b1 + b2):
        return np.nan, ""
    if np.isclose(b1, 0, atol=1e-12):
        return 0.0, "normal" if np.isclose(b2, 3) else "II" if b2 < 3 else "VII"
    if np.isclose(2 * b2 - 3 * b1, 6):
        return np.inf, "III"
    criterion = b1 * (b2 + 3) ** 2 / (4 * (4 * b2 - 3 * b1) * (2 * b2 - 3 * b1 - 6))
    return criterion, "I" if criterion < 0 else "V" if np.isclose(criterion, 1) else "IV" if criterion < 1 else "VI"
