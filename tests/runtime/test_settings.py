"""JAX's global settings, and other processes, change no result."""

import copy
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import jax
import jax.numpy as jnp
import joblib
import numpy as np
import pytest
from scipy import stats

import jaxlife as jl

TIMES = stats.weibull_min(1.5, scale=2).rvs(30, random_state=0)
NOTEBOOKS = sorted(Path(__file__).parents[2].glob("notebooks/*.ipynb"))
THREADED = """
times = np.random.default_rng(0).weibull(2, (3000, 30))
batch = jl.fit_batch(jl.weibull, times).params["shape"]
study = jl.monte_carlo(jl.weibull, {"shape": 2, "scale": 1}, [20, 30], replicates=5).estimates()["estimate_shape"]
table = jl.compare(times[0], [jl.weibull, jl.weibull], ["mle"])["loglik"]
results = [*batch[::500].tolist(), *study, *table]
"""


@pytest.mark.slow
def test_worker_threads_keep_a_scoped_64_bit_mode():
    code = f"""
import jax, jax.experimental, numpy as np, jaxlife as jl
with (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True):
    exec({THREADED!r})
print(results)"""
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"JAX_ENABLE_X64": "0"}, text=True)
    exec(THREADED, here := {"np": np, "jl": jl})
    np.testing.assert_allclose(json.loads(printed), here["results"], rtol=1e-12)


@pytest.mark.parametrize(
    "draw",
    [
        lambda dist: jl.simulate(dist, 20, 3, seed=4)[2].time,
        lambda dist: jl.simulate(dist, 20, design=jl.RandomCensoring(censored=0.3))[0].time,
        lambda dist: dist.sample(jax.random.key(1), (3, 5)),
        lambda dist: jax.jit(lambda key: dist.sample(key, 7))(jax.random.PRNGKey(1)),
    ],
)
def test_a_seed_gives_the_same_samples_under_either_threefry(draw):
    dist = jl.weibull(2.0, 1.0)
    usual = draw(dist)
    with jax.threefry_partitionable(False):
        np.testing.assert_array_equal(draw(dist), usual)


def again(value):
    return pickle.loads(pickle.dumps(value))


def test_built_in_and_composed_families_come_back_as_themselves():
    families = [value for name in jl.__all__ if isinstance(value := getattr(jl, name), jl.Family)]
    for family in [*families, jl.kumaraswamy(jl.transmuted(jl.gamma), name="mine")]:
        assert again(family) is family
    assert again(jl.exponentiated)(jl.weibull) is jl.exponentiated_weibull
    assert again(jl.weibull(2.0, 10.0)).sf(5.0) == pytest.approx(np.exp(-0.25))
    assert copy.deepcopy(jl.weibull) is not jl.weibull


@pytest.mark.parametrize("method", ["mle", "umvue", "moments", "mle_penalized", "lse"])
def test_fits_and_batches_are_whole_after_pickling(method):
    arguments = {"method": method, "fixed": {"scale": 1.0}}
    fit = jl.fit(jl.exponentiated_exponential, TIMES, **arguments)
    fits = jl.fit_batch(jl.exponentiated_exponential, [TIMES, [-1.0]], **arguments)
    assert repr(fit.dist) == repr(again(fit).dist)
    assert (repr(again(fit)), repr(again(fits)), again(fits)[1].message) == (repr(fit), repr(fits), fits[1].message)
    assert again(fit).bootstrap(5).stderr == again(fit.bootstrap(5)).stderr


def test_every_method_can_be_pickled():
    from jaxlife.estimators.registry import as_method

    assert all(again(as_method(name)) == as_method(name) for name in jl.METHODS)


def test_a_lambda_crosses_to_another_process_and_back():
    typed = jl.Family("typed", cumhazard=lambda x, rate: rate * x, start=lambda x: {"rate": 1 / jnp.mean(x)})
    renamed = copy.copy(jl.exponential)
    renamed.name = "renamed"
    squared = jl.Generator("squared", cdf=lambda u, power: u**power)(typed)
    assert cloudpickle.loads(cloudpickle.dumps(squared)) is squared

    def work(family):
        return jl.fit(family, TIMES), repr(squared(2.0, 1.0).cdf(1.0).item())

    (first, cdf), (second, _) = joblib.Parallel(2)(joblib.delayed(work)(family) for family in (typed, renamed))
    assert (first.family, second.family) == (typed, renamed)
    assert [1 / first.params["rate"], second.params["scale"]] == pytest.approx([TIMES.mean()] * 2)
    assert float(cdf) == pytest.approx(np.expm1(-1) ** 2)


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
@pytest.mark.parametrize("source", ["jaxlife", "jaxlife==0.1", "requests", "", "git+https://example.org/jaxlife"])
def test_a_notebook_installs_only_a_path_or_a_url(notebook, source, tmp_path, monkeypatch):
    cell = next(
        "".join(cell["source"]) for cell in json.loads(notebook.read_text())["cells"] if cell["cell_type"] == "code"
    )
    (tmp_path / "jaxlife").mkdir()
    asked = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("importlib.metadata.distributions", lambda name: [])
    monkeypatch.setattr(
        subprocess, "run", lambda command, **_: asked.append(command[4]) or SimpleNamespace(returncode=0)
    )
    code = cell.replace('SOURCE = ""', f"SOURCE = {source!r}")
    if source == "jaxlife" or source.startswith("git+"):
        exec(code, {})
        assert asked == [str(tmp_path / "jaxlife") if source == "jaxlife" else source]
    else:
        with pytest.raises(RuntimeError, match="Set SOURCE"):
            exec(code, {})
