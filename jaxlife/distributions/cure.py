"""`cured`: a family with a share that never fails."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.family import (
    Family,
    FamilyModel,
    Origin,
    assembled,
    forms_of,
    free_name,
    made_once,
    model_of,
)
from jaxlife.distributions.model import Cure, Piece
from jaxlife.distributions.walls import Touches
from jaxlife.distributions.widening import widened
from jaxlife.formulas.forms import Forms
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import Constraint, interval, unit
from jaxlife.numerics.points import Parameters, Point


def cured(family: Family, mixture: bool = True, name: str | None = None) -> Family:
    """The family with `cure`, the share of the units that never fails.

    S = cure + (1 - cure) S_base, or with `mixture=False` S = cure^F_base. The mean is infinite, and so is every
    quantile from 1 - cure up. `dist.base` is the base distribution.

    >>> dist = jl.cured(jl.weibull)(shape=2.0, scale=10.0, cure=0.7)
    >>> print(f"{dist.sf(jnp.inf):.2f} {dist.quantile(0.1):.3f} {dist.quantile(0.5)}")
    0.70 6.368 inf
    """
    if not isinstance(mixture, bool):
        raise TypeError(f"mixture must be True or False, not {mixture!r}.")
    base = model_of(family)
    name, support = (
        name or f"{'' if mixture else 'nonmixture_'}cured_{family.name}",
        interval(base.support.low, math.inf),
    )

    def make(origin: Origin) -> FamilyModel:
        constraints, pieces = {**base.space.constraints, free_name("cure", base.space.names): unit}, (Piece(0, base),)
        model = assembled(origin, name, constraints, support, pieces, partial(_forms, base, support, mixture))
        model.operation = Cure(pieces, mixture)
        # A cured unit outlives the base's support.
        model.walls = tuple(
            each._replace(place=None) if each.touches is Touches.LAST_TIME else each for each in base.walls
        )
        return model

    return made_once(f"{name}: cured {mixture} ({base.origin.token})", make, partial(cured, family, mixture, name))


def _forms(model: FamilyModel, support: Constraint, is_mixture: bool, is_precise: bool) -> Forms:
    base = widened(forms_of(model, is_precise), model.support, support, is_precise).taking(slice(-1))

    def log_rate(cure: Point) -> Array:
        """The log of the cumulative hazard at infinity."""
        return logspace.log_neg_log(*points.log_pair(cure))

    def mapped(log_g: Any, log_s: Any, cure: Point) -> tuple[Array, Array]:
        log_cure, log_rest = points.log_pair(cure)
        if is_mixture:
            return logspace.reconcile(log_rest + log_g, logspace.log_total([log_cure, log_rest + log_s]))
        return logspace.log1mexp_exp(log_rate(cure) + log_g), log_cure * jnp.exp(log_g)

    def tails(x: Point, parameters: Parameters) -> tuple[Array, Array]:
        return mapped(*base.tails(x, parameters), parameters[-1])

    def logpdf(x: Point, parameters: Parameters) -> Array:
        if is_mixture:
            return points.log_pair(parameters[-1])[1] + base.logpdf(x, parameters)
        return loghazard(x, parameters) + tails(x, parameters)[1]

    def loghazard(x: Point, parameters: Parameters) -> Array:
        if is_mixture:
            return logpdf(x, parameters) - tails(x, parameters)[1]
        return log_rate(parameters[-1]) + base.logpdf(x, parameters)

    def invert(p: Point, parameters: Parameters) -> Point:
        (log_p, log_q), (log_cure, log_rest) = points.log_pair(p), points.log_pair(parameters[-1])
        never = (log_q <= log_cure) | (log_p >= log_rest)
        if is_mixture:
            log_s = log_q + logspace.log1mexp(jnp.where(never, -1, log_cure - log_q)) - log_rest
            log_g, log_s = logspace.reconcile(jnp.where(never, -1, log_p - log_rest), log_s)
        else:
            log_g = logspace.log_neg_log(log_q, log_p) - log_rate(parameters[-1])
            never |= log_g >= 0
            log_s = logspace.log1mexp(log_g := jnp.where(never, -1, log_g))
        x = base.invert(points.probability(log_g, log_s), parameters)
        return jax.tree.map(lambda leaf: jnp.where(never, jnp.inf, leaf), x)

    def final(parameters: Parameters) -> tuple[Array, Array]:
        if base.final is None:
            return points.log_pair(parameters[-1])[::-1]
        return mapped(*base.final(parameters), parameters[-1])

    of_base = base.ends
    ends = None if of_base is None else lambda parameters: (of_base(parameters)[0], jnp.inf)
    return base._replace(tails=tails, logpdf=logpdf, loghazard=loghazard, invert=invert, final=final, ends=ends)
