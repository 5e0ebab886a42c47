"""Thresholds, cure, mixtures, modes and moving supports, as distributions: against SciPy and exact formulas."""

import copy
import pickle
from itertools import pairwise

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxlife as jl

W = jl.weibull
pareto = jl.Family("pareto", sf=lambda x, a, k: (k / x) ** a, support=lambda a, k: (k, jnp.inf))
power_law = jl.Family("power_law", pdf=lambda x, a, b: a * x ** (a - 1) / b**a, support=lambda b: (0, b))
uniform = jl.Family("uniform", cdf=lambda x, a, w: (x - a) / w, support=lambda a, w: (a, a + w))


def integral(function, *cuts):
    return sum(integrate.quad(function, a, b, epsabs=0, epsrel=1e-11, limit=200)[0] for a, b in pairwise(cuts))


@pytest.mark.parametrize(
    ("dist", "law"),
    [
        (jl.shifted(W)(0.6, 2.0, -3.0), stats.weibull_min(0.6, -3, 2)),
        (jl.shifted(W)(0.6, 2.0, 1000.0), stats.weibull_min(0.6, 1000, 2)),
        (pareto(4.5, 3.0), stats.pareto(4.5, scale=3)),
        pytest.param(power_law(2.5, 7.0), stats.powerlaw(2.5, scale=7), marks=pytest.mark.slow),
    ],
    ids=["negative", "far", "pareto", "power law"],
)
def test_a_moving_support_has_scipys_moments_and_ends(dist, law):
    t, p = law.median(), np.array([0, 1e-3, 0.5, 0.999, 1])
    np.testing.assert_allclose([dist.mean(), dist.var(), dist.moment(3)], [law.mean(), law.var(), law.moment(3)], 1e-7)
    assert dist.mean_residual_life(t) == pytest.approx(integral(law.sf, t, law.support()[1]) / 0.5, rel=1e-7)
    np.testing.assert_allclose(dist.quantile(p), law.ppf(p), 1e-9)
    np.testing.assert_allclose(dist.support, law.support())
    outside = np.array([law.support()[0] - 1, law.support()[1] + 1])
    assert (dist.cdf(outside).tolist(), dist.pdf(outside).tolist()) == ([0, 1], [0, 0])


def test_the_density_at_a_threshold_is_its_limit():
    assert jl.shifted(W)(jnp.array([0.9, 1.0, 1.1]), 2.0, 5.0).pdf(5.0).tolist() == pytest.approx([np.inf, 0.5, 0])


def test_a_fractional_moment_of_negative_times_is_nan():
    assert np.isnan(jl.shifted(W)(2.0, 1.0, -0.5).moment(0.5))


@pytest.mark.slow
def test_well_separated_parts_have_exact_moments_and_slopes():
    """A rule in the probability is off in the third digit here."""
    family = jl.mixture(jl.exponential, jl.lognormal, jl.lognormal)

    def exact(w1, w2, scale, mu2, s2, mu3, s3, r=1):
        parts = [
            scale**r * special.gamma(1 + r),
            *(jnp.exp(r * m + (r * s) ** 2 / 2) for m, s in [(mu2, s2), (mu3, s3)]),
        ]
        return w1 * parts[0] + w2 * parts[1] + (1 - w1 - w2) * parts[2]

    values = jnp.array([0.3, 0.3, 1.0, 2.0, 0.15, 3.0, 0.01])
    dist = family(*values)
    np.testing.assert_allclose(dist.moment(jnp.array([-0.5, 1, 2])), [exact(*values, r) for r in (-0.5, 1, 2)], 1e-8)
    slopes = jax.jit(jax.grad(lambda v: family(*v).mean()))(values)
    np.testing.assert_allclose(slopes, jax.grad(lambda v: exact(*v))(values), 1e-6)
    cuts = 6, 10, 19, 21, 60
    assert dist.mean_residual_life(6.0) == pytest.approx(
        integral(lambda x: float(dist.sf(x)), *cuts) / float(dist.sf(6.0)), 1e-8
    )
    assert dist.lmoment(2) == pytest.approx(integral(lambda x: float(dist.sf(x) * dist.cdf(x)), 0, *cuts), 1e-8)
    assert np.asarray(dist.weights).tolist() == pytest.approx([0.3, 0.3, 0.4])
    assert repr(dist.parts[2]) == "lognormal(mu=3, sigma=0.01)"


def test_a_heavy_part_makes_a_mixtures_moment_infinite():
    dist = jl.mixture(W, jl.lomax)(0.99, 2.0, 1.0, 1.5, 1.0)
    assert (dist.mean(), dist.var()) == (pytest.approx(0.99 * special.gamma(1.5) + 0.01 * 2), np.inf)


def test_well_separated_parts_have_the_information_of_labelled_ones():
    information = jl.fisher_information(jl.mixture(jl.lognormal, jl.lognormal)(0.3, 0.0, 0.1, 3.0, 0.2))
    np.testing.assert_allclose(information, np.diag([1 / 0.21, 30, 60, 17.5, 35]), atol=1e-5)


@pytest.mark.parametrize("mixture", [True, False])
@pytest.mark.slow
def test_cured_units_never_fail(mixture):
    dist = jl.cured(W, mixture)(shape=2.0, scale=1.0, cure=0.7)
    assert dist.sf(np.inf) == pytest.approx(0.7)
    assert [dist.mean(), dist.quantile(0.31), dist.isf(0.69)] == [np.inf] * 3
    assert repr(dist.base) == "weibull(shape=2, scale=1)"
    assert np.isinf(dist.sample(jax.random.key(0), 10_000)).mean() == pytest.approx(0.7, abs=4 * 0.0046)
    assert dist.hazard_shape() == "unimodal"
    with pytest.raises(ValueError, match=r"some units never fail.*Use a design that censors them"):
        jl.simulate(dist, 20)
    assert jl.simulate(dist, 10_000, design=jl.TypeI(9.0))[0].event.mean() == pytest.approx(0.3, abs=4 * 0.0046)


def test_signed_gompertz_has_a_cured_share_where_its_hazard_falls():
    falling, level = jl.signed_gompertz(0.3, -0.5), jl.signed_gompertz(0.3, 0.0)
    assert (falling.sf(np.inf), falling.quantile(0.5), falling.mean()) == (pytest.approx(np.exp(-0.6)), np.inf, np.inf)
    assert (level.sf(np.inf), level.mean()) == (0, pytest.approx(1 / 0.3))


@pytest.mark.slow
def test_cumulative_incidence_is_the_integral_of_a_modes_hazard_times_survival():
    family = jl.competing({"wear": jl.shifted(W), "shock": W})
    dist, wear, shock = family(1.3, 4.0, 6.0, 0.5, 50.0), stats.weibull_min(1.3, 6, 4), stats.weibull_min(0.5, 0, 50)
    found = dist.cumulative_incidence(t := np.array([0, 3, 7, 12, np.inf]))
    exact = [integral(lambda x: wear.pdf(x) * shock.sf(x), 6, max(end, 6)) for end in t]
    np.testing.assert_allclose(found["wear"], exact, atol=1e-8)
    np.testing.assert_allclose(found["wear"] + found["shock"], dist.cdf(t), 1e-12)
    assert jax.grad(lambda t: dist.cumulative_incidence(t, "wear"))(8.0) == pytest.approx(
        wear.pdf(8) * shock.sf(8), 1e-5
    )
    with pytest.raises(ValueError, match=r"Unknown failure mode 'Wear'\. Did you mean 'wear'"):
        dist.cumulative_incidence(1.0, "Wear")


@pytest.mark.slow
def test_simulated_samples_carry_their_modes():
    dist = jl.competing({"a": jl.exponential, "b": jl.exponential, "c": jl.exponential})(1.0, 2.0, 2.0)
    (data,) = jl.simulate(dist, 10_000, design=jl.Masked(0.2, jl.TypeII(observed=0.9)))
    assert set(data.mode[data.is_right]) == {None}
    counts = [np.sum(data.mode[data.is_exact] == mode) for mode in (None, "a", "b", "c")]
    assert stats.chisquare(counts, 9000 * np.array([0.2, 0.4, 0.2, 0.2])).pvalue > 0.001
    assert jl.simulate(dist, 5, design=jl.Masked())[0].mode is None


def test_known_modes_add_information():
    dist = jl.competing([jl.exponential, jl.exponential])(1.0, 3.0)
    np.testing.assert_allclose(jl.fisher_information(dist), np.diag([0.75, 0.25 / 9]), atol=1e-9)
    assert np.linalg.det(jl.fisher_information(dist, jl.Masked())) == pytest.approx(0, abs=1e-12)


def test_a_thresholds_information_is_infinite_up_to_shape_2():
    family, shape = jl.shifted(W), 4.0
    exact = (shape - 1) ** 2 * special.gamma(1 - 2 / shape) / 9
    assert jl.fisher_information(family(shape, 3.0, 1e6))[2, 2] == pytest.approx(exact, rel=1e-7)
    information = jl.fisher_information(family(1.5, 3.0, 5.0))
    np.testing.assert_allclose(information[:2, :2], jl.fisher_information(W(1.5, 3.0)), 1e-9)
    assert information[2, 2] == np.inf


def test_names_nest_and_stay_apart():
    assert jl.cured(jl.cured(W)).parameters == ("shape", "scale", "cure", "cure_2")
    assert jl.competing({1.0: W, "a b": jl.mixture(W, W)}).parameters[:4] == (
        "shape_1",
        "scale_1",
        "weight_1_a b",
        "shape_1_a b",
    )
    assert jl.shifted(W) is jl.shifted(W)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jl.mixture(W), "at least two families"),
        (lambda: jl.competing({"a": W}), "at least two modes"),
        (lambda: jl.competing({1: W, "1": W}), "a label of its own"),
        (lambda: jl.mixture(*[jl.exponential] * 3)(0.6, 0.5, 1, 2, 3), r"weight_1 \+ weight_2 is 1\.1"),
        (
            lambda: jl.Family("u", cdf=lambda x, a, b: (x - a) / (b - a), support=lambda a, b: (a, b))(2, 1),
            "no support",
        ),
        (lambda: jl.Family("p", sf=lambda x, a, k: (k / x) ** a, support=lambda c: (c, np.inf)), "parameter 'c'"),
        (lambda: jl.Family("p", sf=lambda x, a, k: (k / x) ** a, support=lambda k: k), "must return two numbers"),
        (lambda: jl.Family("p", sf=lambda x, a, k: (k / x) ** a, support=lambda k: (max(k, 1), np.inf)), "jax.numpy"),
    ],
)
def test_bad_arguments_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_composed_families_are_pickled_and_copied():
    family = jl.cured(jl.competing({"a": jl.shifted(W), "b": jl.mixture(W, jl.gamma)}))
    assert pickle.loads(pickle.dumps(family)) is family
    assert pickle.loads(cloudpickle.dumps(jl.cured(pareto))) is jl.cured(pareto)
    assert copy.deepcopy(jl.shifted(W))(1.0, 2.0, 3.0).quantile(0) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "family", [pareto, power_law, uniform, jl.signed_gompertz, jl.cured(jl.shifted(W))], ids=lambda family: family.name
)
def test_check_family_passes_sound_ones(family):
    assert jl.check_family(family).ok


def test_check_family_finds_a_slip_in_a_piece():
    slip = jl.Family("slip", pdf=lambda x, a, k: k**a / x ** (a + 1), support=lambda k: (k, jnp.inf))
    report = jl.check_family(jl.cured(slip), {"a": 2.0, "k": 3.0, "cure": 0.5})
    assert report.checks[1].detail == "at slip(a=2, k=3), the density integrates to 0.5, not 1"
