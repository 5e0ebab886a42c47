"""Bayes estimates against published references, closed forms and quadrature."""

import json

import by_quadrature
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxlife as jl
from jaxlife.priors import gamma, normal, uniform

EW, W = jl.exponentiated_weibull, jl.weibull
BY_RATE = jl.Family("by_rate", cumhazard=lambda x, rate: rate * x)
TIMES = np.array([4.2, 7.9, 9.1, 11.6, 13.0, 14.4, 16.8, 19.5])


def assert_matches(fit, grid, names=None):
    assert fit.converged
    for name in names or grid.values:
        mean, sd = grid.marginal(name)
        assert abs(fit.params[name] - mean) < 0.03 * sd, name
        assert fit.stderr[name] == pytest.approx(sd, rel=0.05), name


def weibull_loglik(x, shape, scale):
    return stats.weibull_min.logpdf(x, shape[..., None], scale=scale[..., None]).sum(axis=-1)


def middles(low, high, count):
    return low + (np.arange(count) + 0.5) * (high - low) / count


@pytest.mark.parametrize("index", range(3))
def test_the_reference_posteriors(index, shared, carbon):
    entries = json.loads((shared / "reference_models.json").read_text())["references"]
    entry = [each for each in entries if each["topic"] == "bayes"][index]
    priors = {name: jl.gamma(each["gamma_shape"], 1 / each["gamma_rate"]) for name, each in entry["priors"].items()}
    problem = EW, carbon
    if entry["data"] == "generator_fans":
        fans = jl.read(shared / "data" / "generator_fans.csv")
        problem = BY_RATE, jl.Lifetimes(fans.time / 1e4, fans.event, fans.count)
    fixed = {"shape": 2.4, "scale": 2.7} if list(priors) == ["power"] else None

    def fitted(*loss):
        return jl.fit(*problem, jl.Bayes(priors, *loss), fixed)

    fit, expected = fitted(), entry["posterior"]
    estimates = [(fit, lambda r: r["mean"]), (fitted("absolute"), lambda r: r["median"])]
    for loss, key in (("linex", "linex"), ("entropy", "general_entropy")):
        for c in expected[next(iter(priors))][key]:
            estimates.append((fitted(loss, float(c)), lambda r, key=key, c=c: r[key][c]))
    for name, reference in expected.items():
        sd = reference["sd"]
        for found, value in estimates:
            assert found.converged and abs(found.params[name] - value(reference)) < 0.03 * sd, found.method
        assert fit.stderr[name] == pytest.approx(sd, rel=0.05)
        assert fit.confint()[name] == pytest.approx(reference["equal_tailed_95"], abs=0.15 * sd)
        assert fit.confint(kind="hpd")[name] == pytest.approx(reference["hpd_95"], abs=0.15 * sd)
    if "log_marginal_likelihood" in entry:
        assert fit.log_marginal_likelihood == pytest.approx(entry["log_marginal_likelihood"], abs=0.02)
        survival = fit.estimate(lambda d: d.sf(3.0))
        assert abs(survival.value - entry["posterior_mean_sf_at_3"]) < 0.03 * survival.stderr


@pytest.mark.parametrize(
    "data",
    [
        jl.Lifetimes([1.0, 2.0, 4.5]),
        jl.Lifetimes([1.0, 2.0, 4.5], [1, 0, 1], [2.5, 1, 1], entry=[0, 0.5, 1]),
        jl.Lifetimes([10.0] * 3, [0] * 3),
    ],
    ids=["complete", "weighted, censored and truncated", "no failures"],
)
def test_a_conjugate_posterior(data):
    failures, exposure = data.count @ data.event, data.count @ (data.time - data.entry)
    law = stats.gamma(2 + failures, scale=1 / (1 + exposure))
    fit, close = jl.fit(BY_RATE, data, jl.Bayes({"rate": gamma(2, rate=1)})), {"abs": 0.03 * law.std()}
    assert (fit.params["rate"], fit.stderr["rate"]) == pytest.approx((law.mean(), law.std()), **close)
    assert fit.confint(0.83)["rate"] == pytest.approx(law.interval(0.83), **close)
    assert fit.confint(0.9, side="upper")["rate"] == pytest.approx((0, law.ppf(0.9)), **close)
    evidence = special.gammaln(2 + failures) - (2 + failures) * np.log(1 + exposure)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=0.01)
    # The posterior mean of the survival, which is not the survival at the posterior mean.
    survival = fit.estimate(lambda d: d.sf(jnp.array([2.0, 9.0])))
    exact = (1 + np.array([2.0, 9.0]) / (1 + exposure)) ** -(2 + failures)
    assert (np.abs(survival.value - exact) < 5 * survival.mcse).all() and (survival.mcse < 0.02 * survival.stderr).all()
    assert stats.kstest(fit.posterior["rate"].ravel(), law.cdf).statistic < 0.01


@pytest.mark.parametrize(
    "priors",
    [
        {"shape": uniform(0, 2.5), "scale": stats.uniform(12, 8)},
        {
            "shape": lambda k: 0.0 if k < 2.5 else -np.inf,
            "scale": lambda s: jnp.where((s > 12) & (s < 20), 1, -jnp.inf),
        },
        lambda shape, scale: jnp.where((shape < 2.5) & (scale > 12) & (scale < 20), -jnp.log(20.0), -jnp.inf),
    ],
    ids=["objects", "functions", "joint"],
)
def test_a_prior_that_cuts_the_likelihood_off(priors):
    grid = by_quadrature.on_grid(
        lambda shape, scale: weibull_loglik(TIMES, shape, scale) - np.log(20),
        shape=middles(0, 2.5, 200),
        scale=middles(12, 20, 200),
    )
    fit = jl.fit(W, TIMES, jl.Bayes(priors))
    assert_matches(fit, grid)
    assert fit.log_marginal_likelihood == pytest.approx(grid.log_marginal, abs=0.05)


@pytest.mark.parametrize("sampler", ["auto", pytest.param("mcmc", marks=pytest.mark.slow)])
def test_two_modes_far_apart_are_weighted_by_their_mass(sampler):
    """The prior has two narrow peaks, and the likelihood favours one."""

    def prior(rate):
        return jnp.logaddexp(normal(0.05, 0.001).logpdf(rate), normal(0.13, 0.004).logpdf(rate)) - jnp.log(2.0)

    grid = by_quadrature.on_grid(
        lambda rate: 8 * np.log(rate) - TIMES.sum() * rate + prior(rate), rate=middles(0, 0.2, 4000)
    )
    fit = jl.fit(BY_RATE, TIMES, jl.Bayes({"rate": prior}, sampler=sampler))
    share = grid.mean_of(grid.values["rate"] < 0.08)
    assert 0.2 < share < 0.8 and fit.diagnostics["sampler"] == sampler.replace("auto", "importance")
    assert np.mean(fit.posterior["rate"] < 0.08) == pytest.approx(share, abs=0.025)
    assert fit.log_marginal_likelihood == pytest.approx(grid.log_marginal, abs=0.03)


@pytest.mark.slow
def test_a_mixtures_names_are_ordered_unless_the_prior_tells_them_apart():
    rng = np.random.default_rng(0)
    x, family = np.r_[rng.exponential(1, 30), rng.exponential(40, 20)], jl.mixture(jl.exponential, jl.exponential)
    axes = {
        "weight_1": middles(0, 1, 60),
        "scale_1": np.geomspace(0.2, 400, 150),
        "scale_2": np.geomspace(0.2, 401, 150),
    }
    for a in (1, 3):

        def log_posterior(weight_1, scale_1, scale_2, a=a):
            parts = (
                w * np.exp(-x / s) / s
                for w, s in ((weight_1[..., None], scale_1[..., None]), (1 - weight_1[..., None], scale_2[..., None]))
            )
            return (
                np.log(sum(parts)).sum(axis=-1)
                + stats.beta.logpdf(weight_1, a, 1)
                + stats.expon.logpdf([scale_1, scale_2], scale=20).sum(axis=0)
            )

        grid = by_quadrature.on_grid(log_posterior, **axes)
        fit = jl.fit(
            family,
            x,
            jl.Bayes(
                {"weight_1": jl.priors.beta(a, 1), "scale_1": jl.exponential(20.0), "scale_2": jl.exponential(20.0)}
            ),
        )
        assert fit.log_marginal_likelihood == pytest.approx(grid.log_marginal, abs=0.03)
        is_ordered = grid.values["scale_1"] < grid.values["scale_2"]
        assert_matches(fit, grid if a > 1 else grid._replace(weight=2 * grid.weight * is_ordered))


@pytest.mark.slow
def test_a_threshold_keeps_between_its_prior_and_the_first_failure():
    grid = by_quadrature.on_grid(
        lambda scale, threshold: (
            -8 * np.log(scale)
            - (TIMES.sum() - 8 * threshold) / scale
            + stats.gamma.logpdf(scale, 2, scale=5)
            - np.log(99)
        ),
        scale=middles(0, 80, 400),
        threshold=middles(1, 4.2, 200),
    )
    fit = jl.fit(
        jl.shifted(jl.exponential), TIMES, jl.Bayes({"scale": gamma(2, rate=0.2), "threshold": uniform(1, 100)})
    )
    assert_matches(fit, grid)
    assert fit.log_marginal_likelihood == pytest.approx(grid.log_marginal, abs=0.02)


@pytest.mark.slow
def test_a_lognormal_regression_under_jeffreys_is_students():
    """That prior is sigma^-(p + 1), so with n degrees of freedom the coefficients have t laws about least squares."""
    rng, n = np.random.default_rng(1), 25
    frame = pd.DataFrame({"year": rng.uniform(1990, 2010, n)})
    frame["time"] = np.exp(0.05 * (frame["year"] - 2000) + 0.4 * rng.normal(size=n))
    design = np.column_stack([np.ones(n), frame["year"]])
    best, (squares,), *_ = np.linalg.lstsq(design, np.log(frame["time"]))
    spread = squares / n * np.linalg.inv(design.T @ design)
    fit = jl.fit(jl.Regression(jl.lognormal, aft="year"), frame, jl.Bayes("jeffreys"))
    law = stats.t(n, best[1], spread[1, 1] ** 0.5)
    assert (fit.params["aft:year"], fit.stderr["aft:year"]) == pytest.approx(
        (law.mean(), law.std()), abs=0.03 * law.std()
    )
    assert fit.confint(kind="hpd")["aft:year"] == pytest.approx(law.interval(0.95), abs=0.15 * law.std())
    law = stats.t(n, best @ [1, 2012], np.sqrt([1, 2012] @ spread @ [1, 2012]))
    median = fit.at(year=2012).estimate(lambda d: d.quantile(0.5), loss="absolute")
    assert np.log([median.low, median.value, median.high]) == pytest.approx(
        law.ppf([0.025, 0.5, 0.975]), abs=0.15 * law.std()
    )
    assert np.isnan(fit.log_marginal_likelihood) and "pvalue" not in fit.table()


@pytest.mark.slow
def test_jeffreys_prior_of_the_weibull_is_one_over_its_scale(carbon):
    grid = by_quadrature.on_grid(
        lambda shape, scale: weibull_loglik(carbon[:40], shape, scale) - np.log(scale),
        shape=middles(1, 9, 200),
        scale=middles(2, 5, 200),
    )
    assert_matches(jl.fit(W, carbon[:40], jl.Bayes("jeffreys")), grid)


@pytest.mark.slow
def test_under_vague_priors_a_replicate_is_right_or_flagged():
    from bayes import against_quadrature

    found = against_quadrature("exponentiated_weibull", (2.0, 2.0, 1.0), 20, 8, nodes=300)
    assert found["converged"] >= 6 and found["mean, in deviations"] < 0.05 and found["deviation"] < 0.1


@pytest.mark.slow
def test_intervals_cover_truths_from_the_prior():
    from bayes import calibration

    found = calibration("weibull", 6, 1500)
    assert found["converged"] >= 0.995
    assert np.abs(np.array([found["least coverage"], found["most coverage"]]) - 0.95).max() < 3.5 * np.sqrt(
        0.95 * 0.05 / 1500
    )
