"""Every route to an estimate gives the best interior optimum. The reference is that of validation/best_optimum.py."""

import best_optimum
import numpy as np
import pytest
from optima import by_hand
from scipy import optimize, stats

import jaxlife as jl

MOW = jl.marshall_olkin_weibull
TRUTH = {"tilt": 0.5, "shape": 1.5, "scale": 1.0}
pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")


@pytest.mark.parametrize(
    ("name", "method", "n"),
    [
        ("marshall_olkin", "mle", 50),
        ("marshall_olkin", "lse", 20),
        ("transmuted", "mle", 40),
        ("exponentiated", "mle", 20),
    ],
)
def test_a_batch_finds_what_many_independent_starts_find(name, method, n):
    family, x, theirs = best_optimum.built_in_case(name, method, n, 200)
    best, nearest = (best_optimum.objective(jl.fit_batch(family, x, method, starts=s), x) for s in (None, 1))
    assert best_optimum.beats(theirs, best, method).sum() <= 1
    if name != "exponentiated":
        assert best_optimum.beats(theirs, nearest, method).sum() >= 4


def test_a_typed_family_finds_what_many_independent_starts_find():
    family, x, theirs = best_optimum.typed_case("linear_plus_weibull", 60)
    largest = x[:, -1]
    ours = best_optimum.objective(jl.fit_batch(family, x / largest[:, None]), x) + 30 * np.log(largest)
    assert not best_optimum.beats(theirs, ours).any()


@pytest.fixture(scope="module")
def two_modes():
    """Samples, the reference's maxima, and the samples on which the nearest maximum is a lesser one."""
    x = np.array([data.time for data in jl.simulate(MOW(**TRUTH), 50, 150)])
    loglik = -by_hand.generated_weibull("marshall_olkin", "mle", x)[0]
    misleading = np.flatnonzero(jl.fit_batch(MOW, x, starts=1).loglik < loglik - 0.01)
    assert len(misleading) >= 3
    return x, loglik, misleading


def test_a_fit_a_batch_and_a_study_agree_on_the_best_maximum(two_modes):
    x, loglik, misleading = two_modes
    batch, study = jl.fit_batch(MOW, x), jl.monte_carlo(MOW, TRUTH, 50, replicates=150)
    np.testing.assert_allclose(batch.loglik, loglik, atol=1e-5)
    np.testing.assert_allclose(study.estimates()["estimate_tilt"], batch.params["tilt"], rtol=1e-5)
    for i in misleading:
        assert jl.fit(MOW, x[i]).loglik == pytest.approx(loglik[i], abs=1e-5)
        assert jl.fit_batch(MOW, x[[i]]).params["tilt"][0] == pytest.approx(batch.params["tilt"][i], rel=1e-9)


def test_refits_take_the_best_maximum_unless_the_fit_took_the_nearest(two_modes):
    x = two_modes[0][0]
    resamples = np.sort(np.random.default_rng(0).choice(x, (100, 50)), axis=1)
    for starts in (None, 1):
        refits = jl.fit(MOW, x, starts=starts).bootstrap(100, 0, "resample")
        np.testing.assert_allclose(refits.params["tilt"], jl.fit_batch(MOW, resamples, starts=starts).params["tilt"])
    best, nearest = (jl.fit(MOW, x, starts=starts) for starts in (None, 1))
    assert best.params == pytest.approx(nearest.params)
    assert not np.allclose(best.bootstrap(200).params["tilt"], nearest.bootstrap(200).params["tilt"], rtol=0.01)


def test_optima_lists_each_mode_once_and_best_first(two_modes):
    x, loglik, misleading = two_modes
    i = misleading[0]
    fit = jl.fit(MOW, x[i])
    table = fit.optima()
    assert table["loglik"].is_monotonic_decreasing
    np.testing.assert_allclose(table["excess"], fit.loglik - table["loglik"], atol=1e-9)
    modes = table[table["status"] == "converged"]
    assert list(modes["chosen"]) == [True, False]
    np.testing.assert_allclose(modes["loglik"], [loglik[i], jl.fit(MOW, x[i], starts=1).loglik], atol=1e-5)

    def negative_loglik(u):
        tilt, shape, scale = np.exp(u)
        base = stats.weibull_min(shape, scale=scale)
        return -np.sum(np.log(tilt) + base.logpdf(x[i]) - 2 * np.log(base.cdf(x[i]) + tilt * base.sf(x[i])))

    for row in modes.to_dict("records"):
        u = np.log([row[f"estimate_{name}"] for name in MOW.parameters])
        assert -optimize.minimize(negative_loglik, u).fun == pytest.approx(row["loglik"], abs=1e-6)
    np.testing.assert_allclose(jl.fit_batch(MOW, x)[i].optima()["loglik"], table["loglik"], atol=1e-6)


def test_optima_of_equations_are_the_roots_by_likelihood(carbon):
    roots = jl.fit(MOW, carbon, "lmoments").optima().query("status == 'converged'")
    assert list(roots["estimate_tilt"]) == pytest.approx([0.832, 122.3], rel=1e-3)
    assert list(roots["chosen"]) == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["percentile_base", "percentile_hazard", "mps", "lmoments"])
def test_other_methods_find_what_a_far_wider_search_finds(method):
    truth = {"power": 2.0, "shape": 2.0, "scale": 1.0}
    study = jl.monte_carlo(jl.exponentiated_weibull, truth, [20, 50], method, 100, intervals=False)
    assert study.audit()["changed"].max() <= 2
