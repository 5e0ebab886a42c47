"""Whether a typed formula is a distribution at an estimate. If it is not, the objective there means nothing."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.chunks import Chunk
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution, log_tails
from jaxlife.distributions.soundness import ACCURACY, Flaw, Kind, Typed, examine, find_centres, leaves_range, signed_cdf
from jaxlife.distributions.vetting import Part, flaws_at
from jaxlife.estimators.evaluation import of_fits
from jaxlife.estimators.kinds import Likelihood
from jaxlife.numerics import logspace
from jaxlife.numerics.constraints import unit
from jaxlife.numerics.points import Point
from jaxlife.runtime.owners import remembered
from jaxlife.search.plan import Plan
from jaxlife.theory.rescaling import spread_points


def objections(plan: Plan, chunk: Chunk, rows: np.ndarray, u: np.ndarray, converged: np.ndarray) -> dict[int, str]:
    """Why each fit that cannot stand cannot, by its position in `rows`.

    At the absurd parameters of an edge any formula may break down, so a fit that has not converged
    is held against a formula only if that has flaws at plain parameters too.
    """
    found: dict[int, str] = {}
    for part in plan.model.typed_parts:
        if part.typed.surely_rises and part.typed.integrand is None:
            continue
        looked = np.flatnonzero(np.isfinite(u).all(axis=1))
        if not converged[looked].all() and not _is_often_flawed(part.typed):
            looked = looked[converged[looked]]
        if not looked.size:
            continue
        checks = [_at_the_data] if part.typed.has_closed_cdf and not part.typed.surely_rises else []
        checks.append(_over_the_support)
        for check in checks:
            for position, text in check(plan, part, chunk, rows[looked], u[looked]):
                found.setdefault(int(looked[position]), text)
    return found


@remembered
def _is_often_flawed(typed: Typed) -> bool:
    probes = 1.6 * spread_points(5, len(typed.space))[1:] - 0.65
    flaws = (flaws_at(typed, tuple(u), with_cdf=False) for u in probes)
    return (
        sum(any(flaw.kind is not Kind.SHORT and not flaw.is_remote for flaw in each) for each in flaws)
        > len(probes) / 2
    )


def _times(sample: Sample) -> list[Any]:
    return [part for part in (sample.x, sample.upper, sample.entry, sample.cap) if part is not None]


def _tails(dist: Distribution, sample: Sample) -> Array:
    """Rows: the log CDF, the log survival and the time."""
    each = [sample.times, *(Point(x, logspace.log(x)) for x in _times(sample)[1:])]
    return jnp.concatenate([jnp.stack([*log_tails(dist, x), x.value]) for x in each], axis=1)


def _is_suspect(dist: Distribution, sample: Sample) -> Array:
    tails, width = _tails(dist, sample), len(sample.x)
    return jnp.any(tails[:2] > 0) | (sample.z is None and jnp.any(tails[0, 1:width] < tails[0, : width - 1]))


def _at_the_data(plan: Plan, part: Part, chunk: Chunk, rows: np.ndarray, u: np.ndarray) -> Iterator[tuple[int, str]]:
    """If the CDF rises within [0, 1] across the data, then cut off at 0 and 1 it is a distribution that gives them."""
    if not (suspects := np.flatnonzero(of_fits(_is_suspect, plan.model, chunk, rows, u))).size:
        return
    found = of_fits(_tails, plan.model, chunk, rows[suspects], u[suspects])
    with np.errstate(all="ignore"):
        for i, (log_cdf, log_sf, x) in zip(suspects.tolist(), found, strict=True):
            cdf = np.nan_to_num(signed_cdf(log_cdf, log_sf), nan=0.5)
            worst = np.abs(cdf - 0.5).argmax()
            falls = -np.diff(np.where(np.isnan(log_cdf) & np.isnan(log_sf), np.nan, cdf)[: chunk.layout.width])
            if abs(cdf[worst] - 0.5) > 0.5 + ACCURACY:
                yield i, leaves_range(cdf[worst], f"x = {x[worst]:.4g}")
            elif chunk.sample.z is None and (falls > ACCURACY).any():
                yield i, f"the CDF decreases at x = {x[np.nanargmax(falls)]:.4g}"


def _over_the_support(
    plan: Plan, part: Part, chunk: Chunk, rows: np.ndarray, u: np.ndarray
) -> Iterator[tuple[int, str]]:
    typed, sample = part.typed, chunk.sample
    is_exact = all(
        kind is None for kind in (sample.right, sample.left, sample.inside, sample.entered, sample.capped, sample.rank)
    )
    needs_cdf = not (is_exact and isinstance(plan.method, Likelihood) and typed.integrand != "hazard")
    needs_cdf |= len(typed.space) < u.shape[1]
    if part.of_time:
        low, centre, high = typed.support.unconstrained(chunk.outline.x[rows][:, [2, 6, 9]]).T
        first, last = typed.support.unconstrained(chunk.outline.ends[rows]).T
        first = np.where(sample.entered is None, first, -np.inf)
        last = np.where(sample.inside is None and sample.capped is None, last, np.inf)
    else:
        low, centre, high, first, last = (np.full(len(u), value) for value in (-1, 0, 1, -np.inf, np.inf))
        if typed.support != unit:  # of ages past a threshold, which may have any size
            low, centre, high = find_centres(typed, part.own(u)) + np.array([[-1], [0], [1]])
    spread = np.clip((high - low) / 2, 1e-3, 5)

    def is_fatal(flaw: Flaw, i: int) -> bool:
        if typed.has_closed_cdf or flaw.kind is Kind.IMPROPER:
            return flaw.kind is Kind.IMPROPER
        return (
            needs_cdf and (part.of_time or not flaw.is_remote) and flaw.span[0] <= last[i] and flaw.span[1] >= first[i]
        )

    for i, flaws in examine(typed, part.own(u), centre, spread, with_cdf=needs_cdf).items():
        yield from ((i, flaw.text) for flaw in flaws if is_fatal(flaw, i))
