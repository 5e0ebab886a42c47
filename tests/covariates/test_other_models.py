"""Models that fit, but are not the one that was meant: ph on a cured share, and a step in stress under aft."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.covariates.continuation import ignored_stress
from jaxlife.covariates.cured_hazard import cure_under_ph, model_for_the_uncured

LAWS = {
    "weibull": lambda shape, log_scale: stats.weibull_min(np.exp(shape), scale=np.exp(log_scale)),
    "lognormal": lambda sigma, mu: stats.lognorm(np.exp(sigma), scale=np.exp(mu)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_ph_on_a_cured_family_offers_the_model_that_was_meant(name):
    rng, arm = np.random.default_rng(0), np.repeat([0, 1], 200)
    life = np.where(rng.random(400) < 0.4, np.inf, LAWS[name](0, 2).isf(rng.random(400) ** (1 / 3**arm)))
    frame = pd.DataFrame({"time": np.minimum(life, 100), "event": 1 * (life < 100), "arm": arm})
    with pytest.warns(jl.FitWarning, match="ph acts on the cured too"):
        message = jl.fit(jl.Regression(jl.cured(getattr(jl, name)), cure="arm", ph="arm"), frame).message
    assert "Merge levels" not in message
    fixed = re.search(r"fixed=(\{.*?\})", message)
    fit = jl.fit(eval(re.search(r"use (jl.Regression.*?\))\. ", message)[1]), frame, fixed=fixed and eval(fixed[1]))

    def loss(u):
        law, ratio, cure = LAWS[name](*u[:2]), np.exp(u[2] * arm), stats.logistic.cdf(u[3] + u[4] * arm)
        sf = law.sf(frame.time) ** ratio
        density = ratio * sf * np.exp(law.logpdf(frame.time) - law.logsf(frame.time))
        return -np.log(np.where(frame.event, (1 - cure) * density, cure + (1 - cure) * sf)).sum()

    best = optimize.minimize(loss, [0, 2, 1, -0.4, 0])
    assert fit.converged and fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    control, treated = (fit.at(arm=each).dist.base.hazard(np.array([2.0, 9.0])) for each in (0, 1))
    np.testing.assert_allclose(treated / control, np.exp(best.x[2]), rtol=1e-4)


@pytest.mark.parametrize(
    ("family", "formulas", "offer"),
    [
        (jl.cured(jl.weibull), {"cure": "x"}, "jl.Regression(jl.cured(jl.weibull), cure='x', scale='x')"),
        (jl.cured(jl.weibull, mixture=False), {}, "jl.Regression(jl.cured(jl.weibull), scale='x')"),
        (jl.cured(jl.weibull), {"shape": "x"}, "exponentiated_generalized(jl.weibull)), shape='x', a='x')"),
        (jl.cured(jl.lognormal), {"aft": "y"}, "exponentiated_generalized(jl.lognormal)), aft='y', a='x')"),
        (jl.shifted(jl.cured(jl.weibull)), {"cure": "x"}, "the formulas cure='x', scale='x'"),
    ],
)
def test_the_offer_suits_the_family(family, formulas, offer):
    model = jl.Regression(family, ph="x", **formulas).internal.encode({"x": [0, 1], "y": [1, 3]}).model
    assert offer in model_for_the_uncured(model, cure_under_ph(model))


@pytest.mark.parametrize("base", [jl.weibull, jl.exponential, jl.rayleigh, jl.gompertz, jl.lomax])
def test_the_offer_runs_and_has_the_hazard_ratio_that_it_says(base):
    functions, rows = {"f": np.sqrt}, {"x": [0, 1]}
    model = jl.Regression(jl.cured(base), ph="f(x)", functions=functions).internal.encode(rows).model
    advice = model_for_the_uncured(model, cure_under_ph(model))
    offered = eval(re.search(r"use (jl.Regression.*?\))\. ", advice)[1], {"jl": jl, **functions})
    ratio, name = re.search(r"ratio is (exp\(.*?\)), where b is a coefficient of (\w+)", advice).groups()
    assert offered.parameter_names(rows)[-1] == f"{name}:f(x)"
    params = dict.fromkeys(base.parameters, 1.5)
    control, treated = (base(**params | {name: 1.5 * np.exp(b)}).hazard(2.0) for b in (0, 0.3))
    assert treated / control == pytest.approx(eval(ratio, {"exp": np.exp, "b": 0.3, **params}))


def split(life, step, stress=(10, 20), entry=0.0):
    """A row for each unit's time at each stress, unit by unit."""
    first = pd.DataFrame({"entry": entry, "time": np.minimum(life, step), "event": life <= step, "volts": stress[0]})
    second = pd.DataFrame({"entry": step, "time": life, "event": True, "volts": stress[1]})[life > step]
    return pd.concat([first, second]).sort_index(kind="stable").reset_index(drop=True)


def warning_for(frame, family=jl.weibull, **formulas):
    data = jl.Lifetimes(frame.time, frame.event, frame.get("count"), frame.entry, covariates=frame)
    encoded = jl.Regression(family, **(formulas or {"aft": "log(volts)"})).internal.encode(data.columns)
    return ignored_stress(encoded.chart(np.zeros(len(encoded.model.space), bool)), data)


LIVES = np.array([260.0, 350, 430, 470, 505, 530, 560, 585, 610, 650])


def test_a_step_in_stress_is_warned_of_under_aft():
    model, frame = jl.Regression(jl.weibull, aft="log(volts)"), split(LIVES, 400.0)
    with pytest.warns(jl.FitWarning, match="as at 400, .* earlier stress is ignored"):
        assert "earlier stress is ignored" in jl.fit(model, frame).message


@pytest.mark.slow
def test_a_batch_and_a_comparison_say_so_too():
    model, frame = jl.Regression(jl.weibull, aft="log(volts)"), split(LIVES, 400.0)
    with pytest.warns(jl.FitWarning, match="earlier stress is ignored") as caught:
        jl.fit_batch(model, [frame, frame[1:]])
    assert len(caught) == 1 and "earlier stress is ignored" in jl.compare(frame, [model])["note"][0]
    with warnings.catch_warnings(action="error"):
        assert jl.fit(jl.Regression(jl.weibull, ph="log(volts)"), frame).converged


def test_steps_are_found_however_the_rows_are_laid_out():
    rng, frame = np.random.default_rng(0), split(LIVES, 400.0)
    life = 100 + 500 * rng.weibull(2, 40)
    arms = [split(LIVES, 400.0), split(LIVES + 1, 400.0, (20, 10))]
    for each in [
        frame,
        frame[::-1],
        frame.groupby(list(frame), as_index=False).size().rename(columns={"size": "count"}),
        frame.drop(index=[3, 5]),  # two are withdrawn at the step
        frame.assign(entry=frame.entry * 0.1 * 3, time=frame.time * 0.3),
        split(LIVES, np.where(LIVES == 470, 400.0, 999)).sample(frac=1, random_state=0),
        split(life, rng.uniform(200, 500, 40)).sample(frac=1, random_state=0),
        split(life, 400.0, entry=rng.uniform(0, 90, 40)),
        pd.concat(arms),
    ]:
        assert "earlier stress is ignored" in warning_for(each)
    assert "Under scale=" in warning_for(frame, scale="volts")


def test_rows_that_may_be_split_raise_no_alarm():
    frame = split(LIVES, 400.0)
    unchanged = pd.concat([split(LIVES, 400.0, (10, 10)), split(LIVES, 400.0, (20, 20))])
    assert not warning_for(frame, ph="volts") and not warning_for(frame, jl.exponential)
    assert not warning_for(unchanged) and not warning_for(unchanged.sample(frac=1, random_state=0))


@pytest.mark.parametrize("grid", [1e-9, 0.01, 1 / 12, 0.5, 1, 3])
def test_ordinary_left_truncation_raises_no_alarm(grid):
    rng = np.random.default_rng(0)
    for n, late in [(30, 0.5), (30, 1), (100, 0.1), (100, 0.5), (1000, 0.02), (1000, 0.5), (1000, 1)]:
        entry = rng.uniform(0, 10, n) * (rng.random(n) < late)
        life = entry + 10 * rng.weibull(1.5, n)
        for end in (entry + rng.uniform(0, 15, n), entry + 6):
            ages = {"entry": np.floor(entry / grid) * grid, "time": np.ceil(np.minimum(life, end) / grid) * grid}
            assert not warning_for(pd.DataFrame(ages | {"event": life < end, "volts": rng.uniform(1, 9, n)}))
