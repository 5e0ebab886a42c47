"""Running out of a device's memory costs time, and changes no result."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from jaxlife.runtime.layout import Layout
from jaxlife.runtime.memory import within_memory
from jaxlife.search import runs

TIMES = np.random.default_rng(0).weibull(2, (300, 20))


@pytest.fixture
def fail_above(monkeypatch):
    """Makes the solver fail on chunks of over that many places, and gives the list of the sizes tried."""
    tried, solve = [], runs.solve

    def install(most, message="RESOURCE_EXHAUSTED: Out of memory while trying to allocate 24000000000 bytes."):
        def failing(*arguments, **named):
            if len(arguments[0]):
                tried.append(arguments[-1].capacity)
            if arguments[-1].capacity > most:
                raise jax.errors.JaxRuntimeError(message)
            return solve(*arguments, **named)

        monkeypatch.setattr(runs, "solve", failing)
        return tried

    return install


def test_a_batch_and_a_bootstrap_are_retried_at_half_the_size(fail_above):
    def run():
        return jl.fit_batch(jl.weibull, TIMES).table(), fit.bootstrap(300).table()

    fit = jl.fit(jl.weibull, TIMES[0])
    expected, tried = run(), fail_above(100)
    for found, wanted in zip(run(), expected, strict=True):
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-9)
    assert set(tried) == {256, 128, 64}


@pytest.mark.parametrize(("most", "sizes"), [(3000, 2), (1400, 3)], ids=["by settings", "then by replicates"])
def test_a_study_is_retried_and_its_checkpoint_is_whole(most, sizes, fail_above, fitted, tmp_path):
    def run(**options):
        return jl.monte_carlo(
            jl.weibull, {"shape": [1, 2], "scale": 1}, [20, 30], replicates=1501, **options
        ).estimates()

    expected, tried = run(), fail_above(most)
    pd.testing.assert_frame_equal(run(checkpoint=tmp_path), expected, rtol=1e-9)
    assert len(set(tried)) == sizes
    fitted.clear()
    pd.testing.assert_frame_equal(run(checkpoint=tmp_path), expected, rtol=1e-9)
    assert not fitted


def test_another_error_is_not_retried_and_a_lasting_one_is_explained(fail_above):
    tried = fail_above(0, "INTERNAL: something else")
    with pytest.raises(jax.errors.JaxRuntimeError, match="something else"):
        jl.fit_batch(jl.weibull, TIMES[:10])
    assert len(tried) == 1
    fail_above(0)
    with pytest.raises(MemoryError, match="Even one sample"):
        jl.fit_batch(jl.weibull, TIMES[:10])


@pytest.mark.parametrize(
    "message",
    [
        "INTERNAL: Error dispatching computation: Out of memory allocating 800000000000 bytes.",
        "INTERNAL: Failed to launch CUDA kernel: CUDA_ERROR_OUT_OF_MEMORY",
        "UNKNOWN: std::bad_alloc",
    ],
)
def test_a_want_of_memory_is_known_under_any_status(message, fail_above):
    tried = fail_above(100, message)
    assert jl.fit_batch(jl.weibull, TIMES).converged.all()
    assert set(tried) == {256, 128, 64}


def test_a_temporary_that_this_release_of_jax_cannot_allocate_halves_the_chunk():
    def function(items, layout):
        size = 1 << 44 if layout.capacity > 2 else 1
        least = jax.jit(lambda x: jax.numpy.sort(jax.numpy.arange(size) * x)[0])(1.0)
        return np.full(len(items), float(least) + layout.capacity)

    assert within_memory(function, range(4), Layout(1, 1, 4)).tolist() == [2] * 4
