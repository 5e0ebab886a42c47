"""Fits with thresholds, corners, cured shares, parts and modes, against SciPy and exact formulas."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import operations
import pytest
from scipy import integrate, optimize, stats

import jaxlife as jl

W, E = jl.weibull, jl.exponential
EIGHT = np.array([3.1, 3.4, 3.9, 4.6, 5.8, 7.7, 12.5, 21])
TWO_WEIBULLS = {"weight_1": 0.4, "shape_1": 3.0, "scale_1": 2.0, "shape_2": 5.0, "scale_2": 12.0}
pareto = jl.Family("pareto", sf=lambda x, a, k: (k / x) ** a, support=lambda a, k: (k, jnp.inf))
pytestmark = pytest.mark.filterwarnings("error::jaxlife.FitWarning")


def assert_fit(fit, loglik=None, **params):
    assert fit.status == "converged"
    assert fit.params == pytest.approx(params, rel=3e-6)
    assert loglik is None or fit.loglik == pytest.approx(loglik, abs=1e-6)


def test_a_unit_censored_before_the_threshold_adds_nothing():
    failures = [118, 131, 140, 146, 153, 159, 166, 172, 181, 190, 203, 224]
    for data in (failures, jl.Lifetimes([*failures, 35], [1] * 12 + [0]), jl.Lifetimes(failures, entry=50)):
        fit = jl.fit(jl.shifted(W), data)
        assert_fit(fit, -57.123845, shape=1.977721, scale=63.17962, threshold=109.17559)
    assert "information on threshold is infinite" in fit.message
    assert jl.loglik(fit.dist, jl.Lifetimes([*failures, 35], [1] * 12 + [0])) == pytest.approx(fit.loglik)


def test_a_pareto_law_is_most_likely_at_its_corner():
    fit = jl.fit(pareto, EIGHT)
    assert_fit(fit, -19.701257, a=1.438765, k=3.1)
    assert fit.params["k"] <= 3.1
    assert fit.stderr == pytest.approx({"a": 1.438765 / 8**0.5, "k": np.nan}, rel=1e-6, nan_ok=True)
    assert "no Wald standard error" in fit.message
    assert jl.loglik(fit.dist, EIGHT) == pytest.approx(fit.loglik)


def test_corners_at_either_end_and_at_both():
    power_law = jl.Family("power_law", cdf=lambda x, a, b: (x / b) ** a, support=lambda b: (0, b))
    assert_fit(jl.fit(power_law, EIGHT), a=1 / np.log(21 / EIGHT).mean(), b=21)
    uniform = jl.Family("uniform", cdf=lambda x, a, w: (x - a) / w, support=lambda a, w: (a, a + w))
    assert_fit(jl.fit(uniform, EIGHT), -8 * np.log(17.9), a=3.1, w=17.9)


def test_an_end_that_the_search_cannot_follow_is_no_boundary():
    tied = jl.Family("tied", cdf=lambda x, t: (x - t) / (2 * t), support=lambda t: (t, 3 * t))
    with pytest.warns(jl.FitWarning, match=r"stopped at t = 2\.5, where the support ends on a time"):
        assert jl.fit(tied, [4, 5, 6, 7.5]).status == "failed"


def best_corner(loglik, candidates, start):
    found = [optimize.minimize(lambda u, t=t: -loglik(np.exp(u), t), np.log(start)) for t in candidates]
    best = np.argmin([each.fun for each in found])
    return candidates[best], np.exp(found[best].x), -found[best].fun


def test_a_modes_threshold_may_lie_before_failures_of_unknown_mode():
    x = np.array([1, 3, 3.1, 3.2, 3.4, 3.6, 4, 4.5, 5, 6, 7, 9])
    modes = np.array(["s", *[None] * 5, *"wwwsww"])

    def loglik(scales, threshold):
        hazard = (modes != "s") * (x >= threshold) / scales[0] + (modes != "w") / scales[1]
        return np.sum(np.log(hazard) - np.maximum(x - threshold, 0) / scales[0] - x / scales[1])

    threshold, scales, most = best_corner(loglik, x[1:7], [2, 10])
    family, data = jl.competing({"w": jl.shifted(E), "s": E}), jl.Lifetimes(x, mode=modes)
    for fit in (jl.fit(family, data), jl.fit_batch(family, [data, data])[1]):
        assert [*fit.params.values(), fit.loglik] == pytest.approx([scales[0], threshold, scales[1], most], rel=1e-4)
    with pytest.raises(ValueError, match="no profile to follow"):
        fit.confint(kind="profile")


@pytest.mark.slow
def test_the_corners_of_a_mixtures_parts_are_found_and_ordered():
    rng, part = np.random.default_rng(0), jl.shifted(E)
    early, late = 1 + rng.exponential(1, 25), 50 + rng.exponential(3, 35)
    exact = [25 / 60, early.mean() - early.min(), early.min(), late.mean() - late.min(), late.min()]
    fit = jl.fit(family := jl.mixture(part, part), np.r_[early, late])
    assert_fit(fit, **dict(zip(family.parameters, exact, strict=True)))
    assert np.isnan(list(fit.stderr.values())).tolist() == [False, False, True, False, True]
    assert fit.estimate(lambda d: d.support[0]).stderr == pytest.approx(exact[1] / 25, rel=1e-3)


@pytest.mark.slow
def test_bounds_at_a_corner_reach_to_the_side_of_its_error():
    x = 1000 + np.random.default_rng(0).exponential(3, 200)
    fit = jl.fit(jl.shifted(E), x)
    exact = x.min() - fit.params["scale"] * (20 ** (1 / 199) - 1)
    for kind, tolerance in (("wald", 0.02), ("profile", 0.02), ("bootstrap", 0.2)):
        found = fit.estimate(lambda d: d.support[0], kind=kind, side="lower").low
        assert x.min() - found == pytest.approx(x.min() - exact, rel=tolerance)
    assert fit.confint(kind="bootstrap")["threshold"][1] <= x.min()


@pytest.mark.slow
def test_bounds_on_an_early_life_cover_at_a_corner():
    fits = jl.fit_batch(jl.shifted(E), 5 + np.random.default_rng(0).exponential(1, (400, 40)))
    for p in (0.01, 0.1, 0.3):
        lows = [fit.estimate(lambda d, p=p: d.quantile(p), kind="profile", side="lower").low for fit in fits]
        # Three Monte Carlo errors.
        assert np.mean(np.array(lows) <= 5 - np.log1p(-p)) == pytest.approx(0.95, abs=0.033)


def test_a_batch_of_shifted_exponentials_has_the_closed_form():
    x = 1000 + np.random.default_rng(0).exponential(3, (30, 12))
    fits = jl.fit_batch(jl.shifted(E), x)
    assert fits.params["threshold"].tolist() == x.min(axis=1).tolist()
    np.testing.assert_allclose(fits.params["scale"], x.mean(axis=1) - x.min(axis=1), 1e-7)
    # Twice the drop in the profile is 2 n log(1 + gap / scale), and is chi-squared with two degrees of freedom.
    scale, first = fits[0].params.values()
    assert fits[0].confint(kind="profile")["threshold"] == pytest.approx(
        (first - scale * (20 ** (1 / 12) - 1), first), abs=1e-5
    )


def test_an_unbounded_likelihood_is_a_boundary_that_points_to_mps():
    x = 5 + stats.weibull_min.ppf((np.arange(20) + 0.5) / 20, 0.7)
    with pytest.warns(jl.FitWarning, match=r"threshold -> 5\.005.*infinite.*mps"):
        assert jl.fit(jl.shifted(W), x).status == "boundary"
    spacings = lambda p: (
        -np.log(np.diff(stats.weibull_min.cdf(x, p[0], p[2], p[1]), prepend=0, append=1) + 1e-300).sum()
    )
    found = optimize.minimize(spacings, [0.7, 1, 5], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13})
    assert_fit(jl.fit(jl.shifted(W), x, "mps"), **dict(zip(("shape", "scale", "threshold"), found.x, strict=True)))


def test_a_fixed_threshold_beyond_a_failure_is_refused():
    with pytest.raises(jl.DataError, match=r"threshold is fixed at 4, so the time 3\.1 lies outside"):
        jl.fit(jl.shifted(W), EIGHT, fixed={"threshold": 4})


def test_thresholds_of_a_batch_are_the_best_interior_maxima():
    for shape, n in ((1.3, 50), (3.0, 12)):
        row = operations.missed_thresholds(shape, n, 60)
        assert 0.3 < row["converged"] < 1
        assert row["missed"] == row["not on the grid"] == 0


def test_least_squares_finds_the_best_dip_between_the_first_times():
    x, p = np.sort(1 + np.random.default_rng(0).weibull(1.2, (25, 20)), axis=1), np.arange(1, 21) / 21
    fits = jl.fit_batch(jl.shifted(W), x, "lse")
    for times, fit in zip(x, fits, strict=True):
        gaps = lambda q, times=times: -np.expm1(-((np.maximum(times - q[2], 0) / q[1]) ** q[0])) - p
        starts = [2 * times[0] - times[3], *(times[:6] + times[1:7]) / 2]
        best = min(optimize.least_squares(gaps, [1.2, 1, t], bounds=([0.1, 0.01, -99], 99)).cost for t in starts)
        assert np.sum(gaps(list(fit.params.values())) ** 2) / 2 < best * (1 + 1e-5)


def test_inspections_with_a_threshold_match_scipy():
    lower, upper, count = np.array([0, 4, 6, 8, 11, 15]), np.array([4, 6, 8, 11, 15, np.inf]), [2, 9, 14, 15, 7, 2]
    fit = jl.fit(jl.shifted(W), jl.Lifetimes.from_intervals(lower, upper, count))
    cdf = lambda p, t: stats.weibull_min.cdf(t, p[0], p[2], p[1])
    loss = lambda p: -np.log(cdf(p, upper) - cdf(p, np.where(lower, lower, -np.inf))) @ count
    found = optimize.minimize(loss, [2, 6, 2], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13})
    assert_fit(fit, -found.fun, **dict(zip(fit.params, found.x, strict=True)))


def test_negative_simulated_times_are_kept():
    truth = {"shape": 3.0, "scale": 4.0, "threshold": -3.0}
    samples = jl.simulate(jl.shifted(W)(**truth), 40, 20, design=(design := jl.TypeII(observed=0.8)))
    assert all(data.time.min() < 0 for data in samples)
    study = jl.monte_carlo(jl.shifted(W), truth, 40, "mle", 20, design=design).estimates()
    fits = jl.fit_batch(jl.shifted(W), samples)
    moved = jl.fit_batch(jl.shifted(W), [jl.Lifetimes(data.time + 10, data.event, data.count) for data in samples])
    assert study["status"].tolist() == fits.status.tolist() == moved.status.tolist()
    good = fits.converged
    assert good.sum() > 15
    for found in (study["estimate_threshold"].to_numpy(), moved.params["threshold"] - 10):
        np.testing.assert_allclose(found[good], fits.params["threshold"][good], 1e-4)
    assert fits[np.argmax(good)].bootstrap(20).counts["invalid"] == 0


def test_signed_gompertz_finds_a_falling_hazard():
    data = jl.Lifetimes([0.2, 0.5, 0.9, 1.4, 2.2, 3.5, 6, 10], [1] * 7 + [0], [1] * 7 + [5])
    assert_fit(jl.fit(jl.signed_gompertz, data), -20.297893, rate=0.302707, shape=-0.335575)


def test_without_survivors_there_is_no_cure():
    with pytest.warns(jl.FitWarning, match=r"cure -> 0.*matches jl\.weibull"):
        assert jl.fit(jl.cured(W), EIGHT).status == "boundary"


@pytest.mark.slow
def test_a_cure_whose_last_time_is_a_failure():
    data = jl.Lifetimes([1, 2, 3, 4, 5, 6, 9, 12], [1, 1, 1, 1, 1, 1, 0, 1], [3, 3, 2, 2, 1, 1, 30, 1])
    fit = jl.fit(jl.cured(E), data)
    assert fit.bootstrap(50).counts["converged"] > 25
    assert fit.params["cure"] < 0.65 < fit.confint(kind="profile")["cure"][1]
    assert fit.estimate(lambda d: d.quantile(0.35), kind="profile").high == np.inf


def test_right_truncation_hides_a_cure():
    with pytest.warns(jl.FitWarning, match="flat along cure,"):
        jl.fit(jl.cured(W), jl.Lifetimes(EIGHT, right_truncation=60))


@pytest.mark.slow
def test_a_mixture_passes_over_a_cluster_of_three():
    x = np.r_[stats.weibull_min.ppf((np.arange(30) + 0.5) / 30, 3, scale=2), 10 + np.arange(12) / 2, 30, 30.001, 30.002]
    fit = jl.fit(jl.mixture(W, W), x)
    spurious = fit.optima().query("status == 'converged' and note.str.contains('spurious')")
    assert spurious["loglik"].max() > fit.loglik
    assert fit.loglik == pytest.approx(operations.best_of_many_starts(x, True, 20), abs=1e-6)
    with pytest.warns(jl.FitWarning, match="fewer than 5 failures"):
        assert jl.fit(jl.mixture(W, W), [1.0, 1.2, 1.5, 1.7, 9.0, 10.0, 12.0]).converged
    with pytest.warns(jl.FitWarning, match=r"\d+ of the converged fits have a part that accounts for too few"):
        jl.monte_carlo(jl.mixture(W, W), TWO_WEIBULLS, 8, "mle", 10)


def test_parts_keep_their_names_in_fits_bootstraps_and_studies():
    family = jl.mixture(W, W)
    (data,) = jl.simulate(family(**TWO_WEIBULLS), 60)
    swapped = {"weight_1": 0.6, "shape_1": 5.0, "scale_1": 12.0, "shape_2": 3.0, "scale_2": 2.0}
    fit, other = jl.fit(family, data), jl.fit(family, data, starts=swapped)
    assert (other.params, other.stderr) == (pytest.approx(fit.params, 1e-5), pytest.approx(fit.stderr, 1e-4))
    refits = fit.bootstrap(40).params
    assert refits["scale_1"].max() < refits["scale_2"].min()
    found = jl.monte_carlo(family, [TWO_WEIBULLS, swapped], 60, "mle", 40).estimates()
    assert ((found["estimate_scale_1"] < found["estimate_scale_2"]) == (found["true_scale_1"] == 2)).all()


@pytest.mark.slow
def test_three_parts_far_apart_are_their_own_samples():
    rng, family = np.random.default_rng(0), jl.mixture(jl.lognormal, jl.lognormal, jl.lognormal)
    logs = [rng.normal(mu, 0.3, size) for mu, size in ((0, 30), (5, 10), (10, 20))]
    exact = {"weight_1": 1 / 2, "weight_2": 1 / 6} | {
        f"{name}_{j}": value
        for j, own in enumerate(logs, 1)
        for name, value in (("mu", own.mean()), ("sigma", own.std()))
    }
    fit = jl.fit(family, x := np.exp(np.concatenate(logs)))
    assert_fit(fit, **exact)
    np.testing.assert_allclose(fit.cov[:2, :2], np.array([[1 / 4, -1 / 12], [-1 / 12, 5 / 36]]) / 60, 1e-5)
    assert_fit(
        jl.fit(family, x, starts=dict(zip(exact, [1 / 3, 1 / 2, 10, 0.3, 0, 0.3, 5, 0.3], strict=True))), **exact
    )
    assert_fit(
        jl.fit(family, x, fixed={"weight_2": 0.6, "mu_2": exact["mu_2"]}), **exact | {"weight_1": 0.24, "weight_2": 0.6}
    )


@pytest.mark.slow
def test_the_terms_of_a_typed_mixture_keep_their_names():
    typed = jl.Family(
        "typed",
        sf=lambda x, p, a, b, c, d: p * jnp.exp(-((x / b) ** a)) + (1 - p) * jnp.exp(-((x / d) ** c)),
        constraints={"p": jl.interval(0, 1)},
    )
    fit = jl.fit(typed, jl.mixture(W, W)(**TWO_WEIBULLS).sample(jax.random.key(0), 60))
    refits = fit.bootstrap(30)
    assert refits.counts["converged"] == 30
    assert set(refits.params["b"] < refits.params["d"]) == {fit.params["b"] < fit.params["d"]}
    assert refits.stderr["p"] < 1.5 * fit.stderr["p"]
    found = jl.monte_carlo(typed, dict(zip("pabcd", TWO_WEIBULLS.values(), strict=True)), 60, "mle", 30).estimates()
    assert (found["estimate_b"] < found["estimate_d"]).all()


TIMES = np.array([2.0, 3, 5, 5, 8, 9, 11, 12, 13, 14, 15, 16, 16])
MODES = np.array([*"ssswswwswww", None, None], object)
FAILED = np.arange(13) < 11


@pytest.mark.parametrize("method", ["mle", "rank_regression"])
def test_known_modes_are_fitted_each_with_the_others_censored(method):
    fit = jl.fit(jl.competing({"w": W, "s": W}), jl.Lifetimes(TIMES, FAILED, mode=MODES), method)
    for mode in "ws":
        alone = jl.fit(W, jl.Lifetimes(TIMES, mode == MODES), method)
        np.testing.assert_allclose(list(fit.modes[mode].params.values()), list(alone.params.values()), 1e-6)


@pytest.mark.slow
def test_partly_known_modes_with_inspections_match_scipy():
    lower, upper = np.r_[TIMES, 0, 6], np.r_[np.where(FAILED, TIMES, np.inf), 4, 12]
    modes = np.r_[MODES, ["s", "w"]]
    modes[[1, 6]] = np.nan, " "
    data = jl.Lifetimes.from_intervals(lower, upper, mode=modes)
    fit = jl.fit(jl.competing({"w": W, "s": E}), data)

    def loss(p):
        wear = lambda t: p[0] / t * (t / p[1]) ** p[0]
        hazard = {"w": wear, "s": lambda t: 1 / p[2], None: lambda t: wear(t) + 1 / p[2]}
        sf = lambda t: np.exp(-((t / p[1]) ** p[0]) - t / p[2])
        rows = zip(lower, upper, map(hazard.get, data.mode), strict=True)
        return -np.log([
            sf(a) if b == np.inf else h(a) * sf(a) if a == b else integrate.quad(lambda t, h=h: h(t) * sf(t), a, b)[0]
            for a, b, h in rows
        ]).sum()  # fmt: skip

    found = optimize.minimize(loss, [4, 14, 25], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-13})
    assert_fit(fit, -found.fun, **dict(zip(fit.params, found.x, strict=True)))
    assert jax.jit(jl.loglik)(fit.dist, data) == pytest.approx(fit.loglik)
    with pytest.raises(jl.DataError, match="cannot use these failure modes"):
        jl.fit(fit.family, data, "lse")


def test_a_mode_with_no_failure_is_named_and_a_stray_label_refused():
    data = jl.Lifetimes(TIMES, FAILED, mode=MODES)
    with pytest.warns(jl.FitWarning, match="no failure can belong to the mode 'rust'"):
        assert jl.fit(jl.competing({"w": W, "s": E, "rust": E}), data).status == "boundary"
    for fit in (jl.fit, lambda family, data: jl.fit_batch(family, [data])):
        with pytest.raises(jl.DataError, match=r"Unknown failure mode 's'\..*Valid: w, shock"):
            fit(jl.competing({"w": W, "shock": E}), data)


@pytest.mark.slow
def test_a_bootstrap_masks_modes_as_the_data_do():
    dist = jl.competing([E, E])(1.0, 3.0)
    fit = jl.fit(dist.family, jl.simulate(dist, 400, design=jl.Masked(0.8))[0])
    # With every mode known, it would be half as large. The Monte Carlo error is 5%.
    assert fit.bootstrap(200).stderr["scale_2"] == pytest.approx(fit.stderr["scale_2"], rel=0.25)


def test_compare_does_not_rank_a_likelihood_of_modes_beside_one_of_times():
    data, family = jl.Lifetimes(TIMES, FAILED, mode=MODES), jl.competing({"w": W, "s": E})
    with pytest.warns(jl.DataWarning, match="fitted to the times alone"):
        table = jl.compare(data, [W, family]).set_index("family")
    times_alone = jl.fit_batch(family, [data.with_modes(None)], starts=12)
    assert table["loglik"][family.name] == pytest.approx(times_alone.loglik[0])


@pytest.mark.slow
@pytest.mark.parametrize("name", operations.STUDIES)
def test_a_large_study_of_each_operation(name):
    with warnings.catch_warnings(action="ignore", category=jl.FitWarning):  # of a few spurious modes
        table = operations.study(name, 10_000).table()
    assert table["converged"][0] > 9900
    assert table["failed"][0] + table["invalid"][0] < 10
