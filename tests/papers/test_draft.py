import os
import re
import shutil
import subprocess
import sys
import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typeset import compiled, needs_pdflatex, rows_of

import jaxlife as jl
from jaxlife.papers.drafting import wording
from jaxlife.papers.drafting.grid import chosen_cells
from jaxlife.papers.drafting.samples import data_sets
from jaxlife.papers.drafting.staleness import require_current

NAME = "a_b & 5%"
HEAVY = jl.Family(NAME, cdf=lambda x, shape, mean: 1 - (1 + x / mean) ** -shape)
CELLS = [{"shape": 0.8, "mean": 1.0}, {"shape": 5.0, "mean": 2.0}]
DATA = {
    NAME: stats.lomax(1.5).rvs(50, random_state=1),
    "Größe, данные 寿命": jl.Lifetimes(stats.weibull_min(3).rvs(40, random_state=2), np.arange(40) % 5 > 0),
}


@pytest.fixture(scope="module")
def draft():
    broken = jl.Family("broken", cdf=lambda x, a: x if x < a else 1.0)
    return jl.papers.draft(
        HEAVY, CELLS, DATA, 60, 4, sizes=[20, 50], methods=["mle", jl.Penalized(name="_pen $1")], audit=5, bootstrap=39,
        rivals=[jl.exponential, broken], symbols={"shape": r"\alpha"}, targets={"S(1)": lambda d: d.sf(1.0)},
    )  # fmt: skip


@pytest.fixture(scope="module")
def folder(draft, tmp_path_factory):
    draft.save(path := tmp_path_factory.mktemp("draft"))
    return path


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": jl.weibull(1, 1)}, "takes a Family"),
        ({"params": None}, "needs params"),
        ({"params": {"shape": 1}}, "also needs scale"),
        ({"params": {"shape": [1, 1], "scale": 1}}, "twice"),
        ({"data": {"mine": [1.0, -2.0]}}, "data set 'mine'.*negative"),
        ({"data": "absent.csv"}, "absent.csv"),
        ({"replicates": 0}, "replicates must be"),
        ({"sizes": [20, 1]}, "at least 2"),
        ({"methods": ["mle", "lsq"]}, "Did you mean 'lse'"),
        ({"measures": "mes"}, "Unknown measure"),
        ({"known": ["shape", "scale"]}, "nothing to estimate"),
        ({"rivals": [jl.weibull]}, "'weibull' twice"),
        ({"rivals": ["gamma"]}, "rival must be a Family"),
        ({"symbols": {"shape": r"\betta"}}, "symbol of shape"),
        ({"symbols": {"shape": "ж"}}, "symbol of shape"),
        ({"design": "censored"}, "design"),
    ],
)
def test_bad_input_is_refused_before_anything_is_compiled(options, message, compilations):
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        jl.papers.draft(**{"family": jl.weibull, "params": {"shape": 2, "scale": 1}} | options)
    assert not compilations


@pytest.mark.filterwarnings("ignore::jaxlife.ChangedFunctionWarning")
def test_a_formula_that_has_changed_since_its_first_use_is_refused():
    power = 2.0
    family = jl.Family("power", cumhazard=lambda x, scale: (x / scale) ** power)
    family(1.0).logpdf(1.0)
    require_current(jl.exponentiated(family))
    power = 3.0
    with pytest.raises(ValueError, match="cumhazard of power reads power, which has changed"):
        jl.papers.draft(jl.exponentiated(family), {"power": 2, "scale": 1})


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (jl.TypeII(observed=0.7), r"stops at failure $\lfloor 0.7 n \rfloor$."),
        (jl.Hybrid(0.7, 10, stop="last"), "at time 0.7 or at failure 10, whichever comes last."),
        (jl.ProgressiveTypeII([2, 0, 3]), "2, 0 and 3 units are withdrawn"),
        (jl.Design(NAME, lambda times: (times, times > 0)), r"The design is a\_b \& 5\%"),
    ],
)
def test_the_design_is_put_into_words(design, words):
    assert words in wording.of_design(design)


def test_a_bayes_method_is_put_into_words():
    text = wording.of_bayes(jl.Bayes({"shape": jl.gamma(2.0, 1.0), "scale": lambda scale: -scale}, "linex", -2))
    assert "LINEX loss with $c = -2$" in text and "shape, gamma(shape=2, scale=1) and scale, as in the script" in text


def test_one_point_stands_for_four_cells_in_range():
    family, point = jl.mixture(*[jl.exponential] * 3), {"weight_1": 0.5, "weight_2": 0.49}
    point |= {"scale_1": 1e-9, "scale_2": 1.0, "scale_3": 7.123}
    cells = pd.DataFrame(chosen_cells(family, point, [], ["scale_3"]))
    assert len(cells.drop_duplicates()) == 4 and cells.iloc[0].to_dict() == point
    assert (cells["weight_1"] + cells["weight_2"] < 1).all() and (cells["scale_3"] == 7.123).all()
    assert chosen_cells(family, [point], [], []) == [point]


@pytest.mark.slow
def test_without_params_the_cells_come_from_the_fit():
    cells = chosen_cells(jl.exponential, None, data_sets([100.0, 146.0]), [])
    assert [cell["scale"] for cell in cells] == [120, 80, 180, 53]
    with pytest.raises(ValueError, match=r"boundary.*Give params"):
        chosen_cells(HEAVY, None, data_sets(DATA)[1:], [])


@pytest.mark.slow
def test_the_numbers_are_those_of_scipy_and_of_the_replicates(draft, folder):
    properties = pd.read_csv(folder / "tables/properties.csv")
    for cell, row in zip(CELLS, properties.to_dict("records"), strict=True):
        law = stats.lomax(cell["shape"], scale=cell["mean"])
        found = [row["mean_of_x"], row["median"], row["entropy"]]
        np.testing.assert_allclose(found, [law.mean(), law.median(), law.entropy()], rtol=1e-7)
    assert rows_of((folder / "tables/properties.tex").read_text())[0][2] == r"\infty"

    shape, _, scale = stats.lomax.fit(DATA[NAME], floc=0)
    fit = pd.read_csv(folder / "tables/estimates_a_b_5.csv").iloc[0]
    assert fit["family"] == NAME
    assert (fit["estimate_shape"], fit["estimate_mean"]) == pytest.approx((shape, scale), rel=1e-3)

    fits = jl.fit_batch(HEAVY, jl.simulate(HEAVY(**CELLS[1]), 20, 60, seed=4))
    row = pd.read_csv(folder / "tables/study.csv").query("true_shape == 5 and n == 20 and target == 'shape'").iloc[0]
    assert 0 < row["boundary"] == fits.counts["boundary"]
    assert row["mse"] == pytest.approx(np.mean((fits.params["shape"][fits.converged] - 5) ** 2), rel=1e-4)
    assert draft.tables["statuses"]["replicates"].sum() == 8 * 60
    assert draft.tables["audit"]["replicates"].tolist() == [4 * 5] * 2


@pytest.mark.slow
def test_fits_with_no_estimate_show_their_status_and_reason(folder):
    exponential, heavy, broken = rows_of((folder / "tables/estimates_grosse_dannye_shouming.tex").read_text())
    assert (exponential[1], heavy[1:], broken[1:]) == ("converged", ["boundary", "", "", ""], ["invalid", "", "", ""])
    paper = (folder / "paper.tex").read_text()
    assert "no interior optimum" in paper and "uses a Python if" in paper


@pytest.mark.slow
@needs_pdflatex
def test_the_paper_compiles_with_its_names_as_text(draft, folder):
    compiled(folder / "paper.tex", runs=2)
    assert all(b"/Subtype /Image" not in (folder / f"figures/{name}.pdf").read_bytes() for name in draft.figures)
    if shutil.which("pdftotext"):
        text = subprocess.run(["pdftotext", folder / "paper.pdf", "-"], capture_output=True, text=True).stdout
        assert f"The {NAME} distribution" in text and "Größe, dannye ShouMing" in text and "_pen $1" in text


@pytest.mark.slow
def test_the_script_makes_the_same_files_in_a_new_process(folder, tmp_path):
    path = os.pathsep.join([os.path.dirname(jl.__path__[0]), os.environ.get("PYTHONPATH", "")])
    subprocess.run(
        [sys.executable, folder / "make.py", "new"], cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, check=True
    )
    made = [path.relative_to(folder) for path in folder.rglob("*") if path.suffix in (".csv", ".tex", ".py")]
    assert len(made) > 20
    assert [name for name in made if (folder / name).read_bytes() != (tmp_path / "new" / name).read_bytes()] == []


@pytest.mark.slow
def test_a_flawed_formula_gives_only_its_check(tmp_path, capsys):
    typo = jl.Family("typo", pdf=lambda x, rate: jnp.exp(-rate * x))
    with pytest.warns(UserWarning, match="integrates to 0.5"):
        draft = jl.papers.draft(typo, [{"rate": 1}, {"rate": 2}], DATA)
    assert "checking the formula" in capsys.readouterr().err
    assert (list(draft.tables), draft.figures, draft.study) == (["checks"], {}, None)
    draft.save(tmp_path)
    assert "nothing else was computed" in (tmp_path / "paper.tex").read_text()
    assert "failed at 1 of 2" in (tmp_path / "tables/checks.tex").read_text()
    if shutil.which("pdflatex"):
        compiled(tmp_path / "paper.tex", runs=2)


@pytest.mark.slow
@needs_pdflatex
def test_many_cells_fit_the_pages(tmp_path):
    name = "W" * 60 + " Nguyễn λ ~^\\{"
    with warnings.catch_warnings(action="error"):
        draft = jl.papers.draft(
            jl.Family(name, cdf=lambda x, масштаб: 1 - jnp.exp(-x / масштаб)), {"масштаб": np.geomspace(1e-9, 1e9, 70)},
            {name: jl.Lifetimes.from_intervals([0, 1, 2], [1, 2, None], [3, 4, 2])}, 5, sizes=30, methods="mle",
            rivals=[], design=jl.TypeII(0.8), measures=["mean", "coverage"], audit=0, progress=False,
        )  # fmt: skip
        draft.save(tmp_path)
    compiled(tmp_path / "paper.tex", runs=2)
    assert len(re.findall("masshtab \\$=", (tmp_path / "tables/study.tex").read_text())) == 70
