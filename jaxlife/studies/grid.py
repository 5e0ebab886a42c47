"""The checked grid of a study: sizes and what is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.covariates.specification import Encoded
from jaxlife.distributions.model import Model
from jaxlife.errors import distinct, several
from jaxlife.inference.binding import repeats_of
from jaxlife.limits import SETTINGS, UNITS


def sample_sizes(sizes: Any, units: Encoded | None) -> list[int]:
    if units is not None:
        return distinct("sizes", [repeats_of(units, size) for size in SETTINGS.items("sizes", sizes)])
    if sizes is None:
        raise TypeError("monte_carlo needs sizes, such as sizes=[20, 50].")
    return distinct("sizes", [UNITS.count("Each size", size) for size in SETTINGS.items("sizes", sizes)])


def known_mask(model: Model, known: Any) -> np.ndarray:
    if isinstance(known, Mapping):
        raise ValueError("known lists names, such as ['scale']. Each is held at its true value in params.")
    mask = np.zeros(len(model.space), bool)
    mask[[model.space.index(name) for name in several(() if known is None else known)]] = True
    if mask.all():
        raise ValueError("Every parameter is known, so there is nothing to estimate.")
    return mask
