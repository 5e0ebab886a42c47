"""A typed formula that is no distribution, or that quadrature cannot integrate, gives no wrong number."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("error::jaxlife.FitWarning")
EIGHT = np.array([3.1, 3.4, 3.9, 4.6, 5.8, 7.7, 12.5, 21])
SAMPLE = stats.weibull_min(1.5, scale=2).rvs(30, random_state=0)


def cancelling_pdf(x, a, b):
    g = (x * (2 - x)) ** a
    return 2 * a * b * (1 - x) * g ** (1 - 1 / a) * (1 - g) ** (b - 1)


cancelling = jl.Family("cancelling", pdf=cancelling_pdf, support=(0, 1))
stepped = jl.Family("stepped", hazard=lambda x, a, b: jnp.where(x < 1, a, b))
two_peaks = jl.Family(
    "two_peaks", pdf=lambda x, s: sum(jax.scipy.stats.norm.pdf(x, mean, s) for mean in (1.0, 4.0, 9.0)) / 3
)
cure = jl.Family(
    "cure", cdf=lambda x, p, s, k: p * (1 - jnp.exp(-((x / s) ** k))), constraints={"p": jl.interval(0, 1)}
)
two_rates = jl.Family("two_rates", pdf=lambda x, a: (jnp.exp(-x) + a * jnp.exp(-a * x)) / 2)
pareto = jl.Family("pareto", cdf=lambda x, a, k: 1 - (k / x) ** a)


@pytest.mark.parametrize(
    ("dist", "cdf", "x", "hardest"),
    [
        (cancelling(2, 0.15), lambda x: 1 - (1 - (x * (2 - x)) ** 2) ** 0.15, [0.05, 0.3, 0.9, 0.999], 0.99),
        (stepped(0.5, 2), lambda x: -np.expm1(-np.where(x < 1, x / 2, 2 * x - 1.5)), [0.3, 0.8, 1.01, 3], 1.5),
        (two_peaks(0.05), lambda x: stats.norm.cdf(x, [1, 4, 9], 0.05).mean(), [0.9, 1.0, 4.1, 9.1], 3.95),
    ],
)
def test_quadrature_is_right_or_refused(dist, cdf, x, hardest):
    for each in x:
        try:
            assert dist.cdf(each) == pytest.approx(cdf(each), abs=1e-6)
        except ValueError as error:
            assert "quadrature cannot" in str(error)
    for call in (
        lambda: dist.cdf(hardest),
        lambda: dist.quantile(cdf(hardest)),
        dist.mean,
        lambda: jl.simulate(dist, 5),
    ):
        with pytest.raises(ValueError, match=r"quadrature cannot.*Give the family its cdf"):
            call()


@pytest.mark.parametrize("ratio", [0.003, 15, 300])
def test_a_density_of_two_scales_is_integrated_to_the_stated_accuracy(ratio):
    x = np.geomspace(1e-4, 1e4, 50)
    np.testing.assert_allclose(two_rates(ratio).sf(x), (np.exp(-x) + np.exp(-ratio * x)) / 2, atol=1e-6)


@pytest.mark.slow
def test_a_fit_fails_only_if_it_rests_on_the_quadrature():
    g = 1 - np.random.default_rng(0).uniform(0.02, 1, 40) ** (1 / 0.15)
    times = 1 - np.sqrt(1 - np.sqrt(g))
    fit = jl.fit(cancelling, times, fixed={"a": 2.0})
    assert fit.params["b"] == pytest.approx(-1 / np.log1p(-g).mean(), rel=1e-5)
    with pytest.raises(ValueError, match="quadrature"):
        fit.estimate(lambda d: d.sf(0.99))
    with pytest.warns(jl.FitWarning, match="failed.*quadrature"):
        assert jl.fit(cancelling, jl.Lifetimes(times, times < 0.99), fixed={"a": 2.0}, starts=1).status == "failed"


@pytest.mark.parametrize(
    "dist",
    [
        cure(0.3, 2.0, 1.5),
        jl.Family("gompertz", cumhazard=lambda x, a, b: a / b * (1 - jnp.exp(-b * x)))(-2 * np.log(0.7), 2.0),
        jl.exponentiated(jl.Family("odds", sf=lambda x, c: (1 + c * x) / (1 + x)))(2.0, 1 - 0.3**0.5),
    ],
)
def test_units_that_never_fail(dist):
    assert [dist.quantile(0.5), dist.isf(0.6), dist.mean(), dist.var()] == [np.inf] * 4
    assert [dist.sf(np.inf), dist.cdf(np.inf), dist.cdf(dist.quantile(0.2))] == pytest.approx([0.7, 0.3, 0.2])
    draws = np.asarray(dist.sample(jax.random.key(0), 2000))
    assert np.isinf(draws).mean() == pytest.approx(0.7, abs=4 * (0.21 / 2000) ** 0.5)
    assert draws[np.isfinite(draws)].max() < 1e6


@pytest.mark.slow
def test_such_units_have_gradients_and_need_censoring():
    gradient = jax.grad(lambda p: cure(p, 2.0, 1.5).sf(jnp.array([2.0, jnp.inf])).sum())(0.3)
    assert gradient == pytest.approx(np.expm1(-1) - 1)
    with pytest.raises(ValueError, match=r"never fail.*Complete"):
        jl.simulate(cure(0.3, 2.0, 1.5), 20)
    (data,) = jl.simulate(cure(0.3, 2.0, 1.5), 60, design=jl.TypeI(50.0))
    assert jl.fit(cure, data).params["p"] == pytest.approx(data.count[data.is_exact].sum() / 60)


@pytest.mark.parametrize(
    "family",
    [
        pareto,
        jl.Family("power", cdf=lambda x, a, b: (x / b) ** a),
        jl.Family("shifted", sf=lambda x, g, s: jnp.exp(-(x - g) / s)),
    ],
)
def test_a_support_that_moves_is_named(family):
    with pytest.warns(jl.FitWarning, match=r"leaves \[0, 1\].*support moves with a parameter"):
        fit = jl.fit(family, EIGHT)
    assert fit.status == "failed"
    assert not fit.loglik > -19
    fits = jl.fit_batch(family, [EIGHT, 2 * EIGHT])
    assert fits.counts["failed"] == 2
    assert not (fits.loglik > -19).any()


def test_a_moving_support_that_is_held_is_right_inside_it():
    fit = jl.fit(pareto, EIGHT, fixed={"k": 3.1})
    assert (fit.params["a"], fit.loglik) == pytest.approx((1.438765, -19.701257), rel=1e-6)
    assert fit.dist.quantile(0.5) == pytest.approx(3.1 * 2 ** (1 / 1.438765), rel=1e-6)
    for form in (fit.dist.sf, fit.dist.pdf):
        with pytest.raises(ValueError, match=r"at x = 3, so it leaves \[0, 1\]"):
            form([3.0, 5.0])


@pytest.mark.parametrize(
    ("forms", "cause"),
    [
        ({"pdf": lambda x, a: a * jnp.exp(-a * x) / 2}, "integrates to 0.5"),
        ({"pdf": lambda x, a: a * 3**a / x ** (a + 1)}, "integrates to"),
        ({"cdf": lambda x, a: 1.2 * (1 - jnp.exp(-a * x))}, "ends at 1.2|leaves"),
        ({"cdf": lambda x, a: 1 - jnp.exp(-a * x), "pdf": lambda x, a: a**2 * x * jnp.exp(-a * x)}, "disagree"),
    ],
)
def test_a_slip_in_a_formula_is_named(forms, cause):
    family = jl.Family("slip", start=lambda x: {"a": 1 / jnp.mean(x)}, **forms)
    with pytest.warns(jl.FitWarning, match=cause):
        assert jl.fit(family, SAMPLE).status == "failed"
    for call in (lambda: family(1.5).pdf(1.0), lambda: jl.monte_carlo(family, {"a": 1.5}, 20)):
        with pytest.raises(ValueError, match=cause):
            call()


def test_a_survival_function_typed_as_a_cdf_is_refused():
    with pytest.raises(ValueError, match="CDF decreases"):
        jl.Family("reversed", cdf=lambda x, a: jnp.exp(-a * x))(1.0).cdf(1.0)


def test_probability_below_zero_is_fitted_as_typed_with_a_warning():
    normal = jl.Family("normal", cdf=lambda x, mu, sigma: jax.scipy.special.ndtr((x - mu) / sigma))
    with pytest.warns(jl.FitWarning, match=f"starts from {stats.norm.cdf(-SAMPLE.mean() / SAMPLE.std()):.4g}"):
        fit = jl.fit(normal, SAMPLE)
    assert list(fit.params.values()) == pytest.approx([SAMPLE.mean(), SAMPLE.std()])
    with pytest.raises(ValueError, match="starts from"):
        fit.dist.mean()


@pytest.mark.parametrize(
    ("forms", "x", "cause"),
    [
        ({"cdf": lambda x, a: 1 - jnp.exp(-x + a * x * x / 30)}, 99.0, "falls again|leaves"),
        ({"hazard": lambda x, a: 1 - a * x / 15}, 60.0, "negative"),
        ({"cdf": lambda x, a: 1 - (1 - a * x) ** (1 / a)}, 4.0, "is nan.*support moves"),
        ({"pdf": lambda x, a: (1 - (1 - a) * x) ** (1 / (1 - a) - 1) / 2}, 0.5, r"integrates to 0\.(5|4999)"),
    ],
)
def test_a_flaw_far_out_or_at_an_end_is_named(forms, x, cause):
    with pytest.raises(ValueError, match=cause):
        jl.Family("far", **forms)(0.3).sf(x)


def test_what_a_flaw_does_not_touch_still_works():
    assert stepped(0.5, 2).hazard(3.0) == pytest.approx(2)
    np.testing.assert_allclose(pareto(2.0, np.array([1.0, 5.0])).cdf([2.0, 6.0]), [0.75, 11 / 36])
    fading = jl.Family("fading", hazard=lambda x, a, b: a * jnp.exp(-b * x))(0.3, 0.3)
    (data,) = jl.simulate(fading, 60, design=jl.TypeI(10.0))
    assert data.event.mean() == pytest.approx(0.613, abs=4 * (0.24 / 60) ** 0.5)
    with pytest.raises(ValueError, match=r"0\.368 of the units never fail"):
        fading.mean()
    capped = jl.Generator("capped", cdf=lambda u, p: p * u, constraints={"p": jl.interval(0, 1)})
    assert capped(jl.exponential)(0.3, 1.0).cdf(1.0) == pytest.approx(-0.3 * np.expm1(-1))
