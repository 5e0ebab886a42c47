"""Time this checkout beside an earlier commit, in one run: python tests/benchmarks/beside.py COMMIT [SECTION ...].

The two take turns, so that a slow spell of the machine falls on both.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import show

ROOT = Path(__file__).parents[2]
SETUP = """
import jax, jax.numpy as jnp, jaxlife as jl
EW, MOW, carbon = jl.exponentiated_weibull, jl.marshall_olkin_weibull, jl.datasets.carbon_fibers()
"""
SAMPLES = """
import numpy as np
plain = jl.Family("plain", cdf=lambda x, power, shape, scale: (1 - jnp.exp(-((x / scale) ** shape))) ** power)
two_terms = jl.Family("two_terms", cdf=lambda x, a, b, g: 1 - jnp.exp(-a * x - b * x**g))
draw = lambda dist, n: np.asarray(dist.sample(jax.random.key(0), (10_000, n)))
ew_50, ew_10, mow_50 = draw(EW(2, 2, 1), 50), draw(EW(2, 2, 1), 10), draw(MOW(1.5, 1.5, 1), 50)
"""
WARM = {
    "exponentiated Weibull, 10,000 of n = 50": "jl.fit_batch(EW, ew_50)",
    "the same at n = 10": "jl.fit_batch(EW, ew_10)",
    "the same at n = 50, by lse": "jl.fit_batch(EW, ew_50, 'lse')",
    "the same, typed as its CDF": "jl.fit_batch(plain, ew_50)",
    "Marshall-Olkin Weibull, 10,000 of n = 50": "jl.fit_batch(MOW, mow_50)",
    "the same, 1,000 of them by lse": "jl.fit_batch(MOW, mow_50[:1000], 'lse')",
    "the same, 1,000 of n = 20": "jl.fit_batch(MOW, mow_50[:1000, :20])",
    "1 - exp(-a x - b x^g), 300 of n = 30": "jl.fit_batch(two_terms, mow_50[:300, :30])",
    "Weibull, 10,000 of n = 50": "jl.fit_batch(jl.weibull, ew_50)",
    "a study of 20,000": "jl.monte_carlo(EW, dict(power=2, shape=2, scale=1), 50, 'mle', 20_000, progress=False)",
    "one fit, with profile intervals": "jl.fit(EW, carbon).confint(kind='profile')",
}
FILES = """
import io, numpy as np, pandas as pd
rng, rows = np.random.default_rng(0), range(1_000_000)
lives = pd.DataFrame({"time": (1 + 1000 * rng.weibull(2, len(rows))).round(3), "event": rng.integers(0, 2, len(rows))})
extras = {"id": rows, "serial": [f"SN-{row}" for row in rows], "note": rng.choice(["", "ok", "rig A"], len(rows))}
wide = lives.assign(**extras, volts=rng.normal(size=len(rows)).round(5))
prose = lives.assign(note=["see " + "".join(chr(97 + int(digit)) for digit in str(row)) for row in rows])
two_columns, six_columns, notes = (frame.to_csv(index=False).encode() for frame in (lives, wide, prose))
"""
READING = {
    "a million rows: time and event": "jl.read(io.BytesIO(two_columns))",
    "with four columns that have no role": "jl.read(io.BytesIO(six_columns))",
    "the same as a DataFrame": "jl.read(wide)",
    "with a different note in each row": "jl.read(io.BytesIO(notes))",
}
LOOK = """
import io, numpy as np, matplotlib
matplotlib.use("Agg")
rng = np.random.default_rng(0)
lives, limits = 1000 * rng.weibull(1.8, 60), rng.uniform(200, 2500, 60)
rows = "".join(f"{min(life, limit):.1f},{int(life < limit)}\\n" for life, limit in zip(lives, limits))
data = jl.read(io.StringIO("hours,failed\\n" + rows))
fit = jl.fit(jl.weibull, data)
fit.estimate(lambda d: d.quantile(0.1)), fit.estimate(lambda d: d.mean()), fit.confint(kind="profile")
fit.plot().figure.canvas.draw(), fit.goodness_of_fit(), jl.compare(data)
"""
# Each is timed once, since the earlier commit may take minutes.
WHOLE = {
    "a look at a censored file": LOOK,
    "that, then all 17 families": LOOK
    + "jl.compare(data, [each for name in jl.__all__ if isinstance(each := getattr(jl, name), jl.Family)])",
    "check_family, hazard a + b x^c": "assert jl.check_family(jl.Family('h', hazard=lambda x, a, b, c: a + b * x**c))",
    "check_family, modified Weibull's hazard": "assert jl.check_family(jl.Family('h', "
    "hazard=lambda x, a, b, c: a * (b + c * x) * x ** (b - 1) * jnp.exp(c * x)))",
}
PAPER = {"jaxlife paper al": "from jaxlife.__main__ import main; assert not main(['paper', 'al'])"}
DRAFT = """
import tempfile
family = jl.Family("typed", cdf=lambda x, a, b, c: {})
with tempfile.TemporaryDirectory() as folder:
    jl.papers.draft(family, dict(zip("abc", {})), carbon, progress=False).save(folder)
"""
TYPED = {
    "(1 - jnp.exp(-a * x**b)) ** c": (1.0, 1.5, 2.0),
    "(1 + (x / b) ** -a) ** -c": (4.0, 2.0, 0.8),
    "1 - jnp.exp(-a * x**b * jnp.exp(c * x))": (0.5, 0.8, 0.4),
    "1 - jnp.exp(-a * x - b * x**c)": (0.5, 0.5, 2.5),
    # These fold, so every sample is searched widely.
    "(1 - jnp.exp(-b * jnp.expm1(x**c))) ** a": (2.0, 0.5, 0.6),
    "-jnp.expm1(-((x / c) ** b)) / (1 - (1 - a) * jnp.exp(-((x / c) ** b)))": (1.5, 1.5, 1.0),
}
COLD = {
    "import": "",
    "a first fit": "jl.fit(EW, carbon)",
    "a typed family": "jl.fit(jl.Family('chen', cumhazard=lambda x, a, b: a * jnp.expm1(x**b)), carbon)",
    "16 cells x 4 methods": "jl.monte_carlo(EW, {'power': [0.5, 2], 'shape': [1.5, 2], 'scale': 1}, [10, 20, 30, 50], "
    "['mle', 'lse', 'wlse', 'percentile_log'], 1000, progress=False).table()",
}
SERVE = """
import sys, time
for line in sys.stdin:
    start = time.perf_counter()
    exec(line)
    print(time.perf_counter() - start, flush=True)
"""


def python(code, checkout, variables=(), **options):
    """Started in the checkout, it imports that jaxlife and not the installed one."""
    uncached = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-c", SETUP + code], cwd=checkout, env=uncached | dict(variables), text=True, **options
    )


def in_turns(job, clocks, rounds):
    seconds = np.zeros((rounds, 2))
    for turn in range(rounds):
        for side in (turn % 2, 1 - turn % 2):
            seconds[turn, side] = clocks[side]()
    then, now = np.median(seconds, axis=0)
    low, ratio, high = np.percentile(seconds[:, 1] / seconds[:, 0], [25, 50, 75])
    return {"job": job, "then, s": then, "now, s": now, "ratio": ratio, "quartiles": f"{low:.2f} to {high:.2f}"}


def warm(checkouts, setup=SAMPLES, jobs=WARM, warm_up=2, rounds=15):
    def clock(worker, statement):
        print(statement, file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with python(setup + SERVE, checkouts[0], **pipes) as then, python(setup + SERVE, checkouts[1], **pipes) as now:
        for job, statement in jobs.items():
            clocks = [lambda w=worker, s=statement: clock(w, s) for worker in (then, now)]
            if warm_up:
                in_turns(job, clocks, warm_up)
            yield in_turns(job, clocks, rounds)


def reading(checkouts):
    return warm(checkouts, FILES, READING, warm_up=0, rounds=3)


def from_cold(checkout, statement):
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as empty:
        if python(statement, checkout, {"XDG_CACHE_HOME": empty}, stdout=subprocess.DEVNULL).wait():
            sys.exit(f"This failed in {checkout}: {statement}")
    return time.perf_counter() - start


def cold(checkouts, jobs=COLD, rounds=5):
    for job, statement in jobs.items():
        yield in_turns(job, [lambda c=checkout, s=statement: from_cold(c, s) for checkout in checkouts], rounds)


def draft(checkouts):
    """A default draft now, beside `jaxlife paper al` then."""
    for number, (cdf, values) in enumerate(TYPED.items()):
        if number % 2 == 0:  # again, since the machine's speed drifts
            then = from_cold(checkouts[0], *PAPER.values())
        now = from_cold(checkouts[1], DRAFT.format(cdf, values))
        yield {"CDF": cdf, "paper al then, s": then, "draft now, s": now, "ratio": now / then}


SECTIONS = {
    "warm": warm,
    "cold": cold,
    "whole": lambda checkouts: cold(checkouts, WHOLE, 1),
    "paper": lambda checkouts: cold(checkouts, PAPER, 1),
    "draft": draft,
    "reading": reading,
}

if __name__ == "__main__":
    commit, *sections = sys.argv[1:] or sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.run(["git", "archive", commit, "jaxlife"], cwd=ROOT, check=True, stdout=subprocess.PIPE)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        for checkout in (Path(earlier), ROOT):
            subprocess.run([sys.executable, "-m", "compileall", "-q", checkout / "jaxlife"], check=True)
        for section in sections or SECTIONS:
            show(
                f"{section}, beside {commit}",
                list(SECTIONS[section]((earlier, ROOT))),
            )
