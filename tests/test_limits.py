"""A size beyond its limit is refused before the work begins, and the manual lists every limit."""

import importlib
import itertools
import pkgutil
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.limits import Limit

TIMES = jl.datasets.carbon_fibers()
TRUTH = {"shape": 2.0, "scale": 1.0}
DIST = jl.weibull(**TRUTH)
HUGE = 10**10


def with_parameters(count):
    names = [f"a{i}" for i in range(count)]
    terms = ", ".join(f"{name} * x**{1 + i / 10}" for i, name in enumerate(names))
    return jl.Family("long", cumhazard=eval(f"lambda x, {', '.join(names)}: sum([{terms}])"))


def study(params=TRUTH, sizes=20, **options):
    return jl.monte_carlo(jl.weibull, params, sizes, **options)


def power_of_x(x, a):
    for _ in range(25_000):
        x = jax.lax.neg(x)
    return a * x


CUBE = dict.fromkeys(jl.exponentiated_weibull.parameters, np.linspace(1, 2, 1000))
REFUSED = {
    "32 parameters": [
        lambda fit: jl.fit(with_parameters(40), TIMES),
        lambda fit: jl.check_family(with_parameters(33)),
        lambda fit: jl.fit(jl.mixture(*[jl.weibull] * 30), TIMES),
        lambda fit: jl.fit_batch(jl.competing([jl.weibull] * 17), [TIMES]),
        lambda fit: jl.fit(jl.Regression(with_parameters(40), aft="z"), {"time": TIMES, "z": np.arange(100)}),
    ],
    "1,000 parameters": [lambda fit: with_parameters(1001), lambda fit: jl.mixture(*[jl.weibull] * 5000)],
    "12 thresholds": [lambda fit: jl.fit(jl.competing([jl.shifted(jl.exponential)] * 13), TIMES)],
    "20,000 operations": [lambda fit: jl.fit(jl.Family("long", cumhazard=power_of_x), TIMES)],
    "1,000,000 elements": [lambda fit: jl.fit(jl.Family("long", cdf=lambda x, a: jnp.sum(a * jnp.arange(1e8))), TIMES)],
    "100,000 sets": [
        lambda fit: jl.monte_carlo(jl.exponentiated_weibull, CUBE, 20),
        lambda fit: jl.exponentiated_weibull.properties(CUBE),
        lambda fit: jl.exponentiated_weibull.plot("hazard", CUBE),
        lambda fit: study({"shape": range(1, HUGE), "scale": 1}),
        lambda fit: study(itertools.repeat(TRUTH)),
        lambda fit: study(sizes=range(5, HUGE)),
        lambda fit: study(sizes=itertools.count(5)),
        lambda fit: study({"shape": range(1, 1000), "scale": 1}, range(5, 1000)),
        lambda fit: jl.papers.shawky_bakoban(sizes=range(5, HUGE)),
    ],
    "1,000 cells of a draft": [lambda fit: jl.papers.draft(jl.exponentiated_weibull, CUBE)],
    "100,000,000 replicates": [
        lambda fit: fit.goodness_of_fit(replicates=HUGE),
        lambda fit: fit.bootstrap(HUGE),
        lambda fit: fit.confint(kind="bootstrap", replicates=HUGE),
        lambda fit: jl.compare(TIMES, replicates=HUGE),
        lambda fit: jl.simulate(DIST, 1, HUGE),
        lambda fit: jl.benchmark(HUGE),
        lambda fit: jl.papers.draft(jl.weibull, TRUTH, bootstrap=HUGE),
    ],
    "100,000,000 units": [
        lambda fit: study(sizes=HUGE),
        lambda fit: jl.simulate(DIST, HUGE),
        lambda fit: jl.fisher_information(DIST, jl.TypeII(0.5), n=HUGE),
        lambda fit: jl.simulate(
            jl.Regression(jl.weibull, aft="z")(TRUTH | {"aft:z": 1}), HUGE, covariates={"z": [1, 2]}
        ),
    ],
    "100,000 starts": [lambda fit: jl.fit(jl.weibull, TIMES, starts=HUGE), lambda fit: study(starts=HUGE)],
    "1,000 methods": [lambda fit: study(methods=itertools.repeat("mle"))],
    "1,000 targets": [lambda fit: study(targets=dict.fromkeys(map(str, range(1001)), lambda d: d.mean()))],
    "1,000,000 values": [
        lambda fit: fit.estimate(lambda d: d.sf(jnp.arange(1e9))),
        lambda fit: fit.profile("shape", range(1, HUGE)),
    ],
    "4,194,304 draws": [lambda fit: jl.Bayes("jeffreys", draws=HUGE)],
    "10,000 units in a ranked set": [lambda fit: jl.RankedSet(HUGE)],
    "500 orders": [lambda fit: DIST.lmoment(HUGE)],
    "10,000,000 counted": [lambda fit: jl.fit(jl.weibull, jl.Lifetimes([1.0, 2.0, 3.0], count=[HUGE, 1, 1]), "lse")],
}


@pytest.fixture(scope="module")
def fit():
    return jl.fit(jl.weibull, TIMES)


@pytest.mark.parametrize("limit", REFUSED)
def test_a_size_beyond_its_limit_is_refused_with_nothing_compiled(limit, fit, compilations):
    for call in REFUSED[limit]:
        with pytest.raises(ValueError, match=f"is over the limit of {limit}"):
            call(fit)
    assert not compilations


def test_what_could_not_fit_in_memory_is_refused():
    for call in (lambda: DIST.sample(jax.random.key(0), (10**7, 10**7)), lambda: jl.simulate(DIST, 10**8, 10**8)):
        with pytest.raises(MemoryError, match=r"would need [\d,.]+ GB"):
            call()


def test_a_size_at_its_limit_passes():
    limit = Limit(3, "things", "Use fewer.")
    assert (limit.count("n", 3.0), limit.items("n", iter("abc")), limit.items("n", "long text")) == (
        3,
        [*"abc"],
        ["long text"],
    )
    with pytest.raises(MemoryError, match=r"^n, 4, is over the limit of 3 things\. Use fewer\.$"):
        limit.count("n", 4)


def test_a_family_too_large_to_fit_is_still_a_distribution():
    assert with_parameters(40)(*[0.5] * 40).logsf(1.0) == pytest.approx(-20)


def test_the_manual_has_every_limit_and_no_other():
    modules = [importlib.import_module(each.name) for each in pkgutil.walk_packages(jl.__path__, "jaxlife.")]
    limits = {value for module in modules for value in vars(module).values() if isinstance(value, Limit)}
    page = (Path(__file__).parents[1] / "docs" / "limits.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([\d,]+) \| ([^|]+) \|", page, re.MULTILINE)
    assert sorted(rows) == sorted((f"{limit.most:,}", limit.what) for limit in limits)
