"""However a job is laid out and compiled, its results are the same."""

import collections

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import betainc, gammainc
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.runtime import layout
from jaxlife.studies import experiment, jobs, running
from jaxlife.theory.flow import coupled_flow

EW = jl.exponentiated_weibull
TIMES = stats.exponweib(2, 2).rvs((5000, 21), random_state=0)
EVENTS = np.random.default_rng(0).uniform(size=TIMES.shape) < 0.7


def assert_agree(first, second, count):
    assert list(first.status[:count]) == list(second.status[:count])
    both = first.converged[:count]
    assert both.any()
    for name in first.params:
        for field in ("params", "stderr"):
            np.testing.assert_allclose(
                *(getattr(fits, field)[name][:count][both] for fits in (first, second)), rtol=2e-5
            )


@pytest.mark.parametrize(
    ("family", "options"),
    [(EW, {}), (EW, {"method": "lse", "fixed": {"scale": 1.0}}), (jl.weibull, {"fixed": {"shape": 2.0}})],
)
def test_the_small_route_agrees_with_a_long_job(family, options):
    assert (layout.job_layout(21, 40, 16).lanes, layout.job_layout(21, 5000).width) == (layout.QUICKLY, 24)
    assert_agree(*(jl.fit_batch(family, TIMES[:count], **options) for count in (40, 5000)), 40)


@pytest.mark.slow
def test_a_long_study_has_the_samples_and_estimates_of_a_short_one(monkeypatch):
    def run():
        design, methods = jl.TypeII(observed=0.8), ["mle", "lse"]
        return jl.monte_carlo(
            EW, {"power": 2, "shape": 2, "scale": 1}, 21, methods, 50, known=["scale", "shape"], design=design
        )

    short = run().estimates()
    for module in (jobs, running):
        monkeypatch.setattr(module, "LONG_STUDY", 1)
    widths, load = [], experiment.load
    monkeypatch.setattr(experiment, "load", lambda *given: widths.append(given[-1].width) or load(*given))
    np.testing.assert_allclose(run().estimates()["estimate_power"], short["estimate_power"], rtol=1e-9)
    assert set(widths) == {24}


def test_families_that_are_fitted_side_by_side_compile_nothing_twice(compilations):
    families = [
        jl.Family(f"typed {j}", cumhazard=lambda x, rate: rate * x, start=lambda x: {"rate": 1.0}) for j in (0, 1)
    ]
    jl.compare(TIMES[0], families * 2)
    counts = collections.Counter(compilations)
    assert (counts["jit(_derivatives)"], counts["jit(first_guesses)"], counts["jit(minimise)"]) == (2, 2, 0)
    assert counts["jit(_step)"] <= 1
    compilations.clear()
    jl.compare(TIMES[1], families)
    assert not compilations


def test_no_built_in_family_needs_the_flow_that_is_skipped_for_it():
    roots = {value.internal.root for name in jl.__all__ if isinstance(value := getattr(jl, name), jl.Family)}
    assert all(coupled_flow(root, even_built_in=True) is None for root in roots)


@pytest.mark.parametrize("method", ["mle", "lse"])
def test_censored_arrays_and_lists_agree_with_single_fits(method):
    times, events = np.round(TIMES[:30], 1), EVENTS[:30].astype(float)
    events[0], events[1], events[2, 0], times[3, 0] = 1, 0, 2, -1
    arrays = jl.fit_batch(jl.weibull, times, method, event=events)
    assert list(arrays.status[:4]) == ["converged", "invalid", "invalid", "invalid"]
    for index, cause in enumerate(["no failures", "event at position 0", "time at position 0"], 1):
        assert cause in arrays[index].message
    usable = [0, *range(4, 30)]
    samples = [jl.Lifetimes(times[i], events[i]) for i in usable]
    singly = np.array(
        [[*fit.params.values(), *fit.stderr.values()] for fit in (jl.fit(jl.weibull, s, method) for s in samples)]
    )
    for fits, rows in ((arrays, usable), (jl.fit_batch(jl.weibull, samples, method), slice(None))):
        np.testing.assert_allclose(
            np.transpose([*fits.params.values(), *fits.stderr.values()])[rows], singly, rtol=1e-6
        )


@pytest.mark.slow
def test_a_list_of_every_kind_is_packed_as_each_sample_alone():
    rng, samples = np.random.default_rng(0), []
    for x in TIMES[:40]:
        x = x[: rng.integers(17, 22)]
        kind = rng.choice(4, len(x), p=[[1, 0, 0, 0], [0.4, 0.2, 0.2, 0.2]][len(samples) % 2])
        counts = rng.choice([0, 1, 3, 0.5], len(x)) if rng.uniform() < 0.5 else None
        bounds = np.where(kind == 2, 0, x), np.choose(kind, [x, np.inf, x, 1.5 * x])
        samples.append(jl.Lifetimes.from_intervals(*bounds, counts, x / 3 * (len(samples) % 2)))
    fits = jl.fit_batch(jl.weibull, samples)
    assert fits.converged.all()
    np.testing.assert_allclose(
        fits.loglik, [jl.loglik(fit.dist, data) for fit, data in zip(fits, samples, strict=True)]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TIMES[:3], EVENTS[:2]), "one shape"),
        ((TIMES[0], EVENTS[0]), "one shape"),
        (([jl.Lifetimes(TIMES[0])], EVENTS[:1]), "already say"),
        ((TIMES[:3], EVENTS[:3], "mps"), "cannot use right-censored"),
    ],
)
def test_bad_events_are_refused(arguments, message):
    with pytest.raises(jl.DataError, match=message):
        jl.fit_batch(jl.weibull, arguments[0], *arguments[2:], event=arguments[1])


@pytest.mark.parametrize(
    ("forms", "law"),
    [
        ({"cdf": lambda x, a, b: gammainc(a, x / b)}, lambda a, b: stats.gamma(a, scale=b)),
        pytest.param({"cdf": lambda x, a, b: betainc(a, b, x / (1 + x))}, stats.betaprime, marks=pytest.mark.slow),
        (
            {"pdf": lambda x, a, b: a / b * (x / b) ** (a - 1) * jnp.exp(-((x / b) ** a))},
            lambda a, b: stats.weibull_min(a, scale=b),
        ),
    ],
)
def test_censored_fits_through_a_tail_integral_agree_with_scipy(forms, law):
    def negative(values):
        return -np.where(EVENTS[0], law(*values).logpdf(TIMES[0]), law(*values).logsf(TIMES[0])).sum()

    fit = jl.fit(jl.Family("typed", **forms), jl.Lifetimes(TIMES[0], EVENTS[0]))
    values = np.array(list(fit.params.values()))
    best = optimize.minimize(negative, 1.1 * values, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    np.testing.assert_allclose(values, best.x, rtol=1e-5)
    steps = np.diag(1e-4 * values)
    hessian = [
        [
            sum(s * t * negative(values + s * i + t * j) for s in (1, -1) for t in (1, -1)) / (4 * i.sum() * j.sum())
            for j in steps
        ]
        for i in steps
    ]
    np.testing.assert_allclose(fit.cov, np.linalg.inv(hessian), rtol=1e-3)
