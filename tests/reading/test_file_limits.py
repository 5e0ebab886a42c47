"""Input that is too large is refused before it is worked on, and a wide table takes work in step with its width."""

import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxlife as jl
from jaxlife.__main__ import main
from jaxlife.limits import Limit
from jaxlife.reading import limits, splitting, workbooks

WIDE = 100_000


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def with_sheet_data(cells):
    """A workbook that no spreadsheet would write."""
    result = io.BytesIO()
    with zipfile.ZipFile(workbook([[5]])) as source, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</row>", cells + b"</row>"))
    return io.BytesIO(result.getvalue())


def test_an_oversized_file_is_refused(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.BYTES.most + 1)
    with pytest.raises(jl.DataError, match="200,000,000 bytes"):
        jl.read(path)


@pytest.mark.parametrize(
    ("name", "most", "forms"),
    [
        ("BYTES", 100, "text xlsx"),
        ("ROWS", 100, "text xlsx"),
        ("CELLS", 100, "text xlsx"),
        ("UNPACKED_BYTES", 20_000, "xlsx"),
        ("WORKBOOK_PARTS", 3, "xlsx"),
    ],
)
def test_limits_hold_for_streams_and_workbooks(name, most, forms, monkeypatch):
    limit = getattr(limits, name)
    monkeypatch.setitem(vars(limit), "most", most)
    sources = {"text": io.StringIO("5\n" * 300), "xlsx": workbook([[5]] * 300)}
    assert len(sources["xlsx"].getvalue()) < 20_000
    for form in forms.split():
        with pytest.raises(jl.DataError, match=f"limit of {most:,} {limit.what}"):
            jl.read(sources[form])


def test_every_limit_is_a_data_error():
    assert {each.error for each in vars(limits).values() if isinstance(each, Limit)} == {jl.DataError}


@pytest.mark.parametrize(("delimiter", "quote"), [(",", ""), (",", '"'), (";", ""), ("\t", ""), (" ", "")])
def test_too_many_columns_of_text_are_refused_before_they_are_split(delimiter, quote, monkeypatch):
    monkeypatch.delattr(splitting, "_records")
    rows = [[f"{quote}c{n}{quote}" for n in range(WIDE)], ["15"] * WIDE, ["25"] * WIDE]
    with pytest.raises(jl.DataError, match="Row 1 is over the limit of 50,000 columns"):
        jl.read(io.StringIO("\n".join(map(delimiter.join, rows))))


def test_long_rows_of_numbers_are_a_list_only_on_request():
    text = "\n".join([",".join(["1.5"] * 50_001)] * 2)
    with pytest.raises(jl.DataError, match=r"50,000 columns.*time='all'"):
        jl.read(io.StringIO(text))
    assert jl.read(io.StringIO(text), time="all").n == 100_002


def test_too_many_columns_are_refused_in_every_form(tmp_path, capsys, monkeypatch):
    frame = pd.DataFrame(np.ones((2, WIDE)))
    model = jl.Regression(jl.weibull, aft="x")
    for call in (jl.read, lambda frame: jl.fit(jl.weibull, frame), lambda _: jl.fit(model, dict.fromkeys(range(WIDE)))):
        with pytest.raises(jl.DataError, match="50,000 columns"):
            call(frame)
    (path := tmp_path / "wide.csv").write_text("5,1," * WIDE + "\n" + "7,0," * WIDE)
    assert main(["fit", str(path), "--no-cache", "--time", "1"]) == 2
    assert "50,000 columns" in capsys.readouterr().err
    monkeypatch.delattr(workbooks, "_cell")
    with pytest.raises(jl.DataError, match="50,000 columns"):
        jl.read(with_sheet_data(b"<c><v>5</v></c>" * limits.COLUMNS.most))


@pytest.mark.parametrize("delimiter", [", ", ",", " "])
def test_a_list_on_one_line_has_no_columns(delimiter):
    assert jl.read(io.StringIO(delimiter.join(["12.5"] * 60_000))).n == 60_000


def test_too_long_a_cell_is_refused_with_its_row():
    long = "x" * (limits.CELL_LENGTH.most + 1)
    lines = long.replace("x" * 100, "x" * 99 + "\n")
    for cell in (long, f'"{long}"', f'"{lines}"'):
        with pytest.raises(jl.DataError, match="Row 3 is over the limit of 131,072 characters"):
            jl.read(io.StringIO(f"time,note\n5,a\n7,{cell}\n"), delimiter=",")
    with pytest.raises(jl.DataError, match="Row 1 is over the limit of 131,072 characters"):
        jl.read(with_sheet_data(f'<c t="inlineStr"><is><t>{long}</t></is></c>'.encode()))


@pytest.mark.filterwarnings("ignore::jaxlife.DataWarning")
@pytest.mark.parametrize("cells", [("3", "8.5", "4"), ("85", "99", "105"), ("2020-01-06",) * 3, ("a", "b", "c")])
def test_the_work_grows_in_step_with_the_columns(cells):
    def lines_run(width):
        names = [f"c{n}" for n in range(width)]
        rows = [["age", "event", *names], *([f"{9 + n}0", "1", *[cell] * width] for n, cell in enumerate(cells))]
        source, events = io.StringIO("\n".join(map(",".join, rows))), []

        def trace(frame, event, _):
            events.append(event)
            return trace if "jaxlife" in frame.f_code.co_filename else None

        before = sys.gettrace()
        sys.settrace(trace)
        try:
            jl.read(source, ignore=names[::4], covariates=names[1::4], **({"time": 1} if cells[0].isdigit() else {}))
        finally:
            sys.settrace(before)
        return len(events)

    assert lines_run(320) < 4.1 * lines_run(80)
