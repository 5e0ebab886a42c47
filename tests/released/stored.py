"""The studies and samples that each format version's folder holds.

To record a version, run this file with that release's jaxlife on the path:

    PYTHONPATH=<checkout> python tests/released/stored.py tests/released/version_<number>
"""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxlife as jl

BY_DENSITY = jl.Family(
    "power_lindley",
    pdf=lambda x, a, b: a * b**2 / (b + 1) * (1 + x**a) * x ** (a - 1) * jnp.exp(-b * x**a),
)
OWN = jl.Estimator("own", lambda d, s: s.sum((d.cdf(s.x) - s.p) ** 4 + (d.cdf(s.x) - s.p) ** 2), censored=True)
MARSHALL_OLKIN = {"family": jl.marshall_olkin_weibull, "params": {"tilt": 0.5, "shape": 1.5, "scale": 1.0}, "sizes": 50}

# A checkpoint holds the first third of the replicates, and the saved study all of them.
STUDIES = {
    # The probes of these two come from quadrature.
    "gamma": {"family": jl.gamma, "params": {"shape": 2.5, "scale": 3.0}, "sizes": 20, "replicates": 12},
    "density": {"family": BY_DENSITY, "params": {"a": 1.5, "b": 0.7}, "sizes": 20, "replicates": 12},
    "options": {
        "family": jl.weibull,
        "params": {"shape": [0.8, 2.0], "scale": 5.0},
        "sizes": 25,
        "methods": [jl.Penalized(sd=0.5), OWN],
        "replicates": 12,
        "seed": 7,
        "known": ["scale"],
        "design": jl.RandomCensoring(jl.exponential(20.0)),
        "targets": {"S(2)": lambda d: d.sf(2.0)},
    },
    # This likelihood has two modes, so these results depend on the search.
    "two_modes": MARSHALL_OLKIN | {"replicates": 150},
    "two_starts": MARSHALL_OLKIN | {"replicates": 150, "starts": 2},
}

WEIBULL = jl.weibull(1.5, 10.0)
SAMPLES = {
    "complete": (WEIBULL, 12, None),
    "long": (WEIBULL, 150, None),
    "type_i": (WEIBULL, 12, jl.TypeI(9.0)),
    "type_ii": (WEIBULL, 12, jl.TypeII(observed=0.7)),
    "progressive": (WEIBULL, 12, jl.ProgressiveTypeII([2, 0, 1, 0, 0, 3])),
    "share_censored": (WEIBULL, 12, jl.RandomCensoring(censored=0.3)),
    "censored_by_law": (WEIBULL, 12, jl.RandomCensoring(jl.exponential(20.0))),
    "ranked": (WEIBULL, 12, jl.RankedSet(3)),
    "generated": (jl.marshall_olkin_weibull(0.5, 1.5, 1.0), 12, None),
    "gamma": (jl.gamma(2.5, 3.0), 12, None),
    "density": (BY_DENSITY(1.5, 0.7), 12, None),
}


def run(name, **changes):
    return jl.monte_carlo(**STUDIES[name] | changes, progress=False)


def simulated(name):
    """The rows of three samples, one under another."""
    dist, n, design = SAMPLES[name]
    samples = jl.simulate(dist, n, 3, design=design, seed=11)
    ranks = lambda data: 0 * data.count if data.rank is None else data.rank
    return np.concatenate([np.column_stack([data.time, data.event, data.count, ranks(data)]) for data in samples])


def other_draws():
    """What a key gives `sample`, and a seed the two bootstraps."""
    fit = jl.fit(jl.weibull, jl.datasets.carbon_fibers()[:30])
    refits = [fit.bootstrap(5, 3, kind).params["shape"] for kind in ("parametric", "resample")]
    return np.array([WEIBULL.sample(jax.random.key(3), 5), *refits])


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for name, arguments in STUDIES.items():
        run(name, replicates=arguments["replicates"] // 3, checkpoint=folder / name / "checkpoint")
        study = run(name)
        study.save(folder / name / "study.npz")
        study.estimates().to_csv(folder / name / "estimates.csv", index=False)
        study.table().to_csv(folder / name / "table.csv", index=False)
    np.savez_compressed(folder / "samples.npz", other=other_draws(), **{name: simulated(name) for name in SAMPLES})
