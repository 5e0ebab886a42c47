"""How often an independent search finds a better interior optimum than a batch, or one that the batch missed.

    python tests/validation/best_optimum.py [built-in] [tuned] [held-out] [--keep FOLDER]

The reference is in optima/. It takes most of the time, so --keep stores its results for the next run.
"""

import argparse
import zlib
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from optima import by_hand, typed

import jaxlife as jl

SIZES, METHODS, UNITS = (10, 20, 50, 100), ("mle", "lse", "wlse"), (1e-3, 1.0, 1e4)
# Half of the samples come from each of two true values.
BUILT_IN = {
    "exponentiated": (jl.exponentiated_weibull, [(0.5, 2, 1), (2, 2, 1)]),
    "marshall_olkin": (jl.marshall_olkin_weibull, [(0.5, 1.5, 1), (3, 1.5, 1)]),
    "exponentiated_gamma": (jl.exponentiated_gamma, [(0.5, 1), (2, 1)]),
    "topp_leone": (jl.topp_leone(jl.weibull), [(0.7, 1.5, 1), (3, 1, 1)]),
    "odd_loglogistic": (jl.odd_loglogistic(jl.weibull), [(0.5, 2, 1), (2, 1, 1)]),
    "transmuted": (jl.transmuted(jl.weibull), [(-0.5, 1.5, 1), (0.5, 1.5, 1)]),
    "alpha_power": (jl.alpha_power(jl.weibull), [(0.3, 1.5, 1), (5, 1.5, 1)]),
    "kumaraswamy": (jl.kumaraswamy(jl.weibull), [(0.7, 2, 1.5, 1), (2, 0.5, 1.5, 1)]),
}


def draw(family, truths, count, n):
    keys = jax.random.split(jax.random.key(zlib.crc32(f"{family.name} {n}".encode())), len(truths))
    parts = [family(*truth).sample(key, (count // len(truths), n)) for truth, key in zip(truths, keys, strict=True)]
    return np.sort(np.concatenate(parts), axis=1)


def kept(folder, name, compute):
    if folder is None:
        return compute()[0]
    if not (path := Path(folder) / f"{name}.npy").exists():
        np.save(path, np.column_stack(compute()))
    return np.load(path)[:, 0]


def built_in_case(name, method, n, count=1000, folder=None):
    """The family, the samples, and the reference's objective."""
    family, truths = BUILT_IN[name]
    x = draw(family, truths, count, n)
    if name == "exponentiated_gamma":
        compute = lambda: by_hand.exponentiated_gamma(method, x)
    else:
        compute = lambda: by_hand.generated_weibull(name, method, x)
    return family, x, kept(folder, f"{name}-{method}-{n}-{count}", compute)


def typed_case(name, count=500, folder=None):
    family, truth, _ = typed.CASES[name]
    x = draw(family, [truth], count, 30)
    return family, x, kept(folder, f"{name}-{count}", lambda: typed.reference(name, x))


def objective(fits, x):
    """inf where there is no estimate."""
    if fits.method == "mle":
        return np.where(fits.converged, -fits.loglik, np.inf)
    dist = fits.family(*(np.where(fits.converged, values, 0.5)[:, None] for values in fits.params.values()))
    terms = by_hand.criterion(fits.method, x.shape[1], lambda *_: np.asarray(dist.cdf(x)), None)(None, None)
    return np.where(fits.converged, terms.sum(axis=1), np.inf)


def beats(a, b, method="mle"):
    return a + (1e-4 if method == "mle" else 1e-4 * a) < b


def built_in_rows(folder):
    for name in BUILT_IN:
        for method in METHODS:
            row, weaker = {"family": BUILT_IN[name][0].name, "method": method}, 0
            for n in SIZES:
                family, x, theirs = built_in_case(name, method, n, folder=folder)
                ours = objective(jl.fit_batch(family, x, method), x)
                row[f"% at n = {n}"] = 100 * beats(theirs, ours, method).mean()
                weaker += 100 * beats(ours, theirs, method).mean() / len(SIZES)
            yield row | {"% where jaxlife is better": weaker}


def typed_rows(names, folder):
    """An optimum that was found, and reported as beyond float64 in that unit, is no miss."""
    for name in names:
        family, x, theirs = typed_case(name, folder=folder)
        row, found, overflows = {"family": repr(family)}, [], 0
        for unit in UNITS:
            fits = jl.fit_batch(family, x * unit)
            beyond = np.array([s == "failed" and "float64" in fits[i].message for i, s in enumerate(fits.status)])
            found.append(np.where(fits.converged | beyond, -fits.loglik - 30 * np.log(unit), np.inf))
            row[f"% in unit {unit:g}"] = 100 * beats(theirs, found[-1]).mean()
            overflows += 100 * beyond.mean() / len(UNITS)
        yield row | {
            "% that differ by unit": 100 * beats(np.min(found, axis=0), np.max(found, axis=0)).mean(),
            "% beyond float64": overflows,
            "% where jaxlife is better": 100 * beats(found[1], theirs).mean(),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["built-in", "tuned", "held-out"])
    parser.add_argument("--keep", metavar="FOLDER")
    arguments = parser.parse_args()
    for part in arguments.parts:
        if part == "built-in":
            rows = built_in_rows(arguments.keep)
        else:
            rows = typed_rows({"tuned": typed.TUNED, "held-out": typed.HELD_OUT}[part], arguments.keep)
        print(f"\n## {part}\n{pd.DataFrame(rows).to_string(index=False, float_format='%.1f')}", flush=True)
