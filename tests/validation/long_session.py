"""A day in a notebook: memory and mappings as a cell is run again and again, and the time that Ctrl-C takes.

    python tests/validation/long_session.py memory [runs] [--keep]
    python tests/validation/long_session.py interrupts

It needs Linux, and fails if a figure misses its target. `--keep` holds every family, to try the budget.
"""

import os
import signal
import sys
import threading
import time
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxlife as jl
from jaxlife.runtime import budget

FIRST_RUNS, MOST_GROWTH, MOST_SECONDS = 20, 1.5, 2.0
CELL = """
family = jl.Family("mine", {})
jl.check_family(family)
fit = jl.fit(family, jl.datasets.carbon_fibers())
b10 = fit.estimate(lambda d: d.quantile(0.1))
study = jl.monte_carlo(family, {{"a": 1.5, "b": 1.0}}, 30, replicates=100, progress=False)
"""
FORMULAS = [
    "cdf=lambda x, a, b: 1 - jnp.exp(-{c} * (x / b) ** a)",
    "sf=lambda x, a, b: (1 + (x / b) ** a) ** -{c}",
    "cdf=lambda x, a, b: (1 - jnp.exp(-((x / b) ** {c}))) ** a",
    "cumhazard=lambda x, a, b: (1 + (x / b) ** a) ** {c} - 1",
    "pdf=lambda x, a, b: {c} * a * b * x ** (a - 1) * jnp.exp(-{c} * b * x**a)",
]


def usage():
    """Resident megabytes, and mappings."""
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return np.array([pages * os.sysconf("SC_PAGE_SIZE") / 1e6, Path("/proc/self/maps").read_text().count("\n")])


def memory(runs, keeps):
    scope, kept, found = {"jl": jl, "jnp": jnp, "__name__": "__main__"}, [], {}
    for run in range(1, runs + 1):
        exec(CELL.format(FORMULAS[run % len(FORMULAS)].format(c=1 + run / 400)), scope)
        kept += [scope["family"]] * keeps
        if run % 10 == 0 or run == runs:
            megabytes, mappings = found[run] = usage()
            print(
                f"{run:4} runs: {megabytes:6,.0f} MB, {mappings:6,.0f} mappings, {budget.count()} programs", flush=True
            )
    if keeps:
        return budget.share_of_mappings() < 0.75 and budget.count() <= budget.MOST_PROGRAMS
    growth = found[runs] / found[FIRST_RUNS]
    print(f"Over {FIRST_RUNS} runs: {growth[0]:.2f} times the memory, and {growth[1]:.2f} times the mappings")
    return (growth < MOST_GROWTH).all()


def jobs():
    """Each with the seconds after which it is interrupted, in turn. The later tries find their programs compiled."""
    enh = jl.Family("enh", cdf=lambda x, a, b, k: (1 - jnp.exp(1 - (1 + k * x) ** a)) ** b)
    by_density = jl.Family(
        "lindley", pdf=lambda x, a, b: a * b**2 / (b + 1) * (1 + x**a) * x ** (a - 1) * jnp.exp(-b * x**a)
    )
    truth, data, rng = {"a": 1.5, "b": 2.0, "k": 0.5}, jl.datasets.carbon_fibers(), np.random.default_rng(0)
    chains = jl.Bayes(dict.fromkeys(("shape", "scale"), jl.priors.gamma(2, rate=1)), draws=1 << 22, sampler="mcmc")
    samples, long = rng.weibull(2, (100_000, 60)), rng.weibull(2, 5_000_000)
    return {
        "a draft": (lambda: jl.papers.draft(enh, truth, data, progress=False), (3, 20, 30)),
        "a study of four methods": (
            lambda: jl.monte_carlo(enh, truth, [25, 100], ["mle", "lse", "ad", "mps"], 20_000, progress=False),
            (5, 20, 20),
        ),
        "a study of a density": (lambda: jl.monte_carlo(by_density, {"a": 1.5, "b": 1}, 60, "lse", 10**5), (10, 20)),
        "a batch": (lambda: jl.fit_batch(jl.marshall_olkin_weibull, samples, "lse"), (3, 10)),
        "a bootstrap": (lambda: jl.fit(jl.exponentiated_weibull, data[:15]).bootstrap(10**7), (3, 10)),
        "one long sample": (lambda: jl.fit(jl.generalized_gamma, long, "lse"), (3, 15)),
        "a posterior by chains": (lambda: jl.fit(jl.weibull, samples[:50].ravel(), chains), (5, 25)),
    }


def interrupts():
    compiles, worst = [], 0.0
    jax.monitoring.register_event_time_span_listener(
        lambda event, start, end, **_: (
            event.endswith("backend_compile_duration")
            and threading.current_thread() is threading.main_thread()
            and compiles.append((start, end))
        )
    )
    for name, (job, delays) in jobs().items():
        for delay in delays:
            pressed = time.time() + delay
            (timer := threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT))).start()
            try:
                job()
                timer.cancel()
                raise SystemExit(f"{name} ended before it was interrupted")
            except KeyboardInterrupt:
                back = time.time()
            compiling = max([0, *(end - pressed for start, end in compiles if start <= pressed <= end)])
            worst = max(worst, back - pressed - compiling)
            idle = seconds_until_idle() + back - pressed
            print(
                f"{name}, after {delay} s: {back - pressed:.2f} s ({compiling:.2f} compiling), idle in {idle:.1f}",
                flush=True,
            )
    return worst < MOST_SECONDS


def seconds_until_idle():
    began = time.time()
    while True:
        waited, used = time.time() - began, time.process_time()
        time.sleep(0.2)
        if time.process_time() - used < 0.02:
            return waited


if __name__ == "__main__":
    warnings.simplefilter("ignore", jl.FitWarning)
    # A process in the background begins with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    runs = next((int(each) for each in sys.argv if each.isdigit()), 200)
    sys.exit(not (interrupts() if "interrupts" in sys.argv else memory(runs, "--keep" in sys.argv)))
