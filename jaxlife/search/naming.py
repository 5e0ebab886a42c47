"""The names of a posterior's parts. Every naming has its modes, and a prior may or may not tell them apart."""

import math
from itertools import combinations

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.priors.prior import Prior
from jaxlife.search.labels import in_order
from jaxlife.search.parts import known_failures
from jaxlife.search.plan import Plan
from jaxlife.theory.rescaling import spread_points
from jaxlife.theory.symmetry import is_symmetric, symmetries

_MOST_NAMINGS = 24


def renamings(plan: Plan, u: np.ndarray) -> list[np.ndarray]:
    """Rows of plain coordinates again, under each other order of the parts that are alike."""
    model = plan.model
    if model.parted is None:
        return [u[:, list(order)] * sign for order, sign in symmetries(model, tuple(plan.free))[1:]]
    count = min(_MOST_NAMINGS, math.factorial(max(len(piece.model.pieces) for piece in model.descend())))
    unnamed = np.zeros((len(u), len(model.modes)), bool)
    found = [in_order(model, plan.fixed, u, unnamed, turn=turn)[0] for turn in range(count)]
    return found if any((one != other).any() for one, other in combinations(found, 2)) else []


def ignores_names(plan: Plan, prior: Prior) -> bool:
    """Whether there are parts that are alike, and the prior is the same whichever has which name."""
    if plan.model.parted is None and not is_symmetric(plan.model, plan.free):
        return False
    space, k = plan.model.space, len(plan.free)
    low, high = prior.ends
    spread = spread_points(17, k)[1:]
    u = np.where(np.isfinite(high - low), space.unconstrained(low + (high - low) * spread), prior.peak + spread - 0.5)
    for group in space.weights:
        u[:, group] = np.minimum(u[:, group], -np.log(len(group)) - spread[:, group])
    u = np.where(plan.free, u, space.unconstrained(plan.fixed))
    others, here = renamings(plan, u), prior.at(u)
    return bool(others) and all(np.allclose(prior.at(each), here, rtol=1e-7, atol=1e-4) for each in others)


def named_alike(plan: Plan, chunk: Chunk, rows: np.ndarray, u: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Plain coordinates by sample and point, with their parts in the usual order.

    The terms of a typed formula have no medians, so they are put nearest to each sample's row of `like`.
    """
    model, flat = plan.model, u.reshape(-1, u.shape[2])
    if model.parted is None:
        images = np.array([flat, *renamings(plan, flat)]).reshape(-1, *u.shape)
        nearest = np.abs(images - like[:, None]).sum(axis=3).argmin(axis=0)
        return np.take_along_axis(images, nearest[None, ..., None], axis=0)[0]
    is_named = np.repeat(known_failures(model, chunk, rows)[:, 1:] > 0, u.shape[1], axis=0)
    return in_order(model, plan.fixed, flat, is_named, plan.ordered_like)[0].reshape(u.shape)
