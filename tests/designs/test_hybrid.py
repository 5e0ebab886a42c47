import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import jaxlife as jl

WEIBULL, LAW = jl.weibull(shape=2.0, scale=1.0), stats.weibull_min(2)
N, R, T = 20, 8, 0.7
STOPS = {"first": np.minimum, "last": np.maximum}


def failures_of(samples):
    return np.array([data.count[data.is_exact].sum() for data in samples], int)


def law_of_failures(stop, chance):
    """The count is a binomial one, cut off at R."""
    return np.bincount(STOPS[stop](np.arange(N + 1), R), stats.binom(N, chance).pmf(np.arange(N + 1)), N + 1)


def assert_shares(found, chances, count):
    assert (abs(found - chances) <= 4 * np.sqrt(chances * (1 - chances) / count) + 1 / count).all()


@pytest.mark.parametrize("stop", STOPS)
def test_the_count_and_the_end_follow_their_exact_laws(stop):
    samples = jl.simulate(WEIBULL, N, 4000, design=jl.Hybrid(time=T, failures=R, stop=stop))
    assert all(data.n == N and (data.time[data.is_right] == data.time.max()).all() for data in samples)
    assert_shares(np.bincount(failures_of(samples), minlength=N + 1) / 4000, law_of_failures(stop, LAW.cdf(T)), 4000)
    ends, grid = np.array([data.time.max() for data in samples]), np.linspace(0.41, 1.01, 13)
    by_count = stats.beta(R, N - R + 1).cdf(LAW.cdf(grid))
    exact = np.where(grid >= T, 1, by_count) if stop == "first" else np.where(grid >= T, by_count, 0)
    assert_shares((ends[:, None] <= grid).mean(axis=0), exact, 4000)


@pytest.mark.parametrize("stop", STOPS)
def test_information_is_exact(stop):
    """Against the second moment of the gradient of the log hazard, over the densities of the order statistics."""
    design = jl.Hybrid(T, R, stop=stop)

    def at(x, first, last):
        gradient = np.array([1 / 2 + np.log(x), -2])
        rank = np.arange(first, last + 1)
        return np.outer(gradient, gradient) * LAW.pdf(x) * stats.beta.pdf(LAW.cdf(x), rank, N + 1 - rank).sum()

    pieces = [(0, T, 1, R)] if stop == "first" else [(0, T, 1, N), (T, 6, 1, R)]
    exact = sum(integrate.quad_vec(at, a, b, epsrel=1e-9, args=tuple(ranks))[0] for a, b, *ranks in pieces) / N
    np.testing.assert_allclose(jl.fisher_information(WEIBULL, design, n=N), exact, rtol=1e-7)
    limit = jl.fisher_information(WEIBULL, jl.Hybrid(T, observed=0.6, stop=stop))
    np.testing.assert_allclose(
        limit, jl.fisher_information(WEIBULL, jl.TypeI(T) if stop == "first" else jl.TypeII(0.6))
    )


@pytest.mark.parametrize("stop", STOPS)
def test_data_must_match(stop):
    design = pickle.loads(pickle.dumps(jl.Hybrid(T, observed=R / N, stop=stop)))
    by_time, by_count = (jl.simulate(WEIBULL, N, 40, design=each) for each in (jl.TypeI(T), jl.TypeII(failures=R)))
    for count, timed, counted in zip(failures_of(by_time), by_time, by_count, strict=True):
        right, wrong = (timed, counted) if (count < R) == (stop == "first") else (counted, timed)
        design.internal.require(right)
        with pytest.raises(jl.DataError, match="do not match design=Hybrid"):
            jl.fit(jl.weibull, wrong, design=design)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": 0, "failures": 3}, "Hybrid needs a positive"),
        ({"time": 1}, "either observed"),
        ({"time": 1, "observed": 10}, "use failures="),
        ({"time": 1, "failures": 3, "stop": "later"}, "Valid: first, last"),
        ({"time": 1, "failures": 21}, "20 units does not have"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        jl.simulate(WEIBULL, N, design=jl.Hybrid(**options))


@pytest.mark.slow
def test_an_exponential_study_counts_samples_with_no_failure():
    design, chance = jl.Hybrid(0.1, R), -np.expm1(-0.1)
    truth = dict.fromkeys(jl.exponential.parameters, 1.0)
    study = jl.monte_carlo(jl.exponential, truth, N, replicates=2000, design=design, progress=False)
    samples, row = jl.simulate(jl.exponential(1.0), N, 2000, design=design), study.table().iloc[0]
    failures = failures_of(samples)
    assert_shares(np.mean(failures == 0), (1 - chance) ** N, 2000)
    assert (row["replicates"], row["converged"]) == (2000, np.sum(failures > 0))
    on_test = np.array([data.time @ data.count for data in samples])
    assert row["mean"] == pytest.approx(np.mean(on_test[failures > 0] / failures[failures > 0]), rel=1e-6)
    assert row["asymptotic_variance"] == pytest.approx(1 / (law_of_failures("first", chance) @ np.arange(N + 1)))
    with pytest.raises(ValueError, match="needs a complete random sample"):
        jl.monte_carlo(jl.exponential, truth, N, "mle_corrected", design=design)


@pytest.mark.slow
def test_a_failure_that_never_comes():
    dist = jl.cured(jl.weibull)(shape=2.0, scale=1.0, cure=0.6)
    counts = failures_of(jl.simulate(dist, N, 2000, design=jl.Hybrid(2.0, R)))
    assert_shares(np.bincount(counts, minlength=N + 1) / 2000, law_of_failures("first", 0.4 * LAW.cdf(2)), 2000)
    with pytest.raises(ValueError, match="would wait for one"):
        jl.simulate(dist, N, 2000, design=jl.Hybrid(2.0, R, stop="last"))
