"""What a Bayes method says of itself, and how it goes with the rest."""

import pickle
import warnings
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.numerics.constraints import positive, real, unit
from jaxlife.posterior import credible, sampling
from jaxlife.priors import beta, gamma, normal, uniform
from jaxlife.priors.marginal import marginal
from jaxlife.priors.prior import prior_for
from jaxlife.search import bayes

W = jl.weibull
BY_RATE = jl.Family("by_rate", cumhazard=lambda x, rate: rate * x)
PRIORS = {"shape": gamma(3, rate=2), "scale": gamma(3, rate=2)}
SAMPLES = np.random.default_rng(0).weibull(2, (12, 10))


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (normal(1, 2), stats.norm(1, 2)),
        (beta(2, 0.5, -1, 3), stats.beta(2, 0.5, -1, 4)),
        (gamma(0.3, rate=4), stats.gamma(0.3, scale=0.25)),
        (uniform(1, 3), stats.uniform(1, 2)),
    ],
)
def test_the_standard_priors_are_scipys(prior, law):
    x = np.linspace(-2.05, 4, 23)
    np.testing.assert_allclose(prior.logpdf(x), law.logpdf(x), rtol=1e-12)


@pytest.mark.parametrize(
    ("given", "within", "mass", "support"),
    [
        (stats.gamma(0.001, scale=1000), positive, 1, (0, np.inf)),
        (stats.norm(1000, 0.001), real, 1, (-np.inf, np.inf)),
        (stats.cauchy(), positive, 0.5, (0, np.inf)),
        (stats.triang(0.3, 2, 5), positive, 1, (2, 7)),
        (lambda p: np.log(p) / -2, unit, 2, (0, 1)),
        (lambda x: -np.log(x), positive, np.inf, (0, np.inf)),
        (lambda x: -x if x > 0 else -np.inf, real, 1, (0, np.inf)),
        (
            SimpleNamespace(log_prob=lambda x: 0 * x, support=SimpleNamespace(lower_bound=1, upper_bound=4)),
            real,
            3,
            (1, 4),
        ),
    ],
)
def test_a_priors_support_and_mass_are_found_from_its_values(given, within, mass, support):
    found = marginal("a", given, within)
    assert np.exp(found.log_mass) == pytest.approx(mass, rel=1e-3)
    assert (found.support.low, found.support.high) == pytest.approx(support, abs=1e-9)
    if hasattr(given, "ppf"):
        x = given.ppf([0.6, 0.9, 0.999999])
        np.testing.assert_allclose(found.density(x) * mass, given.pdf(x), rtol=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jl.Bayes({"shape": PRIORS["shape"], "scael": PRIORS["scale"]}), "no prior for 'scale'.*'scael'"),
        (lambda: jl.Bayes(lambda shape: -shape), "does not take scale"),
        (lambda: jl.Bayes(lambda p: -p["rate"]), "'rate'.*'shape', 'scale'"),
        (lambda: jl.Bayes(lambda shape, scale: np.log(shape)), "jax.numpy"),
        (lambda: jl.Bayes(PRIORS["shape"]), "pass a dict"),
        (lambda: jl.Bayes(PRIORS | {"shape": jl.gamma}), "distribution with its values"),
        (lambda: jl.Bayes(PRIORS | {"shape": (2, 1)}), "prior of shape"),
        (lambda: jl.Bayes(PRIORS | {"shape": uniform(-2, -1)}), "no density"),
        (lambda: jl.Bayes(PRIORS | {"shape": stats.gamma(2).pdf}), "must be its log"),
        (lambda: "bayes", "needs its priors"),
        (lambda: jl.Bayes("flat"), "jeffreys"),
        (lambda: jl.Bayes(PRIORS, "quadratic"), "Valid: squared"),
        (lambda: jl.Bayes(PRIORS, "linex", 0), "other than 0"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jl.fit(W, SAMPLES[0], make())


def test_what_a_model_does_not_allow_is_refused():
    with pytest.raises(ValueError, match="mu can be negative"):
        jl.fit(jl.lognormal, SAMPLES[0], jl.Bayes({"mu": normal(0, 1), "sigma": PRIORS["shape"]}, "entropy"))
    with pytest.raises(ValueError, match="support moves"):
        jl.fit(jl.shifted(W), SAMPLES[0], jl.Bayes("jeffreys"))
    with pytest.raises(ValueError, match="equal_tailed, hpd"):
        jl.fit(W, SAMPLES[0], jl.Bayes(PRIORS)).confint(kind="wald")
    with pytest.raises(AttributeError, match=r"jl\.Bayes"):
        _ = jl.fit(W, SAMPLES[0]).posterior


@pytest.mark.parametrize(
    ("loss", "c", "status"),
    [
        ("linex", -6, "converged"),
        ("linex", -8.4, "failed"),
        ("linex", -9, "boundary"),
        ("entropy", 3, "converged"),
        ("entropy", 5, "boundary"),
        ("entropy", 7, "boundary"),
    ],
)
def test_an_expectation_that_diverges_or_nearly_does_is_flagged(loss, c, status):
    """The posterior is gamma(5, rate 8.5)."""
    fits = jl.fit_batch(BY_RATE, [[1.0, 2.0, 4.5]], jl.Bayes({"rate": gamma(2, rate=1)}, loss, c))
    exact = {-6: 5 / 6 * np.log(8.5 / 2.5), 3: 24 ** (1 / 3) / 8.5}.get(c, np.nan)
    assert fits.status[0] == status and ("loss='absolute'" in fits[0].message) == (status != "converged")
    assert fits.params["rate"][0] == pytest.approx(exact, abs=0.01, nan_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("family", [jl.exponentiated_weibull, jl.marshall_olkin_weibull, jl.lomax])
def test_a_flat_prior_on_a_level_ridge_is_flagged(family, carbon):
    with pytest.warns(jl.FitWarning, match="improper"):
        fit = jl.fit(family, carbon, jl.Bayes(dict.fromkeys(family.parameters, uniform())))
    assert fit.status == "boundary" and np.isnan([*fit.stderr.values(), *fit.confint()["shape"]]).all()
    with pytest.raises(ValueError, match="no posterior"):
        _ = fit.posterior


@pytest.mark.slow
def test_a_flat_prior_does_where_the_likelihood_falls(carbon):
    assert jl.fit(W, carbon, jl.Bayes(dict.fromkeys(W.parameters, uniform()))).converged


@pytest.mark.slow
def test_the_mean_life_of_a_weibull_has_no_posterior_mean(carbon):
    with pytest.warns(jl.FitWarning, match="Strictly.*infinite"):
        mean = jl.fit(W, carbon[:30], jl.Bayes(PRIORS)).estimate(lambda d: d.mean())
    assert mean.low < mean.value < mean.high
    few = jl.fit(W, [0.02, 3.0], jl.Bayes(PRIORS))
    with pytest.warns(jl.FitWarning, match="NaN"):
        assert np.isnan(few.estimate(lambda d: d.mean()).value)
    assert np.isfinite(few.estimate(lambda d: d.mean(), loss="absolute").value)


def test_a_seed_fixes_the_result_alone_or_among_any_others():
    method = jl.Bayes(PRIORS, seed=3)
    fits, fit = jl.fit_batch(W, SAMPLES, method), jl.fit(W, SAMPLES[4], method)
    others = jl.fit_batch(W, [[1.0, -1.0], *SAMPLES[:3:-1]], method)
    assert others.status[0] == "invalid"
    for found in (fits[4], others[-1], pickle.loads(pickle.dumps(fit))):
        assert found.params == pytest.approx(fit.params, rel=1e-6)
        np.testing.assert_allclose(found.posterior["shape"].mean(), fit.posterior["shape"].mean(), rtol=1e-3)
    np.testing.assert_allclose(
        np.array(fits.confint(0.9, "hpd")["shape"])[:, 4], fit.confint(0.9, "hpd")["shape"], rtol=1e-6
    )
    between = np.array(fits.confint(0.85)["shape"])[:, 4]
    assert between == pytest.approx(fit.confint(0.85)["shape"], abs=0.05 * fit.stderr["shape"])
    assert jl.fit(W, SAMPLES[4], jl.Bayes(PRIORS, seed=4)).params != fit.params


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["squared", "absolute", "linex", "entropy"])
def test_the_monte_carlo_error_is_the_scatter_over_seeds(loss):
    fits = [jl.fit(W, SAMPLES[0], jl.Bayes(PRIORS, loss, seed=seed, draws=1024)) for seed in range(40)]
    scatter, stated = (
        np.std([fit.params["shape"] for fit in fits], ddof=1),
        np.mean([fit.mcse["shape"] for fit in fits]),
    )
    assert abs(np.log(scatter / stated)) < 3.5 / np.sqrt(2 * 39)


@pytest.mark.slow
def test_chains_take_over_where_the_weights_fail(monkeypatch):
    usual, covering = jl.fit_batch(W, SAMPLES[:3], jl.Bayes(PRIORS)), bayes.covering

    def spoilt(*arguments):
        proposal = covering(*arguments)
        proposal.root[1] *= 30
        return proposal

    monkeypatch.setattr(bayes, "covering", spoilt)
    monkeypatch.setattr(sampling, "_ADAPTATIONS", 0)
    fits = jl.fit_batch(W, SAMPLES[:3], jl.Bayes(PRIORS))
    assert fits.diagnostics["sampler"].tolist() == ["importance", "mcmc", "importance"] and fits.converged.all()
    assert (np.abs(fits.params["shape"] - usual.params["shape"]) <= 5 * fits.mcse["shape"]).all()
    np.testing.assert_allclose(fits.log_marginal_likelihood, usual.log_marginal_likelihood, atol=0.05)
    with jax.threefry_partitionable(False):
        np.testing.assert_array_equal(
            jl.fit_batch(W, SAMPLES[:3], jl.Bayes(PRIORS)).params["shape"], fits.params["shape"]
        )


def test_quantiles_are_ordered_across_signs_and_sizes():
    values = np.random.default_rng(0).standard_cauchy((1, 2, 1000)) ** 9
    values[0, 1, :5] = np.inf, -np.inf, 0.0, -0.0, 1e-310
    p = (np.arange(1, 999) + 0.5) / 1000
    found = credible.Quantiles(values, np.full((1, 1000), 1e-3)).at(p[1:-1])
    np.testing.assert_allclose(found, np.sort(values)[..., 2:-2], rtol=1e-6, atol=1e-30)


def test_the_plot_shows_prior_and_posterior_as_densities():
    fit = jl.fit(W, SAMPLES[0], jl.Bayes(PRIORS))
    (x, posterior), (_, prior) = (line.get_data() for line in fit.plot("posterior", parameter="scale").lines)
    plt.close("all")
    np.testing.assert_allclose(prior, stats.gamma.pdf(x, 3, scale=0.5), rtol=1e-3)
    assert np.trapezoid(posterior, x) == pytest.approx(1, abs=0.01)
    assert np.trapezoid(x * posterior, x) == pytest.approx(fit.params["scale"], abs=0.1 * fit.stderr["scale"])


@pytest.mark.slow
def test_compare_ranks_by_the_marginal_likelihood(carbon):
    table = jl.compare(carbon, [jl.exponential, W, jl.lognormal], jl.Bayes(PRIORS), by="log_marginal_likelihood")
    assert table["family"].tolist() == ["weibull", "exponential", "lognormal"] and "no prior" in table["note"][2]
    assert table["log_marginal_likelihood"][0] == jl.fit(W, carbon, jl.Bayes(PRIORS)).log_marginal_likelihood


def study(methods, replicates=40, **options):
    options |= {"design": jl.TypeI(0.25), "targets": {"S(1)": lambda d: d.sf(1.0)}, "progress": False}
    return jl.monte_carlo(BY_RATE, {"rate": 1.0}, 6, methods, replicates, **options)


def losses(prior=None):
    return [jl.Bayes({"rate": prior or gamma(2, rate=2)}, *loss) for loss in (["squared"], ["linex", 1])]


def test_a_study_has_each_replicates_own_posterior_once_for_all_losses(monkeypatch):
    calls, sample = [], bayes.sample
    monkeypatch.setattr(bayes, "sample", lambda *given: calls.append(len(given[1])) or sample(*given))
    found = study(["mle", *losses()])
    assert sum(calls) == 40
    samples = jl.simulate(BY_RATE(1.0), 6, 40, design=jl.TypeI(0.25))
    a, b = 2 + np.array([[data.count @ data.event, data.count @ data.time] for data in samples]).T
    rows = dict(list(found.estimates().groupby("method")))
    assert (rows["mle"]["status"] == "invalid").sum() == (a == 2).sum() > 0 and rows["mle"]["pareto_k"].isna().all()
    exact = {
        ("bayes", "rate"): a / b,
        ("bayes", "S(1)"): (b / (b + 1)) ** a,
        ("bayes_linex(1)", "rate"): a * np.log1p(1 / b),
    }
    for (method, target), values in exact.items():
        assert (np.abs(rows[method][f"estimate_{target}"] - values) < 0.02 * rows[method][f"stderr_{target}"]).all()
    row = found.table(0.8).query("method == 'bayes' and target == 'rate'").iloc[0]
    low, high = stats.gamma(a, scale=1 / b).interval(0.8)
    assert (row["coverage"], row["width"]) == pytest.approx(
        (np.mean((low < 1) & (high > 1)), np.mean(high - low)), abs=0.03
    )
    assert found.table(0.8, kind="hpd")["width"][2] < row["width"]


def test_a_study_saves_resumes_and_notices_another_prior(tmp_path, fitted):
    study(losses(), 15, checkpoint=tmp_path / "folder")
    fitted.clear()
    resumed = study(losses(), checkpoint=tmp_path / "folder")
    assert sum(fitted) == 2 * 25
    resumed.save(tmp_path / "study.npz")
    opened, whole = jl.load_study(tmp_path / "study.npz"), study(losses())
    for table in (lambda s: s.table(kind="hpd"), lambda s: s.estimates()):
        np.testing.assert_allclose(*(table(each).select_dtypes("number") for each in (opened, whole)), rtol=1e-6)
    for changed in (losses(gamma(2, rate=2.001)), jl.Bayes({"rate": gamma(2, rate=2)}, seed=1)):
        with pytest.raises(ValueError, match="prior, loss, seed or sampler of its method bayes has changed"):
            study(changed, checkpoint=tmp_path / "folder")
    with warnings.catch_warnings(action="error"):
        assert not whole.audit(10, progress=False)["changed"].any()


@pytest.mark.slow
def test_a_joint_prior_is_found_far_from_the_data_and_a_moved_cut_off_is_noticed(tmp_path):
    def box(top):
        return jl.Bayes(
            lambda shape, scale: jnp.where((shape > 5) & (shape < 6) & (scale > 2) & (scale < top), 0, -jnp.inf)
        )

    joint, apart = (
        jl.fit(W, SAMPLES[0], each) for each in (box(4), jl.Bayes({"shape": uniform(5, 6), "scale": uniform(2, 4)}))
    )
    assert abs(joint.params["scale"] - apart.params["scale"]) < 0.1 * apart.stderr["scale"]
    arguments = W, {"shape": 5.5, "scale": 3.0}, 10
    jl.monte_carlo(*arguments, box(4), 2, checkpoint=tmp_path, progress=False)
    with pytest.raises(ValueError, match="has changed"):
        jl.monte_carlo(*arguments, box(4.1), 2, checkpoint=tmp_path, progress=False)


@pytest.mark.slow
def test_the_marginal_likelihood_is_of_a_normalised_prior_or_nan(carbon):
    assert np.isnan(jl.fit(W, carbon, jl.Bayes(lambda shape, scale: -shape - jnp.log(scale))).log_marginal_likelihood)
    priors = {"weight_1": uniform(), "weight_2": uniform(), **{f"scale_{j}": PRIORS["scale"] for j in (1, 2, 3)}}
    no_news = jl.fit(jl.mixture(*[jl.exponential] * 3), jl.Lifetimes([1e-9], [0]), jl.Bayes(priors))
    assert no_news.log_marginal_likelihood == pytest.approx(0, abs=0.03)


def test_a_quantity_that_is_nearly_always_0_has_its_estimate():
    fit, law = jl.fit(BY_RATE, [1.0, 2.0, 4.5], jl.Bayes({"rate": gamma(2, rate=1)})), stats.gamma(5, scale=1 / 8.5)
    found = fit.estimate(lambda d: jnp.stack([1.0 * (d.params["rate"] > law.isf(0.01)), d.sf(3000.0)]))
    assert found.value == pytest.approx([0.01, 0], abs=0.001) and found.stderr[0] == pytest.approx(0.0995, rel=0.05)


def test_a_bounded_expectation_is_never_called_infinite():
    fits = jl.fit_batch(BY_RATE, [[1e-4, 2e-4]], jl.Bayes({"rate": gamma(50, rate=0.01)}, "linex"))
    assert fits.status[0] == "failed" and "too large for the parameter's unit" in fits[0].message


@pytest.mark.slow
def test_a_target_that_is_an_integral_is_right_from_a_part_of_the_draws():
    targets = {"mean": lambda d: d.mean()}
    rows = jl.monte_carlo(
        W, {"shape": 1.0, "scale": 1.0}, 20, jl.Bayes(PRIORS), 10, known=["shape"], targets=targets
    ).estimates()
    assert (np.abs(rows["estimate_mean"] - rows["estimate_scale"]) < 0.05 * rows["stderr_scale"]).all()
    assert rows["mcse_mean"].mean() > 2 * rows["mcse_scale"].mean()


def test_a_joint_priors_bounds_are_those_that_hold_whatever_the_others_are():
    def ordered(shape, scale):
        return jnp.where((shape > 0.5) & (shape < 2 * scale) & (scale < 7), 0, -jnp.inf)

    ends = prior_for(ordered, W.internal, np.ones(2, bool)).ends
    np.testing.assert_allclose(ends, [[0.5, 0], [np.inf, 7]])


@pytest.mark.slow
def test_a_trail_that_stalls_does_not_make_a_posterior_improper():
    times = np.append(np.random.default_rng(0).weibull(2, 180)[130:], [9] * 30)
    assert jl.fit(
        jl.cured(W), jl.Lifetimes(np.minimum(times, 2), times < 2), jl.Bayes("jeffreys", "absolute")
    ).converged
