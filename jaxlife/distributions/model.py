"""A model: from unconstrained parameters and rows of data to those rows' distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.distribution import Distribution, log_tails
from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.distributions.vetting import Part
from jaxlife.distributions.walls import Wall, binding, from_gaps
from jaxlife.errors import as_sentence
from jaxlife.formulas.formula import FormulaError
from jaxlife.limits import Limit
from jaxlife.numerics import points
from jaxlife.numerics.autodiff import BRIEFLY, TRACING
from jaxlife.numerics.constraints import Constraint
from jaxlife.runtime.owners import remembered
from jaxlife.runtime.placement import put

_PARAMETERS = Limit(
    32,
    "parameters of a family that is fitted or checked",
    "Write those that are known into the formula as numbers, or use fewer terms or parts. The coefficients of a "
    "jl.Regression do not count.",
)
_THRESHOLDS = Limit(12, "thresholds of a family that is fitted or checked", "Let the parts share one.")


class Generated(NamedTuple):
    """`outer`, a model on (0, 1), is applied to the CDF of `base`. Its parameters come first."""

    outer: Model
    base: Model


class Piece(NamedTuple):
    """A model within another, whose parameters begin at `first`."""

    first: int
    model: Model

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.model.space))


@dataclass(frozen=True)
class Operation:
    """How a model is made of others, where that is not by a generator."""

    pieces: tuple[Piece, ...]


class Shift(Operation):
    """The last parameter is added to the base's times."""


@dataclass(frozen=True)
class Cure(Operation):
    """The last parameter is the share that never fails."""

    is_mixture: bool


class Placement(Operation):
    """A typed support that moves. The piece has the same parameters, and the support laid out on (0, inf)."""


class Mixture(Operation):
    """The weights of all pieces but the last come first."""


class Competition(Operation):
    """The pieces are the model's modes."""


class Effects(Operation):
    """The parameters after the base's say how covariates change it. At 0 on the unconstrained scale they do not."""


class Model(ABC):
    """All that the search, standard errors and intervals know of what is fitted.

    A model is a static argument of compiled programs, and is told from others by identity.

    Attributes:
        face: The public object that this is the record of.
        support: A range that holds the support of every row, at any parameters.
        start: A closed-form start, as `Family` takes it. Without one, starts are looked up in a table.
        identical_rows: Whether every row has the typical row's distribution. Simulation and expected information
            have no rows to go by, so they need this.
        typed_parts: The formulas in it that a user wrote, which may not be distributions.
        modes: The labels of the failure modes that it tells apart.
        varied: The parameters that differ from row to row.
    """

    face: Any
    space: ParameterSpace
    support: Constraint
    start: Callable[..., Any] | None = None
    generated: Generated | None = None
    identical_rows = False
    typed_parts: tuple[Part, ...] = ()
    operation: Operation | None = None
    walls: tuple[Wall, ...] = ()
    modes: tuple[str, ...] = ()
    varied: tuple[int, ...] = ()

    @abstractmethod
    def at(self, u: Sequence[Array] | Array, rows: Any = None) -> Distribution:
        """The distribution of the `rows` of a `Sample`, with a value of each parameter for all rows or for each.

        It carries its own support. Without rows it is that of a typical row, which starts are taken from.
        """

    def plain(self, u: Sequence[Array] | Array, rows: Any) -> Sequence[Array] | Array:
        """Where the rows come with walls, u is in gaps to them. `at` begins with this."""
        return u if rows is None or rows.walls is None else from_gaps(self.walls, u, rows.walls)

    def at_values(self, values: np.ndarray) -> Distribution:
        """The distribution of a typical row, from parameters on their natural scale."""
        return self.at(put(self.space.unconstrained(values)))

    @property
    def name(self) -> str:
        return self.face.name

    @property
    def root(self) -> Model:
        """The model under all its generators."""
        return self if self.generated is None else self.generated.base.root

    @property
    def pieces(self) -> tuple[Piece, ...]:
        """The models of time that it is made of."""
        if self.generated is not None:
            return (Piece(len(self.generated.outer.space), self.generated.base),)
        return () if self.operation is None else self.operation.pieces

    def descend(self, *, into_parts: bool = True) -> list[Piece]:
        """Itself and every model within it, outermost first."""
        below = self.pieces if into_parts or len(self.pieces) == 1 else ()
        within = ((first, piece) for first, model in below for piece in model.descend(into_parts=into_parts))
        return [Piece(0, self), *(Piece(first + piece.first, piece.model) for first, piece in within)]

    @property
    def leaves(self) -> list[Model]:
        return [model for _, model in self.descend() if not model.pieces]

    @property
    def parted(self) -> Piece | None:
        """The outermost mixture or competition in it. The forms' `shares` are of its parts."""
        last = self.descend(into_parts=False)[-1]
        return last if last.model.pieces else None

    @property
    def may_never_fail(self) -> bool:
        """False if it is known that every unit fails in the end."""
        return True

    @property
    def is_shifted(self) -> bool:
        return isinstance(self.operation, Shift)

    def has(self, kind: type[Operation]) -> bool:
        return any(isinstance(model.operation, kind) for _, model in self.descend())

    def require_identical_rows(self, what: str) -> None:
        if not self.identical_rows:
            raise ValueError(f"{what} needs one distribution for all rows, and those of {self.name} differ.")

    def cost(self, with_cdf: bool = True) -> int:
        """Roughly, the work of one row over that of a closed form."""
        return 1

    @property
    def lasting_name(self) -> str | None:
        """The same in every process, if the model is made of built-in parts alone."""
        return None

    def is_elementary(self) -> bool:
        """Whether it is known to have derivatives of every order, with no need to try them."""
        return False


def require_few_parameters(model: Model) -> None:
    """The Hessian is written out for each pair of parameters, held ones too, and each set of thresholds is tried."""
    count, thresholds = len(model.space), sum(bool(wall.end) for wall in binding(model.walls))
    _PARAMETERS.check(count, f"{model.name if len(model.name) <= 60 else 'The family'}, with {count} parameters,")
    _THRESHOLDS.check(thresholds, f"A family with {thresholds} thresholds")


@remembered
def twice_differentiable(model: Model) -> bool:
    """Raises if JAX cannot differentiate the model even once."""
    if model.generated is not None:
        return all(list(map(twice_differentiable, model.generated)))
    if model.operation is not None:
        return all([twice_differentiable(piece.model) for piece in model.pieces])  # noqa: C419
    if model.lasting_name or model.is_elementary():
        return True

    def total(u: Array) -> Array:
        dist, x = model.at(u), points.at_coordinate(model.support, jnp.zeros(()))
        return dist.logpdf(x) + sum(log_tails(dist, x))

    u = np.zeros(len(model.space))
    try:
        with TRACING, BRIEFLY(True):
            jax.eval_shape(jax.grad(total), u)
    except (NotImplementedError, ValueError, TypeError) as error:
        raise FormulaError(
            f"JAX cannot differentiate {model.name} in its parameters: {as_sentence(error)} "
            "If the trouble is in a special function of the CDF, define the family by its pdf."
        ) from error
    try:
        with TRACING, BRIEFLY(True):
            jax.eval_shape(jax.hessian(total), u)
    except (NotImplementedError, ValueError, TypeError):
        return False
    return True
