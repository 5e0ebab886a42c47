"""Designs: how a life test turns a distribution and a random key into data."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np

from jaxlife.data.lifetimes import Lifetimes, is_balanced
from jaxlife.designs import drawing
from jaxlife.designs.drawing import Draw
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import DataError, whole_number


class Exposure(NamedTuple):
    """The chance that a unit alive at cumulative hazard H is still under observation.

    It is `levels[j]` up to H = `edges[j]`, and 0 after the last edge, times `smooth(H)` if given.
    """

    edges: np.ndarray
    levels: np.ndarray
    smooth: Callable[[np.ndarray], np.ndarray] | None = None


def _until(cumhazard: float) -> Exposure:
    return Exposure(np.array([cumhazard]), np.ones(1))


@dataclass(frozen=True)
class Design:
    """The base class of the designs."""

    _features: ClassVar[frozenset[str]] = frozenset({"right-censored"})
    _depends_on_size: ClassVar[bool] = False

    def _draw(self, n: int, width: int) -> Draw:
        """A function, and its arguments for n units. Only the function and the shapes are compiled in."""
        raise NotImplementedError

    def _exposure(self, dist: Distribution, n: int | None) -> Exposure:
        return _until(math.inf)

    def _ranks(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The ranks and set sizes of one cycle, if the design ranks."""
        return None

    def _conflict(self, data: Lifetimes) -> str | None:
        """Why this design cannot have given these data, which have only features that it allows."""
        return None

    def _require(self, data: Lifetimes) -> None:
        foreign = ", ".join(sorted(data.features - self._features))
        if conflict := f"they are {foreign}" if foreign else self._conflict(data):
            raise DataError(f"The data do not match design={self!r}: {conflict}.")


@dataclass(frozen=True)
class Complete(Design):
    """Every unit is followed until it fails."""

    _features = frozenset()

    def _draw(self, n: int, width: int) -> Draw:
        return drawing.in_order, drawing.schedule(n, np.zeros(n), width)._replace(withdrawn=None)


@dataclass(frozen=True)
class TypeI(Design):
    """The test stops at a fixed `time`, and the survivors are censored there."""

    time: float

    def __post_init__(self) -> None:
        if not isinstance(self.time, Real) or not 0 < self.time < math.inf:
            raise ValueError(f"TypeI needs a positive, finite time, not {self.time!r}.")
        object.__setattr__(self, "time", float(self.time))

    def _draw(self, n: int, width: int) -> Draw:
        return drawing.until_time, (drawing.schedule(n, np.zeros(n), width), self.time)

    def _exposure(self, dist: Distribution, n: int | None) -> Exposure:
        return _until(float(dist.cumhazard(self.time)))

    def _conflict(self, data: Lifetimes) -> str | None:
        at_end = np.isclose(data.time, self.time, rtol=1e-6, atol=0)
        stray = (data.count > 0) & ~at_end & (data.is_right | (data.time > self.time))
        return f"a unit leaves the test at {data.time[stray][0]:g}" if stray.any() else None


@dataclass(frozen=True)
class _Withdrawals(Design):
    """Survivors are withdrawn at failures, in numbers fixed beforehand."""

    _depends_on_size = True

    def _removals(self, n: int) -> np.ndarray:
        raise NotImplementedError

    def _draw(self, n: int, width: int) -> Draw:
        return drawing.in_order, drawing.schedule(n, self._removals(n), width)

    def _conflict(self, data: Lifetimes) -> str | None:
        removals, failures = self._removals(data.n), int(data.count[data.is_exact].sum())
        if failures != len(removals):
            return f"they have {failures} failures, not {len(removals)}"
        failed, censored = (
            np.sort(np.repeat(data.time[rows], data.count[rows].astype(int))) for rows in (data.is_exact, data.is_right)
        )
        matches = np.allclose(censored, np.repeat(failed, removals.astype(int)), rtol=1e-6, atol=0)
        return None if matches else "the survivors are not censored at the planned failures"


@dataclass(frozen=True, repr=False)
class TypeII(_Withdrawals):
    """The test stops at a set failure: number `failures`, or number floor(`observed` n + 1e-9)."""

    observed: float | None = None
    failures: int | None = None

    def __post_init__(self) -> None:
        if (self.observed is None) == (self.failures is None):
            raise ValueError("Give TypeII either observed (a share) or failures (a count).")
        if self.failures is not None:
            object.__setattr__(self, "failures", whole_number("failures", self.failures))
        elif not isinstance(self.observed, Real) or not 0 < self.observed <= 1:
            raise ValueError(f"observed is a share in (0, 1], not {self.observed!r}. For a count, use failures=.")
        else:
            object.__setattr__(self, "observed", float(self.observed))

    def __repr__(self) -> str:
        return f"TypeII(failures={self.failures})" if self.failures else f"TypeII(observed={self.observed})"

    def _removals(self, n: int) -> np.ndarray:
        failures = self.failures or math.floor((self.observed or 0) * n + 1e-9)
        if not 1 <= failures <= n:
            raise ValueError(f"{self!r} stops at failure {failures}, which a test of {n} units does not have.")
        return np.append(np.zeros(failures - 1), n - failures)

    def _exposure(self, dist: Distribution, n: int | None) -> Exposure:
        if n is not None:
            share = len(self._removals(n)) / n
        elif self.observed is not None:
            share = self.observed
        else:
            raise ValueError(f"The share that {self!r} observes depends on the number of units: pass n=.")
        return _until(-math.log1p(-share) if share < 1 else math.inf)


@dataclass(frozen=True)
class ProgressiveTypeII(_Withdrawals):
    """At the j-th failure, `removals[j]` survivors are withdrawn at random.

    A list fixes n as its length plus its sum. For a study over several sizes, give a function that
    takes n and returns the list.
    """

    removals: Sequence[int] | Callable[[int], Sequence[int]]

    def __post_init__(self) -> None:
        if not callable(self.removals):
            object.__setattr__(self, "removals", self._checked(self.removals))

    def __repr__(self) -> str:
        return f"ProgressiveTypeII({'a function of n' if callable(self.removals) else list(self.removals)})"

    @staticmethod
    def _checked(removals: Any) -> tuple[int, ...]:
        if np.ndim(removals) != 1 or len(removals) == 0:
            raise ValueError(f"removals must list one count for each failure, not {removals!r}.")
        return tuple(whole_number("Each of removals", count, 0) for count in np.asarray(removals).tolist())

    def _removals(self, n: int | None) -> np.ndarray:
        if not callable(self.removals):
            removals = np.array(self.removals, float)
        elif n is None:
            raise ValueError("These removals depend on the number of units: pass n=.")
        else:
            removals = np.array(self._checked(self.removals(n)), float)
        if n not in (None, units := len(removals) + int(removals.sum())):
            raise ValueError(f"{self!r} accounts for {units} units, not {n}.")
        return removals

    def _exposure(self, dist: Distribution, n: int | None) -> Exposure:
        # The large-sample limit: each withdrawal comes at a fixed quantile.
        removals = self._removals(n)
        at_risk = np.cumsum((removals + 1)[::-1])[::-1]
        with np.errstate(divide="ignore"):
            edges = -np.cumsum(np.log1p(-1 / at_risk))
        levels = np.append(1, np.cumprod(at_risk[1:] / (at_risk[:-1] - 1)))
        changes = np.append(removals[:-1] > 0, True)
        return Exposure(edges[changes], levels[changes])


@dataclass(frozen=True, repr=False)
class RandomCensoring(Design):
    """Each unit has its own independent censoring time.

    Give its `distribution`, or the expected share that is `censored`. With a share, the censoring
    hazard is proportional to the failure hazard (the Koziol-Green model), whatever the family.
    """

    distribution: Distribution | None = None
    censored: float | None = None

    def __post_init__(self) -> None:
        if (self.distribution is None) == (self.censored is None):
            raise ValueError("Give RandomCensoring either a distribution or censored (a share).")
        if self.censored is None:
            if not isinstance(self.distribution, Distribution):
                raise ValueError("RandomCensoring takes a Distribution first. For a share, use censored=.")
        elif not isinstance(self.censored, Real) or not 0 < self.censored < 1:
            raise ValueError(f"censored is a share between 0 and 1, not {self.censored!r}.")

    def __repr__(self) -> str:
        return f"RandomCensoring({self.distribution or f'censored={self.censored}'})"

    @property
    def _hazard_ratio(self) -> float:
        assert self.censored is not None
        return float(self.censored / (1 - self.censored))

    def _draw(self, n: int, width: int) -> Draw:
        order = drawing.schedule(n, np.zeros(n), width)
        if self.distribution is None:
            return drawing.censored_in_proportion, (order, self._hazard_ratio)
        return drawing.censored_by_distribution, (order, jax.device_get(self.distribution))

    def _exposure(self, dist: Distribution, n: int | None) -> Exposure:
        def uncensored(cumhazard: np.ndarray) -> np.ndarray:
            if self.distribution is None:
                return np.exp(-self._hazard_ratio * cumhazard)
            return np.asarray(self.distribution.sf(dist.isf(np.exp(-cumhazard))))

        # Cuts at the censoring law's quantiles keep each piece smooth, however narrow that law is.
        levels = np.array([1 - 1e-12, 0.9, 0.5, 0.1, 1e-12])
        if self.distribution is None:
            cuts = -np.log(levels) / self._hazard_ratio
        else:
            cuts = np.asarray(dist.cumhazard(self.distribution.isf(levels)))
        return Exposure(np.append(cuts, math.inf), np.ones(len(cuts) + 1), uncensored)


@dataclass(frozen=True)
class RankedSet(Design):
    """Balanced ranked-set sampling with perfect ranking.

    A cycle draws `set_size` sets of `set_size` units and measures the r-th smallest of the r-th set.
    n counts the measured units, so it must be a whole number of cycles.
    """

    set_size: int
    _features = frozenset({"ranked"})

    def __post_init__(self) -> None:
        object.__setattr__(self, "set_size", whole_number("set_size", self.set_size))

    def _ranks(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(1.0, self.set_size + 1), np.full(self.set_size, float(self.set_size))

    def _draw(self, n: int, width: int) -> Draw:
        if n % self.set_size:
            raise ValueError(f"n = {n} is not a whole number of cycles of {self!r}.")
        return drawing.ranked_draw(*self._ranks(), n, width)

    def _conflict(self, data: Lifetimes) -> str | None:
        if data.rank is None or data.set_size is None:
            return "they have no ranks (see Lifetimes.from_ranked_sets)"
        if (data.set_size != self.set_size).any() or not is_balanced(data):
            return f"they are not whole cycles of sets of {self.set_size}"
        return None


def as_design(design: Any) -> Design:
    """A `design=` argument, checked."""
    if design is None or design is Complete:
        return Complete()
    if not isinstance(design, Design):
        raise ValueError(f"design must be a design, such as jl.TypeII(observed=0.7), not {design!r}.")
    return design
