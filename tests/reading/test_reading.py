"""Files as people save them read like clean ones; the rest are refused with a remedy."""

import csv
import datetime
import io
import random
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxlife.errors import DataError
from jaxlife.reading import from_frame, read

TIMES, EVENTS = [12.5, 30.0, 45.25], [1, 0, 1]
CLEAN = "time,event\n12.5,1\n30,0\n45.25,1\n"


def read_text(text, **options):
    return read(io.StringIO(text), **options)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    file.seek(0)
    return file


def rewritten(file, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as target:
        assert old in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    result.seek(0)
    return result


def assert_sample(data, times=TIMES, events=EVENTS):
    assert (data.time.tolist(), data.event.tolist(), data.n) == (times, events, len(times))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.upper(),
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("12.5", "\uff11\uff12\uff0e\uff15"),
        "\ufeff" + CLEAN + "\x1a",
        "Life test 7, March 2024\nOperator:,Kim\nVolts,230\n\n" + CLEAN,
        "Failure times,\n" + CLEAN,
        "sep=;\nTime;Event\n12,5;1\n30;0\n45,25;1",
        'time,event\n"12,5",1\n30,0\n"45,25",1',
        '"time","event","note"\n"12.5","1","a, b"\n30,0,"two\nlines"\n45.25,1,',
        ",time,event\n0,12.5,1.0\n1,30,0.0\n2,4.525e1,1.0",
        "Serial number,Status,Time to failure (h)\n7,F,12.5\n9,S,30\n4,F,45.25",
        "# time event\n12.5 1\n30 0\n45.25 1",
        "Time (h)  Status\n12,5  F\n30  S\n45,25  F",
        "strength,event\n12.5,1\n30,0\n45.25,1",
        "time,censored\n12.5,0\n30,1\n45.25,0",
        "time,Censored\n12.5,no\n30,YES\n45.25,no",
        "time,censored\n12.5,F\n30,S\n45.25,F",
        "time,event\n12.5,TRUE\n30,false\n45.25,True",
        "time,result\n12.5,Failed\n30,Suspended\n45.25,failed",
        "12.5,F\n30,S\n45.25,F",
        "time\n12.5\n30+\n45.25",
        "time\n12,5\n30 +\n45,25",
        "time,event\n12.5,1\n30+,0\n45.25,1",
        "12.5\n30+\n45.25",
        "12.5, 30+, 45.25.",
        "12.5, 30+ and 45.25.",
        "12,5; 30+; 45,25.",
        "12,5 30+ 45,25",
        "Table 2: lives of 3 pumps\n12.5 30+ 45.25",
    ],
)
def test_forms_read_like_the_clean_file(text):
    assert_sample(read_text(text))


@pytest.mark.parametrize(
    "text",
    [
        "11, 12, 13, 14,\n15, 16, 17,\n18, 19, 20.",
        "11,12,13,14\n15,16,17,18\n19,20",
        "11 12 13\n14 15 16 17\n\n18 19 20",
        "11 12 13 14 15\n16 17 18 19 20",
        "11\t12\t13\t14\n15\t16\t17\t18\n19\t20\t\t",
        "11, 12 13, 14, 15,16,17, 18, 19, 20",
        "11,\n12,\n13,\n14,\n15,\n16,\n17,\n18,\n19,\n20",
        "Failure times,,,,\n11,12,13,14,15\n16,17,18,19,20",
        "Remission times of bladder patients\n11 12 13 14 15\n16 17 18 19 20",
        "Table 1\n11 12 13 14 15 16 17 18 19 20",
    ],
)
def test_pasted_lists(text):
    assert read_text(text).time.tolist() == list(range(11, 21))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
def test_encodings(encoding, tmp_path):
    path = tmp_path / "test.csv"
    path.write_bytes(("Essai à 85 °C\n" + CLEAN).encode(encoding))
    assert_sample(read(path))
    assert_sample(read(str(path), encoding=encoding))


@pytest.mark.parametrize(("name", "encoding"), [("Наработка", "cp1251"), ("寿命", "cp932"), ("Čas", "cp1250")])
def test_names_in_legacy_code_pages(name, encoding):
    content = CLEAN.replace("time", name).encode(encoding)
    assert_sample(read(io.BytesIO(content)))
    assert_sample(read(io.BytesIO(content), time=name))


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ('time\n"1,234.5"\n"2,000"', [1234.5, 2000]),
        ("time;event\n1.234,5;1\n2.000;1", [1234.5, 2000]),
        ("time;event\n1\u00a0234,5;1\n2 000;1", [1234.5, 2000]),
        ("time;event\n1,234;1\n2,5;1", [1.234, 2.5]),
        ("time\n1.234\n2.345", [1.234, 2.345]),
        ("time\n1\u00a0234\n987", [1234, 987]),
        ("120,340,560", [120, 340, 560]),
    ],
)
def test_thousands(text, times):
    assert read_text(text).time.tolist() == times


@pytest.mark.parametrize(
    ("text", "remedy", "options", "times", "events"),
    [
        ("time\n1,234\n987", "decimal=", {"decimal": "."}, [1234, 987], [1, 1]),
        ("1,234\n987", "decimal=", {"decimal": ","}, [1.234, 987], [1, 1]),
        ("1,234, 2,345, 987", "decimal=", {"decimal": "."}, [1234, 2345, 987], [1, 1, 1]),
        ("12,15, 18", "delimiter=", {"delimiter": ","}, [12, 15, 18], [1, 1, 1]),
        ("1 200, 900", "decimal=", {"decimal": "."}, [1200, 900], [1, 1]),
        ("100 200, 900", "delimiter=", {"delimiter": "space"}, [100, 200, 900], [1, 1, 1]),
        ("time\n1 200\n900", "decimal=", {"decimal": "."}, [1200, 900], [1, 1]),
        ("950 1 020 1 300", "delimiter=", {"delimiter": "space"}, [950, 1, 20, 1, 300], [1] * 5),
        ("time;event\n1.234;1\n987;0", "decimal=", {"decimal": ","}, [1234, 987], [1, 0]),
        ("time\tevent\n1.234\t1\n2,5\t0", "decimal=", {"decimal": ","}, [1234, 2.5], [1, 0]),
        ("Time, h\n1,5\n2,5", "decimal=", {"decimal": ","}, [1.5, 2.5], [1, 1]),
        ("time,status\n5,1\n7,2", "failed=", {"failed": "2"}, [5, 7], [0, 1]),
        ("time,status\n5,T\n7,F", "failed=", {"failed": "t"}, [5, 7], [1, 0]),
        ("time,status\n5,a\n7,b\n9,c", "failed=", {"failed": "a,b"}, [5, 7, 9], [1, 1, 0]),
        ("hours,cycles\n5,50\n7,70", "time=", {"time": "CYCLES"}, [50, 70], [1, 1]),
        ("time,time\n5,50\n7,70", "time=", {"time": 2}, [50, 70], [1, 1]),
        ("a,b\n5,50\n7,70", "time=", {"time": "a"}, [5, 7], [1, 1]),
        ("time,event,censored\n5,1,1\n7,0,0", "event=", {"event": "event"}, [5, 7], [1, 0]),
        ("time,cens\n5,1\n7,0", "censored='cens'", {"censored": "cens"}, [5, 7], [0, 1]),
        ("time,status (1=ok)\n5,1\n7,0", "censored=", {"censored": 2}, [5, 7], [0, 1]),
        ("time,male\n5,1\n7,0", "event='none'", {"event": "none"}, [5, 7], [1, 1]),
        ("time,n\n5,10\n7,4", "count='n'", {"count": "none"}, [5, 7], [1, 1]),
        ("start,time\n3,5\n4,7", "entry='start'", {"entry": "start"}, [5, 7], [1, 1]),
        ("time,lower,upper\n5,4,6", "time=", {"time": "time"}, [5], [1]),
        ("12,1\n30,0", "event=2", {"time": "1", "event": "2"}, [12, 30], [1, 0]),
        ("12.5,1\n30,0", "event=2", {"event": 2}, [12.5, 30], [1, 0]),
        ("12 1\n30 1", "event=2", {"censored": 2}, [12, 30], [0, 0]),
        ("12 15\n30 35", "time='all'", {"time": "all"}, [12, 15, 30, 35], [1] * 4),
        ("Battery life\n12 15\n30 35", "time='all'", {"time": "all"}, [12, 15, 30, 35], [1] * 4),
        ("Pump 1,12\nPump 2,30", "delimiter=", {"delimiter": ","}, [12, 30], [1, 1]),
        ("Time 1,Time 2\n5,6\n7,8", "time=", {"time": "time 2"}, [6, 8], [1, 1]),
        ("2024\ntime\n5", "header=2", {"header": "2"}, [5], [1]),
        ("85 C\n5\n7", "header=1", {"header": 1}, [5, 7], [1, 1]),
    ],
)
def test_ambiguity_names_the_argument_that_settles_it(text, remedy, options, times, events):
    with pytest.raises(DataError, match=remedy):
        read_text(text)
    assert_sample(read_text(text, **options), times, events)


@pytest.mark.parametrize(
    "text",
    [
        "12\t1\n30\t1\n45",
        "12.5,1,3\n30,1\n45,1,7",
        "12,5,3\n30,6,4\n50,7,2\n60,8",
        "12.5,3\n30,4\n45",
        "12.5,1,\n30,1,\n45,1",
        "59,1,72.3,2,1,1\n115,1,74.4,2,1,1",
        "5,186,5\n186,606,16\n606,,73",
        "time\n1,5\n2,5\n3,5,7\nx",
    ],
)
def test_tables_without_names_are_not_taken_for_lists(text):
    with pytest.raises(DataError, match="Row"):
        read_text(text)


@pytest.mark.parametrize("bad", ["12x", "1O.5", "O.5", "n/a", "#DIV/0!", "<5", "12 h", "1.2.3", "missing", "1_0"])
@pytest.mark.parametrize(
    ("form", "row"),
    [
        ("{}\n30\n45", 1),
        ("strength\n{}\n30", 2),
        ("Pumps\n\ntime,event\n{},1\n30,0", 4),
        ("{},F\n30,S\n45,F", 1),
        ("{},failed\n30,suspended\n45,failed", 1),
        ("{}, 30, 45,\n50, 60.", 1),
        ("time\n30\n\n{}", 4),
    ],
)
def test_a_bad_cell_is_reported_with_its_row(form, row, bad):
    with pytest.raises(DataError, match=rf"Row {row}\b"):
        read_text(form.format(bad))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("time,event\n", "no rows"),
        ('time\n""\n5', "Row 2"),
        ('time\n5\n""\n7', "Row 3"),
        ("12 h\n30 min", "Row 1: 'h'"),
        ("time\nabc\n5", "Row 2: 'abc'"),
        ("strength\nabc\n5", "Row 2: 'abc'"),
        ("time,event\nabc,failed\n5,failed", "Row 2.*'abc'"),
        ("abc,failed\n5,suspended\n7,failed", "Row 1.*'abc'"),
        ("The times are: 12, 15,\n18, 20, 25.", "Row 1"),
        ("Failure times 12\n18\n20", "Row 1"),
        ("Pumps\n\ntime\n5\n\n-7", "Row 6: time is -7"),
        ("time\n5\n0", "Row 3.*left-censored"),
        ("time,event\n5,1\n,1", "Row 3.*blank"),
        ("time,event\n5,1\n7", "Row 3.*blank"),
        ("time,event\n5+,1", "Row 2.*marked as censored"),
        ("time,count\n5,-2", "Row 2: count"),
        ("time,count\n5,2+", "Row 2.*plus"),
        ("time,event\n5,1\n1,234,1", "Row 3.*2 wide"),
        ("time;event\n1.5;1\n2.5;1\n3,5;1", "Row 4.*decimal mark"),
        ('time,note\n5,"big\n7,ok\n9,"small', "Row 2.*quotation"),
        ("unit,time\na,5\nb,7\nTotal,12", "Row 4.*summary"),
        ("time,event\n5,1\ntime,event\n7,1", "Row 3"),
        ("lower,upper\n5,3", "Row 2: upper"),
        ("lower,count\n5,3", "two bounds"),
        ("lower,upper,event\n3,5,0", "event='none'"),
    ],
)
def test_bad_files(text, message):
    with pytest.raises(DataError, match=message):
        read_text(text)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CLEAN, {"time": "hours"}, "not a column.*'time', 'event'"),
        (CLEAN, {"time": 0}, "counted from 1"),
        (CLEAN, {"time": 1, "event": 1}, "both choose"),
        (CLEAN, {"event": 2, "censored": 2}, "not both"),
        (CLEAN, {"failed": 2}, "not in column 'event'"),
        (CLEAN, {"decimal": ";"}, "decimal must"),
        (CLEAN, {"delimiter": "ab"}, "delimiter must"),
        (CLEAN, {"header": True}, "whole number"),
        (CLEAN, {"sheet": 1}, "does not apply"),
        ("time\n5", {"failed": 1}, "needs a status column"),
        ("time,status\n5,1\n6,2\n7,2x", {"failed": 2}, "Row 4"),
        ("time,status\n5,1\n6,2\n7,", {"failed": 2}, "Row 4"),
    ],
)
def test_bad_arguments(text, options, message):
    with pytest.raises(ValueError, match=message):
        read_text(text, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"\xd0\xcf\x11\xe0\0\0", "xls"), (b"PK\x03\x04cut", "xlsx"), (b"\x89PNG\0\0\0\0abcd", "neither text")],
)
def test_other_formats_are_named(content, message):
    with pytest.raises(DataError, match=message):
        read(io.BytesIO(content))


@pytest.mark.parametrize(
    ("content", "row"),
    [
        (b"time,event\n12,1\n3\x000,0\n45,1\n", 3),
        (b"t\n1\x00\n", 2),
        (b"Pumps\r\n\r\ntime;note\r\n12;a\r\n30;\x00\r\n", 5),
        (b"time,event\r12,1\r30,0\r" + b"\x00" * 4096, 4),
        (b"12, 3\x000, 45", 1),
        ("Dauer;Prüfer\n12;Jürgen\x00\n".encode("cp1252"), 2),
        ("time\tevent\n12\t1\n3\x000\t0\n".encode("utf-16"), 3),
    ],
)
def test_a_nul_byte_is_reported_with_its_row(content, row):
    with pytest.raises(DataError, match=f"Row {row} has a NUL byte"):
        read(io.BytesIO(content))


def test_text_in_a_wrong_encoding_is_not_called_damaged():
    with pytest.raises(DataError, match="encoding="):
        read(io.BytesIO(CLEAN.encode("utf-16-le")), encoding="utf-8")


def in_every_form(rows):
    """Rows of cells as delimited text, a workbook and a DataFrame."""
    for delimiter in ",;\t ":
        yield io.StringIO("\n".join(delimiter.join(map(str, row)) for row in rows))
    yield io.StringIO("Field returns, north\n\n" + "\n".join(",".join(map(str, row)) for row in rows))
    yield workbook(A=rows)
    yield pd.DataFrame(rows[1:], columns=rows[0])


@pytest.mark.parametrize("name", ["f", "S", "true", "lost", "NA", "b4run", "100h", "n/10", "l1", "50%", "件数"])
def test_a_name_that_is_asked_for_is_a_name_whatever_it_looks_like(name):
    for source in in_every_form([["lower", "upper", name], [0, 10, 3], [10, 20, 5], [20, "*", 40]]):
        assert (
            read(source, count=name).describe() == "48 units: 40 right-censored, 3 left-censored, 5 interval-censored"
        )
    for source in in_every_form([[name], [12.5], [15.1]]):
        assert_sample(read(source, time=name), [12.5, 15.1], [1, 1])
    for source in in_every_form([["x", name], [12.5, 7], [15.1, 9]]):
        assert_sample(read(source, time="x", ignore=name), [12.5, 15.1], [1, 1])
    for source in in_every_form([["x", name], [12.5, 7], [15.1, 9]]):
        assert read(source, time=1, covariates=name).covariates[name].tolist() == [7, 9]


def test_odd_names_need_no_argument_where_the_rows_below_show_them_to_be_names():
    assert_sample(read_text("b4run\n12.5\n15.1"), [12.5, 15.1], [1, 1])
    assert read_text("lower,upper,f\n0,10,3\n10,20,5\n20,,40", count="f").n == 48
    assert read_text("a,b,f\n0,10,3\n10,20,5\n20,,40", lower=1, upper=2, count=3).n == 48
    assert read_text('time,"load, kN"\n5,0\n7,1', ignore="load, kN").n == 2


@pytest.mark.parametrize(("no_lower", "no_upper"), [("*", "*"), ("-Inf", "Inf"), ("\u2013", "\u2014"), (".", "NA")])
def test_marks_for_an_open_end(no_lower, no_upper):
    rows = [["Start", "End", "Frequency"], [no_lower, 12000, 1], [12000, 24000, 4], [24000, no_upper, 9]]
    for source in in_every_form(rows):
        data = read(source, lower="Start", upper="End")
        assert (data.lower.tolist(), data.upper.tolist(), data.n) == ([0, 12000, 24000], [12000, 24000, np.inf], 14)


def test_a_star_is_no_time_and_no_pair_of_bounds():
    with pytest.raises(DataError, match=r"Row 3.*'\*' is not a number"):
        read_text("time,event\n5,1\n*,0")
    with pytest.raises(DataError, match=r"Row 3.*neither bound"):
        read_text("lower,upper\n5,7\n*,*")


def test_pasted_text_is_not_a_path():
    with pytest.raises(DataError, match="StringIO"):
        read("12, 30, 45")


def test_intervals_counts_and_entry():
    data = read_text("Lower;Upper;Qty;Entry\n;5;2;0\n5;8,5;3;1\n9;9;1;0\n9;;4;2\n10;Inf;1;0")
    assert data.lower.tolist() == [0, 5, 9, 9, 10]
    assert data.upper.tolist() == [5, 8.5, 9, np.inf, np.inf]
    assert data.count.tolist() == [2, 3, 1, 4, 1]
    assert data.entry.tolist() == [0, 1, 0, 2, 0]


def test_workbook_with_title_margin_and_notes():
    rows = [["Pumps"], [], [None, "Hours", "Failed"], [None, 12.5, True], [], [None, "30+", False, "lost"]]
    assert_sample(read(workbook(Notes=[["Read me"]], Data=[*rows, [None, "45,25", True]])))


def test_workbook_sheets():
    sheets = {"A": [[1.234], [2]], "B": [[3], [4]]}
    with pytest.raises(DataError, match=r"'A', 'B'.*sheet="):
        read(workbook(**sheets))
    with pytest.raises(DataError, match="not in the workbook"):
        read(workbook(**sheets), sheet="C")
    assert read(workbook(**sheets), sheet="a", decimal=",").time.tolist() == [1.234, 2]
    assert read(workbook(**sheets), sheet="2").time.tolist() == [3, 4]


@pytest.mark.parametrize("cell", [datetime.date(2024, 5, 1), datetime.timedelta(hours=5), "=A2*2", True])
def test_workbook_cells_that_are_not_numbers(cell):
    with pytest.raises(DataError, match="Row 3"):
        read(workbook(A=[["time"], [5], [cell]]))


def test_workbook_formulas_give_their_saved_results():
    file = workbook(A=[["time"], [5], ["=A2*2"]])
    with zipfile.ZipFile(file) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    assert read(rewritten(file, empty, b"<v>10</v>")).time.tolist() == [5, 10]


def test_workbook_with_a_wrong_extent_loses_no_rows():
    assert read(rewritten(workbook(A=[[5], [6], [7]]), b"A1:A3", b"A1:A2")).n == 3


def test_frames():
    frame = pd.DataFrame({"Time": TIMES, "censored": [False, True, False], "site": list("abc")})
    assert_sample(from_frame(frame))
    assert_sample(read(frame.rename(columns={"Time": "x"}).convert_dtypes(), time="x"))
    assert_sample(read(pd.DataFrame(np.column_stack([TIMES, EVENTS])), time=0, event=1))
    assert from_frame(pd.DataFrame({"lower": [1, 2], "upper": [3, None]})).upper.tolist() == [3, np.inf]


@pytest.mark.parametrize("times", [[5, None], [5, -1], [5, "x"], [5, pd.Timedelta(hours=1)]])
def test_frame_errors_give_the_index(times):
    with pytest.raises(DataError, match="index b"):
        from_frame(pd.DataFrame({"time": times}, index=["a", "b"]))


def test_optional_libraries_load_on_first_use():
    check = "{'pandas', 'openpyxl', 'matplotlib', 'tqdm', 'optax'} & set(sys.modules)"
    program = f"import sys, jaxlife; print(sorted({check}))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def random_table(rng, times, events):
    delimiter = rng.choice([",", ";", "\t", "|"])
    mark = rng.choice(".,")
    name, failed, survived = rng.choice(
        [
            ("event", "1", "0"),
            ("censored", "0", "1"),
            ("failed", "yes", "no"),
            ("censored", "false", "true"),
            ("status", "F", "S"),
            ("state", "failed", "suspended"),
        ]
    )
    rows = [["id", rng.choice(["time", "Hours", "Life (h)"]), name]]
    for index, (time, event) in enumerate(zip(times, events, strict=True)):
        rows.append([f"u{index}", str(time).replace(".", mark), failed if event else survived])
        rows.extend([[]] * (rng.random() < 0.1))
    order = rng.sample(range(3), 3)
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer.writerows(row and [row[index] for index in order] for row in rows)
    return rng.choice([str, str.upper, str.title])(file.getvalue())


def random_list(rng, times, events):
    cells = [f"{time}{'' if event else '+'}" for time, event in zip(times, events, strict=True)]
    separator = rng.choice([", ", "; ", " ", ",", "\t"])
    width = rng.choice([1, 5, 8, 100])
    lines = [separator.join(cells[start : start + width]) for start in range(0, len(cells), width)]
    return (separator.strip() + "\n").join(lines) + rng.choice(["", ".", "\n"])


@pytest.mark.parametrize("write", [random_table, random_list])
def test_random_data_in_random_forms_read_back_equal(write):
    rng = random.Random(0)
    for _ in range(300):
        size = rng.randint(3, 40)
        times = [round(rng.lognormvariate(4, 2) + 3, rng.choice([1, 2, 4])) for _ in range(size)]
        events = [int(rng.random() < 0.7) for _ in range(size)]
        title = rng.choice(["", "Essai de durée à 85 °C\n\n", "Table 3: failure times of pumps\n"])
        text = title + write(rng, times, events)
        data = read(io.BytesIO(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))))
        assert (data.time.tolist(), data.event.tolist()) == (times, events), text


@pytest.mark.filterwarnings("error::jaxlife.DataWarning")
def test_published_data_sets_need_no_arguments_and_raise_no_doubt(shared):
    frames = {path: pd.read_csv(path) for path in sorted((shared / "data").glob("*.csv"))}
    # The others are life tables, or measurements of something else.
    frames = {path: frame for path, frame in frames.items() if {"time", "lower"} & {*frame} and "removed" not in frame}
    assert len(frames) > 30
    for path, frame in frames.items():
        if "time" in frame:
            frame["lower"] = frame["time"]
            frame["upper"] = frame["time"] / frame.get("event", 1)
        expected = frame.select_dtypes("number").fillna({"lower": 0, "upper": np.inf})
        for data in (read(path), from_frame(pd.read_csv(path))):
            for name, default in [("lower", None), ("upper", None), ("count", 1), ("entry", 0)]:
                np.testing.assert_allclose(getattr(data, name), expected.get(name, default), 1e-14, err_msg=path.name)
