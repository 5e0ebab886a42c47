"""Whatever jaxlife offers has a golden case. The lists come from jaxlife itself, so a new entry fails here."""

import inspect
import re

import pytest

import jaxlife as jl
from golden import book
from golden.cases import CASES
from golden.inputs import PRIORS, TIMES

RESULTS = book.recorded("results")
# These have no list to ask for.
KINDS_OF_DATA = {"complete", "right-censored", "left-censored", "interval-censored", "left-truncated"}
KINDS_OF_DATA |= {"right-truncated", "weighted", "ranked"}
CREDIBLE_INTERVALS = {"equal_tailed", "hpd"}


def used(kind):
    """By the cases that gave an answer."""
    answered = [values for values in RESULTS.values() if values.get("status", "converged") == "converged"]
    facts = (fact.partition("=") for values in answered for fact in values.get("uses", "").split(", "))
    return {name for each, _, name in facts if each == kind}


def exported(is_wanted):
    return {name: getattr(jl, name) for name in jl.__all__ if is_wanted(getattr(jl, name))}


def subclasses(base):
    return set(exported(lambda value: inspect.isclass(value) and issubclass(value, base)))


def choices(call):
    """Those that the error for a wrong one lists."""
    with pytest.raises(ValueError, match="Valid: ") as error:
        call("?")
    return set(re.search(r"Valid: ([\w, ]+)", str(error.value))[1].split(", "))


def offered():
    fit = jl.fit(jl.weibull, TIMES)
    return {
        "family": {family.name for family in exported(lambda value: isinstance(value, jl.Family)).values()},
        "method": set(jl.METHODS),
        "estimator": subclasses(jl.Estimator),
        "design": subclasses(jl.Design),
        "loss": choices(lambda name: jl.Bayes(PRIORS, name)),
        "sampler": choices(lambda name: jl.Bayes(PRIORS, sampler=name)),
        "interval": choices(lambda name: fit.confint(kind=name)) | CREDIBLE_INTERVALS,
        "side": choices(lambda name: fit.confint(side=name)),
        "bootstrap": choices(lambda name: fit.bootstrap(kind=name)),
        "test": choices(lambda name: jl.likelihood_ratio_test(fit, fit, name)),
        "information": choices(lambda name: jl.fit(jl.weibull, TIMES, information=name)) - {"observed"},
        "effect": {"aft", "ph", "parameter"},
        "data": KINDS_OF_DATA,
    }


def gaps():
    return sorted(f"{kind} {name}" for kind, names in offered().items() for name in names - used(kind))


def test_every_family_method_design_and_kind_of_interval_or_data_has_a_case():
    assert gaps() == []


def test_a_new_method_or_design_with_no_case_is_a_gap(monkeypatch):
    monkeypatch.setattr(jl, "METHODS", (*jl.METHODS, "guesswork"))
    monkeypatch.setattr(jl, "Lottery", type("Lottery", (jl.Design,), {}), raising=False)
    monkeypatch.setattr(jl, "__all__", [*jl.__all__, "Lottery"])
    assert gaps() == ["design Lottery", "method guesswork"]


def test_every_generator_and_operation_on_families_has_a_case():
    returns_a_family = lambda value: (
        str(getattr(value, "__annotations__", {}).get("return")).rstrip("'>").endswith("Family")
    )
    makers = exported(lambda value: isinstance(value, jl.Generator) or returns_a_family(value))
    assert {"shifted", "cured", "mixture", "competing", "exponentiated"} <= makers.keys()
    made = used("family") - offered()["family"]
    assert [name for name in makers if not any(family.startswith(f"{name}_") for family in made)] == []


def test_every_formula_that_a_family_takes_has_a_case():
    forms = inspect.signature(jl.Family).parameters.keys() - {"name", "constraints", "support", "start"}
    assert {f"typed_{form}" for form in forms} - used("family") == set()


def test_every_status_has_a_case():
    of_fits = {values["status"] for values in RESULTS.values() if "status" in values}
    of_batches = {word for values in RESULTS.values() for word in re.findall(r"[a-z]+", values.get("statuses", ""))}
    assert of_fits | of_batches == set(jl.fit_batch(jl.weibull, [TIMES]).counts)


def test_every_case_is_recorded_and_every_record_is_a_case():
    assert RESULTS.keys() | book.recorded("wording").keys() == CASES.keys()
