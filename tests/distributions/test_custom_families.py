import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from validation import new_families

import jaxlife as jl


@pytest.mark.parametrize("name", new_families.CASES)
@pytest.mark.slow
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


@pytest.mark.slow
def test_a_new_family_runs_in_a_study():
    counts, failed = new_families.study("chen", ["mle", "percentile", "lmoments"])
    assert (counts["min"] == 40).all()
    assert failed == 0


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


@pytest.mark.parametrize(
    ("cdf", "x"),
    [
        (lambda x, a: jax.scipy.special.betainc(a, 3.0, jnp.tanh(x)), 25.0),
        (lambda x, a: jax.scipy.special.gammainc(a, jnp.maximum(x - 1, 0)), 0.5),
    ],
)
def test_an_argument_at_the_end_of_its_range_gives_no_nan(cdf, x):
    dist = jl.Family("rounded", cdf=cdf)(2.0)
    assert (dist.pdf(x), dist.cdf(x)) == (0, x > 1)
