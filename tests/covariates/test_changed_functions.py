"""A function in a formula may change between calls, as in a notebook. No result may hide that."""

import pickle

import numpy as np
import pandas as pd
import pytest

import jaxlife as jl

POWER, CAP = 1.0, 100.0


def dose(x):
    return np.minimum(x, CAP) ** POWER


def frame_of(rows):
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 3, rows)
    return pd.DataFrame({"x": x, "time": np.exp(x) * rng.weibull(2, rows)})


MODEL = jl.Regression(jl.weibull, aft="dose(x)", functions={"dose": dose})
PARAMS = {"shape": 2.0, "scale": 1.0, "aft:dose(x)": 1.0}


def test_a_new_fit_takes_the_new_version_and_an_old_one_refuses_it(monkeypatch):
    frame = frame_of(48)
    old = jl.fit(MODEL, frame)
    unused, before = pickle.loads(pickle.dumps(old)), old.at(x=2).dist.mean()
    with monkeypatch.context() as patch:
        patch.setitem(globals(), "POWER", 2.0)
        assert jl.fit(MODEL, frame).loglik == pytest.approx(jl.fit(jl.Regression(jl.weibull, "I(x**2)"), frame).loglik)
        for call in [
            lambda: old.at(x=2),
            lambda: unused.at(x=2),
            lambda: old.dist.at(x=2),
            lambda: old.acceleration_factor({"x": 3}, {"x": 1}),
            lambda: jl.loglik(old.dist, frame),
            lambda: jl.simulate(old.dist, covariates=frame[["x"]]),
        ]:
            with pytest.raises(jl.DataError, match=r"aft:dose\(x\) no longer gives what it gave"):
                call()
    assert old.at(x=2).dist.mean() == before


@pytest.mark.parametrize("rows", [48, 5000])
def test_a_model_with_units_does_not_simulate_the_old_version(monkeypatch, rows):
    truth = MODEL(PARAMS, covariates=frame_of(rows)[["x"]])
    monkeypatch.setitem(globals(), "CAP", 2.999 if rows > 48 else 2.5)
    with pytest.raises(jl.DataError, match="has changed since"):
        jl.simulate(truth)
    assert MODEL(PARAMS).at(x=5).params["scale"] == pytest.approx(np.exp(CAP))


def test_a_constant_that_is_changed_in_place_is_noticed():
    groups = {"a": "A", "b": "A", "c": "B"}
    model = jl.Regression(jl.weibull, aft="g.map(groups)", functions={"groups": groups})
    truth = model({"shape": 2.0, "scale": 1.0, "aft:g.map(groups)[T.B]": 1.0}, {"g": ["a", "b", "c"]})
    assert truth.at(g="b").params["scale"] == pytest.approx(1)
    for group in ("B", "a new one"):
        groups["b"] = group
        with pytest.raises(jl.DataError, match="has changed since"):
            truth.at(g="b")


def test_a_change_beyond_the_data_is_warned_of(monkeypatch):
    fit = jl.fit(MODEL, frame_of(48))
    monkeypatch.setitem(globals(), "CAP", 5.0)
    with pytest.warns(jl.ChangedFunctionWarning, match="dose reads CAP, which has changed"):
        fit.at(x=8)


@pytest.mark.filterwarnings("error")
def test_what_the_formula_does_not_depend_on_may_change(monkeypatch):
    calls = []

    def counted(x):
        calls.append(len(x))
        return x

    model = jl.Regression(jl.weibull, aft="counted(x)", functions={"counted": counted, "dose": dose})
    truth = model({"shape": 2.0, "scale": 1.0, "aft:counted(x)": 1.0}, {"x": [1, 2]})
    monkeypatch.setitem(globals(), "CAP", 5.0)
    assert [truth.at(x=x).params["scale"] for x in (1, 8)] == pytest.approx(np.exp([1, 8]))
