"""Right truncation, rank regression, bounds on a life, and likelihood ratios that are not chi-squared."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import operations
import pytest
from scipy import optimize, stats

import jaxlife as jl

W = jl.weibull
X = np.array([4.2, 7.9, 9.1, 11.6, 13.0, 14.4, 16.8, 19.5])
TIGHT = {"method": "Nelder-Mead", "options": {"xatol": 1e-9, "fatol": 1e-13}}


def b10(dist):
    return dist.quantile(0.1)


def test_right_truncation():
    fit = jl.fit(W, jl.Lifetimes(X, right_truncation=24))
    assert [*fit.params.values(), fit.loglik] == pytest.approx([2.798852, 13.687568, -23.460336], abs=1e-6)
    assert fit.bootstrap(20).kind == "resample"
    steps, curve = fit.plot("survival").lines[::2]
    np.testing.assert_allclose(steps.get_ydata(), np.linspace(1, 0, 9), atol=1e-7)
    law = stats.weibull_min(2.798852, scale=13.687568)
    np.testing.assert_allclose(curve.get_ydata(), 1 - law.cdf(curve.get_xdata()) / law.cdf(24), atol=1e-5)
    plt.close("all")


def test_right_truncation_cuts_censored_rows_and_joins_late_entry():
    lower, upper = np.r_[X, 10, 0, 12], np.r_[X, np.inf, 6, 30]
    entry, cap = np.r_[0, 3, 5, np.zeros(8)], np.r_[24, 24, np.inf, np.full(8, 22)]
    data = jl.Lifetimes.from_intervals(lower, upper, entry=entry, right_truncation=cap)

    def loss(p):
        law = stats.weibull_min(p[0], scale=p[1])
        seen = np.where(lower == upper, law.pdf(lower), law.cdf(np.minimum(upper, cap)) - law.cdf(lower))
        return -np.log(seen / (law.cdf(cap) - law.cdf(entry))).sum()

    fit, found = jl.fit(W, data), optimize.minimize(loss, [2, 13], **TIGHT)
    assert [*fit.params.values(), fit.loglik] == pytest.approx([*found.x, -found.fun], rel=1e-6)
    assert [jl.loglik(fit.dist, data), jax.jit(jl.loglik)(fit.dist, data)] == pytest.approx([fit.loglik] * 2)
    assert jl.fit_batch(W, [X, data]).loglik[1] == pytest.approx(fit.loglik)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"right_truncation": 15},
            r"time at position 6 is 16\.8 \(1 more like it\): it is not within its right truncation, 15",
        ),
        ({"right_truncation": 19.5, "event": 0}, "position 7 is 19.5: it is not within"),
        ({"right_truncation": np.nan}, "cannot be missing"),
        ({"mode": ["a", "b"]}, "mode has 2 values"),
    ],
)
def test_bad_truncation_and_modes(arguments, message):
    with pytest.raises(jl.DataError, match=message):
        jl.Lifetimes(X, **arguments)


def test_rank_regression_both_ways():
    assert list(jl.fit(W, X, "rank_regression").params.values()) == pytest.approx([2.248658, 13.828894], abs=1e-6)
    on_x = jl.RankRegression(response="probability")
    assert list(jl.fit(W, X, on_x).params.values()) == pytest.approx([2.207655, 13.887737], abs=1e-6)
    slope, intercept = np.polyfit(np.log(X), stats.norm.ppf((np.arange(1, 9) - 0.3) / 8.4), 1)
    assert jl.fit(jl.lognormal, X, on_x).params == pytest.approx({"mu": -intercept / slope, "sigma": 1 / slope})


def test_rank_regression_takes_johnsons_ranks():
    event, rank, ranks = np.array([1, 0, 1, 1, 0, 0, 1, 0]), 0, []
    for left in 8 - np.flatnonzero(event):
        ranks.append(rank := rank + (9 - rank) / (1 + left))
    slope, intercept = np.polyfit(np.log(-np.log1p(-(np.array(ranks) - 0.3) / 8.4)), np.log(X[event == 1]), 1)
    fit = jl.fit(W, jl.Lifetimes(X, event), "rank_regression")
    assert fit.params == pytest.approx({"shape": 1 / slope, "scale": np.exp(intercept)})


def test_rank_regression_takes_the_threshold_that_makes_the_straightest_line():
    heights, x = np.log(-np.log1p(-(np.arange(1, 9) - 0.3) / 8.4)), np.array([118, 131, 140, 153, 166, 181, 203, 244])
    best = optimize.minimize_scalar(lambda t: -np.corrcoef(np.log(x - t), heights)[0, 1], bounds=(0, 117.9)).x
    for method in (jl.RankRegression(), jl.RankRegression("probability")):
        assert jl.fit(jl.shifted(W), x, method).params["threshold"] == pytest.approx(best, abs=1e-3)


def test_b10_with_a_one_sided_profile_bound():
    fit = jl.fit(W, X)
    found = fit.estimate(b10, 0.9, "profile", side="lower")
    assert (found.value, found.low, found.high) == pytest.approx((6.224085, 3.856912, np.inf), abs=1e-5)
    assert "90% lower bound 3.85691" in repr(found)


@pytest.mark.parametrize("kind", ["wald", "profile", "bootstrap"])
def test_a_one_sided_bound_is_an_end_of_a_wider_interval(kind):
    fit, options = jl.fit(W, X), {"kind": kind, "replicates": 50}
    low, high = fit.confint(0.8, **options)["shape"]
    assert fit.confint(0.9, side="lower", **options)["shape"] == pytest.approx((low, np.inf))
    assert fit.confint(0.9, side="upper", **options)["shape"] == pytest.approx((0, high))
    both, lower = (
        fit.estimate(lambda d: d.sf(5.0), *each, **options | {"side": side})
        for *each, side in [(0.8, "both"), (0.9, "lower")]
    )
    assert (lower.low, lower.high) == pytest.approx((both.low, 1))
    with pytest.raises(ValueError, match="Unknown side 'left'"):
        fit.confint(side="left")


def test_profiles_of_survival_over_a_grid_match_scipy():
    fit, times = jl.fit(W, X), np.array([0, 2.0, 12.0, 25.0])
    found = fit.estimate(lambda d: d.sf(times), kind="profile")
    assert (found.low[0], found.high[0]) == (1, 1)

    def drop(survival, t):
        loss = lambda shape: -stats.weibull_min.logpdf(X, shape, scale=t / (-np.log(survival)) ** (1 / shape)).sum()
        return fit.loglik + optimize.minimize_scalar(loss, bounds=(0.3, 12), options={"xatol": 1e-9}).fun

    drops = [
        drop(bound, t) for bounds in (found.low, found.high) for bound, t in zip(bounds[1:], times[1:], strict=True)
    ]
    np.testing.assert_allclose(drops, stats.chi2(1).ppf(0.95) / 2, 1e-5)


def test_profiles_with_a_threshold_match_scipy():
    x = 20 + stats.weibull_min.ppf((np.arange(60) + 0.5) / 60, 2.5, scale=10)
    fit, cut = jl.fit(jl.shifted(W), x), stats.chi2(1).ppf(0.95) / 2
    gaps = x.min() - np.array(fit.confint(kind="profile")["threshold"])
    np.testing.assert_allclose(fit.loglik - operations.threshold_profile(x, gaps), cut, 1e-5)
    found = fit.estimate(b10, kind="profile")
    for life in (found.low, found.high):
        loss = lambda p, life=life: (
            -stats.weibull_min.logpdf(x, p[0], life - p[1] * (-np.log(0.9)) ** (1 / p[0]), p[1]).sum()
        )
        assert fit.loglik + optimize.minimize(loss, [2.5, 13], **TIGHT).fun == pytest.approx(cut, 1e-5)


def test_a_profile_that_cannot_begin_says_so():
    fit = jl.fit(jl.shifted(W), 20 + X)
    with pytest.warns(jl.FitWarning, match="could not be followed"):
        assert np.isnan(fit.estimate(lambda d: d.sf(fit.params["threshold"] - 0.1), kind="profile").low)


@pytest.mark.slow
def test_profile_intervals_cover_b10():
    # Three Monte Carlo errors.
    assert operations.b10_coverage(600)[0]["two-sided"] == pytest.approx(0.95, abs=0.027)


def test_a_bound_from_no_failures():
    data = jl.Lifetimes([500.0], event=0, count=12)
    assert jl.zero_failure_bound(W, data, {"shape": 2.0}, 0.9).params["scale"] == pytest.approx(1141.44, abs=0.005)
    with pytest.raises(jl.DataError, match=r"no failures.*jl\.zero_failure_bound"):
        jl.fit(W, data)
    late = jl.Lifetimes([3e8, 5e8], event=0, count=[4, 2], entry=[0, 2e8])
    mu = float(jl.zero_failure_bound(jl.lognormal, late, {"sigma": 0.5}).params["mu"])
    assert stats.lognorm.logsf([3e8, 5e8, 2e8], 0.5, scale=np.exp(mu)) @ [4, 2, -2] == pytest.approx(np.log(0.05))
    with pytest.raises(ValueError, match="Hold all but one"):
        jl.zero_failure_bound(W, data)
    with pytest.raises(jl.DataError, match="These data have failures"):
        jl.zero_failure_bound(W, X, {"shape": 2.0})


@pytest.mark.slow
def test_no_chi_squared_p_value_at_an_edge_or_for_the_number_of_parts():
    (data,) = jl.simulate(jl.cured(W)(2.0, 10.0, 0.3), 60, design=(design := jl.TypeI(25.0)))
    plain, cured = (jl.fit(family, data, design=design) for family in (W, jl.cured(W)))
    (mixed,) = jl.simulate(jl.mixture(W, W)(0.5, 3.0, 2.0, 5.0, 12.0), 60)
    late = 20 + stats.weibull_min.ppf((np.arange(60) + 0.5) / 60, 1.5)
    shifted = [jl.fit(jl.shifted(W), late, fixed=fixed) for fixed in ({"threshold": 19.95}, None)]
    for pair in [(plain, cured), (jl.fit(W, mixed), jl.fit(jl.mixture(W, W), mixed)), shifted]:
        with pytest.raises(ValueError, match=r"not chi-squared.*kind='bootstrap'"):
            jl.likelihood_ratio_test(*pair)
    test = jl.likelihood_ratio_test(plain, cured, "bootstrap", replicates=99)
    assert test == pytest.approx((2 * (cured.loglik - plain.loglik), 1, 0.01))


def test_no_chi_squared_p_value_where_a_typed_formulas_terms_coincide():
    halves = jl.Family("halves", sf=lambda x, a, b: (jnp.exp(-x / a) + jnp.exp(-x / b)) / 2)
    times = [0.1, 0.3, 0.5, 0.8, 1, 1.5, 2, 4, 7, 12, 18, 30]
    with pytest.raises(ValueError, match="not chi-squared"):
        jl.likelihood_ratio_test(jl.fit(jl.exponential, times), jl.fit(halves, times))


@pytest.mark.slow
def test_chi_squared_holds_within_cured_and_competing_families():
    (data,) = jl.simulate(jl.cured(W)(1.2, 10.0, 0.8), 300, design=jl.TypeI(60.0))
    (modes,) = jl.simulate(jl.competing([W, W])(1.2, 10.0, 3.0, 8.0), 60)
    for sample, families in (
        (data, map(jl.cured, (jl.exponential, W))),
        (modes, (jl.competing([jl.exponential, W]), jl.competing([W, W]))),
    ):
        small, large = (jl.fit(family, sample) for family in families)
        assert jl.likelihood_ratio_test(small, large).pvalue == pytest.approx(
            stats.chi2(1).sf(2 * (large.loglik - small.loglik))
        )
    with pytest.raises(ValueError, match="Only one likelihood covers the failure modes"):
        jl.likelihood_ratio_test(jl.fit(W, modes), large)


@pytest.mark.slow
def test_the_bootstrap_of_a_cure_is_half_chi_squared():
    """Self and Liang's limit, for one parameter on an edge."""
    design = jl.TypeI(1.5)
    data = jl.simulate(jl.exponential(1.0), 1000, design=design, seed=1)[0]
    fits = [jl.fit(family, data, design=design) for family in (jl.exponential, jl.cured(jl.exponential))]
    test = jl.likelihood_ratio_test(*fits, kind="bootstrap")
    limit = stats.chi2(1).sf(test.statistic) / 2
    assert 0.03 < limit < 0.45
    assert test.pvalue == pytest.approx(limit, abs=4 * np.sqrt(limit * (1 - limit) / 1000))


def test_plots_of_modes_show_each_with_its_data():
    data = jl.Lifetimes(X, [1] * 7 + [0], mode=["$a", "b", "$a", "b", "b", "$a", "b", None])
    fit = jl.fit(jl.competing({"$a": jl.exponential, "b": jl.exponential}), data)
    curve, steps, *_ = fit.plot("incidence", level=None).lines
    assert steps.get_ydata()[-1] == pytest.approx(3 / 8)
    np.testing.assert_allclose(curve.get_ydata(), 3 / 7 * -np.expm1(-7 * curve.get_xdata() / X.sum()), 1e-7)
    ax = fit.plot("modes")
    assert [len(line.get_xdata()) for line in ax.lines[1::2]] == [3, 4]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"\$a", "b"]
    plt.close("all")
