"""What is audited. A change that adds a program to jaxlife adds a job here that runs it."""

import json
import os
import re
import tempfile
from contextlib import chdir, redirect_stdout
from io import StringIO
from operator import methodcaller
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxlife as jl

EW, TRUTH = jl.exponentiated_weibull, {"power": 2.0, "shape": 2.0, "scale": 1.0}
NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


class Job(NamedTuple):
    run: object
    is_quick: bool = False
    has_lane_limit: bool = False


def study(family, replicates, methods="mle", truth=None, **options):
    truth = truth or {name: TRUTH.get(name, 0.8) for name in family.parameters}
    return lambda: jl.monte_carlo(family, truth, 50, methods, replicates, progress=False, **options)


def on_the_card(job):
    def run():
        with jax.default_device(jax.devices()[0]):
            job()

    return run


def a_million_rows():
    lives = np.random.default_rng(0).weibull(2, 10**6)
    with jax.default_device(jax.devices()[0]):
        assert jl.fit(jl.weibull, jl.Lifetimes(np.minimum(lives, 1.2), lives < 1.2)).converged


def bootstrap_of_300():
    fit = jl.fit(jl.gamma, np.random.default_rng(0).gamma(2, size=300))
    fit.bootstrap(10_000), fit.bootstrap(10_000, kind="resample"), fit.goodness_of_fit(10_000)


def regression(family, label, truth, design):
    plan = {"x": np.linspace(0, 2, 100), "rig": np.resize(["a", "b"], 100)}
    model, truth = jl.Regression(family, **{label: "x + rig"}), truth | {f"{label}:x": -0.5, f"{label}:rig[T.b]": 0.3}
    options = {"design": design, "targets": TARGETS, "at": {"x": 0, "rig": "a"}, "progress": False}
    return lambda: jl.monte_carlo(model, truth, covariates=plan, replicates=20_000, **options)


def twenty_covariates():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(10**6, 20))
    data = jl.Lifetimes(np.exp(z.sum(axis=1) / 10) * rng.weibull(2, len(z)), covariates=z)
    with jax.default_device(jax.devices()[0]):
        assert jl.fit(jl.Regression(jl.weibull, aft="."), data, information="robust").converged
    z = z[:500]
    jl.fit(jl.Regression(jl.weibull, aft="."), jl.Lifetimes(data.time[:500], covariates=z)).bootstrap(10_000)


def staggered(times, key):
    limit = jax.random.uniform(key, times.shape, minval=0.5, maxval=2)
    return jnp.minimum(times, limit), times <= limit


def notebook(path):
    """Its cells at full size, but for the one that times the machine."""

    def run():
        os.environ["JAXLIFE_QUICK"] = "0"
        cells = [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]
        names = {"os": os, "display": repr}
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch), redirect_stdout(StringIO()):
            for code in ("".join(cell["source"]) for cell in cells):
                if not re.search(r"^SOURCE =|jl\.benchmark\(", code, re.M):
                    exec(code, names)

    return run


FAMILIES = {name: value for name in jl.__all__ if isinstance(value := getattr(jl, name), jl.Family)}
BY_CDF = jl.Family("by_cdf", cdf=lambda x, a, b, g: 1 - jnp.exp(-a * x - b * x**g))
BY_DENSITY = jl.Family(
    "by_density", pdf=lambda x, shape, scale: shape / x * (x / scale) ** shape * jnp.exp(-((x / scale) ** shape))
)
TARGETS = {"mean": lambda dist: dist.mean(), "B10": lambda dist: dist.quantile(0.1)}
PROPERTIES = {name: methodcaller(name) for name in ("mean", "kurtosis", "mode", "entropy", "mean_deviation")}
W = jl.weibull
SHIFTED = {"shape": 2.0, "scale": 1.0, "threshold": 0.5}
MIXED = {"weight_1": 0.4, "shape_1": 2.0, "scale_1": 3.0, "shape_2": 5.0, "scale_2": 12.0}
MODES = {"shape_1": 0.8, "scale_1": 30.0, "shape_2": 4.0, "scale_2": 12.0}
PRIORS = dict.fromkeys(TRUTH, jl.priors.gamma(3, rate=2))
OWN_DESIGN = jl.Design("own", observe=staggered)
JOBS = {
    **{
        f"{count:,} fits": Job(study(EW, count), is_quick=count < 10**6, has_lane_limit=True)
        for count in (6000, 10**4, 10**5, 10**6)
    },
    "gamma, lse": Job(study(jl.gamma, 20_000, "lse"), is_quick=True),
    "typed CDF": Job(study(BY_CDF, 5000, truth={"a": 0.5, "b": 0.5, "g": 2.5})),
    "typed density": Job(study(BY_DENSITY, 20_000)),
    "typed density, lse": Job(study(BY_DENSITY, 20_000, "lse")),
    "bootstrap, n = 300": Job(bootstrap_of_300),
    "one fit to a million rows": Job(a_million_rows, is_quick=True),
    "censored, with targets": Job(study(EW, 20_000, design=jl.RandomCensoring(censored=0.3), targets=TARGETS)),
    "properties as targets": Job(study(BY_CDF, 20_000, truth={"a": 0.5, "b": 0.5, "g": 2.5}, targets=PROPERTIES)),
    "hybrid": Job(study(W, 20_000, design=jl.Hybrid(0.7, 20))),
    "own design": Job(study(W, 20_000, design=OWN_DESIGN)),
    "corrected, moments": Job(study(jl.weibull, 20_000, ["mle_corrected", "moments"])),
    "shifted": Job(study(jl.shifted(W), 20_000, ["mle", "mps", "rank_regression"], SHIFTED)),
    "corner": Job(study(jl.shifted(jl.exponential), 20_000)),
    "cured": Job(study(jl.cured(W), 20_000, design=jl.TypeI(3.0))),
    "mixture": Job(study(jl.mixture(W, W), 5000, truth=MIXED, targets=TARGETS)),
    "competing": Job(study(jl.competing([W, W]), 20_000, truth=MODES, design=jl.Masked(0.3))),
    "generated threshold": Job(study(jl.gamma_g(jl.shifted(jl.rayleigh)), 2000)),
    "regression": Job(regression(W, "aft", {"shape": 2.0, "scale": 1.0}, jl.TypeII(observed=0.7))),
    "regression, hybrid": Job(regression(W, "aft", {"shape": 2.0, "scale": 1.0}, jl.Hybrid(0.7, 40, stop="last"))),
    "regression, own design": Job(regression(W, "aft", {"shape": 2.0, "scale": 1.0}, OWN_DESIGN)),
    "regression, gamma": Job(
        regression(jl.gamma, "ph", {"shape": 2.0, "scale": 1.0}, jl.RandomCensoring(censored=0.3))
    ),
    "regression, 20 covariates": Job(twenty_covariates),
    "Bayes": Job(on_the_card(study(EW, 300, [jl.Bayes(PRIORS), jl.Bayes(PRIORS, "linex")], targets=TARGETS))),
    "Bayes, by chains": Job(on_the_card(study(W, 20, jl.Bayes(PRIORS, sampler="mcmc")))),
    "Bayes, Jeffreys": Job(on_the_card(study(W, 200, jl.Bayes("jeffreys", "absolute")))),
    **{f"family {name}": Job(study(family, 20_000)) for name, family in FAMILIES.items()},
    **{f"notebook {path.stem}": Job(notebook(path)) for path in sorted(NOTEBOOKS.glob("*.ipynb"))},
}
