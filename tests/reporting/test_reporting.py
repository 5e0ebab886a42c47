import csv
import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.reporting.table import Table

HOSTILE = "=1+1 <b>$\\frac{$_&%"
TIMES = stats.weibull_min(2, scale=10).rvs(40, random_state=0)
DATA = {
    "complete": jl.Lifetimes(TIMES),
    "censored": jl.Lifetimes(TIMES, np.arange(40) % 4 > 0),
    "grouped": jl.Lifetimes.from_intervals(np.floor(TIMES / 3) * 3, np.floor(TIMES / 3) * 3 + 3),
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def family():
    return jl.exponentiated(jl.exponential, name=HOSTILE)


@pytest.fixture(scope="module")
def study(family):
    methods = ["mle", jl.Penalized(name="_" + HOSTILE)]
    return jl.monte_carlo(family, {"power": 2, "scale": 1}, [20, 40], methods, 50, targets={HOSTILE: lambda d: d.sf(1)})


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


@pytest.mark.parametrize("kind", ["density", "survival", "hazard", "qq", "pp", "weibull", "ttt", "profile"])
@pytest.mark.parametrize("data", DATA)
def test_each_plot_draws_the_fitted_law_on_the_axes_given(data, kind):
    fit, (_, ax) = jl.fit(jl.weibull, DATA[data]), plt.subplots()
    assert fit.plot(kind, ax=ax) is ax
    ax.figure.canvas.draw()
    (x, y), law = line(ax, "weibull, mle"), stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    curves = {"density": law.pdf, "survival": law.sf, "hazard": lambda x: law.pdf(x) / law.sf(x)}
    curves["weibull"] = lambda x: np.log(-law.logsf(x))
    if kind in curves:
        np.testing.assert_allclose(y, curves[kind](x), rtol=1e-7)
    elif kind == "profile":
        assert (y.max(), y[0]) == pytest.approx((0, -stats.chi2(1).ppf(0.99) / 2), abs=0.01)
    elif kind == "ttt":
        assert (y >= x - 1e-9).all()  # concave, for a rising hazard
    else:
        assert np.corrcoef(x, y)[0, 1] > 0.97


def test_fits_share_a_plot_and_the_data_are_drawn_once():
    fit = jl.fit(jl.weibull, DATA["censored"])
    ax = jl.plot([fit, jl.fit(jl.weibull, DATA["censored"], fixed={"shape": 1})])
    jl.plot({"again": fit}, ax=ax, level=None)
    assert ax.get_legend_handles_labels()[1] == ["Kaplan-Meier", "weibull, mle", "weibull, mle (2)", "again"]
    expected = stats.ecdf(stats.CensoredData.right_censored(TIMES, DATA["censored"].is_right)).sf
    np.testing.assert_allclose(line(ax, "Kaplan-Meier")[1][1:], expected.probabilities, atol=1e-12)


def test_study_plots_show_the_table(study):
    table = study.table().query("target == 'scale' and method == 'mle'")
    bars = study.plot("mse", "scale").containers[0]
    np.testing.assert_allclose(bars.lines[0].get_ydata().astype(float), table["mse"])
    np.testing.assert_allclose([np.ptp(s[:, 1]) for s in bars.lines[2][0].get_segments()], 2 * 1.96 * table["mse_mcse"])
    assert list(study.plot("converged").containers[0].lines[0].get_ydata()) == list(table["converged"] / 50)
    assert len(study.plot("distribution").patches) == 4
    with pytest.raises(ValueError, match="matches 0 cells"):
        study.plot(cell={"power": 3})


def test_names_stay_text_in_every_output(family, study):
    fit, comparison = jl.fit(family, TIMES), jl.compare(TIMES, family)
    for result in (fit, jl.fit_batch(family, [TIMES]), fit.bootstrap(5), study, study.table(), comparison):
        html = result._repr_html_()
        assert "<table" in html
        assert "tex2jax_ignore" in html
        assert "=1+1 <b>" not in html
    assert "=1+1 &lt;b&gt;" in fit._repr_html_()
    full = study.table()
    reshaped = [full.set_index("target")[:3], full.T, full["target"], full.groupby("target")["mse"].mean()]
    for table in (full, *reshaped, full.pivot(index=["n", "method"], columns="target", values="mse"), comparison):
        cells = [cell for row in csv.reader(io.StringIO(table.to_csv())) for cell in row]
        assert "'" + HOSTILE in cells
        assert not any(cell.startswith("=") for cell in cells)
    escaped = r"=1+1 \textless{}b\textgreater{}\$\textbackslash{}frac\{\$\_\&\%"
    assert escaped in study.to_latex()
    assert escaped in comparison.to_latex()
    for ax in (fit.plot(), study.plot(target=HOSTILE)):
        ax.figure.canvas.draw()  # unescaped, the name is invalid mathematics and raises
    assert len(ax.get_legend().get_texts()) == 2


def test_grouped_failures_fill_their_cells_in_the_histogram():
    grouped = jl.Lifetimes.from_intervals([0, 5, 15], [5, 15, None], count=[2, 5, 3])
    bars = jl.fit(jl.weibull, grouped).plot("density").patches
    shown = [(bar.get_x(), bar.get_width(), bar.get_height()) for bar in bars]
    np.testing.assert_allclose(shown, [(0, 5, 0.2 / 5), (5, 10, 0.5 / 10)], atol=1e-8)


def test_no_table_hides_a_column(study):
    fit = jl.fit(jl.weibull, TIMES)
    with pd.option_context("display.width", 80, "display.max_columns", 0):
        for table in (fit.goodness_of_fit(20), fit.bootstrap(20).table(), study.table()):
            for text in (repr(table), str(table), table._repr_html_()):
                assert "..." not in text
                assert all(name in text for name in table.columns)


@pytest.mark.parametrize("kind", ["hazard", "survival", "weibull"])
def test_the_bands_of_several_fits_are_not_shaded(kind):
    fits = [jl.fit(jl.weibull, TIMES, fixed=fixed) for fixed in ({}, {"shape": 1}, {"shape": 3})]
    ax = fits[0].plot(kind)
    assert [len(band.get_facecolor()) for band in ax.collections] == [1]
    jl.plot(fits[1:], kind, ax)
    assert [len(band.get_facecolor()) for band in ax.collections] == [0, 0, 0]
    assert len({tuple(band.get_edgecolor()[0]) for band in ax.collections}) == 3


@pytest.mark.parametrize("measure", ["mse", "rmse", "variance"])
def test_error_bars_stay_on_a_log_axis(measure):
    study = jl.monte_carlo(jl.weibull, {"shape": 2, "scale": 1}, [2, 3, 64], replicates=100)
    ax = study.plot(measure, "shape")
    ends, (low, high) = np.array(ax.containers[0].lines[2][0].get_segments())[..., 1], ax.get_ylim()
    assert ax.get_yscale() == "log"
    assert 0 < low < ends.min() < ends.max() < high


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([1.5, 0.25, 12.0], ["1.50", "0.25", "12.00"]),
        ([0.012344, -3.0, 141.33219], ["0.01234", "-3.00000", "141.33219"]),
        ([10.0, 2000.0], ["10", "2000"]),
        ([1e-9, 2.5], [r"1.000 \times 10^{-9}", r"2.500 \times 10^{0}{}^{\phantom{-}}"]),
    ],
)
def test_a_latex_column_has_one_number_of_decimals(values, cells):
    assert re.findall(r"\$(.*?)\$", Table({"x": values}).to_latex()) == cells


def test_so_has_a_study(study):
    rows = [line.split(" & ") for line in study.to_latex().splitlines() if "$" in line.partition("&")[2]]
    for column in zip(*(row[4:] for row in rows[-4:]), strict=True):
        assert len({tuple(map(len, re.findall(r"\.(\d+)", cell))) for cell in column}) == 1
