import os
import re
import socket
import subprocess
import sys
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from jax import export
from scipy import stats

import jaxlife as jl
from jaxlife.runtime.compiling import Program

EW = jl.exponentiated_weibull
STUDY = {"params": {"shape": [1, 2], "scale": 1}, "sizes": [20], "replicates": 6000, "progress": False}
WORK = f"""
import numpy as np, jaxlife as jl
from jaxlife.search import entry
used, search = set(), entry.search
def spy(plan, chunk, rows):
    used.update(device.id for device in chunk.sample.x.devices())
    spy.fitted += [len(rows)]
    return search(plan, chunk, rows)
entry.search, spy.fitted = spy, []
jl.monte_carlo(jl.weibull, **{STUDY}).save(sys.argv[1] + ".npz")
samples = np.random.default_rng(0).weibull(2, (3001, 20))
np.save(sys.argv[1] + ".npy", jl.fit_batch(jl.weibull, samples).params["shape"])
print(len(used), sum(spy.fitted))
"""


def start(prelude, output, **environment):
    command = [sys.executable, "-c", f"import sys, jax\n{prelude}\n{WORK}", str(output)]
    return subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.PIPE, text=True)


def finish(process):
    """(devices used, samples fitted)."""
    try:
        output = process.communicate(timeout=300)[0]
    finally:
        process.kill()
    assert process.returncode == 0
    return tuple(map(int, output.splitlines()[-1].split()))


def assert_as_on_one_device(output):
    expected = jl.monte_carlo(jl.weibull, **STUDY).estimates()
    pd.testing.assert_frame_equal(jl.load_study(f"{output}.npz").estimates(), expected, rtol=1e-6)
    samples = np.random.default_rng(0).weibull(2, (3001, 20))
    np.testing.assert_allclose(np.load(f"{output}.npy"), jl.fit_batch(jl.weibull, samples).params["shape"], rtol=1e-9)


@pytest.mark.slow
def test_work_spreads_over_several_devices(tmp_path):
    process = start("jax.config.update('jax_num_cpu_devices', 3)", tmp_path / "out")
    assert finish(process) == (3, 15_001)
    assert_as_on_one_device(tmp_path / "out")


@pytest.mark.slow
def test_work_spreads_over_two_hosts(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
    # Gloo would otherwise listen on whatever the machine's name resolves to.
    prelude = (
        "import functools; from jaxlib import _jax\n"
        "_jax.make_gloo_tcp_collectives = functools.partial(_jax.make_gloo_tcp_collectives, hostname='127.0.0.1')\n"
        f"jax.distributed.initialize({address!r}, 2, {{}}, coordinator_bind_address={address!r},"
        " cluster_detection_method='deactivate')"
    )
    proxies = dict.fromkeys((name for name in os.environ if name.lower().endswith("_proxy")), "")
    processes = [start(prelude.format(host), tmp_path / str(host), **proxies) for host in range(2)]
    try:
        shares = [finish(process)[1] for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert sum(shares) == 15_001
    assert min(shares) > 0
    for host in range(2):
        assert_as_on_one_device(tmp_path / str(host))


def test_the_real_programs_lower_for_cuda_with_no_host_callback(monkeypatch, carbon):
    calls, original = {}, Program.ready

    def record(self, *arrays, **static):
        calls[self.function.__name__, *static.values(), jax.tree.leaves(arrays)[0].dtype] = (self, arrays, static)
        return original(self, *arrays, **static)

    monkeypatch.setattr(Program, "ready", record)
    jl.fit(EW, carbon[:50], "lse")
    truth, targets = {"power": 2, "shape": 2, "scale": 1}, {"F": lambda d: d.cdf(1.0)}
    jl.monte_carlo(EW, truth, 50, "mle", 10, targets=targets, precision="mixed")
    assert {"minimise", "_draw", "_finish", "first_guesses", "_with_gradient"} <= {key[0] for key in calls}

    def custom_calls(function, arrays):
        leaves, structure = jax.tree.flatten(arrays)
        flat = jax.jit(lambda *leaves: jax.tree.leaves(function(*jax.tree.unflatten(structure, leaves))))
        return re.findall(r"custom_call @(\w+)", export.export(flat, platforms=["cuda"])(*leaves).mlir_module())

    for program, arrays, static in calls.values():
        assert not [name for name in custom_calls(partial(program.function, **static), arrays) if "callback" in name]
    # The export itself refuses a callback, so one could not have slipped through.
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|lowering platform"):
        custom_calls(lambda x: jax.pure_callback(np.sin, jax.ShapeDtypeStruct((), "float64"), x), (np.float64(1),))


@pytest.mark.parametrize("unit", [1, 1e60])
def test_mixed_precision_agrees_with_float64(unit):
    samples = unit * stats.exponweib(0.5, 2).rvs((2000, 50), random_state=0)
    pure, mixed = (jl.fit_batch(EW, samples, precision=precision) for precision in ("float64", "mixed"))
    assert np.mean(pure.status == mixed.status) >= 0.99
    both = pure.converged & mixed.converged
    for name in EW.parameters:
        np.testing.assert_allclose(mixed.params[name][both], pure.params[name][both], rtol=1e-5)
    assert mixed.steps["float64"][both].sum() < 0.5 * pure.steps["float64"][both].sum()


@pytest.mark.slow
def test_the_persistent_cache_spares_a_new_process_every_compilation(tmp_path):
    code = """
import collections, jax, jaxlife as jl
events = collections.Counter()
jax.monitoring.register_event_listener(lambda name, **_: events.update([name.split("/")[-1]]))
jl.fit(jl.exponential, [1.0, 2.0, 4.0])
print(events["cache_hits"], events["cache_misses"])
"""
    environment = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    (_, written), (hits, misses) = (
        map(int, subprocess.check_output([sys.executable, "-c", code], env=environment).split()) for _ in range(2)
    )
    assert hits >= written >= 3
    assert misses == 0
