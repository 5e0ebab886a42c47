"""Whether a model has more parameters than any data could tell apart."""

import numpy as np

from jaxlife.designs.designs import Complete
from jaxlife.distributions.model import Model, Placement
from jaxlife.runtime.owners import remembered
from jaxlife.theory.information import unit_information


@remembered
def is_redundant(model: Model, free: tuple[bool, ...], u: tuple[float, ...]) -> bool:
    """Whether no data could separate the free parameters near u. False where that is not known."""
    if isinstance(model.root.operation, Placement):
        return False
    if model.root.operation is not None:
        pieces = (piece for piece in model.pieces if any(free[piece.span]))
        return any(is_redundant(piece.model, free[piece.span], u[piece.span]) for piece in pieces)
    # A little way off, since a start can be a special point, such as power = 1.
    values = model.space.natural(u + 0.3 * np.sin(1 + np.arange(len(u))) * free)
    with np.errstate(all="ignore"):
        if not model.identical_rows or not np.isfinite(model.space.unconstrained(values)).all():
            return False
        block = unit_information(model, values, Complete().internal, None)[np.ix_(free, free)]
        scale = np.sqrt(np.maximum(np.diag(block), 1e-300))
        correlation = block / scale / scale[:, None]
    return bool(np.isfinite(correlation).all() and np.linalg.eigvalsh(correlation)[0] < 1e-13)
