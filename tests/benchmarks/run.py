"""Time jaxlife and its peers on the same samples, in one run: python tests/benchmarks/run.py [SECTION ...].

It runs unchanged on a GPU. Close other programs first.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from timing import after_a_rest, chosen_sections, in_new_process, show, timed

import jaxlife as jl

EW = jl.exponentiated_weibull
TRUTH = EW(power=2.0, shape=2.0, scale=1.0)


def draw(dist, replicates, n):
    return np.asarray(dist.sample(jax.random.key(0), (replicates, n)))


def against_peers(title, family, times, events, contenders):
    """A slow peer gets only the first samples.

    Where jaxlife converged, `better` and `worse` count the peer's gaps in log L above 1e-4. `missed` counts
    those of the better ones that a wide search explains by another maximum; the rest lie toward an edge.
    """
    from threadpoolctl import threadpool_limits

    samples = times if events is None else [jl.Lifetimes(*pair) for pair in zip(times, events, strict=True)]
    fits, compiling, seconds = timed(lambda: jl.fit_batch(family, samples), 9)
    ours = seconds / len(times)
    rows = [{"by": "jaxlife", "samples": len(times), "us/fit": 1e6 * ours, "ratio": 1.0, "compile s": compiling}]
    for name, (function, count, repeats) in contenders.items():
        part = (times[:count], None if events is None else events[:count])
        with threadpool_limits(1, "blas"):
            loglik, compiling, seconds = timed(lambda: function(*part), repeats)  # noqa: B023
        gap, each = np.nan_to_num(loglik - fits.loglik[:count], nan=-np.inf), seconds / len(loglik)
        exists = fits.converged[:count]
        better = np.flatnonzero(exists & (gap > 1e-4))
        wide = jl.fit_batch(family, [samples[i] for i in better], starts=12).loglik if better.size else np.zeros(0)
        rows.append(
            {"by": name, "samples": len(loglik), "us/fit": 1e6 * each, "ratio": each / ours, "compile s": compiling}
            | {"better": len(better), "missed": (wide > fits.loglik[better] + 1e-4).sum()}
            | {"worse": (exists & (gap < -1e-4)).sum()}
        )
    show(f"{title}: {fits.counts['converged']} converged, {fits.counts['boundary']} boundary", rows)


def _peers(objective, names, scale=1):
    import peers

    table = {
        "scipy.stats": (peers.scipy_fit, 60, 0),
        "SurPyval": (peers.surpyval_fit, 60, 0),
        "L-BFGS-B by hand": (peers.lbfgsb_by_hand, 500, 1),
        "L-BFGS-B differences": (peers.lbfgsb_differences, 200, 0),
        "vmap optax.lbfgs": (peers.optax_lbfgs, 1000, 1),
        "vmap Optimistix": (peers.optimistix_bfgs, 1000, 1),
    }
    return {
        name: (lambda x, e, f=function: f(getattr(peers, objective), x, e), count // scale, repeats)
        for name, (function, count, repeats) in table.items()
        if name in names or name.startswith("vmap")
    }


def peers_section():
    import native

    for n, replicates in ((50, 10_000), (10, 10_000), (1000, 1000)):
        contenders = {"Numba": (lambda x, _: native.fit_all(x)[:, 0], replicates, 9)}
        contenders |= _peers(EW.name, ("scipy.stats", "SurPyval", "L-BFGS-B by hand"), 4 if n > 100 else 1)
        against_peers(f"Exponentiated Weibull ML, n = {n}", EW, draw(TRUTH, replicates, n), None, contenders)


def families_section():
    for dist in (jl.marshall_olkin_weibull(1.5, 1.5, 1.0), jl.exponentiated_gamma(2.0, 1.0)):
        contenders = _peers(dist.family.name, ("L-BFGS-B differences",))
        against_peers(f"{dist} ML, n = 50", dist.family, draw(dist, 10_000, 50), None, contenders)
    times, limit = draw(TRUTH, 10_000, 50), float(TRUTH.quantile(0.7))
    title = "Exponentiated Weibull ML, n = 50, 30% censored, as a list of Lifetimes"
    against_peers(title, EW, np.minimum(times, limit), times <= limit, _peers(EW.name, ("scipy.stats", "SurPyval"), 2))


def methods_section():
    times, rows = draw(TRUTH, 10_000, 50), []
    for method in jl.METHODS:
        fixed = {"shape": 2.0, "scale": 1.0} if method == "umvue" else None
        fits, compiling, seconds = timed(lambda: jl.fit_batch(EW, times, method, fixed), 3)  # noqa: B023
        rows.append({"method": method, "us/fit": 100 * seconds, "compile s": compiling})
        rows[-1] |= {"ratio": 100 * seconds / rows[0]["us/fit"], "steps": fits.steps["float64"].mean(), **fits.counts}
    show("Each method with standard errors: exponentiated Weibull, n = 50, 10,000 samples", rows)


def custom_section():
    plain = jl.Family("plain", cdf=lambda x, power, shape, scale: (1 - jnp.exp(-((x / scale) ** shape))) ** power)
    times = draw(TRUTH, 10_000, 50)
    (ours, _, base), (theirs, compiling, seconds) = (timed(lambda f=f: jl.fit_batch(f, times)) for f in (EW, plain))
    both = ours.converged & theirs.converged
    gap = max(np.abs(theirs.params[name][both] / ours.params[name][both] - 1).max() for name in EW.parameters)
    row = {"us/fit": 100 * seconds, "ratio to built-in": seconds / base, "compile s": compiling}
    row |= {"same status": (ours.status == theirs.status).sum(), "largest relative gap": gap}
    show("The exponentiated Weibull from its plain CDF, n = 50, 10,000 samples", [row])


def mixed_section():
    times = draw(TRUTH, 10_000, 50)
    runs = (timed(lambda p=p: jl.fit_batch(EW, times, precision=p)) for p in ("float64", "mixed"))
    (pure, _, base), (mixed, _, seconds) = runs
    both = pure.converged & mixed.converged
    gap = max(np.abs(mixed.params[name][both] / pure.params[name][both] - 1).max() for name in EW.parameters)
    fine, rough = mixed.steps["float64"].sum(), mixed.steps["float32"].sum()
    row = {"time / float64": seconds / base, "same status": (pure.status == mixed.status).sum()}
    row |= {"largest relative gap": gap, "share of steps in float64": fine / (fine + rough)}
    show(
        "Mixed precision, n = 50, 10,000 samples", [row | {"float64 steps / pure": fine / pure.steps["float64"].sum()}]
    )


def cold_section():
    study = (
        "jl.monte_carlo(jl.exponentiated_weibull, {'power': [0.5, 2], 'shape': [1.5, 2], 'scale': 1}, "
        "[10, 20, 30, 50], ['mle', 'lse', 'wlse', 'percentile_log'], 1000, progress=False).table()"
    )
    wider = study.replace("[10, 20, 30, 50]", "[10, 20, 50, 100]")
    first = "jl.fit(jl.exponentiated_weibull, jl.datasets.carbon_fibers())"
    rows = [{"task": "first fit", **in_new_process(first)}, {"task": "16 cells x 4 methods", **in_new_process(study)}]
    with tempfile.TemporaryDirectory() as folder:
        cache = f"jl.enable_cache({folder!r})"
        rows += [{"task": f"the same, {state} cache", **in_new_process(study, cache)} for state in ("empty", "full")]
    rows.append({"task": "with n = 100 for n = 30, no cache", **in_new_process(wider)})
    show("In a new process (seconds; process includes the imports)", rows)


def targets_section():
    """Warm ratios. The two sides of each take turns, so that a slow spell falls on both."""
    import native

    fifty, ten = draw(TRUTH, 10_000, 50), draw(TRUTH, 10_000, 10)
    limits = np.asarray(TRUTH.isf(np.random.default_rng(0).uniform(size=fifty.shape) ** (7 / 3)))
    times, events = np.minimum(fifty, limits), fifty <= limits
    listed = [jl.Lifetimes(*pair) for pair in zip(times, events, strict=True)]
    plain = jl.Family("plain", cdf=lambda x, power, shape, scale: (1 - jnp.exp(-((x / scale) ** shape))) ** power)

    def fits(family, samples, **options):
        return lambda: jl.fit_batch(family, samples, **options)

    pairs = {
        "exponentiated Weibull, n = 50 / Numba": (fits(EW, fifty), lambda: native.fit_all(fifty)),
        "n = 10 / Numba": (fits(EW, ten), lambda: native.fit_all(ten)),
        "n = 10, starts=1 / Numba": (fits(EW, ten, starts=1), lambda: native.fit_all(ten)),
        "typed as its CDF / built-in": (fits(plain, fifty), fits(EW, fifty)),
        "censored arrays / complete": (fits(EW, times, event=events), fits(EW, fifty)),
        "censored list / complete": (fits(EW, listed), fits(EW, fifty)),
        "Weibull: censored arrays / complete": (fits(jl.weibull, times, event=events), fits(jl.weibull, fifty)),
        "Weibull: censored list / complete": (fits(jl.weibull, listed), fits(jl.weibull, fifty)),
        "censored gamma / Weibull": (fits(jl.gamma, times, event=events), fits(jl.weibull, times, event=events)),
    }
    rows = []
    for name, pair in pairs.items():
        steps = pair[0]().steps["float64"].mean(), pair[1]()
        seconds = np.array([[after_a_rest(side) for side in pair] for _ in range(21)])
        rows.append({"job": name, "us/fit": 100 * np.median(seconds[:, 0]), "other": 100 * np.median(seconds[:, 1])})
        rows[-1] |= {"ratio": np.median(seconds[:, 0] / seconds[:, 1]), "steps": steps[0]}
    show(f"10,000 samples, once compiled; {1 - events.mean():.0%} censored at random where it says so", rows)


def threshold_section():
    """SciPy gets the first samples of the very study."""
    from scipy import stats

    family, rows = jl.shifted(jl.weibull), []
    for shape in (1.2, 2.0, 3.5):
        truth = {"shape": shape, "scale": 10.0, "threshold": 5.0}
        samples = [data.time for data in jl.simulate(family(**truth), 50, 40)]
        study = partial(jl.monte_carlo, family, truth, 50, "mle", 10_000, progress=False)
        pair = study, lambda samples=samples: list(map(stats.weibull_min.fit, samples))
        with warnings.catch_warnings(action="ignore"):
            seconds = np.array([[after_a_rest(side) for side in pair] for _ in range(8)])[1:] / [10_000, len(samples)]
        ours, theirs = 1e6 * np.median(seconds, axis=0)
        rows.append(
            {"shape": shape, "us/fit": ours, "SciPy": theirs, "times as fast": np.median(seconds[:, 1] / seconds[:, 0])}
        )
    show("A study of 10,000 three-parameter Weibull samples of 50, drawing included, once compiled", rows)


def first_section():
    """Whole processes, side by side."""
    lives, limits = 1000 * np.random.default_rng(0).weibull(1.8, 60), np.random.default_rng(1).uniform(200, 2500, 60)
    fitters = {"weibull": "Weibull", "exponential": "Exponential", "lognormal": "LogNormal"}
    fitters |= {"loglogistic": "LogLogistic", "generalized_gamma": "GeneralizedGamma"}
    typed = "import jax.numpy as jnp, jaxlife as jl; from jax.scipy.special import gammainc, gammaln\n"
    typed += "assert jl.fit(jl.Family('typed', {}), jl.datasets.carbon_fibers()).converged"
    density = "logpdf=lambda x, a, s: (a - 1) * jnp.log(x) - x / s - gammaln(a) - a * jnp.log(s)"
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/lives.csv"
        np.savetxt(path, np.c_[np.minimum(lives, limits), lives < limits], "%g", ",", header="time,event", comments="")
        peer = f"import lifelines, pandas; data = pandas.read_csv({path!r})\n"
        pairs = {
            "typed with gammainc / by its density": [
                ["-c", typed.format(form)] for form in ("cdf=lambda x, a, s: gammainc(a, x / s)", density)
            ]
        }
        for names in (list(fitters)[:1], list(fitters)):
            ours = ["-m", "jaxlife", "fit", path, "--family", ",".join(names)]
            calls = "".join(f"lifelines.{fitters[name]}Fitter().fit(data.time, data.event)\n" for name in names)
            pairs[f"jaxlife fit of {len(names)}, full cache / lifelines"] = ours, ["-c", peer + calls]
            pairs[f"the same {len(names)}, no cache"] = [*ours, "--no-cache"], ["-c", peer + calls]

        def clock(arguments):
            began, variables = time.perf_counter(), os.environ | {"XDG_CACHE_HOME": folder}
            subprocess.run([sys.executable, *arguments], check=True, env=variables, capture_output=True)
            return time.perf_counter() - began

        rows = []
        for name, pair in pairs.items():
            seconds = np.array([list(map(clock, pair)) for _ in range(6 if "full" in name else 3)])["full" in name :]
            rows.append({"job": name, "s": np.median(seconds[:, 0]), "other, s": np.median(seconds[:, 1])})
            rows[-1] |= {"ratio": np.median(seconds[:, 0] / seconds[:, 1])}
    show("In a new process", rows)


def papers_section():
    from jaxlife import papers

    with tempfile.TemporaryDirectory() as folder:
        recipe = "from jaxlife import papers; papers.run({!r}, replicates=1000).save({!r})"
        rows = [{"paper": name, **in_new_process(recipe.format(name, folder))} for name in papers.NAMES]
    show("Each paper at 1,000 replicates in a new process, with its files", rows)


def scale_section():
    study = "jl.monte_carlo(jl.exponentiated_weibull, dict(power=2, shape=2, scale=1), 50, 'mle', {}, progress=False)"
    study += ".table()"
    rows = [{"replicates": r, **in_new_process(study.format(r), study.format(1000))} for r in (10**5, 10**6)]
    show("Many replicates, once compiled", [row | {"ratio": row["statement"] / rows[0]["statement"]} for row in rows])

    setup = "x = np.random.default_rng(0).weibull(2, {}); data = jl.Lifetimes(np.minimum(x, 1.2), x < 1.2)\n"
    fit, rows = "jl.fit(jl.weibull, data)", []
    for n in (10**5, 10**6):
        cold = in_new_process(fit, setup.format(n) + "jl.fit(jl.weibull, jl.Lifetimes([1, 2, 3], [1, 1, 0]))")
        warm = in_new_process(fit, setup.format(n) + fit)
        rows.append({"rows": n, "seconds": warm["statement"], "added_mb": cold["added_mb"], "peak_mb": cold["peak_mb"]})
    show("One censored Weibull fit, once compiled", rows)

    carbon = jl.fit(EW, jl.datasets.carbon_fibers())
    rows = [{"kind": k, "seconds": timed(lambda k=k: carbon.bootstrap(kind=k))[2]} for k in ("parametric", "resample")]
    show("A 1,000-replicate bootstrap of the carbon fibres, once compiled", rows)


if __name__ == "__main__":
    sections = chosen_sections(globals())
    print(f"jaxlife {jl.__version__}, JAX {jax.__version__}, Python {platform.python_version()}")
    print(f"{jax.local_device_count()} x {jax.local_devices()[0].device_kind}, {os.cpu_count()} cores")
    for section in sections:
        section()
