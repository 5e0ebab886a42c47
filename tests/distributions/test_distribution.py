import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxlife as jl

EW, MO = jl.exponentiated_weibull, jl.marshall_olkin_weibull


def test_moments_match_the_series_for_an_integer_power():
    dist = EW(power=3, shape=1.7, scale=2.0)
    j = np.arange(3)
    series = lambda r: (
        3 * 2.0**r * special.gamma(1 + r / 1.7) * np.sum((-1.0) ** j * special.comb(2, j) / (j + 1) ** (1 + r / 1.7))
    )
    for order in (1, 2.5, 4, -1):
        assert dist.moment(order) == pytest.approx(series(order), rel=1e-11)
    assert dist.var() == pytest.approx(series(2) - series(1) ** 2, rel=1e-11)


def test_lmoments_and_residual_life_match_closed_forms():
    dist, mean = jl.weibull(shape=0.6, scale=3.0), 3 * special.gamma(1 + 1 / 0.6)
    assert dist.lmoment(2) == pytest.approx(mean * (1 - 2 ** (-1 / 0.6)), rel=1e-11)
    assert dist.lmoment(3) == pytest.approx(mean * (1 - 3 * 2 ** (-1 / 0.6) + 2 * 3 ** (-1 / 0.6)), rel=1e-11)
    t = np.array([0, 0.5, 40, 3e4])
    hazard = (t / 3) ** 0.6
    np.testing.assert_allclose(
        dist.mean_residual_life(t), mean * special.gammaincc(1 / 0.6, hazard) * np.exp(hazard), rtol=1e-9
    )
    assert jl.weibull(2.0, 1.0).mean_residual_life(np.full(4, 1e6))[0] == pytest.approx(0.5e-6, rel=1e-6)


def test_variance_keeps_its_digits_when_the_spread_is_tiny():
    assert jl.weibull(shape=1e7, scale=1e13).var() == pytest.approx(1e12 * np.pi**2 / 6, rel=1e-5)


def test_a_moment_that_does_not_exist_is_infinite():
    dist = jl.lomax(shape=np.array([0.3, 1.0, 1.02, 2.0, 2.5]), scale=1.0)
    np.testing.assert_allclose(dist.mean(), [np.inf, np.inf, 50, 1, 2 / 3], rtol=1e-9)
    np.testing.assert_allclose(dist.var(), [np.inf] * 4 + [stats.lomax(2.5).var()], rtol=1e-9)
    assert jl.weibull(1.5, 1.0).moment(-1.5) == np.inf
    typed = jl.Family("half_cauchy", cdf=lambda x, a: (2 / jnp.pi * jnp.arctan(x)) ** a)(a=1.0)
    assert typed.moment(1) == np.inf
    assert typed.moment(0.5) == pytest.approx(np.sqrt(2), rel=1e-6)


@pytest.mark.parametrize(
    ("family", "values", "shape"),
    [
        (EW, (1, 1, 2), "constant"),
        (EW, (0.5, 2, 2), "increasing"),
        (EW, (2, 1, 2), "increasing"),
        (EW, (2, 0.5, 2), "decreasing"),
        (EW, (0.499, 2, 2), "bathtub"),
        (EW, (3, 0.99, 1e9), "unimodal"),
        (MO, (0.05, 1.5, 1), "increasing-decreasing-increasing"),
        (MO, (20, 0.8, 1), "decreasing-increasing-decreasing"),
    ],
)
def test_hazard_shape(family, values, shape):
    assert family(*values).hazard_shape() == shape
    if family is MO:
        tilt, k, _ = values
        x = np.geomspace(1e-4, 100, 5000)
        slopes = np.sign(np.diff(k * x ** (k - 1) / (1 - (1 - tilt) * np.exp(-(x**k)))))
        assert np.count_nonzero(np.diff(slopes)) == 2
        assert (slopes[0] > 0) == shape.startswith("increasing")


def test_hazard_shape_follows_the_known_regions():
    for power, shape in np.exp(np.random.default_rng(0).uniform(-2, 2, (60, 2))):
        expected = [["decreasing", "unimodal"], ["bathtub", "increasing"]][int(shape > 1)][int(shape * power > 1)]
        assert EW(power, shape, 1).hazard_shape() == expected


def test_ends_of_the_support():
    x = np.array([-1, 0, np.inf, np.nan])
    for shape in (0.5, 1.0, 2.0):
        dist = jl.weibull(shape, 4.0)
        np.testing.assert_allclose(dist.pdf(x), [0, {0.5: np.inf, 1.0: 0.25, 2.0: 0}[shape], 0, np.nan])
        np.testing.assert_array_equal(dist.cdf(x), [0, 0, 1, np.nan])
    np.testing.assert_array_equal(dist.quantile([0, 1]), [0, np.inf])
    assert np.isfinite(jax.grad(lambda s: jl.weibull(s, 4.0).cdf(x[:3]).sum())(2.0))


def test_hazard_survives_where_survival_underflows():
    assert EW(0.3, 2.0, 1.0).hazard(1e10) == pytest.approx(2e10, rel=1e-10)


def test_works_under_jit_grad_and_vmap():
    shapes = jnp.array([0.8, 2.0])
    means = jax.jit(jax.vmap(lambda s: jl.weibull(s, 1.0).mean()))(shapes)
    np.testing.assert_allclose(means, special.gamma(1 + 1 / np.asarray(shapes)), rtol=1e-12)
    slope = jax.grad(lambda d: d.mean())(jl.weibull(2.0, 1.0)).params["shape"]
    assert slope == pytest.approx(-special.gamma(1.5) * special.digamma(1.5) / 4, rel=1e-9)
    assert np.isnan(jax.jit(lambda s: jl.weibull(s, 1.0).cdf(1.0))(-1.0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: EW(power=-1, shape=2, scale=1), "power = -1 is out of range"),
        (lambda: EW(power=np.nan, shape=2, scale=1), "power = nan"),
        (lambda: EW(powr=1, shape=2, scale=1), "Valid: power, shape, scale"),
        (lambda: EW(power=1), "also needs shape, scale"),
        (lambda: EW(1, 2, 1).quantile(90), r"in \[0, 1\], not 90"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_refuses_to_round_to_float32_and_imports_lightly():
    code = (
        "import sys, jaxlife as jl; print([m for m in ('pandas', 'matplotlib', 'tqdm') if m in sys.modules]);"
        "jl.weibull(1, 1)"
    )
    environment = os.environ | {"JAX_ENABLE_X64": "0"}
    result = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert result.stdout.strip() == "[]"
    assert "64-bit mode, which is off" in result.stderr


def test_generalized_gamma_passes_smoothly_through_its_special_cases():
    x = np.array([0.01, 0.7, 9.0])
    for q, reference in ((0.0, stats.lognorm(0.5)), (1e-9, stats.lognorm(0.5)), (1.0, stats.weibull_min(2))):
        np.testing.assert_allclose(jl.generalized_gamma(0.0, 0.5, q).logsf(x), reference.logsf(x), rtol=1e-6)
    assert integrate.quad(lambda t: jl.generalized_gamma(0.0, 0.5, 2.5).pdf(np.full(3, t))[0], 0, 20)[0] == (
        pytest.approx(1, abs=1e-6)
    )


def test_a_gamma_whose_mass_lies_below_the_smallest_float():
    dist = jl.gamma(1e-3, 1.0)
    assert jl.fisher_information(dist)[0, 0] == pytest.approx(special.polygamma(1, 1e-3), rel=1e-6)


def test_a_hazard_from_a_density_holds_where_both_logs_are_huge():
    x = np.array([1e3, 1e6, 1e8, 1e12, 1e17])
    np.testing.assert_allclose(jl.gamma(2.0, 1.0).hazard(x), x / (1 + x), rtol=1e-8)
