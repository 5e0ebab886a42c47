import by_scipy
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats
from validation import standard_errors

import jaxlife as jl

EW, EG = jl.exponentiated_weibull, jl.exponentiated_gamma
OPTIMISING = [method for method in jl.METHODS if method not in ("umvue", "mle_corrected", "mle_penalized")]


@pytest.mark.parametrize("method", OPTIMISING)
@pytest.mark.parametrize("family", by_scipy.LAWS, ids=lambda family: family.name)
def test_agrees_with_scipy_and_improves_with_n(family, method):
    make_law, truth = by_scipy.LAWS[family]
    params = dict(zip(family.parameters, truth, strict=True))
    samples = jl.simulate(family(*truth), 60, 20)
    study = jl.monte_carlo(family, params, 60, method, 20, intervals=False).estimates()
    found = study[[f"estimate_{name}" for name in params]].to_numpy()
    moderate = np.flatnonzero((study["status"] == "converged") & (np.abs(np.log(found / truth)).max(axis=1) < 1.5))
    assert len(moderate) >= 2
    for i in moderate[:2]:
        expected = by_scipy.estimate(method, make_law, samples[i].time, found[i] * 1.03)
        np.testing.assert_allclose(found[i], expected, rtol=2e-4)

    # With every parameter free, rare huge estimates swamp an MSE at these sizes.
    known = [name for name in params if name in ("power", "tilt")]
    table = jl.monte_carlo(family, params, [17, 64], method, 500, known=known, intervals=False).table()
    small, large = (table[table["n"] == n].reset_index() for n in (17, 64))
    assert (large["mse"] + 3 * np.hypot(small["mse_mcse"], large["mse_mcse"]) < small["mse"]).all()


@pytest.mark.slow
def test_standard_errors_match_simulated_deviations():
    table = standard_errors.calibration(jl.weibull, ["wlse", "ad", "lmoments"], 2000)
    # Three Monte Carlo errors: 1 / sqrt(2 R) of a deviation, and sqrt(0.95 * 0.05 / R) of a coverage.
    assert table["ratio"].between(0.95, 1.05).all()
    assert table["coverage"].between(0.935, 0.965).all()


def test_standard_errors_equal_the_dense_formula_by_finite_differences():
    n, x = 20, stats.gamma(2).rvs(20, random_state=0)
    fit, p = jl.fit(EG, x, "lse"), np.arange(1, n + 1) / (n + 1)
    law = by_scipy.LAWS[EG][0](*fit.params.values())
    nudged = jl.fit_batch(EG, law.ppf(p + 1e-5 * np.r_[np.eye(n), -np.eye(n)]), "lse")
    jacobian = np.array([values[:n] - values[n:] for values in nudged.params.values()]) / 2e-5
    order = np.minimum.outer(p, p) * (1 - np.maximum.outer(p, p)) / (n + 2)
    np.testing.assert_allclose(fit.cov, jacobian @ order @ jacobian.T, rtol=1e-4)


def test_spacings_agree_with_scipy_and_cope_with_ties():
    x = stats.weibull_min(1.7, scale=3).rvs(40, random_state=3)
    bounds = {"c": (0.5, 5), "scale": (1, 9)}
    optimizer = lambda f, bounds, **_: optimize.differential_evolution(f, bounds, rng=0, tol=1e-12)
    expected = stats.fit(stats.weibull_min, x, bounds, method="mse", optimizer=optimizer).params
    assert jl.fit(jl.weibull, x, "mps").params == pytest.approx({"shape": expected.c, "scale": expected.scale}, 1e-5)
    tied = np.ceil(x * 2) / 2
    nearly = tied * (1 + 1e-6 * np.arange(40) / 40)
    assert jl.fit(jl.weibull, tied, "mps").params == pytest.approx(jl.fit(jl.weibull, nearly, "mps").params, rel=1e-5)


def test_moments_match_the_variance_with_either_divisor():
    x = stats.gamma(2).rvs(25, random_state=1)
    for ddof in (0, 1):
        dist = jl.fit(jl.weibull, x, jl.Moments(ddof=ddof)).params
        exact = stats.weibull_min(dist["shape"], scale=dist["scale"])
        assert (exact.mean(), exact.var()) == pytest.approx((x.mean(), x.var(ddof=ddof)), rel=1e-8)
    fit = jl.fit(jl.weibull, x, "moments", {"shape": 2})
    assert fit.params["scale"] == pytest.approx(x.mean() / special.gamma(1.5), rel=1e-9)
    assert fit.stderr["scale"] == pytest.approx(fit.params["scale"] * np.sqrt(4 / np.pi - 1) / 5, rel=0.1)


def test_known_base_estimators_follow_their_formulas():
    x, base = stats.exponweib(2, 2).rvs(20, random_state=0), stats.weibull_min(2)
    total, known = -base.logcdf(x).sum(), {"shape": 2, "scale": 1}
    for method, numerator in (("mle", 20), ("mle_corrected", 19), ("umvue", 19)):
        fit = jl.fit(EW, x, method, known)
        assert fit.params["power"] == pytest.approx(numerator / total, rel=1e-10)
    at = np.array([1e-3, 0.3, 1.0, 2.5])
    remainder = np.maximum(1 + base.logcdf(at) / total, 0)
    assert remainder[0] == 0
    np.testing.assert_allclose(fit.dist.cdf(at), remainder**19, rtol=1e-9)
    np.testing.assert_allclose(fit.dist.sf(at), 1 - remainder**19, rtol=1e-9)
    np.testing.assert_allclose(fit.dist.pdf(at), 19 * base.pdf(at) / base.cdf(at) * remainder**18 / total, rtol=1e-9)
    with pytest.raises(ValueError, match="fix shape and scale"):
        jl.fit(EW, x, "umvue")


def test_correction_equals_cox_and_snells_sum_of_third_derivatives():
    x = stats.gamma(2).rvs(30, random_state=2)
    plain, corrected = (np.array(list(jl.fit(EG, x, m).params.values())) for m in ("mle", "mle_corrected"))

    def logpdf(theta, t):
        y = theta[1] * t
        return jnp.log(theta[0] * theta[1] * y) - y + (theta[0] - 1) * jnp.log(-jnp.expm1(jnp.log1p(y) - y))

    t = np.exp(np.linspace(-11, 3.5, 1500)) / plain[1]
    weight = by_scipy.LAWS[EG][0](*plain).pdf(t) * t * 14.5 / 1499
    first, second, third = (
        jax.jit(jax.vmap(f, (None, 0)))(plain, t)
        for f in (jax.grad(logpdf), jax.hessian(logpdf), jax.jacfwd(jax.hessian(logpdf)))
    )
    inverse = np.linalg.inv(-np.einsum("x,xrt->rt", weight, second))
    cumulants = np.einsum("x,xrtu->rtu", weight, third) / 2 + np.einsum("x,xrt,xu->rtu", weight, second, first)
    np.testing.assert_allclose(plain - corrected, np.einsum("sr,tu,rtu->s", inverse, inverse, cumulants) / 30, 1e-5)


def test_correction_removes_most_of_the_weibull_shapes_bias():
    study = jl.monte_carlo(jl.weibull, {"shape": 2, "scale": 1}, 20, ["mle", "mle_corrected"], 20_000)
    plain, corrected = study.table().query("target == 'shape'").itertuples()
    assert abs(corrected.bias) + 3 * corrected.bias_mcse < 0.2 * plain.bias


def test_correction_stays_in_range_where_subtracting_would_not():
    samples = stats.exponweib(2, 2).rvs((300, 17), random_state=0)
    plain, corrected = (jl.fit_batch(EW, samples, method) for method in ("mle", "mle_corrected"))
    assert corrected.counts["converged"] > plain.counts["converged"] / 2
    assert all(
        "too large to trust" in corrected[i].message for i in np.flatnonzero(plain.converged & ~corrected.converged)
    )
    assert all((values[corrected.converged] > 0).all() for values in corrected.params.values())


PAPER_CELLS = {
    EW: [
        {"power": [0.5, 1, 1.5, 2], "shape": [0.5, 1, 1.5, 2], "scale": [0.5, 1]},
        *({"power": a, "shape": b, "scale": c} for a, b, c in [(2, 2, 2), (3, 3, 3), (1, 2, 3), (1, 3, 2), (3, 2, 1)]),
    ],
    jl.marshall_olkin_weibull: {"tilt": [0.5, 1.5, 3], "shape": [0.5, 1.5, 2.5], "scale": 1},
}


@pytest.mark.parametrize("family", PAPER_CELLS, ids=lambda family: family.name)
def test_penalised_fits_exist_at_n_10(family):
    table = jl.monte_carlo(family, PAPER_CELLS[family], 10, "mle_penalized", 2000, progress=False).table()
    assert table["converged"].min() >= 0.999 * 2000


def test_penalty_is_as_documented_fades_with_n_and_ignores_the_unit():
    x = stats.exponweib(3, 2).rvs(60, random_state=0)
    data, method = jl.Lifetimes(x, x < 1.6), jl.Penalized(sd=0.5, toward={"power": 2})
    fit = jl.fit(EW, data, method)

    def loss(u):
        law = stats.exponweib(*np.exp(u[:2]), scale=np.exp(u[2]))
        return -np.where(x < 1.6, law.logpdf(x), law.logsf(x)).sum() + (u[0] - np.log(2)) ** 2 / (2 * 0.5**2)

    expected = optimize.minimize(loss, np.zeros(3), tol=1e-9).x
    assert list(fit.params.values()) == pytest.approx(np.exp(expected), rel=1e-4)
    rescaled = jl.fit(EW, jl.Lifetimes(x * 1e9, x < 1.6), method)
    assert rescaled.params["power"] == pytest.approx(fit.params["power"], rel=1e-8)

    # Counts make the sample larger and leave the ML estimate where it is.
    target = jl.fit(EW, x).params["power"]
    gaps = [
        abs(jl.fit(EW, jl.Lifetimes(x, count=c), "mle_penalized").params["power"] / target - 1) for c in (100, 10_000)
    ]
    assert gaps[1] == pytest.approx(gaps[0] / 100, rel=0.1)


def test_a_custom_estimator_is_one_function():
    def my_lse(dist, sample):
        return sample.sum((dist.cdf(sample.x) - sample.p) ** 2)

    x = stats.gamma(2).rvs(20, random_state=0)
    mine, theirs = jl.fit(EG, x, my_lse), jl.fit(EG, x, "lse")
    assert mine.method == "my_lse"
    assert (mine.params, mine.stderr) == (pytest.approx(theirs.params), pytest.approx(theirs.stderr, rel=1e-5))
    with pytest.raises(jl.DataError, match="cannot use right-censored"):
        jl.fit(EG, jl.Lifetimes(x, x < 3), my_lse)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda d, s: jnp.sum((d.cdf(s.x) - s.p) ** 2), "padding"),
        (lambda d, s: s.sum((d.cdf(s.x) - s.i / len(s.x)) ** 2), "padding"),
        (lambda d, s: s.sum(np.log(d.cdf(s.x))), "jax.numpy"),
        (lambda d, s: d.cdf(s.x), "one number"),
    ],
)
def test_padding_never_reaches_an_objective_unnoticed(objective, message):
    with pytest.raises(ValueError, match=message):
        jl.fit(jl.weibull, np.arange(1.0, 21), objective)
