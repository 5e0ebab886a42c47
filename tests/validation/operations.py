"""Studies of the four operations, their optima against NumPy and SciPy, and the coverage of a B10 life.

    python tests/validation/operations.py [studies] [thresholds] [parts] [b10] [RUNS]

RUNS is 10,000 by default. Most of the searches by SciPy, which are slow, take a part of that.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import jaxlife as jl

W, N = jl.weibull, 50
TWO_MODES = jl.competing({"shock": W, "wear": W})(0.8, 30.0, 4.0, 12.0)
STUDIES = {
    "shifted": (jl.shifted(W)(2.0, 10.0, 5.0), None),
    "cured": (jl.cured(W)(2.0, 10.0, 0.4), jl.TypeI(20.0)),
    "mixture": (jl.mixture(W, W)(0.4, 2.0, 3.0, 5.0, 12.0), None),
    "competing": (TWO_MODES, None),
    "competing, masked": (TWO_MODES, jl.Masked()),
}


def study(name, runs):
    dist, design = STUDIES[name]
    truth = {key: float(value) for key, value in dist.params.items()}
    return jl.monte_carlo(dist.family, truth, N, "mle", runs, design=design, progress=False)


def threshold_profile(x, gaps):
    """The three-parameter Weibull's log-likelihood with the threshold these gaps below the first time."""
    logs = np.log(x - x.min() + gaps[:, None])
    centred = logs - logs.max(axis=1, keepdims=True)
    shape = 1.2 / logs.std(axis=1)
    for _ in range(25):
        weights = special.softmax(shape[:, None] * centred, axis=1)
        mean = np.sum(weights * centred, axis=1)
        slope = np.sum(weights * (centred - mean[:, None]) ** 2, axis=1) + shape**-2.0
        shape = np.maximum(shape - (mean - 1 / shape - centred.mean(axis=1)) / slope, shape / 3)
    powers = shape[:, None] * centred
    return len(x) * (np.log(shape * len(x)) - special.logsumexp(powers, axis=1) - 1) + np.sum(powers - logs, axis=1)


def best_interior(x):
    """The highest local maximum of that profile, or -inf."""
    logs = np.log(x.std()) + np.linspace(-16, 7, 231)
    curve = threshold_profile(x, np.exp(logs))
    peaks = np.flatnonzero((curve[1:-1] > curve[:-2] + 1e-9) & (curve[1:-1] > curve[2:] + 1e-9)) + 1
    negative = lambda log_gap: -threshold_profile(x, np.exp([log_gap]))[0]
    return max([-np.inf, *(-optimize.minimize_scalar(negative, tuple(logs[i - 1 : i + 2])).fun for i in peaks)])


def by_scipy(x):
    """The log-likelihood of SciPy's own fit, if that is a local maximum. Most that are not lie on the spike."""
    with warnings.catch_warnings(action="ignore"):
        shape, threshold, scale = stats.weibull_min.fit(x)
    if not threshold < x.min():
        return -np.inf
    beside = threshold_profile(x, (x.min() - threshold) * np.array([0.9, 1, 1.1]))
    is_peak = beside[1] > max(beside[0], beside[2]) + 1e-9
    return stats.weibull_min.logpdf(x, shape, threshold, scale).sum() if is_peak else -np.inf


def missed_thresholds(shape, n, runs, by_scipy_too=0):
    x = 5 + 10 * np.random.default_rng(2026).weibull(shape, (runs, n))
    fits = jl.fit_batch(jl.shifted(W), x)
    ours, exact = np.where(fits.converged, fits.loglik, -np.inf), np.array(list(map(best_interior, x)))
    row = {"shape": shape, "n": n, "converged": fits.converged.mean(), "missed": np.mean(exact > ours + 1e-4)}
    row["not on the grid"] = np.mean(fits.converged & np.isinf(exact))
    if by_scipy_too:
        row["SciPy's fit better"] = np.mean([by_scipy(each) for each in x[:by_scipy_too]] > ours[:by_scipy_too] + 1e-4)
    return row


def two_weibulls(u, x, is_mixture):
    """Minus the log-likelihood, its gradient, and the failures that the smaller part accounts for."""
    shape, z = np.exp(u[[0, 2], None]), np.log(x) - u[[1, 3], None]
    power, log_weights = np.exp(np.minimum(shape * z, 600)), -np.logaddexp(0, np.array([[-1], [1]]) * u[-1])
    terms = np.log(shape / x) + shape * z + (log_weights - power if is_mixture else 0)
    total = special.logsumexp(terms, axis=0)
    share = np.exp(terms - total)
    spent = share * power if is_mixture else power
    slopes = np.column_stack([np.sum(share + (share - spent) * shape * z, 1), np.sum((spent - share) * shape, 1)])
    gradient = np.append(slopes, [np.sum(share[0] - np.exp(log_weights[0]))] if is_mixture else [])
    return -total.sum() + (0 if is_mixture else power.sum()), -gradient, share.sum(axis=1).min()


def best_of_many_starts(x, is_mixture, starts=60):
    """Of the maxima at which each part accounts for five failures."""
    rng, best = np.random.default_rng(0), -np.inf
    for _ in range(starts):
        start = np.log([rng.uniform(0.5, 3), rng.choice(x), np.exp(rng.uniform(0.5, 3.5)), rng.choice(x)])
        start = np.append(start, [rng.uniform(-1, 2)] if is_mixture else [])
        with np.errstate(all="ignore"):
            found = optimize.minimize(lambda u: two_weibulls(u, x, is_mixture)[:2], start, jac=True)
            if np.abs(found.jac).max() < 1e-4 and two_weibulls(found.x, x, is_mixture)[2] >= 5:
                best = max(best, -found.fun)
    return best


def missed_parts(label, dist, runs):
    samples = jl.simulate(dist, N, runs, design=jl.Masked())
    exact = np.array([best_of_many_starts(data.time, not dist.family.internal.modes) for data in samples])
    row = {"model": label}
    for name, starts in {"batch": None, "fit": 12}.items():
        fits = jl.fit_batch(dist.family, samples, starts=starts)
        row[f"missed by {name}"] = np.mean(exact > np.where(fits.converged, fits.loglik, -np.inf) + 1e-4)
    return row


def b10_coverage(runs):
    """Weibull samples of 100, stopped at the 30th failure."""
    lives = np.sort(100 * np.random.default_rng(2026).weibull(1.5, (runs, 100)), axis=1)
    fits = jl.fit_batch(W, np.minimum(lives, lives[:, 29:30]), event=np.tile(np.arange(100) < 30, (runs, 1)))
    truth, rows = stats.weibull_min.ppf(0.1, 1.5, scale=100), []
    for kind in ("profile", "wald"):
        for level in (0.95, 0.9):
            found = [fit.estimate(lambda d: d.quantile(0.1), level, kind) for fit in fits]
            above, below = np.mean([(each.low <= truth, truth <= each.high) for each in found], axis=0)
            rows.append(
                {"kind": kind, "level": level, "two-sided": above + below - 1, "one-sided level": (1 + level) / 2}
            )
            rows[-1] |= {"lower bound": above, "upper bound": below}
    return rows


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).to_string(index=False, float_format='%.4g')}", flush=True)


def studies_section(runs):
    rows = []
    for name in STUDIES:
        seconds = []
        for _ in range(2):
            began, table = time.perf_counter(), study(name, runs).table()
            seconds.append(time.perf_counter() - began)
        rows.append({"study": name, "first s": seconds[0], "again s": seconds[1]})
        rows[-1] |= {key: table[key][0] for key in ("converged", "boundary", "unidentified", "failed")}
        rows[-1] |= {"least coverage": table["coverage"].min()}
    show(f"Studies of {runs} samples of {N}", rows)


def thresholds_section(runs):
    rows = [missed_thresholds(2.0, N, runs, runs)]
    rows += [missed_thresholds(*case, runs // 5) for case in [(1.2, N), (3.5, N), (8.0, N), (1.5, 20), (2.5, 10)]]
    show("Thresholds: shares of the samples", rows)


def parts_section(runs):
    cases = {"mixture": STUDIES["mixture"][0], "mixture, overlapping": jl.mixture(W, W)(0.4, 2.0, 6.0, 4.0, 12.0)}
    show(
        "Parts: shares of the samples",
        [missed_parts(*case, runs // 50) for case in (*cases.items(), ("masked", TWO_MODES))],
    )


def b10_section(runs):
    show("Coverage of the B10 life", b10_coverage(runs))


SECTIONS = {name.removesuffix("_section"): f for name, f in list(globals().items()) if name.endswith("_section")}

if __name__ == "__main__":
    count = next((int(word) for word in sys.argv[1:] if word.isdigit()), 10_000)
    for section in [word for word in sys.argv[1:] if not word.isdigit()] or SECTIONS:
        SECTIONS[section](count)
