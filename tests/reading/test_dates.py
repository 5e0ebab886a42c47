import datetime as dt
import io
import random

import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from jaxlife.__main__ import main

pytestmark = pytest.mark.filterwarnings("error::jaxlife.DataWarning")
STARTS, ENDS = [dt.date(2020, 1, 6), dt.date(2020, 2, 3)], [dt.date(2020, 9, 14), dt.date(2021, 5, 10)]


def read(text, **options):
    return jl.read(io.StringIO(text.replace(" / ", "\n")), **options)


def assert_two_lives(data):
    assert (data.time.tolist(), data.event.tolist()) == ([252, 462], [1, 0])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("start,end,failed / 2020-01-06,2020-09-14,1 / 2020-02-03,2021-05-10,0", {}),
        ("Installed;Removed;Status / 06.01.2020;14.09.2020;F / 03.02.2020;10.05.2021;S", {}),
        ("asset,start time,end time,event / 71,1/6/20 8:00,9/14/20 8:00,1 / 72,2/3/20 9:00,5/10/21 9:00,0", {}),
        ("Fleet / date in,date out,why / 06-Jan-20,14-Sep-20,crack / 03-Feb-20,10-May-21,still running", {}),
        ('installed,failed / "Jan 6, 2020","September 14th, 2020" / "Feb 3, 2020",', {"until": "2021-05-10"}),
        ("installed,failed / 2020/01/06,2020/09/14 / 2020/02/03,still running", {"until": dt.date(2021, 5, 10)}),
        ("a,b,seen / 2020-01-06,2020-09-14, / 2020-02-03,n/a,2021-05-10", {"start": "a", "end": "b", "until": "seen"}),
        ("start,end,event / 43836,44088,1 / 43864,44326,0", {"start": "start", "end": "end"}),
        ("20200106,20200914,1 / 20200203,20210510,0", {"start": 1, "end": 2, "event": 3}),
        ("end,failed / 2020-09-14,1 / 2021-04-12,0", {"start": "2020-01-06"}),
        ("elapsed,event / 252 days 00:00:00,1 / 462 days 00:00:00,0", {"unit": "days"}),
        ("time / 6048:00:00 / 66 weeks+", {"unit": "d"}),
    ],
)
def test_dates_and_durations_in_files(text, options):
    assert_two_lives(read(text, **options))


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda dates: np.array(dates, "datetime64[D]"),
        lambda dates: np.array(dates, "datetime64[ns]"),
        lambda dates: pd.Series(pd.to_datetime(dates)),
        lambda dates: pd.to_datetime(dates).tz_localize("Asia/Tokyo"),
        lambda dates: pd.to_datetime(dates).to_period("D"),
        lambda dates: pd.Series(map(str, dates), dtype="string"),
    ],
)
def test_typed_dates_and_their_gaps(form):
    assert_two_lives(jl.Lifetimes.from_dates(form(STARTS), form(ENDS), [1, 0]))
    ends = pd.Series(form(ENDS)).where([True, False])
    assert_two_lives(jl.Lifetimes.from_dates(form(STARTS), ends, until="2021-05-10"))
    assert_two_lives(jl.read(pd.DataFrame({"start": form(STARTS), "end": ends}), until=pd.Timestamp("2021-05-10")))


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_dates_in_a_workbook(engine):
    pd.DataFrame({"start": STARTS, "end": ENDS, "failed": [1, 0]}).to_excel(file := io.BytesIO(), engine=engine)
    assert_two_lives(jl.read(io.BytesIO(file.getvalue())))


def test_random_dates_in_any_style_give_the_elapsed_time():
    rng = random.Random(0)
    styles = {"%d/%m/%Y %H:%M": True, "%m-%d-%y %I:%M %p": False, "%Y-%m-%dT%H:%MZ": None, "%a %d %B %Y, %H:%M": None}
    for style, dayfirst in styles.items():
        starts = [dt.datetime(1995, 1, 1) + dt.timedelta(minutes=rng.randrange(10**7)) for _ in range(200)]
        minutes = [rng.randrange(1, 10**6) for _ in starts]
        ends = [start + dt.timedelta(minutes=each) for start, each in zip(starts, minutes, strict=True)]
        texts = ([each.strftime(style) for each in dates] for dates in (starts, ends))
        assert jl.Lifetimes.from_dates(*texts, unit="min", dayfirst=dayfirst).time.tolist() == minutes


def test_a_change_of_the_clocks_is_no_time():
    start, end = (pd.to_datetime([day]).tz_localize("Europe/Berlin") for day in ("2021-03-27", "2021-03-29"))
    assert jl.Lifetimes.from_dates(start, end, unit="hours").time.tolist() == [47]


def test_units_that_began_before_the_records_are_truncated():
    data = jl.Lifetimes.from_dates(STARTS, ENDS, [1, 0], "weeks", entry="2020-01-20", count=[2, 3])
    assert (data.time.tolist(), data.entry.tolist(), data.n) == ([36, 66], [2, 0], 5)


@pytest.mark.parametrize(
    ("rows", "day_first", "month_first"),
    [("06/01/2020,09/11/2020", 308, 102), ("01.02.2020,03.04.2020", 62, 62), ("01-02-20,01-03-21", 394, 367)],
)
def test_a_date_that_could_be_day_or_month_first_is_refused(rows, day_first, month_first):
    with pytest.raises(jl.DataError, match=r"Row 2, column 'start'.*ambiguous.*dayfirst="):
        read(f"start,end / {rows}")
    assert [read(f"start,end / {rows}", dayfirst=order).time[0] for order in (True, "no")] == [day_first, month_first]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("13/01/2020,01/14/2021,1", {}, "month first, unlike '13/01/2020'"),
        ("13/01/2020,14/01/2021,1", {"dayfirst": False}, "day first, unlike dayfirst=False"),
        ("20-01-06,21-02-15,1", {}, "year first.*four digits"),
        ("2020-01-06,2020-09-14,1 / 2020-02-03,,0", {}, "Row 3, column 'end'.*until="),
        ("2020-01-06,,0", {}, "Row 2.*until="),
        ("2020-01-06,,1", {"until": "2021-01-01"}, "blank, but the unit failed"),
        ("2020-01-06,,0", {"until": "03/04/2021"}, "until is '03/04/2021', which is ambiguous"),
        ("2020-01-06,,0", {"until": "2019-01-01"}, "start is after until"),
        ("2020-01-06,2022-01-01,1", {"until": "2021-01-01"}, "end is after until"),
        ("2020-01-06,2020-09-14,1 / ,2020-09-14,1", {}, "Row 3, column 'start'.*blank"),
        ("2020-01-06,2019-09-14,1", {}, "before start"),
        ("2020-01-06,2020-01-06,1", {}, r"Row 2: time is 0.*\(t, t \+ 1\]"),
        ("2020-01-06,9999-12-31,0", {}, "placeholder"),
        ("2020-01-06,2020-09-14,1 / 2020-01-06,2021-02-30,1", {}, "Row 3.*not a whole date"),
        ("2020-01-06,2020-09-14,1 / 2020-01-06,Sep 2020,1", {}, "Row 3.*not a whole date"),
        ("2020-01-06 10:00+01:00,2020-09-14,1", {}, "time zone"),
        ("12,40,1", {"start": 1, "end": 2}, "not a whole date"),
        ("2020-01-06,2020-09-14,1", {"unit": "m"}, "Unknown unit"),
    ],
)
def test_bad_dates_are_refused_with_the_cause(rows, options, message):
    with pytest.raises(ValueError, match=message):
        read(f"start,end,failed / {rows}", **options)


def test_numbers_beside_dates_keep_their_place():
    dates = "2020-01-06,2020-09-14"
    assert read(f"start,end,hours / {dates},90").time.tolist() == [90]
    with pytest.warns(jl.DataWarning, match="from column 'volts'.*start="):
        assert read(f"start,end,volts / {dates},230").time.tolist() == [230]
    assert read(f"start,end,volts / {dates},230", start="start").time.tolist() == [252]


@pytest.mark.parametrize(
    "durations",
    [
        pd.to_timedelta([252, 462], "D"),
        np.array([252 * 24, 462 * 24], "timedelta64[h]"),
        pd.Series([dt.timedelta(252), dt.timedelta(462)], dtype=object),
    ],
)
@pytest.mark.parametrize("name", ["time", "elapsed"])
def test_durations_need_a_unit(durations, name):
    frame = pd.DataFrame({name: durations, "event": [1, 0]})
    for call in (jl.read, lambda frame: jl.fit(jl.weibull, frame)):
        with pytest.raises(jl.DataError, match=r"duration.*unit="):
            call(frame)
    assert_two_lives(jl.read(frame, unit="days"))
    assert jl.read(frame, unit="weeks").time.tolist() == [36, 66]


def test_durations_in_a_workbook():
    from openpyxl import Workbook

    book = Workbook()
    for cell in ("life", dt.timedelta(hours=30, minutes=30), dt.time(5, 15)):
        book.active.append([cell])
    book.save(file := io.BytesIO())
    assert jl.read(io.BytesIO(file.getvalue()), unit="hours").time.tolist() == [30.5, 5.25]


def test_dates_and_warnings_on_the_command_line(tmp_path, capsys):
    path = tmp_path / "pumps.csv"
    path.write_text("a,b,wt\n06/01/2020,09/11/2020,3\n03/02/2020,,2\n")
    flags = ["--start", "a", "--end", "b", "--until", "2021-05-10", "--unit", "weeks", "--family", "exponential"]
    assert main(["fit", str(path), *flags]) == 2
    assert "ambiguous" in capsys.readouterr().err
    assert main(["fit", str(path), *flags, "--dayfirst"]) == 0
    printed = capsys.readouterr()
    assert "scale 110 " in " ".join(printed.out.split())  # 44 and 66 weeks, with one failure
    assert "warning: Column 'wt'" in printed.err
