"""An optimiser that shares nothing with jaxlife: Newton's method on finite differences, in NumPy, from many starts."""

from itertools import combinations

import numpy as np

_ELEMENTS_AT_ONCE = 20_000
_STEPS, _LONGEST = 90, 1.5


def _derivatives(f, v, value, h):
    k = v.shape[1]
    moves = [h * np.eye(k)[j] for j in range(k)]
    up, down = (np.stack([f(v + sign * move) for move in moves], 1) - value[:, None] for sign in (1, -1))
    hessian = np.einsum("ri,ij->rij", up + down, np.eye(k))
    for i, j in combinations(range(k), 2):
        both = f(v + moves[i] + moves[j]) + f(v - moves[i] - moves[j]) - 2 * value
        hessian[:, i, j] = hessian[:, j, i] = (both - hessian[:, i, i] - hessian[:, j, j]) / 2
    return (up - down) / (2 * h), hessian / h[:, None] / h[:, :, None]


def local_minima(objective, data, starts, box):
    """Run row i of `starts` on row i of `data`. The value is inf unless it ends at a strict minimum inside the box.

    It returns values, points, and the direction in which each minimum is flattest.
    `objective(v, data)` takes the coordinates as columns, and returns one term for each time.
    """

    def on(rows):
        def f(v):
            size = _ELEMENTS_AT_ONCE // data.shape[1]
            parts = [slice(start, start + size) for start in range(0, len(v), size)]
            values = np.concatenate([objective(v[part].T[..., None], data[rows[part]]).sum(axis=1) for part in parts])
            return np.where(np.isfinite(values), values, np.inf)

        return f

    v, found = starts.copy(), np.full(len(starts), np.inf)
    value, h, radius = on(np.arange(len(v)))(v), np.full(v.shape, 1e-4), np.full(len(v), 0.5)
    live, flattest = np.flatnonzero(np.isfinite(value)), np.zeros_like(v)
    for _ in range(_STEPS):
        if not live.size:
            break
        gradient, hessian = map(np.nan_to_num, _derivatives(on(live), v[live], value[live], h[live]))
        gradient, hessian = np.clip(gradient, -1e100, 1e100), np.clip(hessian, -1e100, 1e100)
        h[live] = 3e-4 / np.sqrt(np.clip(np.abs(np.einsum("rii->ri", hessian)), 0.1, 1e12))
        curvature, axes = np.linalg.eigh(hessian)
        slope = np.einsum("rij,ri->rj", axes, gradient)
        arrived = (curvature[:, 0] > 1e-5) & (np.abs(slope) < 1e-4 * curvature).all(axis=1)
        found[live[arrived]], flattest[live[arrived]] = value[live[arrived]], axes[arrived, :, 0]
        before, trying = value[live], np.flatnonzero(~arrived)
        for _ in range(6):
            if not trying.size:
                break
            rows = live[trying]
            step = -slope[trying] / (np.abs(curvature[trying]) + 1e-9)
            step = np.einsum("rij,rj->ri", axes[trying], np.clip(step, -radius[rows, None], radius[rows, None]))
            trial = on(rows)(v[rows] + step)
            better = trial < value[rows]
            v[rows[better]], value[rows[better]] = (v[rows] + step)[better], trial[better]
            radius[rows] = np.where(better, np.minimum(2 * radius[rows], _LONGEST), np.abs(step).max(axis=1) / 4)
            trying = trying[~better]
        live = live[(value[live] < before - 1e-11) & ((v[live] > box[0]) & (v[live] < box[1])).all(axis=1)]
    return found, v, flattest


def best_minimum(objective, data, starts, box):
    """For each sample, the lowest strict minimum and where it is. `starts` is (samples, starts, k)."""
    count, each, k = starts.shape
    with np.errstate(all="ignore"):
        values, points, flattest = local_minima(objective, np.repeat(data, each, axis=0), starts.reshape(-1, k), box)
        # Rounding can pass for curvature on a plateau. A true minimum draws a run back from either side.
        doubtful = np.arange(count)
        while True:
            best = values.reshape(count, each).argmin(axis=1) + each * np.arange(count)
            doubtful = doubtful[np.isfinite(values[best[doubtful]])]
            if not doubtful.size:
                return values[best], points[best]
            rows, stays = best[doubtful], True
            for push in (-0.1, 0.1):
                back = local_minima(objective, data[doubtful], points[rows] + push * flattest[rows], box)[1]
                stays &= np.abs(back - points[rows]).max(axis=1) < 0.03
            values[rows[~stays]], doubtful = np.inf, doubtful[~stays]
