"""Predicting a program's time on a GPU, from the compiler's figures and the card's published rates.

Nothing here was checked against a GPU's clock. docs/gpu.md has the assumptions.
"""

import re
from typing import Any, NamedTuple


class Card(NamedTuple):
    """Peak rates, in operations or bytes a second."""

    name: str
    float64: float
    float32: float
    bandwidth: float


_CARDS = (
    Card("T4", 0.25e12, 8.1e12, 320e9),
    Card("L4", 0.47e12, 30.3e12, 300e9),
    Card("V100", 7.8e12, 15.7e12, 900e9),
    Card("A100", 9.7e12, 19.5e12, 1555e9),
    Card("H100", 34e12, 67e12, 3350e9),
)
# Assumed: seconds for a kernel's launch and for a wait on the host, bytes a second between host and card,
# the share of a peak rate that a kernel reaches, and the operations in an exp.
LAUNCH, WAIT, LINK, _EFFICIENCY, _OPERATIONS_OF_AN_EXP = 4e-6, 20e-6, 6e9, 0.5, 30
_USES_OF_AN_ARRAY = 4
# Measured on two CPU cores: the seconds that programs take for each row of a fit, and for each unit of its cost.
_CPU_ROW, _CPU_COST = 15e-9, 2e-9
# However few they are, fits keep a GPU this long: the slowest takes some 600 steps of 60 kernels.
_LEAST_ON_A_GPU = 600 * 60 * LAUNCH
# The share of a fit's steps that mixed precision leaves in float64, and the steps that it adds.
_SHARE_IN_FLOAT64, _STEPS_WHEN_MIXED = 0.24, 1.15


def card_named(kind: str) -> Card:
    """A card that is not known is taken to be like the slowest."""
    words = re.split(r"[\s-]+", kind.upper())
    return next((card for card in _CARDS if card.name in words), _CARDS[0]._replace(name=kind))


def repays_an_accelerator(fits: int, rows: int, cost: int) -> bool:
    """By a margin, since a GPU also compiles for longer."""
    return fits > 1 and fits * rows * (_CPU_ROW + _CPU_COST * cost) > 2 * _LEAST_ON_A_GPU


class Figures(NamedTuple):
    """Of one pass through a program, in which each loop's body counts once."""

    operations: float
    traffic: float  # bytes read and written
    kernels: int
    memory: int  # of the arguments, the results and the working arrays
    working: int

    def seconds(self, card: Card, scale: float = 1.0, *, in_float32: bool = False) -> float:
        """With `scale` times the lanes. For a float64 program `in_float32`, its bytes are halved."""
        arithmetic = self.operations / (card.float32 if in_float32 else card.float64)
        moving = self.traffic / (1 + in_float32) / card.bandwidth
        return self.kernels * LAUNCH + scale * max(arithmetic, moving) / _EFFICIENCY

    def gain_when_mixed(self, card: Card, scale: float) -> float:
        """How many times as fast the solver's steps would be in mixed precision."""
        pure, rough = self.seconds(card, scale), self.seconds(card, scale, in_float32=True)
        return pure / _STEPS_WHEN_MIXED / (_SHARE_IN_FLOAT64 * pure + (1 - _SHARE_IN_FLOAT64) * rough)


def figures_of(executable: Any) -> Figures:
    """What the compiler does not say counts as nothing. An out-of-memory error then has to show it."""
    sizes, costs = executable.memory_analysis(), executable.cost_analysis() or {}
    working = getattr(sizes, "temp_size_in_bytes", 0)
    held = getattr(sizes, "argument_size_in_bytes", 0) + getattr(sizes, "output_size_in_bytes", 0)
    operations = costs.get("flops", 0) + _OPERATIONS_OF_AN_EXP * costs.get("transcendentals", 0)
    kernels = max(1, len(re.findall(r" (?:fusion|custom-call)\(", executable.as_text() or "")))
    # The compiler counts the whole of an array from which a few rows are taken.
    traffic = min(costs.get("bytes accessed", 0), _USES_OF_AN_ARRAY * working)
    return Figures(operations, traffic, kernels, held + working, working)
