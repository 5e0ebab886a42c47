import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxlife as jl

RNG = np.random.default_rng(0)
STRONG, WEAK = RNG.exponential(3.0, 40), RNG.exponential(1.0, 25)


def test_two_distributions_match_exact_results():
    scale = np.array([1e-8, 1.0, 3.0, 1e5])
    found = jl.stress_strength(jl.weibull(2.0, scale), jl.weibull(2.0, 1.0))
    np.testing.assert_allclose(found, scale**2 / (1 + scale**2), rtol=1e-10)


@pytest.mark.slow
def test_other_pairs_of_distributions():
    narrow = jl.stress_strength(jl.lognormal(1.0, 2.0), jl.lognormal(0.3, 1e-4))
    assert narrow == pytest.approx(special.ndtr(0.7 / np.hypot(2, 1e-4)), rel=1e-10)
    cured, plain = jl.cured(jl.weibull)(2.0, 1.0, 0.7), jl.weibull(2.0, 1.0)
    np.testing.assert_allclose([jl.stress_strength(cured, plain), jl.stress_strength(plain, cured)], [0.85, 0.15])
    pareto = jl.Family("pareto", sf=lambda x, a, k: (k / x) ** a, support=lambda a, k: (k, jnp.inf))(3.0, 2.0)
    exact = integrate.quad(lambda x: stats.pareto.pdf(x, 3, scale=2) * stats.weibull_min.cdf(x, 2, -1, 4), 2, np.inf)
    shifted = jl.shifted(jl.weibull)(2.0, 4.0, -1.0)
    found = [jl.stress_strength(pareto, shifted), 1 - jl.stress_strength(shifted, pareto)]
    np.testing.assert_allclose(found, exact[0], rtol=1e-8)


@pytest.mark.slow
def test_intervals_for_two_exponential_fits():
    """The odds are the ratio of the means, which has an F law."""
    fits = jl.fit(jl.exponential, STRONG), jl.fit(jl.exponential, WEAK)
    odds, found = STRONG.mean() / WEAK.mean(), jl.stress_strength(*fits)
    assert found.value == pytest.approx(odds / (1 + odds), rel=1e-7)
    assert found.stderr == pytest.approx(odds / (1 + odds) ** 2 * np.sqrt(1 / 40 + 1 / 25), rel=1e-6)
    exact = special.expit(np.log(odds / stats.f(80, 50).ppf([0.975, 0.025])))
    np.testing.assert_allclose([found.low, found.high], exact, atol=0.005)
    lower = jl.stress_strength(*fits, 0.975, side="lower")
    assert (lower.low, lower.high) == (pytest.approx(found.low), 1)

    refitted = jl.stress_strength(*fits, kind="bootstrap", replicates=4000)
    shares = stats.f(80, 50).cdf(np.exp(special.logit([refitted.low, refitted.high])) / odds)
    np.testing.assert_allclose(shares, [0.025, 0.975], atol=4 * np.sqrt(0.025 * 0.975 / 4000))
    one = jl.stress_strength(fits[0], fits[1].dist)
    assert one.stderr == pytest.approx(odds / (1 + odds) ** 2 / np.sqrt(40), rel=1e-6)

    data = jl.Lifetimes(np.append(STRONG, WEAK), covariates={"group": ["a"] * 40 + ["b"] * 25})
    joint = jl.fit(jl.Regression(jl.exponential, aft="group"), data)
    grouped = jl.stress_strength(joint.at(group="a"), joint.at(group="b"))
    np.testing.assert_allclose([grouped.value, grouped.stderr], [found.value, found.stderr], rtol=1e-6)
    with pytest.raises(ValueError, match=r"give fit.at\(...\) as the strength"):
        jl.stress_strength(joint, fits[1])
    with pytest.raises(ValueError, match="Valid: wald, bootstrap"):
        jl.stress_strength(*fits, kind="profile")


@pytest.mark.slow
def test_two_posteriors():
    """Under the prior 1 / scale, the odds over their estimate have an F law."""
    bayes = jl.Bayes({"scale": lambda scale: -jnp.log(scale)})
    fits = jl.fit(jl.exponential, STRONG, bayes), jl.fit(jl.exponential, WEAK, bayes)
    odds, law, found = STRONG.mean() / WEAK.mean(), stats.f(50, 80), jl.stress_strength(*fits)
    assert found.value == pytest.approx(law.expect(lambda f: 1 - 1 / (1 + odds * f)), abs=4 * found.mcse)
    shares = law.cdf(np.exp(special.logit([found.low, found.high])) / odds)
    np.testing.assert_allclose(shares, [0.025, 0.975], atol=4 * np.sqrt(0.025 * 0.975 / 1000))
    with pytest.raises(ValueError, match="both must be by Bayes"):
        jl.stress_strength(fits[0], jl.fit(jl.exponential, WEAK))


def test_a_family_is_not_a_distribution():
    with pytest.raises(TypeError, match="The stress must be a Distribution"):
        jl.stress_strength(jl.weibull(1.0, 1.0), jl.weibull)
