"""Drawing one sample through a user's function, and checking on the device that a test could have recorded it."""

from dataclasses import dataclass
from enum import Enum

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.data.sample import Sample
from jaxlife.designs.drawing import OWN_STREAM, Checked, Schedule, in_order
from jaxlife.designs.observer import Observer
from jaxlife.designs.unit_by_unit import to_failure
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.uniforms import fold_in
from jaxlife.runtime.programs import once

# A lifetime that has been through some arithmetic is still that lifetime.
_SLACK = 1e-12
_OR_ROUNDED = "If the times are rounded on purpose, pass rounded=True."


class Fault(Enum):
    """A sample's first fault counts."""

    EVENT = "returns the event {:g}. Use 1 or True for a failure, and 0 or False for a censored unit."
    MISSING = "returns a time that is NaN. A unit that never fails has the lifetime inf, and 0 * inf is NaN."
    NOT_POSITIVE = "returns the time {:g}, and times must be positive. To round them, round up."
    INFINITE = "returns an infinite time for a finite lifetime. A censored unit has the time at which it left."
    NO_LIFETIME = f"reports a failure at {{:g}}, which is no unit's lifetime, or reports it twice. {_OR_ROUNDED}"
    TOO_LATE = f"censors a unit at {{:g}}, when it had failed already. {_OR_ROUNDED}"
    AT_FAILURE = "censors a unit at {:g}, the very time at which it fails. A failure as the test stops is an event."
    REORDERED = (
        "returns {:g} in a row whose lifetime it does not describe. In a regression, row i must be about the i-th "
        "lifetime, so that the unit keeps its covariates."
    )


@dataclass(frozen=True)
class _Recording:
    observer: Observer
    rounded: bool

    def _observed(self, lifetimes: Array, key: Array) -> tuple[Array, Array, dict[Fault, tuple[Array, Array]]]:
        """The times, the failures, and for each fault the rows that have it, with their values."""
        time, event = once(self.observer(lifetimes, fold_in(key, OWN_STREAM)))
        # A lifetime that could not be drawn makes the sample invalid, as in any design.
        time = jnp.where(jnp.isnan(lifetimes).any(), jnp.nan, time)
        faults = {
            Fault.EVENT: ((event != 0) & (event != 1), event),
            Fault.MISSING: (jnp.isnan(time), time),
            Fault.NOT_POSITIVE: ((time <= 0) & (lifetimes[0] > 0), time),
            Fault.INFINITE: (jnp.isinf(time) & jnp.isfinite(lifetimes).all(), time),
        }
        return time, event == 1, faults


class InOrder(_Recording):
    """For identical units. The rows come back in any order."""

    def __call__(self, plan: Schedule, dist: Distribution, key: Array) -> Checked:
        # A root finder may leave two close quantiles in the wrong order.
        lifetimes = once(lax.cummax(in_order(plan, dist, key).x[: self.observer.n]))
        time, failed, faults = self._observed(lifetimes, key)
        time, censored = lax.sort((time, ~failed), num_keys=2)
        if not self.rounded:
            faults |= _against_lifetimes(lifetimes, time, ~censored)
        return Checked(_padded(time, ~censored, plan.weight), _first(faults, lifetimes))


class ByUnit(_Recording):
    """For units that differ, and stay in their order."""

    def __call__(self, arguments: tuple[Array], dist: Distribution, key: Array) -> Checked:
        n = self.observer.n
        lifetimes, units = lax.sort((to_failure(arguments, dist, key).x[:n], jnp.arange(n)))
        time, failed, faults = self._observed(lifetimes, key)
        in_time, censored = lax.sort((time, ~failed), num_keys=2)
        faults |= _against_lifetimes(lifetimes, in_time, ~censored)
        is_its_own = jnp.where(failed, _is_close(time, lifetimes), time <= lifetimes + _SLACK * jnp.abs(time))
        faults[Fault.REORDERED] = ~is_its_own, time
        _, time, failed = lax.sort((units, time, failed))
        return Checked(_padded(time, failed, arguments[0]), _first(faults, lifetimes))


def _is_close(time: Array, lifetime: Array) -> Array:
    return (time == lifetime) | (jnp.abs(time - lifetime) <= _SLACK * jnp.abs(time))


def _against_lifetimes(lifetimes: Array, time: Array, failed: Array) -> dict[Fault, tuple[Array, Array]]:
    """For sorted rows, with failures first among ties.

    The rows can be dealt out to the units just if the failures are distinct lifetimes, and the k-th time is no later
    than the k-th lifetime.
    """
    row, early = np.arange(len(time)), time * (1 - _SLACK * jnp.sign(time))
    tied_before = row - lax.cummax(jnp.where(time != jnp.roll(time, 1), row, 0))
    own = lifetimes.at[jnp.searchsorted(lifetimes, early) + tied_before].get(mode="fill", fill_value=np.nan)
    # Where lifetimes tie, a test that stops at one of them censors the others there.
    is_alone = lifetimes != jnp.append(np.nan, lifetimes[:-1])
    return {
        Fault.NO_LIFETIME: (failed & ~_is_close(time, own), time),
        Fault.TOO_LATE: (~failed & (early > lifetimes), time),
        Fault.AT_FAILURE: (~failed & (time == lifetimes) & is_alone & jnp.isfinite(time), time),
    }


def _padded(time: Array, failed: Array, weight: Array) -> Sample:
    time, failed = (jnp.pad(column, (0, len(weight) - len(column)), "edge") for column in (time, failed))
    return Sample(time, weight * failed, weight * ~failed)


def _first(faults: dict[Fault, tuple[Array, Array]], lifetimes: Array) -> Array:
    """Its place in `Fault` from 1, or 0, and a value that shows it."""
    found = jnp.zeros(2)
    for fault, (rows, values) in reversed(faults.items()):
        shown = jnp.max(jnp.where(rows, values, -jnp.inf))
        found = jnp.where(rows.any(), jnp.stack([1.0 + list(Fault).index(fault), shown]), found)
    return jnp.where(jnp.isnan(lifetimes).any(), 0, found)


def described(fault: np.ndarray) -> str:
    return list(Fault)[int(fault[0]) - 1].value.format(fault[1])
