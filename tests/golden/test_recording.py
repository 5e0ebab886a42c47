"""The comparison sees what it should, and a recording touches only what it is asked to."""

import math
import shutil
import warnings

import pytest

import jaxlife as jl
from golden import book, record
from golden.cases import CASES
from golden.inputs import TIMES
from golden.observe import fit
from golden.values import Near, Wording, differences, is_same_value, is_same_wording, written


@pytest.mark.parametrize(
    ("recorded", "current", "is_same"),
    [
        (Near(2.0, 1e-5), Near(2.000009, 1e-5), True),
        (Near(2.0, 1e-5), Near(2.00002, 1.0), False),
        (Near(2.0, 1e-5), Near(math.nan, 1e-5), False),
        (Near(math.nan, 0), Near(math.nan, 0), True),
        (Near(math.nan, 0), Near(2.0, 1e-5), False),
        (Near(math.inf, 1e-5), Near(math.inf, 1e-5), True),
        (Near(math.inf, 1e-5), Near(1e308, 1e-5), False),
        (Near(3e-200, 3e-205), Near(0.0, 0.0), False),
        ("boundary", "failed", False),
        ("boundary", Near(2.0, 1e-5), False),
    ],
)
def test_values_are_held_to_the_recorded_tolerance(recorded, current, is_same):
    assert is_same_value(written(recorded), current) == is_same


@pytest.mark.parametrize(
    ("current", "is_same"),
    [
        ("3 fits ran toward a -> inf (reached 4.1e+09), at b = 1.2346.", True),
        ("3 fits ran toward a -> 0 (reached 2e+12), at b = 1.2345.", False),
        ("4 fits ran toward a -> inf (reached 2e+12), at b = 1.2345.", False),
        ("3 fits ran toward a -> inf (reached 2e+12), at b = 1.24.", False),
        ("3 fits went toward a -> inf (reached 2e+12), at b = 1.2345.", False),
    ],
)
def test_wording_is_exact_but_for_rounding_and_where_a_search_stopped(current, is_same):
    recorded = written(Wording("3 fits ran toward a -> inf (reached 2e+12), at b = 1.2345."))
    assert is_same_wording(recorded, Wording(current)) == is_same


def changed_fields(name):
    lines = differences(book.recorded("results")[name], book.run(name).results, is_same_value)
    return [line.partition(":")[0] for line in lines]


def test_an_estimate_that_moves_by_one_part_in_ten_thousand_is_seen(monkeypatch):
    monkeypatch.setitem(CASES, "families/weibull", lambda: fit(jl.weibull, 1.0001 * TIMES))
    assert changed_fields("families/weibull") == ["scale", "loglik"]


def test_a_new_warning_is_seen(monkeypatch):
    def with_a_warning(case=CASES["families/weibull"]):
        warnings.warn("Mind the gap.", jl.FitWarning, stacklevel=1)
        return case()

    monkeypatch.setitem(CASES, "families/weibull", with_a_warning)
    assert changed_fields("families/weibull") == ["warnings"]


@pytest.fixture
def copy(tmp_path):
    for part in ("results", "wording"):
        shutil.copytree(book.HERE / part, tmp_path / part)
    return tmp_path


def test_a_recording_changes_only_the_named_case_and_part(copy, monkeypatch):
    named, other = "messages/refused: a missing time", "messages/refused: a negative time"
    for name in (named, other):
        monkeypatch.setitem(CASES, name, lambda: {"raises": "TypeError", "error": Wording("Reworded.")})
    record.record(record.matching(["*a missing time"]), ["wording"], copy)
    assert book.recorded("wording", copy) == book.recorded("wording") | {named: {"error": ["Reworded."]}}
    assert book.recorded("results", copy) == book.recorded("results")
    record.record([named], ["results"], copy)
    assert book.recorded("results", copy) == book.recorded("results") | {named: {"raises": "TypeError"}}


def test_recording_a_result_that_still_holds_leaves_its_file_as_it_is(copy, monkeypatch):
    monkeypatch.setitem(CASES, "families/weibull", lambda: fit(jl.weibull, (1 + 1e-6) * TIMES))
    record.record(["families/weibull"], ["results"], copy)
    assert (copy / "results/families.json").read_text() == (book.HERE / "results/families.json").read_text()


def test_a_pattern_that_names_no_case_is_refused():
    with pytest.raises(SystemExit, match="No case matches"):
        record.matching(["families/*", "famlies/*"])
