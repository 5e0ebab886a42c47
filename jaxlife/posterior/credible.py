"""Quantiles of weighted draws, and credible intervals from them."""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy

from jaxlife.errors import Default, unknown_name

KINDS = ("equal_tailed", "hpd")
# A batch or a study keeps its intervals at these levels.
LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
_PROBITS, _REACH = np.linspace(-4.2, 4.2, 85), 0.8
_HUGE = 1e300


def kind_of(kind: str, side: str = "both") -> str:
    """A `kind` argument, checked. A bound on one side is a quantile, whatever the kind."""
    own = KINDS[0] if isinstance(kind, Default) else str(kind).replace("-", "_").lower()
    if own not in KINDS:
        raise unknown_name("kind of credible interval", kind, KINDS)
    return own if side == "both" else KINDS[0]


def _order(values: np.ndarray) -> np.ndarray:
    """`argsort`, several times as fast: each index rides in the last bits of its value."""
    mask = (1 << (values.shape[-1] - 1).bit_length()) - 1
    keys = np.ascontiguousarray(values).view("int64") & ~mask | np.arange(values.shape[-1])
    # As integers, negative floats run the other way.
    return np.sort(keys ^ (keys >> 63 & np.iinfo("int64").max & ~mask)) & mask


class Quantiles:
    """Of values by sample, quantity and draw, with weights by sample and draw."""

    def __init__(self, values: np.ndarray, weight: np.ndarray) -> None:
        self.shape, self._curves = values.shape[:2], []
        for own, weights in zip(np.clip(values, -_HUGE, _HUGE), weight, strict=True):
            for row, order in zip(own, _order(own), strict=True):
                ordered = weights.take(order)
                self._curves.append((np.cumsum(ordered) - ordered / 2, row.take(order)))

    def at(self, p: np.ndarray) -> np.ndarray:
        """By sample, quantity and probability. The probabilities may differ likewise."""
        each = zip(np.broadcast_to(p, (*self.shape, p.shape[-1])).reshape(-1, p.shape[-1]), self._curves, strict=True)
        found = np.array([np.interp(own, *curve) for own, curve in each]).reshape(*self.shape, -1)
        return np.where(np.abs(found) > _HUGE / 1e10, np.copysign(np.inf, found), found)

    def intervals(self, levels: tuple[float, ...]) -> np.ndarray:
        """By sample, quantity, kind, level and end."""
        on_grid = self.at(scipy.special.ndtr(_PROBITS))
        middle = len(_PROBITS) // 2
        centre, unit = on_grid[..., [middle]], on_grid[..., [middle + 15]] - on_grid[..., [middle - 15]]
        tame = np.nan_to_num(np.arcsinh((on_grid - centre) / unit), posinf=700, neginf=-700)
        below = np.empty((*self.shape, len(KINDS), len(levels)))
        for j, level in enumerate(levels):
            tails, to_low, to_high = _candidates(level)
            widths = np.sinh(np.einsum("rqz,zc->rqc", tame, to_high)) - np.sinh(np.einsum("rqz,zc->rqc", tame, to_low))
            below[..., 0, j], below[..., 1, j] = (1 - level) / 2, tails[np.fmin(widths, np.inf).argmin(axis=2)]
        p = np.stack([below, below + levels], axis=-1)
        return self.at(p.reshape(*self.shape, -1)).reshape(p.shape)


@cache
def _candidates(level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lower tails that the shortest interval may have, and the maps from quantiles on the grid to its smoothed ends.

    The width changes little near its least, so unsmoothed, the noise of single draws would decide.
    """
    tails = (1 - level) * np.sin(np.linspace(0.005, np.pi / 2 - 0.005, 49)) ** 2

    def smoother(p: np.ndarray) -> np.ndarray:
        offset = _PROBITS - np.clip(scipy.special.ndtri(p), *_PROBITS[[0, -1]])[:, None]
        root = np.maximum(1 - (offset / _REACH) ** 2, 0)
        return (np.linalg.pinv(root[..., None] * offset[..., None] ** np.arange(3))[:, 0] * root).T

    return tails, smoother(tails), smoother(tails + level)


def kept_at(kept: np.ndarray, level: float, kind: str) -> np.ndarray:
    """The ends, on the last axis, from intervals by kind, kept level and end. Other levels are interpolated."""
    if not LEVELS[0] - 1e-12 <= level <= LEVELS[-1] + 1e-12:
        raise ValueError(
            f"A batch or a study keeps credible intervals for levels from {LEVELS[0]} to {LEVELS[-1]}, and not at "
            f"{level:g}. A single fit gives any level."
        )
    own = kept[..., KINDS.index(kind), :, :]
    if (same := np.abs(np.array(LEVELS) - level) < 1e-12).any():
        return own[..., same.argmax(), :]
    z, is_finite = scipy.special.ndtri((1 + np.array([*LEVELS, level])) / 2), np.isfinite(own).all(axis=-2)
    with np.errstate(all="ignore"):
        # A positive quantity's ends can grow by powers of ten.
        is_positive = np.asarray((own > 0).all(axis=-2, keepdims=True))
        tame = np.nan_to_num(np.where(is_positive, np.log(own), own), posinf=0, neginf=0)
        found = scipy.interpolate.PchipInterpolator(z[:-1], tame, axis=-2)(z[-1])
        return np.where(
            is_finite,
            np.where(is_positive[..., 0, :], np.exp(found), found),
            own[..., np.searchsorted(LEVELS, level), :],
        )
