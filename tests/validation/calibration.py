"""Coverage of profile intervals and size of the tests of fit: python tests/validation/calibration.py [RUNS]"""

import sys

import numpy as np

import jaxlife as jl

TRUTH = {"shape": 1.5, "scale": 100.0}


def samples(runs, censored):
    """Weibull samples of 50, from NumPy alone. Censoring is random, with proportional hazards."""
    rng = np.random.default_rng(2026)
    times, limits = TRUTH["scale"] * rng.weibull(TRUTH["shape"], (2, runs, 50))
    limits = limits * ((1 - censored) / censored) ** (1 / TRUTH["shape"]) if censored else np.inf * limits
    return [jl.Lifetimes(np.minimum(t, c), t <= c) for t, c in zip(times, limits, strict=True)]


def profile_coverage(runs):
    intervals = [fit.confint(kind="profile") for fit in jl.fit_batch(jl.weibull, samples(runs, 0.3))]
    return {name: np.mean([i[name][0] <= value <= i[name][1] for i in intervals]) for name, value in TRUTH.items()}


def rejection_rates(runs, censored, replicates=199):
    fits = jl.fit_batch(jl.weibull, samples(runs, censored))
    pvalues = [fit.goodness_of_fit(replicates, seed)["pvalue"] for seed, fit in enumerate(fits)]
    return dict(zip(pvalues[0].index, np.mean(np.array(pvalues) <= 0.05, axis=0), strict=True))


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
    for label, shares in {
        "95% profile intervals cover, 30% censored": profile_coverage(runs),
        "5% tests reject, complete": rejection_rates(runs, 0),
        "5% tests reject, 30% censored": rejection_rates(runs, 0.3),
    }.items():
        print(f"{label}: " + ", ".join(f"{name} {share:.2%}" for name, share in shares.items()))
