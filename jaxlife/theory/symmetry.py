"""Parameters of a typed formula that can swap their names, as those of a mixture's two terms can."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from jaxlife.distributions.model import Effects, Model
from jaxlife.runtime.owners import remembered
from jaxlife.theory.rescaling import log_quantiles, spread_points

_MOST_PARAMETERS = 9
# For each coordinate, the one that it takes and its sign: a weight p becomes 1 - p.
Image = tuple[tuple[int, ...], tuple[int, ...]]


def _swaps(kinds: Sequence[object], order: tuple[int, ...] = ()) -> Iterator[tuple[int, ...]]:
    """Every way to exchange pairs of the same kind."""
    if (j := len(order)) == len(kinds):
        yield order
        return
    later = [i for i in range(j, len(kinds)) if kinds[i] == kinds[j] and i not in order]
    for partner in [order.index(j)] if j in order else later:
        yield from _swaps(kinds, (*order, partner))


@remembered
def symmetries(model: Model, free: tuple[bool, ...]) -> list[Image]:
    """The maps of the free coordinates that leave the distribution as it is, the identity first."""
    k, is_bounded = len(free), np.isfinite(model.space.ends).all(axis=0) & free
    found = [(tuple(range(k)), (1,) * k)]
    if isinstance(model.operation, Effects) and not model.varied:
        (piece,) = model.pieces
        rest = tuple(range(piece.span.stop, k))
        return [(order + rest, sign + (1,) * len(rest)) for order, sign in symmetries(piece.model, free[piece.span])]
    if not model.typed_parts or model.parted or not 1 < k <= _MOST_PARAMETERS or not model.identical_rows:
        return found
    kinds = [within if free[j] else j for j, within in enumerate(model.space.constraints.values())]
    candidates = list(product(_swaps(kinds), product(*([1, -1] if bounded else [1] for bounded in is_bounded))))
    order, sign = map(np.array, zip(*candidates, strict=True))
    # Small weights, since several may have to add up to less than 1.
    probes = 1.6 * spread_points(3, k)[1:] - 0.8 - 1.6 * is_bounded
    curves = log_quantiles(model, (probes[:, order] * sign).reshape(-1, k)).reshape(2, len(order), -1)
    is_same = (np.abs(curves - curves[:, :1]) < 1e-7).all(axis=(0, 2))
    for (first, own), (then, other) in (
        (a, b) for a in found for b, same in zip(candidates, is_same, strict=True) if same
    ):
        if (
            image := (tuple(first[j] for j in then), tuple(own[j] * s for j, s in zip(then, other, strict=True)))
        ) not in found:
            found.append(image)
    return found


def nearest_images(model: Model, free: np.ndarray, u: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of u, the columns and signs under which it is the same distribution, and nearest to `centre`."""
    order, sign = map(np.array, zip(*symmetries(model, tuple(free)), strict=True))
    choice, spread = np.zeros(len(u), int), np.ones(len(free))
    if len(order) > 1 and (is_finite := np.isfinite(u).all(axis=1)).any():
        gaps = np.abs(u[is_finite][:, order] * sign - centre)
        # The second pass weighs each parameter by how well it is known.
        for _ in range(2):
            choice[is_finite] = nearest = np.sum(gaps / spread, axis=2).argmin(axis=1)
            spread = np.median(gaps[np.arange(len(gaps)), nearest], axis=0) + 1e-12
    return order[choice], sign[choice]


def is_symmetric(model: Model, free: np.ndarray) -> bool:
    return len(symmetries(model, tuple(free))) > 1
