import math
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import betainc, gammainc
from scipy import stats
from validation import new_families

import jaxlife as jl
from jaxlife.formulas.formula import Formula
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


@pytest.mark.parametrize("name", new_families.CASES)
def test_naive_formulas_recover_their_parameters_in_any_unit(name):
    for unit in new_families.units(name):
        fit, largest_error = new_families.recovery(name, unit)
        assert fit.status == "converged"
        assert largest_error < 3.5


def test_a_plain_cdf_gives_the_estimates_of_the_built_in_family():
    plain = jl.Family("plain", cdf=lambda x, power, shape, scale: (1 - jnp.exp(-((x / scale) ** shape))) ** power)
    samples = stats.exponweib(2, 2).rvs((300, 50), random_state=0)
    ours, theirs = (jl.fit_batch(family, samples) for family in (jl.exponentiated_weibull, plain))
    np.testing.assert_array_equal(ours.status, theirs.status)
    for name in plain.parameters:
        np.testing.assert_allclose(theirs.params[name][ours.converged], ours.params[name][ours.converged], rtol=1e-6)


def test_a_new_family_runs_in_a_study():
    counts, failed = new_families.study("chen", ["mle", "percentile", "lmoments"])
    assert (counts["min"] == 40).all()
    assert failed == 0


def test_a_closed_form_quantile_is_used_and_repaired_in_the_far_tail():
    cdf = WEIBULL_FORMS["cdf"]
    wrong = jl.Family("wrong", cdf=cdf, quantile=lambda p, k, s: 5 * s * (-jnp.log(1 - p)) ** (1 / k))
    assert wrong(1.0, 1.0).quantile(0.5) == pytest.approx(5 * np.log(2))
    lossy = jl.Family(
        "lossy", sf=lambda x, s: s / (s + x), quantile=lambda p, s: s * jnp.exp(2 * jnp.arctanh(2 * p - 1))
    )
    np.testing.assert_allclose(lossy(2.0).isf(np.array([0.3, 1e-30])), [2 / 0.3 - 2, 2e30], rtol=1e-10)


def test_a_shifted_support_and_a_start_of_ones_own():
    seen = []

    def start(x):
        seen.append(x.shape)
        return {"a": 1 / jnp.mean(jnp.log(x))}

    pareto = jl.Family("pareto", sf=lambda x, a: x**-a, support=(1, np.inf), start=start)
    x = stats.pareto(3).rvs(50, random_state=0)
    assert jl.fit(pareto, x).params["a"] == pytest.approx(1 / np.log(x).mean(), rel=1e-10)
    assert seen
    assert pareto(3.0).mean() == pytest.approx(1.5, rel=1e-9)
    with pytest.raises(jl.DataError, match=r"position 1 is 0.5.*support is \(1, inf\)"):
        jl.fit(pareto, [2, 0.5, 3])


def test_generators_compose_and_name_their_parameters_predictably():
    sine = jl.Generator("sine", lambda u, power: jnp.sin(jnp.pi / 2 * u) ** power)
    family = jl.topp_leone(sine(jl.exponentiated_weibull))
    assert family.parameters == ("power_3", "power_2", "power", "shape", "scale")
    assert jl.exponentiated(jl.weibull) is jl.exponentiated_weibull
    inner = np.sin(np.pi / 2 * stats.exponweib(2, 1.5).cdf(0.8)) ** 3
    dist = family(0.5, 3, 2, 1.5, 1)
    assert dist.cdf(0.8) == pytest.approx((1 - (1 - inner) ** 2) ** 0.5, rel=1e-12)
    assert dist.quantile(dist.cdf(0.8)) == pytest.approx(0.8, rel=1e-10)


def test_a_redundant_composition_is_unidentified():
    twice = jl.marshall_olkin(jl.marshall_olkin(jl.exponential))
    samples = stats.gamma(2).rvs((100, 60), random_state=0)
    assert jl.fit_batch(twice, samples).counts["unidentified"] == 100
    with pytest.warns(jl.FitWarning, match="flat along power_2 and power"):
        fit = jl.fit(jl.exponentiated(jl.exponentiated_exponential), samples[0])
    assert fit.status == "unidentified"


def test_a_family_with_no_second_derivative_falls_back_on_lbfgs():
    def by_table(a):  # stands for any special function that JAX can differentiate only once
        once = jax.custom_jvp(lambda a: jnp.exp(a))
        shape = jax.ShapeDtypeStruct((), a.dtype)
        once.defjvps(lambda da, _, a: jax.pure_callback(np.exp, shape, a, vmap_method="expand_dims") * da)
        return once(a)

    family = jl.Family("awkward", cumhazard=lambda x, a: by_table(a) * x, constraints={"a": jl.real})
    x = stats.expon.rvs(size=40, random_state=0)
    fit = jl.fit(family, x, starts=1)
    assert fit.status == "converged"
    assert (fit.params["a"], fit.stderr["a"]) == pytest.approx((-np.log(x.mean()), 40**-0.5), rel=1e-4)


def test_jaxs_incomplete_gamma_works_in_a_formula():
    family = jl.Family("typed", cdf=lambda x, a: gammainc(a, x))
    assert jax.hessian(lambda a: family(a).cdf(1.0))(2.0) == pytest.approx(
        np.diff(stats.gamma([1.999, 2, 2.001]).cdf(1), 2)[0] / 1e-6, rel=1e-5
    )


def test_a_sound_family_passes_every_check():
    report = jl.check_family(new_families.CASES["chen"][0])
    assert report.ok
    assert len(report.table()) == 8


@pytest.mark.parametrize(
    ("definition", "check", "message"),
    [
        ({"cdf": lambda x, a: 1 - np.exp(-a * x)}, "formula", "import jax.numpy as jnp"),
        ({"cdf": lambda x, a: 1 - math.exp(-a * x)}, "formula", "import jax.numpy as jnp"),
        ({"cdf": lambda x, a: 1 - jnp.exp(-a * x) if x > 0 else 0.0}, "formula", "jnp.where"),
        ({"cdf": lambda x, a: betainc(a, 2.0, x / (1 + x))}, "formula", "define the family by its pdf"),
        ({"cdf": lambda x, a: 1 - jnp.exp(-a * x) * (1 + 9 * x**2)}, "cdf", "at x = "),
        ({"cdf": lambda x, a: (1 - jnp.exp(-a * x)) / 2}, "cdf", "reaches only 0.5"),
        ({"pdf": lambda x, a: 2 * a * jnp.exp(-a * x)}, "density", "integrates to 2"),
        ({"sf": lambda x, a: jnp.exp(-a * x), "hazard": lambda x, a: a * x}, "agreement", "the hazard is .* at x"),
        ({"sf": lambda x, a: jnp.exp(-a * x), "quantile": lambda p, a: -jnp.log(p) / a}, "quantile", "quantile"),
        ({"cumhazard": lambda x, a: a * x + jnp.where(a > 1e9, jnp.sqrt(a - 1e9), 0)}, "gradients", "unused branch"),
        ({"cumhazard": lambda x, a, b: a * b * x}, "information", "a and b separately"),
    ],
)
def test_check_family_says_what_is_wrong_and_where(definition, check, message):
    report = jl.check_family(jl.Family("wrong", **definition))
    row = report.table().set_index("check").loc[check]
    assert not report.ok
    assert row["result"] == "failed"
    assert re.search(message, row["detail"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jl.Family("f"), "at least one of"),
        (lambda: jl.Family("f", cdf=lambda x: x), "at least one parameter"),
        (lambda: jl.Family("f", cdf=lambda x, a: x, pdf=lambda x, b: x), "same parameters"),
        (lambda: jl.Family("f", cdf=lambda x, a: x, constraints={"b": jl.real}), "Valid: a"),
        (lambda: jl.fit(jl.Family("f", cdf=lambda x, a: 1 - np.exp(-a * x)), [1, 2]), "jax.numpy"),
    ],
)
def test_bad_definitions(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_redundancy_along_a_curved_valley_is_unidentified(carbon):
    family = jl.Family("two_scales", cumhazard=lambda x, a, b, c: a * (x / b) ** c)
    with pytest.warns(jl.FitWarning, match="flat along a and b"):
        assert jl.fit(family, carbon).status == "unidentified"
    samples = stats.weibull_min(2, scale=3).rvs((100, 100), random_state=0)
    assert jl.fit_batch(family, samples).counts["unidentified"] == 100
    assert jl.fit_batch(family, samples, fixed={"a": 2}).counts["converged"] == 100


def test_raw_moment_equations_of_ones_own_work_in_any_unit(carbon):
    def raw(dist, sample):
        shape, scale = dist.params.values()
        moments = [scale**r * jnp.exp(jax.lax.lgamma(1 + r / shape)) - sample.mean(sample.x**r) for r in (1, 2)]
        return jnp.stack(moments)

    method = jl.Estimator("raw", raw, equations=True)
    for unit in (1e-9, 1, 1e9):
        ours, built_in = (jl.fit(jl.weibull, unit * carbon, m) for m in (method, "moments"))
        assert ours.params == pytest.approx(built_in.params, rel=1e-6, abs=0)
        simulated = built_in.bootstrap(2000).stderr
        assert ours.stderr == pytest.approx(simulated, rel=0.1, abs=0)


def test_a_kink_is_a_failure_and_no_missing_estimate(carbon):
    with pytest.warns(jl.FitWarning, match="failed.*smooth"):
        jl.fit(jl.weibull, carbon, lambda d, s: s.sum(jnp.abs(d.cdf(s.x) - s.p)))


def test_a_caret_is_explained():
    with pytest.raises(ValueError, match=r"Write \*\*"):
        jl.Family("from_r", cumhazard=lambda x, rate: rate * x ^ 2)(1.0).cdf(1.0)
