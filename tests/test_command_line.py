import numpy as np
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
