"""The figures of docs/bayes.md: python tests/validation/bayes.py [calibration] [vague]."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxlife as jl

sys.path.append(str(Path(__file__).parents[1]))
import by_quadrature

VAGUE = [
    ("weibull", (2.0, 1.0), 6, 100),
    ("weibull", (0.5, 100.0), 10, 100),
    ("exponentiated_weibull", (2.0, 2.0, 1.0), 10, 40),
    ("exponentiated_weibull", (2.0, 2.0, 1.0), 20, 40),
    ("exponentiated_weibull", (0.5, 2.0, 1.0), 50, 40),
    ("marshall_olkin_weibull", (0.5, 1.5, 1.0), 20, 20),
]


def calibration(name, n, replicates=5000):
    """With truths from the prior, a right posterior covers at its level exactly."""
    family, rng = getattr(jl, name), np.random.default_rng(0)
    truth = {parameter: rng.gamma(3, 0.5, replicates) for parameter in family.parameters}
    samples = np.asarray(family(**{k: v[:, None] for k, v in truth.items()}).quantile(rng.random((replicates, n))))
    fits = jl.fit_batch(family, samples, jl.Bayes(dict.fromkeys(family.parameters, jl.gamma(3.0, 0.5))))
    coverage = [
        np.mean(((low < truth[parameter]) & (truth[parameter] < high))[fits.converged])
        for kind in ("equal_tailed", "hpd")
        for parameter, (low, high) in fits.confint(kind=kind).items()
    ]
    row = {
        "family": name,
        "n": n,
        "converged": fits.converged.mean(),
        "mcmc": np.sum(fits.diagnostics["sampler"] == "mcmc"),
    }
    return row | {"least coverage": min(coverage), "most coverage": max(coverage)}


def against_quadrature(name, truth, n, replicates, **options):
    """Under gamma(0.001, 0.001) priors, the largest errors among the converged fits."""
    family = getattr(jl, name)
    samples = np.asarray(family(*truth).quantile(np.random.default_rng(n).random((replicates, n))))
    fits = jl.fit_batch(family, samples, jl.Bayes(dict.fromkeys(family.parameters, jl.gamma(0.001, 1000.0))))
    errors = []
    for i in np.flatnonzero(fits.converged):
        marginals, evidence = getattr(by_quadrature, name)(samples[i], (0.001, 0.001), **options)
        for parameter, (mean, sd) in marginals.items():
            errors.append([(fits.params[parameter][i] - mean) / sd, fits.stderr[parameter][i] / sd - 1])
            errors[-1].append(fits.log_marginal_likelihood[i] - evidence)
    row = {"family": name, "n": n, "replicates": replicates, "converged": int(fits.converged.sum())}
    return row | dict(
        zip(("mean, in deviations", "deviation", "log marginal"), np.abs(errors).max(axis=0), strict=True)
    )


if __name__ == "__main__":
    sections = sys.argv[1:] or ["calibration", "vague"]
    if "calibration" in sections:
        cases = ("weibull", 6), ("exponentiated_weibull", 20), ("marshall_olkin_weibull", 20)
        print(pd.DataFrame([calibration(*case) for case in cases]).to_string(index=False), flush=True)
    if "vague" in sections:
        print(pd.DataFrame([against_quadrature(*case) for case in VAGUE]).round(3).to_string(index=False))
