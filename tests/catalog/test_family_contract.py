"""One contract for every built-in family and generator."""

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from scipy import integrate, stats

import jaxlife as jl

TAILS = np.array([1e-100, 1e-30, 1e-12, 1e-4, 0.1, 0.5])
FUNCTIONS = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard", "cumhazard")
EVERY = [*oracles.FAMILIES, *oracles.MAPS]
# 60 units say little about all of them at once.
HELD = dict.fromkeys(["transmuted", "alpha_power", "poisson_g", "gamma_dual_g"], "shape") | {
    "kumaraswamy": "shape b",
    "beta_g": "shape b",
    "mcdonald": "shape b c",
    "weibull_g": "shape a",
    "exponentiated_generalized": "a",
}


def test_the_contract_covers_everything_exported():
    exported = {name for name in jl.__all__ if isinstance(getattr(jl, name), jl.Family | jl.Generator)}
    assert exported == set(EVERY)


def assert_matches_mpmath(family, cdf, values):
    dist = family(*values)
    x = np.r_[dist.quantile(TAILS), dist.isf(TAILS)]
    found = {name: np.asarray(getattr(dist, name)(x)) for name in FUNCTIONS}
    normal = np.flatnonzero((x > np.finfo(float).tiny) & (x < np.inf))
    assert len(normal) >= 7
    for j in normal:
        exact = oracles.exact(cdf, x[j], values)
        for name in FUNCTIONS:
            if np.finfo(float).tiny < abs(exact[name]) < np.inf:
                # The log density passes through zero, where only its absolute error can be small.
                assert found[name][j] == pytest.approx(exact[name], rel=1e-10, abs=1e-13 * (name == "logpdf")), name
        error_in_probability = exact["cdf" if j < len(TAILS) else "sf"] - TAILS[j % len(TAILS)]
        assert abs(error_in_probability / exact["x pdf"]) < 1e-10


@pytest.mark.parametrize("name", EVERY)
def test_functions_match_mpmath_in_both_tails(name):
    assert_matches_mpmath(*oracles.case(name))


@pytest.mark.parametrize("name", ["exponentiated_weibull", "marshall_olkin_weibull", "exponentiated_gamma"])
@pytest.mark.parametrize("extreme", [0.01, 0.1, 1.0, 30.0, 1000.0])
def test_power_and_tilt_from_tiny_to_huge(name, extreme):
    family, cdf, values = oracles.case(name)
    assert_matches_mpmath(family, cdf, (extreme, *values[1:]))


@pytest.mark.parametrize("lam", [-900.0, -400.0, 1e-9, 400.0, 900.0])
def test_poisson_g_from_tiny_to_huge(lam):
    family, cdf, values = oracles.case("poisson_g")
    dist = family(lam, *values[1:])
    for x, p in zip(np.asarray(dist.quantile([1e-100, 0.2, 0.9])), [1e-100, 0.2, 0.9], strict=True):
        at, beside = (oracles.exact(cdf, x, (lam + step, *values[1:]), 600) for step in (0, 1e-6))
        assert [dist.cdf(x), at["cdf"]] == pytest.approx([p, p], rel=1e-9, abs=0)
        slope = jax.grad(lambda d, x=x: d.logcdf(x))(dist).params["lam"]
        assert slope == pytest.approx((beside["logcdf"] - at["logcdf"]) / 1e-6, rel=1e-3)


@pytest.mark.parametrize("name", EVERY)
def test_gradients_hold_in_both_tails(name):
    family, cdf, values = oracles.case(name)
    dist = family(*values)
    x = np.array([dist.quantile(TAILS)[0], dist.quantile(TAILS)[4], dist.isf(TAILS)[0]])
    # Reverse mode, through the public pytree, is the one that lets a NaN through.
    slopes = jax.jit(jax.jacrev(lambda d: jnp.stack([d.logpdf(x), d.logcdf(x), d.logsf(x)])))(dist)
    for j, found in enumerate(slopes.params.values()):
        step = 1e-6 * np.eye(len(values))[j]
        ends = [[oracles.exact(cdf, point, values + side * step, 150) for point in x] for side in (1, -1)]
        for row, function in enumerate(("logpdf", "logcdf", "logsf")):
            expected = [(a[function] - b[function]) / 2e-6 for a, b in zip(*ends, strict=True)]
            np.testing.assert_allclose(found[row], expected, rtol=1e-5, atol=1e-7, err_msg=function)


@pytest.mark.parametrize("name", EVERY)
def test_fit_recovers_the_parameters_in_any_unit(name):
    family, _, values = oracles.case(name)
    dist = family(*values)
    fixed = {key: float(dist.params[key]) for key in HELD.get(name, "").split()}
    ideal = np.asarray(dist.quantile((np.arange(60) + 0.5) / 60))
    fit = jl.fit(family, ideal, fixed=fixed)
    assert fit.status == "converged"
    assert all(abs(fit.params[key] - dist.params[key]) <= 0.6 * fit.stderr[key] for key in family.parameters)
    if name != "lindley":  # the one family with no scale
        for unit in (1e-9, 1e9):
            other = jl.fit(family, ideal * unit, fixed=fixed)
            assert other.status == "converged"
            assert other.loglik == pytest.approx(fit.loglik - 60 * np.log(unit), abs=1e-7)


@pytest.mark.parametrize("name", ["exponentiated_gamma", "lognormal", "lindley", "alpha_power"])
def test_mean_and_draws_agree_with_the_oracle(name):
    family, cdf, values = oracles.case(name)
    exact_cdf = np.vectorize(lambda x: float(cdf(oracles.mp.mpf(x), *values)))
    assert family(*values).mean() == pytest.approx(integrate.quad(lambda x: 1 - exact_cdf(x), 0, np.inf)[0], rel=1e-8)
    assert stats.kstest(np.asarray(family(*values).sample(jax.random.key(0), 2000)), exact_cdf).pvalue > 0.001
