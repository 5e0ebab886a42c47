"""Which device gets the work, and that an accelerator's layouts change no result.

One of two CPU devices plays the accelerator, so these run in a process of their own.
"""

import os
import subprocess
import sys
import warnings
from collections import defaultdict

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from jax._src import compiler
from stand_in import pretend

import jaxlife as jl
from jaxlife.runtime import budget, compiling, costs, placement
from jaxlife.runtime.programs import map_rows
from jaxlife.solver import large, stages

EW, TRUTH = jl.exponentiated_weibull, {"power": 2, "shape": 2, "scale": 1}
TIMES = np.random.default_rng(0).weibull(2, (1000, 20))
CARD, CPU = 0, 1
IS_INNER = os.environ.get("JAX_NUM_CPU_DEVICES") == "2"
inner = pytest.mark.skipif(not IS_INNER, reason="run by test_with_two_devices")


@pytest.mark.slow
def test_with_two_devices():
    command = [sys.executable, "-m", "pytest", "-q", "-n0", "-p", "no:cacheprovider", __file__]
    result = subprocess.run(command, env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"}, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    assert "skipped" not in result.stdout


@pytest.fixture
def calls(monkeypatch):
    """For each program's name: the device and the static arguments of each call. Programs are built afresh."""
    found, build = defaultdict(list), compiling.Program.build

    def spied(program, arrays, static):
        executable = build(program, arrays, static)

        class Spy:
            __getattr__ = executable.__getattribute__

            def __call__(self, *leaves):
                result = executable(*leaves)
                (device,) = jax.tree.leaves(result)[0].devices()
                found[program.__name__].append({"device": device.id, **static})
                return result

        return Spy()

    monkeypatch.setattr(compiling.Program, "build", spied)
    monkeypatch.setattr(budget, "_entries", {})
    return found


def values(calls, key, *names):
    return {call[key] for name in names or list(calls) for call in calls[name]}


@inner
def test_small_jobs_stay_on_the_cpu_and_a_large_one_does_not(monkeypatch, calls):
    pretend(monkeypatch.setattr)
    fit = jl.fit(jl.weibull, TIMES[0])
    fit.bootstrap(100), fit.estimate(lambda d: d.quantile(0.1)), fit.dist.cdf([1, 2]), jl.fit_batch(EW, TIMES)
    assert values(calls, "device") == {CPU}
    calls.clear()
    jl.monte_carlo(EW, {**TRUTH, "power": [1, 2]}, [40, 50], replicates=40_000)
    assert values(calls, "device", "_draw", "_finish", "minimise") == {CARD}
    assert len(calls["_draw"]) == 1


@inner
@pytest.mark.parametrize("chosen", [CARD, CPU])
def test_the_users_device_is_honoured_in_every_thread(chosen, monkeypatch, calls):
    pretend(monkeypatch.setattr, always=chosen == CPU)
    with jax.default_device(jax.devices()[chosen]):
        table = jl.compare(TIMES[0], [jl.weibull, jl.exponential])
        jl.monte_carlo(jl.weibull, {"shape": [1, 2], "scale": 1}, 20, replicates=100, known=["shape"])
    assert list(table["status"]) == ["converged"] * 2
    assert values(calls, "device") == {chosen}


@inner
def test_an_accelerator_gives_the_samples_and_statuses_of_the_cpu(monkeypatch, calls):
    def run():
        design = jl.TypeII(observed=0.9)
        return jl.monte_carlo(EW, {**TRUTH, "power": [1, 2]}, [30, 50], replicates=3200, design=design).estimates()

    on_cpu, samples = run(), jl.simulate(EW(**TRUTH), 50, 300)
    pretend(monkeypatch.setattr, always=True)
    calls.clear()
    on_card = run()
    assert values(calls, "side_by_side", "minimise") >= {16, 256}
    assert list(on_card["status"]) == list(on_cpu["status"])
    assert (on_cpu["status"] == "boundary").sum() > 100
    pd.testing.assert_frame_equal(*(t[t["status"] == "converged"] for t in (on_cpu, on_card)), rtol=1e-4)
    with jax.default_device(jax.devices()[CARD]):
        again = jl.simulate(EW(**TRUTH), 50, 300)
    np.testing.assert_allclose([data.time for data in again], [data.time for data in samples], rtol=1e-14)


@inner
@pytest.mark.parametrize("options", [{"precision": "mixed"}, {"solver": optax.lbfgs()}])
def test_a_run_goes_on_from_stage_to_stage(options, monkeypatch, calls):
    on_cpu = jl.fit_batch(jl.weibull, TIMES, **options)
    monkeypatch.setattr(large, "STEPS_IN_A_TURN", 1)  # so that a stage stops as soon as it may
    pretend(monkeypatch.setattr, always=True)
    monkeypatch.setattr(stages, "_WORTH_WIDENING", 0)
    monkeypatch.setattr(stages, "_RATIO", 4)
    on_card = jl.fit_batch(jl.weibull, TIMES, **options)
    assert values(calls, "side_by_side", "minimise") - {1} > {256}
    assert np.mean(on_card.steps["float64"] == on_cpu.steps["float64"]) > 0.99
    np.testing.assert_allclose(on_card.params["shape"], on_cpu.params["shape"], rtol=1e-5)


@inner
def test_a_hungry_program_takes_fewer_lanes(monkeypatch, calls):
    @compiling.program
    def medians(x, count, *, lanes):
        return map_rows(lambda x: jnp.sort(x * jnp.arange(4097.0))[2048], count, lanes, x)

    pretend(monkeypatch.setattr, memory=4 << 20)
    with jax.default_device(jax.devices()[CARD]):
        np.testing.assert_array_equal(medians(np.arange(256.0), 256, lanes=256), 2048 * np.arange(256))
    # Each lane holds 32 kB at least, and a program may take 30% of the memory.
    assert 1 < values(calls, "lanes", "medians").pop() <= 32


@inner
def test_little_memory_makes_small_chunks_or_a_clear_error(monkeypatch, calls):
    def run():
        return jl.monte_carlo(jl.gamma, {"shape": 2, "scale": 1}, 20, "lse", 300, intervals=False).estimates()

    on_cpu = run()
    pretend(monkeypatch.setattr, memory=3 << 20, always=True)
    calls.clear()
    pd.testing.assert_frame_equal(run(), on_cpu, rtol=1e-6)
    assert len(calls["_draw"]) > 2
    pretend(monkeypatch.setattr, memory=1 << 12, always=True)
    with pytest.raises(MemoryError, match="default_device"):
        jl.fit_batch(jl.weibull, TIMES)


@inner
@pytest.mark.parametrize("platform", ["tpu", "metal"])
def test_a_backend_without_float64_is_left_alone_with_one_warning(platform, monkeypatch, calls, tmp_path):
    used, original = set(), compiler.compile_or_get_cached

    def spy(backend, computation, devices, *others, **named):
        used.update(device.id for device in devices.flat if "f64" in str(computation))
        return original(backend, computation, devices, *others, **named)

    key, before = jax.random.key(0), jax.live_arrays()
    jax.clear_caches(), placement._warn_once.cache_clear()
    monkeypatch.setattr(compiler, "compile_or_get_cached", spy)
    pretend(monkeypatch.setattr, platform, "Stand-in", always=True)
    with warnings.catch_warnings(record=True, action="always") as said:
        dist = jl.Family("typed", cumhazard=lambda x, a, b: a * jnp.expm1(x**b))(0.5, 1.0)
        fit = jl.fit(dist.family, np.asarray(dist.sample(key, 30)))
        results = [dist.cdf([1, 2]), dist.std(), dist.hazard_shape(), jl.loglik(dist, TIMES[0]), fit.dist.sf(TIMES)]
        results += [fit.estimate(lambda d: d.mean()), jl.fisher_information(dist), fit.summary()]
        results += [jl.monte_carlo(dist.family, {"a": 1, "b": 1}, 20, replicates=100, checkpoint=tmp_path)]
    assert [str(each.message) for each in said] == [
        "jaxlife needs float64, which the Stand-in lacks, so it runs on the CPU."
    ]
    assert used == values(calls, "device") == {CPU}
    made = [a for a in jax.live_arrays() if a.dtype == "float64" and not any(a is old for old in before)]
    assert {device.id for array in made for device in array.devices()} == {CPU}


@inner
def test_the_benchmark_times_both_devices_and_notices_a_difference(monkeypatch):
    pretend(monkeypatch.setattr)
    result = jl.benchmark(300)
    assert list(result.table()["device"]) == ["CPU", "T4", "T4"]
    assert result.agree

    solve = stages.solve_in_stages
    monkeypatch.setattr("jaxlife.solver.driver.solve_in_stages", lambda *given, **named: solve(*given, **named) + 0.01)
    assert "DISAGREE" in str(jl.benchmark(300))


def test_the_cost_model_advises_mixed_precision_only_where_float64_is_slow():
    t4, a100 = costs.card_named("Tesla T4"), costs.card_named("NVIDIA A100-SXM4-40GB")
    heavy = costs.Figures(operations=1e9, traffic=1e7, kernels=40, memory=0, working=0)
    assert heavy.seconds(t4) == pytest.approx(40 * costs.LAUNCH + 1e9 / 0.125e12)
    assert heavy.gain_when_mixed(t4, 1) > 2 > 1.5 > heavy.gain_when_mixed(a100, 1)
    assert heavy.gain_when_mixed(t4, 1e-3) < 1
    assert costs.card_named("NVIDIA L40S")[1:] == t4[1:]
