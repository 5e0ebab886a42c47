"""Audit exponentiated Weibull ML fits with SciPy alone: python tests/validation/existence.py"""

import numpy as np
from scipy import optimize, stats

import jaxlife as jl


def _negative_loglik(log_power, inner, t):
    """And its gradient in `inner`. z = shape (t - max t) + m stays well scaled along both ridges."""
    power, shape = np.exp(log_power), np.exp(inner[0])
    z = shape * (t - t.max()) + inner[1]
    hazard = np.exp(np.clip(z, -40, 300))
    cdf = -np.expm1(-hazard)
    log_cdf = np.where(z < -40, z, np.where(hazard > 1, np.log1p(-np.exp(-np.maximum(hazard, 1))), np.log(cdf)))
    slope = 1 - hazard + (power - 1) * hazard * np.exp(-hazard) / cdf
    value = np.sum(log_power + inner[0] + z - t - hazard + (power - 1) * log_cdf)
    return -value, -np.array([len(t) + slope @ (z - inner[1]), slope.sum()])


def local_gain(x, power, shape, scale, loglik):
    """How much Nelder-Mead improves on a fit, within a small box around it."""
    t = np.log(x)
    start = np.array([np.log(power), np.log(shape), shape * (t.max() - np.log(scale))])
    result = optimize.minimize(
        lambda v: _negative_loglik(v[0], v[1:], t)[0],
        start,
        method="Nelder-Mead",
        bounds=np.column_stack([start - 0.02, start + 0.02]),
        options={"initial_simplex": start + 0.01 * np.eye(4, 3), "xatol": 1e-5, "fatol": 1e-9},
    )
    return -result.fun - loglik


def has_interior_maximum(x):
    """Whether the profile likelihood peaks at |log power| < 9. For a given power it is log-concave."""
    t, grid = np.log(x), np.arange(0, 9.6, 0.25)
    halves = []
    for side in (-1, 1):
        inner, values = np.array([np.log(1.28 / t.std()), 1.0]), []
        for log_power in side * grid:
            result = optimize.minimize(lambda v, a=log_power: _negative_loglik(a, v, t), inner, jac=True, tol=1e-6)
            inner = result.x
            values.append(-result.fun)
        halves.append(values)
    profile = np.array(halves[0][:0:-1] + halves[1])
    peaks = (profile[1:-1] > profile[:-2] + 1e-9) & (profile[1:-1] > profile[2:] + 1e-9)
    return bool(peaks[2:-2].any())


def audit(power, n, count):
    samples = stats.exponweib(power, 2).rvs((count, n), random_state=np.random.default_rng([n, int(10 * power)]))
    fits = jl.fit_batch(jl.exponentiated_weibull, samples)
    with np.errstate(all="ignore"):
        gains = [
            local_gain(samples[i], *(values[i] for values in fits.params.values()), fits.loglik[i])
            for i in np.flatnonzero(fits.converged)
        ]
        missed = sum(has_interior_maximum(x) for x in samples[~fits.converged])
    return {"power": power, "n": n, **fits.counts, "largest gain": max(gains), "missed": missed}


if __name__ == "__main__":
    import pandas as pd

    table = pd.DataFrame([audit(power, n, 500) for power in (0.5, 2) for n in (10, 20, 50)])
    print(table.to_string(index=False))
    print(f"missed {table['missed'].sum() / 30:.2f}%, failed {table['failed'].sum() / 30:.2f}% of 3000")
