import re

import numpy as np
import pytest
from scipy import optimize, stats
from typeset import in_article, needs_pdflatex, rows_of

import jaxlife as jl
from jaxlife.reporting.numerals import Ranked, aligned, significant
from jaxlife.reporting.pages import typeset
from jaxlife.reporting.sheet import Row, Sheet, numbers, text
from jaxlife.reporting.typesetting import for_pdflatex, in_prose

TIMES = stats.weibull_min(2, scale=10).rvs(40, random_state=0)
METHODS = ["mle", "lse"]


@pytest.fixture(scope="module")
def comparison():
    broken = jl.Family("a_b & 5%", cdf=lambda x, a: x if x < a else 1.0)
    return jl.compare(TIMES, [broken, jl.exponential, jl.weibull], replicates=199, seed=3)


@pytest.fixture(scope="module")
def study():
    return jl.monte_carlo(jl.exponential, {"scale": [1.0, 300.0]}, [5, 40], METHODS, 200, intervals=False)


@pytest.mark.slow
def test_compare_has_the_exponentials_known_error_and_bootstrap_pvalues(comparison):
    row = comparison.set_index("family").loc["exponential"]
    assert row["stderr_scale"] == pytest.approx(TIMES.mean() / np.sqrt(40), rel=1e-6)
    samples = np.array([each.time for each in jl.simulate(jl.exponential(TIMES.mean()), 40, 400, seed=1)])
    observed, *null = (stats.kstest(x / x.mean(), "expon", method="asymp").statistic for x in [TIMES, *samples])
    assert row["ks"] == pytest.approx(observed)
    assert max(null) < observed
    assert (row["ks_pvalue"], row["refits"]) == (1 / 200, 199)
    own = jl.fit(jl.weibull, TIMES).goodness_of_fit(199, seed=3)["pvalue"]
    assert comparison.loc[0, ["ks_pvalue", "cvm_pvalue", "ad_pvalue"]].tolist() == own.tolist()
    assert "ks_pvalue" not in jl.compare(TIMES, jl.weibull)


def test_a_comparison_is_set_with_a_row_for_each_family(comparison):
    latex = comparison.to_latex(symbols={"shape": r"\beta"}, columns=["estimates", "aic", "ks"])
    weibull, exponential, broken = rows_of(latex)
    shape = optimize.brentq(lambda k: np.average(np.log(TIMES), weights=TIMES**k) - 1 / k - np.log(TIMES).mean(), 1, 5)
    scale = np.mean(TIMES**shape) ** (1 / shape)
    assert weibull[:4] == ["weibull", "converged", r"\beta =", f"{shape:.3f}"]
    assert weibull[5:7] == ["scale =", f"{scale:.2f}"]
    assert exponential[3:5] == [f"{TIMES.mean():.3f}", f"({TIMES.mean() / 40**0.5:.3f})"]
    assert (exponential[8], exponential[-1]) == (f"{2 + 80 * (1 + np.log(TIMES.mean())):.2f}", "(0.005)")
    assert broken[:2] == [r"a\_b \& 5\%", "invalid"]
    assert set(broken[2:]) == {"", "--"}


@pytest.mark.slow
def test_the_last_point_of_a_search_is_not_printed_as_an_estimate():
    table = jl.compare(TIMES, [jl.lomax, jl.weibull], fixed={"scale": 10.0}).assign(status=["converged", "boundary"])
    weibull, lomax = rows_of(table.to_latex(layout="journal"))
    assert "(fixed)" in weibull
    assert not re.search(r"\d", "".join(lomax))


def test_bad_requests_for_a_table_name_their_cause(comparison, study):
    for call, message in [
        (lambda: comparison.to_latex(symbols={"shap": "b"}), "Did you mean 'shape'"),
        (lambda: comparison.to_latex(layout="journal", columns=["aicx"]), "Unknown column"),
        (lambda: comparison.to_latex(layout="journal", label="t"), "needs a caption"),
        (lambda: comparison[["family", "aic"]].to_latex(layout="journal"), "needs the column method"),
        (lambda: study.to_latex(layout="jornal"), "Did you mean 'journal'"),
        (lambda: study.rank_sums("mean"), "measure to rank by"),
        (lambda: jl.compare(jl.Lifetimes.from_intervals([1, 2], [2, 4]), replicates=9), "right-censored"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_rank_sums_are_those_of_the_replicates(study):
    fits = study.estimates().assign(error=lambda t: t["estimate_scale"] - t["true_scale"])
    errors = fits["error"].to_numpy().reshape(4, 2, 200)
    sums = stats.rankdata(np.abs(errors.mean(axis=2)), axis=1) + stats.rankdata((errors**2).mean(axis=2), axis=1)
    table = study.rank_sums(ties=False)
    np.testing.assert_array_equal(table["rank_sum"], sums.ravel())
    np.testing.assert_array_equal(table["overall_sum"][:2], stats.rankdata(sums, axis=1).sum(axis=0))
    gaps = np.diff(errors**2, axis=1)[:, 0]
    is_tied = np.abs(gaps.mean(axis=1)) < 1.96 * stats.sem(gaps, axis=1)
    np.testing.assert_array_equal(study.rank_sums(ties=True)["rank_mse_scale"][::2] == 1.5, is_tied)


def test_a_study_is_set_with_its_methods_in_columns(study):
    latex = study.to_latex(layout="journal", symbols={"scale": r"\theta", "mle": r"\hat\theta"}, ties=False)
    rows, table, sums = rows_of(latex), study.table(), study.rank_sums(ties=False)
    assert r"$\hat\theta$" in latex and r"$\theta$ $= 300$" in latex
    assert [row[:3] for row in rows[:4]] == [
        ["5", "bias", r"\theta"],
        ["", "MSE", r"\theta"],
        ["", "sum of ranks", ""],
        ["", "fits of 200", "converged"],
    ]
    cells = [re.fullmatch(r"(.*)\^\{\[(.*)\]\}", cell).groups() for row in rows if row[1] == "MSE" for cell in row[3:]]
    np.testing.assert_allclose(np.array(cells, float), np.c_[table["mse"], sums["rank_mse_scale"]], rtol=6e-4)
    assert [int(cell) for row in rows if row[2] == "converged" for cell in row[3:]] == table["converged"].tolist()
    assert r"$\theta$" in study.to_latex(symbols={"scale": r"\theta"})


@pytest.mark.slow
@needs_pdflatex
def test_decimal_points_line_up_on_the_page(tmp_path):
    values = [Ranked(-0.5, 1), 123.456, Ranked(2.5e33, 10.5), -1.25e-9, Ranked(-77.0, 2)]
    for brackets in (False, True):
        before = [
            re.match(r"(.*?\d)\.", cell)[1] + "$" for cell in aligned(values, significant(4), in_brackets=brackets)
        ]
        log = in_article(tmp_path, "".join(rf"\setbox0\hbox{{{each}}}\typeout{{at \the\wd0}}" for each in before))
        places = np.array(re.findall(r"^at (.*)pt", log, re.MULTILINE), float)
        assert len(places) == 5 and np.ptp(places) < 0.01


@pytest.mark.slow
@needs_pdflatex
def test_tables_of_any_size_fit_the_page_and_lose_no_number(tmp_path, comparison, study):
    values = np.arange(100_000, 103_000).reshape(20, 150)
    columns = [numbers("W" * 40, column, significant(4)) for column in values]
    rows = [Row(i // 70, (f"cell {i // 140}",)) for i in range(150)]
    huge = typeset(
        Sheet([text("name", ["a_b & 5% " * (i % 7) for i in range(150)])], columns, rows), "W" * 99, "t", True
    )
    assert sorted(map(int, re.findall(r"\$(\d{6})\$", huge))) == values.ravel().tolist()
    assert huge.count(r"\begin{table}") > 3
    ours = [each.to_latex(layout="journal", caption="a_b & 5%") for each in (comparison, study)]
    letters = "".join(map(chr, [*range(32, 0x250), *range(0x370, 0x460), 0x20AC, 0x5BFF, 0x1F600]))
    prose = r"\raggedright " + for_pdflatex(in_prose(letters))
    in_article(tmp_path, r"\clearpage ".join([huge, *ours, prose]))
