"""An expectation is called infinite if it is, and not because a far value overflows.

Two arms of Weibull lifetimes share a shape, whose prior is uniform from `low`, and each log scale has a flat prior.
Given the shape k, an arm's scale^-k then has a gamma law with as many degrees as the arm has units. So E scale^p is
finite just if -p or n `low` - p is positive, and is one integral over k.
"""

import warnings
from functools import cache

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import jaxlife as jl

MODEL = jl.Regression(jl.weibull, aft="arm")


def times(n):
    return np.random.default_rng(3).weibull(0.7, 2 * n) * np.repeat([10, 20], n)


@cache
def method(low):
    priors = {"shape": jl.priors.uniform(low, 10), "scale": lambda s: -jnp.log(s), "aft:arm": jl.priors.uniform()}
    return jl.Bayes(priors)


def second_arm(n, low):
    with warnings.catch_warnings(action="ignore"):  # of the deviation of `scale`
        fit = jl.fit(MODEL, jl.Lifetimes(times(n), covariates={"arm": np.repeat([0.0, 1.0], n)}), method(low))
    return fit.at(arm=1)


def median_by_quadrature(n, low, power):
    """The posterior mean of the second arm's median to this power, or at a power of 0 of its log."""
    k, x = np.linspace(low, 3, 20001), times(n)
    log_sums = np.log((x.reshape(2, n, 1) ** k).sum(axis=1))
    weight = special.softmax((2 * n - 2) * np.log(k) + k * np.log(x).sum() - n * log_sums.sum(axis=0))
    log_unit = (log_sums[1] + np.log(np.log(2))) / k
    if not power:
        return weight @ (log_unit - special.digamma(n) / k)
    return weight @ np.exp(power * log_unit + special.gammaln(n - power / k) - special.gammaln(n))


def median_to(power):
    return lambda d: d.median() ** power if power else jnp.log(d.median())


@pytest.mark.parametrize(
    ("n", "low", "power"),
    [
        (15, 0.1, 1),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [(12, 0.1, 1), (25, 0.1, 2), (40, 0.1, 1), (8, 0.1, 0.5), (8, 0.1, 0), (15, 0.1, -1)]
        ),
    ],
)
def test_a_finite_mean_is_not_warned_of(n, low, power):
    arm = second_arm(n, low)
    with warnings.catch_warnings(action="error"):
        found = arm.estimate(median_to(power))
    assert abs(found.value - median_by_quadrature(n, low, power)) < 4 * found.mcse < 0.1 * found.stderr


@pytest.mark.slow
@pytest.mark.parametrize("c", [-1, -0.5, 1])
def test_nor_is_a_finite_expectation_under_entropy_loss(c):
    arm = second_arm(15, 0.1)
    with warnings.catch_warnings(action="error"):
        found = arm.estimate(median_to(1), loss="entropy", c=c)
    assert abs(found.value - median_by_quadrature(15, 0.1, -c) ** (-1 / c)) < 4 * found.mcse


@pytest.mark.parametrize(("n", "power"), [(15, 2), pytest.param(8, 1, marks=pytest.mark.slow)])
def test_an_infinite_mean_is_warned_of(n, power):
    arm = second_arm(n, 0.1)
    with pytest.warns(jl.FitWarning, match="is infinite"):
        arm.estimate(median_to(power))


@pytest.mark.slow
def test_a_pole_is_no_overflow():
    """A log-logistic has no mean below a shape of 1. Only the second prior rules that out."""
    x, scale = np.random.default_rng(0).weibull(2, 50), jl.priors.gamma(2, rate=1)
    fit = jl.fit(jl.loglogistic, x, jl.Bayes({"shape": scale, "scale": scale}))
    with pytest.warns(jl.FitWarning, match="Strictly.*is infinite"):
        fit.estimate(lambda d: d.mean())
    with warnings.catch_warnings(action="error"):
        fit = jl.fit(jl.loglogistic, x, jl.Bayes({"shape": jl.priors.uniform(1.2, 20), "scale": scale}))
        assert fit.estimate(lambda d: d.mean()).value == pytest.approx(float(fit.dist.mean()), rel=0.03)
