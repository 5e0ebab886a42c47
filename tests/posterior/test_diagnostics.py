"""R-hat, effective sizes and Pareto k, against theory and ArviZ."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

import jaxlife as jl
from jaxlife.posterior import diagnostics

PRIORS = dict.fromkeys(["shape", "scale"], jl.priors.gamma(3, rate=2))
NOISE = np.random.default_rng(0).normal(size=(64, 256))
FIRST_TWO = (np.arange(64) < 2)[:, None]


def autoregressive(correlation):
    noise = np.random.default_rng(1).normal(size=(64, 512))
    return signal.lfilter([1], [1, -correlation], noise)[:, 256:]


UNMIXED = {
    "two elsewhere": NOISE + 6 * FIRST_TWO,
    "two elsewhere, with no mean": 1 / stats.norm.sf(NOISE + 6 * FIRST_TWO),
    "some too wide": NOISE * np.where(np.arange(64) < 16, 4, 1)[:, None],
    "all drifting": NOISE + np.linspace(0, 2, 256),
}
MIXED = {"independent": NOISE, "slow": autoregressive(0.6), "with rejections": np.repeat(NOISE[:, :128], 2, axis=1)}


def mixing(chains):
    return tuple(each.item() for each in diagnostics.mixing(chains[None, None]))


@pytest.fixture(scope="module")
def arviz():
    import arviz

    return arviz


@pytest.mark.parametrize("k", [-0.3, 0.3, 0.9])
def test_pareto_k_is_the_shape_of_the_tail(k):
    weights = stats.genpareto(k).rvs((30, 4096), np.random.default_rng(0))
    assert diagnostics.pareto_k(weights).mean() == pytest.approx(k, abs=0.1)


def test_two_stray_chains_among_64_are_seen():
    r_hat, effective = mixing(UNMIXED["two elsewhere"])
    assert r_hat == pytest.approx(1.095, abs=5e-4) and effective == pytest.approx(435, rel=0.01)


@pytest.mark.parametrize("name", UNMIXED)
def test_chains_that_differ_do_not_pass(name):
    assert mixing(UNMIXED[name])[0] > 1.05


@pytest.mark.parametrize("correlation", [0, 0.3, 0.6])
def test_the_effective_size_of_an_autoregression(correlation):
    """Its estimate has a relative error of about 4%."""
    r_hat, effective = mixing(autoregressive(correlation))
    assert r_hat < 1.02 and effective == pytest.approx(NOISE.size * (1 - correlation) / (1 + correlation), rel=0.12)


def test_chains_that_never_move_have_not_mixed():
    assert mixing(np.zeros((64, 16))) == mixing(np.repeat(NOISE[:, :1], 16, axis=1)) == (np.inf, 1)


def test_each_sample_has_the_worst_of_its_own_coordinates():
    r_hat, effective = diagnostics.mixing(np.array([[NOISE, MIXED["slow"]], [UNMIXED["all drifting"], NOISE]]))
    np.testing.assert_allclose(np.c_[r_hat, effective], [mixing(MIXED["slow"]), mixing(UNMIXED["all drifting"])])


@pytest.mark.slow
@pytest.mark.parametrize("name", UNMIXED | MIXED)
def test_the_diagnostics_are_those_of_arviz(name, arviz):
    """It ends the sum of autocorrelations a lag or two sooner."""
    chains = (UNMIXED | MIXED)[name]
    theirs = arviz.convert_to_dataset({"x": chains})
    r_hat, effective = mixing(chains)
    assert r_hat == pytest.approx(arviz.rhat(theirs)["x"].item(), rel=1e-9)
    assert effective == pytest.approx(min(arviz.ess(theirs, method="bulk")["x"].item(), chains.size), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "n"), [("auto", 3), ("auto", 30), ("mcmc", 30)])
def test_the_manuals_call_of_arviz_runs_and_claims_no_more_draws_than_there_are(sampler, n, arviz):
    fit = jl.fit(jl.weibull, np.random.default_rng(0).weibull(2, n), jl.Bayes(PRIORS, sampler=sampler))
    page = (Path(__file__).parents[2] / "docs" / "bayes.md").read_text(encoding="utf-8")
    exec(re.search(r"```py\n(import arviz.*?)```", page, re.DOTALL)[1], names := {"fit": fit})
    for name, draws in fit.posterior.items():
        copies = np.unique(draws, return_counts=True)[1]
        kish = draws.size**2 / np.sum(copies**2)
        assert (kish < 0.8 * draws.size) == (sampler == "auto")
        # The size that the draws are worth for this parameter's ranks, whose estimate errs by about 4%.
        scores = stats.norm.ppf((np.cumsum(copies) - copies / 2) / draws.size)
        worth = draws.size**2 / np.sum((copies * scores) ** 2)
        assert arviz.ess(names["draws"])[name].item() == pytest.approx(worth, rel=0.15)
        assert arviz.rhat(names["draws"])[name].item() < 1.01
        assert abs(names["draws"][name].mean().item() - fit.params[name]) < 3 * fit.stderr[name] / np.sqrt(kish)


def test_the_copies_of_a_resampled_draw_stand_together():
    draws = jl.fit(jl.weibull, np.random.default_rng(0).weibull(2, 10), jl.Bayes(PRIORS)).posterior["shape"]
    assert draws.shape == (4, 2048) and 1 + np.count_nonzero(np.diff(draws.ravel())) == len(np.unique(draws)) < 8000
