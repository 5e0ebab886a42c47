"""Fractional counts, and times that were rounded down."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl

TIMES = stats.weibull_min(1.5, scale=10).rvs(40, random_state=0)
WEIGHTS = np.random.default_rng(0).uniform(0.1, 3, 40)
EVENTS = np.arange(40) % 4 > 0


def test_fractional_counts_in_a_file():
    fit = jl.fit(jl.weibull, jl.read(io.StringIO("time,event,count\n12,1,1.5\n25,1,0.75\n40,0,2.25")))
    assert [*fit.params.values(), fit.loglik] == pytest.approx([1.301917, 49.5025, -11.232384], rel=1e-6)
    assert (fit.n, fit.bic) == pytest.approx((4.5, 2 * 11.232384 + 2 * np.log(4.5)))
    assert "4.5 units: 2.25 failed" in fit.summary()
    assert "counts are weights" in fit.summary()


@pytest.mark.parametrize(("family", "law"), [(jl.weibull, stats.weibull_min), (jl.loglogistic, stats.fisk)])
def test_weighted_fits_agree_with_scipy(family, law):
    def negative(u):
        at = law(np.exp(u[0]), scale=np.exp(u[1]))
        return -WEIGHTS @ (np.where(EVENTS, at.logpdf(TIMES), at.logsf(TIMES)) - at.logsf(TIMES / 10))

    best = optimize.minimize(negative, [0, 2], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    fit = jl.fit(family, jl.Lifetimes(TIMES, EVENTS, WEIGHTS, TIMES / 10))
    assert [*fit.params.values(), fit.loglik] == pytest.approx([*np.exp(best.x), -best.fun], rel=1e-6)


@pytest.mark.parametrize("family", [jl.weibull, jl.exponentiated_weibull])
@pytest.mark.parametrize("total", [0.002, 1, 1e9 + 0.5])
def test_scaling_the_weights_changes_only_the_errors(family, total):
    factor = total / WEIGHTS.sum()
    base, scaled = (jl.fit(family, jl.Lifetimes(TIMES, EVENTS, WEIGHTS * each)) for each in (1, factor))
    assert scaled.params == pytest.approx(base.params, rel=1e-6)
    assert scaled.stderr == pytest.approx({name: error / factor**0.5 for name, error in base.stderr.items()}, rel=1e-4)


def test_weights_that_add_up_to_almost_nothing_are_refused():
    with pytest.raises(jl.DataError, match=r"add up to.*Multiply"):
        jl.fit(jl.weibull, jl.Lifetimes(TIMES, count=WEIGHTS * 1e-9))


@pytest.mark.parametrize("method", ["mle", "mle_corrected", "mle_penalized"])
def test_two_halves_are_one_unit(method):
    whole, halves = (jl.fit(jl.weibull, data, method) for data in (TIMES, jl.Lifetimes([*TIMES] * 2, count=0.5)))
    assert [*halves.params.values(), *halves.stderr.values(), halves.aicc] == pytest.approx(
        [*whole.params.values(), *whole.stderr.values(), whole.aicc], rel=1e-6
    )


@pytest.mark.parametrize("method", sorted(set(jl.METHODS) - {"mle", "mle_corrected", "mle_penalized"}))
def test_other_methods_say_why_not(method):
    with pytest.raises(jl.DataError, match="cannot use fractional counts"):
        jl.fit(jl.exponentiated_exponential, jl.Lifetimes(TIMES, count=WEIGHTS), method, {"scale": 1})


def test_what_follows_a_weighted_fit():
    data = jl.Lifetimes(TIMES, EVENTS, WEIGHTS)
    fit = jl.fit(jl.weibull, data)
    # The deviation of 400 refits is known to 4%, and the Wald errors are themselves first order.
    assert fit.bootstrap(400).stderr == pytest.approx(fit.stderr, rel=0.2)
    assert jl.fit_batch(jl.weibull, [data]).table()["n"][0] == pytest.approx(WEIGHTS.sum())
    assert jl.compare(data, jl.weibull)["aic"][0] == fit.aic
    steps = fit.plot().lines[0].get_ydata()
    assert steps[1] == pytest.approx(1 - (WEIGHTS * EVENTS)[TIMES.argmin()] / WEIGHTS.sum())
    assert steps.min() >= 0
    plt.close("all")
    with pytest.raises(jl.DataError, match="whole counts"):
        fit.goodness_of_fit()


@pytest.mark.parametrize(
    "make",
    [
        jl.Lifetimes,
        lambda times: jl.fit(jl.weibull, np.array(times)),
        lambda times: jl.read(io.StringIO("days\n" + "\n".join(map(str, times)))),
    ],
)
def test_zeros_bring_advice_for_every_rounded_time(make):
    times = [0, 0, 1, 1, 1, 2, 3, 3, 5, 8]
    with pytest.raises(jl.DataError, match=r"rounded down.*interval \(t, t \+ 1\]"):
        make(times)
    fit = jl.fit(jl.weibull, jl.Lifetimes.from_intervals(times, np.add(times, 1)))
    assert fit.params == pytest.approx({"shape": 1.224195, "scale": 3.086468}, rel=1e-6)
