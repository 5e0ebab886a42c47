import csv
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.reading.containers import as_lifetimes


def weibull_by_scipy(loglik):
    loss = lambda u: -loglik(stats.weibull_min(np.exp(u[0]), scale=np.exp(u[1])))
    result = optimize.minimize(loss, [0.2, 2], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-11})
    return dict(zip(("shape", "scale"), np.exp(result.x), strict=True)), -result.fun


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_rows_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    t, kind, count = 10 * rng.weibull(1.5, 40), np.arange(40) % 4, rng.integers(0, 5, 40)
    entry = t * rng.uniform(0, 0.5, 40) * (np.arange(40) % 3 == 0)
    lower = np.choose(kind, [t, t, 0, 0.7 * t])
    upper = np.choose(kind, [t, np.inf, t, 1.3 * t])

    def loglik(law):
        chance = np.where(kind == 0, law.pdf(t), law.sf(np.maximum(lower, entry)) - law.sf(upper))
        return count @ np.log(chance / law.sf(entry))

    params, best = weibull_by_scipy(loglik)
    fit = jl.fit(jl.weibull, jl.Lifetimes.from_intervals(lower, upper, count, entry))
    assert (fit.params, fit.loglik) == (pytest.approx(params, rel=1e-5), pytest.approx(best, abs=1e-7))
    assert fit.n == count.sum()


def test_scipys_censored_data_and_data_frames_are_accepted():
    x = stats.weibull_min(2, scale=5).rvs(30, random_state=0)
    expected = jl.fit(jl.weibull, jl.Lifetimes(x, x < 6)).params
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(x, x >= 6), floc=0)
    assert expected == pytest.approx({"shape": shape, "scale": scale}, rel=1e-3)
    for data in (stats.CensoredData.right_censored(x, x >= 6), pd.DataFrame({"Time": x, "censored": x >= 6})):
        assert jl.fit(jl.weibull, data).params == pytest.approx(expected, rel=1e-10)
    mixed = stats.CensoredData([1.0], left=[2.0], right=[3.0], interval=[[4.0, 5.0]])
    assert as_lifetimes(mixed).upper.tolist() == [1, 2, np.inf, 5]


@pytest.mark.parametrize("method", ["mle", "wlse"])
def test_counts_equal_repeated_rows(method):
    time, event, count = np.arange(1.0, 19), np.arange(18) % 3 > 0, np.arange(18) % 4 + 1
    counted = jl.fit(jl.weibull, jl.Lifetimes(time, event, count), method)
    repeated = jl.fit(jl.weibull, jl.Lifetimes(np.repeat(time, count), np.repeat(event, count)), method)
    assert (counted.params, counted.bic) == (pytest.approx(repeated.params, rel=1e-9), pytest.approx(repeated.bic))


def test_least_squares_uses_kaplan_meier_positions():
    rng = np.random.default_rng(0)
    time, event = np.sort(10 * rng.weibull(2, 30)), rng.random(30) < 0.7
    at_risk = 30 - np.arange(30)
    p = (1 - np.cumprod(np.where(event, at_risk / (at_risk + 1), 1)))[event]
    params, _ = weibull_by_scipy(lambda law: -np.sum((law.cdf(time[event]) - p) ** 2 / (p * (1 - p))))
    fit = jl.fit(jl.weibull, jl.Lifetimes(time, event), "wlse")
    assert fit.params == pytest.approx(params, rel=1e-5)
    assert np.isnan(fit.stderr["shape"])
    assert "fit.bootstrap()" in fit.summary()


@pytest.mark.parametrize(
    "method", ["moments", "lmoments", "mps", "cvm", "ad", "ad_right", "ranked_set", "mle_corrected"]
)
def test_a_method_that_cannot_use_censored_data_refuses(method):
    data = jl.Lifetimes([1, 2, 3, 4], [1, 1, 1, 0])
    for call, argument in ((jl.fit, data), (jl.fit_batch, [data])):
        with pytest.raises(jl.DataError, match="right-censored"):
            call(jl.weibull, argument, method)
    with pytest.raises(jl.DataError, match="left-truncated"):
        jl.fit(jl.weibull, jl.Lifetimes([1, 2, 3], entry=0.5), "lse")


def test_no_confident_answer_where_no_estimate_exists():
    time = np.arange(1.0, 21)
    with pytest.raises(jl.DataError, match="no failures"):
        jl.fit(jl.weibull, jl.Lifetimes(time, 0))
    for unit in (1e-9, 1, 1e9):
        with pytest.warns(jl.FitWarning, match="shape -> inf"):
            assert jl.fit(jl.weibull, jl.Lifetimes(time * unit, time == 20)).status == "boundary"


def weibull_score_root(time, event, count):
    """The one-dimensional likelihood equation of the textbooks."""
    t, failures = time / time.max(), count @ event
    score = lambda k: 1 / k + (count * event) @ np.log(t) / failures - (count * t**k) @ np.log(t) / (count @ t**k)
    shape = optimize.brentq(score, 1e-3, 1e3, xtol=1e-14)
    return {"shape": shape, "scale": time.max() * (count @ t**shape / failures) ** (1 / shape)}


@pytest.mark.parametrize(
    ("time", "event", "count"),
    [
        (np.geomspace(1e-2, 1e5, 18), np.arange(18) < 17, np.ones(18)),  # seven decades
        ([0.001, 2, 300, 1000], [1, 1, 1, 0], [1, 1, 1, 5000]),  # a huge, true scale
        ([400, 900, 950, 1000], [1, 1, 1, 0], [1, 1, 1, 1e12]),  # counts that cannot be expanded
        ([5, 10], [1, 0], [1, 30]),  # a single failure
    ],
)
def test_hard_data_give_the_textbook_estimate(time, event, count):
    fit = jl.fit(jl.weibull, jl.Lifetimes(time, event, count))
    assert fit.status == "converged"
    assert fit.params == pytest.approx(weibull_score_root(*(np.array(a, float) for a in (time, event, count))), 1e-7)
    assert all(0 < error < np.inf for error in fit.stderr.values())


@pytest.mark.parametrize("name", ["weibull", "exponentiated_weibull", "marshall_olkin_weibull", "exponentiated_gamma"])
@pytest.mark.slow
def test_reference_fits_of_sixteen_data_sets(shared, name):
    with (shared / "reference_fits.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["family"] == name]
    assert len(rows) == 16
    for row in rows:
        with warnings.catch_warnings(action="ignore", category=jl.FitWarning):
            fit = jl.fit(getattr(jl, name), jl.read(shared / "data" / f"{row['data']}.csv"))
        assert fit.status == ("converged" if row["interior"] == "yes" else "boundary"), row
        if row["interior"] == "yes":
            assert fit.loglik == pytest.approx(float(row["loglik"]), abs=1e-3), row


def log_location_scale(fit):
    """(mu, sigma) of log T = mu + sigma W, with their covariance."""
    if "mu" in fit.params:
        return list(fit.params.values()), fit.cov
    shape, scale = fit.params.values()
    jacobian = np.array([[0, 1 / scale], [-1 / shape**2, 0]])
    return [np.log(scale), 1 / shape], jacobian @ fit.cov @ jacobian.T


@pytest.mark.parametrize(
    ("family", "values", "covariance", "loglik"),
    [
        (jl.weibull, (10.2298631, 0.3164092), (0.012075836, 0.003990396, 0.005353183), -123.9954),
        (jl.lognormal, (10.1447710, 0.5300683), (0.020786504, 0.009739824, 0.012697422), -124.6085),
        (jl.loglogistic, (10.1291422, 0.2809819), (0.014939149, 0.003822025, 0.004407380), -124.3654),
    ],
)
def test_shock_absorbers_as_published_by_weibulltools(shared, family, values, covariance, loglik):
    fit = jl.fit(family, jl.read(shared / "data" / "shock_absorbers.csv"))
    found, matrix = log_location_scale(fit)
    assert found == pytest.approx(values, rel=1e-5)
    assert matrix[np.triu_indices(2)] == pytest.approx(covariance, rel=1e-3)
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)


def test_fits_published_by_survreg(shared):
    cage = jl.fit(jl.weibull, jl.read(shared / "data" / "bearing_cage.csv"))
    assert cage.params == pytest.approx({"shape": 2.035319, "scale": 11792.178173}, rel=1e-6)
    cracks = jl.fit(jl.weibull, jl.read(shared / "data" / "turbine_cracks.csv"))
    (mu, sigma), matrix = log_location_scale(cracks)
    found = (mu, np.sqrt(matrix[0, 0]), np.log(sigma), np.sqrt(matrix[1, 1]) / sigma)
    assert found == pytest.approx((7.6880, 0.0744, -0.3953, 0.0987), abs=6e-5)
    assert cracks.loglik == pytest.approx(-309.6, abs=0.05)


@pytest.mark.parametrize(
    ("data", "family", "values", "errors", "loglik", "digit"),
    [
        ("salinity", jl.lognormal, (3.3854, 0.4961), (0.06487, 0.05455), -139.1, 0.1),
        ("salinity", jl.loglogistic, (3.421, 29.930), (0.4158, 1.9447), -140.1, 0.1),
        ("ovarian", jl.weibull, (1.108, 1225.419), (0.281, 358.714), -97.9539, 1e-4),
        ("ovarian", jl.lognormal, None, None, -97.12174204, 1e-6),
        ("ovarian", jl.gamma, None, None, -97.86379723, 1e-6),
        ("ovarian", jl.generalized_gamma, (6.426, 1.426, -0.766), (0.736, 0.345, 1.313), -96.94907, 1e-5),
    ],
)
@pytest.mark.slow
def test_fits_published_by_fitdistrplus_and_flexsurv(shared, data, family, values, errors, loglik, digit):
    fit = jl.fit(family, jl.read(shared / "data" / f"{data}.csv"))
    assert fit.loglik == pytest.approx(loglik, abs=digit)
    if values is not None:
        # The published optimisers stop a little short, as far as 0.001 standard errors from the maximum.
        assert (np.abs(np.subtract(list(fit.params.values()), values)) < 0.002 * np.array(errors)).all()
        assert list(fit.stderr.values()) == pytest.approx(errors, rel=3e-3)
        assert jl.fit(family, fit.data, fixed=dict(zip(fit.params, values, strict=True))).loglik <= fit.loglik


def test_a_sample_long_enough_to_be_summed_in_blocks():
    x = np.random.default_rng(0).weibull(2, 300_000)
    t, failed = np.minimum(x, 1.2), x < 1.2
    shape = optimize.brentq(lambda c: 1 / c + np.log(t[failed]).mean() - np.average(np.log(t), weights=t**c), 1, 3)
    law = stats.weibull_min(shape, scale=(np.sum(t**shape) / failed.sum()) ** (1 / shape))
    fit = jl.fit(jl.weibull, jl.Lifetimes(t, failed))
    assert fit.params["shape"] == pytest.approx(shape, rel=1e-8)
    assert fit.loglik == pytest.approx(np.where(failed, law.logpdf(t), law.logsf(t)).sum(), rel=1e-11)


def test_an_ambiguous_frame_points_to_the_reader():
    with pytest.raises(jl.DataError, match=r"time=.*jl\.read\(frame"):
        jl.fit(jl.weibull, pd.DataFrame({"a": [1.5, 2.5, 3.0], "b": [7.0, 9.5, 8.0]}))


@pytest.mark.parametrize(("failures", "survivors"), [([2], 5000), ([214.7, 1.8e-12, 42.8], 10**7)])
def test_a_few_failures_among_many_put_the_true_scale_very_far_out(failures, survivors):
    t, count = np.array([*failures, 1000]), np.array([1] * len(failures) + [survivors])
    score = lambda c: 1 / c + np.log(failures).mean() - np.average(np.log(t), weights=count * t**c)
    data = jl.Lifetimes(t, t < 1000, count)
    for fit in (jl.fit(jl.weibull, data), jl.fit_batch(jl.weibull, [data])[0]):
        assert fit.status == "converged"
        assert fit.params["shape"] == pytest.approx(optimize.brentq(score, 0.01, 1), rel=1e-6)
        assert fit.params["scale"] > 1e25


def test_every_type_i_weibull_sample_with_a_failure_has_an_estimate():
    truth = {"shape": 0.3, "scale": 1000 / 0.015 ** (1 / 0.3)}
    row = jl.monte_carlo(jl.weibull, truth, 200, design=jl.TypeI(1000), replicates=500).table().iloc[0]
    assert row["converged"] + row["invalid"] == 500
    assert stats.binomtest(row["invalid"], 500, np.exp(-3)).pvalue > 1e-3


def test_an_interval_of_one_rounding_error_counts_as_an_exact_time():
    narrow = jl.fit(jl.weibull, jl.Lifetimes.from_intervals([0.3, 0.5, 0.9, 1.2], [0.1 + 0.2, 0.5, 0.9, 1.2]))
    assert narrow.params == pytest.approx(jl.fit(jl.weibull, [0.3, 0.5, 0.9, 1.2]).params)
