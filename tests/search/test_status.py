import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from validation import existence

import jaxlife as jl


def test_a_redundant_composition_is_unidentified():
    twice = jl.marshall_olkin(jl.marshall_olkin(jl.exponential))
    samples = stats.gamma(2).rvs((100, 60), random_state=0)
    assert jl.fit_batch(twice, samples).counts["unidentified"] == 100
    with pytest.warns(jl.FitWarning, match="flat along power_2 and power"):
        fit = jl.fit(jl.exponentiated(jl.exponentiated_exponential), samples[0])
    assert fit.status == "unidentified"


def test_a_redundancy_along_a_curved_valley_is_unidentified(carbon):
    family = jl.Family("two_scales", cumhazard=lambda x, a, b, c: a * (x / b) ** c)
    with pytest.warns(jl.FitWarning, match="flat along a and b"):
        assert jl.fit(family, carbon).status == "unidentified"
    samples = stats.weibull_min(2, scale=3).rvs((100, 100), random_state=0)
    assert jl.fit_batch(family, samples).counts["unidentified"] == 100
    assert jl.fit_batch(family, samples, fixed={"a": 2}).counts["converged"] == 100


def test_a_kink_is_a_failure_and_no_missing_estimate(carbon):
    with pytest.warns(jl.FitWarning, match="failed.*smooth"):
        jl.fit(jl.weibull, carbon, lambda d, s: s.sum(jnp.abs(d.cdf(s.x) - s.p)))


EW = jl.exponentiated_weibull


@pytest.fixture
def small():
    return stats.weibull_min(1.5, scale=20).rvs(30, random_state=0)


def test_several_roots_give_the_likeliest_and_a_warning(carbon):
    with pytest.warns(jl.FitWarning, match=r"several roots.*tilt = 122\.3"):
        assert jl.fit(jl.marshall_olkin_weibull, carbon, "lmoments").params["tilt"] == pytest.approx(0.832, abs=1e-3)


def test_equations_with_no_root_are_boundary():
    # No Lomax is less variable than an exponential.
    with pytest.warns(jl.FitWarning, match="no root"):
        assert jl.fit(jl.lomax, np.linspace(5, 6, 20), "lmoments").status == "boundary"


def test_a_fit_with_no_estimate_warns_once_and_says_what_to_do():
    x = np.linspace(0, 1, 32)[1:-1] ** 0.5
    with pytest.warns(jl.FitWarning, match="power -> 0.*shape -> inf.*power-function.*mle_penalized") as caught:
        fit = jl.fit(EW, x)
    assert len(caught) == 1
    assert fit.status == "boundary"
    assert np.isnan([*fit.stderr.values(), *fit.confint()["power"]]).all()
    assert jl.fit(EW, x, "mle_penalized").status == "converged"


@pytest.mark.slow
def test_a_local_maximum_below_an_edge_warns():
    samples = stats.exponweib(2, 2).rvs((60, 10), random_state=0)
    with warnings.catch_warnings(action="ignore", category=jl.FitWarning):
        fits = [jl.fit(EW, x) for x in samples]
    doubted = [(fit, x) for fit, x in zip(fits, samples, strict=True) if "better still" in fit.message]
    assert doubted
    for fit, x in doubted:
        if "power-function" in fit.message:
            assert stats.powerlaw(-1 / np.log(x / x.max()).mean(), scale=x.max()).logpdf(x).sum() > fit.loglik


@pytest.mark.parametrize("n", [10, 20])
def test_scipy_neither_improves_a_fit_nor_finds_a_missed_one(n):
    result = existence.audit(0.5, n, 40)
    assert result["largest gain"] < 1e-6
    assert result["boundary"] > 0
    assert result["missed"] <= 1
    assert result["failed"] == 0


@pytest.mark.parametrize("method", ["mle", "lse"])
def test_no_status_depends_on_the_unit(method):
    samples = stats.exponweib(0.5, 2).rvs((500, 20), random_state=1)
    base = jl.fit_batch(EW, samples, method)
    assert base.counts["boundary"] > 20
    for unit in (1e-9, 1e9):
        np.testing.assert_array_equal(jl.fit_batch(EW, samples * unit, method).status, base.status)


def test_starts_of_ones_own(small):
    fit = jl.fit(jl.weibull, small, starts=[{"shape": 6.0, "scale": 900.0}, {"shape": 0.2}])
    assert fit.params == pytest.approx(jl.fit(jl.weibull, small).params, rel=1e-9)
