import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.studies.measures import MEASURES, TOTALS
from jaxlife.studies.pearson import pearson_type

EW = jl.exponentiated_weibull
TRUTH = {"power": 2.0, "shape": 2.0, "scale": 1.0}
STATUSES = ["converged", "boundary", "unidentified", "failed", "invalid"]


@pytest.fixture(scope="module")
def study():
    params, targets = TRUTH | {"power": [0.5, 2.0]}, {"F(1)": lambda d: d.cdf(1.0)}
    return jl.monte_carlo(EW, params, [20, 50], ["mle", "lse"], 400, known=["scale"], targets=targets)


def test_known_base_matches_the_exact_moments():
    targets = {"pdf": lambda d: d.pdf(1.0), "cdf": lambda d: d.cdf(1.0)}
    study = jl.monte_carlo(EW, TRUTH, [20, 40], ["mle", "umvue"], 10_000, known=["shape", "scale"], targets=targets)
    for row in study.table().itertuples():
        exact = jl.exact_moments(EW(**TRUTH), row.n, row.method, row.target, None if row.target == "power" else 1.0)
        if (row.method, row.target) == ("mle", "power"):
            n = row.n
            assert exact[1:3] == pytest.approx((2 / (n - 1), 4 * n**2 / ((n - 1) ** 2 * (n - 2))))
        for name in ("bias", "variance", "mse"):
            assert abs(getattr(row, name) - getattr(exact, name)) < 3.5 * getattr(row, f"{name}_mcse"), (row[:7], name)


def test_measures_equal_their_definitions():
    study = jl.monte_carlo(EW, TRUTH | {"power": 0.5}, 20, ["mle", "lse"], 300)
    table, estimates = study.table(0.9), study.estimates()
    assert (table[STATUSES].sum(axis=1) == 300).all()
    assert (table["boundary"] > 0).all()
    for row in table.itertuples():
        fits = estimates[(estimates["method"] == row.method) & (estimates["status"] == "converged")]
        x, se = fits[f"estimate_{row.target}"].to_numpy(), fits[f"stderr_{row.target}"].to_numpy()
        error, has = x - row.truth, np.isfinite(se)
        covered = np.abs(np.log(x / row.truth))[has] <= stats.norm.ppf(0.95) * (se / x)[has]
        expected = {"mean": x.mean(), "bias": error.mean(), "variance": x.var(ddof=1), "mse": np.mean(error**2)}
        expected |= {"rmse": np.mean(error**2) ** 0.5, "relative_absolute_bias": abs(error.mean()) / row.truth}
        expected |= {"relative_risk": np.mean(error**2) / row.truth, "median_bias": np.median(error)}
        expected |= {"median_absolute_error": np.median(abs(error)), "coverage": covered.mean()}
        expected |= {"bias_mcse": stats.sem(x), "mse_mcse": stats.sem(error**2), "converged": len(x)}
        assert {name: getattr(row, name) for name in expected} == pytest.approx(expected, rel=1e-9)
    totals = table.groupby("method").agg(a=("relative_absolute_bias", "sum"), b=("mse", "mean"))
    np.testing.assert_allclose(table.groupby("method")[["total_deviation", "average_mse"]].first(), totals)

    both = estimates.pivot(index="replicate", columns="method", values="status").eq("converged").all(axis=1)
    common = study.table(common=True).iloc[0]
    assert common["used"] == both.sum() < common["converged"]
    assert common["mean"] == pytest.approx(estimates["estimate_power"][:300][both].mean())


def test_monte_carlo_errors_match_the_spread_between_studies():
    run = lambda seed: jl.monte_carlo(jl.weibull, {"shape": 2, "scale": 1}, 17, replicates=400, seed=seed).table()
    shape = pd.concat([run(seed)[:1] for seed in range(150)])
    for name in (*MEASURES, *TOTALS):
        if name != "total_deviation":  # it holds the size of a bias near zero, which is not smooth
            ratio = np.sqrt((shape[f"{name}_mcse"] ** 2).mean()) / shape[name].std()
            assert ratio == pytest.approx(1, abs=3.5 / np.sqrt(2 * 150)), name


def test_a_larger_study_changes_no_earlier_result(study):
    small = jl.monte_carlo(EW, TRUTH, 50, "lse", 100, known=["scale"]).estimates()
    large = study.estimates().query("true_power == 2 and n == 50 and method == 'lse' and replicate < 100")
    pd.testing.assert_frame_equal(small, large[small.columns].reset_index(drop=True), check_exact=True)
    other = jl.monte_carlo(EW, TRUTH, 50, "lse", 100, seed=1, known=["scale"]).estimates()
    assert not np.isin(other["estimate_power"], small["estimate_power"]).any()


def test_a_study_fits_the_samples_that_simulate_gives(study):
    fits = jl.fit_batch(EW, jl.simulate(EW(**TRUTH), 20, 400), "lse", {"scale": 1.0})
    rows = study.estimates().query("true_power == 2 and n == 20 and method == 'lse'")
    np.testing.assert_allclose(rows["estimate_shape"], fits.params["shape"], rtol=1e-9)
    expected = stats.exponweib(fits.params["power"], fits.params["shape"]).cdf(1)
    np.testing.assert_allclose(rows["estimate_F(1)"][fits.converged], expected[fits.converged], rtol=1e-9)


def test_new_values_seeds_counts_and_nearby_sizes_compile_nothing(study, compilations):
    before = len(compilations)
    jl.monte_carlo(
        EW, {"power": [0.7, 3], "shape": 1, "scale": 50.0}, [17, 33, 64], ["mle", "lse"], 6001, seed=9,
        known=["shape"], targets={"F(1)": lambda d: d.cdf(1.0)}, progress=False,
    ).table()  # fmt: skip
    jl.fit_batch(EW, stats.expon.rvs(size=(2100, 41), random_state=0), fixed={"power": 3})
    assert compilations[before:] == []
    jl.monte_carlo(EW, TRUTH, 20, replicates=5, targets={"new": lambda d: d.cdf(1.2345)})
    assert compilations[before:]


def test_unusable_replicates_are_counted_not_redrawn():
    row = jl.monte_carlo(jl.exponential, {"scale": 1}, 20, replicates=2000, design=jl.TypeI(0.05)).table().iloc[0]
    assert row["invalid"] + row["converged"] == 2000
    assert row["invalid"] / 2000 == pytest.approx(np.exp(-1), abs=3 * 0.5 / np.sqrt(2000))


def test_ranks_separate_real_differences_and_tie_the_rest():
    study = jl.monte_carlo(
        EW, TRUTH, [17, 30], ["lse", "mle", "umvue", "mle_corrected"], 4000, known=["shape", "scale"]
    )
    ranks = study.ranks()
    for _, cell in ranks.groupby("n"):
        places = dict(zip(cell["method"], zip(cell["rank"], cell["tied"], strict=True), strict=True))
        # The corrected estimate equals the unbiased one here, and exactly beats maximum likelihood.
        assert places == {"umvue": (1, True), "mle_corrected": (1, True), "mle": (3, False), "lse": (4, False)}
    overall = study.ranks(by="total_deviation", overall=True).set_index("method")
    assert overall.loc["mle", "overall_rank"] == 4
    assert overall.loc["mle", "converged"] == 8000


def test_ranks_can_be_over_chosen_targets(study):
    ranks, table = study.ranks(over=["shape", "F(1)"]), study.table().query("target != 'power'")
    keys = ["true_power", "n", "method"]
    np.testing.assert_allclose(ranks.groupby(keys)["mse"].first(), table.groupby(keys)["mse"].mean())
    with pytest.raises(ValueError, match=r"Valid: power, shape, F\(1\)"):
        study.ranks(over=["scale"])


@pytest.mark.parametrize(
    ("law", "kind"),
    [
        (stats.beta(2, 5), "I"),
        (stats.beta(3, 3), "II"),
        (stats.gamma(4), "III"),
        (stats.nct(10, 1), "IV"),
        (stats.invgamma(9), "V"),
        (stats.f(6, 30), "VI"),
        (stats.t(9), "VII"),
        (stats.norm(), "normal"),
    ],
)
def test_pearson_types_of_known_laws(law, kind):
    skewness, excess = law.stats("sk")
    assert pearson_type(skewness**2, excess + 3)[1] == kind


def test_pearson_table(study):
    row = study.pearson().iloc[1]
    x = study.estimates().query("true_power == 0.5 and n == 20 and method == 'mle' and status == 'converged'")
    x = x["estimate_shape"]
    assert (row["skewness"], row["kurtosis"]) == pytest.approx((stats.skew(x), stats.kurtosis(x, fisher=False)))


def test_latex_has_every_row_with_its_counts(study):
    text, row = study.to_latex(["mse"], ["F(1)"], caption="50% & more", label="tab:a"), study.table().iloc[2]
    assert text.count(r"\midrule") == 2
    assert text.count(" mle & ") == 4
    assert f"$0.5$ & $2$ & $1$ & 20 & mle & ${row['mse']:.4g}$ & {row['converged']}" in text
    assert r"\caption{50\% \& more}" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"power": 1, "shape": 2}}, "true value for scale"),
        ({"params": TRUTH | {"shape": [1, -1]}}, "shape = -1"),
        ({"sizes": [20, 20]}, "20 twice"),
        ({"sizes": [2]}, "too small for 3"),
        ({"methods": ["mle", "mle"]}, "Two methods"),
        ({"replicates": 0}, "replicates must be"),
        ({"known": ["scal"]}, "Did you mean 'scale'"),
        ({"known": list(TRUTH)}, "nothing to estimate"),
        ({"targets": {"power": lambda d: d.cdf(1)}}, "name of a parameter"),
        ({"targets": {"grid": lambda d: d.cdf(np.ones(3))}}, "one number"),
        ({"methods": "moments", "design": jl.TypeI(1)}, "cannot use right-censored"),
        ({"replicates": 10**12}, r"would need [\d,.]+ GB.*fewer replicates"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jl.monte_carlo(EW, **{"params": TRUTH, "sizes": 20, **options})


def test_an_infinite_target_has_no_coverage_or_asymptotic_variance():
    targets = {"huge": lambda d: d.params["scale"] / (d.params["scale"] != 1)}
    row = jl.monte_carlo(jl.exponential, {"scale": 1}, 10, replicates=20, targets=targets).table().iloc[1]
    assert row["truth"] == np.inf
    assert np.isnan([row["coverage"], row["asymptotic_variance"]]).all()


def test_a_table_of_some_measures_is_part_of_the_whole():
    study = jl.monte_carlo(jl.weibull, {"shape": 2, "scale": 1}, 20, replicates=50)
    some, whole = study.table(measures=["mse", "total_deviation"]), study.table()
    assert "bias" not in some
    assert some.equals(whole[some.columns])
    with pytest.raises(ValueError, match="mean_square"):
        study.table(measures="mean_square")


@pytest.mark.parametrize("known", [[], ["shape"]])
def test_settings_that_share_a_chunk_give_what_they_give_alone(known):
    options = {"methods": ["mle", "lse"], "replicates": 30, "known": known, "design": jl.TypeII(observed=0.8)}
    together = jl.monte_carlo(jl.weibull, {"shape": [1, 3], "scale": [1, 50]}, [10, 25, 40], **options).estimates()
    alone = jl.monte_carlo(jl.weibull, {"shape": 3, "scale": 50}, 25, **options).estimates()
    part = together.query("true_shape == 3 and true_scale == 50 and n == 25")
    for column in ("estimate_shape", "estimate_scale", "stderr_scale"):
        np.testing.assert_allclose(part[column], alone[column], rtol=1e-9)
