"""Clocks and tables for the benchmarks."""

import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd


def timed(function, repeats=5):
    """(result, seconds for the first call beyond a usual one, median seconds of the later calls)."""
    seconds = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    usual = float(np.median(seconds[1:] or seconds))
    return result, max(seconds[0] - usual, 0), usual


def after_a_rest(function):
    """Seconds for one call. The idle threads of Numba and XLA spin for a while, and would slow the next contender."""
    time.sleep(0.05)
    return timed(function, 0)[2]


_CHILD = """
import time
began = time.perf_counter()
import json, resource, sys
import numpy as np
import jaxlife as jl
{setup}
def peak():
    if sys.platform == "linux":  # where ru_maxrss starts from the parent's
        return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
before, start = peak(), time.perf_counter()
{statement}
end = time.perf_counter()
print(json.dumps(dict(process=end - began, statement=end - start, peak_mb=peak(), added_mb=peak() - before)))
"""


def in_new_process(statement, setup=""):
    """Seconds for the statement and for the whole process, and peak memory."""
    code = _CHILD.format(setup=setup, statement=statement)
    output = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1])


def show(title, rows):
    def number(value):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

    print(f"\n## {title}\n{pd.DataFrame(rows).to_string(index=False, float_format=number, na_rep='')}", flush=True)


def chosen_sections(names):
    """Of a script's functions that end in `_section`, those that its arguments name. By default, all."""
    sections = {name.removesuffix("_section"): f for name, f in names.items() if name.endswith("_section")}
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"Unknown section {unknown.pop()}. Valid: {', '.join(sections)}.")
    return [sections[name] for name in sys.argv[1:] or sections]
