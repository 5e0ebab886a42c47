"""A program written against a release keeps working."""

import copy
import inspect
import json
from pathlib import Path

import pytest

import jaxlife as jl
from released import snapshot

RELEASES = {path.stem: json.loads(path.read_text()) for path in (Path(__file__).parent / "interfaces").iterdir()}


@pytest.fixture(scope="module")
def examples():
    return snapshot.examples()


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_that_was_released_is_broken(release, examples):
    assert snapshot.breaks(RELEASES[release], snapshot.describe(examples)) == []


def test_every_exported_class_has_an_example(examples):
    exported = [getattr(module, name) for module in (jl, jl.papers) for name in module.__all__]
    classes = {value for value in exported if inspect.isclass(value) and not issubclass(value, Exception)}
    assert classes <= set(map(type, examples))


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
