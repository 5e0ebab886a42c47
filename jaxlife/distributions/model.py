"""A model: from unconstrained parameters and rows of data to those rows' distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.distribution import Distribution, log_tails
from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.distributions.vetting import Part
from jaxlife.errors import as_sentence
from jaxlife.formulas.formula import FormulaError
from jaxlife.numerics import points
from jaxlife.numerics.autodiff import BRIEFLY, TRACING
from jaxlife.numerics.constraints import Constraint
from jaxlife.runtime.placement import put


class Generated(NamedTuple):
    """`outer`, a model on (0, 1), is applied to the CDF of `base`. Its parameters come first."""

    outer: Model
    base: Model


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
    """

    face: Any
    space: ParameterSpace
    support: Constraint
    start: Callable[..., Any] | None = None
    generated: Generated | None = None
    identical_rows = False
    typed_parts: tuple[Part, ...] = ()

    @abstractmethod
    def at(self, u: Sequence[Array] | Array, rows: Any = None) -> Distribution:
        """The distribution of the `rows` of a `Sample`, with a value of each parameter for all rows or for each.

        It carries its own support. Without rows it is that of a typical row, which starts are taken from.
        """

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


@cache
def twice_differentiable(model: Model) -> bool:
    """Raises if JAX cannot differentiate the model even once."""
    if model.generated is not None:
        return all(list(map(twice_differentiable, model.generated)))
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
