import pickle
from functools import partial

import cloudpickle
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.runtime import budget

TRUTH = {"shape": 2.0, "scale": 1.0}
WEIBULL, N = jl.weibull(**TRUTH), 20


def until(times, end=0.7):
    return jnp.minimum(times, end), times <= end


def hybrid(times):
    return until(times, jnp.minimum(0.7, times[7]))


def backwards(times):
    return tuple(column[::-1] for column in hybrid(times))


def at_random(times, key):
    return until(times, jl.weibull(2.0, 2.0).sample(key, len(times)))


def simulate(observe, replicates=30, **options):
    return jl.simulate(WEIBULL, N, replicates, design=jl.Design("mine", observe, **options))


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose([one.lower, one.upper, one.count], [other.lower, other.upper, other.count], 1e-12)


def assert_near(simulated, exact):
    """Of 2^18 units a third or more fail, so the relative standard error is about 0.002."""
    assert (abs(simulated - exact) < 0.008 * np.sqrt(np.outer(np.diag(exact), np.diag(exact)))).all()


def test_a_function_reproduces_a_built_in_design_with_its_rows_in_any_order():
    built_in, own = jl.Hybrid(0.7, 8), pickle.loads(pickle.dumps(jl.Design("mine", observe=backwards)))
    assert isinstance(built_in, jl.Design)
    assert_same(jl.simulate(WEIBULL, N, 200, design=own), jl.simulate(WEIBULL, N, 200, design=built_in))
    exact = jl.fisher_information(WEIBULL, built_in, n=N)
    assert_near(jl.fisher_information(WEIBULL, own, n=N), exact)
    with pytest.raises(ValueError, match="pass n="):
        jl.fisher_information(WEIBULL, own)


def test_data_must_match_a_rule_for_stopping():
    design = jl.Design("mine", hybrid)
    by_time, by_count = (jl.simulate(WEIBULL, N, 6, design=each) for each in (jl.TypeI(0.7), jl.TypeII(failures=8)))
    for timed, counted in zip(by_time, by_count, strict=True):
        right, wrong = (timed, counted) if timed.is_exact.sum() < 8 else (counted, timed)
        design.internal.require(right)
        with pytest.raises(jl.DataError, match="do not match design=mine: it would have stopped at"):
            jl.fit(jl.weibull, wrong, design=design)
    with pytest.raises(jl.DataError, match="would not have stopped after 1 failures"):
        jl.fit(
            jl.weibull, jl.Lifetimes([0.1, 0.2], [1, 0], [1, 19]), design=jl.Design("mine", lambda t: until(t, t[7]))
        )
    # This one cannot be replayed, so its data are let through.
    jl.Design("ahead", lambda t: until(t, t[-1] / 2)).internal.require(jl.Lifetimes([1, 2, 3], [1, 1, 0]))


@pytest.mark.parametrize(
    ("observe", "message"),
    [
        (lambda t: t, r"two arrays, \(time, event\)"),
        (lambda t: None, "two arrays"),
        (lambda t: (t[:5], t[:5] > 0), "one time for each of the 20 units"),
        (lambda t: (t, 1), "one event for each"),
        (lambda t: until(t)[::-1], r"The order is \(time, event\)"),
        (lambda t: (np.minimum(t, 1), t < 1), "calls numpy"),
        (lambda t: until(t, min(t[3], 1)), "Python if"),
        (lambda t: (t[t < 1], t < 1), "selects by a mask"),
        (lambda t: (t[: jnp.sum(t < 1)], t < 1), "cannot index like that"),
        (lambda t: until(t, t[20]), "element 20 of an array of 20"),
        (lambda t: until(t, np.random.default_rng().random(len(t))), "draw with jax.random"),
    ],
)
def test_a_function_that_cannot_be_compiled_is_refused(observe, message):
    with pytest.raises(ValueError, match=f"design 'mine' .*{message}"):
        simulate(observe)


def test_bad_arguments():
    for arguments in [(until, "mine"), (" ", until), ("mine", lambda: 0), ("mine", lambda a, b, c: 0)]:
        with pytest.raises(TypeError, match="observe"):
            jl.Design(*arguments)
    with pytest.raises(ValueError, match=r"use jl\.Design"):
        jl.simulate(WEIBULL, N, design=until)


def test_a_record_that_no_test_could_give_is_refused():
    """The number of failures by 0.7 picks the mistake, so that one program serves for all."""
    mistakes = {
        "the event 2": lambda t: (t, jnp.full(N, 2.0)),
        "is NaN": lambda t: (jnp.log(t - 0.7), t > 0),
        "must be positive": lambda t: (jnp.floor(t), t > 0),
        "infinite time": lambda t: (jnp.where(t < 0.7, t, jnp.inf), t < 0.7),
        r"failure at 0\.7, which is no unit's lifetime": lambda t: (jnp.minimum(t, 0.7), t > 0.7),
        "reports it twice": lambda t: (jnp.minimum(t, t[9]), t > 0),
        "at 9, when it had failed": lambda t: (jnp.where(t < 0.7, t, 9), t < 0.7),
        "the very time": lambda t: (jnp.minimum(t, t[9]), t < t[9]),
    }

    def observe(times):
        each = jnp.array([mistake(times) for mistake in mistakes.values()])
        return tuple(each[jnp.sum(times < 0.7) % len(mistakes)])

    seen = set()
    for seed in range(40):
        chosen = np.sum(jl.simulate(WEIBULL, N, design=jl.TypeI(0.7), seed=seed)[0].time < 0.7) % len(mistakes)
        if chosen not in seen:
            seen.add(chosen)
            with pytest.raises(ValueError, match=list(mistakes)[chosen]):
                jl.simulate(WEIBULL, N, design=jl.Design("mine", observe), seed=seed)
    assert len(seen) == len(mistakes)


@pytest.mark.slow
def test_a_key_gives_independent_censoring():
    shares = np.array([data.is_right.mean() for data in simulate(at_random, 2000)])
    assert shares.mean() == pytest.approx(0.2, abs=4 * np.sqrt(0.16 / N / 2000))
    assert shares.var() == pytest.approx(0.16 / N, rel=4 * np.sqrt(2 / 2000))
    exact = jl.fisher_information(WEIBULL, jl.RandomCensoring(jl.weibull(2.0, 2.0)))
    found = jl.fisher_information(WEIBULL, jl.Design("mine", at_random), n=N)
    assert_near(found, exact)


@pytest.mark.slow
def test_rounding_is_on_purpose_and_has_no_information():
    observe = lambda times: (jnp.ceil(10 * times) / 10, jnp.ones(len(times)))
    for rounded, exact in zip(simulate(observe, rounded=True), jl.simulate(WEIBULL, N, 30), strict=True):
        np.testing.assert_allclose(rounded.time, np.ceil(10 * exact.time) / 10)
    design = jl.Design("mine", observe, rounded=True)
    with pytest.raises(ValueError, match="are rounded"):
        jl.fisher_information(WEIBULL, design, n=N)
    with pytest.raises(ValueError, match="A mode depends on the exact lifetime"):
        jl.simulate(jl.competing([jl.weibull, jl.weibull])(1, 1, 2, 1), N, design=design)
    table = jl.monte_carlo(jl.weibull, TRUTH, N, replicates=50, design=design, progress=False).table()
    assert table["asymptotic_variance"].isna().all()
    assert (table["converged"] == 50).all()


@pytest.mark.slow
def test_censoring_that_looks_ahead_has_no_information():
    by_rank = jl.Design("by rank", lambda times: until(times, jnp.linspace(0.5, 2, len(times))))
    with pytest.raises(ValueError, match="treats units by their rank"):
        jl.fisher_information(WEIBULL, by_rank, n=N)


@pytest.mark.slow
def test_a_study_of_several_sizes_and_a_bootstrap_are_those_of_the_built_in_design(tmp_path):
    own, built_in = jl.Design("a_b & <5%>", backwards), jl.Hybrid(0.7, 8)
    run = partial(jl.monte_carlo, jl.weibull, TRUTH, [N, 30], replicates=100, progress=False)
    study, expected = run(design=own), run(design=built_in).table()
    np.testing.assert_allclose(study.table()["mse"], expected["mse"], rtol=1e-6)
    np.testing.assert_allclose(study.table()["asymptotic_variance"], expected["asymptotic_variance"], rtol=0.02)
    assert "a_b &amp; &lt;5%&gt;" in study._repr_html_()
    study.save(tmp_path / "study.npz")
    loaded = jl.load_study(tmp_path / "study.npz")
    assert loaded.design == own.name
    assert (loaded.audit(10, family=jl.weibull, design=own, progress=False)["changed"] == 0).all()
    with pytest.raises(ValueError, match="not its formulas"):
        loaded.audit(10, family=jl.weibull, design=jl.Design(own.name, at_random))

    data = jl.simulate(WEIBULL, N, design=own)[0]
    fit, other = (jl.fit(jl.weibull, data, design=design) for design in (own, built_in))
    fit = pickle.loads(cloudpickle.dumps(fit))
    assert fit.bootstrap(600).stderr == pytest.approx(other.bootstrap(600).stderr, rel=1e-6)
    np.testing.assert_allclose(fit.goodness_of_fit(600)["pvalue"], other.goodness_of_fit(600)["pvalue"])


@pytest.mark.slow
def test_a_changed_function_is_noticed_by_a_checkpoint_and_by_the_caches(tmp_path, monkeypatch, fitted):
    limits = {"end": 50.0}
    design = jl.Design("mine", lambda times: until(times, limits["end"]))
    cells = {"shape": 2.0, "scale": [1.0, 60.0]}  # the limit matters in the second alone
    run = partial(jl.monte_carlo, jl.weibull, cells, N, replicates=20, checkpoint=tmp_path / "study", progress=False)
    jl.enable_cache(tmp_path / "programs")
    run(design=design), fitted.clear(), run(design=design)
    assert fitted == []
    limits["end"] = 50.001
    with pytest.raises(ValueError, match=r"its design at n = 20 and \[2.0, 60.0\] has changed"):
        run(design=design)
    monkeypatch.setattr(budget, "_entries", {})  # as in a new process
    assert jl.simulate(jl.weibull(2.0, 60.0), N, design=design)[0].time.max() == 50.001


@pytest.mark.slow
def test_units_of_a_regression_keep_their_covariates():
    dist = jl.Regression(jl.weibull, aft="x")(TRUTH | {"aft:x": -0.5})
    units = {"covariates": {"x": np.linspace(0, 1, N)}}
    own, built_in = jl.Design("mine", hybrid), jl.Hybrid(0.7, 8)
    found, complete = (jl.simulate(dist, replicates=50, design=each, **units) for each in (own, None))
    assert_same(found, jl.simulate(dist, replicates=50, design=built_in, **units))
    assert_same(found, [jl.Lifetimes(*until(d.time, min(0.7, np.sort(d.time)[7]))) for d in complete])
    with pytest.raises(ValueError, match="row i must be about the i-th lifetime"):
        jl.simulate(dist, design=jl.Design("mine", backwards), **units)
    exact = jl.fisher_information(dist, jl.TypeI(0.7), **units)
    np.testing.assert_allclose(jl.fisher_information(dist, jl.Hybrid(0.7, 19), **units), exact)
    simulated = jl.fisher_information(dist, jl.Design("mine", until), **units)
    assert_near(simulated, exact)
