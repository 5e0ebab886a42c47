import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.__main__ import main

TIMES = stats.weibull_min(2, scale=10).rvs(40, random_state=0)
DATA = {
    "complete": jl.Lifetimes(TIMES),
    "censored": jl.Lifetimes(TIMES, np.arange(40) % 4 > 0),
    "grouped": jl.Lifetimes.from_intervals(np.floor(TIMES / 3) * 3, np.floor(TIMES / 3) * 3 + 3),
}


def test_demo_prints_both_tables(capsys):
    assert main(["demo"]) == 0
    output = capsys.readouterr().out
    assert all(text in output for text in ("1.3168", "0.4095", "0.8470", "converged", "mse"))


def test_fit_command(tmp_path, capsys):
    path = tmp_path / "test.csv"
    path.write_text(
        "Hours;Status\n"
        + "".join(f"{t:.4f};{e + 1}\n".replace(".", ",") for t, e in zip(TIMES, DATA["censored"].event, strict=True))
    )
    assert main(["fit", str(path)]) == 2
    assert "--name value" in capsys.readouterr().err
    assert main(["fit", str(path), "--failed", "2", "--fix", "shape=1"]) == 0
    assert f"{TIMES.round(4).sum() / 30:.5g}" in capsys.readouterr().out
    assert main(["fit", str(path), "--failed", "2", "--family", "weibul"]) == 2
    assert "Did you mean 'weibull'" in capsys.readouterr().err
    assert main(["fit", str(tmp_path / "absent.csv")]) == 2


FAMILIES = """
import jax.numpy as jnp
import jaxlife as jl

mine = jl.Family("mine", cdf=lambda x, rate: 1 - jnp.exp(-rate * x**2))
"""


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("x = 1", [], "defines none"),
        ("x = 1\ny = z", [], "family.py, line 2: NameError"),
        (FAMILIES + "other = jl.exponentiated(mine)", [], "mine, other. Choose one with --family"),
        (FAMILIES, ["--rivals", "weibul"], "Did you mean 'weibull'"),
        (FAMILIES, ["--params", "rat=1"], "Did you mean 'rate'"),
        (FAMILIES, ["--params", "rate=1", "--out", "family.py/paper"], "cannot be written"),
    ],
)
def test_draft_command_refuses_bad_input(source, options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "family.py").write_text(source)
    assert main(["draft", "family.py", "--no-cache", *options]) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == ["family.py"]


@pytest.mark.slow
def test_draft_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "family.py").write_text(FAMILIES)
    np.savetxt("a_b & 5%.txt", TIMES)
    command = ["draft", "family.py", "--data", "a_b & 5%.txt", "--symbol", r"rate=\lambda", "--no-cache"]
    command += [
        "--sizes",
        "20,40",
        "--methods",
        "mle",
        "--replicates",
        "50",
        "--rivals",
        "exponential",
        "--bootstrap",
        "0",
    ]
    assert main(command) == 0
    fits = pd.read_csv("draft/tables/estimates_a_b_5.csv")
    assert fits["estimate_rate"][0] == pytest.approx(1 / np.mean(TIMES**2))
    assert pd.read_csv("draft/tables/study.csv")["true_rate"].nunique() == 4
    (paper := tmp_path / "draft/paper.tex").write_text("mine")
    assert main(command) == 0
    assert "paper.new.tex" in capsys.readouterr().out and paper.read_text() == "mine"
