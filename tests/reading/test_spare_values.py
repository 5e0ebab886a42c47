"""A spare column of numbers is judged by what its values could be, whatever its name."""

import numpy as np
import pandas as pd
import pytest
from forms import FORMS, offers, outcome, table

import jaxlife as jl
from jaxlife.__main__ import main

GROUPED = "hours,status,f / 110,1,2 / 240,1,3 / 380,1,1 / 500,0,94"
INSPECTED = (
    "Number in State,Last Inspected,State F or S,State End Time / "
    "9,0,F,200 / 5,200,F,600 / 4,600,F,1500 / 22,1500,S,1500"
)


def as_first_offered(frame, form, **options):
    """The data that the first offer of the only message gives, with no further doubt."""
    _, (message,) = outcome(frame, form, **options)
    if "in place of time=" in message:
        del options["time"]
    data, doubts = outcome(frame, form, **options | offers(message)[0])
    assert doubts == []
    return data


def rows(data):
    return list(zip(data.lower.tolist(), data.upper.tolist(), data.count.tolist(), strict=True))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("text", "params"),
    [(GROUPED, {"shape": 1.111843, "scale": 6077.577}), (INSPECTED, {"shape": 0.415126, "scale": 5129.98})],
)
def test_the_offer_gives_the_right_fit(text, params, form):
    assert jl.fit(jl.weibull, as_first_offered(table(text), form)).params == pytest.approx(params, rel=2e-6)


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("Häufigkeit,Zeit,Status / 40,900,0 / 1,120,1 / 2,450,1 / 1,300,1", 44),
        ("件数,time,event / 12,100,1 / 8,250,1 / 15,400,1 / 465,600,0", 500),
        ("hours,status,group / 110,1,2 / 240,1,3 / 380,1,1 / 500,0,94", 100),
        ("hours,g / 110,14 / 240,22 / 380,9 / 500,31", 76),
        ("hours,d / 110,2 / 240,3 / 380,1 / 500,4", 10),
        ("cycles,k / 1200,1 / 1900,4 / 2300,2 / 3900,7 / 5100,1", 15),
        ("days,mult / 12,1 / 19,1 / 23,2 / 39,1 / 51,3 / 77,1 / 90,1", 10),
        ("months,cuántos / 6,12 / 12,25 / 18,31 / 24,18 / 30,7", 93),
        ("lower,upper,f / 0,10,3 / 10,20,5 / 20,,40", 48),
        ("lower,upper,f / 0,10,30 / 10,20,35 / 20,,40", 105),
        ("lower,upper,f / 0,10,4 / 10,20,6 / 20,30,5 / 30,,7", 22),
        ("lower,upper,f / 0,10,0 / 10,20,0 / 20,30,5 / 30,,47", 52),
        ("hours,status,f / 110,1,2 / 240,1,3 / 380,1,1 / 500,0,94 / 500,0,6", 106),
        ("hours,status,f / 500,0,40 / 110,1,1 / 500,0,40 / 240,1,1 / 380,1,1 / 500,0,38", 121),
        ("hours,status,f / 110,1,2 / 240,1,0 / 380,1,0 / 400,1,0 / 500,0,94", 96),
        ("hours,status,f / 110,1,4 / 240,1,6 / 380,1,5 / 500,0,10", 25),
        ("hours,status,f / 110,1,24 / 240,1,36 / 380,1,25 / 500,0,80", 165),
        (
            "hours,status,lot,temp,volt,rh,f / 110,1,A,85,5,60,1 / 240,1,A,85,5,60,2 / 500,0,A,85,5,60,47 / "
            "90,1,B,125,5,85,3 / 120,1,B,125,6,85,2 / 500,0,B,125,6,85,45",
            100,
        ),
        ("lower,upper,combien / 0,10,31 / 10,20,45 / 20,30,38", 114),
        ("id,hours,status,volts,m / 1,50,1,10,1 / 2,90,0,10,19 / 3,20,1,20,2 / 4,90,0,20,18", 40),
        ("start,end,event,q / 2020-01-06,2020-09-14,1,2 / 2020-01-06,2021-05-10,0,70", 72),
    ],
)
@pytest.mark.parametrize("form", [";", "frame"])
def test_counts_are_offered_under_any_name(text, units, form):
    options = {"start": "start"} if "start" in text else {}
    assert as_first_offered(table(text), form, **options).n == units
    options |= {"event": "none"} if "mult" in text else {}  # it could be a status too
    assert outcome(table(text), form, count="none", **options)[1] == []


def test_numbers_of_failures_are_offered_as_counts_before_a_status():
    assert as_first_offered(table("hours,failures / 110,2 / 240,3 / 380,1 / 500,4"), ",").n == 10


def test_counts_with_blanks_for_single_units_are_doubted():
    frame = table("hours,status,f / 110,1, / 240,1,3 / 380,1, / 500,0,94")
    assert offers(outcome(frame, ",")[1][0])[0] == {"count": "f"}
    assert "the count is blank" in outcome(frame, ",", count="f")[1][0]


def test_units_withdrawn_at_each_failure_are_not_offered_as_counts():
    _, (message,) = outcome(table("time,R / 0.19,0 / 0.78,0 / 0.96,3 / 1.31,0 / 2.78,3 / 4.85,0 / 7.35,5"))
    assert "not in the rows" in message and offers(message) == [{"ignore": "R"}]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("geprüft,Zeit,Status,Stück / 0,200,1,9 / 200,600,1,5 / 600,1500,1,4 / 1500,1500,0,22", {}),
        ("n,prev,censored,hours / 9,,0,200 / 5,200,0,600 / 4,600,0,1500 / 22,,1,1500", {"count": "n", "time": "hours"}),
        ("qty,a,b,state / 9,0,200,F / 5,200,600,F / 4,600,1500,F / 22,600,1500,S", {}),
        ("Start,End,Frequency / *,200,9 / 200,600,5 / 600,1500,4 / 1500,*,22", {}),
        ("Bis,Von,Menge / 200,0,9 / 600,200,5 / 1500,600,4 / ,1500,22", {}),
        ("Start time,End time,count / 0,200,9 / 200,600,5 / 600,1500,4 / 1500,*,22", {}),
        ("hours after,hours before,count / 200,0,9 / 600,200,5 / 1500,600,4 / ,1500,22", {}),
        ("left,fin,count / 0,200,9 / 200,600,5 / 600,1500,4 / 1500,,22", {}),
    ],
)
@pytest.mark.parametrize("form", [",", "xlsx"])
def test_intervals_are_offered_under_any_names(text, options, form):
    _, messages = outcome(table(text), form, **options)
    offer = next(each for message in messages for each in offers(message) if "lower" in each)
    data, doubts = outcome(table(text), form, **{k: v for k, v in options.items() if k != "time"} | offer)
    assert (rows(data), doubts) == ([(0, 200, 9), (200, 600, 5), (600, 1500, 4), (1500, np.inf, 22)], [])


@pytest.mark.parametrize("form", [*FORMS, " "])
def test_intervals_are_offered_before_dates(form):
    frame = table("Start,End,Frequency / 12000,24000,4 / 24000,36000,7 / 36000,60000,2")
    data, (message,) = outcome(frame, form)
    assert data is None and message.index("lower='Start', upper='End'") < message.index("start=")
    assert rows(as_first_offered(frame, form)) == [(12000, 24000, 4), (24000, 36000, 7), (36000, 60000, 2)]


def test_a_time_that_is_the_lower_bound_is_offered_as_one():
    data = as_first_offered(table("time,event,found / 100,1,180 / 180,1,400 / 400,0,"), ",")
    assert rows(data) == [(100, 180, 1), (180, 400, 1), (400, np.inf, 1)]


@pytest.mark.parametrize(
    ("text", "options", "row"),
    [
        ("lower,upper,event / 0,5,1 / 3,5,0", {}, 3),
        ("lower,upper,event / 0,5,1 / 3,,1", {"lower": 1, "upper": 2, "event": 3}, 3),
        ("lower,upper,censored / 3,5,1 / 4,4,0", {"lower": 1, "upper": 2, "censored": 3}, 2),
    ],
)
def test_a_status_that_contradicts_the_bounds_is_refused(text, options, row):
    data, (message,) = outcome(table(text), ",", **options)
    assert data is None and message.startswith(f"Row {row}: by its bounds")


def test_a_status_that_agrees_with_the_bounds_needs_no_argument():
    data, doubts = outcome(table("lower,upper,event / 0,5,1 / 4,4,1 / 7,7,0 / 9,,0"))
    assert (rows(data), doubts) == ([(0, 5, 1), (4, 4, 1), (7, np.inf, 1), (9, np.inf, 1)], [])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("time,limit / 3,10 / 5,12 / 8,9 / 2,15", [10, 12, 9, 15]),
        ("time,event,limit / 3,1,100 / 5,1,100 / 8,0,100", [100] * 3),
        ("Fenster,Zeit / 24,2.5 / 24,19 / 24,11.5 / 24,7", [24] * 4),
        ("months,tau / 14,20 / 30,30 / 6,41 / 22,", [20, 30, 41, np.inf]),
        ("time,truncation / 3,10 / 5,12 / 8,9", [10, 12, 9]),
    ],
)
def test_a_column_that_is_never_below_the_times_is_offered_as_their_limit(text, limits, form):
    assert as_first_offered(table(text), form).right_truncation.tolist() == limits


def test_ages_at_entry_are_offered_under_any_name_and_in_their_own_unit():
    frame = table("time,event,Eintritt / 909,1,782 / 1128,0,1020 / 969,1,856 / 957,0,915")
    assert as_first_offered(frame, ",").entry.tolist() == [782, 1020, 856, 915]
    frame = table("time (days),event,known (weeks) / 90,1,0 / 200,0,20 / 150,1,10")
    assert as_first_offered(frame, ",", unit="days", time=1).entry.tolist() == [0, 140, 70]


def test_a_frame_given_to_fit_says_where_the_offer_goes():
    with pytest.warns(jl.DataWarning, match=r"count='f'.*go to jl\.read"):
        jl.fit(jl.weibull, table(GROUPED))


def test_offers_on_the_command_line(tmp_path, capsys):
    table(INSPECTED).to_csv(path := tmp_path / "returns.csv", index=False)
    assert main(["fit", str(path), "--no-cache"]) == 0
    offer = offers(capsys.readouterr().err)[0]
    assert main(["fit", str(path), "--no-cache", *(f"--{name}={value}" for name, value in offer.items())]) == 0
    printed = capsys.readouterr()
    assert "shape 0.41513" in " ".join(printed.out.split()) and printed.err == ""


@pytest.mark.parametrize(
    "text",
    [
        "months,status,Age at diagnosis / 14,1,62 / 30,1,55 / 45,0,71 / 50,1,58 / 8,1,66 / 52,0,60",
        "hours,status,RH / 14,1,85 / 30,1,85 / 45,1,85 / 70,1,85",
        "hours,status,oven,slot / 100,1,3,1 / 250,1,3,2 / 500,1,2,1 / 600,1,1,1",
        "hours,status,station / 110,1,2 / 240,1,7 / 380,1,1 / 500,0,12 / 620,1,5",
        "hours,status,failure code / 110,1,2 / 240,1,3 / 380,1,1 / 500,0,99",
    ],
)
def test_places_codes_and_settings_pass(text):
    assert outcome(table(text))[1] == []


def test_an_age_at_diagnosis_may_limit_an_age_at_onset():
    frame = table("age at onset,age at diagnosis / 50,62 / 54,55 / 45,71 / 50,58")
    assert "right_truncation=" in outcome(frame, time=1)[1][0]


def test_a_wide_table_gives_few_warnings():
    frame = table(GROUPED)
    _, messages = outcome(frame.assign(**{f"f{n}": frame["f"] for n in range(30)}))
    assert len(messages) == 10 and messages[-1].startswith("22 more columns")


def lifetimes(rng):
    """Units in a test, in any unit of time. Some tests are censored, and some files are sorted."""
    size, scale = rng.choice([5, 8, 12, 20, 50, 200]), 10 ** rng.uniform(0.5, 5)
    time = np.round(scale * rng.weibull(rng.uniform(0.8, 4), size), 1) + 0.5
    time = np.sort(time) if rng.random() < 0.5 else time
    if rng.random() < 0.4:
        return pd.DataFrame({"time": time})
    end = np.quantile(time, 0.7) if rng.random() < 0.5 else np.quantile(time, rng.uniform(0.3, 1, size))
    return pd.DataFrame({"time": np.minimum(time, np.round(end, 1) + 0.1), "event": 1 * (time <= end)})


ORDINARY = {
    "row number": lambda rng, n: np.arange(1, n + 1),
    "shuffled number": lambda rng, n: rng.permutation(n) + 101,
    "serial number": lambda rng, n: rng.choice(90_000, n, replace=False) + 10_000,
    "age": lambda rng, n: rng.integers(35, 85, n),
    "temperature": lambda rng, n: rng.choice([85, 105, 125, 150], n),
    "voltage": lambda rng, n: np.resize([5, 12, 24], n),
    "batch": lambda rng, n: 1 + np.arange(n) * 3 // n,
    "rig": lambda rng, n: rng.integers(1, 5, n),
    "year": lambda rng, n: rng.integers(2012, 2024, n),
    "thickness": lambda rng, n: np.round(rng.normal(2.4, 0.3, n), 2),
    "note": lambda rng, n: rng.choice(["", "checked", "new rig", "see report"], n),
}


def false_alarms(replicates):
    """By kind, how often an ordinary column is doubted under a name that says nothing."""
    rng, found = np.random.default_rng(0), dict.fromkeys(ORDINARY, 0)
    for kind, values in [*ORDINARY.items()] * replicates:
        frame = lifetimes(rng)
        options = {} if "event" in frame else {"event": "none"}
        found[kind] += bool(outcome(frame.assign(xyz=values(rng, len(frame))), **options)[1])
    return found


def with_counts(rng):
    time = np.round(10 * rng.weibull(2, rng.choice([30, 100, 1000]))) * 50 + 50
    end = np.quantile(time, rng.choice([0.2, 0.5, 1]))
    frame = pd.DataFrame({"time": np.minimum(time, end), "event": 1 * (time <= end)})
    return frame.groupby(["time", "event"]).size().reset_index(name="xyz"), "count"


def with_inspections(rng):
    time = 1000 * rng.weibull(2, rng.choice([6, 20, 100]))
    step = rng.choice([100, 250]) if rng.random() < 0.5 else np.round(rng.uniform(50, 300, len(time)))
    return pd.DataFrame({"time": (time // step + 1) * step, "xyz": time // step * step}), "lower"


def with_entry(rng):
    time, entry = np.round(1000 * rng.weibull(2, 1000)), np.round(rng.uniform(-300, 900, 1000).clip(0))
    return pd.DataFrame({"time": time, "xyz": entry})[time > entry][: rng.choice([8, 20, 100])], "entry"


def with_limits(rng):
    time, limit = np.round(1000 * rng.weibull(2, 1000)) + 1, np.round(rng.uniform(200, 1500, rng.choice([1, 1000])))
    frame = pd.DataFrame({"time": time, "xyz": np.resize(limit, 1000)})
    return frame[time <= limit][: rng.choice([8, 20, 100])], "right_truncation"


def misses(replicates):
    """By kind, how often a column that matters is not offered in its role."""
    rng, found = np.random.default_rng(0), {}
    for make in [with_counts, with_inspections, with_entry, with_limits] * replicates:
        frame, role = make(rng)
        offered = [offer.get(role) for message in outcome(frame)[1] for offer in offers(message)]
        found[role] = found.get(role, 0) + ("xyz" not in offered)
    return found


@pytest.mark.parametrize("replicates", [20, pytest.param(300, marks=pytest.mark.slow)])
def test_few_ordinary_columns_are_doubted_and_few_that_matter_are_missed(replicates):
    alarms, missed = false_alarms(replicates), misses(replicates)
    assert sum(alarms.values()) <= 0.04 * replicates * len(alarms), alarms
    assert sum(missed.values()) <= 0.03 * replicates * len(missed), missed


@pytest.mark.parametrize(("name", "role"), [("Anzahl", "count"), ("total", "count"), ("delay", "entry")])
def test_a_name_still_speaks_where_the_values_do_not(name, role):
    values = [1.52, 0.87, 1.13, 0.64] if role == "count" else [0.3, 0.2, 0.5, 0.1]
    with pytest.warns(jl.DataWarning, match=f"{role}='{name}'"):
        jl.read(pd.DataFrame({"hours": [110, 240, 380, 500], "status": [1, 1, 1, 0], name: values}))
