"""The search does not depend on the unit, however a family is written."""

import re

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl

X = stats.weibull_min(3.5).rvs(40, random_state=0)
BY_RATE = jl.Family("by_rate", cdf=lambda x, b, g: 1 - jnp.exp(-b * x**g))
# Each is the Weibull, with its first parameter as a function of shape and scale.
WEIBULLS = {
    "rate": (BY_RATE, lambda k, s: s**-k),
    "probability": (
        jl.Family("by_probability", sf=lambda x, q, g: q ** (x**g), constraints={"q": jl.interval(0, 1)}),
        lambda k, s: np.exp(-(s**-k)),
    ),
    "own start": (
        jl.Family("started", sf=lambda x, b, g: jnp.exp(-(x**g) / b), start=lambda x: {"b": 1.0, "g": 1.0}),
        lambda k, s: s**k,
    ),
}


@pytest.mark.parametrize(("name", "unit"), [("rate", 1e-40), ("rate", 1e70), ("probability", 30), ("own start", 1e50)])
def test_estimates_and_errors_are_the_weibulls_by_the_delta_method(name, unit):
    family, first = WEIBULLS[name]
    data = jl.Lifetimes(unit * np.minimum(X, 1.1), X < 1.1)
    fit, plain = jl.fit(family, data), jl.fit(jl.weibull, data)
    k, s = plain.params.values()
    assert list(fit.params.values()) == pytest.approx([first(k, s), k], rel=1e-8, abs=0)
    assert fit.loglik == pytest.approx(plain.loglik, rel=1e-10)
    slopes = np.angle([first(k + 1e-12j, s), first(k, s * (1 + 1e-12j))]) / 1e-12 / [1, s]
    stderr = [np.sqrt(slopes @ plain.cov @ slopes) * first(k, s), plain.stderr["shape"]]
    assert list(fit.stderr.values()) == pytest.approx(stderr, rel=1e-5, abs=0)


def test_other_methods_and_objectives_of_ones_own_follow():
    def own(dist, sample):
        return sample.sum((dist.cdf(sample.x) - sample.p) ** 2)

    plain = jl.fit(jl.weibull, X, "lse")
    for method in ("lse", own):
        fit = jl.fit(BY_RATE, 1e60 * X, method)
        assert (fit.params["g"], fit.stderr["g"]) == pytest.approx((plain.params["shape"], plain.stderr["shape"]))


def test_what_names_a_coefficient_holds_in_the_users_unit():
    assert jl.fit(BY_RATE, 10 * X, fixed={"b": 1e-3}).dist.cumhazard(1.0) == pytest.approx(1e-3)
    pulled = jl.fit(BY_RATE, 10 * X, jl.Penalized({"b": 1e-4}, {"b": 1e-3}))
    assert pulled.params == pytest.approx(jl.fit(BY_RATE, 10 * X, fixed={"b": 1e-3}).params, rel=1e-5)
    aimed = jl.fit(BY_RATE, 10 * X, lambda d, s: (jnp.log(d.params["b"]) + 2) ** 2 + (d.params["g"] - 3) ** 2 + 1)
    assert aimed.params == pytest.approx({"b": np.exp(-2), "g": 3})


@pytest.mark.parametrize("unit", [1e-100, 3e120])
def test_an_optimum_beyond_float64_fails_and_names_a_unit_that_works(unit):
    with pytest.warns(jl.FitWarning, match="float64 cannot hold b") as caught:
        fit = jl.fit(BY_RATE, unit * X)
    plain = jl.fit(jl.weibull, unit * X)
    assert (fit.status, fit.loglik) == ("failed", pytest.approx(plain.loglik))
    assert np.isnan(list(fit.stderr.values())).all()
    assert fit.optima().query("chosen")[["status", "note"]].to_numpy().tolist() == [["failed", fit.message]]
    divisor = float(re.search(r"Divide the times by (\S+),", str(caught[0].message))[1])
    assert jl.fit(BY_RATE, unit * X / divisor).params["g"] == pytest.approx(plain.params["shape"])
    batch = jl.fit_batch(BY_RATE, [unit * X, X])
    assert (list(batch.status), batch[0].message) == (["failed", "converged"], fit.message)


def test_refits_keep_what_overflows_and_a_study_says_that_it_does_not():
    near, far = jl.fit(BY_RATE, X), jl.fit(BY_RATE, 1e68 * X)
    refits = far.bootstrap(100)
    assert (refits.params["b"] == 0).sum() > 5
    assert refits.confint()["g"] == pytest.approx(near.bootstrap(100).confint()["g"])
    assert refits.stderr["b"] > 0
    assert list(far.goodness_of_fit(100)["pvalue"]) == list(near.goodness_of_fit(100)["pvalue"])
    with pytest.warns(jl.FitWarning, match="float64 cannot hold") as caught:
        study = jl.monte_carlo(BY_RATE, far.params, 40, replicates=100)
    assert str(caught[0].message).startswith(f"{study.table()['failed'][0]} of the failed")
    assert "float64" in repr(study)


@pytest.mark.parametrize("unit", [1e-40, 1e50])
def test_profiles_close_however_small_the_coefficient(unit):
    fit, plain = jl.fit(BY_RATE, unit * X), jl.fit(jl.weibull, unit * X)
    bounds, grid = fit.confint(kind="profile"), [3.0, 5.0]
    assert bounds["g"] == pytest.approx(plain.confint(kind="profile")["shape"], rel=1e-5)
    np.testing.assert_allclose(fit.profile("g", grid)["loglik"], plain.profile("shape", grid)["loglik"])
    t = np.log(unit * X)
    for log_b in np.log(bounds["b"]):
        negative_loglik = lambda g, log_b=log_b: -np.sum(log_b + np.log(g) + (g - 1) * t - np.exp(log_b + g * t))
        near = -log_b / t.mean()
        best = optimize.minimize_scalar(negative_loglik, (0.999 * near, near), tol=1e-12).fun
        assert 2 * (fit.loglik + best) == pytest.approx(stats.chi2(1).ppf(0.95), abs=1e-3)
