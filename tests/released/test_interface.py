"""A program written against a release keeps working."""

import copy
import json
from pathlib import Path

import inventory
import pytest

import jaxlife as jl
from released import snapshot

RELEASES = {path.stem: json.loads(path.read_text()) for path in (Path(__file__).parent / "interfaces").iterdir()}


@pytest.fixture(scope="module")
def examples():
    return snapshot.examples()


def is_costly(path):
    return path.partition(".")[0] in snapshot.COSTLY


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_that_was_released_is_broken(release, examples):
    promised = {path: entry for path, entry in RELEASES[release].items() if not is_costly(path)}
    assert snapshot.breaks(promised, snapshot.describe(examples)) == []


@pytest.mark.slow
def test_nothing_is_broken_in_the_classes_that_are_costly_to_make():
    current = snapshot.describe(snapshot.costly_examples())
    for released in RELEASES.values():
        assert snapshot.breaks({path: entry for path, entry in released.items() if is_costly(path)}, current) == []


def test_a_snapshot_sees_all_that_the_reference_lists(examples):
    seen = snapshot.describe(examples)
    entries = inventory.entries()
    names = [f"jl.{entry.name}" for entry in entries if entry.is_exported and entry.kind != "module"]
    members = [member.name.removeprefix("papers.") for entry in entries for member in entry.members]
    assert [path for path in names + members if path not in seen and not is_costly(path)] == []
    classes = {entry.value.__name__ for entry in entries if entry.kind == "class"}
    assert classes <= {type(example).__name__ for example in examples} | snapshot.COSTLY


def test_the_options_that_no_signature_shows_are_taken(examples):
    (comparison,) = (example for example in examples if type(example).__name__ == "Comparison")
    options = {"symbols": {"shape": "k"}, "columns": ["estimates", "aic"], "digits": 3, "fit_page": False}
    text = comparison.to_latex(layout="journal", caption="Fibres", label="fibres", **options)
    assert all(part in text for part in ("$k$", "AIC", r"\caption{Fibres}", r"\label{fibres}"))
    assert "BIC" not in text


@pytest.mark.parametrize("release", RELEASES)
def test_the_guard_sees_the_loss_of_any_one_name_or_argument(release):
    for path, entry in RELEASES[release].items():
        assert snapshot.breaks({path: entry}, {}) == [f"{path} is gone"]
        for lost in entry.get("arguments", []):
            rest = entry | {"arguments": [line for line in entry["arguments"] if line != lost]}
            assert f"{path}: {lost.split()[0]} is gone" in snapshot.breaks({path: entry}, {path: rest})


def test_the_guard_sees_an_argument_leave_a_prior_a_function_and_a_returned_class(examples, monkeypatch):
    (at,) = (example for example in examples if type(example).__name__ == "FitAt")
    monkeypatch.setattr(type(at), "plot", lambda self, kind=None, ax=None: 0)
    monkeypatch.setattr(jl.priors, "normal", lambda mean, spread=1: jl.priors.uniform())
    monkeypatch.setattr(jl, "enable_cache", lambda folder=None: 0)
    found = snapshot.breaks(RELEASES["06f753a"], snapshot.describe(examples))
    lost = {"FitAt.plot: level is gone", "jl.priors.normal: sd is gone", "jl.enable_cache: max_bytes is gone"}
    assert lost <= set(found)


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda self, level=0.95, kind="wald", *, replicates=1000: 0, ["seed is gone"]),
        (lambda self, kind="wald", level=0.95, *, replicates=1000, seed=0: 0, ["level has moved", "kind has moved"]),
        (lambda self, level=0.95, *, kind="wald", replicates=1000, seed=0: 0, ["kind is passed in another way"]),
        (lambda self, level, kind="wald", *, replicates=1000, seed=0: 0, ["level is now required"]),
        (lambda self, level=0.9, kind="wald", *, replicates=1000, seed=0: 0, ["level has another default"]),
        (lambda self, level=0.95, kind="wald", *, side, replicates=1000, seed=0: 0, ["side is new and required"]),
        (lambda self, level=0.95, kind="wald", side=None, *, seed=0, replicates=1000, **more: 0, []),
    ],
)
def test_the_guard_sees_each_kind_of_break_and_allows_additions(changed, expected, examples, monkeypatch):
    monkeypatch.setattr(jl.Fit, "confint", changed)
    found = snapshot.breaks(RELEASES["74c5c2f"], snapshot.describe(examples))
    assert found == [f"Fit.confint: {change}" for change in expected]


def test_the_guard_sees_a_lost_name_attribute_method_and_flag(examples, monkeypatch):
    monkeypatch.setattr(jl, "__all__", [name for name in jl.__all__ if name != "lomax"])
    monkeypatch.setattr(jl, "METHODS", tuple(name for name in jl.METHODS if name != "umvue"))
    monkeypatch.delattr(next(example for example in examples if isinstance(example, jl.Fit)), "cov")
    monkeypatch.setattr("jaxlife.__main__._READ_OPTIONS", [])
    found = snapshot.breaks(RELEASES["74c5c2f"], snapshot.describe(examples))
    lost = {"jl.lomax is gone", "jl.METHODS has lost umvue", "Fit.cov is gone", "jaxlife fit: --sheet is gone"}
    assert lost <= set(found)


def test_copies_and_assignments_take_effect_as_they_did(carbon):
    mine = copy.copy(jl.weibull)
    mine.name = "mine"
    assert (repr(mine(2, 1)), mine.internal.name, jl.weibull.internal.name) == (
        "mine(shape=2, scale=1)",
        "mine",
        "weibull",
    )
    fit = jl.fit(jl.weibull, carbon[:20])
    changed = copy.copy(fit)
    changed.method, changed.design = "ours", jl.TypeII(0.5)
    assert "by ours, simulated under TypeII" in repr(changed.bootstrap(20))
    assert "by mle, simulated under Complete" in repr(fit.bootstrap(20))
