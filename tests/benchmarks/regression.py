"""Regression beside lifelines and R, and its growth: python tests/benchmarks/regression.py [SECTION ...]."""

import shutil
import subprocess
import tempfile

import numpy as np
import pandas as pd
from timing import after_a_rest, chosen_sections, in_new_process, show, timed

import jaxlife as jl

ROWS = """
import pandas as pd
rng = np.random.default_rng(0)
z = rng.normal(size=({rows}, 20))
life = np.exp(z @ rng.normal(size=20) / 10) * rng.weibull(1.5, {rows})
frame = pd.DataFrame(z).add_prefix("x").assign(time=np.minimum(life, 1.2), event=1 * (life < 1.2))
model = jl.Regression(jl.weibull, aft=list(frame.columns[:20]))
"""
SURVREG = """
suppressMessages(library(survival))
samples <- split(read.csv(commandArgs(TRUE)[1]), rep(1:1000, each = 100))
fit <- function(d) { found <- survreg(Surv(time, event) ~ x + g, d); c(coef(found)[2], vcov(found)[2, 2]) }
invisible(lapply(samples[1:100], fit))
cat(system.time(found <- sapply(samples, fit))[["elapsed"]] / 1000, found[1, ], sqrt(found[2, ]))
"""


def lifelines_section():
    """Each starts from the DataFrame, and ends with standard errors."""
    from lifelines import WeibullAFTFitter

    names = {"np": np, "jl": jl}
    exec(ROWS.format(rows=30_000), names)
    ours, theirs = (
        lambda: jl.fit(names["model"], names["frame"]),
        lambda: WeibullAFTFitter().fit(names["frame"], "time", "event"),
    )
    (fit, compiling, _), peer = timed(ours, 2), theirs()
    seconds = np.array([[after_a_rest(ours), after_a_rest(theirs)] for _ in range(9)])
    row = dict(zip(("jaxlife, s", "lifelines, s"), np.median(seconds, axis=0), strict=True))
    row |= {"times as fast": np.median(seconds[:, 1] / seconds[:, 0]), "compiling, s": compiling}
    show("30,000 rows and 20 covariates", [row | {"log-likelihood gained": fit.loglik - peer.log_likelihood_}])


def survreg_section():
    """The study draws, fits and gives errors. R only fits and gives errors, to the first 1,000 of the same samples."""
    rng, replicates = np.random.default_rng(0), 10_000
    plan = pd.DataFrame({"x": rng.normal(size=100), "g": np.arange(100) % 2})
    model, truth = jl.Regression(jl.weibull, aft="x + g"), {"shape": 2.0, "scale": 1.0, "aft:x": 0.5, "aft:g": -0.3}
    has_r = shutil.which("Rscript") and not subprocess.run(["Rscript", "-e", "library(survival)"]).returncode
    if not has_r:
        print("R or its survival package is absent, so there is no ratio. On Debian, install r-cran-survival.")
    rows = []
    for design in (jl.Complete(), jl.TypeI(1.2), jl.RandomCensoring(censored=0.3)):
        options = {"covariates": plan, "replicates": replicates, "design": design}
        study, _, seconds = timed(lambda options=options: jl.monte_carlo(model, truth, progress=False, **options), 9)
        rows.append({"design": repr(design), "jaxlife, µs": 1e6 * seconds / replicates})
        if has_r:
            each, *found = _by_survreg(jl.simulate(model(truth), **options | {"replicates": 1000}), plan)
            ours = study.estimates()[["estimate_aft:x", "stderr_aft:x"]][:1000].to_numpy().T.ravel()
            rows[-1] |= {"survreg, µs": 1e6 * each, "times as fast": each * replicates / seconds}
            rows[-1] |= {"largest difference": np.abs(ours - found).max()}
    show(f"A study of {replicates:,} at n = 100 with two covariates, for each fit", rows)


def _by_survreg(samples, plan):
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        pd.concat([plan.assign(time=data.time, event=data.event) for data in samples]).to_csv(file.name, index=False)
        printed = subprocess.run(["Rscript", "-", file.name], input=SURVREG, text=True, check=True, capture_output=True)
    return list(map(float, printed.stdout.split()))


def rows_section():
    rows, fit = [], "assert jl.fit(model, frame).converged\n"
    for count in (100_000, 300_000, 1_000_000):
        setup = ROWS.format(rows=count) + "del z\n"
        # Once the peak has been reset, what is added is the fit's own.
        found = in_new_process(3 * fit, setup + fit + "open('/proc/self/clear_refs', 'w').write('5')")
        rows.append({"rows": count, "seconds": found["statement"] / 3, "added_mb": found["added_mb"]})
        rows[-1] |= {"µs a row": 1e6 * rows[-1]["seconds"] / count, "bytes a row": 1e6 * found["added_mb"] / count}
    show("One fit with 20 covariates, once compiled", rows)


if __name__ == "__main__":
    for section in chosen_sections(globals()):
        section()
