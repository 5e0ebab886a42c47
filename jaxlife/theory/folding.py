"""Whether a family folds back on itself, so that distant parameters give nearly the same distribution.

The Marshall-Olkin Weibull does: it tends to a log-logistic law at both ends of `tilt`. Then most samples have an
optimum on each side of the fold. Where k quantiles always determine the k free parameters, there is no fold.
"""

from itertools import combinations

import numpy as np

from jaxlife.distributions.model import Effects, Model, Placement
from jaxlife.runtime.owners import remembered
from jaxlife.theory.rescaling import quantile_slopes, spread_points

_PROBES, _REACH = 48, 3.0
# Of a determinant with unit columns, taken from differences.
_NOISE = 1e-7


@remembered
def may_fold(model: Model, free: tuple[bool, ...]) -> bool:
    """False only if the Jacobian of any k quantiles has one sign, at every parameter value that is tried."""
    k = sum(free)
    if isinstance(model.operation, Effects):
        (piece,) = model.pieces
        return any(free[piece.span]) and may_fold(piece.model, free[piece.span])
    if model.operation is not None:
        # A threshold or a cured share counts as one more parameter. Parts are searched by other means.
        is_large = len(model.pieces) == 1 and k > 3 and model.parted is None
        inner = [] if isinstance(model.operation, Placement) else model.pieces
        return is_large or any(may_fold(piece.model, free[piece.span]) for piece in inner if any(free[piece.span]))
    if k > 3 or not model.identical_rows or model.root.operation is not None:
        return True
    slopes = quantile_slopes(model, _REACH * (2 * spread_points(_PROBES, len(free)) - 1))[..., list(free)]
    with np.errstate(all="ignore"):
        slopes = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
    slopes = slopes[np.isfinite(slopes).all(axis=(1, 2))]
    minors = np.linalg.det(slopes[:, list(combinations(range(slopes.shape[1]), k))])
    signs = set(np.sign(minors[np.abs(minors) > _NOISE]).tolist())
    return len(slopes) < _PROBES / 3 or len(signs) != 1
