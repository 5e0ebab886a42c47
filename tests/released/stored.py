"""The studies and samples that each format version's folder holds.

To record a version, run this file with that release's jaxlife on the path:

    PYTHONPATH=<checkout> python tests/released/stored.py <number>
"""

import json
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import ndtr

import jaxlife as jl

BY_DENSITY = jl.Family(
    "power_lindley",
    pdf=lambda x, a, b: a * b**2 / (b + 1) * (1 + x**a) * x ** (a - 1) * jnp.exp(-b * x**a),
)
OWN = jl.Estimator("own", lambda d, s: s.sum((d.cdf(s.x) - s.p) ** 4 + (d.cdf(s.x) - s.p) ** 2), censored=True)
MARSHALL_OLKIN = {"family": jl.marshall_olkin_weibull, "params": {"tilt": 0.5, "shape": 1.5, "scale": 1.0}, "sizes": 50}

HALF_LOGISTIC = jl.Family("half_logistic", sf=lambda x, scale: 2 / (1 + jnp.exp(x / scale)))
LINDLEY_TYPE = jl.Family(
    "exponentiated_power_lindley",
    cdf=lambda x, a, b, t: (1 - (1 + t * x**b / (t + 1)) * jnp.exp(-t * x**b)) ** a,
)
WITH_NDTR = jl.Family("lehmann_half_normal", cdf=lambda x, c, t, b: 1 - (1 - (2 * ndtr((x / t) ** c) - 1)) ** b)
PRIORS = {"shape": jl.priors.gamma(3, rate=2), "scale": jl.lognormal(mu=1.5, sigma=1.0)}
LIFE_TEST = jl.Regression(jl.weibull, aft="arrhenius(celsius) + rig")
LIFE_TEST_PARAMS = {"shape": 2.5, "scale": 1e-5, "aft:arrhenius(celsius)": 0.7, "aft:rig[T.b]": 0.3}
PLAN = pd.DataFrame({"celsius": np.repeat([150, 175, 200], 12), "rig": ["a", "b"] * 18})
TWO_MODES = jl.competing({"wear": jl.weibull, "shock": HALF_LOGISTIC})
TWO_MODES_PARAMS = {"shape_wear": 3.0, "scale_wear": 10.0, "scale_shock": 9.0}


def _staggered(times, key):
    end = 12.0 - jax.random.uniform(key, times.shape, maxval=8.0)
    return jnp.minimum(times, end), times <= end


def _log_moment_gaps(dist, sample):
    logs = dist.logsf(sample.x)
    return jnp.array([sample.mean(logs) + 1, sample.mean(logs**2) - 2])


STAGGERED = jl.Design("staggered", _staggered)
SMALL_WEIBULL = {"family": jl.weibull, "params": {"shape": 1.5, "scale": 5.0}, "sizes": 20, "replicates": 6}

# A checkpoint holds the first third of the replicates, and the saved study all of them.
_STUDIES_1 = {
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
_STUDIES_2 = {
    "bayes": SMALL_WEIBULL
    | {
        "methods": [
            "mle",
            jl.Bayes(PRIORS),
            jl.Bayes(PRIORS, "linex", c=0.5),
            jl.Bayes(PRIORS, "absolute", seed=12, sampler="mcmc", name="chains"),
        ],
        "design": jl.ProgressiveTypeII([2, *[0] * 14, 2]),
        "targets": {"S(2)": lambda d: d.sf(2.0)},
    },
    "regression": {
        "family": LIFE_TEST,
        "params": LIFE_TEST_PARAMS,
        "covariates": PLAN,
        "methods": ["mle", jl.Penalized(sd={"aft:rig[T.b]": 0.2})],
        "design": jl.TypeI(2500.0),
        "targets": {"B10": lambda d: d.quantile(0.1)},
        "at": {"celsius": 130, "rig": "a"},
        "replicates": 6,
    },
    "composed": {
        "family": jl.cured(jl.exponentiated(HALF_LOGISTIC)),
        "params": {"power": 2.0, "scale": 1.0, "cure": 0.3},
        "sizes": 60,
        "design": jl.TypeI(9.0),
        "replicates": 6,
    },
    "masked": {
        "family": TWO_MODES,
        "params": TWO_MODES_PARAMS,
        "sizes": 60,
        "design": jl.Masked(0.3, jl.Hybrid(11.0, failures=52)),
        "replicates": 6,
    },
    # Rounding spoils the probes of these two by about 2e-7, where 1e-8 is allowed, so an exact evaluation moves them.
    # At most other such values the probes already differ between processors, or between versions of JAX.
    "lindley_type": {
        "family": LINDLEY_TYPE,
        "params": {"a": 0.7, "b": 2.0, "t": 1.0},
        "known": ["a"],
        "sizes": 40,
        "replicates": 6,
    },
    "ndtr": {
        "family": WITH_NDTR,
        "params": {"c": 1.5, "t": 2.0, "b": 0.8},
        "known": ["b"],
        "sizes": 40,
        "replicates": 6,
    },
    "own_design": SMALL_WEIBULL
    | {"params": {"shape": [0.8, 2.0], "scale": 5.0}, "methods": ["mle", OWN], "design": STAGGERED, "seed": 5},
    "equations": SMALL_WEIBULL
    | {
        "methods": [jl.Moments(ddof=1), jl.Estimator("hazard moments", _log_moment_gaps, equations=True)],
        "intervals": False,
    },
}

WEIBULL = jl.weibull(1.5, 10.0)
_SAMPLES_1 = {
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
_SAMPLES_2 = {
    "hybrid": (WEIBULL, 12, jl.Hybrid(9.0, failures=7)),
    "hybrid_last": (WEIBULL, 12, jl.Hybrid(9.0, observed=0.6, stop="last")),
    "type_ii_count": (WEIBULL, 12, jl.TypeII(failures=5)),
    "progressive_rule": (WEIBULL, 12, jl.ProgressiveTypeII(lambda n: [1] * (n // 2))),
    "own": (WEIBULL, 12, STAGGERED),
    "rounded": (WEIBULL, 12, jl.Design("daily", lambda times: (jnp.ceil(times), times > 0), rounded=True)),
    "modes": (TWO_MODES(**TWO_MODES_PARAMS), 12, None),
    "masked": (TWO_MODES(**TWO_MODES_PARAMS), 12, jl.Masked(0.4, jl.TypeI(9.0))),
    "shifted": (jl.shifted(jl.weibull)(1.5, 10.0, 4.0), 12, None),
    "cured": (jl.cured(jl.weibull)(1.5, 10.0, 0.3), 12, jl.TypeI(30.0)),
    "mixture": (jl.mixture(jl.weibull, jl.exponential)(0.4, 5.0, 10.0, 2.0), 12, None),
    "regression": (LIFE_TEST(LIFE_TEST_PARAMS), None, jl.TypeII(observed=0.75)),
}

STUDIES_BY_VERSION, SAMPLES_BY_VERSION = {1: _STUDIES_1, 2: _STUDIES_2}, {1: _SAMPLES_1, 2: _SAMPLES_2}
STUDIES, SAMPLES = _STUDIES_1 | _STUDIES_2, _SAMPLES_1 | _SAMPLES_2


def folder_of(version):
    return Path(__file__).parent / f"version_{version}"


def run(name, **changes):
    return jl.monte_carlo(**STUDIES[name] | changes, progress=False)


def description(study):
    """What a study says of itself, in JSON's types."""
    names = ("family", "design", "parameters", "known", "methods", "targets", "replicates", "seed", "search")
    return json.loads(json.dumps({name: getattr(study, name) for name in names}))


def _rows(data):
    ranks = 0 * data.count if data.rank is None else data.rank
    modes = [[label == mode for label in data.mode] for mode in data.modes]
    return np.column_stack([data.time, data.event, data.count, ranks, *modes])


def simulated(name):
    """The rows of three samples, one under another."""
    dist, n, design = SAMPLES[name]
    samples = jl.simulate(dist, n, 3, design=design, seed=11, covariates=PLAN if n is None else None)
    return np.concatenate([_rows(data) for data in samples])


def other_draws():
    """What a key gives `sample`, and a seed the two bootstraps."""
    fit = jl.fit(jl.weibull, jl.datasets.carbon_fibers()[:30])
    refits = [fit.bootstrap(5, 3, kind).params["shape"] for kind in ("parametric", "resample")]
    return np.array([WEIBULL.sample(jax.random.key(3), 5), *refits])


def record(version):
    folder = folder_of(version)
    folder.mkdir()  # a released folder is never written again
    for name, arguments in STUDIES_BY_VERSION[version].items():
        run(name, replicates=arguments["replicates"] // 3, checkpoint=folder / name / "checkpoint")
        study = run(name)
        study.save(folder / name / "study.npz")
        (folder / name / "description.json").write_text(json.dumps(description(study)) + "\n")
        study.estimates().to_csv(folder / name / "estimates.csv", index=False)
        study.table().to_csv(folder / name / "table.csv", index=False)
        if "effective_draws" in study.estimates():
            study.table(0.8, kind="hpd").to_csv(folder / name / "table_hpd.csv", index=False)
    np.savez_compressed(folder / "samples.npz", **{name: simulated(name) for name in SAMPLES_BY_VERSION[version]})


if __name__ == "__main__":
    print(f"Recording with {jl.__file__}")
    record(int(sys.argv[1]))
