"""Failure modes: from what users give to labels, and from labels to a model's numbers for them."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from jaxlife.errors import DataError, as_label, unknown_name

# The features (see `Lifetimes.features`) that modes give to data, under a model that has modes.
LABELLED, PARTLY_MASKED = "mode-labelled", "partly masked"


def coded(modes: Any, failed: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """The labels, and each row's place among them from 1. That is 0 for an unknown mode, and for a censored row."""
    if isinstance(modes, str | Real):
        modes = [modes] * len(failed)
    if not isinstance(modes, Iterable) or np.ndim(cells := np.asarray(modes, dtype=object)) != 1:
        raise DataError("mode must be one-dimensional, with a label or None for each row.")
    if len(cells) != len(failed):
        raise DataError(f"mode has {len(cells)} values, but there are {len(failed)} times.")
    hidden = ~failed | np.ma.getmaskarray(modes) if np.ma.isMaskedArray(modes) else ~failed
    labels = [None if skip else as_label(cell) for cell, skip in zip(cells.tolist(), hidden.tolist(), strict=True)]
    names = tuple(sorted({label for label in labels if label is not None}))
    places = {None: 0} | {name: place for place, name in enumerate(names, 1)}
    index = np.array([places[label] for label in labels], float)
    index.flags.writeable = False
    return names, index


def renumbering(labels: Sequence[str], wanted: Sequence[str], used: np.ndarray | None = None) -> np.ndarray:
    """For 0 and each of the data's labels, its place among the model's. `used` has each row's place in the data."""
    for place, label in enumerate(labels, 1):
        if label not in wanted and (used is None or (used == place).any()):
            where = "" if used is None else f" It is first at position {np.argmax(used == place)}."
            raise DataError(
                f"{unknown_name('failure mode', label, wanted)}{where} Add it to jl.competing, or give None for a "
                "mode that is not known."
            )
    return np.array([0, *(wanted.index(label) + 1 if label in wanted else 0 for label in labels)], float)


def features_of(masked: float) -> frozenset[str]:
    """Of data in which this share of the failures has no mode."""
    return frozenset([] if masked == 1 else [LABELLED, PARTLY_MASKED] if masked else [LABELLED])
