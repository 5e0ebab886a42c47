"""Quantities of a regression: a function of the distribution at some settings, and ratios of lives between two."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.covariates.chart import Chart
from jaxlife.covariates.conditional import distribution_at
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.regression import RegressionModel
from jaxlife.distributions.vetting import objection
from jaxlife.inference.derived import Derived, Estimand
from jaxlife.inference.fitted import Fitted

_NUMBERS_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False)
class AtSettings:
    """`derived` is of the chart's `shown` family, and `z` has the user's columns for each setting."""

    derived: Derived
    chart: Chart
    z: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def of(cls, quantity: Callable[[Distribution], Any], chart: Chart, z: np.ndarray, is_lone: bool) -> AtSettings:
        derived = Derived.of(quantity, chart.shown)
        return cls(derived, chart, z, derived.shape if is_lone else (z.shape[1], *derived.shape))

    def evaluate(self, u: np.ndarray, n: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        step = max(1, _NUMBERS_AT_ONCE // (math.prod(self.shape) * u.shape[1]))
        parts = [self._evaluate(u[start : start + step]) for start in range(0, max(1, len(u)), step)]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def _evaluate(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coordinates, slopes = self.chart.at(u, self.z, with_slopes=True)
        values, gradients = self.derived.evaluate(coordinates.reshape(-1, m := coordinates.shape[2]), 1)
        with np.errstate(invalid="ignore"):
            gradients = gradients.reshape(*coordinates.shape[:2], math.prod(self.derived.shape), m) @ slopes
        return values.reshape(len(u), *self.shape), gradients.reshape(len(u), *self.shape, u.shape[1])

    def values(self, u: np.ndarray) -> np.ndarray:
        coordinates = self.chart.at(u, self.z)[0]
        return self.derived.values(coordinates.reshape(-1, coordinates.shape[2])).reshape(len(u), *self.shape)

    def ranges(self, u: np.ndarray, n: float) -> np.ndarray:
        found = self.derived.ranges(self.chart.at(u[None], self.z[:, :1])[0][0, 0], n)
        return np.broadcast_to(found, (self.z.shape[1], *found.shape)).reshape(*self.shape, 2)

    def vetted(self, fit: Fitted) -> np.ndarray | None:
        parts = self.chart.shown.typed_parts
        if not parts or not objection(parts, self.chart.at(fit.u[None], self.z)[0][0], "any"):
            return None
        each = (distribution_at(self.chart, fit.u, column[:, None], True) for column in self.z.T)
        return np.array([self.derived.quantity(dist) for dist in each], float).reshape(self.shape)

    @property
    def traced(self) -> _AtTheCentre:
        return _AtTheCentre(self.derived, self.chart.model, tuple(self.chart.kept))

    def profiles(self, fit: Fitted) -> Iterator[tuple[Fitted, Estimand]]:
        """With the chart's centre on a setting, no effect is left there for the family to take up."""
        for column in self.z.T:
            chart, z = replace(self.chart, centre=column), column[:, None]
            view = replace(fit.in_chart(chart), setting=chart.inner(z)[:, 0])
            yield view, AtSettings(self.derived, chart, z, self.derived.shape)


@dataclass(frozen=True)
class _AtTheCentre:
    derived: Derived
    model: RegressionModel
    kept: tuple[int, ...]

    def __call__(self, u: Sequence[Array] | Array, sample: Sample) -> Array:
        predictors = self.model.predictors(u, sample.setting)
        return self.derived([predictors[j] for j in self.kept], sample)


@dataclass(frozen=True, eq=False)
class Acceleration:
    """The p quantile at the first of the settings of `lives`, over that at each of the others."""

    lives: AtSettings
    p: float
    shape: tuple[int, ...]

    def evaluate(self, u: np.ndarray, n: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        lives, gradients = self.lives.evaluate(u, n)
        with np.errstate(all="ignore"):
            ratios, rates = lives[:, :1] / lives[:, 1:], gradients / lives[..., None]
            gradients = ratios[..., None] * (rates[:, :1] - rates[:, 1:])
        return ratios.reshape(len(u), *self.shape), gradients.reshape(len(u), *self.shape, u.shape[1])

    def values(self, u: np.ndarray) -> np.ndarray:
        lives = self.lives.values(u)
        return (lives[:, :1] / lives[:, 1:]).reshape(len(u), *self.shape)

    def ranges(self, u: np.ndarray, n: float) -> np.ndarray:
        return np.broadcast_to([0, np.inf], (*self.shape, 2))

    def vetted(self, fit: Fitted) -> np.ndarray | None:
        lives = self.lives.vetted(fit)
        return None if lives is None else (lives[0] / lives[1:]).reshape(self.shape)

    @property
    def traced(self) -> _RatioOfLives:
        return _RatioOfLives(self.lives.chart.model, self.p)

    def profiles(self, fit: Fitted) -> Iterator[tuple[Fitted, Estimand]]:
        for j in range(1, self.lives.z.shape[1]):
            pair = replace(self.lives, z=self.lives.z[:, [0, j]], shape=(2,))
            yield replace(fit, setting=pair.chart.inner(pair.z)), Acceleration(pair, self.p, ())


@dataclass(frozen=True)
class _RatioOfLives:
    model: RegressionModel
    p: float

    def __call__(self, u: Sequence[Array] | Array, sample: Sample) -> Array:
        each = (self.model.row_family.at(self.model.predictors(u, column)) for column in sample.setting.T)
        return jnp.divide(*(dist.quantile(self.p) for dist in each))
