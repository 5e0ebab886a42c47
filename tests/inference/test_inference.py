from itertools import pairwise

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from validation import calibration

import jaxlife as jl

EW = jl.exponentiated_weibull


@pytest.fixture
def times():
    return stats.weibull_min(1.5, scale=0.2).rvs(40, random_state=1)


@pytest.fixture
def censored(times):
    limits = stats.uniform(0, 0.6).rvs(40, random_state=2)
    return jl.Lifetimes(np.minimum(times, limits), times <= limits)


def test_profile_interval_matches_the_closed_form_profile(censored):
    t, failed = censored.time, censored.is_exact

    def profile(shape):
        law = stats.weibull_min(shape, scale=(np.sum(t**shape) / failed.sum()) ** (1 / shape))
        return np.where(failed, law.logpdf(t), law.logsf(t)).sum()

    fit = jl.fit(jl.weibull, censored)
    drop = lambda shape: 2 * (fit.loglik - profile(shape)) - stats.chi2(1).ppf(0.9)
    expected = [optimize.brentq(drop, *sorted([fit.params["shape"], end])) for end in (0.1, 20)]
    assert fit.confint(0.9, "profile")["shape"] == pytest.approx(expected, rel=1e-5)
    assert list(fit.profile("shape", [1, 3])["loglik"]) == pytest.approx([profile(1), profile(3)], rel=1e-9)


def test_a_profile_that_never_closes_reports_the_edge():
    x = stats.exponweib(1, 2).ppf(np.arange(1, 18) / 18)
    fit = jl.fit(EW, x)
    power_function = stats.powerlaw(-1 / np.log(x / x.max()).mean(), scale=x.max()).logpdf(x).sum()
    frechet = stats.invweibull(*stats.invweibull.fit(x, floc=0)).logpdf(x).sum()
    cut = stats.chi2(1).ppf(0.95) / 2
    assert fit.loglik - power_function < cut < fit.loglik - frechet
    intervals = fit.confint(kind="profile")
    assert intervals["power"][0] == 0
    assert intervals["shape"][1] == np.inf
    assert fit.params["power"] < intervals["power"][1] < np.inf
    assert fit.confint(0.9999, "profile")["power"] == (0, np.inf)


@pytest.mark.parametrize("family", [EW, jl.marshall_olkin_weibull])
@pytest.mark.slow
def test_profiles_along_ridges_end_at_the_cut_off_or_at_the_edge(family):
    """At n = 20 many of these run on until a parameter is about to overflow."""
    samples, ends_seen = jl.simulate(family(2, 2, 1), 20, 12, seed=3), []
    for fit in (fit for fit in jl.fit_batch(family, samples, starts=12) if fit.converged):
        for name, ends in fit.confint(kind="profile").items():
            assert ends[0] < fit.params[name] < ends[1]
            ends_seen += ends
            for end in set(ends) - {0, np.inf}:
                held = jl.fit_batch(family, [fit.data], fixed={name: end}, starts=12)
                assert 2 * (fit.loglik - held.loglik[0]) == pytest.approx(stats.chi2(1).ppf(0.95), abs=0.01)
    assert 0 < ends_seen.count(0) < len(ends_seen) / 2


@pytest.mark.slow
def test_profile_intervals_and_tests_of_fit_are_calibrated():
    runs = 400
    for share in calibration.profile_coverage(runs).values():
        assert share == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / runs))
    for share in calibration.rejection_rates(runs, 0.3, 99).values():
        assert share == pytest.approx(0.05, abs=3 * np.sqrt(0.95 * 0.05 / runs))


def test_derived_quantities_follow_the_delta_method_on_the_right_scale(times):
    fit, z = jl.fit(jl.weibull, times), stats.norm.ppf(0.975)
    shape, scale = fit.params.values()
    life = fit.estimate(lambda d: d.quantile(0.1))
    gradient = life.value * np.array([-np.log(-np.log(0.9)) / shape**2, 1 / scale])
    assert life.value == pytest.approx(stats.weibull_min(shape, scale=scale).ppf(0.1))
    assert life.stderr == pytest.approx(np.sqrt(gradient @ fit.cov @ gradient))
    # A time below 1 is still a time, not a probability.
    assert life.high == pytest.approx(life.value * np.exp(z * life.stderr / life.value))

    grid = np.array([0, 1e-6, 0.2, 2, 100])
    survival = fit.estimate(lambda d: d.sf(grid))
    assert (np.diff([0 * grid, survival.low, survival.value, survival.high, 0 * grid + 1], axis=0) >= 0).all()
    value, error = survival.value[2], survival.stderr[2]
    link = lambda p: np.arcsinh(special.logit(p))
    slope = (link(value + 1e-6) - link(value - 1e-6)) / 2e-6
    assert link(survival.low[2]) == pytest.approx(link(value) - z * error * slope)
    signed = fit.estimate(lambda d: jnp.log(d.params["shape"]))
    assert signed.low == pytest.approx(signed.value - z * signed.stderr)


def test_a_quantity_is_not_served_from_a_stale_program(times):
    fit, grid = jl.fit(jl.weibull, times), np.array([0.1, 0.2])
    reliability = lambda d: d.sf(grid)
    before = fit.estimate(reliability).value
    grid = grid * 2
    after = fit.estimate(reliability).value
    assert after[0] == pytest.approx(before[1])


def test_bootstraps_match_the_exact_distribution_of_a_mean(times):
    fit, replicates = jl.fit(jl.exponential, times), 4000
    tolerance = 4 / np.sqrt(2 * replicates)
    parametric, resampled = (fit.bootstrap(replicates, kind=kind) for kind in ("parametric", "resample"))
    assert parametric.stderr["scale"] == pytest.approx(times.mean() / np.sqrt(40), rel=tolerance)
    assert resampled.stderr["scale"] == pytest.approx(times.std() / np.sqrt(40), rel=tolerance)
    exact = stats.gamma(40, scale=times.mean() / 40).cdf(fit.confint(kind="bootstrap", replicates=replicates)["scale"])
    assert exact == pytest.approx([0.025, 0.975], abs=4 * np.sqrt(0.025 / replicates))
    mean = fit.estimate(lambda d: d.quantile(1 - np.exp(-1)), kind="bootstrap", replicates=replicates)
    assert mean.stderr == pytest.approx(parametric.stderr["scale"])
    np.testing.assert_allclose(fit.bootstrap(50).params["scale"], parametric.params["scale"][:50], rtol=1e-12)


def test_bootstraps_of_censored_data_agree_with_the_information(censored):
    fit = jl.fit(jl.weibull, censored)
    for kind in ("parametric", "resample"):
        # Large-sample theory holds only roughly with 26 failures.
        assert fit.bootstrap(kind=kind).stderr == pytest.approx(fit.stderr, rel=0.35)
    late = jl.fit(jl.weibull, jl.Lifetimes(censored.time, censored.event, entry=censored.time / 4))
    assert late.bootstrap(20).kind == "resample"
    with pytest.raises(ValueError, match="kind='resample'"):
        late.bootstrap(kind="parametric")


def test_failed_refits_are_counted():
    fit = jl.fit(EW, stats.exponweib(1, 2).ppf(np.arange(1, 18) / 18))
    result = fit.bootstrap(200)
    assert result.counts["boundary"] > 10
    assert sum(result.counts.values()) == 200
    assert result.stderr["scale"] == pytest.approx(result.params["scale"][result.status == "converged"].std(ddof=1))
    with pytest.warns(jl.FitWarning, match="refits have no estimate"):
        fit.confint(kind="bootstrap", replicates=200)


def test_statistics_and_pvalues_match_scipy(times):
    table = jl.fit(jl.exponential, times).goodness_of_fit(4000)
    for name in ("ks", "cvm", "ad"):
        expected = stats.goodness_of_fit(
            stats.expon, times, known_params={"loc": 0}, statistic=name, n_mc_samples=4000, rng=0
        )
        assert table.loc[name, "statistic"] == pytest.approx(expected.statistic, rel=1e-8)
        assert table.loc[name, "pvalue"] == pytest.approx(expected.pvalue, abs=4 * np.sqrt(2 * expected.pvalue / 4000))


@pytest.mark.parametrize("last", [0, 1])
def test_censored_statistics_match_numerical_integrals(censored, last):
    event = np.where(censored.time == censored.time.max(), last, censored.event)
    fit = jl.fit(jl.weibull, jl.Lifetimes(censored.time, event))
    u = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"]).cdf(censored.time)
    steps = stats.ecdf(stats.CensoredData.right_censored(u, event == 0)).cdf.evaluate
    uncensored = stats.ecdf(stats.CensoredData.right_censored(u, event == 1)).sf.evaluate
    edges = np.r_[0, np.sort(u), [1] * last]

    def integral(weight):
        gap = lambda v: (steps(v) - v) ** 2 * uncensored(v) * weight(v)
        return 40 * sum(integrate.quad(gap, *piece)[0] for piece in pairwise(edges))

    ks = max((np.abs(steps(u + shift) - u) * uncensored(u - 1e-12) ** 0.5).max() for shift in (0, -1e-12))
    expected = [ks, integral(lambda v: 1), integral(lambda v: 1 / (v * (1 - v)))]
    assert list(fit.goodness_of_fit(20)["statistic"]) == pytest.approx(expected, rel=1e-6)


def test_likelihood_ratio(times):
    full, small = jl.fit(jl.weibull, times), jl.fit(jl.exponential, times)
    gain = stats.weibull_min(*stats.weibull_min.fit(times, floc=0)).logpdf(times).sum() + 40 * (
        np.log(times.mean()) + 1
    )
    for restricted in (small, jl.fit(jl.weibull, times[::-1], fixed={"shape": 1})):
        test = jl.likelihood_ratio_test(restricted, full)
        assert test == pytest.approx((2 * gain, 1, stats.chi2(1).sf(2 * gain)), rel=1e-4)
    with pytest.raises(ValueError, match="different data"):
        jl.likelihood_ratio_test(jl.fit(jl.exponential, times[1:]), full)
    with pytest.raises(ValueError, match="not an interior special case"):
        jl.likelihood_ratio_test(small, jl.fit(jl.lognormal, times))


def test_compare_ranks_marks_and_carries_on():
    x = np.linspace(0, 1, 32)[1:-1] ** 0.5
    broken = jl.Family("broken", cdf=lambda x, a: 1 / 0)
    table = jl.compare(x, [broken, jl.exponential, EW, jl.weibull])
    assert list(table["family"]) == ["weibull", "exponential", "exponentiated_weibull", "broken"]
    assert list(table["status"]) == ["converged", "converged", "boundary", "failed"]
    assert table["rank"].tolist()[:2] == [1, 2]
    assert table["rank"][2:].isna().all()
    assert "division by zero" in table["note"][3]
    assert table["aic"][1] == pytest.approx(2 + 60 * (np.log(x.mean()) + 1))
    assert list(jl.compare(x, jl.weibull, ["mle", "lse"], by="cvm")["method"]) == ["lse", "mle"]


def test_the_upper_bound_on_survival_keeps_falling():
    fit, t = jl.fit(jl.weibull, [16, 34, 53, 75, 93, 120.0]), np.array([20.0, 60, 100, 150, 200, 300, 400])
    survival, cdf = fit.estimate(lambda d: d.sf(t)), fit.estimate(lambda d: d.cdf(t))
    assert (np.diff(survival.high) < 0).all()
    np.testing.assert_allclose(survival.high, 1 - cdf.low, rtol=1e-3)


def test_intervals_for_probabilities_cover_in_the_middle_and_in_both_tails():
    targets = {f"S({t})": lambda d, t=t: d.sf(t) for t in (0.1, 0.8, 2.5)}
    table = jl.monte_carlo(jl.weibull, {"shape": 2, "scale": 1}, 50, replicates=4000, targets=targets).table()
    np.testing.assert_allclose(table["coverage"], 0.95, atol=0.01 + 3 * (0.05 * 0.95 / 4000) ** 0.5)


def test_one_unit_of_each_rank_cannot_be_resampled():
    fit = jl.fit(jl.weibull, jl.Lifetimes.from_ranked_sets([0.4, 0.7, 0.9, 1.2], [1, 2, 3, 4], 4))
    with pytest.raises(ValueError, match="each rank at least twice"):
        fit.bootstrap(kind="resample")


def test_a_seeded_bootstrap_does_not_depend_on_the_unit(times):
    in_hours, in_days = (jl.fit(jl.weibull, times / unit).bootstrap(50, seed=1) for unit in (1, 24))
    np.testing.assert_allclose(in_hours.params["shape"], in_days.params["shape"], rtol=1e-6)
