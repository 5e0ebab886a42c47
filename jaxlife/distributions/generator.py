"""Generators: maps of the unit interval that turn one family into a wider one."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import count

import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.family import FAMILIES, Family, FamilyModel, Function, Origin, model_of
from jaxlife.distributions.model import Generated
from jaxlife.distributions.parameters import ParameterSpace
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
        return _compose(self.internal, model_of(family), name or f"{self.name}_{family.name}")

    def __repr__(self) -> str:
        return f"Generator({self.internal.face!r})"


def _compose(outer: FamilyModel, base: FamilyModel, name: str) -> Family:
    origin = Origin(f"{name}: ({outer.origin.token}) of ({base.origin.token})", partial(_compose, outer, base, name))
    if (made := FAMILIES.get(origin.token)) is not None:
        return made
    added: dict[str, Constraint] = {}
    for wanted, constraint in outer.space.constraints.items():
        candidates = (wanted if suffix == 1 else f"{wanted}_{suffix}" for suffix in count(1))
        added[next(c for c in candidates if c not in base.space.names and c not in added)] = constraint
    space, forms = (
        ParameterSpace(name, {**added, **base.space.constraints}),
        _chain(outer, outer.forms, base.forms),
    )
    parts = [part._replace(of_time=False) for part in outer.typed_parts]
    parts += [part._replace(first=part.first + len(added)) for part in base.typed_parts]
    face, generated = Family.__new__(Family), Generated(outer, base)
    model = FamilyModel(face, origin, space, base.support, forms, generated=generated, typed_parts=tuple(parts))
    if outer.precise_forms or base.precise_forms:
        model.precise_forms = _chain(outer, outer.precise_forms or outer.forms, base.precise_forms or base.forms)
    return model.attach()


def _chain(generator: FamilyModel, outer: Forms, base: Forms) -> Forms:
    split = len(generator.space)

    def base_cdf(x: Point, parameters: Parameters) -> Point:
        return points.probability(*base.tails(x, parameters[split:]))

    def tails(x: Point, parameters: Parameters) -> tuple[Array, Array]:
        return outer.tails(base_cdf(x, parameters), parameters[:split])

    def logpdf(x: Point, parameters: Parameters) -> Array:
        return outer.logpdf(base_cdf(x, parameters), parameters[:split]) + base.logpdf(x, parameters[split:])

    def loghazard(x: Point, parameters: Parameters) -> Array:
        log_g, log_s = base.tails(x, parameters[split:])
        if "hazard" in generator.formulas:
            log_ratio = outer.loghazard(points.probability(log_g, log_s), parameters[:split]) + log_s
        else:
            log_s = jnp.where(log_s < _DEEP_TAIL, _DEEP_TAIL, log_s)
            u, own = points.probability(log_g, log_s), parameters[:split]
            log_ratio = outer.logpdf(u, own) + log_s - outer.tails(u, own)[1]
        return base.loghazard(x, parameters[split:]) + log_ratio

    def invert(p: Point, parameters: Parameters) -> Point:
        return base.invert(outer.invert(p, parameters[:split]), parameters[split:])

    def plateau(parameters: Parameters) -> Array:
        return base.plateau(parameters[split:])  # type: ignore[misc]

    return Forms(tails, logpdf, loghazard, invert, plateau if base.plateau else None)
