"""Fits with thresholds, cure, modes, mixtures and generators, against reference fits by R and SciPy."""

import json
import warnings

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import gammaln, logit

import jaxlife as jl
from conftest import SHARED

FILE = SHARED / "reference_models.json"
TOPICS = ("threshold", "cure", "competing", "mixture", "generator")
ENTRIES = {
    entry["id"]: entry
    for entry in (json.loads(FILE.read_text())["references"] if FILE.exists() else [])
    if entry["topic"] in TOPICS and "~" not in entry["model"]
}
GENERATORS = {"beta": jl.beta_g, "gamma_zb": jl.gamma_g, "gamma_rb": jl.gamma_dual_g}


def model_of(entry, data):
    words = entry["model"].replace(",", " ").lower().split()
    base = next((getattr(jl, word) for word in words if isinstance(getattr(jl, word, None), jl.Family)), jl.weibull)
    if entry["topic"] == "threshold":
        return jl.shifted(base), data
    if entry["topic"] == "cure":
        return jl.cured(base, mixture="non-mixture" not in words), data
    if entry["topic"] == "generator":
        return GENERATORS[entry["parameterisation"]](base), data
    if entry["topic"] == "mixture":
        return jl.mixture(base, base), data
    if "ignored" in words:
        return jl.competing([base, base]), data.with_modes(None)
    return jl.competing(dict.fromkeys(data.modes, base)), data


def as_referenced(name, p, unit):
    """A reference's parameter, from ours in another unit of time."""
    if ":" in name:
        mode, name = name.split(":")
        p = {key.removesuffix(f"_{mode}"): value for key, value in p.items()}
    own = {
        "p": lambda: 1 - p["cure"],
        "c": lambda: p["cure"],
        "logit_c": lambda: logit(p["cure"]),
        "log_lambda": lambda: -p["shape"] * np.log(p["scale"] / unit),
        "log_gamma": lambda: np.log(p["shape"]),
        "log_sigma": lambda: np.log(p["sigma"] if "sigma" in p else 1 / p["shape"]),
        "mu": lambda: (p["mu"] if "mu" in p else np.log(p["scale"])) - np.log(unit),
    }
    return own[name]() if name in own else p[name] / (unit if name.startswith(("scale", "threshold")) else 1)


def stderr_of(name, fit, unit):
    steps = 1e-6 * np.sqrt(np.diag(fit.cov))
    moved = [fit.params | {key: value + step} for (key, value), step in zip(fit.params.items(), steps, strict=True)]
    slopes = (np.array([as_referenced(name, p, unit) for p in moved]) - as_referenced(name, fit.params, unit)) / steps
    return np.sqrt(slopes @ fit.cov @ slopes)


def assert_maximum_of_gamma_dual_weibull(x, estimate, loglik):
    def negative(u):
        a, shape, scale = np.exp(u)
        z = (x / scale) ** shape
        log_minus_log_cdf = np.log(-np.log(-np.expm1(-z)))  # z stays far below 1 here
        return -np.sum((a - 1) * log_minus_log_cdf - gammaln(a) + np.log(shape * z / x) - z)

    for nudge in (-0.03, 0.03):
        options = {"xatol": 1e-8, "fatol": 1e-12, "maxiter": 5000}
        found = minimize(negative, np.log(estimate) + nudge, method="Nelder-Mead", options=options)
        assert [*np.exp(found.x), -found.fun] == pytest.approx([*estimate, loglik], rel=1e-5)


def cases():
    """The beta generator is dear, so the README's command takes only its first unit."""
    for name in ENTRIES:
        for unit in (1, 1e-3, 1e4):
            is_slow = "_beta_" in name and (unit != 1 or "exponentiated" in name or "frechet" in name)
            yield pytest.param(name, unit, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize(("name", "unit"), list(cases()))
@pytest.mark.slow
def test_reference_fit(name, unit, shared):
    entry = ENTRIES[name]
    is_own = entry["data"] == "carbon_fibers"
    data = jl.Lifetimes(jl.datasets.carbon_fibers()) if is_own else jl.read(shared / "data" / f"{entry['data']}.csv")
    family, data = model_of(entry, jl.Lifetimes(data.time * unit, data.event, data.count, mode=data.mode))
    with warnings.catch_warnings(action="ignore", category=jl.FitWarning):
        fit = jl.fit(family, data, entry.get("method", "mle"))
    if "estimates" not in entry:
        assert fit.status == "boundary"
        return
    assert fit.status == "converged"
    loglik = fit.loglik + data.count[data.is_exact].sum() * np.log(unit)
    if "caution" in entry:  # it names a better maximum than the one that it lists
        assert loglik == pytest.approx(-140.444, abs=1e-3)
        return
    if name == "guinea_pigs_gamma_rb_weibull":  # a better maximum than the reference's
        assert loglik > entry["loglik"] + 0.05
        assert_maximum_of_gamma_dual_weibull(
            data.time / unit, [as_referenced(key, fit.params, unit) for key in fit.params], loglik
        )
        return
    assert loglik == pytest.approx(entry["loglik"], abs=1e-3)
    swapped = {}
    if "masked" in name and fit.params["shape_1"] > fit.params["shape_2"]:  # the reference has no rule for the order
        swapped = {"1": "2", "2": "1"}
    for key, value in entry["estimates"].items():
        own = key[:-1] + swapped.get(key[-1], key[-1])
        stderr = entry.get("stderr", {}).get(key)
        assert as_referenced(own, fit.params, unit) == pytest.approx(value, abs=1e-3 * (stderr or abs(value)))
        if stderr:
            assert stderr_of(own, fit, unit) == pytest.approx(stderr, rel=0.01)
    if "system_quantiles" in entry:
        wanted = entry["system_quantiles"]
        found = fit.estimate(lambda d: d.quantile(wanted["p"]))
        np.testing.assert_allclose([found.value / unit, found.stderr / unit], [wanted["time"], wanted["stderr"]], 1e-4)
        assert fit.dist.mean() / unit == pytest.approx(entry["system_mean"], rel=1e-5)
