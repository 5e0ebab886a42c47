"""The designs that users name, with their arguments checked."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any

from jaxlife.designs import schemes
from jaxlife.designs.hybrid import UntilEither
from jaxlife.designs.observer import Observe, takes_key
from jaxlife.designs.own import OwnScheme
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import unknown_name, whole_number
from jaxlife.limits import Limit

_SET_SIZE = Limit(10_000, "units in a ranked set", "Use smaller sets and more cycles.")
_STOPS = ("first", "last")


class Design:
    """A censoring scheme, from one function. The built-in designs are instances of this class too.

    Every sample is checked: each failure must be one of the lifetimes, and each censored unit must still be working.

    Args:
        name: The label in tables, summaries and saved studies.
        observe: A JAX function `observe(times)`, or `observe(times, key)` if it draws at random, of the n sorted
            lifetimes of one sample. A unit that never fails has the lifetime inf. It returns `(time, event)`, each of
            length n, with 1 or True for a failure. The rows may be in any order, except in a regression, where row i
            must be about `times[i]`.
        rounded: Let the recorded times depart from the lifetimes, as when they are rounded. Fits still take them as
            exact. Such a design has no expected information, and serves no regression or recorded failure modes.

    >>> def observe(times):  # the test runs on for 0.2 after the fifth failure
    ...     end = times[4] + 0.2
    ...     return jnp.minimum(times, end), times <= end
    >>> design = jl.Design("grace period", observe=observe)
    >>> data = jl.simulate(jl.weibull(shape=2.0, scale=1.0), n=20, design=design)[0]
    >>> print(f"{data.time.max() - data.time[4]:.1f}")
    0.2
    """

    def __init__(self, name: str, observe: Observe, *, rounded: bool = False) -> None:
        if not isinstance(name, str) or not name.strip() or not callable(observe):
            raise TypeError("A Design takes a name and then observe, a function of the sorted lifetimes.")
        takes_key(observe)
        self.name, self.observe, self.rounded = name, observe, bool(rounded)

    def __repr__(self) -> str:
        return f"Design({self.name!r}{', rounded=True' * self.rounded})"

    @property
    def internal(self) -> schemes.Scheme:
        return OwnScheme(self.name, self.observe, rounded=self.rounded)


@dataclass(frozen=True, init=False)
class Complete(Design):
    """Every unit is followed until it fails."""

    def __init__(self) -> None:
        """It takes none of the arguments of `Design`."""

    @property
    def internal(self) -> schemes.Scheme:
        return schemes.ToFailure(repr(self))


@dataclass(frozen=True)
class TypeI(Design):
    """The test stops at a fixed `time`, and the survivors are censored there."""

    time: float

    def __post_init__(self) -> None:
        _check_time(self)

    @property
    def internal(self) -> schemes.Scheme:
        return schemes.UntilTime(repr(self), self.time)


@dataclass(frozen=True, repr=False)
class TypeII(Design):
    """The test stops at a set failure: number `failures`, or number floor(`observed` n + 1e-9)."""

    observed: float | None = None
    failures: int | None = None

    def __post_init__(self) -> None:
        _check_count(self)

    def __repr__(self) -> str:
        return f"TypeII({_count_of(self)})"

    @property
    def internal(self) -> schemes.Scheme:
        return schemes.UntilFailure(repr(self), self.observed, self.failures)


@dataclass(frozen=True, repr=False)
class Hybrid(Design):
    """The test stops at a fixed time or at a set failure, and the survivors are censored there.

    Args:
        time: The fixed time.
        failures: The number of the failure.
        observed: In place of `failures`, a share: the failure is number floor(`observed` n + 1e-9).
        stop: "first" stops at whichever comes first (Type I hybrid censoring), so a sample may have no failure.
            "last" waits for both (Type II hybrid censoring), so the test has no latest end.

    >>> dist = jl.weibull(shape=2.0, scale=1.0)
    >>> jl.simulate(dist, n=20, design=jl.Hybrid(time=2.0, failures=10))
    [Lifetimes(20 units: 10 failed, 10 right-censored)]
    """

    time: float
    failures: int | None = None
    _: KW_ONLY
    observed: float | None = None
    stop: str = "first"

    def __post_init__(self) -> None:
        _check_time(self)
        _check_count(self)
        if self.stop not in _STOPS:
            raise unknown_name("stop", self.stop, _STOPS)

    def __repr__(self) -> str:
        return f"Hybrid(time={self.time}, {_count_of(self)}, stop={self.stop!r})"

    @property
    def internal(self) -> schemes.Scheme:
        by_count = schemes.UntilFailure(repr(self), self.observed, self.failures)
        return UntilEither(repr(self), self.time, by_count, waits=self.stop == "last")


def _check_time(design: TypeI | Hybrid) -> None:
    if not isinstance(design.time, Real) or not 0 < design.time < math.inf:
        raise ValueError(f"{type(design).__name__} needs a positive, finite time, not {design.time!r}.")
    object.__setattr__(design, "time", float(design.time))


def _check_count(design: TypeII | Hybrid) -> None:
    if (design.observed is None) == (design.failures is None):
        raise ValueError(f"Give {type(design).__name__} either observed (a share) or failures (a count).")
    if design.failures is not None:
        object.__setattr__(design, "failures", whole_number("failures", design.failures))
    elif not isinstance(design.observed, Real) or not 0 < design.observed <= 1:
        raise ValueError(f"observed is a share in (0, 1], not {design.observed!r}. For a count, use failures=.")
    else:
        object.__setattr__(design, "observed", float(design.observed))


def _count_of(design: TypeII | Hybrid) -> str:
    return f"failures={design.failures}" if design.failures else f"observed={design.observed}"


@dataclass(frozen=True)
class ProgressiveTypeII(Design):
    """At the j-th failure, `removals[j]` survivors are withdrawn at random.

    A list fixes n as its length plus its sum. For a study over several sizes, give a function that
    takes n and returns the list.
    """

    removals: Sequence[int] | Callable[[int], Sequence[int]]

    def __post_init__(self) -> None:
        if not callable(self.removals):
            object.__setattr__(self, "removals", schemes.checked_removals(self.removals))

    def __repr__(self) -> str:
        return f"ProgressiveTypeII({'a function of n' if callable(self.removals) else list(self.removals)})"

    @property
    def internal(self) -> schemes.Scheme:
        return schemes.Progressive(repr(self), self.removals)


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
    def internal(self) -> schemes.Scheme:
        if self.censored is not None:
            return schemes.CensoredInProportion(repr(self), float(self.censored / (1 - self.censored)))
        assert self.distribution is not None
        return schemes.CensoredByLaw(repr(self), self.distribution)


@dataclass(frozen=True)
class RankedSet(Design):
    """Balanced ranked-set sampling with perfect ranking.

    A cycle draws `set_size` sets of `set_size` units and measures the r-th smallest of the r-th set.
    n counts the measured units, so it must be a whole number of cycles.
    """

    set_size: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "set_size", _SET_SIZE.count("set_size", self.set_size))

    @property
    def internal(self) -> schemes.Scheme:
        return schemes.RankedCycles(repr(self), self.set_size)


@dataclass(frozen=True, repr=False)
class Masked(Design):
    """Another `design`, in which each failure's mode goes unrecorded with the chance `share`. It is for `competing`."""

    share: float = 1.0
    design: Design | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.share, Real) or not 0 <= self.share <= 1:
            raise ValueError(f"Masked takes a share from 0 to 1 first, and then a design, not {self.share!r}.")
        object.__setattr__(self, "share", float(self.share))
        object.__setattr__(self, "design", as_design(self.design))
        if isinstance(self.design, Masked):
            raise ValueError("That design is masked already.")

    def __repr__(self) -> str:
        return f"Masked({self.share}, {self.design!r})"

    @property
    def internal(self) -> schemes.Scheme:
        return replace(as_design(self.design).internal, label=repr(self), masked=self.share)


def as_design(design: Any) -> Design:
    """A `design=` argument, checked."""
    if design is None or design is Complete:
        return Complete()
    if not isinstance(design, Design):
        hint = " For a function of your own, use jl.Design(name, observe=function)." * inspect.isfunction(design)
        raise ValueError(f"design must be a design, such as jl.TypeII(observed=0.7), not {design!r}.{hint}")
    return design
