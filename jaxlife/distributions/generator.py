"""Generators: maps of the unit interval that turn one family into a wider one."""

from __future__ import annotations

from collections.abc import Mapping

from jaxlife.distributions.family import (
    Family,
    Function,
    compose,
    model_of,
)
from jaxlife.numerics.constraints import Constraint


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
