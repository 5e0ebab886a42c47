"""Simulation, expected information and studies with covariates."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxlife as jl

PLAN = pd.DataFrame({"x": np.repeat([1.0, 2.0, 4.0], 20), "rig": np.tile(["a", "b"], 30)})
MODEL = jl.Regression(jl.weibull, aft="x + rig")
TRUTH = {"shape": 2.0, "scale": 10.0, "aft:x": -0.5, "aft:rig[T.b]": 0.3}
SCALES = (10 * np.exp(-0.5 * PLAN.x + 0.3 * (PLAN.rig == "b"))).to_numpy()
DESIGNS = {
    "complete": jl.Complete(),
    "time": jl.TypeI(4.0),
    "failures": jl.TypeII(observed=0.7),
    "progressive": jl.ProgressiveTypeII(lambda n: [0] * (n // 6 - 1) + [n // 3] + [0] * (n // 3 - 1) + [n // 6]),
    "share": jl.RandomCensoring(censored=0.3),
    "law": jl.RandomCensoring(jl.exponential(8.0)),
}


def scores(data, scales):
    """Of the log-likelihood in shape, scale and the two coefficients, by hand."""
    log_age, columns = np.log(data.time / scales), data.covariates
    excess = np.exp(2 * log_age) - data.event
    along = [0.1 + 0 * excess, columns.x, columns.rig == "b"]
    return [np.sum(data.event / 2 - excess * log_age), *(np.sum(2 * excess * column) for column in along)]


@pytest.mark.parametrize(
    "name", [name if name in ("time", "failures") else pytest.param(name, marks=pytest.mark.slow) for name in DESIGNS]
)
def test_simulated_scores_have_the_expected_information(name):
    n, replicates = 240, 1500
    samples = jl.simulate(MODEL(TRUTH), n, replicates, design=DESIGNS[name], covariates=PLAN)
    found = np.array([scores(data, np.tile(SCALES, 4)) for data in samples])
    expected = n * jl.fisher_information(MODEL(TRUTH), DESIGNS[name], n=n, covariates=PLAN)
    whitened = found @ np.linalg.inv(np.linalg.cholesky(expected)).T
    assert np.abs(whitened.mean(axis=0)).max() < 4 / np.sqrt(replicates)
    assert np.abs(np.cov(whitened.T) - np.eye(4)).max() < 4 * np.sqrt(2 / replicates)
    if name in ("failures", "progressive"):
        DESIGNS[name].internal.require(samples[0])


def test_the_information_of_exponential_lives_is_exact():
    model, rows = jl.Regression(jl.exponential, ph="x"), np.column_stack([np.full(60, -1 / 5), PLAN.x])
    failing = stats.expon.cdf(2.0, scale=5 / np.exp(0.4 * PLAN.x))
    found = jl.fisher_information(model({"scale": 5.0, "ph:x": 0.4}), jl.TypeI(2.0), covariates=PLAN)
    np.testing.assert_allclose(found, rows.T * failing @ rows / 60, rtol=1e-9)


def test_a_study_fits_the_simulated_samples_as_fit_does(tmp_path):
    options = {"covariates": PLAN, "design": DESIGNS["time"], "replicates": 1000}
    extras = {"targets": {"B10": lambda d: d.quantile(0.1)}, "at": {"x": 0.5, "rig": "b"}}
    study = jl.monte_carlo(MODEL, TRUTH, checkpoint=tmp_path / "chunks", **options, **extras)
    samples, estimates, table = (
        jl.simulate(MODEL(TRUTH), **options),
        study.estimates(),
        study.table().set_index("target"),
    )
    fit = jl.fit(MODEL, samples[7])
    b10 = fit.at(extras["at"]).estimate(extras["targets"]["B10"])
    assert [estimates[f"estimate_{name}"][7] for name in (*TRUTH, "B10")] == pytest.approx(
        [*fit.params.values(), b10.value]
    )
    assert [estimates[f"stderr_{name}"][7] for name in (*TRUTH, "B10")] == pytest.approx(
        [*fit.stderr.values(), b10.stderr], rel=1e-5
    )
    assert table.loc["B10", "truth"] == pytest.approx(stats.weibull_min(2, scale=10 * np.exp(0.05)).ppf(0.1))
    information = jl.fisher_information(MODEL(TRUTH), DESIGNS["time"], covariates=PLAN)
    np.testing.assert_allclose(table["asymptotic_variance"][:4], np.diag(np.linalg.inv(60 * information)), rtol=1e-7)

    times, events = (np.array([getattr(data, name) for data in samples[:20]]) for name in ("time", "event"))
    for fits in (jl.fit_batch(MODEL, samples[:20]), jl.fit_batch(MODEL, times, event=events, covariates=PLAN)):
        np.testing.assert_allclose(fits.params["aft:x"], estimates["estimate_aft:x"][:20], rtol=1e-8)
        assert fits[7].at(extras["at"]).dist.quantile(0.1) == pytest.approx(b10.value)

    study.save(tmp_path / "study.npz")
    pd.testing.assert_frame_equal(jl.load_study(tmp_path / "study.npz").table(), study.table())
    resumed = jl.monte_carlo(MODEL, TRUTH, checkpoint=tmp_path / "chunks", **options, **extras)
    pd.testing.assert_frame_equal(resumed.estimates(), estimates)
    for change in (
        {"covariates": PLAN[::-1]},
        {"covariates": PLAN.assign(x=PLAN.x + 1)},
        {"at": {"x": 0.6, "rig": "b"}},
    ):
        with pytest.raises(ValueError, match="different study"):
            jl.monte_carlo(MODEL, TRUTH, checkpoint=tmp_path / "chunks", **options | extras | change)


def test_a_plan_may_have_counts_and_a_fit_keeps_its_centre():
    counted = PLAN.value_counts().reset_index()
    np.testing.assert_allclose(*(jl.fisher_information(MODEL(TRUTH), covariates=each) for each in (PLAN, counted)))
    (data,) = jl.simulate(MODEL(TRUTH), covariates=counted)
    assert data.n == 60
    fit = jl.fit(jl.Regression(jl.weibull, aft="center(x) + rig"), data)
    median, use = {"median": lambda d: d.quantile(0.5)}, {"x": 3.0, "rig": "a"}
    table = jl.monte_carlo(fit.dist, covariates=PLAN.assign(x=PLAN.x + 5), targets=median, at=use, replicates=5).table()
    assert table["truth"].iloc[-1] == pytest.approx(fit.at(use).dist.quantile(0.5))


def test_each_sample_of_a_list_has_its_own_covariates():
    frames = [PLAN.assign(time=data.time) for data in jl.simulate(MODEL(TRUTH), covariates=PLAN, replicates=5)]
    frames[1] = frames[1].assign(x=1e4 + 3 * PLAN.x)[10:]
    frames[2], frames[3] = frames[2].assign(x=PLAN.x.mask(PLAN.index == 4)), frames[3].assign(rig="a")
    fits = jl.fit_batch(MODEL, frames)
    assert fits.status.tolist() == ["converged", "converged", "invalid", "invalid", "converged"]
    assert "index 4: the covariate 'x' is missing" in fits[2].message and "aft:rig[T.b] is the same" in fits[3].message
    for index in (0, 1, 4):
        assert fits.params["aft:x"][index] == pytest.approx(jl.fit(MODEL, frames[index]).params["aft:x"])


@pytest.mark.slow
def test_the_bootstrap_and_the_tests_by_simulation():
    (data,) = jl.simulate(MODEL(TRUTH | {"aft:rig[T.b]": 0.05}), 240, covariates=PLAN, design=DESIGNS["time"])
    fit = jl.fit(MODEL, data)
    for kind in ("parametric", "resample"):
        # Four Monte Carlo errors of a deviation are 9%. The rest is for a sample of 240.
        assert fit.bootstrap(1000, kind=kind).stderr["aft:x"] == pytest.approx(fit.stderr["aft:x"], rel=0.15)
    expected = jl.fit(MODEL, data, design=DESIGNS["time"], information="expected")
    assert expected.stderr == pytest.approx(fit.stderr, rel=0.1)
    small = jl.fit(jl.Regression(jl.weibull, aft="x"), data)
    by_law, simulated = (jl.likelihood_ratio_test(small, fit, kind).pvalue for kind in ("chi2", "bootstrap"))
    assert simulated == pytest.approx(by_law, abs=4 * 0.5 / np.sqrt(1000))
    assert jl.likelihood_ratio_test(jl.fit(jl.weibull, data), fit, "bootstrap", replicates=199).pvalue == 1 / 200

    complete = jl.fit(MODEL, jl.simulate(MODEL(TRUTH), covariates=PLAN)[0])
    tests = complete.goodness_of_fit(200)
    assert tests.loc["ks", "statistic"] == pytest.approx(stats.kstest(complete.residuals(), "expon").statistic)
    assert tests.loc["cvm", "statistic"] == pytest.approx(stats.cramervonmises(complete.residuals(), "expon").statistic)
    assert (jl.fit(jl.Regression(jl.exponential, aft="x"), data).goodness_of_fit(200)["pvalue"] < 0.01).all()
    study = jl.monte_carlo(MODEL, TRUTH, [60, 120], covariates=PLAN, known=["aft:x"], replicates=200)
    assert not study.audit(50)["changed"].any()
