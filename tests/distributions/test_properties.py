import jax
import jax.numpy as jnp
import numpy as np
import properties as validation
import pytest
from scipy import integrate, special, stats

import jaxlife as jl

INF, NAN = np.inf, np.nan
TWO = jl.Family(
    "two", cdf=lambda x, w, a, b, c, d: 1 - w * jnp.exp(-((x / b) ** a)) - (1 - w) * jnp.exp(-((x / d) ** c))
)
STEP = jl.Family("step", cumhazard=lambda x, a, b, t: jnp.where(x < t, a * x, a * t + b * (x - t)))


def test_the_weibull_matches_scipy():
    for shape, scale in ((0.3, 1e-6), (1.0, 2.0), (3.6, 1e9)):
        dist, known = jl.weibull(shape, scale), stats.weibull_min(shape, scale=scale)
        found = [dist.mean(), dist.var(), dist.skewness(), dist.kurtosis() - 3, dist.median(), dist.entropy()]
        np.testing.assert_allclose(found, [*known.stats("mvsk"), known.median(), known.entropy()], rtol=1e-9)
        assert dist.mode() == pytest.approx(scale * max(0, 1 - 1 / shape) ** (1 / shape), rel=1e-12)
        octile = known.ppf(np.arange(8) / 8)
        assert dist.bowley_skewness() == pytest.approx((octile[6] + octile[2] - 2 * octile[4]) / np.ptp(octile[2:7]))
        assert dist.moors_kurtosis() == pytest.approx(octile @ [0, -1, 0, 1, 0, -1, 0, 1] / np.ptp(octile[2:7]))


def test_curves_and_deviations_of_the_exponential():
    dist, p = jl.weibull(1.0, 2.0), np.array([1e-3, 0.3, 0.999999])
    curve = p + (1 - p) * np.log1p(-p)
    np.testing.assert_allclose(dist.lorenz([0, *p, 1]), [0, *curve, 1], rtol=1e-10)
    np.testing.assert_allclose(dist.bonferroni([0, *p, 1]), [NAN, *(curve / p), 1], rtol=1e-10)
    np.testing.assert_allclose(
        [dist.mean_deviation(), dist.mean_deviation("median")], [4 / np.e, np.log(4)], rtol=1e-12
    )
    t, order = np.array([-1, 0, 1e-30, 0.5, 80, INF, NAN]), np.array([[1], [-0.5], [7.5]])
    exact = 2**order * special.gamma(order + 1) * special.gammainc(order + 1, np.maximum(t, 0) / 2)
    np.testing.assert_allclose(dist.incomplete_moment(t, order), exact, rtol=1e-10)


def test_renyi_entropy_passes_through_shannons_and_diverges_where_it_should():
    dist = jl.weibull(1.0, 2.0)
    for excess in (-0.9, -1.1e-3, -9e-4, 1e-13, 1e-6, 40):
        assert dist.renyi_entropy(1 + excess) == pytest.approx(np.log(2) + np.log1p(excess) / excess, abs=1e-11)
    assert jl.weibull(0.5, 1.0).renyi_entropy(2.0) == -INF


def test_what_does_not_exist_is_infinite_or_nan():
    for shape, expected in {
        0.5: (INF, INF, NAN, NAN),
        2.0: (1, INF, NAN, NAN),
        3.0: (0.5, 0.75, INF, INF),
        4.0: (1 / 3, 2 / 9, 50**0.5, INF),
        4.001: np.add(stats.lomax(4.001).stats("mvsk"), [0, 0, 0, 3]),
    }.items():
        dist = jl.lomax(shape, 1.0)
        np.testing.assert_allclose([dist.mean(), dist.var(), dist.skewness(), dist.kurtosis()], expected, rtol=1e-8)


@pytest.mark.slow
def test_more_that_does_not_exist():
    heavy, cured = jl.lomax(1.0, 1.0), jl.cured(jl.weibull)(2.0, 1.0, 0.7)
    np.testing.assert_array_equal(
        [heavy.mean_deviation("median"), heavy.renyi_entropy(0.5), heavy.lorenz(0.5)], [INF, INF, NAN]
    )
    assert heavy.incomplete_moment(1e30) == pytest.approx(30 * np.log(10) - 1, rel=1e-10)
    np.testing.assert_array_equal(
        [cured.skewness(), cured.entropy(), cured.median(), cured.mean_deviation()], [NAN, NAN, INF, INF]
    )
    assert cured.incomplete_moment(INF) == pytest.approx(0.3 * special.gamma(1.5), rel=1e-10)
    assert np.isnan(jl.shifted(jl.weibull)(2.0, 1.0, -0.1).lorenz(0.5))
    log_cauchy = jl.Family("log_cauchy", cdf=lambda x, s: 0.5 + jnp.arctan(jnp.log(x) / s) / jnp.pi)(1.0)
    assert not np.isfinite([log_cauchy.mean(), log_cauchy.kurtosis(), log_cauchy.entropy()]).any()
    # Its formula rounds to a heavier tail than it has, which has an index of 3.
    sine = jl.Family("sine", cdf=lambda x, a: jnp.sin(jnp.pi / 2 * (1 - (1 + x) ** -a)))(1.5)
    assert np.isfinite(sine.var()) and sine.skewness() == INF
    # Without its support, this CDF is negative below 2.
    pareto = jl.Family("pareto", cdf=lambda x, a: 1 - (2 / x) ** a)(5.0)
    np.testing.assert_allclose([pareto.mean(), pareto.mode(), pareto.entropy()], [2.5, NAN, NAN])


@pytest.mark.slow
def test_a_tail_at_or_beyond_the_border_gives_no_finite_guess():
    border = jl.Family("border", sf=lambda x, a, b: (1 + x) ** -a * (1 + jnp.log1p(x)) ** -b)
    assert not np.isfinite([border(1.0, 1.0).mean(), border(1.0, 0.5).mean(), border(2.0, 0.5).var()]).any()
    exact = integrate.quad(lambda s: np.exp(-0.1 * s) / (1 + s), 0, INF)[0]
    assert border(1.1, 1.0).mean() == pytest.approx(exact, rel=1e-8)
    # Below b = 1 its moments diverge only far beyond the range of floats.
    log_weibull = jl.Family("log_weibull", cumhazard=lambda x, a, b: a * jnp.log1p(x) ** b)
    np.testing.assert_allclose([log_weibull(5.0, b).mean() for b in (0.9, 0.99, 1.0)], [INF, INF, 0.25])


@pytest.mark.slow
def test_formulas_that_overflow_into_nonsense_far_out():
    gompertz = jl.Family("gompertz", hazard=lambda x, a, b: a * jnp.exp(b * x))
    wald = jl.Family(
        "wald", pdf=lambda x, m, k: jnp.sqrt(k / (2 * jnp.pi * x**3)) * jnp.exp(-k * (x - m) ** 2 / (2 * m * m * x))
    )
    for a, b in ((1.0, 1.0), (1.0, 2.0), (0.3, 8.0), (5.0, 0.5)):
        for dist, known in (
            (gompertz(a, b), stats.gompertz(a / b, scale=1 / b)),
            (wald(a, b), stats.invgauss(a / b, scale=b)),
        ):
            np.testing.assert_allclose(
                [dist.skewness(), dist.entropy()], [known.stats("s"), known.entropy()], rtol=1e-7
            )
    assert jl.Family("power", cdf=lambda x, a: x**a, support=(0, 1))(1.0).entropy() == pytest.approx(0, abs=1e-12)


@pytest.mark.slow
def test_a_support_with_ends_of_its_own():
    beta = jl.Family("beta", sf=lambda x, a, end: (1 - x / end) ** a, support=lambda end: (0, end))
    for a, mode in ((0.5, 3), (1.0, NAN), (3.0, 0)):
        dist, known = beta(a, 3.0), stats.beta(1, a, scale=3)
        found = [dist.mean(), dist.var(), dist.kurtosis() - 3, dist.entropy(), dist.mode()]
        np.testing.assert_allclose(found, [*known.stats("mvk"), known.entropy(), mode], rtol=1e-9)
    dist, known = jl.shifted(jl.weibull)(0.2, 3.0, 1e6), stats.weibull_min(0.2, 1e6, 3.0)
    np.testing.assert_allclose([dist.skewness(), dist.entropy()], [known.stats("s"), known.entropy()], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two weibulls", "change point", "tanh", "gamma, wide", "mixture"])
def test_hard_cases_match_mpmath(name):
    errors = validation.errors(name, with_order=name == "two weibulls")
    assert max(errors.values()) < 1e-8, errors


@pytest.mark.slow
def test_derivatives_hold_across_a_gap_and_a_jump():
    slopes = jax.grad(lambda d: d.mean())(TWO(0.3, 30.0, 1.0, 30.0, 9.0)).params
    assert slopes["w"] == pytest.approx(-8 * special.gamma(1 + 1 / 30), rel=1e-9)
    slopes = jax.grad(lambda d: d.mean())(STEP(0.2, 1.5, 1.3)).params
    assert slopes["t"] == pytest.approx(np.exp(-0.26) * (1 - 0.2 / 1.5), rel=1e-6)
    assert np.isnan(jax.grad(lambda d: d.mode())(STEP(0.2, 1.5, 1.3)).params["t"])
    exact = lambda k: 2 * (1 - 1 / k) ** (1 / k)
    mode = lambda k: jl.weibull(k, 2.0).mode()
    assert jax.jacfwd(jax.grad(mode))(2.5) == pytest.approx(float(jax.jacfwd(jax.grad(exact))(2.5)), rel=1e-6)


@pytest.mark.slow
def test_they_are_targets_of_a_study():
    targets = {name: lambda d, name=name: getattr(d, name)() for name in ("skewness", "mode", "entropy")}
    targets |= {"lorenz": lambda d: d.lorenz(0.5), "least": lambda d: d.order_statistic(1, 4).median()}
    targets |= {"holds": lambda d: jl.stress_strength(d, jl.weibull(2.0, 1.0))}
    study = jl.monte_carlo(jl.weibull, {"shape": 2.0, "scale": 3.0}, 60, ["mle"], 400, targets=targets)
    rows = study.estimates()
    k, scale = rows["estimate_shape"].to_numpy(), rows["estimate_scale"].to_numpy()
    known = stats.weibull_min(k, scale=scale)
    exact = {"skewness": known.stats("s"), "mode": scale * (1 - 1 / k) ** (1 / k), "entropy": known.entropy()}
    exact |= {"lorenz": special.gammainc(1 + 1 / k, np.log(2)), "least": scale * (np.log(2) / 4) ** (1 / k)}
    for name, values in exact.items():
        np.testing.assert_allclose(rows[f"estimate_{name}"], values, rtol=1e-8, err_msg=name)
    table = study.table().set_index("target")
    assert table.loc["holds", "truth"] == pytest.approx(0.9, rel=1e-10)
    assert (np.abs(table["coverage"] - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 400)).all()


@pytest.mark.slow
def test_a_profile_of_the_skewness_is_that_of_the_shape(carbon):
    fit = jl.fit(jl.weibull, carbon)
    found = fit.estimate(lambda d: d.skewness(), kind="profile")
    ends = stats.weibull_min(fit.confint(kind="profile")["shape"]).stats("s")
    np.testing.assert_allclose([found.high, found.low], ends, rtol=1e-4)


def test_order_statistics_are_distributions():
    dist, known, x = jl.weibull(1.5, 2.0), stats.weibull_min(1.5, scale=2.0), np.array([0.1, 1.0, 9.0])
    third = dist.order_statistic(3, 7)
    assert repr(third) == "order_statistic_weibull(rank=3, size=7, shape=1.5, scale=2)"
    np.testing.assert_allclose(third.sf(x), stats.binom(7, known.sf(x)).sf(4), rtol=1e-10)
    np.testing.assert_allclose(third.pdf(x), stats.beta(3, 5).pdf(known.cdf(x)) * known.pdf(x), rtol=1e-9)


@pytest.mark.slow
def test_means_of_order_statistics():
    means = jl.exponential(1.0).order_statistic(np.arange(1, 201), 200).mean()
    np.testing.assert_allclose(means, np.cumsum(1 / np.arange(200, 0, -1)), rtol=1e-9)
    # The mean is infinite, but that of the least of three is not.
    np.testing.assert_allclose(jl.lomax(0.5, 1.0).order_statistic([1, 2], 3).mean(), [2, INF])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.order_statistic(7, 3), "A sample of 3 has no order statistic 7"),
        (lambda d: d.order_statistic(0, 3), "rank r must be a whole number"),
        (lambda d: d.order_statistic(1, 2.5), "size n must be a whole number"),
        (lambda d: d.renyi_entropy([2, 0]), "positive and finite, not 0"),
        (lambda d: d.lorenz(50), r"in \[0, 1\], not 50"),
        (lambda d: d.mean_deviation("mode"), "Valid: median, mean"),
        (lambda d: d.plot("hazzard"), "Did you mean 'hazard'"),
        (lambda d: d.plot(symbols={"shap": "k"}), "Did you mean 'shape'"),
        (lambda d: d.family.properties({"shape": 1}), "needs a value for scale"),
        (lambda d: d.family.properties(d.params, ["skew"]), "Unknown property 'skew'"),
        (lambda d: d.family.hazard_map({"shape": (1, 2), "scale": 1}), "a range for two parameters"),
        (lambda d: d.family.hazard_map({"shape": (0, 2), "scale": (1, 2)}), "shape = 0 is out of range"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(jl.weibull(2.0, 1.0))


def test_a_table_has_a_row_for_each_cell():
    table = jl.weibull.properties({"shape": [0.5, 2.0], "scale": [1.0, 3.0]})
    known = stats.weibull_min(table["shape"], scale=table["scale"])
    np.testing.assert_allclose(table[["mean", "variance", "skewness"]].T, known.stats("mvs"), rtol=1e-9)
    assert list(table["hazard_shape"]) == ["decreasing"] * 2 + ["increasing"] * 2
    own = jl.weibull.properties([{"shape": 1, "scale": 2}], {"=B10": lambda d: d.quantile(0.1)})
    assert own.to_csv(index=False, float_format="%.4f").split() == ["shape,scale,'=B10", "1.0000,2.0000,0.2107"]


def test_plots_draw_the_functions():
    ax = jl.weibull.plot("hazard", {"shape": [0.5, 3.0], "scale": 2.0}, symbols={"shape": r"\beta"})
    assert [line.get_label() for line in ax.lines] == [r"$\beta$ = 0.5", r"$\beta$ = 3"]
    assert ax.get_title() == "weibull: scale = 2"
    for line, k in zip(ax.lines, (0.5, 3.0), strict=True):
        np.testing.assert_allclose(line.get_ydata(), k / 2 * (line.get_xdata() / 2) ** (k - 1), rtol=1e-10)
    ax = jl.weibull(2.0, 1.0).plot(label=r"_a $\oops$ & 5%", x=(0, 4))
    ax.figure.canvas.draw()
    assert integrate.trapezoid(*ax.lines[0].get_data()[::-1]) == pytest.approx(1, abs=1e-4)
    assert len(ax.get_legend().get_texts()) == 1


def test_the_map_has_the_known_regions():
    ax = jl.exponentiated_weibull.hazard_map({"power": (0.2, 6), "shape": (0.3, 2.5), "scale": 1})
    regions = dict(zip((text.get_text() for text in ax.get_legend().get_texts()), ax.collections, strict=True))
    assert len(regions) == 4
    for power, shape in np.random.default_rng(0).uniform([0.2, 0.3], [6, 2.5], (200, 2)):
        if min(abs(np.log([shape, shape * power]))) > 0.08:
            expected = [["decreasing", "unimodal"], ["bathtub", "increasing"]][int(shape > 1)][int(shape * power > 1)]
            inside = [name for name, each in regions.items() if each.get_paths()[0].contains_point((power, shape))]
            assert inside == [expected]
