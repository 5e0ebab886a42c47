"""Tables whose rows are not units are refused or warned of, with the cause."""

import ast
import io
import re

import numpy as np
import pandas as pd
import pytest
from forms import FORMS, offers, outcome, table

import jaxlife as jl
from jaxlife.__main__ import main

READOUT = "Time,units,fail / 100,50,2 / 250,48,5 / 500,43,9"


@pytest.mark.parametrize("form", FORMS)
def test_a_readout_is_refused_with_the_call_that_gives_its_data(form):
    data, (message,) = outcome(table(READOUT), form)
    assert data is None and "looks like a readout" in message
    assert "2 left-, 14 interval- and 34 right-censored" in message
    offered = eval(re.search(r"jl\.Lifetimes\.from_intervals\(.*?\)", message)[0])
    assert offered.lower.tolist() == [0, 100, 250, 500] and offered.upper.tolist() == [100, 250, 500, np.inf]
    assert offered.count.tolist() == [2, 5, 9, 34]


@pytest.mark.parametrize(
    "text",
    [
        "Ausfälle,Stunden,Prüflinge / 2,100,50 / 5,250,48 / 9,500,43",
        "d,r,t / 9,43,500 / 5,48,250 / 2,50,100",
        "hours,at risk,count / 0,50,0 / 100,50,2 / 250,48,5 / 500,43,9",
        "hours,ok,bad / 100,48,2 / 250,43,5 / 500,34,9",
        "hours,on test,so far / 100,50,2 / 250,48,7 / 500,43,16",
        "hours,tested,so far / 100,50,2 / 250,50,7 / 500,50,16",
        "week,n,out,dead / 1.5,50,4,2 / 3,44,1,5 / 6,38,0,9",
        "hours,n,failed / 100,50,2 / 250,46,5 / 500,40,9",
        "celsius,hours,x,y / 85,100,30,0 / 85,250,30,2 / 85,500,28,4 / 125,100,20,2 / 125,250,18,3 / 125,500,15,5",
    ],
)
def test_readouts_under_any_names_and_in_any_order(text):
    _, (message,) = outcome(table(text), ",")
    assert "readout" in message and "2 left-, 14 interval- and 34 right-censored" in message


def offered_rows(message):
    calls = re.findall(r"jl\.Lifetimes\.from_intervals(\(.*?\))", message)
    return [list(zip(*ast.literal_eval(call), strict=True)) for call in calls]


def test_a_readout_withdraws_no_units_where_none_need_be():
    _, (message,) = outcome(table("hours,passed,failed / 168,77,0 / 500,76,1 / 1000,73,3"))
    assert offered_rows(message) == [[(168, 500, 1), (500, 1000, 3), (1000, None, 73)]]


def test_withdrawals_are_not_taken_for_failures_that_come_one_at_a_time():
    _, (message,) = outcome(table("hours,tested,failed,out / 168,100,1,2 / 500,97,1,2 / 1000,94,0,3"))
    assert offered_rows(message)[0] == [(0, 168, 1), (168, 500, 1), (168, None, 2), (500, None, 2), (1000, None, 94)]


def random_readout(rng, units, is_total, has_withdrawals):
    """A table, and the rows that it stands for."""
    size = rng.integers(3, 7)
    times = [168, 500, 1000, 1500, 2000, 3000][:size]
    failed, out = rng.poisson(rng.choice([1, 3, 6]), size), rng.poisson(2, size) * has_withdrawals
    before = 100 - np.cumsum(failed + out) + failed + out
    counted = {"tested": before, "passed": before - failed, "started": 100}[units]
    frame = pd.DataFrame({"hours": times, units: counted, "failed": np.cumsum(failed) if is_total else failed})
    survivors = [*out[:-1], before[-1] - failed[-1]]
    rows = [*zip([0, *times], times, failed, strict=False), *zip(times, [None] * size, survivors, strict=True)]
    return frame.assign(out=out) if has_withdrawals and rng.random() < 0.5 else frame, [row for row in rows if row[2]]


@pytest.mark.parametrize("is_total", [False, True])
@pytest.mark.parametrize(
    ("units", "has_withdrawals"), [("tested", 0), ("passed", 0), ("started", 0), ("tested", 1), ("passed", 1)]
)
def test_the_rows_of_a_random_readout_are_offered(units, is_total, has_withdrawals):
    rng = np.random.default_rng(0)
    for _ in range(30):
        frame, rows = random_readout(rng, units, is_total, has_withdrawals)
        data, messages = outcome(frame)
        offered = offered_rows(" ".join(messages))
        assert rows in offered or not offered, frame
        assert messages or frame["failed"].max() <= 1, (frame, data)  # that is a status


def test_a_readout_whose_columns_the_user_chose_is_warned_of():
    data, (message,) = outcome(table(READOUT), count="fail", event="none")
    assert data.n == 16 and "readout" in message
    assert outcome(table(READOUT), count="fail", event="none", ignore="units")[1] == []


@pytest.mark.parametrize(
    "text",
    [
        "hours,units,fail / 100,50,0 / 250,50,1 / 500,49,0",
        "Zeit,Proben,defekt / 100,50,1 / 250,49,1 / 500,48,1",
        "hours,n,failed / 100,50,2 / 250,40,3 / 500,30,1",
        "hours,failed / 100,2 / 250,5 / 500,9",
        "hours,tested,failed / 100,20,2 / 250,25,5 / 500,20,9",
        "lower,upper,failed,removed / 0,5,18,1 / 5,10,16,1 / 10,15,4,3",
    ],
)
def test_a_status_that_counts_failures_is_refused_as_a_readout(text):
    data, (message,) = outcome(table(text))
    assert data is None and "readout" in message


@pytest.mark.parametrize(
    "text",
    [
        "cycles,event,MPa,id / 1e4,1,400,1 / 5e4,1,350,2 / 2e5,1,310,3 / 1e6,0,280,4",
        "time,event,rank / 10,1,5 / 25,0,4 / 31,1,3 / 47,1,2 / 90,0,1",
        "time,event,id / 10,1,1003 / 25,1,1002 / 31,1,1001",
        "time,event,count,temp / 10,1,2,150 / 25,1,3,120 / 31,0,9,100",
        "hours,event,a,b / 410,1,1,1 / 520,0,1,1 / 630,0,0,1",
    ],
)
def test_tables_of_units_are_not_taken_for_other_layouts(text):
    data, doubts = outcome(table(text), ",")
    assert len(data) == text.count("/") and doubts == []


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "text",
    [
        "month,shipped,Feb,Mar,Apr / Jan,1000,3,5,7 / Feb,1200,,2,4 / Mar,900,,,1",
        "Menge,2024-02-01,2024-03-01,2024-04-01 / 1000,3,5,7 / 1200,0,2,4 / 900,0,0,1",
        "lot,sold,1,2,3,4 / 1,1000,3,5,7,6 / 2,1200,2,4,0, / 3,900,1,3,, / 4,950,2,,,",
        "months,n,a,b,c,all / 1,1000,3,5,7,15 / 2,1200,,2,4,6 / 3,900,,,1,1 / Total,3100,3,7,12,22",
    ],
)
def test_a_nevada_chart_is_refused(text, form):
    data, (message,) = outcome(table(text), form)
    assert data is None and "Nevada chart" in message


def test_a_pasted_nevada_chart_is_not_a_list_of_times():
    text = "1000 3 5 7\n1200 2 4\n900 1"
    with pytest.raises(jl.DataError, match="Nevada chart"):
        jl.read(io.StringIO(text))
    assert jl.read(io.StringIO(text), time="all").n == 9
    assert jl.read(io.StringIO("11 12 13 14\n15 16 17\n18 19")).n == 9


def step_stress():
    """Ten units at 10 V until 400, and then at 20 V."""
    rows = []
    for unit, time in enumerate([260, 350, 430, 470, 505, 530, 560, 585, 610, 650], 1):
        rows.append((unit, 0, min(time, 400), int(time < 400), 10))
        rows += [(unit, 400, time, 1, 20)] * (time > 400)
    return pd.DataFrame(rows, columns=["Prüfling", "entry", "time", "event", "volts"])


@pytest.mark.parametrize("form", [",", "xlsx", "frame"])
@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.sample(frac=1, random_state=0),
        lambda frame: frame.assign(Prüfling=frame["Prüfling"].map("SN-{}".format)),
        lambda frame: frame.drop(columns="entry"),
        lambda frame: frame.assign(time=frame["time"] - frame["entry"]).drop(columns="entry"),
    ],
)
def test_several_rows_for_one_unit_are_warned_of(change, form):
    frame = change(step_stress())
    for covariates in (None, "volts", "."):
        data, (message,) = outcome(frame, form, covariates=covariates, entry="entry" if "entry" in frame else None)
        assert data.n == 18 and "'Prüfling'" in message and "step-stress" in message
    assert outcome(frame, form, **offers(message)[0])[1] == []


@pytest.mark.parametrize(
    "text",
    [
        "DUT,hours,status,volts / A1,400,0,10 / A2,350,1,10 / A3,400,0,10 / A1,470,1,20 / A3,505,1,20",
        "pump,hours,status,volts / A1,400,0,10 / A2,350,1,10 / A3,410,0,10 / A1,70,1,20 / A3,105,1,20",
        "pump,hours,status / A1,400,0 / A2,350,1 / A3,400,0 / A1,470,1 / A3,505,1",
    ],
)
def test_a_few_units_with_several_rows_are_known_by_their_values(text):
    assert "several rows" in outcome(table(text))[1][0]


def test_the_offer_for_rows_that_continue_one_another_says_what_is_ignored():
    _, (message,) = outcome(step_stress().rename(columns={"entry": "from", "time": "to"}))
    assert offers(message)[0] == {"entry": "from", "time": "to"} and "earlier stress is ignored" in message


def test_batches_are_not_taken_for_units():
    rng = np.random.default_rng(0)
    for size in [2, 3, 5] * 20:
        time = np.round(rng.weibull(2, 12 * size) * 900) + 1
        frame = pd.DataFrame({"time": time.clip(max=500), "event": time < 500, "litter": np.arange(12).repeat(size)})
        assert not any("several rows" in message for message in outcome(frame)[1])


def test_a_readout_on_the_command_line(tmp_path, capsys):
    table(READOUT).to_csv(path := tmp_path / "readout.csv", index=False)
    assert main(["fit", str(path), "--no-cache"]) == 2
    assert "looks like a readout" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "hours,working / 100,48 / 250,43 / 500,34 / 1000,20",
        "hours,cum / 168,1 / 500,4 / 1000,9 / 2000,17",
        "hours,x / 1000,40 / 500,45 / 168,50",
        "days,x / 117,96 / 263,91 / 541,91 / 1012,77 / 1533,62",
    ],
)
def test_a_readout_of_two_columns_is_warned_of(text):
    _, (message,) = outcome(table(text), ",")
    assert "readout" in message and "count=" in message
    assert outcome(table(text), ",", count="none")[1] == []


@pytest.mark.parametrize(
    "text",
    [
        "cycles,S / 12345,400 / 53211,350 / 204118,310 / 988012,280",
        "hours,x / 100,1 / 250,2 / 500,3 / 1000,4",
        "months,built / 12,2021 / 30,2019 / 48,2018",
    ],
)
def test_not_every_column_in_order_is_a_readout(text):
    assert not any("readout" in message for message in outcome(table(text), ",", event="none")[1])
