"""A column that could change the meaning of a row is read, or is named with the argument that settles it."""

import ast
import csv
import io
import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("error::jaxlife.DataWarning")


def read(text, **options):
    return jl.read(io.StringIO(text.replace(" / ", "\n")), **options)


def four(name, cells):
    rows = (f'{time},"{cell}"' for time, cell in zip((210, 340, 415, 600), cells.split("|"), strict=True))
    return "\n".join([f"hours,{name}", *rows])


def advised(message, argument):
    """The first value that a message offers for an argument."""
    return ast.literal_eval(re.search(rf"{argument}=(\[.*?\]|'[^']*'|\d+)", str(message))[1])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("mode", "crack|suspended|wear|suspended"),
        ("Failure mode", "bearing|Censored|seal|no failure"),
        ("cause", "A|none|B|None"),
        ("defect", "crack|S|wear|S"),
        ("notes", "|still running||Still running at end of test"),
        ("xyz", "seal leak|did not fail|cracked|unit was suspended"),
        ("result", "broken|ok|broken|OK"),
        ("status", "failed|in service|Failed|working"),
        ("censoring", "uncensored|right-censored|not censored|censored"),
        ("remark", "fracture|run-out|fracture|Runout"),
    ],
)
def test_words_for_an_outcome_are_read(name, cells):
    assert read(four(name, cells)).event.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("cause", "crack|none|wear|"),
        ("notes", "rig 2|still running, returned||no failure"),
        ("xyz", "bearing|censored|seal|censored"),
        ("sign", "=|>|=|>"),
    ],
)
def test_unclear_words_are_refused_with_an_argument_that_works(name, cells):
    with pytest.raises(jl.DataError, match=f"column '{name}'") as refusal:
        read(four(name, cells))
    settled = read(four(name, cells), event=name, survived=advised(refusal.value, "survived"))
    assert settled.event.tolist() == [1, 0, 1, 0]
    assert read(four(name, cells), event="none").event.all()


def test_a_unit_without_a_mode_is_censored_if_the_modes_are_listed():
    assert read(four("cause", "crack|none|wear|"), failed="crack,wear").event.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("cells", ["crack|suspended|suspnded|wear", "crack|suspended|removed for audit|wear"])
def test_a_doubtful_label_is_not_taken_for_a_mode(cells):
    with pytest.raises(jl.DataError, match="'mode'"):
        read(four("mode", cells))


@pytest.mark.parametrize(
    ("name", "cells", "remedy"),
    [
        ("cause", "crack||wear|", {"event": "none"}),
        ("mode", "3|0|4|5", {"event": "none"}),
        ("notes", "rig 2|running|rig 1|", {"event": "none"}),
        ("xyz", "crack|ok|wear|ok", {"event": "none"}),
        ("comment", "|test suspended for a power cut||", {"event": "none"}),
        ("result", "A|B|A|B", {"event": "none"}),
        ("unit ok", "0|1|0|1", {"event": "none"}),
        ("removed", "2020-01-06||2020-03-01|", {"event": "none"}),
        ("mode", "suspension|brake|engine|wear", {"event": "none"}),
        ("notes", "|fan still working||", {"event": "none"}),
        ("notes", "|no fracture||", {"event": "none"}),
        ("removals", "0|3|0|5", {"ignore": "removals"}),
        ("notes", "|outlier||", {"ignore": "notes"}),
        ("sample size", "4|9|2|2", {"count": "none"}),
        ("unit count", "4|9|2|2", {"count": "none"}),
        ("No.", "4|9|2|2", {"count": "none"}),
        ("initial age", "0|100|20|0", {"entry": "none"}),
        ("t0", "0|100|20|0", {"entry": "none"}),
        ("period", "days|hours|days|weeks", {"ignore": "period"}),
    ],
)
def test_a_reading_that_may_be_right_is_kept_with_a_warning(name, cells, remedy):
    with pytest.warns(jl.DataWarning, match=rf"'{name}'.*{next(iter(remedy))}=") as caught:
        data = read(four(name, cells))
    assert [warning.filename for warning in caught] == [__file__]
    assert data.describe() == read(four(name, cells), **remedy).describe() == "4 units: 4 failed"


@pytest.mark.parametrize("name", ["weight", "wt", "w", "Case weight", "replicates", "Anzahl"])
def test_a_weight_is_offered_as_a_count(name):
    text = f"time,event,{name} / 12,1,3 / 25,1,2 / 40,0,95"
    with pytest.warns(jl.DataWarning, match=f"count='{name}'"):
        assert read(text).n == 3
    fit = jl.fit(jl.weibull, read(text, count=name))
    assert fit.params == pytest.approx({"shape": 1.117382, "scale": 568.112}, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("serial number", "1001|1002|1007|1010"),
        ("id", "S1|S2|F3|C4"),
        ("notes", "ok|checked by Kim||new rig"),
        ("notes", "bearing failed||see report|no failure analysis yet"),
        ("part", "engine|brakes|door|axle"),
        ("mode", "crack|wear|bearing|crack"),
        ("weight (kg)", "70|82|64|90"),
        ("wt.loss", "7|0|6|9"),
        ("side", "left|right|left|right"),
        ("size", "S|M|L|S"),
        ("unit", "h|hours|h|h"),
        ("installed", "2020-01-06|2020-02-03|2020-03-01|2020-03-09"),
        ("risk score", "3|1|4|2.5"),
        ("age", "61|45|70|52"),
    ],
)
def test_serial_numbers_and_plain_notes_pass_in_silence(name, cells):
    assert read(four(name, cells)).describe() == "4 units: 4 failed"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,event,left_censored / 5,1,0 / 7,1,1", "Row 3, column 'left_censored'.*lower="),
        ("time,event,kind / 5,1,exact / 7,1,interval-censored", "Row 3, column 'kind'.*lower="),
        ("time,sign / 5,= / 7,<", "Row 3, column 'sign'.*lower="),
        ("time,status,note / 5,0,crack / 7,1,suspended / 9,1,suspended", "Row 3, column 'note'.*event='status'"),
        ("time,unit / 12,h / 30,min", "'unit'.*unit="),
        ("time,units / 12,km / 30,miles", "'units'.*cannot be converted"),
        ("time (days),entry (years) / 900,1 / 800,0", "'time \\(days\\)' is in days.*unit="),
    ],
)
def test_a_reading_that_is_surely_wrong_is_refused(text, message):
    with pytest.raises(jl.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("time,event,note / 5,1, / 7,1,still running / 9,0,", {"event": "event"}),
        ("time,event,cens / 5,1,0 / 7,1,1 / 9,0,1", {"ignore": "cens"}),
        ("time,event,valid / 5,1,yes / 7,1,no / 9,0,yes", {"ignore": "valid"}),
        ("time,note / 5, / 7,no failure / 9+,", {"ignore": 2}),
    ],
)
def test_a_column_that_disagrees_with_the_status_is_named(text, remedy):
    with pytest.warns(jl.DataWarning, match=text.split(" / ")[0].split(",")[-1]):
        assert read(text).event.tolist() == read(text, **remedy).event.tolist() == [1, 1, 0]


def test_units_are_converted_on_request():
    assert read("time,unit / 12,h / 30,min / 2,days", unit="hours").time.tolist() == [12, 0.5, 48]
    assert read("time_min / 90", unit="hours").time.tolist() == [1.5]
    data = read("time (days),entry (weeks) / 900,1 / 800,0", unit="days")
    assert (data.time.tolist(), data.entry.tolist()) == ([900, 800], [7, 0])


@pytest.mark.parametrize("note", ["", "rig {}", "{letters} checked"])
@pytest.mark.parametrize("last", ["still running", "x"])
def test_a_word_in_the_last_of_many_rows_counts(note, last):
    letters = ("".join(chr(97 + int(digit)) for digit in str(row)) for row in range(6000))
    text = "time,extra\n" + "".join(f"5,{note.format(n, letters=each)}\n" for n, each in enumerate(letters))
    if last == "x" and note:
        assert read(f"{text}9,x").event.all()
    elif last == "x" or note:
        with pytest.raises(jl.DataError, match="'extra'"):
            read(f"{text}9,{last}")
    else:
        assert read(f"{text}9,{last}").event.tolist() == [1] * 6000 + [0]


@pytest.mark.parametrize(
    "top",
    [
        "time,event / (h),(1 = failed)",
        "Life,Status / [cycles],[-]",
        "time,event,note / (h),see the key,free text",
        "Pump test / time,event / hours,",
        "time,event / h,1=failed 0=suspended",
        'strength,status / MPa,"(1 = yes, 0 = no)"',
    ],
)
@pytest.mark.parametrize("options", [{}, {"time": 1, "event": 2}])
def test_a_row_of_units_is_ordinary(top, options):
    data = read(f"{top} / 12,1 / 25,1 / 40,0", **options)
    assert (data.time.tolist(), data.event.tolist()) == ([12, 25, 40], [1, 1, 0])


@pytest.mark.parametrize("key", ["(1 = running)", "(0 = failed)", "suspended = 1"])
def test_a_row_of_units_that_reverses_the_status_is_followed_only_on_request(key):
    text = f"time,status / (h),{key} / 12,0 / 25,0 / 40,1"
    with pytest.raises(jl.DataError, match="'status'") as refusal:
        read(text)
    argument = re.search("failed|survived", str(refusal.value).partition("Pass")[2])[0]
    assert read(text, **{argument: advised(refusal.value, argument)}).event.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    "text",
    [
        "time,event / n/a,1 / 25,1",
        "time / n/a / 25",
        "time / 12x / 25",
        "time,event / lost,failed / 25,failed",
        "time,event / (missing),1 / 25,1",
        "time,event / 1,234,1 / 25,1",
    ],
)
def test_no_advice_would_drop_a_row_of_data(text):
    with pytest.raises(jl.DataError, match="Row 2") as refusal:
        read(text)
    assert "header=" not in str(refusal.value)


def written_by_xlsxwriter(name, formula, results=None, first="time"):
    file, times = io.BytesIO(), [120, 340, 410, 500, 500, 500]
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [first, name])
        for row, time in enumerate(times, 1):
            sheet.write(row, 0, time)
            sheet.write_formula(row, 1, formula.format(row + 1), None, results[row - 1] if results else 0)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("censored", "=IF(A{}>=500,1,0)"),
        ("entry", "=A{}/10"),
        ("what", '=IF(A{}>=500,"suspended","failed")'),
    ],
)
def test_formulas_that_were_never_calculated_are_refused(name, formula):
    with pytest.raises(jl.DataError, match=f"'{name}' holds formulas that were never calculated"):
        jl.read(written_by_xlsxwriter(name, formula))
    assert jl.read(written_by_xlsxwriter(name, formula), ignore=name).n == 6


def test_results_that_the_writer_supplied_are_read():
    file = written_by_xlsxwriter("censored", "=IF(A{}>=500,1,0)", [0, 0, 0, 1, 1, 1])
    assert jl.read(file).event.tolist() == [1, 1, 1, 0, 0, 0]


def test_a_frame_given_to_fit_is_accounted_for_too():
    frame = pd.DataFrame({"hours": [210, 340, 415, 600], "mode": ["crack", "suspended", "wear", "suspended"]})
    assert jl.fit(jl.weibull, frame).data.event.tolist() == [1, 0, 1, 0]


def status_column(rng, events):
    name, failed, survived = rng.choice(
        [
            (rng.choice(["event", "Status", "flag", "d", "cens"]), ["1"], ["0"]),
            (rng.choice(["censored", "running", "ok"]), ["no"], ["yes"]),
            (
                rng.choice(["mode", "Cause", "remark", "col7"]),
                ["crack", "bearing", "wear"],
                ["suspended", "no failure"],
            ),
            (rng.choice(["mode", "cause of failure"]), ["seal", "A"], ["", "none", "-"]),
            (rng.choice(["notes", "Comment", "x"]), ["", "rig 2", "broke"], ["still running", "censored"]),
            (rng.choice(["result", "condition", "state"]), ["broken", "failed"], ["ok", "working"]),
        ]
    )
    failed, survived = (rng.sample(words, rng.randint(1, len(words))) for words in (failed, survived))
    return name, [rng.choice(failed if event else survived) for event in events]


def random_layout(rng):
    """Columns, the sample that they stand for, and the names of those that carry meaning."""
    size = rng.randint(4, 30)
    times, events = [rng.randint(50, 900) for _ in range(size)], [1, 0, *rng.choices([1, 0], k=size - 2)]
    columns, counts, entries = dict([status_column(rng, events)]), [1] * size, [0] * size
    if rng.random() < 0.3:
        starts = pd.Timestamp("2019-01-01") + pd.to_timedelta([rng.randrange(400) for _ in times], "D")
        style = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%b %d, %Y", "%d.%m.%Y %H:%M"])
        first, last = rng.choice([("start", "end"), ("Installed", "Removed"), ("date in", "date out"), ("p", "q")])
        columns[first], columns[last] = starts.strftime(style), (starts + pd.to_timedelta(times, "D")).strftime(style)
    else:
        columns[rng.choice(["time", "Hours", "Life (h)", "strength"])] = times
        if rng.random() < 0.3:
            entries = [10] + [rng.randrange(40) for _ in times[1:]]
            columns[rng.choice(["entry", "start", "t0", "initial age"])] = entries
    if rng.random() < 0.4:
        counts = [7, 7] + [rng.choice([1, 2, 30, 0.5]) for _ in times[2:]]
        columns[rng.choice(["count", "n", "weight", "wt", "No. of units", "qty", "cases"])] = counts
    meaningful = list(columns)
    extras = {
        "id": range(1, size + 1),
        "Serial no": [f"SN-{rng.randrange(10**6)}" for _ in times],
        "operator": rng.choices(["Kim", "Ali", "Noor"], k=size),
        "log": rng.choices(["", "checked", "ok", "new rig, cell 4"], k=size),
    }
    columns |= dict(rng.sample(list(extras.items()), rng.randint(0, 4)))
    frame = pd.DataFrame({name: list(columns[name]) for name in rng.sample(list(columns), len(columns))})
    return frame, (times, events, counts, entries), meaningful


def stored(rng, frame):
    form = rng.choice([",", ";", "\t", "|", "frame", "xlsx"])
    if form == "frame":
        return frame
    if form == "xlsx":
        frame.to_excel(file := io.BytesIO(), index=False, startrow=rng.choice([0, 2]), engine="xlsxwriter")
        return io.BytesIO(file.getvalue())
    text = frame.to_csv(index=False, sep=form, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    return io.BytesIO((rng.choice(["", "Field returns, north\n\n"]) + text).encode(rng.choice(["utf-8", "utf-16"])))


def test_random_layouts_are_read_exactly_or_met_with_the_cause():
    rng, exact = random.Random(0), 0
    for _ in range(1500):
        frame, truth, meaningful = random_layout(rng)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                data = jl.read(stored(rng, frame))
                found, messages = [data.time, data.event, data.count, data.entry], [str(w.message) for w in caught]
            except jl.DataError as error:
                found, messages = None, [str(error)]
        for message in messages:
            assert "=" in message and any(repr(name) in message for name in meaningful), (message, frame)
        if not messages:
            np.testing.assert_array_equal(found, truth, err_msg=frame.to_string())
            exact += 1
    assert exact > 300  # refusing everything would not do


@pytest.mark.parametrize("cell", ["failed - no output", "Failed, not repaired", "died without relapse", "un-censored"])
def test_a_failure_with_a_negative_in_it_is_a_failure(cell):
    assert read(four("status", f"failed|running|{cell}|failure-free")).event.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    "cell",
    [
        "crack free",
        "removed before failure",
        "worn but working",
        "burn-in",
        "alive at last visit",
        "LTFU",
        "PM",
        "test end",
    ],
)
@pytest.mark.parametrize("name", ["status", "cause"])
def test_a_cell_that_may_tell_of_a_survivor_is_never_a_silent_failure(name, cell):
    with pytest.raises(jl.DataError, match=f"'{name}'"):
        read(four(name, f"failed|censored|failed|{cell}"))


@pytest.mark.parametrize("cells", ["cancer|alive|stroke|censored", "|removed||withdrawn from study"])
def test_advice_lists_every_word_for_a_survivor(cells):
    with pytest.raises((jl.DataError, jl.DataWarning)) as message:
        read(four("obs", cells))
    assert read(four("obs", cells), event="obs", survived=advised(message.value, "survived")).event.tolist() == [
        1,
        0,
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,count / 12,1.200 / 24,350", {}, "'1.200' is ambiguous"),
        ("time;event / 1.200 h;1", {"unit": "hours"}, "ambiguous"),
        ("time,frequency / 12,0.5", {}, "count='frequency'"),
        ("time,status / (h),(1 - censored) / 12,1", {}, "survived='1'"),
        ("time,status / (h),(censored) / 12,1", {}, "survived='1'"),
        ("hours / (>500) / 12", {}, "Row 2"),
        ("time (1000 h),event / 12,1", {"unit": "days"}, "cannot be converted"),
        ("dob,surgery,exit / 1950-01-06,2020-01-06,2020-09-14", {}, "'surgery'.*start="),
        ("installed,last inspection / 2020-01-06,2020-09-14", {}, "'last inspection'.*event="),
    ],
)
def test_more_that_would_be_misread(text, options, message):
    with pytest.raises(jl.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(("name", "cell"), [("censor date", "2020-05-10"), ("mode", "wear"), ("at", "10:30")])
def test_a_column_that_bears_on_the_dates_is_named(name, cell):
    with pytest.warns(jl.DataWarning, match=f"'{name}'"):
        read(f"a,b,{name} / 2020-01-06,2020-09-14, / 2020-02-03,,{cell}", start="a", end="b", until="2021-01-01")
