"""Compile jaxlife's programs for a T4 and an A100, and run their layouts on the CPU. Nothing runs on a GPU.

The exit status is 1 if a job leaves less than a fifth of a card's memory free, or if under 40% of the lane steps
of a job named "... fits" do useful work.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

MOST_MEMORY, LEAST_USEFUL = 0.8, 0.4
CARDS = ("T4", "A100")
SETTINGS = {
    "JAX_PLATFORMS": "cpu",
    "JAX_NUM_CPU_DEVICES": "2",
    "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1",
    "JAXLIFE_PROGRESS": "0",
    "MPLBACKEND": "Agg",
    "TF_CPP_MIN_LOG_LEVEL": "3",
}
HEADING = (
    f"{'card':5}{'job':40}{'peak GB':>8}{'of card':>8}{'chunks':>7}{'lanes':>7}{'kernels':>8}{'waits':>6}{'useful':>7}"
)


def audit(card, options):
    from compiler import TARGETS
    from jobs import JOBS
    from recorder import Recorder, Tally, TooLarge, put_back_the_layout_of_74c5c2f

    chosen = {
        name: job
        for name, job in JOBS.items()
        if (job.is_quick or not options.quick) and any(part in name for part in options.jobs or [""])
    }
    if not chosen:
        sys.exit(f"No job has such a name. They are: {'; '.join(JOBS)}.")
    recorder, broken = Recorder(TARGETS[card]), 0
    if options.old_layout:
        put_back_the_layout_of_74c5c2f()
    for name, job in chosen.items():
        tally, faults = Tally(), []
        recorder.tally = tally
        try:
            job.run()
        except (TooLarge, MemoryError) as error:
            faults.append(str(error))
        share, useful = tally.peak / recorder.target.usable, tally.useful / max(1, tally.lane_steps)
        faults += ["too much memory"] * (share > MOST_MEMORY) + ["idle lanes"] * int(
            job.has_lane_limit and useful < LEAST_USEFUL
        )
        faults += ["nothing went to the card"] * (not tally.lane_steps and not faults)
        print(
            f"{card:5}{name:40}{tally.peak / 1e9:8.2f}{share:8.0%}{tally.chunks:7}{tally.widest:7}{tally.kernels:8.0f}"
            f"{tally.waits:6.2f}{useful:7.0%}{'  BROKEN: ' * bool(faults)}{', '.join(faults)}",
            flush=True,
        )
        broken += bool(faults)
    return int(broken > 0)


def _seconds(run):
    began = time.perf_counter()
    run()
    return time.perf_counter() - began


def predict(card):
    """For a study of a million replicates, once compiled."""
    from compiler import TARGETS
    from jobs import EW, study
    from recorder import THREADS, Recorder, Tally

    study(EW, 10**5)()
    on_two_cores = _seconds(study(EW, 10**6))
    recorder = Recorder(TARGETS[card])
    for precision in ("float64", "mixed"):
        study(EW, 1 << 18, precision=precision)()
        tally = recorder.tally = Tally()
        host = _seconds(study(EW, 10**6, precision=precision)) - tally.standing_in
        device = tally.launching + tally.computing + tally.copying
        print(
            f"{card}, {precision}: predicted {device:.2f} s on the card ({tally.computing:.2f} computing, "
            f"{tally.launching:.2f} launching, {tally.copying:.2f} copying). Measured: {host:.2f} s of the host's work "
            f"in one thread, and {on_two_cores:.2f} s for the whole on the CPU. Predicted gain: from "
            f"{on_two_cores / (device + host):.1f} times, if nothing overlaps, to "
            f"{on_two_cores / max(device, host / THREADS):.1f} if the card and {THREADS} threads do so perfectly.",
            flush=True,
        )
    return 0


def for_card(card):
    """In a process of its own. The CUDA plugin reports, again and again, that it finds no driver."""
    command = [sys.executable, __file__, *sys.argv[1:], "--card", card, "--within"]
    with subprocess.Popen(command, env=os.environ | SETTINGS, stderr=subprocess.PIPE, text=True) as process:
        sys.stderr.writelines(line for line in process.stderr if "cudart_stub" not in line and "absl::" not in line)
    return process.returncode


def main():
    parser = argparse.ArgumentParser(prog="tests/gpu/audit", description=__doc__)
    parser.add_argument("jobs", nargs="*", help="any part of a job's name; by default all")
    parser.add_argument("--quick", action="store_true", help="a few jobs, in under four minutes")
    parser.add_argument("--card", choices=CARDS, help="by default both")
    parser.add_argument("--old-layout", action="store_true", help="lay jobs out as 74c5c2f did, which must fail")
    parser.add_argument("--predict", action="store_true", help="the cost model's time for a million replicates")
    parser.add_argument("--within", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.within:
        warnings.simplefilter("ignore", UserWarning)
        return predict(options.card) if options.predict else audit(options.card, options)
    if not options.predict:
        print(f"Every batch is sent to the card, even one that jaxlife would keep on the CPU.\n{HEADING}", flush=True)
    # A prediction times the host, which must have the machine to itself.
    with ThreadPoolExecutor(1 if options.predict else 2) as pool:
        return int(any(list(pool.map(for_card, [options.card] if options.card else CARDS))))


if __name__ == "__main__":
    sys.exit(main())
