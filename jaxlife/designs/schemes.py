"""The record behind each design: how it draws a sample, what it observes, and which data it could have given."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np

from jaxlife.data.lifetimes import Lifetimes, is_balanced
from jaxlife.data.modes import features_of
from jaxlife.designs import drawing, unit_by_unit
from jaxlife.designs.drawing import Draw
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import DataError, whole_number
from jaxlife.limits import UNITS

# Cuts at these quantiles of a censoring law keep each piece of an exposure smooth, however narrow that law is.
CUT_LEVELS = np.array([1 - 1e-12, 0.9, 0.5, 0.1, 1e-12])


class Exposure(NamedTuple):
    """The chance that a unit alive at cumulative hazard H is still under observation.

    It is `levels[j]` up to H = `edges[j]`, and 0 after the last edge, times `smooth(H)` if given. For a column of
    distributions, `edges` and H have a row for each, and `levels` may.
    """

    edges: np.ndarray
    levels: np.ndarray
    smooth: Callable[[np.ndarray], np.ndarray] | None = None

    def of_rows(self, rows: slice) -> Exposure:
        return self._replace(edges=self.edges[rows], levels=np.broadcast_to(self.levels, self.edges.shape)[rows])


def until(cumhazard: Any) -> Exposure:
    return Exposure(np.atleast_1d(np.asarray(cumhazard)), np.ones(1))


@dataclass(frozen=True, eq=False)
class Scheme:
    """`label` names the design in errors and in saved studies."""

    label: str
    masked: float = field(default=0.0, kw_only=True)  # the chance that a failure's mode is not recorded
    rounded: bool = field(default=False, kw_only=True)  # whether the recorded times may depart from the lifetimes
    # What the data may show, as in `Lifetimes.features`.
    features: ClassVar[frozenset[str]] = frozenset({"right-censored"})
    # Whether what is seen of a unit depends on the other units, and so on their number.
    is_collective: ClassVar[bool] = False
    # Whether it is known by its samples alone. It is then compiled for each n, and its exposure is simulated.
    is_opaque: ClassVar[bool] = False

    def draw(self, n: int, width: int) -> Draw:
        """A function, and its arguments for n units. Only the function and the shapes are compiled in."""
        raise NotImplementedError

    def draw_each(self, weight: np.ndarray) -> Draw:
        """`draw`, where each unit has its own distribution. `weight` is 1 for the units, and 0 for the padding."""
        raise self.refuse_covariates()

    def refuse_covariates(self) -> ValueError:
        return ValueError(f"{self.label} needs identically distributed units, and a regression's are not.")

    def features_under(self, modes: tuple[str, ...]) -> frozenset[str]:
        """For a model with these modes."""
        return self.features | features_of(self.masked) if modes else self.features

    @property
    def horizon(self) -> float:
        """No later time is ever observed."""
        return math.inf

    def exposure(self, dist: Distribution, n: int | None) -> Exposure:
        return until(math.inf)

    def exposure_of_each(self, dists: Distribution, shares: np.ndarray, n: int) -> Exposure:
        """For a column of distributions, which these shares of the units have."""
        return self.exposure(dists, n)

    def ranks(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The ranks and set sizes of one cycle, if the design ranks."""
        return None

    def conflict(self, data: Lifetimes) -> str | None:
        """Why this design cannot have given these data, which have only features that it allows."""
        return None

    def require(self, data: Lifetimes) -> None:
        foreign = ", ".join(sorted(data.features - self.features))
        if conflict := f"they are {foreign}" if foreign else self.conflict(data):
            raise DataError(f"The data do not match design={self.label}: {conflict}.")


class ToFailure(Scheme):
    features = frozenset()

    def draw(self, n: int, width: int) -> Draw:
        return drawing.in_order, drawing.schedule(n, np.zeros(n), width)._replace(withdrawn=None)

    def draw_each(self, weight: np.ndarray) -> Draw:
        return unit_by_unit.to_failure, (weight,)


@dataclass(frozen=True, eq=False)
class UntilTime(Scheme):
    time: float

    @property
    def horizon(self) -> float:
        return self.time

    def draw(self, n: int, width: int) -> Draw:
        return drawing.until_time, (drawing.schedule(n, np.zeros(n), width), self.time)

    def draw_each(self, weight: np.ndarray) -> Draw:
        return unit_by_unit.until_time, (weight, self.time)

    def exposure(self, dist: Distribution, n: int | None) -> Exposure:
        return until(dist.cumhazard(self.time))

    def conflict(self, data: Lifetimes) -> str | None:
        at_end = np.isclose(data.time, self.time, rtol=1e-6, atol=0)
        stray = (data.count > 0) & ~at_end & (data.is_right | (data.time > self.time))
        return f"a unit leaves the test at {data.time[stray][0]:g}" if stray.any() else None


class Withdrawals(Scheme):
    """Survivors are withdrawn at failures, in numbers fixed beforehand for each n."""

    is_collective = True

    def removals(self, n: int) -> np.ndarray:
        raise NotImplementedError

    def draw(self, n: int, width: int) -> Draw:
        return drawing.in_order, drawing.schedule(n, self.removals(n), width)

    def draw_each(self, weight: np.ndarray) -> Draw:
        removals = self.removals(int(weight.sum()))
        return unit_by_unit.with_withdrawals, (weight, np.resize(removals, len(weight)), len(removals))

    def exposure_of_each(self, dists: Distribution, shares: np.ndarray, n: int) -> Exposure:
        """Withdrawals come at set quantiles of all the units together."""
        together = self.exposure(dists, n)
        wanted = np.exp(-together.edges)
        own = np.asarray(dists.isf(wanted))
        size = np.abs(own[np.isfinite(own)]).min(initial=1e300)
        low, high = np.arcsinh(np.minimum([own.min(axis=0), own.max(axis=0)], 1e300) / size).clip(max=700)
        for _ in range(60):
            is_early = shares @ np.asarray(dists.sf(size * np.sinh(middle := (low + high) / 2))) > wanted
            low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
        return together._replace(edges=np.asarray(dists.cumhazard(np.where(wanted > 0, size * np.sinh(high), np.inf))))

    def conflict(self, data: Lifetimes) -> str | None:
        removals, failures = self.removals(data.n), int(data.count[data.is_exact].sum())
        if failures != len(removals):
            return f"they have {failures} failures, not {len(removals)}"
        failed, censored = (
            np.sort(np.repeat(data.time[rows], data.count[rows].astype(int))) for rows in (data.is_exact, data.is_right)
        )
        matches = np.allclose(censored, np.repeat(failed, removals.astype(int)), rtol=1e-6, atol=0)
        return None if matches else "the survivors are not censored at the planned failures"


@dataclass(frozen=True, eq=False)
class UntilFailure(Withdrawals):
    observed: float | None
    failures: int | None

    def removals(self, n: int) -> np.ndarray:
        failures = self.failures or math.floor((self.observed or 0) * n + 1e-9)
        if not 1 <= failures <= n:
            raise ValueError(f"{self.label} stops at failure {failures}, which a test of {n} units does not have.")
        UNITS.check(failures, f"A test of {n:,} units")
        return np.append(np.zeros(failures - 1), n - failures)

    def draw_each(self, weight: np.ndarray) -> Draw:
        return unit_by_unit.until_failure, (weight, len(self.removals(int(weight.sum()))))

    def exposure(self, dist: Distribution, n: int | None) -> Exposure:
        if n is not None:
            share = len(self.removals(n)) / n
        elif self.observed is not None:
            share = self.observed
        else:
            raise ValueError(f"The share that {self.label} observes depends on the number of units: pass n=.")
        return until(-math.log1p(-share) if share < 1 else math.inf)


def checked_removals(removals: Any) -> tuple[int, ...]:
    if np.ndim(removals) != 1 or len(removals) == 0:
        raise ValueError(f"removals must list one count for each failure, not {removals!r}.")
    return tuple(whole_number("Each of removals", count, 0) for count in np.asarray(removals).tolist())


@dataclass(frozen=True, eq=False)
class Progressive(Withdrawals):
    planned: Sequence[int] | Callable[[int], Sequence[int]]

    def removals(self, n: int | None) -> np.ndarray:
        if not callable(self.planned):
            removals = np.array(self.planned, float)
        elif n is None:
            raise ValueError("These removals depend on the number of units: pass n=.")
        else:
            removals = np.array(checked_removals(self.planned(n)), float)
        if n not in (None, units := len(removals) + int(removals.sum())):
            raise ValueError(f"{self.label} accounts for {units} units, not {n}.")
        return removals

    def exposure(self, dist: Distribution, n: int | None) -> Exposure:
        # The large-sample limit: each withdrawal comes at a fixed quantile.
        removals = self.removals(n)
        at_risk = np.cumsum((removals + 1)[::-1])[::-1]
        with np.errstate(divide="ignore"):
            edges = -np.cumsum(np.log1p(-1 / at_risk))
        levels = np.append(1, np.cumprod(at_risk[1:] / (at_risk[:-1] - 1)))
        changes = np.append(removals[:-1] > 0, True)
        return Exposure(edges[changes], levels[changes])


@dataclass(frozen=True, eq=False)
class CensoredInProportion(Scheme):
    hazard_ratio: float

    def draw(self, n: int, width: int) -> Draw:
        return drawing.censored_in_proportion, (drawing.schedule(n, np.zeros(n), width), self.hazard_ratio)

    def draw_each(self, weight: np.ndarray) -> Draw:
        return unit_by_unit.censored_in_proportion, (weight, self.hazard_ratio)

    def exposure(self, dist: Distribution, n: int | None) -> Exposure:
        return _smooth(-np.log(CUT_LEVELS) / self.hazard_ratio, lambda h: np.exp(-self.hazard_ratio * h))


@dataclass(frozen=True, eq=False)
class CensoredByLaw(Scheme):
    law: Distribution

    def draw(self, n: int, width: int) -> Draw:
        return drawing.censored_by_distribution, (drawing.schedule(n, np.zeros(n), width), jax.device_get(self.law))

    def draw_each(self, weight: np.ndarray) -> Draw:
        return unit_by_unit.censored_by_distribution, (weight, jax.device_get(self.law))

    def exposure(self, dist: Distribution, n: int | None) -> Exposure:
        cuts = np.asarray(dist.cumhazard(self.law.isf(CUT_LEVELS)))
        return _smooth(cuts, lambda h: np.asarray(self.law.sf(dist.isf(np.exp(-h)))))


def _smooth(cuts: np.ndarray, uncensored: Callable[[np.ndarray], np.ndarray]) -> Exposure:
    return Exposure(np.insert(cuts, cuts.shape[-1], math.inf, axis=-1), np.ones(cuts.shape[-1] + 1), uncensored)


@dataclass(frozen=True, eq=False)
class RankedCycles(Scheme):
    set_size: int
    features = frozenset({"ranked"})

    def ranks(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(1.0, self.set_size + 1), np.full(self.set_size, float(self.set_size))

    def draw(self, n: int, width: int) -> Draw:
        if n % self.set_size:
            raise ValueError(f"n = {n} is not a whole number of cycles of {self.label}.")
        return drawing.ranked_draw(*self.ranks(), n, width)

    def conflict(self, data: Lifetimes) -> str | None:
        if data.rank is None or data.set_size is None:
            return "they have no ranks (see Lifetimes.from_ranked_sets)"
        if (data.set_size != self.set_size).any() or not is_balanced(data):
            return f"they are not whole cycles of sets of {self.set_size}"
        return None
