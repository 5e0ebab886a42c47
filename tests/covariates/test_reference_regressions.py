"""Regressions against reference fits by R's survreg and by SciPy, with no start given."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import jaxlife as jl
from conftest import SHARED

FILE = SHARED / "reference_models.json"
ENTRIES = {entry["id"]: entry for entry in (json.loads(FILE.read_text())["references"] if FILE.exists() else [])}
FORMULAS = {
    "arrhenius": {"aft": "arrhenius(celsius)"},
    "z": {"aft": "I(1000 / (celsius + 273.2))"},
    "ls+ls2": {"aft": "log(stress) + I(log(stress) ** 2)"},
    "sex+strata(sex)": {"aft": "sex", "shape": "sex"},
}


def frame_of(entry, shared):
    frame = pd.read_csv(shared / "data" / f"{entry['data']}.csv").query(entry.get("rows", "time > 0"))
    return frame.dropna() if "ecog" in entry.get("formula", "") else frame


def assert_matches(fit, entry, as_referenced):
    """`as_referenced` takes the fit's values to the entry's, in order."""
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(entry["loglik"], abs=1e-4)
    values, steps = np.array(list(fit.params.values())), np.diag(1e-6 * np.sqrt(np.diag(fit.cov)))
    steps = np.minimum(steps, 1e-6 * np.abs(values))
    slopes = np.transpose(
        [np.subtract(as_referenced(*values + s), as_referenced(*values - s)) / (2 * s.sum()) for s in steps]
    )
    estimates, stderr = (np.array(list(entry[key].values())) for key in ("estimates", "stderr"))
    assert (np.abs(as_referenced(*values) - estimates) < 1e-3 * stderr).all()
    np.testing.assert_allclose(np.sqrt(np.diag(slopes @ fit.cov @ slopes.T)), stderr, rtol=1e-3)
    for wanted in entry.get("quantiles", ()):
        found = fit.at(**wanted["at"]).estimate(lambda d, p=wanted["p"]: d.quantile(p))
        np.testing.assert_allclose([found.value, found.stderr], [wanted["time"], wanted["stderr"]], rtol=1e-3)


@pytest.mark.parametrize("name", [name for name, entry in ENTRIES.items() if "formula" in entry])
def test_survreg(name, shared):
    entry = ENTRIES[name]
    family, formula = getattr(jl, entry["model"].split()[0]), entry["formula"]
    fit = jl.fit(jl.Regression(family, **FORMULAS.get(formula, {"aft": formula})), frame_of(entry, shared))

    def as_referenced(first, second, *slopes):
        if family is jl.lognormal:
            return [first, *slopes, np.log(second)]
        if "strata" in formula:
            return [np.log(second), slopes[0], -np.log(first), -np.log(first) - slopes[1]]
        return [np.log(second), *slopes, -np.log(first)]

    assert fit.n == entry["units"]
    assert_matches(fit, entry, as_referenced)


def loglog(cure, slope=0.0):
    """A logit link with a coefficient for each level spans the same models as the log-log link."""
    return np.log(np.log1p(np.exp(-logit(cure) - slope)))


OTHERS = {
    "superalloy_varying_sigma_weibull": (
        jl.Regression(jl.weibull, shape="log(stress)", **FORMULAS["ls+ls2"]),
        lambda k, s, b1, b2, g1: [np.log(s), b1, b2, -np.log(k), -g1],
    ),
    "breast_cancer_gengamma": (
        jl.Regression(jl.generalized_gamma, mu="group"),
        lambda mu, sigma, q, *slopes: [mu, *slopes, np.log(sigma), q],
    ),
    "breast_cancer_gengamma_sigma": (
        jl.Regression(jl.generalized_gamma, aft="group", sigma="group"),
        lambda mu, sigma, q, m1, m2, *slopes: [mu, m1, m2, np.log(sigma), *slopes, q],
    ),
    "breast_cancer_gompertz_ph": (
        jl.Regression(jl.signed_gompertz, ph="group"),
        lambda rate, shape, *slopes: [np.log(rate), *slopes, 365 * shape],
    ),
    "breast_cancer_cure_weibull_good": (
        jl.Regression(jl.cured(jl.weibull), cure="I(group == 'Good')"),
        lambda k, s, c, good: [loglog(c), loglog(c, good) - loglog(c), -k * np.log(s), np.log(k)],
    ),
    "breast_cancer_cure_weibull_group": (
        jl.Regression(jl.cured(jl.weibull), cure="group"),
        lambda k, s, c, *slopes: [logit(c), *slopes, -k * np.log(s), np.log(k)],
    ),
    "breast_cancer_nonmixture_weibull_group": (
        jl.Regression(jl.cured(jl.weibull, mixture=False), ph="group"),
        lambda k, s, c, *slopes: [loglog(c), *slopes, -k * np.log(s), np.log(k)],
    ),
    "breast_cancer_cure_weibull_group_both": (
        jl.Regression(jl.cured(jl.weibull), cure="group", scale="group"),
        lambda k, s, c, s1, s2, *slopes: [logit(c), *slopes, -k * np.log(s), -k * s1, -k * s2, np.log(k)],
    ),
}


def test_every_entry_with_covariates_is_listed(shared):
    named = {name for name, entry in ENTRIES.items() if entry["topic"] == "regression" or "~" in entry["model"]}
    assert {name for name in named if "formula" not in ENTRIES[name] and ENTRIES[name]["topic"] != "bayes"} == set(
        OTHERS
    )


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("gengamma" in name)) for name in OTHERS]
)
def test_by_scipy(name, shared):
    entry, (model, as_referenced) = ENTRIES[name], OTHERS[name]
    assert_matches(jl.fit(model, frame_of(entry, shared)), entry, as_referenced)
