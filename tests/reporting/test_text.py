"""Users' text stays text in Excel, CSV, LaTeX, Markdown and HTML."""

import csv
import html
import io
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from typeset import compiled, needs_pdflatex

from jaxlife.reporting.table import Table

ENGINES = ["openpyxl", "xlsxwriter"]
KEPT = ["{=1+1}", "https://example.org/a", "ftp://example.org", "mailto:a@example.org", "external:c:/a.xlsx"]
KEPT += ["internal:Sheet1!A1", "#N/A", "#DIV/0!", "#REF!", "#NAME?", "007", "TRUE"]
MARKED = ["=1+1", "+a", "-a", "@SUM(A1)"]
MARKUP = ["[a]", "*b*", "a<b>c", "5% of a_b", "_a_", "a|b", "$x$ & #1", r"\input{a}", "a--b", "`c` ~~d~~", "[e](f)"]


def everywhere(texts):
    """With each text as a cell, a column's label and a row's, and with two as the names of the axes."""
    table = Table(np.diag(np.arange(1.0, len(texts) + 1)), index=texts, columns=texts)
    return table.assign(cell=pd.Categorical(texts)).rename_axis(index=texts[0], columns=texts[1])


def stored(file):
    cells = [cell for row in openpyxl.load_workbook(file).worksheets[-1].iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value is not None} <= {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
    return [cell.value for cell in cells]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("through_a_writer", [False, True])
def test_excel_stores_text_as_text(engine, through_a_writer, tmp_path):
    table, path = everywhere(KEPT + MARKED), tmp_path / "a.xlsx"
    if through_a_writer:
        with pd.ExcelWriter(path, engine=engine) as writer:
            table.to_excel(writer, sheet_name="mine")
    else:
        table.to_excel(path, engine=engine)
    values = stored(path)
    assert all(values.count(text) >= 3 for text in [*KEPT, *(f"'{text}" for text in MARKED)]) and 2.0 in values


@pytest.mark.parametrize("engine", ENGINES)
def test_so_it_does_in_merged_labels_a_column_and_the_labels_of_a_call(engine):
    table = Table({"a": ["#N/A"] * 2, "b": ["{=1}", "{=2}"], "=c": ["https://example.org", "<r><t>x</t></r>"]})
    for part, options, expected in [
        (table.set_index(["a", "b"]), {}, {"#N/A", "{=2}", "'=c"}),
        (table.set_index(["a", "b"]).T, {}, {"#N/A", "{=2}", "'=c"}),
        (table["b"], {}, {"{=1}"}),
        (table, {"columns": ["=c"], "header": ["#REF!"], "index_label": "=i"}, {"#REF!", "'=i", "https://example.org"}),
    ]:
        part.to_excel(file := io.BytesIO(), engine=engine, **options)
        assert expected <= set(stored(file))
    assert "<r><t>x</t></r>" in stored(file)[-1]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_control_character_has_the_formats_escape(engine):
    Table({"a": ["x\x07y"]}).to_excel(file := io.BytesIO(), engine=engine)
    assert stored(file)[-1] == "x_x0007_y"


@pytest.mark.parametrize("engine", ENGINES)
def test_the_rest_of_a_workbook_is_left_to_its_owner(engine):
    with pd.ExcelWriter(file := io.BytesIO(), engine=engine) as writer:
        pd.DataFrame({"a": ["#N/A", "=1"]}).to_excel(writer, index=False)
        Table({"b": ["#N/A", "{=1}"]}).to_excel(writer, index=False, startcol=1)
        pd.DataFrame({"c": ["#N/A", "{=1}"]}).to_excel(writer, index=False, startcol=2)
    kinds = [
        "".join(cell.data_type for cell in row) for row in openpyxl.load_workbook(file).active.iter_rows(min_row=2)
    ]
    assert kinds == {"openpyxl": ["ese", "fss"], "xlsxwriter": ["sss", "fsf"]}[engine]


def test_a_sheet_that_is_added_to_a_file_keeps_its_text(tmp_path):
    pd.DataFrame({"a": [1]}).to_excel(path := tmp_path / "a.xlsx")
    with pd.ExcelWriter(path, engine="openpyxl", mode="a", if_sheet_exists="new") as writer:
        Table({"a": ["#N/A"]}).to_excel(writer)
    assert "#N/A" in stored(path)


def test_csv_marks_formulas_and_errors():
    table = Table({"=a": ["#N/A", "#DIV/0!", "#1", "-x"], "b": -1.5})
    text = table.to_csv(columns=["=a", "b"], header=["@a", "b"], index_label="=i")
    first, *rows = csv.reader(io.StringIO(text))
    assert first == ["'=i", "'@a", "b"]
    assert [row[1:] for row in rows] == [[text, "-1.5"] for text in ("'#N/A", "'#DIV/0!", "#1", "'-x")]
    assert Table({"a": ["x\r=1"]}).to_csv(index=False, lineterminator="\n") == 'a\n"x\n=1"\n'


def test_markdown_and_html_show_the_text_itself():
    texts = [*MARKUP, "&amp;", "mse_mcse"]
    table = everywhere(texts)
    rendered = MarkdownIt().enable(["table", "strikethrough"]).render(table.to_markdown())
    for page in (rendered, table.to_html(), table._repr_html_()):
        assert all(page.count(f">{html.escape(text)}</t") >= 3 for text in texts)
    assert "mse_mcse" in table.to_markdown() and r"\*b\*" in table["cell"].to_markdown()
    assert "| 007 " in Table({"a": ["007", "1e3"], "b": [1.0, 2.0]}).to_markdown()


PLAIN = Table({"a": ["p", "p", "q"], "b": [1, 2, 1], "c": [0.25, np.nan, -1e3], "d": ["x", "y", "z"]})
SHAPES = {
    "flat": PLAIN,
    "named": PLAIN.set_index("d"),
    "nested rows": PLAIN.set_index(["a", "b", "d"]),
    "nested columns": PLAIN.pivot(index="d", columns="b", values=["c"]),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "options",
    [
        {"index": False},
        {"caption": "Fits", "label": "tab:my fits", "position": "ht"},
        {"caption": ("Long", "Short"), "longtable": True, "label": "a"},
        {"float_format": "%.2f", "na_rep": "--"},
        {"decimal": ","},
        {"float_format": "${:.1e}$".format, "bold_rows": True, "column_format": "cccc"},
        {"header": False, "index_names": False},
        {"sparsify": False, "multirow": False},
        {"multicolumn": False, "multirow": False},
        {"multicolumn_format": "c", "escape": False},
    ],
    ids=" ".join,
)
def test_latex_with_options_is_that_of_pandas(shape, options):
    ours, theirs = (table.to_latex(**options) for table in (SHAPES[shape], pd.DataFrame(SHAPES[shape])))
    assert ours.split() == theirs.replace(r"\textbf{}", "").split()


@pytest.mark.parametrize(
    "options",
    [
        {"columns": ["b", "c"], "header": [r"$\beta$", "C"]},
        {"formatters": {"d": str.upper, "__index__": "({})".format}, "float_format": "{:.1f}".format},
        {"formatters": [str.upper, hex, "{:.0f}".format, str]},
    ],
)
def test_so_it_is_with_chosen_columns_and_formatters(options):
    assert PLAIN.to_latex(**options) == pd.DataFrame(PLAIN).to_latex(**options)


def test_latex_escapes_all_text_and_needs_no_jinja(monkeypatch):
    for name in ("jinja2", "pandas.io.formats.style", "pandas.io.formats.style_render"):
        monkeypatch.setitem(sys.modules, name, None)
    table = Table({"a_b": ["[x]", "*y", "<z"]})
    for source in (table.to_latex(index=False, caption="5% of a_b"), table["a_b"].to_latex(caption="5% of a_b")):
        assert all(text in source for text in (r"\caption{5\% of a\_b}", "{[}x{]}", "{*}y", r"\textless{}z"))
    assert r"5\% \\" in table.to_latex(header=["5%"])
    assert r"\caption{$a_b$}" in table.to_latex(caption="$a_b$", escape=False)
    assert r"a\_b & {[}x{]}" in table.T.to_latex()
    with pytest.raises(ValueError, match="A label cannot hold"):
        table.to_latex(label="5%")
    with pytest.raises(TypeError, match="no option 'captoin'"):
        table.to_latex(captoin="a")


@pytest.mark.slow
@needs_pdflatex
@pytest.mark.parametrize("options", [{}, {"index": False}, {"caption": ("]%_", "]")}, {"longtable": True}], ids=str)
def test_pdflatex_prints_the_text_itself(options, tmp_path):
    table = Table({"#1 \N{GREEK SMALL LETTER ALPHA}": MARKUP, "x": 1.5}, index=pd.Index(MARKUP, name="[i]"))
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,booktabs,longtable}\begin{document}"
    (path := tmp_path / "a.tex").write_text(preamble + table.to_latex(**options) + r"\end{document}", encoding="utf-8")
    compiled(path)
    printed = subprocess.check_output(["pdftotext", "-layout", path.with_suffix(".pdf"), "-"], text=True)
    assert all(text in printed for text in MARKUP if "`" not in text)


@pytest.mark.parametrize("options", [{}, {"index": False}, {"caption": "T ≥ 85"}, {"formatters": {"a": str.upper}}])
def test_signs_become_mathematics_and_other_scripts_stay(options):
    source = Table({"a": ["T ≥ 85", "寿命"]}).to_latex(**options)
    assert r"T \ensuremath{\geq} 85" in source and "寿命" in source and "≥" not in source


@pytest.mark.parametrize(
    ("formatter", "cell"),
    [
        (str.upper, r"A\_B \textless{} 5"),
        (lambda text: text[:5], r"a\_b \textless{}"),
        (lambda text: rf"\textbf{{{text.upper()}}}", r"\textbf{A\_B \textless{} 5}"),
        ({"a_b < 5": "$a_b$"}.get, "$a_b$"),
    ],
)
def test_a_formatter_is_given_the_text_itself(formatter, cell):
    assert f"0 & {cell} \\\\" in Table({"a": ["a_b < 5"]}).to_latex(formatters={"a": formatter})


def test_counts_of_values_keep_their_text():
    table = Table({"a": ["=1+1", "=1+1"], "b": [1.0, 2.0]})
    for part in (table["a"].value_counts(), table.value_counts(), type(table)(table.groupby("a").describe())):
        assert "'=1+1" in part.to_csv()
