"""The forms of a map of (0, 1) that is applied to a family's CDF."""

import math

import jax.numpy as jnp
from jax import Array

from jaxlife.formulas.forms import Forms
from jaxlife.numerics import points
from jaxlife.numerics.points import Parameters, Point

# By this log survival, the ratio of the two hazards has reached its limit; further out it cancels.
_DEEP_TAIL = -1e4


def chained(generator: Forms, family: Forms, split: int, has_hazard: bool) -> Forms:
    """The first `split` parameters are the generator's, whose hazard may be a formula of its own."""
    outer, base = generator.taking(slice(split)), family.taking(slice(split, None))

    def mapped(tails: tuple[Array, Array], parameters: Parameters) -> tuple[Array, Array]:
        """For a base whose CDF may be 0 or 1."""
        (log_g, log_s), found = tails, outer.tails(_just_inside(*tails), parameters)
        is_sure = jnp.minimum(log_g, log_s) == -jnp.inf
        return jnp.where(is_sure, log_g, found[0]), jnp.where(is_sure, log_s, found[1])

    as_probability = points.probability if base.ends is None else _just_inside

    def tails(x: Point, parameters: Parameters) -> tuple[Array, Array]:
        found = base.tails(x, parameters)
        return mapped(found, parameters) if base.ends else outer.tails(points.probability(*found), parameters)

    def logpdf(x: Point, parameters: Parameters) -> Array:
        u = as_probability(*base.tails(x, parameters))
        return outer.logpdf(u, parameters) + base.logpdf(x, parameters)

    def loghazard(x: Point, parameters: Parameters) -> Array:
        log_g, log_s = base.tails(x, parameters)
        if has_hazard:
            log_ratio = outer.loghazard(as_probability(log_g, log_s), parameters) + log_s
        else:
            u = as_probability(log_g, log_s := jnp.where(log_s < _DEEP_TAIL, _DEEP_TAIL, log_s))
            log_ratio = outer.logpdf(u, parameters) + log_s - outer.tails(u, parameters)[1]
        return base.loghazard(x, parameters) + log_ratio

    def invert(p: Point, parameters: Parameters) -> Point:
        return base.invert(outer.invert(p, parameters), parameters)

    of_base = base.final
    final = None if of_base is None else lambda parameters: mapped(of_base(parameters), parameters)
    return base._replace(tails=tails, logpdf=logpdf, loghazard=loghazard, invert=invert, final=final)


def _just_inside(log_p: Array, log_q: Array) -> Point:
    """A probability of 0 or 1 is moved to the nearest float, where a map's formula holds."""
    tiny = jnp.finfo(log_p.dtype).tiny
    is_zero, is_one, edge = log_p == -jnp.inf, log_q == -jnp.inf, math.log(tiny)
    return points.probability(
        jnp.where(is_zero, edge, jnp.where(is_one, -tiny, log_p)),
        jnp.where(is_one, edge, jnp.where(is_zero, -tiny, log_q)),
    )
