"""Programs go with the family, estimator or function that they are of, and all share one budget."""

import gc
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.runtime import budget, versions

TIMES = stats.weibull_min(3, scale=2).rvs(40, random_state=0)
TRUTH = {"a": 2.0, "b": 1.0}
FAMILIES = {
    "cdf": lambda c: jl.Family("mine", cdf=lambda x, a, b: 1 - jnp.exp(-c * (x / b) ** a)),
    "pdf": lambda c: jl.Family("mine", pdf=lambda x, a, b: a * b * c * x ** (a - 1) * jnp.exp(-b * c * x**a)),
    "moving": lambda c: jl.Family("mine", cdf=lambda x, a, b: 1 - (b / x) ** (a * c), support=lambda b: (b, jnp.inf)),
}
pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")


@pytest.fixture(autouse=True)
def _as_if_no_function_had_been_met(monkeypatch):
    monkeypatch.setattr(versions, "_earlier", {})


def executables():
    """Those that XLA itself holds."""
    gc.collect()
    return len(jax.devices()[0].client.live_executables())


def assert_leaves_nothing(cell):
    """`cell(c)` returns weak references to what it defined."""
    cell(1.0), versions._recent.clear()
    before = executables()
    defined = cell(1.5)
    versions._recent.clear()
    assert executables() <= before
    assert [each() for each in defined] == [None] * len(defined)


def test_a_family_takes_its_programs_with_it():
    def cell(c):
        family = jl.Family("mine", cumhazard=lambda x, b: c * x / b)
        jl.loglik(jl.fit(family, TIMES).dist, TIMES)
        jax.jit(jax.grad(lambda b: family(b).cdf(1.0)))(1.0)
        return [weakref.ref(family)]

    assert_leaves_nothing(cell)


def test_a_cell_that_is_run_again_unchanged_does_not_wait_for_pythons_collector(monkeypatch, request):
    monkeypatch.setattr(budget, "_BETWEEN_LOOKS", 1)
    gc.disable(), request.addfinalizer(gc.enable)
    defined = []
    for _ in range(2):
        family = jl.Family("mine", cumhazard=lambda x, b: x / b)
        family(1.0).cdf(1.0), defined.append(weakref.ref(family))
    assert [each() for each in defined] == [None, family]


@pytest.mark.slow
@pytest.mark.parametrize("kind", FAMILIES)
def test_the_cell_of_a_notebook_leaves_nothing(kind):
    def cell(c):
        jl.check_family(family := FAMILIES[kind](c))
        jl.fit(family, TIMES).estimate(lambda d: d.median())
        jl.monte_carlo(family, TRUTH, 30, replicates=20, progress=False)
        return [weakref.ref(family)]

    assert_leaves_nothing(cell)


@pytest.mark.slow
def test_what_is_made_of_a_family_goes_with_it():
    def cell(c):
        family, bend = FAMILIES["cdf"](c), jl.Generator("bend", cdf=lambda u, a: u ** (a * c))
        jl.mixture(jl.weibull, family)(0.5, 1, 1, 2, 2).cdf(1.0), family(**TRUTH).order_statistic(1, 3).cdf(1.0)
        jl.fit(jl.Regression(family, aft="z"), {"time": TIMES, "z": np.arange(40) % 3})
        jl.simulate(jl.weibull(1, 1), 10, design=jl.RandomCensoring(family(**TRUTH)))
        bend(jl.exponential)(1, 1).cdf(1.0)
        return [weakref.ref(family), weakref.ref(bend.internal)]

    assert_leaves_nothing(cell)


@pytest.mark.parametrize(
    "role", ["target", *(pytest.param(role, marks=pytest.mark.slow) for role in ("objective", "design", "prior"))]
)
def test_a_function_takes_its_programs_with_it(role):
    def cell(c):
        if role == "target":
            jl.fit(jl.exponential, TIMES).estimate(function := lambda d: d.sf(c))
        elif role == "objective":
            jl.fit(jl.exponential, TIMES, function := lambda d, s: s.sum((d.cdf(s.x) - s.p / c) ** 2))
        elif role == "design":
            jl.simulate(
                jl.exponential(1), 10, design=jl.Design("own", function := lambda t: (jnp.minimum(t, c), t < c))
            )
        else:
            jl.fit(jl.exponential, TIMES, jl.Bayes({"scale": (function := lambda scale: -c * scale)}))
        return [weakref.ref(function)]

    assert_leaves_nothing(cell)


def test_only_the_last_few_dead_lambdas_keep_programs_and_a_live_one_does(monkeypatch, compilations):
    monkeypatch.setattr(versions, "_recent", type(versions._recent)(maxlen=2))
    fit, alive, counts = jl.fit(jl.exponential, TIMES), lambda d: d.sf(0.123), []
    fit.estimate(alive)
    for t in np.linspace(1.1, 2.1, 5).tolist():
        fit.estimate(lambda d: d.sf(t))  # noqa: B023
        counts.append(budget.count())
    assert counts[1] >= counts[-1]
    compilations.clear()
    fit.estimate(alive), fit.estimate(lambda d: d.sf(2.1))
    assert not compilations


def test_a_longer_loop_of_lambdas_is_compiled_twice_at_most(monkeypatch, compilations):
    monkeypatch.setattr(versions, "_recent", type(versions._recent)(maxlen=1))
    fit = jl.fit(jl.exponential, TIMES)
    for _ in range(3):
        gc.collect(), compilations.clear()
        for factor in (7.5, 8.5):
            fit.estimate(lambda d: factor * d.params["scale"])  # noqa: B023
    assert not compilations


def test_a_composition_that_is_typed_anew_is_not_compiled_anew(compilations):
    family = jl.Family("mine", cumhazard=lambda x, b: x / b)
    for _ in range(2):
        gc.collect(), compilations.clear()
        jl.cured(family)(1.0, 0.5).cdf(1.0), jl.cured(jl.shifted(jl.rayleigh))(1.0, 0.0, 0.5).cdf(1.0)
    assert not compilations


@pytest.mark.parametrize("full_of", ["programs", "mappings"])
def test_the_least_used_programs_make_room_whoever_holds_them(full_of, monkeypatch, compilations):
    monkeypatch.setattr(budget, "_entries", {})
    monkeypatch.setattr(budget, "_BETWEEN_LOOKS", 1)
    if full_of == "programs":
        monkeypatch.setattr(budget, "MOST_PROGRAMS", 5)
    else:
        monkeypatch.setattr(budget, "share_of_mappings", lambda: budget.count() / 10)
    dist, times = jl.exponential(2.0), np.ones(8)
    for n in range(1, 9):
        jl.loglik(dist, times[:1])
        assert jl.loglik(dist, times[:n]) == pytest.approx(n * stats.expon(scale=2).logpdf(1))
        assert budget.count() <= 5
    compilations.clear()
    jl.loglik(dist, times[:1])
    assert not compilations
    assert jl.loglik(dist, times[:2]) == pytest.approx(2 * stats.expon(scale=2).logpdf(1))
    assert compilations
