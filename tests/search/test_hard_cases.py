"""Optima that hide, edges that beat them, and what a fit says of each. The values were computed with SciPy."""

import best_optimum
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxlife as jl

EW = jl.exponentiated_weibull
LINEAR_PLUS_WEIBULL = jl.Family("linear_plus_weibull", cdf=lambda x, a, b, g: 1 - jnp.exp(-a * x - b * x**g))
NEW_MODIFIED = jl.Family("nmw", cdf=lambda x, a, th, b, g, lam: 1 - jnp.exp(-a * x**th - b * x**g * jnp.exp(lam * x)))
PARETO = np.array([3.1, 3.4, 3.9, 4.6, 5.8, 7.7, 12.5, 21])
pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")


@pytest.fixture
def aarset(shared):
    return jl.read(shared / "data" / "aarset.csv").time


def test_an_optimum_with_a_coefficient_of_1e_168(aarset):
    for fit in (jl.fit(LINEAR_PLUS_WEIBULL, aarset), jl.fit_batch(LINEAR_PLUS_WEIBULL, [aarset])[0]):
        assert (fit.status, fit.loglik) == ("converged", pytest.approx(-209.2756, abs=1e-4))
        assert fit.params == pytest.approx({"a": 0.016513, "b": 1.2445e-168, "g": 87.032}, rel=1e-4, abs=0)
    held = jl.fit(LINEAR_PLUS_WEIBULL, aarset, fixed={"a": 0.016513058})
    assert held.params == pytest.approx(fit.params, rel=1e-4, abs=0)


@pytest.mark.parametrize("unit", [1, 100])
def test_five_parameters_converge_in_any_unit_and_only_the_runaway_is_named(aarset, unit):
    fit = jl.fit(NEW_MODIFIED, aarset / unit)
    assert (fit.status, fit.loglik - 50 * np.log(unit)) == ("converged", pytest.approx(-203.5813, abs=1e-4))
    assert fit.params["th"] == pytest.approx(90.045, abs=1e-3)
    # The likelihood is unbounded, as one term becomes a spike at the largest time.
    assert "th -> inf" in fit.message
    assert fit.message.count("->") == 1


def test_a_spike_on_a_simpler_law_has_not_settled(aarset):
    two_terms = jl.Family("two_terms", cdf=lambda x, a, k, b, g: 1 - jnp.exp(-a * x**k - b * x**g))
    message = jl.fit(two_terms, aarset).message
    assert "better still" in message
    assert "settled" not in message


def test_a_better_edge_far_from_every_usual_start_is_a_warning(aarset):
    with pytest.warns(jl.FitWarning, match="better still.*shape -> inf"):
        fit = jl.fit(jl.kumaraswamy(jl.weibull), aarset)
    assert fit.loglik == pytest.approx(-204.733, abs=1e-3)
    edge = fit.optima().iloc[0]
    assert (edge["status"], edge["chosen"]) == ("boundary", False)
    assert edge["loglik"] > -202.21


@pytest.mark.parametrize(
    ("typed", "fixed"),
    [
        (jl.Family("three", cdf=lambda x, c, k, s: 1 - (1 + (x / s) ** c) ** -k), None),
        (jl.Family("two", cdf=lambda x, c, k: 1 - (1 + x**c) ** -k), {"scale": 1.0}),
    ],
    ids=["three", "two"],
)
def test_a_typed_burr_xii_at_its_pareto_limit_is_boundary_like_the_built_in(typed, fixed):
    for times in (PARETO, 20 * PARETO):
        fit, built_in = jl.fit(typed, times), jl.fit(jl.burr_xii, times, fixed=fixed)
        assert fit.status == built_in.status == jl.fit_batch(typed, [times]).status[0] == "boundary"
        start = 1 if fixed else times[0]
        limit = stats.pareto(1 / np.log(times / start).mean(), scale=start)
        assert fit.loglik == pytest.approx(limit.logpdf(times).sum(), abs=1e-3)
        assert all(part in fit.message for part in ("c -> inf", "k -> 0", "a Pareto law"))
        assert fit.message.count("->") == 2


@pytest.mark.parametrize(
    ("family", "times", "limit"),
    [
        (jl.Family("my_lomax", sf=lambda x, a, b: (1 + b * x) ** -a), np.arange(1.0, 13), jl.exponential),
        (jl.burr_xii, np.arange(1.0, 13), jl.weibull),
        (EW, PARETO, jl.frechet),
    ],
    ids=["typed lomax", "burr_xii", "exponentiated_weibull"],
)
def test_a_fit_that_tends_to_a_simpler_family_names_it(family, times, limit):
    fit = jl.fit(family, times)
    assert fit.status == "boundary"
    assert f"has settled: it matches jl.{limit.name}," in fit.message
    assert fit.loglik == pytest.approx(jl.fit(limit, times).loglik, abs=0.05)


@pytest.mark.parametrize("truth", [EW(2.0, 2.0, 1.0), EW(5.0, 1.0, 1.0)], ids=repr)
def test_a_correction_that_leaves_the_data_behind_is_no_estimate(truth):
    samples = np.asarray(truth.sample(jax.random.key(0), (500, 50)))
    plain, corrected = (jl.fit_batch(EW, samples, method) for method in ("mle", "mle_corrected"))
    kept = corrected.converged
    power, shape, scale = (values[kept, None] for values in corrected.params.values())
    loglik = stats.exponweib(power, shape, scale=scale).logpdf(samples[kept]).sum(axis=1)
    assert (plain.loglik[kept] - loglik).max() < stats.chi2(3).ppf(0.999) / 2
    assert kept.mean() > 0.7
    refused = corrected[np.flatnonzero(plain.converged & ~kept)[0]]
    assert refused.status == "failed"
    assert "too large to trust" in refused.message


def test_most_marshall_olkin_samples_of_50_have_a_corrected_estimate():
    samples = np.asarray(jl.marshall_olkin_weibull(5.0, 1.5, 1.0).sample(jax.random.key(0), (400, 50)))
    assert jl.fit_batch(jl.marshall_olkin_weibull, samples, "mle_corrected").converged.mean() > 0.6


def test_derivatives_that_overflow_make_no_optimum():
    """Near lam = 350 the square of the denominator overflows, on the ridge that leads to the Weibull."""
    family, x, theirs = best_optimum.typed_case("weibull_poisson", 40)
    assert np.isinf(theirs).sum() >= 4
    assert list(jl.fit_batch(family, x).converged) == list(np.isfinite(theirs))


@pytest.mark.slow
def test_one_law_written_in_two_ways_has_the_same_optima():
    """On a level valley of least squares, the pivots of one form look like curvature."""
    x = stats.exponweib(3, 1).rvs((300, 20), random_state=0)
    plain, other = (jl.fit_batch(family, x, "lse") for family in (EW, jl.topp_leone(jl.weibull)))
    assert (plain.status != other.status).sum() <= 1
