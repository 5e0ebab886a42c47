"""A Bayes study beside a Metropolis chain in NumPy, and its memory: python tests/benchmarks/bayes.py [SECTION ...]."""

import time

import numpy as np
from timing import chosen_sections, in_new_process, show, timed

import jaxlife as jl

EW, TRUTH = jl.exponentiated_weibull, {"power": 2.0, "shape": 2.0, "scale": 1.0}
PRIORS = dict.fromkeys(TRUTH, jl.priors.gamma(3, rate=2))
STEPS, BATCHES, SAMPLES = 100_000, 50, 6


def metropolis(x, start, covariance, rng):
    """A random walk in the logs. It is given a start and the best scaling for nothing, and needs no warm-up."""
    log_x, n = np.log(x), len(x)

    def log_posterior(u):
        values = np.exp(u)
        z = values[1] * (log_x - u[2])
        hazard = np.exp(z)
        loglik = n * (u[0] + u[1]) + np.sum(z - hazard + (values[0] - 1) * np.log(-np.expm1(-hazard)))
        return loglik + np.sum(3 * u - 2 * values)

    moves, bars = rng.multivariate_normal(np.zeros(3), 2.38**2 / 3 * covariance, STEPS), -rng.exponential(size=STEPS)
    chain, u, height = np.empty((STEPS, 3)), start, log_posterior(start)
    for i in range(STEPS):
        if (new := log_posterior(proposed := u + moves[i])) - height > bars[i]:
            u, height = proposed, new
        chain[i] = u
    return np.exp(chain)


def speed_section():
    """Errors are of posterior means, in deviations: ours over 20 seeds, and the chain's by batch means."""
    replicates, rng = 2000, np.random.default_rng(0)
    _, compiling, seconds = timed(
        lambda: jl.monte_carlo(EW, TRUTH, 50, jl.Bayes(PRIORS), replicates, progress=False), 3
    )
    samples = jl.simulate(EW(**TRUTH), 50, SAMPLES)
    runs = [jl.fit_batch(EW, samples, jl.Bayes(PRIORS, seed=seed)) for seed in range(20)]
    means, deviations = (
        np.array([list(getattr(fits, name).values()) for fits in runs]) for name in ("params", "stderr")
    )
    ours = np.sqrt(np.mean(means.var(axis=0, ddof=1) / deviations[0] ** 2))
    errors, gaps, spent = [], [], 0.0
    for data, fit, mean in zip(samples, runs[0], means.mean(axis=0).T, strict=True):
        logs = np.log([draws.ravel() for draws in fit.posterior.values()])
        began = time.perf_counter()
        chain = metropolis(data.time, logs.mean(axis=1), np.cov(logs), rng)
        spent += (time.perf_counter() - began) / SAMPLES
        errors.append(chain.reshape(BATCHES, -1, 3).mean(axis=1).var(axis=0, ddof=1) / BATCHES / chain.var(axis=0))
        gaps.append(np.abs(chain.mean(axis=0) - mean) / chain.std(axis=0))
    theirs, each = np.sqrt(np.mean(errors)), seconds / replicates
    rows = [
        {"sampler": "jaxlife", "ms": 1e3 * each, "error": ours, "compiling, s": compiling},
        {"sampler": f"Metropolis, {STEPS:,} steps", "ms": 1e3 * spent, "error": theirs, "times as long": spent / each},
        {"sampler": "the same, scaled to our error", "ms": 1e3 * spent * (theirs / ours) ** 2, "error": ours},
    ]
    rows[2]["times as long"], rows[1]["largest difference"] = rows[2]["ms"] / rows[0]["ms"], np.max(gaps)
    show("The exponentiated Weibull at n = 50, for each replicate", rows)


def memory_section():
    setup = f"method = jl.Bayes(dict.fromkeys({list(TRUTH)}, jl.priors.gamma(3, rate=2)))\n"
    study = "jl.monte_carlo(jl.exponentiated_weibull, dict(power=2, shape=2, scale=1), 50, method, {}, progress=False)"
    show("In a new process", [{"replicates": r, **in_new_process(study.format(r), setup)} for r in (2000, 20_000)])


if __name__ == "__main__":
    for section in chosen_sections(globals()):
        section()
