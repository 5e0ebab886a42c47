"""Fits with covariates, against likelihoods that are written out in SciPy and against exact results."""

import pickle

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxlife as jl

AFT, PH = jl.Regression(jl.weibull, aft="x + rig"), jl.Regression(jl.weibull, ph="x + rig")
CHI2 = stats.chi2(1).ppf(0.95)


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"x": rng.normal(3, 1, 60), "rig": np.tile(["a", "b"], 30)})
    life = 20 * np.exp(-0.7 * units.x + 0.5 * (units.rig == "b")) * rng.weibull(2, 60)
    return units.assign(time=np.minimum(life, 5), event=1 * (life < 5))


def by_scipy(frame, shape, log_scale, x, rig):
    scale, law = np.exp(log_scale + x * frame.x.to_numpy() + rig * (frame.index % 2)), stats.weibull_min
    return np.where(frame.event, *(each(frame.time, shape, scale=scale) for each in (law.logpdf, law.logsf)))


def greatest(function, start):
    found = optimize.minimize(
        lambda u: -function(*u), start, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-10}
    )
    return -found.fun


def test_ph_and_a_formula_for_scale_are_the_same_weibull_model(frame):
    aft, ph, scaled = (jl.fit(model, frame) for model in (AFT, PH, jl.Regression(jl.weibull, scale="x + rig")))
    shape, scale, x, rig = aft.params.values()
    assert aft.loglik == pytest.approx(by_scipy(frame, shape, np.log(scale), x, rig).sum(), abs=1e-9)
    assert aft.loglik == pytest.approx(greatest(lambda *u: by_scipy(frame, *u).sum(), [2, 3, -0.7, 0.5]), abs=1e-8)
    assert list(ph.params.values()) == pytest.approx([shape, scale, -shape * x, -shape * rig], rel=1e-8)
    assert ph.stderr["scale"] == pytest.approx(aft.stderr["scale"], rel=1e-5)
    np.testing.assert_allclose(scaled.cov, aft.cov, rtol=1e-5)
    for fit in (aft, ph, scaled):
        assert fit.at(x=2, rig="b").dist.params["scale"] == pytest.approx(scale * np.exp(2 * x + rig), rel=1e-8)
    assert aft.table()["ratio"][2:].tolist() == pytest.approx(np.exp([x, rig]))
    assert aft.table()["pvalue"][3] == pytest.approx(2 * stats.norm.sf(abs(rig) / aft.stderr["aft:rig[T.b]"]))


@pytest.mark.parametrize("model", [AFT, pytest.param(PH, marks=pytest.mark.slow)], ids=["aft", "ph"])
@pytest.mark.parametrize(("factor", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e4), (1e6, -1e10)])
def test_the_scale_and_origin_of_a_covariate_change_no_prediction(frame, model, factor, shift):
    plain, moved = jl.fit(model, frame), jl.fit(model, frame.assign(x=frame.x * factor + shift))
    for kind in ("wald", "profile"):
        one, other = (
            fit.at(x=x, rig="b").estimate(lambda d: d.quantile(0.1), kind=kind)
            for fit, x in ((plain, 1), (moved, factor + shift))
        )
        assert [other.value, other.stderr, other.low, other.high] == pytest.approx(
            [one.value, one.stderr, one.low, one.high], rel=1e-5
        )
    name = next(name for name in plain.params if name.endswith(":x"))
    assert np.multiply(moved.confint(kind="profile")[name], factor) == pytest.approx(
        plain.confint(kind="profile")[name], rel=1e-5
    )
    assert ("float64 cannot hold scale" in moved.message) == (shift != 0)


@pytest.mark.slow
def test_profiles_are_where_the_likelihood_has_dropped(frame):
    fit = jl.fit(AFT, frame)
    bounds, total = fit.confint(kind="profile"), lambda *u: by_scipy(frame, *u).sum()
    b10 = fit.at(x=1, rig="a").estimate(lambda d: d.quantile(0.1), kind="profile")
    factor = fit.acceleration_factor({"x": 4, "rig": "a"}, {"x": 1, "rig": "b"}, kind="profile")
    for end in (0, 1):
        scale, x, life, ratio = (
            np.log(bounds["scale"][end]),
            bounds["aft:x"][end],
            (b10.low, b10.high)[end],
            (factor.low, factor.high)[end],
        )
        held = [
            (lambda k, x, rig, c=scale: total(k, c, x, rig), [2, -0.7, 0.5]),
            (lambda k, s, rig, c=x: total(k, s, c, rig), [2, 3, 0.5]),
            (lambda k, x, rig, c=life: total(k, np.log(c) - np.log(-np.log(0.9)) / k - x, x, rig), [2, -0.7, 0.5]),
            (lambda k, s, x, c=ratio: total(k, s, x, np.log(c) + 3 * x), [2, 3, -0.7]),
        ]
        assert [2 * (fit.loglik - greatest(*each)) for each in held] == pytest.approx([CHI2] * 4, abs=1e-4)
    assert jl.fit(PH, frame).confint(kind="profile")["scale"] == pytest.approx(bounds["scale"], rel=1e-5)
    curve = fit.profile("aft:x", list(bounds["aft:x"]))
    assert (2 * (fit.loglik - curve["loglik"])).tolist() == pytest.approx([CHI2] * 2, abs=1e-4)


def test_the_sandwich_is_that_of_the_rows_scores(frame):
    fit, robust = jl.fit(AFT, frame), jl.fit(AFT, frame, information="robust")
    values, rows = np.array(list(fit.params.values())), lambda k, s, *slopes: by_scipy(frame, k, np.log(s), *slopes)
    scores = np.array([(rows(*values + step) - rows(*values - step)) / 2e-6 for step in 1e-6 * np.eye(4)])
    np.testing.assert_allclose(robust.cov, fit.cov @ scores @ scores.T @ fit.cov, rtol=1e-5)
    counted, repeated = frame.assign(count=np.arange(60) % 3), frame.loc[frame.index.repeat(np.arange(60) % 3)]
    np.testing.assert_allclose(
        *(jl.fit(AFT, each, information="robust").cov for each in (counted, repeated)), rtol=1e-5
    )
    times = frame.time.to_numpy()
    assert jl.fit(jl.exponential, times, information="robust").stderr["scale"] == pytest.approx(times.std() / 60**0.5)


@pytest.mark.slow
def test_every_kind_of_row_at_once():
    rng = np.random.default_rng(1)
    x, kind, count = rng.normal(size=60), np.arange(60) % 4, rng.integers(1, 4, 60)
    life = np.exp(0.5 * x + 0.6 * rng.normal(size=60))
    lower, upper = (
        np.choose(kind, [life, 0.8 * life, 0 * life, 0.7 * life]),
        np.choose(kind, [life, np.inf, 1.3 * life, 1.4 * life]),
    )
    entry, cap = np.where(np.arange(60) % 3 == 0, 0.3 * life, 0), np.where(np.arange(60) % 5 == 0, 3 * life, np.inf)

    def total(mu, sigma, aft, ph):
        base, power = (sigma, 0, np.exp(mu + aft * x)), np.exp(ph * x * x)
        sf = lambda t: stats.lognorm.sf(t, *base) ** power
        density = power * stats.lognorm.pdf(life, *base) * stats.lognorm.sf(life, *base) ** (power - 1)
        seen = np.where(kind == 0, density, sf(np.maximum(lower, entry)) - sf(np.minimum(upper, cap)))
        return count @ np.log(seen / (sf(entry) - sf(cap)))

    data = jl.Lifetimes.from_intervals(lower, upper, count, entry, right_truncation=cap, covariates=x)
    model = jl.Regression(jl.lognormal, aft="x0", ph="I(x0 ** 2)")
    fit = jl.fit(model, data)
    assert fit.loglik == pytest.approx(total(*fit.params.values()), abs=1e-9)
    assert fit.loglik == pytest.approx(greatest(total, [0, 0.6, 0.5, 0]), abs=1e-7)
    assert "depends on where the terms of ph are 0" in " ".join(repr(fit).split())
    assert jl.loglik(fit.dist, data) == pytest.approx(fit.loglik, abs=1e-9)
    point = {"mu": 0.1, "sigma": 0.7, "aft:x0": 0.4, "ph:I(x0 ** 2)": 0.2}
    slopes = jax.jit(jax.grad(lambda params, data: jl.loglik(model(params), data)))(point, data)
    wanted = optimize.approx_fprime(list(point.values()), lambda u: total(*u), 1e-7)
    assert [slopes[name] for name in point] == pytest.approx(wanted, rel=1e-4)


@pytest.mark.slow
def test_many_columns_give_the_least_squares_fit():
    rng = np.random.default_rng(2)
    z = rng.normal(size=(10_000, 12)) * 10.0 ** np.arange(-6, 6) + 10.0 ** np.arange(-5, 7)
    design = np.column_stack([np.ones(len(z)), z / z.std(axis=0)])
    logs = design @ rng.normal(size=13) / 10 + rng.normal(size=len(z))
    fit = jl.fit(jl.Regression(jl.lognormal, aft="."), jl.Lifetimes(jnp.exp(logs), covariates=jnp.asarray(z)))
    slopes, (squares,), *_ = np.linalg.lstsq(design, logs)
    errors = np.sqrt(squares / len(z) * np.diag(np.linalg.inv(design.T @ design)))
    for found, wanted in ((fit.params, slopes), (fit.stderr, errors)):
        np.testing.assert_allclose([found["mu"], *(list(found.values())[2:] * z.std(axis=0))], wanted, rtol=1e-7)
    np.testing.assert_allclose(fit.at(z[:3]).dist.quantile(0.5), np.exp(design[:3] @ slopes), rtol=1e-8)


@pytest.mark.slow
def test_held_and_penalised_coefficients_are_on_the_users_scale(frame):
    total = lambda *u: by_scipy(frame, *u).sum()
    held = jl.fit(AFT, frame, fixed={"aft:x": -0.5})
    assert held.loglik == pytest.approx(greatest(lambda k, s, rig: total(k, s, -0.5, rig), [2, 3, 0.5]), abs=1e-8)
    assert (held.params["aft:x"], held.stderr["aft:x"]) == (-0.5, 0)
    anchored = jl.fit(AFT, frame, fixed={"scale": 10.0})
    assert anchored.loglik == pytest.approx(
        greatest(lambda k, *slopes: total(k, np.log(10), *slopes), [2, -0.5, 0.5]), abs=1e-8
    )
    shrunk = jl.fit(AFT, frame, jl.Penalized({"aft:x": 0.05}))
    best = greatest(lambda *u: total(*u) - (u[2] / 0.05) ** 2 / 2, [2, 3, -0.3, 0.5])
    assert shrunk.loglik - (shrunk.params["aft:x"] / 0.05) ** 2 / 2 == pytest.approx(best, abs=1e-8)
    assert jl.fit(AFT, frame, starts=shrunk.params).params == pytest.approx(jl.fit(AFT, frame).params)


@pytest.mark.parametrize("model", [AFT, PH], ids=["aft", "ph"])
@pytest.mark.parametrize(
    ("level", "rows", "way"), [("b", slice(1, None, 2), 1), ("a", slice(0, None, 2), -1), ("b", [1], 1)]
)
def test_a_level_with_no_failures_is_boundary(frame, model, level, rows, way):
    empty = frame.index.isin(frame.index[rows])
    frame = frame.assign(rig=np.where(empty, level, "ab"[level == "a"]), event=frame.event * ~empty)
    with pytest.warns(jl.FitWarning, match=f"No unit with rig = '{level}' has failed") as caught:
        assert jl.fit(model, frame).status == "boundary"
    message = str(caught[0].message).partition("The search ran")[2]
    assert f":rig[T.b] -> {'inf' if (way > 0) == (model is AFT) else '-inf'}" in message
    assert ":x" not in message and ("scale" in message) == (level == "a")
    assert jl.fit_batch(model, [frame]).status.tolist() == ["boundary"]


@pytest.mark.slow
def test_likelihood_ratios_and_compare(frame):
    small, large, plain = (
        jl.fit(jl.Regression(jl.weibull, aft="x"), frame),
        jl.fit(AFT, frame),
        jl.fit(jl.weibull, frame[["time", "event"]]),
    )
    for other, df in ((small, 1), (plain, 2)):
        statistic = 2 * (large.loglik - other.loglik)
        assert jl.likelihood_ratio_test(other, large) == pytest.approx((statistic, df, stats.chi2(df).sf(statistic)))
    assert jl.likelihood_ratio_test(small, jl.fit(PH, frame)) == pytest.approx(jl.likelihood_ratio_test(small, large))
    with pytest.raises(ValueError, match="not an interior special case"):
        jl.likelihood_ratio_test(small, jl.fit(jl.Regression(jl.weibull, aft="log(x) + rig"), frame))
    table = jl.compare(frame, [jl.weibull, small.family, AFT])
    assert table["family"].tolist() == ["weibull[aft: x + rig]", "weibull[aft: x]", "weibull"]
    assert table["aic"].tolist() == pytest.approx([large.aic, small.aic, plain.aic])


def test_residuals_are_the_rows_cumulative_hazards(frame):
    fit = jl.fit(AFT, frame.assign(entry=frame.time / 3))
    shape, scale, x, rig = fit.params.values()
    wanted = (frame.time / (scale * np.exp(x * frame.x + rig * (frame.rig == "b")))) ** shape * (1 - 3.0**-shape)
    np.testing.assert_allclose(fit.residuals(), wanted, rtol=1e-9)
    assert fit.residuals().sum() == pytest.approx(frame.event.sum())  # the score equation of the scale


@pytest.mark.slow
def test_plots_draw_the_fit_and_keep_names_as_text(frame):
    frame = frame.assign(rig=frame.rig.map({"a": "$a_1$ & <b>", "b": "=1+1"}), x=frame.x.round())
    fit = jl.fit(AFT, frame)
    ax = fit.plot("life", by="x", at={"x": 0, "rig": "=1+1"}, p=0.5)
    x, median = ax.lines[0].get_data()
    np.testing.assert_allclose(median, fit.at(x=x, rig="=1+1").dist.quantile(0.5))
    ax = jl.fit(jl.Regression(jl.weibull, aft="rig"), frame).plot("weibull")
    assert [text.get_text() for text in ax.get_legend().texts] == [r"rig = \$a_1\$ & <b>", "rig = =1+1"]
    assert np.ptp(np.diff(ax.lines[0].get_ydata()[:100]) / np.diff(np.log(ax.lines[0].get_xdata()[:100]))) < 1e-6
    for ax in (fit.plot("residuals"), fit.plot("survival", by="rig"), fit.at(x=1, rig="=1+1").plot("hazard")):
        ax.figure.canvas.draw()
        assert np.isfinite(ax.lines[0].get_ydata()).all()
    plt.close("all")
    renamed = jl.fit(jl.Regression(jl.weibull, aft="`<i>5% x`"), frame.rename(columns={"x": "<i>5% x"}))
    assert "<i>" not in renamed._repr_html_() and r"5\% x" in renamed.table().to_latex()


def test_a_fit_survives_pickling(frame):
    fit = jl.fit(jl.Regression(jl.weibull, ph="center(x) + rig"), frame)
    again = pickle.loads(pickle.dumps(fit))
    assert again.at(frame).dist.sf(2.0).tolist() == fit.at(frame).dist.sf(2.0).tolist()
    assert pickle.loads(pickle.dumps(fit.dist)).params == fit.params


def test_new_data_and_new_names_compile_nothing(frame, compilations):
    jl.fit(AFT, frame)
    compilations.clear()
    jl.fit(jl.Regression(jl.weibull, aft="log(load) + rig"), frame.assign(load=frame.x + 5)[5:])
    assert compilations == []


@pytest.mark.parametrize(
    ("formulas", "change", "message"),
    [
        ({"aft": "x"}, lambda f: f.assign(x=f.x.mask(f.index == 7)), "index 7: the covariate 'x' is missing"),
        (
            {"aft": "rig"},
            lambda f: f.assign(rig=f.rig.mask(f.index == 7, " ")),
            "index 7: the covariate 'rig' is missing",
        ),
        (
            {"aft": "x"},
            lambda f: f.assign(x=f.x.astype(object).mask(f.index == 7, "3,1")),
            "'x' is '3,1', among numbers",
        ),
        ({"aft": "X"}, None, "no covariate 'X'. Did you mean x?"),
        ({"aft": "log(x)"}, lambda f: f.assign(x=f.x.mask(f.index == 7, 0)), r"index 7: the term aft:log\(x\) is -inf"),
        ({"aft": "x + rig + y"}, lambda f: f.assign(y=1.8 * f.x + 32), "aft:y is collinear with aft:x:"),
        ({"aft": "x + y"}, lambda f: f.assign(y=f.x, x=f.x + 1e7), "aft:y is collinear with aft:x:"),
        ({"aft": "x", "ph": "x"}, None, "ph:x is collinear with aft:x:"),
        ({"aft": "x + y"}, lambda f: f.assign(y=0.1), "aft:y is the same for every unit"),
        ({"aft": "rig"}, lambda f: f.assign(rig="a"), "'rig' is 'a' in every row"),
        ({"aft": "x - 1"}, None, "leaves out the intercept"),
        ({"aft": "time ~ x"}, None, "right side alone"),
        ({"aft": "1/x"}, None, "not arithmetic"),
        ({"aft": "x + x^2"}, None, "not arithmetic"),
        ({"aft": "x +"}, None, "is no formula"),
        ({"aft": "lg(x)"}, None, "name 'lg' is not defined"),
        ({"aft": np.ones((60, 2))}, None, "takes a formula"),
        ({"sigma": "x"}, None, "Unknown weibull parameter 'sigma'"),
    ],
)
def test_bad_input_is_named(frame, formulas, change, message):
    with pytest.raises(ValueError, match=message):
        jl.fit(jl.Regression(jl.weibull, **formulas), (change or (lambda f: f))(frame))


def test_bad_requests_are_named(frame):
    fit = jl.fit(AFT, frame)
    for call, message in [
        (lambda: fit.at(x=1, rig="c"), "'rig' has the unknown level 'c'. Its levels: 'a', 'b'"),
        (lambda: jl.fit(jl.Regression(jl.weibull, aft="I(x - x.mean()) + rig"), frame).at(x=1, rig="a"), "other rows"),
        (lambda: fit.at(x=1), "needs a value for 'rig'"),
        (lambda: fit.at(x=1, rig="a", volts=3), "no covariate 'volts'"),
        (lambda: fit.at(x="hot", rig="a"), "'x' must be a number"),
        (lambda: fit.at(x=[1, np.nan], rig="a"), "Position 1: the covariate 'x' is missing"),
        (lambda: fit.estimate(lambda d: d.mean()), r"use fit.at"),
        (lambda: jl.fit(AFT, frame, "lse"), "needs identically distributed data"),
        (lambda: jl.fit(AFT, frame, "mle_corrected"), "needs identically distributed data"),
        (lambda: jl.fit(AFT, frame.time), "needs covariates"),
        (lambda: jl.simulate(fit.dist, design=jl.RankedSet(3)), "needs identically distributed units"),
        (lambda: jl.Lifetimes([1, 2], covariates=[1, 2, 3]), "3 rows, but there are 2 times"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
