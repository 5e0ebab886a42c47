"""Running jaxlife on the CPU with a GPU's layouts, while each program is also compiled for that GPU."""

import inspect
import time
from dataclasses import dataclass

import jax
import numpy as np
from compiler import Compiled, loop_of
from stand_in import pretend

from jaxlife.runtime import compiling, costs, devices, layout, placement
from jaxlife.solver import large, stages

THREADS = 2
# The first of their results stays on the device.
_RESIDENT = ("_draw", "_finish", "_ideal_samples", "_by_largest_time")


class TooLarge(BaseException):
    """The program would not run on the card, and might not here. Nothing in jaxlife may catch this."""


@dataclass
class Tally:
    peak: float = 0
    kernels: float = 0
    waits: float = 0
    widest: int = 0
    chunks: int = 0
    useful: float = 0
    lane_steps: float = 0
    # Predicted seconds on the card.
    launching: float = 0
    computing: float = 0
    copying: float = 0
    # Measured seconds that the card's programs took here.
    standing_in: float = 0


def _bytes(tree):
    return sum(np.asarray(leaf).nbytes if np.isscalar(leaf) else leaf.nbytes for leaf in jax.tree.leaves(tree))


class Recorder:
    """Chunks go one at a time, and memory is counted as if both of a GPU's threads were at their worst at once."""

    def __init__(self, target):
        self.target, self.device, self.tally = target, target.device(), Tally()
        self.card = costs.card_named(target.kind)
        pretend(setattr, kind=target.kind, memory=target.usable, always=True)
        build, workers = compiling.Program.build, devices.workers

        def build_twice(program, arrays, static):
            if placement.current().card is None:
                return build(program, arrays, static)
            return _Executable(self, program, arrays, static, build)

        compiling.Program.build = build_twice
        devices.workers = lambda: workers()[: 1 if placement.current().card else None]


class _Executable(Compiled):
    def __init__(self, recorder, program, arrays, static, build):
        super().__init__(recorder.device, program.flat(arrays, static), jax.tree.leaves(arrays))
        self.recorder, self.program, self.static, self.structure = recorder, program, static, jax.tree.structure(arrays)
        self.figures, self.loop = costs.figures_of(self), loop_of(self.as_text())
        self.build_here, self.here = build, None

    def __call__(self, *leaves):
        tally, arrays = self.recorder.tally, jax.tree.unflatten(self.structure, leaves)
        given = {id(leaf) for leaf in leaves}
        others = [a for a in jax.live_arrays() if id(a) not in given and jax.devices()[0] in a.devices()]
        tally.peak = max(tally.peak, THREADS * (self.figures.memory + _bytes(others)))
        if self.figures.memory > self.recorder.target.usable:
            raise TooLarge(f"{self.program.__name__} needs {self.figures.memory / 1e9:.1f} GB")
        began = time.perf_counter()
        self.here = self.here or self.build_here(self.program, arrays, self.static)
        result = jax.block_until_ready(self.here(*leaves))
        tally.standing_in += time.perf_counter() - began

        kernels, waits = self.loop
        if self.program is large.minimise:
            (pool, passes), lanes = jax.device_get(result), self.static["side_by_side"]
            kernels, waits = kernels / large.STEPS_IN_A_TURN, waits / large.STEPS_IN_A_TURN
            tally.useful += pool.results[3, : pool.handed_out - lanes].sum()
            tally.lane_steps += int(passes) * lanes
            tally.kernels, tally.waits = max(tally.kernels, kernels), max(tally.waits, waits)
            tally.widest = max(tally.widest, lanes)
        else:
            count = dict(zip(inspect.signature(self.program.function).parameters, arrays, strict=False)).get("count", 1)
            passes = -(-int(count) // max(1, self.static.get("lanes", 1)))
        tally.chunks += self.program.__name__ == "_finish"
        # One more pass stands for the kernels outside the loop.
        tally.launching += (passes * kernels + self.figures.kernels) * costs.LAUNCH + (passes * waits + 1) * costs.WAIT
        card = self.recorder.card
        card = card._replace(float64=card.float32) if getattr(leaves[0], "dtype", None) == "float32" else card
        tally.computing += passes * self.figures._replace(kernels=0).seconds(card)
        sent = _bytes([leaf for leaf in leaves if not isinstance(leaf, jax.Array)])
        tally.copying += (sent + _bytes(result[1:] if self.program.__name__ in _RESIDENT else result)) / costs.LINK
        return result


def put_back_the_layout_of_74c5c2f():
    """512 bytes for each element whatever the program, and a quarter of the chunk's places as lanes to the end."""

    def fixed_size(width, samples, memory):
        capacity = max(1, min(1 << 17, memory // 2 // (512 * width)))
        lanes = max(1, capacity // 4)
        return layout.Layout(width, lanes, capacity // lanes * lanes, is_accelerated=True)

    layout.accelerator_layout, layout.Layout.holding = fixed_size, lambda self, samples: self
    stages._ladder, large.STEPS_IN_A_TURN = lambda tasks, layout, figures, **_: [layout.lanes], 1
    compiling._SHARE_OF_A_PROGRAM = float("inf")
