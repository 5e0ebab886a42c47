"""Names and levels are only ever values: whatever they are, the model is the one that plain ones give."""

import builtins
import pickle
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from jaxlife.__main__ import main

# Each of these would leave a mark on `builtins` if it ran.
RUNS = "setattr(__import__('builtins'), 'a_name_ran', 1)"
CODE = [f"a` + I(a * a + len(str({RUNS}))) + `a", f"I({RUNS})", f"{{{RUNS}}}", f"') + I({RUNS}) + Q('", RUNS]
AWKWARD = [
    *CODE,
    *["`", "``", "a`", "`a", "a\\", "\\`", "'", '"', "it's", '"a', "(", ")", "a)", "[", "{", "}", "{0}", "{name}", "%"],
    *["class", "lambda", "None", "True", "in", "self", "setting", "TRUE", "__other__", "__class__", "Intercept"],
    *["log", "center", "C", "I", "Q", "np", "contr", "Treatment", "Sum", "Diff", "Poly", "bs", "abs", "offset", "f"],
    *["Thickness (µm)", "µ", "μ", "ﬁ", "fi", "温度", "आयु", "é", "e\u0301", "🙂", "a\nb", "a\tb"],
    *["0", "1", "2", "1.0", "1e3", "-1", "a", "ab", "a b", "a  b", "a_b", "a.b", "a-b", "a:b", "a+b", "a*b", "a/b"],
    *["V+", "V-", "V_", "Temp max", "Temp max C", "a^2", "a ~ b", "a | b", "a, b", "#", "$a$", "$", "<b>", "=1+1", "."],
    *["f0", "f1", "name0", "_column_0_", "_column_1_", "_formulaic_a_b", "shape", "aft:a", "g[T.b]", "a]", "T.a"],
]
# x and y are numbers, and g and h are categories.
FORMULAS = [
    ".",
    "(.)**2",
    "{x} + {g} * {y}",
    ". - {y}",
    "log({x}) + center({x}):{h} + center({y})",
    "I({x} - {y}) + C({g}, Sum) + {g}:{h}",
    "bs({x}, df=4) + np.sqrt({y}) + factor({h}) + C({g}, Treatment({level!r}))",
    "f({y}) + I({g} == {level!r}) + {{{x} * {y}}}",
]


@pytest.fixture(autouse=True)
def nothing_runs():
    yield
    assert not vars(builtins).pop("a_name_ran", False)


def in_backticks(name):
    return "`" + name.replace("`", "``") + "`"


def plain_frame(rows=48):
    rng = np.random.default_rng(0)
    numbers = {"x": rng.uniform(1, 3, rows).round(3), "y": rng.uniform(1, 3, rows).round(3)}
    return pd.DataFrame(numbers | {"g": np.resize(["p", "q", "r"], rows), "h": np.resize(["u", "v"], rows)})


def with_times(frame):
    return frame.assign(time=(10 * np.random.default_rng(1).weibull(2, len(frame))).round(4))


def renamed(frame, rng, pool=AWKWARD):
    """The frame with other names and levels, which sort as the plain ones do; those names; and the second of g."""
    pool = [*pool, *("".join(rng.choice(pool, 2)) for _ in range(10))]
    names = dict(zip("xygh", map(str, rng.choice(sorted(set(pool)), 4, replace=False)), strict=True))
    words = sorted({each for each in pool if not re.fullmatch(r"[-\d.e]+", each)})
    g, h = (sorted(map(str, rng.choice(words, count, replace=False))) for count in (3, 2))
    levels = dict(zip("pqruv", [*g, *h], strict=True))
    return frame.assign(g=frame.g.map(levels), h=frame.h.map(levels)).rename(columns=names), names, g[1]


def model_of(formula, names, level):
    text = formula.format(**{key: in_backticks(name) for key, name in names.items()}, level=level)
    return jl.Regression(jl.weibull, aft=text, functions={"f": np.cbrt})


def plain_model(formula):
    return jl.Regression(
        jl.weibull, aft=formula.format(x="x", y="y", g="g", h="h", level="q"), functions={"f": np.cbrt}
    )


@pytest.mark.parametrize("formula", FORMULAS)
def test_any_names_give_the_columns_of_plain_ones(formula):
    plain, rng = plain_frame(), np.random.default_rng(FORMULAS.index(formula))
    wanted = plain_model(formula).internal.encode(plain).z
    for _ in range(12):
        frame, names, level = renamed(plain, rng)
        found = model_of(formula, names, level).internal.encode(frame)
        np.testing.assert_array_equal(found.z, wanted, err_msg=str(names))
        np.testing.assert_allclose(found.on(frame[5:7]).z, wanted[:, 5:7], atol=1e-14, err_msg=str(names))


def test_every_awkward_name_is_a_column_and_a_level():
    x = np.arange(1.0, 7)
    for name in AWKWARD:
        listed = jl.Regression(jl.weibull, aft=[name, "other"])
        assert listed.columns == jl.Regression(jl.weibull, **listed.formulas).columns == (name, "other")
        for model in (listed, jl.Regression(jl.weibull, aft=".")):
            assert model.parameter_names({name: x, "other": x**2})[2:] == (f"aft:{name}", "aft:other")
        found = jl.Regression(jl.weibull, aft=f"log({in_backticks(name)})").internal.encode({name: x})
        assert found.model.space.names[2:] == (f"aft:log({in_backticks(name)})",)
        np.testing.assert_array_equal(found.z[0], np.log(x))
    levels = ["!", *sorted(AWKWARD)]
    for term in ("g", "C(g)"):
        found = jl.Regression(jl.weibull, aft=term).internal.encode({"g": levels})
        assert found.model.space.names[2:] == tuple(f"aft:{term}[T.{level}]" for level in levels[1:])
        np.testing.assert_array_equal(found.z, np.eye(len(levels))[1:])


def test_levels_that_differ_after_a_null_character_stay_apart():
    levels = ["a", "a\0", "a\0b", "a\0c"]
    if pd.Series(levels, dtype=object).nunique() < 4:  # before pandas 3
        with pytest.raises(jl.DataError, match="differ only after a NUL"):
            jl.Regression(jl.weibull, aft="g").parameter_names({"g": levels})
        return
    for term in ("g", "C(g)", "same(g)"):
        model = jl.Regression(jl.weibull, aft=term, functions={"same": lambda g: g.astype(object)})
        found = model.internal.encode({"g": levels})
        np.testing.assert_array_equal(found.z, np.eye(4)[1:])
        np.testing.assert_array_equal(found.on({"g": levels[::-1]}).z, np.eye(4)[1:, ::-1])


def test_a_column_that_is_named_like_a_term_keeps_its_own_coefficient():
    a, b, c = np.random.default_rng(0).uniform(1, 2, (3, 6))
    found = jl.Regression(jl.weibull, aft=". + a:b + log(a)").internal.encode({"a": a, "b": b, "a:b": c, "log(a)": -c})
    assert found.model.space.names[2:] == ("aft:a", "aft:b", "aft:`a:b`", "aft:`log(a)`", "aft:log(a)", "aft:a:b")
    np.testing.assert_array_equal(found.z, [a, b, c, -c, np.log(a), a * b])
    with pytest.raises(jl.DataError, match="Several columns are named '1'"):
        jl.Regression(jl.weibull, aft=".").parameter_names({1: a, "1": b})


def test_the_numbered_columns_of_a_frame_each_get_a_coefficient():
    z = np.random.default_rng(0).normal(size=(9, 3))
    found = jl.Regression(jl.weibull, aft=".").internal.encode(pd.DataFrame(z))
    assert found.model.space.names[2:] == ("aft:0", "aft:1", "aft:2")
    np.testing.assert_array_equal(found.z, z.T)
    np.testing.assert_array_equal(found.on(pd.DataFrame(z[:2])).z, z[:2].T)


@pytest.mark.parametrize("name", ["Treatment", "Sum", "Diff", "Poly", "Helmert", "np", "contr", "C", "log", "scale"])
def test_a_bare_name_is_a_column_wherever_it_is_not_called(name):
    x, g = np.array([1.0, 2, 4]), ["a", "b", "c"]
    for formula, column, wanted in [
        (f"C({name})", g, [[0, 1, 0], [0, 0, 1]]),
        (f"C({name}, Sum)", g, [[1, 0, -1], [0, 1, -1]]),
        (f"C({name}, contr.treatment('b'))", g, [[1, 0, 0], [0, 0, 1]]),
        (f"log({name}) + np.maximum(2, {name}) + scale({name}, scale=False)", x, [np.log(x), [2, 2, 4], x - 7 / 3]),
    ]:
        np.testing.assert_allclose(jl.Regression(jl.weibull, aft=formula).internal.encode({name: column}).z, wanted)


def test_names_that_python_would_confuse_stay_apart():
    a, b = np.random.default_rng(0).uniform(1, 9, (2, 6))
    for formula, columns, wanted in [
        ("center(`V+`) + center(`V-`)", {"V+": a, "V-": b}, [a - a.mean(), b - b.mean()]),
        ("I(`Temp max C` - `Temp max`)", {"Temp max C": a, "Temp max": b}, [a - b]),
        ("log(µ) + log(μ)", {"µ": a, "μ": b}, np.log([a, b])),
        ("exp(`x`) + I(Q('x)') + Q('`'))", {"x": a, "x)": a, "`": b}, [np.exp(a), a + b]),
        ("C(`class`)", {"class": [1, 2, 1]}, [[0, 1, 0]]),
        ("np.column_stack([center(v) for v in (a, b)])", {"a": a, "b": b}, [a - a.mean(), b - b.mean()]),
    ]:
        found = jl.Regression(jl.weibull, aft=formula).internal.encode(columns)
        np.testing.assert_allclose(found.z, wanted, err_msg=formula)
        np.testing.assert_allclose(found.on(pd.DataFrame(columns)[1:2]).z, np.array(wanted)[:, 1:2])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_any_names_give_the_fit_of_plain_ones(seed):
    plain, rng = with_times(plain_frame()), np.random.default_rng(seed)
    for formula in (".", "log({x}) + center({y}) + C({g}, Treatment({level!r})) + {h}"):
        wanted = jl.fit(plain_model(formula), jl.Lifetimes(plain.time, covariates=plain.drop(columns="time")))
        for _ in range(3 if seed == 0 else 20):
            frame, names, level = renamed(plain, rng)
            data = jl.Lifetimes(frame.time, covariates=frame.drop(columns="time"))
            fit = jl.fit(model_of(formula, names, level), data if formula == "." else frame)
            assert list(fit.params.values()) == pytest.approx(list(wanted.params.values()), rel=1e-9), names
            at = pickle.loads(pickle.dumps(fit)).at(**{name: frame[name][4] for name in names.values()})
            assert float(at.dist.sf(5.0)) == pytest.approx(float(wanted.at(plain.iloc[4]).dist.sf(5.0))), names


def test_spaces_around_a_name_do_not_hide_its_column():
    plain = with_times(plain_frame())
    frame, wanted = plain.rename(columns={"x": " x", "y": "y "}), jl.fit(plain_model("{x} + {y} + {g} + {h}"), plain)
    for data in (frame, jl.Lifetimes(frame.time, covariates=dict(frame.items()))):
        fit = jl.fit(jl.Regression(jl.weibull, aft=[" x", "y ", "g", "h"]), data)
        assert list(fit.params.values()) == pytest.approx(list(wanted.params.values()))
        for at in (fit.at(frame[:1]), fit.at(**frame.drop(columns="time").iloc[0]), fit.at(plain[:1])):
            np.testing.assert_allclose(at.dist.mean(), wanted.at(plain.iloc[0]).dist.mean())


def test_a_name_in_a_file_does_not_run(tmp_path, capsys):
    plain = with_times(plain_frame()).assign(event=1)
    frame = plain.rename(columns={"x": "a", "y": CODE[0], "g": CODE[1], "h": CODE[3]})
    frame[CODE[3]] = plain.h.map({"u": CODE[1], "v": CODE[2]})
    frame.to_csv(tmp_path / "test.csv", index=False)
    assert main(["fit", str(tmp_path / "test.csv"), "--aft", "."]) == 0
    printed, wanted = capsys.readouterr().out, jl.fit(plain_model("."), plain)
    assert f"log-likelihood {wanted.loglik:.3f}" in printed and f"aft:{CODE[0]}" in printed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:constrained_layout")
def test_any_names_pass_through_batches_studies_and_plots(tmp_path):
    plain, rng, formula = with_times(plain_frame()), np.random.default_rng(3), "{x} + {y} + {g} + {h}"

    def results(model, frame, names):
        fit, units = jl.fit(model, frame), frame.drop(columns="time")
        setting = {name: frame[name][0] for name in names.values()}
        batch = jl.fit_batch(model, [frame, frame[:30]])
        study = jl.monte_carlo(
            fit.dist, replicates=8, targets={"mean": lambda d: d.mean()}, at=setting, covariates=units
        )
        study.save(tmp_path / "study.npz")
        opened = jl.load_study(tmp_path / "study.npz").table()
        assert opened["target"].tolist() == [*fit.params, "mean"]
        for ax in (
            fit.plot("life", by=names["x"]),
            fit.plot("life", by=names["g"]),
            fit.plot("weibull", by=names["h"]),
        ):
            ax.figure.canvas.draw()
        plt.close("all")
        return np.concatenate([*batch.params.values(), opened["bias"]])

    wanted = results(plain_model(formula), plain, {name: name for name in "xygh"})
    for pool in (CODE, *[[name for name in AWKWARD if name.isascii() and name.isprintable()]] * 5):
        frame, names, level = renamed(plain, rng, pool)
        np.testing.assert_allclose(results(model_of(formula, names, level), frame, names), wanted, rtol=1e-6)
