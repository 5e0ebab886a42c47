import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammainc
from scipy import stats

import jaxlife as jl
from jaxlife.formulas.formula import Formula
from jaxlife.formulas.terms import Term
from jaxlife.numerics import points

WEIBULL_FORMS = {
    "cdf": lambda x, k, s: 1 - jnp.exp(-((x / s) ** k)),
    "logcdf": lambda x, k, s: jnp.log(1 - jnp.exp(-((x / s) ** k))),
    "sf": lambda x, k, s: jnp.exp(-((x / s) ** k)),
    "logsf": lambda x, k, s: -((x / s) ** k),
    "cumhazard": lambda x, k, s: (x / s) ** k,
    "hazard": lambda x, k, s: k / s * (x / s) ** (k - 1),
    "pdf": lambda x, k, s: k / s * (x / s) ** (k - 1) * jnp.exp(-((x / s) ** k)),
    "logpdf": lambda x, k, s: jnp.log(k / s) + (k - 1) * jnp.log(x / s) - (x / s) ** k,
}


@pytest.mark.parametrize("form", WEIBULL_FORMS)
def test_any_one_form_gives_all_the_rest(form):
    family, p = jl.Family("typed", **{form: WEIBULL_FORMS[form]}), np.array([1e-40, 1e-6, 0.3, 0.5])
    for k, s in ((0.4, 1e6), (7.0, 1e-4)):
        dist, exact = family(k, s), stats.weibull_min(k, scale=s)
        x = np.r_[exact.ppf(p), exact.isf(p)]
        for name in ("pdf", "cdf", "sf"):
            np.testing.assert_allclose(getattr(dist, name)(x), getattr(exact, name)(x), rtol=1e-8)
        np.testing.assert_allclose(dist.isf(p), x[4:], rtol=1e-8)
    if form in ("cdf", "hazard", "pdf"):
        assert dist.mean() == pytest.approx(exact.mean(), rel=1e-8)
        slope = jax.grad(lambda k: family(k, s).quantile(0.3))(k)
        assert slope == pytest.approx(-exact.ppf(0.3) * np.log(-np.log(0.7)) / k**2, rel=1e-7)


def _random_formula(rng, depth):
    if depth == 0:
        choice = rng.integers(7)
        return lambda *leaves: [*leaves, *map(np.float64, (1, 1, 2, -0.7))][choice]
    a, b = _random_formula(rng, depth - 1), _random_formula(rng, rng.integers(depth))
    operations = [
        jnp.add,
        jnp.subtract,
        jnp.multiply,
        jnp.divide,
        lambda a, b: a / (a + b),
        lambda a, b: jnp.abs(a) ** b,
    ]
    unary = [jnp.exp, jnp.log, jnp.log1p, jnp.expm1, jnp.sqrt, jnp.negative, jnp.sin, jax.nn.sigmoid]
    unary += [lambda a: 1 - a, lambda a: a - 1, lambda a: a**2, lambda a: a**-3.0, lambda a: 1 - jnp.exp(-a)]
    operation = [*operations, *operations, *(lambda a, _, f=f: f(a) for f in unary)][rng.integers(25)]
    return lambda *leaves: operation(a(*leaves), b(*leaves))


def test_rewriting_a_random_formula_never_changes_its_value():
    rng, compared = np.random.default_rng(0), 0
    for _ in range(150):
        body, within = _random_formula(rng, 4), [jl.positive, jl.interval(0, 1)][rng.integers(2)]
        x, a, mu = map(jnp.asarray, (rng.uniform(0.1, 0.9), rng.uniform(0.3, 3), rng.normal()))
        try:
            with jax.debug_infs(True), jax.debug_nans(True), np.errstate(all="raise"):
                plain = float(body(x, a, mu))
        except FloatingPointError:  # a formula that divides by zero on the way has no value to keep
            continue
        if 1e-4 < abs(plain) < 1e4 and abs(float(body(x + 1e-9, a + 1e-9, mu)) / plain - 1) < 1e-5:
            formula = Formula("f", lambda x, a, mu, body=body: body(x, a, mu), ["a", "mu"])
            term = formula(points.at_value(within, x), (points.at_value(jl.positive, a), points.Point(mu)))
            assert (term.value, term.complement.value) == pytest.approx((plain, 1 - plain), rel=1e-8, abs=1e-11)
            assert np.isnan(term.log) if plain < 0 else term.log == pytest.approx(np.log(plain), abs=1e-8)
            compared += 1
    assert compared > 50


def test_a_closed_form_quantile_is_used_and_repaired_in_the_far_tail():
    cdf = WEIBULL_FORMS["cdf"]
    wrong = jl.Family("wrong", cdf=cdf, quantile=lambda p, k, s: 5 * s * (-jnp.log(1 - p)) ** (1 / k))
    assert wrong(1.0, 1.0).quantile(0.5) == pytest.approx(5 * np.log(2))
    lossy = jl.Family(
        "lossy", sf=lambda x, s: s / (s + x), quantile=lambda p, s: s * jnp.exp(2 * jnp.arctanh(2 * p - 1))
    )
    np.testing.assert_allclose(lossy(2.0).isf(np.array([0.3, 1e-30])), [2 / 0.3 - 2, 2e30], rtol=1e-10)


@pytest.mark.slow
def test_jaxs_incomplete_gamma_works_in_a_formula():
    family = jl.Family("typed", cdf=lambda x, a: gammainc(a, x))
    assert jax.hessian(lambda a: family(a).cdf(1.0))(2.0) == pytest.approx(
        np.diff(stats.gamma([1.999, 2, 2.001]).cdf(1), 2)[0] / 1e-6, rel=1e-5
    )


def test_a_caret_is_explained():
    with pytest.raises(ValueError, match=r"Write \*\*"):
        jl.Family("from_r", cumhazard=lambda x, rate: rate * x ^ 2)(1.0).cdf(1.0)


def test_two_threads_that_trace_at_once_do_not_wait_for_each_other():
    """One needs a value to get a log, while the other needs a log to get a value."""
    both_inside = threading.Barrier(2, timeout=20)

    def after_meeting(name):
        both_inside.wait()
        return getattr(Term(lambda: 1.0, lambda: 0.0), name)

    first, second = Term(None, lambda: after_meeting("value")), Term(lambda: after_meeting("log"))
    threads = [threading.Thread(target=getattr, args=pair, daemon=True) for pair in ((first, "log"), (second, "value"))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(30)
    assert (vars(first).get("log"), vars(second).get("value")) == (1.0, 0.0)
