"""Covariates in files and frames."""

import io

import jax
import numpy as np
import pandas as pd
import pytest
from forms import outcome

import jaxlife as jl
from jaxlife.__main__ import main

FILE = "hours;failed;Temp °C;coating\n12,5;1;150,5;none\n30;0;150,5;zinc\n8;1;170;none\n21;1;170;zinc\n5;1;190;zinc\n"


def test_spare_columns_are_kept_and_parsed_as_the_file_writes_them():
    found = jl.read(io.StringIO(FILE)).covariates
    assert found.to_dict("list") == {
        "Temp °C": [150.5, 150.5, 170, 170, 190],
        "coating": ["none", "zinc", "none", "zinc", "zinc"],
    }
    stacked = jax.tree.map(lambda *columns: np.stack(columns), *(jl.read(io.StringIO(FILE)) for _ in range(2)))
    assert stacked.lower.shape == (2, 5)


@pytest.mark.parametrize(
    "name", ["count", "status", "entry", "weight", "days", "censored", "lower", "mode", "unit", "scale"]
)
@pytest.mark.filterwarnings("error")
def test_a_covariate_gets_no_role_whatever_its_name(name):
    frame = pd.DataFrame({"time": [1.0, 3, 5, 7, 9], "event": [1, 1, 1, 1, 0], name: [0, 0, 1, 1, 1]})
    model = jl.Regression(jl.exponential, aft=name)
    for data in (frame, frame.to_dict("list"), jl.read(io.StringIO(frame.to_csv(index=False)), covariates=model)):
        assert jl.fit(model, data).params == pytest.approx({"scale": 2, f"aft:{name}": np.log(10.5 / 2)})


def test_errors_point_into_the_file():
    model = jl.Regression(jl.exponential, aft="`Temp °C` + coating")
    for wrong, message in [
        ("n/a", "Row 4: the covariate 'Temp °C' is missing"),
        ("17O", "Row 4: the covariate 'Temp °C' is '17O'"),
    ]:
        with pytest.raises(jl.DataError, match=message):
            jl.fit(model, jl.read(io.StringIO(FILE.replace("8;1;170", f"8;1;{wrong}"))))
    with pytest.raises(jl.DataError, match="'count' was read as count="):
        jl.fit(jl.Regression(jl.exponential, aft="count"), jl.read(io.StringIO("time,count\n1,2\n3,4\n")))


@pytest.mark.parametrize("codes", [["1.1", "1.10", "beta"], ["1.1", "1.10", "2"], ["01", "02", "10"]])
def test_codes_stay_text(codes):
    rows = "".join(f"{3 + j},{code}\n" for j, code in enumerate(codes * 2))
    data = jl.read(io.StringIO(f"time,fw\n{rows}"), covariates="fw")
    names = jl.Regression(jl.weibull, aft="C(fw)").parameter_names(data.columns)
    assert names[2:] == tuple(f"aft:C(fw)[T.{code}]" for code in codes[1:])
    repeated = data.columns.take(np.arange(12) % 6)
    assert jl.Regression(jl.weibull, aft="C(fw)").parameter_names(repeated) == names


@pytest.mark.parametrize(
    ("other", "named", "message"),
    [
        ("age", "time", "taken from column 'age'"),
        ("age", "event", "which units failed"),
        ("frequency", ".", "number of"),
    ],
)
def test_a_role_that_may_be_mistaken_warns(other, named, message):
    with pytest.warns(jl.DataWarning, match=message):
        jl.read(pd.DataFrame({"time": [1.0, 3, 5], "event": [1, 0, 1], other: [50, 60, 50]}), covariates=named)


def test_the_command_line(tmp_path, capsys):
    (path := tmp_path / "test.csv").write_text("hours,failed,count\n1,1,0\n3,1,0\n5,1,1\n7,1,1\n", encoding="utf-8")
    arguments = ["fit", str(path), "--no-cache", "--family", "exponential"]
    assert main([*arguments, "--aft", "count", "--at", "count=1"]) == 0
    printed = capsys.readouterr().out
    assert f"aft:count {np.log(3):.5g}" in " ".join(printed.split()) and f"B50 life: {6 * np.log(2):.6g}" in printed
    assert main([*arguments, "--formula", "scale=load"]) == 2
    assert "no covariate 'load'" in capsys.readouterr().err


@pytest.mark.parametrize("covariates", [".", None])
def test_a_number_among_known_names_is_a_name(covariates):
    data = jl.read(io.StringIO("time,event,0,y\n5,1,0.5,3.5\n8,0,0.2,-1\n"), covariates=covariates)
    assert data.n == 2 and list(data.covariates) == ["0", "y"]


def test_a_number_that_cannot_be_a_position_is_a_name():
    assert jl.read(io.StringIO("2019,2020\n1.5,2.5\n3.5,4.5\n"), time="2020", ignore=1).time.tolist() == [2.5, 4.5]
    with pytest.raises(jl.DataError, match=r"not a column.*header=1"):
        jl.read(io.StringIO("1,3\n1.5,2.5\n3.5,4.5\n"), time=3)


@pytest.mark.parametrize(
    ("name", "values", "settled"),
    [
        ("mode", ["eco", "normal", "boost"], {"mode": "none"}),
        ("count", [10, 50, 60], {"count": "count"}),
        ("entry", [0.5, 2, 1], {"entry": "none"}),
        ("", [0.3, -2, 7], {"ignore": 3}),
    ],
)
def test_a_column_that_a_dot_leaves_out_warns(name, values, settled):
    frame = pd.DataFrame({"time": [1.0, 3, 5], "event": [1, 0, 1], name: values, "load": [1.5, 2, 3]})
    with pytest.warns(jl.DataWarning, match=f"{next(iter(settled))}="):
        assert list(jl.read(frame, covariates=".").covariates) == ["load"]
    assert outcome(frame, covariates=".", **settled)[1] == outcome(frame, covariates="load")[1] == []


def test_a_dot_leaves_out_a_saved_index_quietly():
    frame = pd.DataFrame({"": range(4), "time": [1.0, 3, 5, 4], "event": [1, 0, 1, 1], "load": [1.5, 2, 3, 1]})
    assert outcome(frame, ",", covariates=".")[1] == []
