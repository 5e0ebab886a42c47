import numpy as np
import pytest
from scipy import stats

import jaxlife as jl

EG, WEIBULL = jl.exponentiated_gamma, jl.weibull(shape=2.0, scale=1.0)
DESIGNS = {
    "complete": jl.Complete(),
    "type I": jl.TypeI(1.3),
    "type II": jl.TypeII(observed=0.7),
    "progressive": jl.ProgressiveTypeII(lambda n: [n // 5] + [0] * (3 * n // 5 - 2) + [n // 5]),
    "random": jl.RandomCensoring(censored=0.3),
    "ranked": jl.RankedSet(4),
}


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("truth", [{"shape": 2.0, "scale": 1.0}, {"power": 2.0, "rate": 2.0}], ids=["weibull", "eg"])
@pytest.mark.slow
def test_simulated_variance_matches_the_inverse_information(truth, name):
    family = jl.weibull if "shape" in truth else EG
    table = jl.monte_carlo(family, truth, 500, replicates=2000, design=DESIGNS[name], progress=False).table()
    expected = np.diag(np.linalg.inv(500 * jl.fisher_information(family(**truth), DESIGNS[name], n=500)))
    np.testing.assert_allclose(table["asymptotic_variance"], expected, rtol=1e-9)
    assert (table["converged"] == 2000).all()
    assert (abs(table["variance"] - expected) < 3 * table["variance_mcse"] + 0.1 * expected).all()


def test_samples_have_the_shape_of_their_design():
    for data in jl.simulate(WEIBULL, 30, 20, design=jl.TypeII(observed=0.1 + 0.6)):
        assert data.count[data.is_exact].sum() == 21
        assert data.time[data.is_right] == data.time.max()
    for data in jl.simulate(WEIBULL, 30, 20, design=jl.TypeI(0.8)):
        assert data.n == 30
        assert (data.time[data.is_right] == 0.8).all()
    data = jl.simulate(WEIBULL, 19, design=jl.ProgressiveTypeII([6, 0, 9, 0]))[0]
    assert list(data.count) == [1, 6, 1, 1, 9, 1]


def test_each_rank_follows_its_order_statistic():
    samples = jl.simulate(WEIBULL, 60, 100, design=jl.RankedSet(3))
    u = stats.weibull_min(2).cdf(np.concatenate([data.time for data in samples]))
    ranks = np.concatenate([data.rank for data in samples])
    for rank in (1, 2, 3):
        assert (ranks == rank).sum() == 2000
        assert stats.kstest(u[ranks == rank], stats.beta(rank, 4 - rank).cdf).pvalue > 0.001


def test_random_censoring_by_a_distribution():
    samples = jl.simulate(WEIBULL, 50, 200, design=jl.RandomCensoring(jl.weibull(2.0, 2.0)))
    share = np.mean([data.is_right.mean() for data in samples])
    assert share == pytest.approx(0.2, abs=3 * np.sqrt(0.2 * 0.8 / 10_000))


def test_ranked_set_likelihood():
    data = jl.simulate(WEIBULL, 30, design=jl.RankedSet(3))[0]
    fit = jl.fit(jl.weibull, data, design=jl.RankedSet(3))
    law = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    terms = law.logpdf(data.time) + (data.rank - 1) * law.logcdf(data.time) + (3 - data.rank) * law.logsf(data.time)
    assert fit.loglik == pytest.approx(terms.sum())
    assert jl.fit(jl.weibull, data, "ranked_set").stderr == fit.stderr
    lopsided = jl.Lifetimes.from_ranked_sets(data.time, 1, 3)
    with pytest.raises(jl.DataError, match="each rank equally often"):
        jl.fit(jl.weibull, lopsided, "lse")


def test_expected_information_uses_the_design_given_or_assumed():
    design = jl.TypeI(1.0)
    data = jl.simulate(WEIBULL, 50, design=design)[0]
    given = jl.fit(jl.weibull, data, design=design, information="expected")
    np.testing.assert_allclose(given.cov, np.linalg.inv(50 * jl.fisher_information(given.dist, design)), rtol=1e-8)
    # All the censoring is at one time, so the estimated censoring law is that design.
    assumed = jl.fit(jl.weibull, data, information="expected")
    np.testing.assert_allclose(assumed.cov, given.cov, rtol=1e-8)
    assert "Design: TypeI" in given.summary()
    assert "(assumed): random censoring" in assumed.summary()
    for wrong in (jl.Complete(), jl.TypeI(2.0), jl.TypeII(failures=5), jl.RankedSet(2)):
        with pytest.raises(jl.DataError, match="do not match"):
            jl.fit(jl.weibull, data, design=wrong)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda: jl.TypeI(-1), "positive"),
        (lambda: jl.TypeII(20), "use failures="),
        (lambda: jl.TypeII(), "either"),
        (lambda: jl.TypeII(failures=40), "20 units does not have"),
        (lambda: jl.RankedSet(3), "whole number of cycles"),
        (lambda: jl.ProgressiveTypeII([1, 2]), "accounts for 5 units"),
        (lambda: jl.RandomCensoring(0.3), "use censored="),
    ],
)
def test_bad_designs(design, message):
    with pytest.raises(ValueError, match=message):
        jl.monte_carlo(jl.weibull, {"shape": 1, "scale": 1}, 20, design=design())
