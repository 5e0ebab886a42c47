"""Covariates on composed and typed families, against likelihoods that are written out in SciPy."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxlife as jl

pytestmark = pytest.mark.slow
X = np.linspace(4, 7, 200)
W, LAW = jl.weibull, stats.weibull_min


def weibull(t, shape, scale):
    return np.array([LAW.pdf(t, shape, scale=scale), LAW.sf(t, shape, scale=scale)])


def raised(pair, power):
    return power * pair[0] * pair[1] ** (power - 1), pair[1] ** power


def mixed(weight, first, second):
    return weight * first + (1 - weight) * second


def of_modes(t, mode, first, second):
    return np.where(mode == "a", first[0] * second[1], second[0] * first[1]), first[1] * second[1]


def chen(t, rate, shape):
    sf = np.exp(-rate * np.expm1(t**shape))
    return rate * shape * t ** (shape - 1) * np.exp(t**shape) * sf, sf


def odds(p, r):
    return p * r / (1 - p + p * r)


# The family, its argument, its values, and the density and survival at times t and modes m where exp(z . beta) is r.
CASES = {
    "typed, with no scale": (
        jl.Family("chen", cumhazard=lambda x, rate, shape: rate * jnp.expm1(x**shape)),
        "aft",
        [0.1, 0.5],
        lambda t, m, r, rate, shape: chen(t / r, rate, shape) / np.array([r, 1 + 0 * r]),
    ),
    "typed, with a tiny coefficient": (
        jl.Family("power", cdf=lambda x, b, g: 1 - jnp.exp(-b * x**g)),
        "aft",
        [1e-40, 20],
        lambda t, m, r, b, g: weibull(t, g, r * b ** (-1 / g)),
    ),
    "generated": (
        jl.exponentiated_weibull,
        "ph",
        [2, 2, 1],
        lambda t, m, r, a, k, s: raised(
            [form(t, a, k, scale=s) for form in (stats.exponweib.pdf, stats.exponweib.sf)], r
        ),
    ),
    "threshold": (jl.shifted(W), "aft", [3, 100, 50], lambda t, m, r, k, s, c: weibull(t - r * c, k, r * s)),
    "moving threshold": (
        jl.shifted(W),
        "threshold",
        [3, 4, 9],
        lambda t, m, r, k, s, c: weibull(t - c - np.log(r), k, s),
    ),
    "mixture": (
        jl.mixture(W, W),
        "weight_1",
        [0.9, 3, 2, 5, 12],
        lambda t, m, r, w, k, s, k2, s2: mixed(odds(w, r), weibull(t, k, s), weibull(t, k2, s2)),
    ),
    "modes": (
        jl.competing({"a": W, "b": W}),
        "scale_a",
        [0.8, 200, 4, 10],
        lambda t, m, r, k, s, k2, s2: of_modes(t, m, weibull(t, k, r * s), weibull(t, k2, s2)),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_fit_is_the_maximum_of_the_written_likelihood(name):
    family, label, values, forms = CASES[name]
    model, truth = jl.Regression(family, **{label: "x0"}), dict(zip(family.parameters, values, strict=True))
    (data,) = jl.simulate(model(truth | {f"{label}:x0": -0.5}), covariates=X, design=jl.TypeII(observed=0.85))
    fit = jl.fit(model, data)

    def total(*values):
        with np.errstate(all="ignore"):
            pdf, sf = forms(data.time, data.mode, np.exp(values[-1] * X), *values[:-1])
            return np.nan_to_num(np.log(np.where(data.event, pdf, sf)).sum(), nan=-np.inf)

    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(total(*fit.params.values()), abs=1e-6)
    peer = optimize.minimize(lambda u: -total(*np.exp(u[:-1]), u[-1]), [*np.log(values), -0.5], method="Nelder-Mead")
    assert -peer.fun - 1e-6 < fit.loglik < -peer.fun + 0.05
    low, high = fit.confint(kind="profile")[f"{label}:x0"]
    assert (high - low) / 3.92 == pytest.approx(fit.stderr[f"{label}:x0"], rel=0.1)


def test_coefficients_follow_their_parts_when_those_are_put_in_order():
    model = jl.Regression(jl.mixture(W, W), weight_1="x0", scale_1="x0", scale_2="x0")
    truth = {"weight_1": 0.5, "shape_1": 5.0, "scale_1": 30.0, "shape_2": 4.0, "scale_2": 3.0}
    truth |= {"weight_1:x0": 1.0, "scale_1:x0": 0.2, "scale_2:x0": -0.2}
    table = jl.monte_carlo(model, truth, covariates=X - 5.5, replicates=40).table()
    assert (table["converged"] == 40).all()
    assert (table["median_bias"].abs() < np.sqrt(table["asymptotic_variance"])).all()
    fit = jl.fit(model, jl.simulate(model(truth), covariates=X - 5.5)[0])
    assert fit.params["scale_1"] < 4 and fit.params["weight_1:x0"] < 0 and fit.params["scale_1:x0"] < 0


def test_an_end_of_the_support_that_covariates_move_gets_a_truthful_status():
    frame = pd.DataFrame({"x": X, "time": np.exp(-X / 2) * (5 + np.random.default_rng(0).weibull(0.6, 200))})
    with pytest.warns(jl.FitWarning, match="the likelihood is infinite"):
        assert jl.fit(jl.Regression(jl.shifted(W), aft="x"), frame).status == "boundary"
    with pytest.warns(jl.FitWarning, match="may be such a corner"):
        assert jl.fit(jl.Regression(jl.shifted(jl.exponential), aft="x"), frame).status == "failed"


def test_a_small_hazard_ratio_keeps_the_lognormals_quantiles():
    dist = jl.Regression(jl.lognormal, ph="x")({"mu": 0.0, "sigma": 0.5, "ph:x": 1.0}).at(x=-9.0)
    assert stats.norm.logsf(np.log(dist.quantile(0.9)) / 0.5) * np.exp(-9) == pytest.approx(np.log(0.1), rel=1e-10)
