"""Ctrl-C stops every thread of a call, and loses no finished chunk. tests/validation/long_session.py times it."""

import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from jaxlife.runtime import calls, compiling
from jaxlife.solver import slices
from jaxlife.studies.experiment import Experiment

TRUTH = {"shape": 2.0, "scale": 1.0}
METHODS = ["mle", "lse", "cvm"]
# Only a test that is failing waits this long.
PATIENCE = 60


def press_ctrl_c():
    """From another thread, which then waits until its call has been told."""
    call, deadline = calls._call.get(), time.monotonic() + PATIENCE
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    while not call.is_stopped and time.monotonic() < deadline:
        time.sleep(0.01)


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    monkeypatch.setattr(calls, "_GRACE", PATIENCE)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    yield
    signal.signal(signal.SIGINT, earlier)


def test_a_study_begins_no_further_method_and_resumes_from_what_was_finished(monkeypatch, tmp_path):
    def run(**options):
        return jl.monte_carlo(jl.weibull, TRUTH, 20, METHODS, 6000, intervals=False, progress=False, **options)

    expected, original, finished, once = run().estimates(), Experiment.fit, [], threading.Lock()

    def fit(self, method, truth, chunk):
        rows = original(self, method, truth, chunk)
        finished.append(len(rows))
        if once.acquire(blocking=False):
            press_ctrl_c()
        return rows

    monkeypatch.setattr(Experiment, "fit", fit)
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path)
    assert 0 < sum(finished) < len(expected)
    pd.testing.assert_frame_equal(run(checkpoint=tmp_path).estimates(), expected)
    assert sum(finished) == len(expected)


def test_the_main_thread_does_not_wait_for_a_running_program(monkeypatch):
    original, is_back, was_running = compiling._timed, threading.Event(), []

    def never_ending(*arguments):
        press_ctrl_c()
        was_running.append(is_back.wait(PATIENCE))
        return original(*arguments)

    monkeypatch.setattr(calls, "_GRACE", 0)
    monkeypatch.setattr(compiling, "_timed", never_ending)
    with pytest.raises(KeyboardInterrupt):
        jl.weibull(2.0, 1.0).cdf(np.ones(100_000))
    assert not was_running
    is_back.set()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_interrupt_within_a_garbage_collection_is_not_lost():
    class Garbage:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def cumhazard(x, rate):
        litter.clear()
        return rate * x

    litter = []
    family = jl.Family("littering", cumhazard=cumhazard)
    litter.append(Garbage())
    with pytest.raises(KeyboardInterrupt):
        jl.fit(family, [1.0, 2.0, 4.0])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_handler_of_the_users_own_is_left_alone():
    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    pressed = []
    with calls.public_call():
        signal.raise_signal(signal.SIGINT)
    assert pressed


def test_the_slices_of_the_solver_change_no_bit(monkeypatch):
    def run():
        return jl.monte_carlo(jl.weibull, TRUTH, 20, "lse", 300, intervals=False, progress=False).estimates()

    expected, steps = run(), []
    monkeypatch.setattr(slices, "_pace", lambda *_: slices._Pace(steps=3))
    monkeypatch.setattr(slices._Pace, "learn", lambda self, taken, seconds: steps.append(taken))
    pd.testing.assert_frame_equal(run(), expected, check_exact=True)
    assert len(steps) > 5


@pytest.mark.parametrize(("overhead", "step", "seconds"), [(1e-4, 1e-5, 0.25), (1e-3, 0.02, 0.25), (0.5, 1e-3, 4.5)])
def test_a_slice_comes_to_last_a_moment_or_else_to_repay_its_overhead(overhead, step, seconds):
    pace = slices._Pace()
    for _ in range(8):
        pace.learn(pace.steps, overhead + step * pace.steps)
    assert overhead + step * pace.steps == pytest.approx(seconds, rel=0.1)


@pytest.mark.slow
def test_a_draft_stops_the_sections_that_are_made_beside_its_study(monkeypatch):
    from jaxlife.papers.drafting import running

    made, original = [], running.properties

    def properties(request):
        press_ctrl_c()
        made.append(original(request))

    monkeypatch.setattr(running, "properties", properties)
    with pytest.raises(KeyboardInterrupt):
        jl.papers.draft(jl.weibull, TRUTH, replicates=20, sizes=20, methods="mle", progress=False)
    assert not made
