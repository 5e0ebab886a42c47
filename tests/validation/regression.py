"""Coverage, invariance and missed optima of regressions: python tests/validation/regression.py [SECTION ...]."""

import sys
import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import optimize, stats

import jaxlife as jl

W, CENSORING = jl.weibull, jl.RandomCensoring(censored=0.3)
TYPED = jl.Family("typed", cdf=lambda x, b, g: 1 - jnp.exp(-b * x**g))


def plan_of(n):
    return pd.DataFrame({"x": np.random.default_rng(0).normal(size=n), "rig": np.resize(["a", "b"], n)})


def model_and_truth(family, values, label):
    truth = dict(zip(family.parameters, values, strict=True)) | {f"{label}:x": -0.5, f"{label}:rig[T.b]": 0.3}
    return jl.Regression(family, **{label: "x + rig"}), truth


def coverage(replicates=20_000):
    """Of 95% Wald intervals for the coefficients, at n = 200 with 30% censored."""
    cases = [(W, (1.5, 10), "aft"), (W, (1.5, 10), "ph"), (W, (1.5, 10), "shape"), (jl.lognormal, (1, 0.8), "aft")]
    cases += [(jl.loglogistic, (2, 10), "aft"), (jl.gamma, (2, 5), "aft"), (jl.gompertz, (0.5, 10), "ph")]
    cases += [(TYPED, (0.01, 2), "aft"), (jl.exponentiated_weibull, (2, 1.5, 10), "aft")]
    for case in cases:
        model, truth = model_and_truth(*case)
        study = jl.monte_carlo(model, truth, covariates=plan_of(200), design=CENSORING, replicates=replicates)
        table = study.table(measures="coverage")[-2:]
        yield {"model": model.name, "converged": table["converged"].min()} | dict(
            zip(("x", "rig"), table["coverage"], strict=True)
        )


def invariance():
    """The largest relative change in a quantile or its error, when x is multiplied by 1e6 or has 1e4 added."""
    cases = [(W, (1.5, 10), label) for label in ("aft", "ph", "shape")]
    cases += [(TYPED, (0.01, 2), "aft"), (TYPED, (0.01, 2), "ph"), (jl.generalized_gamma, (1, 0.7, 0.5), "aft")]
    cases += [(jl.signed_gompertz, (0.1, 0.2), "aft"), (jl.shifted(W), (3, 10, 5), "aft"), (jl.lomax, (2, 10), "ph")]
    cases += [(jl.cured(W), (2, 10, 0.3), "cure"), (jl.cured(W, mixture=False), (2, 10, 0.3), "ph")]
    cases += [(jl.competing([W, W]), (1, 20, 4, 12), "ph"), (jl.lognormal, (1, 0.8), "ph"), (jl.lindley, (0.2,), "aft")]
    for family, values, label in cases:
        model, truth, plan = *model_and_truth(family, values, label), plan_of(300)
        (data,) = jl.simulate(model(truth), covariates=plan, design=jl.TypeI(30.0))
        model, found = jl.Regression(family, **{label: "x * rig"}), []
        for x in (plan.x, 1e6 * plan.x, plan.x + 1e4):
            fit = jl.fit(model, data.with_covariates(rows := plan.assign(x=x)))
            life = fit.at(rows[:4]).estimate(lambda d: d.quantile(0.1))
            found.append(np.append(life.value, life.stderr))
        changes = np.abs(np.array(found[1:]) / found[0] - 1).max(axis=1)
        yield {"model": model.name, "times 1e6": changes[0], "plus 1e4": changes[1], "status": fit.status}


def _by_scipy(law, data, z, start):
    """The best of Nelder and Mead's searches from the truth and around it. `law` takes log shapes, and a scale."""

    def negative(u):
        arguments = {"scale": np.exp(u[-3] + u[-2:] @ z)}
        shapes = np.exp(u[:-3])
        each = (form(data.time, *shapes, **arguments) for form in (law.logpdf, law.logsf))
        return np.nan_to_num(-np.where(data.event, *each).sum(), nan=np.inf)

    moves = np.outer([0, -2, 2], np.eye(len(start))[0])[: 1 if len(start) == 4 else 3]
    found = [
        optimize.minimize(negative, start + move, method="Nelder-Mead", options={"maxfev": 1500}) for move in moves
    ]
    return max((-each.fun for each in found if each.success and np.abs(each.x - start).max() < 5), default=-np.inf)


def optima(replicates=100):
    """How often SciPy finds an interior maximum that a batch has not, on a test with steep effects and few failures."""
    plan = pd.DataFrame({"x": np.repeat([0.0, 3, 5, 8], 15), "rig": np.resize(["a", "b"], 60)})
    z = np.array([plan.x, plan.rig == "b"], float)
    for family, law, shapes in [
        (W, stats.weibull_min, [4]),
        (jl.loglogistic, stats.fisk, [3]),
        (jl.exponentiated_weibull, stats.exponweib, [2, 2]),
    ]:
        model, truth = model_and_truth(family, [*shapes, 100], "aft")
        samples = jl.simulate(model(truth), covariates=plan, design=jl.TypeI(20.0), replicates=replicates)
        fits, start = jl.fit_batch(model, samples), np.append(np.log([*shapes, 100]), [-0.5, 0.3])
        with np.errstate(all="ignore"):
            peer = np.array([_by_scipy(law, data, z, start) for data in samples])
        missed = np.where(fits.converged, peer > fits.loglik + 1e-3, np.isfinite(peer))
        yield {"model": model.name, "missed": missed.sum(), "no answer from SciPy": np.isinf(peer).sum()} | fits.counts


if __name__ == "__main__":
    warnings.simplefilter("ignore", jl.FitWarning)
    for section in (coverage, invariance, optima):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n{section.__doc__}\n{pd.DataFrame(section()).to_string(index=False)}", flush=True)
