"""The recipes at a tiny size. Sample sizes share one bucket, since compiling is what takes the time."""

import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from jaxlife import papers
from jaxlife.__main__ import main

STATUSES = ["converged", "boundary", "unidentified", "failed", "invalid"]
SMALL = {"sizes": [20, 50], "replicates": 40, "progress": False}
MINE = jl.Family("<b>$mine", cumhazard=lambda x, my_rate: my_rate * x**2)


@pytest.fixture(scope="module")
def aa():
    return papers.abd_el_aty_ahmed(**SMALL)


@pytest.fixture(scope="module")
def ak():
    return papers.alkanani_abbas(params={"power": 2, "shape": 2, "scale": [1, 0.5]}, **SMALL)


@pytest.fixture(scope="module")
def uc():
    return papers.usta_celik(params={"tilt": 1.5, "shape": 2.5, "scale": 1}, **SMALL)


@pytest.fixture(scope="module")
def sb():
    return papers.shawky_bakoban(params={"power": 2, "rate": 1}, sizes=20, replicates=400, progress=False)


@pytest.fixture(scope="module")
def al():
    # The bucket of the 100 carbon fibres.
    return papers.alizadeh(params={"power": 2, "shape": 2, "scale": 2}, sizes=[70, 100], replicates=400, progress=False)


@pytest.mark.parametrize("name", ["aa", "ak", "uc", "sb", "al"])
@pytest.mark.slow
def test_every_fit_is_counted_beside_every_mean(name, request):
    for title, table in request.getfixturevalue(name).tables.items():
        if title not in ("information", "criteria"):
            assert (table[STATUSES].sum(axis=1) == table["replicates"]).all(), title
            assert table["replicates"].min() >= 40, title


def test_the_best_method_has_the_smallest_sum_of_relative_biases(aa):
    setting = ["true_power", "true_shape", "n"]
    sums = aa.tables["estimates"].groupby([*setting, "method"])["relative_absolute_bias"].sum()
    best = aa.tables["best_method"].set_index(setting).sort_index()
    assert len(best) == 4 * 2
    assert list(best["method"]) == list(sums.unstack().idxmin(axis=1))
    np.testing.assert_allclose(best["total_deviation"], sums.unstack().min(axis=1))
    assert set(aa.tables["pearson"]["type"]) <= {"I", "IV", "VI"}


def test_the_hazard_figure_shows_each_shape(aa):
    def directions(line):
        steps = np.diff(line.get_ydata())
        return tuple(dict.fromkeys(np.sign(steps[np.abs(steps) > 1e-9])))

    lines = aa.figures["hazard"].axes[0].lines
    assert [directions(line) for line in lines] == [(), (1,), (-1,), (-1, 1), (1, -1)]
    np.testing.assert_allclose(aa.figures["mean_residual_life"].axes[0].lines[0].get_ydata(), 1)


def test_the_average_mse_takes_rate_in_place_of_scale(ak):
    fits = ak.studies["all"].estimates().query("true_scale == 0.5 and n == 50 and method == 'mle'")
    fits = fits[fits["status"] == "converged"]
    errors = np.array([fits["estimate_power"], fits["estimate_shape"], 1 / fits["estimate_scale"]]) - 2
    row = ak.tables["average_mse"].query("true_rate == 2 and n == 50 and method == 'mle'")
    assert row["average_mse"].item() == pytest.approx(np.mean(errors**2))


def test_a_recipe_is_the_plain_study(uc):
    truth = {"tilt": 1.5, "shape": 2.5, "scale": 1}
    plain = jl.monte_carlo(jl.marshall_olkin_weibull, truth, [20, 50], "wlse", 40, intervals=False).table()
    ours = uc.tables["estimates"].query("method == 'wlse'")
    np.testing.assert_allclose(ours[["bias", "mse", "converged"]], plain[["bias", "mse", "converged"]])


def test_each_case_of_known_parameters_has_its_own_methods(sb):
    common = {"mle", "moments", "lse", "wlse"}
    assert {name: (study.known, set(study.methods) - common) for name, study in sb.studies.items()} == {
        "power_unknown": (("rate",), {"percentile_log", "umvue"}),
        "rate_unknown": (("power",), {"percentile_hazard"}),
        "all_unknown": ((), {"percentile_hazard", "lmoments"}),
    }
    rows = sb.tables["power_unknown"].set_index("method")
    for method, exact_bias in {"mle": 2 / 19, "umvue": 0}.items():
        assert abs(rows.loc[method, "bias"] - exact_bias) < 3 * rows.loc[method, "bias_mcse"]


def test_information_under_censoring_matches_mpmath(sb):
    information = sb.tables["information"].set_index("observed").filter(like="information")
    np.testing.assert_allclose(information.loc[0.7], [0.2492099258, -0.7317437215, 2.9436989804], rtol=1e-7)
    np.testing.assert_allclose(information.loc[1.0], [0.25, -0.75, 3.4796656063], rtol=1e-7)


def test_the_carbon_fibre_tables_match_the_published_ones(al):
    published = {
        "mle": (1.317, 2.409, 2.682, 282.6641, 288.6641, 296.4796, 288.9141, 291.8271),
        "percentile": (1.560, 2.151, 2.518, 282.9265, 288.9265, 296.7420, 289.1765, 292.0895),
        "lse": (0.410, 5.498, 3.500, 306.1087, 312.1087, 319.9242, 312.3587, 315.2718),
        "wlse": (0.847, 3.200, 3.059, 284.3759, 290.3759, 298.1914, 290.6259, 293.5390),
    }
    estimates, criteria = al.tables["estimates"].set_index("method"), al.tables["criteria"].set_index("method")
    for method, figures in published.items():
        ours = [
            *estimates.loc[method, "estimate"],
            *criteria.loc[method, ["minus_2_loglik", "aic", "bic", "aicc", "hqc"]],
        ]
        np.testing.assert_allclose(ours, figures, atol=1e-3)
    # Observed information gives 0.450.
    assert estimates.query("parameter == 'scale'").loc["mle", "stderr"] == pytest.approx(0.45, rel=0.25)


def test_simulated_mses_agree_with_the_exact_ones(al):
    table = al.tables["mse"]
    exact = table.dropna(subset="exact_mse")
    assert set(exact["method"]) == {"mle", "umvue"}
    assert (abs(exact["mse"] - exact["exact_mse"]) < 4 * exact["mse_mcse"]).all()
    wide = table.pivot(index=["n", "target"], columns="method")
    np.testing.assert_allclose(wide["mse_less_mle"], wide["mse"].sub(wide["mse"]["mle"], axis=0))


@pytest.mark.slow
def test_a_family_of_ones_own_needs_no_unbiased_estimator():
    data = jl.datasets.carbon_fibers()[:50]
    report = papers.alizadeh(MINE, {"my_rate": 0.5}, at=2.0, data=data, **SMALL)
    assert "umvue" not in report.studies["my_rate_unknown"].methods
    assert "exact_mse" not in report.tables["mse"]
    np.testing.assert_allclose(
        report.studies["my_rate_unknown"].table().query("target == 'cdf'")["truth"], 1 - np.exp(-2)
    )
    assert report.tables["estimates"]["estimate"][0] == pytest.approx(1 / np.mean(data**2))


def test_another_family_needs_its_true_values():
    with pytest.raises(ValueError, match="Give params= for weibull"):
        papers.usta_celik(jl.weibull)


def test_text_stays_text_in_every_export(tmp_path):
    report = papers.usta_celik(MINE, {"my_rate": 1}, **SMALL)
    assert "<b>$mine" not in report._repr_html_()
    assert "<b>$mine: 40 replicates, seed 0" in repr(report)
    report.tables["overall"].loc[0, "method"] = "=1+1"
    paths = report.save(tmp_path / "new" / "folder")
    assert sorted(paths) == sorted((tmp_path / "new" / "folder").iterdir())
    files = {path.name: path for path in paths}
    assert "'=1+1" in files["overall.csv"].read_text()
    assert r"my\_rate" in files["estimates.tex"].read_text()
    assert report.figures["hazard"]._repr_png_().startswith(b"\x89PNG")


def test_the_command_line_writes_tables_and_figures(tmp_path, capsys, monkeypatch):
    # The paper's own sizes would compile two more buckets.
    family, params, _, *others = papers.abd_el_aty_ahmed.__defaults__
    monkeypatch.setattr(papers.abd_el_aty_ahmed, "__defaults__", (family, params, [20], *others))
    assert main(["paper", "Abd-El-Aty-Ahmed", "--replicates", "20", "--seed", "3", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "20 replicates, seed 3" in printed
    assert f"Wrote {len(list(tmp_path.iterdir()))} files" in printed
    assert (pd.read_csv(tmp_path / "pearson.csv")[STATUSES].sum(axis=1) == 20).all()
    assert (tmp_path / "best_method.tex").read_text().startswith(r"\begin{tabular}")
    assert (tmp_path / "mean_residual_life.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", [*papers.NAMES, "aa", "AK", "uc", "Sb", "al", "Usta-Celik"])
def test_a_right_name_reaches_its_recipe(name, monkeypatch):
    class Reached(Exception):
        pass

    def stop(family, *_, **__):
        raise Reached(family.name)

    monkeypatch.setattr(jl, "monte_carlo", stop)
    monkeypatch.setattr(jl, "fit", stop)
    family = {"u": "marshall_olkin_weibull", "s": "exponentiated_gamma", "a": "exponentiated_weibull"}[name[0].lower()]
    with pytest.raises(Reached, match=family):
        papers.run(name)


def test_a_wrong_name_lists_the_right_ones(capsys):
    with pytest.raises(ValueError, match="Did you mean 'usta_celik'") as caught:
        papers.run("usta_selik")
    assert all(name in str(caught.value) for name in papers.NAMES)
    assert main(["paper", "nobody"]) == 2
    assert "shawky_bakoban" in capsys.readouterr().err
