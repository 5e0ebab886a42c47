"""A result never comes from an older version of a user's function without a word."""

import copy
import functools
import os
import pickle
import types
import warnings
from contextlib import nullcontext
from dataclasses import dataclass

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.distributions.family import FAMILIES
from jaxlife.runtime.inputs import inputs_of

TIMES = stats.weibull_min(3, scale=2).rvs(40, random_state=0)
PENALISED = "objective = lambda d, s: -s.sum(d.logpdf(s.x)) + c * jnp.log(d.params['shape']) ** 2"


def notebook(source, **names):
    """The globals of a notebook that has run this."""
    scope = {"__name__": "__main__", "jl": jl, "jax": jax, "jnp": jnp, "np": np, "pd": pd, "os": os}
    scope |= {"functools": functools, "dataclass": dataclass, "types": types} | names
    exec(source, scope)
    return scope


def penalised_shape(c):
    def objective(u):
        return -stats.weibull_min(np.exp(u[0]), scale=np.exp(u[1])).logpdf(TIMES).sum() + c * u[0] ** 2

    return np.exp(optimize.minimize(objective, [1, 0.5], method="Nelder-Mead", tol=1e-10).x[0])


@pytest.fixture(autouse=True)
def _no_other_word():
    with warnings.catch_warnings(action="error", category=jl.ChangedFunctionWarning):
        yield


def test_a_new_estimator_takes_the_new_constant(shared):
    times, scope = pd.read_csv(shared / "data" / "glass_fibres.csv")["time"].to_numpy(), notebook(PENALISED)
    for scope["c"], shape in [(0, 5.780701), (10, 4.006480)]:
        fit = jl.fit(jl.weibull, times, jl.Estimator("penalised", scope["objective"]))
        assert fit.params["shape"] == pytest.approx(shape, abs=1e-6)


def test_an_estimator_is_taken_as_it_is_at_each_call_and_compiled_once_for_each_version(compilations):
    scope = notebook(PENALISED)
    estimator = jl.Estimator("penalised", scope["objective"])
    for scope["c"] in (0, 10):
        assert jl.fit(jl.weibull, TIMES, estimator).params["shape"] == pytest.approx(penalised_shape(scope["c"]))
    compilations.clear()
    typed_again = notebook(PENALISED, c=0)["objective"]
    assert jl.fit(jl.weibull, TIMES, typed_again).params["shape"] == pytest.approx(penalised_shape(0))
    assert not compilations


def test_a_fit_is_not_bootstrapped_with_another_objective_than_its_own():
    scope = notebook(PENALISED, c=10)
    fit = jl.fit(jl.weibull, TIMES, scope["objective"])
    scope["c"] = 0
    assert fit.confint()["shape"][0] < penalised_shape(10) < fit.confint()["shape"][1]
    with pytest.warns(jl.ChangedFunctionWarning), pytest.raises(ValueError, match=r"reads c, .* cannot be run again"):
        fit.bootstrap(3000)
    scope["c"] = 10
    assert fit.bootstrap(20).counts["converged"] == 20


# How a formula's exponent is given as 2, and then as 3.
CHANGES = {
    "a global": ("c = 2.0; power = lambda: c", "c = 3.0"),
    "an int": ("c = 2; power = lambda: c", "c += 1"),
    "a dict": ("c = {'k': [2.0]}; power = lambda: c['k'][0]", "c['k'][0] = 3.0"),
    "an array, in place": ("c = np.ones(2); power = lambda: jnp.sum(c)", "c[1] = 2.0"),
    "a JAX array": ("c = jnp.ones(2); power = lambda: jnp.sum(c)", "c = c * 1.5"),
    "a helper defined again": ("power = lambda: 2.0", "power = lambda: 3.0"),
    "a default": ("def power(c=2.0): return c", "power.__defaults__ = (3.0,)"),
    "a function's attribute": ("power = lambda: power.c; power.c = 2.0", "power.c = 3.0"),
    "a closure": (
        "def make(c=2.0):\n def put(v):\n  nonlocal c\n  c = v\n return lambda: c, put\npower, put = make()",
        "put(3.0)",
    ),
    "an object": ("class C:\n def __call__(self): return self.c\npower = C(); power.c = 2.0", "power.c = 3.0"),
    "a class": ("class C:\n c = 2.0\n def get(self): return self.c\npower = C().get", "C.c = 3.0"),
    "slots": ("@dataclass(slots=True)\nclass C:\n c: float\no = C(2.0); power = lambda: o.c", "o.c = 3.0"),
    "a namespace": ("o = types.SimpleNamespace(c=2.0); power = lambda: o.c", "o.c = 3.0"),
    "a module": ("m = types.ModuleType('helpers'); m.c = 2.0; power = lambda: m.c", "m.c = 3.0"),
    "a module passed on": (
        "m = types.ModuleType('helpers'); m.c = 2.0; m.get = lambda of: of.c; power = lambda: m.get(m)",
        "m.c = 3.0",
    ),
    "a partial": ("c = [2.0]; power = functools.partial(sum, c)", "c.append(1.0)"),
    "a bound method": ("c = {'k': 2.0}; get = c.get; power = lambda: get('k')", "c['k'] = 3.0"),
    "a DataFrame": ("t = pd.DataFrame({'c': [2.0]}); power = lambda: t.loc[0, 'c']", "t.loc[0, 'c'] = 3.0"),
    "a jitted helper": ("c = 2.0; power = jax.jit(lambda: c)", "c = 3.0"),
    "a jitted helper behind what is not followed": (
        "import collections; c = 2.0; held = collections.deque([jax.jit(lambda: c)]); power = lambda: held[0]()",
        "c = 3.0",
    ),
    "a jitted helper after many values": (
        "many = [str(i) for i in range(2500)]; c = 2.0; get = jax.jit(lambda: c); power = lambda: many and get()",
        "c = 3.0",
    ),
    "a loop's body": (
        "c = 1.0; body = lambda s: (s[0] + 1, s[1] + c); go = lambda s: s[0] < 2\n"
        "power = lambda: jax.lax.while_loop(go, body, (0, 0.0))[1]",
        "c = 1.5",
    ),
    "a name in text": ("c = 2.0; power = lambda: globals()['c']", "c = 3.0"),
    "a file": ("path.write_text('2'); power = lambda: float(np.loadtxt(str(path)))", "path.write_text('3')"),
    "a distribution": ("d = jl.exponential(2.0); power = lambda: d.params['scale']", "d = jl.exponential(3.0)"),
}
DEFINITION = "\nfamily = jl.Family('mine', cumhazard=lambda x, scale: (x / scale) ** power())"


@pytest.mark.parametrize(("first", "change"), CHANGES.values(), ids=CHANGES)
def test_a_family_keeps_its_formula_and_says_so_and_a_new_one_has_the_new(first, change, tmp_path):
    scope = notebook(first + DEFINITION, path=tmp_path / "power.txt")
    dist = scope["family"](1.0)
    assert dist.logsf(2.0) == pytest.approx(-4)
    exec(change, scope)
    with pytest.warns(jl.ChangedFunctionWarning, match="The cumhazard of mine reads"):
        assert dist.logsf(2.0) == pytest.approx(-4)
    exec(DEFINITION, scope)
    assert scope["family"](1.0).logsf(2.0) == pytest.approx(-8)


def test_every_use_of_a_changed_family_warns_once_at_the_users_line():
    scope = notebook("family = jl.Family('mine', cumhazard=lambda x, scale: (x / scale) ** c)", c=2.0)
    fit = jl.fit(family := scope["family"], TIMES)
    scope["c"] = 3.0
    uses = [
        lambda: jl.fit(family, TIMES),
        lambda: jl.fit_batch(family, [TIMES]),
        lambda: fit.estimate(lambda d: d.sf(1.0)),
        lambda: fit.bootstrap(5),
        lambda: jl.simulate(jl.weibull(1, 1), 5, design=jl.RandomCensoring(fit.dist)),
        lambda: jl.exponentiated(family),
        lambda: jax.jit(fit.dist.cdf)(1.0),
        lambda: cloudpickle.dumps(family),
    ]
    for use in uses:
        with pytest.warns(jl.ChangedFunctionWarning, match="reads c, .* define the family again") as caught:
            use()
        assert [each.filename == __file__ for each in caught] == [True] or use in uses[-2:]
    with pytest.warns(jl.ChangedFunctionWarning):
        assert jl.fit(family, TIMES).params["scale"] == pytest.approx(np.mean(TIMES**2) ** 0.5)
    scope["c"] = 2.0
    assert jl.fit(family, TIMES).params == fit.params


def test_a_change_that_does_not_reach_the_formula_says_nothing():
    source = "def H(x, scale):\n calls.append(1)\n return (x / scale) ** options['c']"
    scope = notebook(source, calls=[], options={"c": 2.0, "colour": "red"})
    dist = jl.Family("mine", cumhazard=scope["H"])(1.0)
    assert dist.logsf(2.0) == pytest.approx(-4)
    scope["options"]["colour"] = "blue"
    assert dist.logsf(2.0) == pytest.approx(-4)
    traces = len(scope["calls"])
    dist.logsf(2.0)
    assert len(scope["calls"]) == traces


def test_a_formula_may_change_until_its_first_use():
    scope = notebook("family = jl.cured(jl.Family('mine', cumhazard=lambda x, scale: (x / scale) ** c))")
    scope["c"] = 3.0
    assert scope["family"](1.0, 0.5).base.logsf(2.0) == pytest.approx(-8)


def test_a_generator_and_a_family_within_a_formula_are_watched():
    scope = notebook(
        "bend = jl.Generator('bend', cdf=lambda u, a: u ** (a * c)); inner = bend(jl.exponential)\n"
        "outer = jl.Family('outer', cdf=lambda x, scale: inner(1.0, scale).cdf(x))",
        c=2.0,
    )
    dists = scope["inner"](1.0, 1.0), scope["outer"](1.0)
    expected = pytest.approx(stats.expon.cdf(1) ** 2)
    assert [dist.cdf(1.0) for dist in dists] == [expected] * 2
    scope["c"] = 3.0
    for dist in dists * 2:
        with pytest.warns(jl.ChangedFunctionWarning, match="The cdf of bend"):
            assert dist.cdf(1.0) == expected


def test_a_support_that_has_changed_is_not_joined_to_the_old_formula():
    scope = notebook("family = jl.Family('mine', cdf=lambda x, k: x / k, support=lambda k: (0, c * k))", c=1.0)
    dist = scope["family"](2.0)
    scope["c"] = 0.5
    with pytest.raises(ValueError, match="The support of mine reads c"):
        dist.support  # noqa: B018


def test_a_start_is_watched():
    scope = notebook("family = jl.Family('mine', cumhazard=lambda x, a: x / a, start=lambda x: {'a': c * x[5]})", c=1.0)
    jl.fit(scope["family"], TIMES)
    scope["c"] = 2.0
    with pytest.warns(jl.ChangedFunctionWarning, match="The start of mine"):
        assert jl.fit(scope["family"], TIMES).params["a"] == pytest.approx(TIMES.mean())


@pytest.mark.parametrize("wrap", ["", "jax.jit"])
def test_a_target_and_a_design_are_taken_as_they_are_at_each_call(wrap):
    scope = notebook(f"target = {wrap}(lambda d: d.sf(c)); observe = {wrap}(lambda t: (jnp.minimum(t, c), t <= c))")
    fit, design = jl.fit(jl.exponential, TIMES), jl.Design("mine", scope["observe"])
    for scope["c"] in (1.0, 2.0):
        assert fit.estimate(scope["target"]).value == pytest.approx(np.exp(-scope["c"] / TIMES.mean()))
        assert jl.simulate(jl.exponential(9.0), 20, design=design)[0].time.max() == scope["c"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [
        "{'scale': {}(lambda s: -(c + 1) * jnp.log(s) - 1 / s)}",
        "{}(lambda scale: -(c + 1) * jnp.log(scale) - 1 / scale)",
    ],
)
@pytest.mark.parametrize("wrap", ["", "jax.jit"])
def test_a_prior_is_taken_as_it_is_at_each_call(prior, wrap):
    scope = notebook("method = jl.Bayes(" + prior.replace("{}", wrap) + ")")
    for scope["c"] in (2.0, 30.0):
        fit = jl.fit(jl.exponential, TIMES, scope["method"])
        mean = (1 + TIMES.sum()) / (scope["c"] + len(TIMES) - 1)
        assert fit.params["scale"] == pytest.approx(mean, abs=5 * fit.mcse["scale"])
    scope["c"] = 2.0
    if prior.startswith("{'scale'"):
        with pytest.raises(ValueError, match="The prior reads"):
            fit.plot("posterior")


@pytest.mark.slow
@pytest.mark.parametrize("argument", ["targets={'S': lambda d: d.sf(c)}", "design=jl.Design('mine', observe)"])
def test_an_audit_says_that_its_study_was_of_an_earlier_version(argument):
    scope = notebook(
        "observe = lambda t: (jnp.minimum(t, c), t <= c)\n"
        f"study = jl.monte_carlo(jl.exponential, dict(scale=1), 20, replicates=200, {argument})",
        c=1.0,
    )
    expected = scope["study"].audit(200)
    scope["c"] = 2.0
    with pytest.warns(jl.ChangedFunctionWarning, match="run the study again"):
        pd.testing.assert_frame_equal(scope["study"].audit(200), expected)


def test_a_corrected_derivative_is_a_new_version():
    source = "double = jax.custom_jvp(lambda x: 2 * x); double.defjvps(lambda t, *_: {} * t)"
    fit = jl.fit(jl.exponential, TIMES)
    for slope in (1, 2):
        target = notebook(source.format(slope) + "; target = lambda d: double(d.params['scale'])")["target"]
        assert fit.estimate(target).stderr == pytest.approx(slope * fit.stderr["scale"])


def test_a_target_that_draws_at_random_is_not_taken_for_a_changed_one():
    fit, rng = jl.fit(jl.exponential, TIMES), np.random.default_rng(0)
    found = fit.estimate(lambda d: d.params["scale"] * rng.uniform(1, 1.001))
    assert found.value == pytest.approx(TIMES.mean(), rel=1e-3)


def test_a_pickle_says_that_its_formula_is_another():
    scope = notebook("family = jl.Family('mine', cumhazard=lambda x, scale: (x / scale) ** c)", c=2.0)
    scope["family"](1.0).logsf(2.0)
    sound, scope["c"] = cloudpickle.dumps(scope["family"]), 3.0
    with pytest.warns(jl.ChangedFunctionWarning, match="is not saved"):
        changed = cloudpickle.dumps(scope["family"])
    for saved, word in [(sound, nullcontext()), (changed, pytest.warns(jl.ChangedFunctionWarning, match="pickled"))]:
        FAMILIES.pop(scope["family"].internal.origin.token)  # as in another process
        with word:
            pickle.loads(saved)


@pytest.mark.slow
def test_a_family_that_serves_as_a_prior_is_watched():
    scope = notebook("law = jl.Family('law', cumhazard=lambda x, a: c * x / a)", c=1.0)
    method = jl.Bayes({"scale": scope["law"](1.0)})
    jl.fit(jl.exponential, TIMES, method)
    scope["c"] = 10.0
    with pytest.warns(jl.ChangedFunctionWarning, match="The cumhazard of law"):
        jl.fit(jl.exponential, TIMES, method)


@pytest.mark.slow
def test_an_optimisers_schedule_is_taken_as_it_is_at_each_call():
    scope = notebook("import optax; solver = optax.sgd(lambda step: rate)", rate=1e-12)
    options = {"solver": scope["solver"], "starts": {"scale": 3.0}}
    with pytest.warns(jl.FitWarning):
        assert not jl.fit(jl.exponential, TIMES, **options).converged
    scope["rate"] = 0.01
    assert jl.fit(jl.exponential, TIMES, **options).params["scale"] == pytest.approx(TIMES.mean(), rel=1e-3)


@pytest.mark.slow
def test_a_checkpoint_sees_a_change_that_only_high_ranks_show(tmp_path):
    scope = notebook("trimmed = lambda d, s: s.sum((s.i <= last) * (d.cdf(s.x) - s.p) ** 2)", last=40)
    run = functools.partial(
        jl.monte_carlo, jl.exponential, {"scale": 1}, methods=scope["trimmed"], replicates=10, checkpoint=tmp_path
    )
    run(sizes=50), run(sizes=[50, 60])
    scope["last"] = 45
    with pytest.raises(ValueError, match="the formula of its method custom at n = 50 has changed"):
        run(sizes=50)


def squares(dist, sample):
    return sample.sum((dist.cdf(sample.x) - sample.p) ** 2)


@pytest.mark.parametrize("again", [copy.deepcopy, lambda fit: pickle.loads(pickle.dumps(fit))])
def test_a_fit_by_ones_own_estimator_can_be_copied_and_used(again):
    fit = jl.fit(jl.weibull, TIMES, squares)
    assert again(fit).bootstrap(10).stderr == fit.bootstrap(10).stderr


def test_the_usual_formula_needs_no_trace_to_be_known_as_unchanged():
    scope = notebook(
        "from jax.scipy.special import gammainc, ndtr\nfrom jax.numpy import exp, log\nfrom math import pi, sqrt\n"
        "G = lambda x, a: gammainc(a, x) * ndtr(log(x)) * exp(-sqrt(pi)) * jnp.tanh(x) * np.e\n"
        "F = lambda x, a: G(x, a) ** c * jl.weibull(a, 1).cdf(x)",
        c=2.0,
    )
    assert inputs_of(scope["F"]).surely_equal(inputs_of(scope["F"]))
