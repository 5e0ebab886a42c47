from pathlib import Path

import jax
import pytest

import jaxlife as jl
from jaxlife.runtime import cache
from jaxlife.studies.experiment import Experiment

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(autouse=True)
def _no_cache_is_left_on(monkeypatch):
    monkeypatch.setattr(cache, "store", None)


@pytest.fixture
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("the public data sets in ../shared/data are absent")
    return SHARED


@pytest.fixture
def carbon():
    return jl.datasets.carbon_fibers()


@pytest.fixture
def compilations():
    """The names of the programs compiled from here on."""
    names, listening = [], [True]

    def listener(event, duration, **details):
        if listening and event.endswith("backend_compile_duration"):
            names.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listener)
    yield names
    listening.clear()


@pytest.fixture
def fitted(monkeypatch):
    """How many samples each call has fitted."""
    counts, original = [], Experiment.fit

    def fit(self, method, truth, chunk):
        counts.append(chunk.count)
        return original(self, method, truth, chunk)

    monkeypatch.setattr(Experiment, "fit", fit)
    return counts
