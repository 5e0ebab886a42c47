"""Spreading independent jobs over cores, devices and hosts."""

import os
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import jax
import numpy as np

from jaxlife.numerics.precision import in_float64, require_float64
from jaxlife.runtime.calls import public_call, submit
from jaxlife.runtime.placement import Site, current, within

Job = TypeVar("Job")
Result = TypeVar("Result")


def workers() -> list[Site]:
    """The site of each host thread.

    XLA does not spread such small kernels over a CPU's cores, so threads do. On an accelerator a
    second thread prepares one chunk while another runs.
    """
    site = current()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    each = 2 if site.card is not None else cores if len(site.devices) == 1 else 1
    return [site._replace(devices=(device,), home=site.home if site.card else device) for device in site.devices] * each


def run_locally(function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """Results in the order of the jobs. An error or an interrupt stops the others at their next program."""
    require_float64()
    idle: queue.SimpleQueue[Site] = queue.SimpleQueue()
    for site in workers():
        idle.put(site)

    def on_idle_device(job: Job) -> Result:
        site = idle.get()
        try:
            with within(site), in_float64():
                return function(job)
        finally:
            idle.put(site)

    if len(jobs) <= 1:
        return [on_idle_device(job) for job in jobs]
    pool = ThreadPoolExecutor(idle.qsize(), thread_name_prefix="jaxlife")
    try:
        with public_call():
            tasks = [submit(pool, partial(on_idle_device, job)) for job in jobs]
            return [task.result() for task in tasks]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def own_share(jobs: Sequence[Job]) -> Sequence[Job]:
    """The jobs that fall to this host."""
    return jobs[jax.process_index() :: jax.process_count()]


def run_everywhere(function: Callable[[Job], np.ndarray], jobs: Sequence[Job]) -> list[np.ndarray]:
    """As `run_locally`, over every host of `jax.distributed`. All hosts must make the same call.

    Each result is a float64 matrix, and every host gets all of them.
    """
    results = run_locally(function, own_share(jobs))
    hosts = jax.process_count()
    if hosts == 1 or not jobs:
        return results
    from jax.experimental.multihost_utils import process_allgather

    own_shapes = np.zeros((-(-len(jobs) // hosts), 2), "int64")
    own_shapes[: len(results)] = np.reshape([result.shape for result in results], (-1, 2))
    shapes = np.asarray(process_allgather(own_shapes))
    ends = np.cumsum(shapes.prod(axis=2), axis=1)
    flat = np.concatenate([np.zeros(0), *(result.ravel() for result in results)])
    gathered = np.asarray(process_allgather(np.pad(flat, (0, ends.max() - len(flat)))))
    pieces = [np.split(gathered[host], ends[host]) for host in range(hosts)]
    return [pieces[i % hosts][i // hosts].reshape(shapes[i % hosts, i // hosts]) for i in range(len(jobs))]


def in_rounds(jobs: int) -> int:
    """The fewest jobs, from this many up, that keep every worker equally busy."""
    site, hosts = current(), jax.process_count()
    # Two chunks on one accelerator would each wait for their own slowest runs.
    threads = len(workers()) if hosts == 1 and site.card is None else hosts * len(site.devices)
    return -(-jobs // threads) * threads


def split_evenly(count: int, capacity: int) -> list[range]:
    """Ranges of at most `capacity`, in whole rounds unless the work is little."""
    pieces = -(-count // capacity)
    if count > capacity // 4:
        pieces = min(count, in_rounds(pieces))
    return [range(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)]
