"""The strongest baseline: damped Newton in Numba, with a hand-derived Hessian, on all cores.

It fits the exponentiated Weibull in (log power, log shape, log scale), starts once, and gives up
when |log power| passes 9.2.
"""

import math

import numba
import numpy as np


@numba.njit(fastmath={"contract", "reassoc", "arcp"}, error_model="numpy")
def _derivatives(u, log_x, gradient, hessian):
    power, shape, n = math.exp(u[0]), math.exp(u[1]), len(log_x)
    value = log_w = d = dz = a = az = b = bz = bzz = 0.0
    for t in log_x:
        z = shape * (t - u[2])
        hazard = math.exp(z)
        if z < -36:
            log_cdf, slope = z, 1.0
        else:
            cdf = -math.expm1(-hazard)
            log_cdf, slope = math.log(cdf), hazard * (1 - cdf) / cdf
        first = 1 - hazard + (power - 1) * slope
        second = (power - 1) * slope * (1 - hazard - slope) - hazard
        value += z - t - hazard
        log_w += log_cdf
        d += slope
        dz += slope * z
        a += first
        az += first * z
        b += second
        bz += second * z
        bzz += second * z * z
    gradient[0], gradient[1], gradient[2] = -n - power * log_w, -n - az, shape * a
    hessian[0], hessian[1], hessian[2] = -power * log_w, -power * dz, power * shape * d
    hessian[3], hessian[4], hessian[5] = -az - bzz, shape * (a + bz), -shape * shape * b
    return -(n * (u[0] + u[1]) + value + (power - 1) * log_w)


@numba.njit(error_model="numpy")
def _solve(h, damping, g, step):
    """LDL of the packed 3 x 3 matrix. It returns whether that is positive definite."""
    d0 = h[0] + damping
    l1, l2 = h[1] / d0, h[2] / d0
    d1 = h[3] + damping - l1 * h[1]
    l3 = (h[4] - l1 * h[2]) / d1
    d2 = h[5] + damping - l2 * h[2] - l3 * l3 * d1
    y1 = -g[1] + l1 * g[0]
    step[2] = (-g[2] + l2 * g[0] - l3 * y1) / d2
    step[1] = y1 / d1 - l3 * step[2]
    step[0] = -g[0] / d0 - l1 * step[1] - l2 * step[2]
    return d0 > 0 and d1 > 0 and d2 > 0


@numba.njit(error_model="numpy")
def _fit_one(x, out):
    log_x, work = np.log(x), np.empty((7, 6))
    u, trial, g, h, trial_g, trial_h, step = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    shape = math.pi / math.sqrt(6) / log_x.std()
    u[0], u[1], u[2] = 0.0, math.log(shape), log_x.mean() + np.euler_gamma / shape
    value, damping, converged = _derivatives(u, log_x, g, h), 0.1, False
    for _ in range(200):
        if _solve(h, 0.0, g, step) and max(abs(step[0]), abs(step[1]), abs(step[2])) < 1e-6:
            converged = True
            break
        if abs(u[0]) > 9.2 or not damping < 1e12:
            break
        while not _solve(h, damping, g, step) and damping < 1e12:
            damping = 4 * damping + 1e-6
        for j in range(3):
            trial[j] = u[j] + step[j]
        trial_value = _derivatives(trial, log_x, trial_g, trial_h)
        if trial_value <= value + 1e-12:
            value, damping = trial_value, damping / 5
            u, trial, g, trial_g, h, trial_h = trial, u, trial_g, g, trial_h, h
        else:
            damping = 4 * damping + 1e-6
    out[0], out[1] = -value, converged
    for j in range(3):
        g[:] = 0
        g[j] = -1
        _solve(h, 0.0, g, step)
        out[2 + j] = math.exp(u[j])
        out[5 + j] = out[2 + j] * math.sqrt(step[j]) if converged else math.nan


@numba.njit(parallel=True)
def fit_all(samples):
    """One row for each sample: log-likelihood, converged, three estimates, three standard errors."""
    out = np.empty((len(samples), 8))
    for i in numba.prange(len(samples)):
        _fit_one(samples[i], out[i])
    return out
