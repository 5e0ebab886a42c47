"""Generators: maps of the unit interval that turn one family into a wider one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.family import (
    Family,
    FamilyModel,
    Function,
    Origin,
    assembled,
    forms_of,
    free_name,
    made_once,
    model_of,
)
from jaxlife.distributions.model import Generated, Piece
from jaxlife.formulas.forms import Forms
from jaxlife.numerics import points
from jaxlife.numerics.constraints import Constraint
from jaxlife.numerics.points import Parameters, Point

# By this log survival, the ratio of the two hazards has reached its limit; further out it cancels.
_DEEP_TAIL = -1e4


class Generator:
    """An increasing map T of (0, 1) onto itself. Applied to a family with CDF G, it gives T(G).

    The map is a distribution on (0, 1), so it takes the same formulas as a `Family`: `cdf` is T,
    and `pdf` and `quantile`, both optional, are its derivative and its inverse.

    The new parameters come first. One whose name the family already uses gets the first free suffix
    of `_2`, `_3`, ...; the family's own names never change.

    >>> sine = jl.Generator("sine", cdf=lambda u, bend: jnp.sin(jnp.pi / 2 * u) ** bend)
    >>> sine(jl.weibull)
    sine_weibull(bend, shape, scale)
    >>> jl.exponentiated(jl.exponentiated_weibull).parameters
    ('power_2', 'power', 'shape', 'scale')
    """

    def __init__(
        self,
        name: str,
        cdf: Function | None = None,
        *,
        constraints: Mapping[str, Constraint] | None = None,
        **forms: Function,
    ) -> None:
        self.internal = Family(name, cdf=cdf, constraints=constraints, support=(0, 1), **forms).internal
        self.name, self.parameters = name, self.internal.space.names

    def __call__(self, family: Family, name: str | None = None) -> Family:
        """The generated family, named `<generator>_<family>` unless `name` is given."""
        return compose(self.internal, model_of(family), name or f"{self.name}_{family.name}")

    def __repr__(self) -> str:
        return f"Generator({self.internal.face!r})"


def compose(outer: FamilyModel, base: FamilyModel, name: str) -> Family:
    def make(origin: Origin) -> FamilyModel:
        added: dict[str, Constraint] = {}
        for wanted, constraint in outer.space.constraints.items():
            added[free_name(wanted, {*base.space.names, *added})] = constraint
        constraints, pieces = {**added, **base.space.constraints}, [Piece(len(added), base)]
        model = assembled(origin, name, constraints, base.support, pieces, partial(_chain, outer, base))
        model.generated = Generated(outer, base)
        model.typed_parts = (*(part._replace(of_time=False) for part in outer.typed_parts), *model.typed_parts)
        return model

    token = f"{name}: ({outer.origin.token}) of ({base.origin.token})"
    return made_once(token, make, partial(compose, outer, base, name))


def _chain(generator: FamilyModel, family: FamilyModel, is_precise: bool) -> Forms:
    split = len(generator.space)
    outer, base = (
        forms_of(generator, is_precise).taking(slice(split)),
        forms_of(family, is_precise).taking(slice(split, None)),
    )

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
        if "hazard" in generator.formulas:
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
