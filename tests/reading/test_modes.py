"""Columns of failure modes and of right truncation."""

import io

import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from jaxlife.__main__ import main

pytestmark = pytest.mark.filterwarnings("error::jaxlife.DataWarning")


def read(text, **options):
    return jl.read(io.StringIO(text.replace(" / ", "\n")), **options)


@pytest.mark.parametrize(
    ("text", "options", "event", "modes"),
    [
        ("hours,mode / 210,crack / 340,suspended / 415,wear", {}, [1, 0, 1], ["crack", None, "wear"]),
        ("hours,why / 210,seal / 340,none / 415,shaft", {"mode": "why"}, [1, 0, 1], ["seal", None, "shaft"]),
        ("t,status,Failure Mode / 2,F,a / 3,S,a / 4,F, / 5,F,Unknown", {}, [1, 0, 1, 1], ["a", None, None, None]),
        ("age,code / 21,1 / 34,2 / 41,2.0", {"mode": "code"}, [1, 1, 1], ["1", "2", "2"]),
        ("t,cause / 21,1 / 34,0 / 41,2", {"mode": 2, "event": 2, "survived": 0}, [1, 0, 1], ["1", None, "2"]),
        ("from,to,cause / 2020-01-06,2020-09-14,wear / 2020-02-03,2021-05-10,running", {}, [1, 0], ["wear", None]),
        (
            "from,to,why / 2020-01-06,2020-09-14,a / 2020-02-03,,",
            {"mode": 3, "until": "2021-05-10"},
            [1, 0],
            ["a", None],
        ),
        ("lower,upper,mode / 0,5,01 / 5,8,1.10 / 9,,", {}, [1, 1, 0], ["01", "1.10", None]),
    ],
)
def test_modes_are_read(text, options, event, modes):
    data = read(text, **options)
    assert (data.event.tolist(), data.mode.tolist()) == (event, modes)


def test_a_frame_gives_its_modes_to_a_fit():
    frame = pd.DataFrame({"time": [1.0, 2, 3, 4], "event": [1, 1, 1, 0], "mode": [1, 2, 2, np.nan]})
    fit = jl.fit(jl.competing([jl.exponential] * 2), frame)
    assert fit.params == pytest.approx({"scale_1": 10, "scale_2": 5})
    assert "Modes: 1 (1 failed), 2 (2 failed)" in str(fit)
    assert jl.read(frame, mode="none").mode is None


def test_a_mode_of_zero_may_be_a_survivor():
    with pytest.raises(jl.DataError, match=r"event='cause', survived=\['0'\]"):
        read("t,cause / 21,1 / 34,0 / 41,2", mode="cause")
    with pytest.raises(jl.DataError, match="time= and mode= both choose"):
        read("t,cause / 21,1", mode="t", time="t")


def test_labels_are_one_whatever_their_spaces_but_not_their_case():
    assert read("t,mode / 1,seal\u00a0leak / 2,seal  leak / 3,e\u0301 / 4,\u00e9").modes == ("seal leak", "\u00e9")
    with pytest.warns(jl.DataWarning, match="both 'Wear' and 'wear'"):
        read("t,why / 1,Wear / 2,wear", mode="why")
    with pytest.warns(jl.DataWarning, match="no mode for some units"):
        read("t,why / 11, / 22,", mode="why")


def test_right_truncation_is_read():
    assert read("hours,right truncation / 2,24 / 30,").right_truncation.tolist() == [24, np.inf]
    with pytest.raises(jl.DataError, match="Row 3: time is 30: it is not within its right truncation, 24"):
        read("hours,window / 2,24 / 30,24", right_truncation="window")


@pytest.mark.parametrize(
    ("flags", "status", "shown"),
    [
        (["--mode", "why", "--family", "exponential"], 0, "scale_b c         6"),
        (["--mode", "why", "--family", "competing({'b c': exponential, 'a': exponential})"], 0, "scale_a        12"),
        (["--mode", "why", "--family", "competing(a=exponential, d=exponential)"], 2, "Unknown failure mode 'b c'"),
        (["--family", "shifted(exponential), exponential"], 0, "shifted_exponential"),
        (["--family", "shifted(weibul)"], 2, "Did you mean 'weibull'"),
        (["--family", "open('x')"], 2, "Unknown operation 'open'"),
        (["--family", "mixture("], 2, "They combine as in"),
    ],
)
def test_the_command_line_combines_families(flags, status, shown, tmp_path, capsys):
    (path := tmp_path / "lives.csv").write_text("hours,failed,why\n1,1,a\n2,1,b c\n4,1,b c\n5,0,\n")
    assert main(["fit", str(path), "--no-cache", *flags]) == status
    assert shown in "".join(capsys.readouterr())
