"""The model in which a row's distribution depends on its covariates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.effects import AFT, PH, with_effects
from jaxlife.distributions.family import FamilyModel
from jaxlife.distributions.model import Effects, Model, Piece
from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.numerics.constraints import real

# Up to this many columns are written out one by one, which vectorises across samples.
FEW_COLUMNS = 6


class Block(NamedTuple):
    """The columns of one formula. `target` is "aft", "ph" or the index of a parameter of the base."""

    target: str | int
    columns: range

    @property
    def span(self) -> slice:
        return slice(self.columns.start, self.columns.stop)


class RegressionModel(Model):
    """The base's parameters, and then a coefficient for each column of `Sample.z`.

    Each row has the distribution of `row_family`, whose coordinates are the row's predictors. Models that differ only
    in their names are equal, so that new data and new formulas reuse the compiled programs.
    """

    def __init__(self, face: Any, base: FamilyModel, blocks: tuple[Block, ...], names: Sequence[str]) -> None:
        self.face, self.base, self.blocks = face, base, blocks
        constraints = {**base.space.constraints, **dict.fromkeys(names, real)}
        self.space = ParameterSpace(face.name, constraints, base.space.weights)
        self.support, self.modes, self.operation = base.support, base.modes, Effects((Piece(0, base),))
        self.effects = tuple(effect for effect in (AFT, PH) if any(block.target == effect for block in blocks))
        self.varied = tuple(block.target for block in blocks if isinstance(block.target, int))
        self.typed_parts = tuple(part._replace(of_time=False) for part in base.typed_parts)
        # An end of the support that differs from row to row is at no one time of the data.
        self.walls = tuple(
            wall._replace(place=None) if wall.end and (AFT in self.effects or {*wall.movers} & {*self.varied}) else wall
            for wall in base.walls
        )

    @property
    def identity(self) -> tuple[FamilyModel, tuple[Block, ...]]:
        return self.base, self.blocks

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RegressionModel) and other.identity == self.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def __reduce__(self) -> tuple[Any, ...]:
        return RegressionModel, (self.face, self.base, self.blocks, self.space.names[len(self.base.space) :])

    @property
    def row_family(self) -> FamilyModel:
        return with_effects(self.base, self.effects)

    def place_of(self, block: Block) -> int:
        """Of the predictor that it adds to."""
        return (
            block.target if isinstance(block.target, int) else len(self.base.space) + self.effects.index(block.target)
        )

    def predictors(self, u: Sequence[Array] | Array, z: Array | None) -> list[Array]:
        """From plain coordinates. `z` has a row for each column; without it, all covariates are 0."""
        k = len(self.base.space)
        found = [*u[:k], *[jnp.zeros_like(u[0])] * len(self.effects)]
        for block in () if z is None else self.blocks:
            slopes, columns = u[k:][block.span], z[block.span]  # type: ignore[index]
            if len(slopes) <= FEW_COLUMNS:
                first, *others = (slope * column for slope, column in zip(slopes, columns, strict=True))
                total = sum(others, first)
            else:
                total = jnp.stack(slopes) @ columns
            place = self.place_of(block)
            found[place] = total if place >= k else found[place] + total
        return found

    def host_predictors(self, u: np.ndarray, z: np.ndarray) -> np.ndarray:
        """By row of u, row of data and predictor."""
        k = len(self.base.space)
        found = np.repeat(np.pad(u[:, None, :k], ((0, 0), (0, 0), (0, len(self.effects)))), z.shape[1], axis=1)
        for block in self.blocks:
            found[..., self.place_of(block)] += u[:, k:][:, block.span] @ z[block.span]
        return found

    def design(self, z: np.ndarray) -> np.ndarray:
        """By row of data, predictor and coordinate: the linear map that `predictors` is."""
        k = len(self.base.space)
        found = np.zeros((z.shape[1], k + len(self.effects), len(self.space)))
        found[:, :k, :k] = np.eye(k)
        for block in self.blocks:
            found[:, self.place_of(block), k:][:, block.span] = z[block.span].T
        return found

    def at(self, u: Sequence[Array] | Array, rows: Any = None) -> Distribution:
        return self.row_family.at(self.predictors(self.plain(u, rows), None if rows is None else rows.z))

    def cost(self, with_cdf: bool = True) -> int:
        return self.base.cost(with_cdf or PH in self.effects)

    @property
    def lasting_name(self) -> str | None:
        return self.base.lasting_name and f"{self.base.lasting_name} with {self.blocks}"

    @property
    def may_never_fail(self) -> bool:
        return self.base.may_never_fail
