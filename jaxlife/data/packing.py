"""From `Lifetimes` to the sorted, padded rows that the device takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlife.data.covariates import Covariates
from jaxlife.data.lifetimes import Lifetimes, masked_share, simulated
from jaxlife.data.modes import renumbering
from jaxlife.data.sample import Sample
from jaxlife.data.validation import reject
from jaxlife.errors import DataError
from jaxlife.limits import Limit
from jaxlife.numerics.constraints import Constraint
from jaxlife.runtime.programs import aligned

Rows = dict[str, np.ndarray]

WEIGHTS = ("weight", "right", "left", "inside", "entered", "capped")
# The further time that goes with a kind of row.
TIME_OF = {"inside": "upper", "entered": "entry", "capped": "cap"}
_RANKED = Limit(
    10_000_000, "counted failures that a method ranks", "Use mle, which takes counts as weights.", DataError
)


def kinds_of_rows(data: Lifetimes, support: Constraint, xp: Any = np) -> tuple[dict[str, Any], dict[str, Any]]:
    """By the fields of a `Sample`: which rows each weight is for, and the times. `xp` is NumPy or JAX's."""
    low, high, cap = support.low, support.high, data.right_truncation
    # A bound at or beyond an end of the support says nothing, and neither does one at the entry.
    lower, upper = (
        xp.where(data.is_left, data.entry, data.lower),
        data.upper if cap is None else xp.minimum(data.upper, cap),
    )
    exact, right = data.is_exact, ~data.is_exact & (upper >= high)
    # 0 stands for the start of the support, even where that is negative.
    left = ~exact & ~right & ((lower <= low) | (lower == 0))
    kinds = {"weight": exact, "right": right, "left": left, "inside": ~(exact | right | left)}
    kinds |= {"entered": data.entry > max(low, 0)} | ({} if cap is None else {"capped": cap < high})
    return kinds, {"x": xp.where(left, upper, lower), "upper": upper, "entry": data.entry, "cap": cap}


def classify(data: Lifetimes, support: Constraint) -> tuple[Rows, np.ndarray]:
    """The fields of a `Sample`, in the order of the data, and which rows lie outside the support."""
    (kinds, times), used = kinds_of_rows(data, support), data.count > 0
    rows = {"x": (x := times["x"])}
    rows |= {name: data.count * kind for name, kind in kinds.items() if name == "weight" or (kind & used).any()}
    rows |= {time: np.where(kinds[name], times[time], x) for name, time in TIME_OF.items() if name in rows}
    return rows, used & ~support.contains(x)


def sorted_rows(
    data: Lifetimes,
    support: Constraint,
    modes: tuple[str, ...] = (),
    z: np.ndarray | None = None,
    *,
    one_failure_per_row: bool,
) -> Rows:
    """The fields of a `Sample`, unpadded, for a model with this support and these modes.

    A likelihood takes counts as weights. Other methods give each failure its own plotting position,
    and so its own row. With covariates `z`, the rows stay in their order.
    """
    rows, outside = classify(data, support)
    reject(outside, "time", rows["x"], f"this family's support is ({support.low:g}, {support.high:g}).")
    x, used = rows["x"], data.count > 0
    if data.rank is not None and data.set_size is not None:
        rows |= {"rank": data.rank, "set_size": data.set_size}
    if modes and data.mode_index is not None and masked_share(data) < 1:
        rows["mode"] = renumbering(data.modes, modes, data.mode_index * used)[data.mode_index.astype(int)]

    if z is not None:
        return {name: values if used.all() else values[..., used] for name, values in (rows | {"z": z}).items()}
    order = np.lexsort((rows["right"] > 0, x)) if "right" in rows else np.argsort(x, kind="stable")
    order = order[used[order]]
    if one_failure_per_row and rows["weight"].max() > 1:
        failures = int(rows["weight"].sum())
        _RANKED.check(failures, f"This method ranks every failure, and {failures:,}")
        order = np.repeat(order, np.maximum(rows["weight"][order], 1).astype(int))
        rows["weight"] = np.minimum(rows["weight"], 1)
    return {name: values[order] for name, values in rows.items()}


def stack(samples: Sequence[Rows], width: int, capacity: int, *, is_alone: bool = False) -> Sample:
    """Samples with the same fields, as one chunk. One that `is_alone` needs no room for others' covariates."""
    fields = {name: np.zeros((capacity, width)) for name in samples[0] if name != "z"}
    for name, block in fields.items():
        for target, rows in zip(block, samples, strict=False):
            values = rows[name]
            target[: len(values)] = values
            if name not in WEIGHTS:
                target[len(values) :] = values[-1]
    if "z" in samples[0]:
        fields["z"] = stack_covariates([rows["z"] for rows in samples], width, 1 if is_alone else capacity)
    return Sample(**fields)  # type: ignore[arg-type]


def stack_covariates(each: Sequence[np.ndarray], width: int, capacity: int) -> np.ndarray:
    """The covariates of each sample, or of a `capacity` of 1 for them all."""
    block = aligned((capacity, len(each[0]), width))
    for target, z in zip(block, each, strict=False):
        target[:, : z.shape[1]], target[:, z.shape[1] :] = z, z[:, -1:]
    block[len(each) :] = 0
    return block


def unpack(sample: Sample, index: int, modes: tuple[str, ...], covariates: Covariates | None = None) -> Lifetimes:
    """One simulated sample of a chunk that is on the host."""
    x, weight = sample.x[index], sample.weight[index]
    counts = np.stack([weight, 0 * weight if sample.right is None else sample.right[index]], axis=1)
    rows, censored = np.nonzero(counts)
    data = simulated(x[rows], 1 - censored, counts[rows, censored])
    data.columns = covariates
    if sample.rank is not None:
        data.rank, data.set_size = sample.rank[index][rows], sample.set_size[index][rows]
    if sample.mode is not None:
        data.modes, data.mode_index = modes, sample.mode[index][rows] * (1 - censored)
    return data
