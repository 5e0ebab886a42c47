"""Set-up shared by the tests and by the examples in docstrings."""

import os
import tempfile

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl


def pytest_configure(config):
    """Compiling is most of the suite's time, so its processes share one cache, fresh for each run."""
    os.environ.setdefault("MPLBACKEND", "Agg")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="jaxlife-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
    home = tempfile.TemporaryDirectory(prefix="jaxlife-home-")  # for the command line's own cache
    config.add_cleanup(home.cleanup)
    os.environ["XDG_CACHE_HOME"] = home.name
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


@pytest.fixture(autouse=True)
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(jl=jl, jax=jax, jnp=jnp, np=np)
