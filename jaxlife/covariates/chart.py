"""The coordinates v in which a regression is fitted, and the way from them to the user's, u.

Each formula's columns are centred and made orthonormal, so that neither their scale, their origin nor their
correlation reaches the solver. The family's parameters take up the centring. Where they cannot, there is none.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxlife.covariates.columns import Columns
from jaxlife.covariates.encoding import Encoding
from jaxlife.distributions.effects import with_effects
from jaxlife.distributions.family import FamilyModel
from jaxlife.distributions.regression import Block, RegressionModel
from jaxlife.theory.absorption import Absorption, absorption


@dataclass(frozen=True, eq=False)
class Chart:
    """The `own` coordinates are the same in u and v, as one that is held, penalised or profiled must be."""

    model: RegressionModel
    encoding: Encoding
    columns: Columns
    own: np.ndarray
    centre: np.ndarray

    def owning(self, index: int) -> Chart:
        return replace(self, own=self.own | (np.arange(len(self.own)) == index))

    def _absorption(self, effect: str) -> Absorption | None:
        return absorption(self.model.base, effect, self.model.varied)

    def intercept_of(self, block: Block) -> np.ndarray | None:
        """Which of the family's parameters stand for it. None if they cannot."""
        if isinstance(block.target, int):
            return np.arange(len(self.model.base.space)) == block.target
        found = self._absorption(block.target)
        return None if found is None else found.moving

    @cached_property
    def centred(self) -> tuple[Block, ...]:
        own = self.own[: len(self.model.base.space)]
        each = ((block, self.intercept_of(block)) for block in self.model.blocks)
        return tuple(block for block, intercept in each if intercept is not None and not (intercept & own).any())

    @cached_property
    def origin(self) -> np.ndarray:
        found = np.zeros_like(self.centre)
        for block in self.centred:
            found[block.span] = self.centre[block.span]
        return found

    @property
    def is_shared(self) -> np.ndarray:
        """Which coordinates are the same in u and v."""
        intercepts = [np.zeros(len(self.model.base.space), bool), *map(self.intercept_of, self.centred)]
        return self.own | np.pad(~np.any(intercepts, axis=0), (0, len(self.centre)))  # type: ignore[arg-type]

    def _split(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """Its columns: those that are made orthonormal, and the own."""
        columns, own = np.array(block.columns), self.own[len(self.model.base.space) :][block.span]
        return columns[~own], columns[own]

    def require_distinct(self, free: np.ndarray) -> None:
        """Formulas whose effects are those of one parameter, as aft and ph in a Weibull, are checked together."""
        k = len(self.model.base.space)
        groups: dict[int | str, list[int]] = defaultdict(list)
        for block in self.model.blocks:
            intercept = self.intercept_of(block)
            is_lone = intercept is not None and intercept.sum() == 1
            groups[int(np.argmax(intercept)) if is_lone else block.target] += block.columns  # type: ignore[arg-type]
        origin, names = replace(self, own=~free).origin, self.model.space.names[k:]
        for columns in map(np.array, groups.values()):
            self.columns.require_distinct(origin, columns[free[k:][columns]], names, self.encoding.remedies)

    @cached_property
    def weights(self) -> np.ndarray:
        """The user's coefficients are these times the inner ones. Own columns are what the others leave of them."""
        found = np.eye(len(self.centre))
        for block in self.model.blocks:
            others, own = self._split(block)
            factor, count = self.columns.factor_about(self.origin, np.append(others, own)), len(others)
            found[np.ix_(others, others)] = inverse = np.linalg.inv(factor[:count, :count])
            found[np.ix_(others, own)] = -inverse @ factor[:count, count:]
        return found

    def inner(self, z: np.ndarray) -> np.ndarray:
        """From the user's columns."""
        return self.weights.T @ (z - self.origin[:, None])

    @cached_property
    def z(self) -> np.ndarray:
        """The inner columns of the data."""
        return self.inner(self.columns.z)

    @property
    def steps(self) -> np.ndarray:
        """The change in each coordinate of v that moves a predictor by about 1."""
        spread = np.linalg.norm(
            np.vstack([self.columns.factor, self.columns.mean - self.origin]) @ self.weights, axis=0
        )
        return np.append(np.ones(len(self.model.base.space)), 1 / np.where(spread > 0, spread, 1))

    @property
    def _absorbed(self) -> list[tuple[int, Absorption]]:
        """The effects that the family takes up, each with its place among the predictors."""
        blocks = (block for block in self.centred if isinstance(block.target, str))
        each = sorted((self.model.place_of(block), str(block.target)) for block in blocks)
        return [(place, self._absorption(effect)) for place, effect in each]  # type: ignore[misc]

    @property
    def kept(self) -> list[int]:
        """The predictors that are parameters of `shown`."""
        absorbed = [place for place, _ in self._absorbed]
        return [j for j in range(len(self.model.base.space) + len(self.model.effects)) if j not in absorbed]

    @property
    def shown(self) -> FamilyModel:
        """The family of a setting's distribution: the user's own, with any effect that it cannot take up."""
        k, effects = len(self.model.base.space), self.model.effects
        return with_effects(self.model.base, tuple(effects[j - k] for j in self.kept[k:]))

    def _absorb(self, predictors: np.ndarray, with_slopes: bool) -> tuple[np.ndarray, np.ndarray]:
        """From rows of predictors to coordinates of `shown`; and the slopes, for each row or once for all."""
        k, found = len(self.model.base.space), predictors.copy()
        slopes = np.eye(found.shape[1])[None]
        for place, effect in self._absorbed:
            if with_slopes:
                moved = effect.slopes(found[:, :k], found[:, place]) @ slopes[:, [*range(k), place]]
                slopes = np.concatenate([moved, np.broadcast_to(slopes[:, k:], (len(moved), *slopes[0, k:].shape))], 1)
            found[:, :k] = effect(found[:, :k], found[:, place])
        return found[:, self.kept], slopes[:, self.kept]

    def at(self, v: np.ndarray, z: np.ndarray, with_slopes: bool = False) -> tuple[np.ndarray, np.ndarray | None]:
        """By row of v and setting of the user's columns: the coordinates of `shown`, and their slopes in v."""
        if not with_slopes:
            predictors = self.model.host_predictors(v, self.inner(z))
            return self._absorb(predictors.reshape(-1, predictors.shape[2]), False)[0].reshape(
                len(v), z.shape[1], -1
            ), None
        design = self.model.design(self.inner(z))
        found, slopes = self._absorb(np.einsum("smk,rk->rsm", design, v).reshape(-1, design.shape[1]), True)
        slopes = np.broadcast_to(slopes, (len(found), *slopes.shape[1:])).reshape(
            len(v), len(design), *slopes.shape[1:]
        )
        return found.reshape(*slopes.shape[:3]), slopes @ design

    def outward(self, v: np.ndarray) -> np.ndarray:
        return self._outward(v, False)[0]

    def slopes(self, v: np.ndarray) -> np.ndarray:
        """Of `outward`: for each row, or once for all."""
        return self._outward(v, True)[1]

    def _outward(self, v: np.ndarray, with_slopes: bool) -> tuple[np.ndarray, np.ndarray]:
        """The family's parameters are those of the setting at which all the user's columns are 0."""
        k, design = len(self.model.base.space), self.model.design(self.inner(np.zeros((len(self.centre), 1))))[0]
        with np.errstate(all="ignore"):
            base, slopes = self._absorb(v @ design.T, with_slopes)
            found = np.where(self.is_shared, v, np.column_stack([base[:, :k], v[:, k:] @ self.weights.T]))
            below = np.broadcast_to(np.pad(self.weights, ((0, 0), (k, 0))), (len(slopes), len(self.centre), v.shape[1]))
            return found, np.concatenate([slopes[:, :k] @ design, below], axis=1)

    def inward(self, u: np.ndarray) -> np.ndarray:
        k = len(self.model.base.space)
        with np.errstate(all="ignore"):
            base = self._absorb(self.model.host_predictors(u, self.origin[:, None])[:, 0], False)[0][:, :k]
            return np.where(self.is_shared, u, np.column_stack([base, np.linalg.solve(self.weights, u[:, k:].T).T]))

    def moved_to(self, other: Chart, v: np.ndarray) -> np.ndarray:
        """The same model in another chart of these columns, without the detour through covariates of 0."""
        k = len(self.model.base.space)
        with np.errstate(all="ignore"):
            base = self.at(v, other.origin[:, None])[0][:, 0, :k]
            slopes = np.linalg.solve(other.weights, self.weights @ v[:, k:].T).T
        return np.where(self.is_shared & other.is_shared, v, np.column_stack([base, slopes]))
