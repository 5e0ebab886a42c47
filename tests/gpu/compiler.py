"""XLA's GPU compiler, aimed at a card that is only described. This takes private names of JAX 0.7.2."""

import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import jax
from jax._src import xla_bridge
from jaxlib import _jax

from jaxlife.numerics.autodiff import TRACING


class Target(NamedTuple):
    kind: str
    capability: tuple
    multiprocessors: int
    threads: int
    shared_memory: int
    l2_cache: int
    memory: int
    bandwidth: int

    @property
    def usable(self):
        """JAX takes three quarters of a card."""
        return self.memory * 3 // 4

    def device(self):
        fields = {
            "core_count": self.multiprocessors,
            "fpus_per_core": 64,
            "clock_rate_ghz": 1.5,
            "device_memory_size": self.memory,
            "memory_bandwidth": self.bandwidth,
            "l2_cache_size": self.l2_cache,
            "threads_per_warp": 32,
            "threads_per_block_limit": 1024,
            "threads_per_core_limit": self.threads,
            "shared_memory_per_block": 48 << 10,
            **dict.fromkeys(("shared_memory_per_block_optin", "shared_memory_per_core"), self.shared_memory),
            **dict.fromkeys(("registers_per_block_limit", "registers_per_core_limit"), 1 << 16),
            **dict.fromkeys(("block_dim_limit_y", "block_dim_limit_z"), (1 << 16) - 1),
            "block_dim_limit_x": (1 << 31) - 1,
            "cuda_compute_capability": "{{ major: {} minor: {} }}".format(*self.capability),
        }
        info = " ".join(f"{name}: {value}" for name, value in fields.items())
        config = f'gpu_device_info {{ {info} }} platform_name: "CUDA" device_description_str: "{self.kind}"'
        xla_bridge._discover_and_register_pjrt_plugins()
        make_topology = xla_bridge._topology_factories["cuda"]
        return make_topology("", target_config=config, topology="1x1x1")._make_compile_only_devices()[0]


TARGETS = {
    "T4": Target("Tesla T4", (7, 5), 40, 1024, 64 << 10, 4 << 20, 15_828_320_256, 320 * 10**9),
    "A100": Target("NVIDIA A100-SXM4-40GB", (8, 0), 108, 2048, 163 << 10, 40 << 20, 42_474_471_424, 1555 * 10**9),
}


class Compiled:
    """What a real GPU's executable would say of itself. One for a described card gives only its memory."""

    def __init__(self, device, function, leaves):
        there = jax.sharding.SingleDeviceSharding(device)
        shapes = jax.eval_shape(lambda *values: values, *leaves)
        placed = [jax.ShapeDtypeStruct(a.shape, a.dtype, weak_type=a.weak_type, sharding=there) for a in shapes]
        with tempfile.TemporaryDirectory() as folder:
            with TRACING:
                lowered = jax.jit(function).lower(*placed)
            self._memory = lowered.compile({"xla_dump_to": folder}).memory_analysis()
            self._text = next(Path(folder).glob("*gpu_after_optimizations.txt")).read_text()
        self._costs = _jax.hlo_module_cost_analysis(jax.devices()[0].client, _jax.hlo_module_from_text(self._text))

    def memory_analysis(self):
        return self._memory

    def cost_analysis(self):
        return self._costs

    def as_text(self):
        return self._text


def loop_of(text):
    """The kernels and the waits for the host in one turn of a program's busiest loop, from its optimised HLO.

    An inner loop whose length is not known counts as one turn.
    """
    bodies = dict(re.findall(r"^(?:ENTRY )?%?([\w.-]+) \(.*?\{\n(.*?)^\}", text, re.M | re.S))

    def of_line(line):
        operation = (re.search(r" ([a-z-]+)\(", line.partition(" = ")[2]) or [None, ""])[1]
        called = re.findall(r"(?:(?:body|condition|to_apply)=|_computations?=\{?|(?<=\w), (?=%\S+\}))%([\w.-]+)", line)
        if operation not in ("while", "call", "conditional"):
            return int(operation in ("fusion", "custom-call", "sort", "scatter", "copy")), 0
        parts = [of_line(each) for name in called for each in bodies[name].splitlines()]
        kernels, waits = map(sum, zip(*parts, strict=True))
        if trips := re.search(r'known_trip_count":\{"n":"(\d+)"', line):
            return kernels * int(trips[1]), waits * int(trips[1])
        return kernels, waits + (operation != "call")

    entry = bodies[re.search(r"^ENTRY %?([\w.-]+)", text, re.M)[1]]
    return max((of_line(line) for line in entry.splitlines() if " while(" in line), default=(0, 0))
