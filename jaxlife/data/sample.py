"""A sample as the device holds it: sorted, padded to a fixed width, with a weight on every row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.numerics import logspace
from jaxlife.numerics.points import Point
from jaxlife.numerics.sums import running_sum

ANCHORS = 12


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sample:
    """What an estimator's objective is given.

    Attributes:
        x: The sorted times. Rows past the last observation are padding, which repeats it.
        p: Plotting positions: i / (n + 1), or their Kaplan-Meier form under right censoring.
        n: The number of units.
        weight: The number of failures at x: 1 on an observed failure, 0 on any other row.

    Add up over rows with `sum` or `mean`, which leave the padding out.
    """

    x: Array
    weight: Array
    # A kind of row that the sample lacks is None, and so costs nothing.
    right: Any = None  # units right-censored at x
    left: Any = None  # units left-censored at x
    inside: Any = None  # units that failed between x and upper
    upper: Any = None
    entered: Any = None  # units that came under observation at entry
    entry: Any = None
    rank: Any = None
    set_size: Any = None
    # Filled in by `finish`.
    log_x: Any = None
    p: Any = None
    n: Any = None
    capped: Any = None  # units that were seen only because they failed by cap
    cap: Any = None
    mode: Any = None  # of the failures, by its place in the model from 1; 0 if it is not known
    # Filled in by the search: a sample for each mode, and the times and floors of a model's walls.
    by_mode: Any = None
    walls: Any = None
    # For a regression, whose rows are in no order: a row of values for each covariate, and the same for the
    # setting of a quantity that is profiled. In a chunk, samples that have the same covariates share one copy.
    z: Any = None
    setting: Any = None

    def sum(self, values: Array | float) -> Array:
        """The sum of one value for each row, over the observed failures."""
        return weighted_sum(self.weight, values)

    def mean(self, values: Array) -> Array:
        """The mean of one value for each row, over the observed failures."""
        return self.sum(values) / jnp.sum(self.weight)

    @property
    def i(self) -> Array:
        """The ranks 1 to n; under censoring, the adjusted ranks p (n + 1)."""
        return self.p * (self.n + 1)

    @property
    def times(self) -> Point:
        """x with its log. A distribution's functions take this in place of x, and run faster."""
        return Point(self.x, self.log_x)


def weighted_sum(weight: Array, values: Array | float) -> Array:
    return jnp.sum(jnp.where(weight > 0, weight * values, 0))


class Outline(NamedTuple):
    """What starts and checks need to know of a sample."""

    x: Any  # evenly spread order statistics of the failures
    p: Any
    n: Any
    distinct_failures: Any  # 0 if a time is not finite
    distinct_times: Any
    ends: Any  # the first and the last time
    sure: Any  # the first time by which a unit had surely failed, and the last that one surely reached


def failures_and_units(sample: Sample) -> tuple[Array, Array]:
    failed = sum((part for part in (sample.left, sample.inside) if part is not None), sample.weight)
    return failed, failed if sample.right is None else failed + sample.right


def finish(sample: Sample) -> tuple[Sample, Outline]:
    """Add logs and plotting positions to one sample."""
    failed, units = failures_and_units(sample)
    failed_so_far = running_sum(failed)
    if sample.right is None:
        n = failed_so_far[-1]
        p = failed_so_far / (n + 1)
    else:
        # Herd and Johnson's product: Kaplan-Meier with one more unit at risk.
        n = jnp.sum(units)
        at_risk = n - running_sum(units) + units
        p = logspace.one_minus_exp(running_sum(logspace.log1p(-failed / (at_risk + 1))))

    wanted = (np.arange(ANCHORS) + 0.5) / ANCHORS * failed_so_far[-1]
    rows = jnp.sum(failed_so_far < wanted[:, None], axis=1)
    middle = (p[rows] + jnp.where(rows > 0, p[rows - 1], 0)) / 2 * (n + 1) / n

    log_x = logspace.log(sample.x)
    is_new = sample.x[1:] != sample.x[:-1]
    if sample.upper is not None:
        is_new |= sample.upper[1:] != sample.upper[:-1]
    # Failures come first among ties, so a new failure time is a new time.
    distinct_failures = (failed[0] > 0) + jnp.sum(is_new & (failed[1:] > 0))
    distinct_failures = jnp.where(jnp.isfinite(jnp.sum(0 * sample.x)), distinct_failures, 0)
    ends = jnp.stack([sample.x[0], sample.x[-1]])
    sure = ends if units is sample.weight else _sure_times(sample, failed, units)
    outline = Outline(sample.x[rows], middle, n, distinct_failures, 1 + jnp.sum(is_new), ends, sure)
    return replace(sample, log_x=log_x, p=jnp.where(failed > 0, p, 0.5), n=n), outline


def _sure_times(sample: Sample, failed: Array, units: Array) -> Array:
    by_then = sample.x if sample.upper is None else sample.upper
    reached = (units if sample.left is None else units - sample.left) > 0
    return jnp.stack(
        [jnp.min(jnp.where(failed > 0, by_then, jnp.inf)), jnp.max(jnp.where(reached, sample.x, -jnp.inf))]
    )


def of_mode(sample: Sample, mode: int) -> Sample:
    """An unfinished sample, in which the failures of every other mode are right-censored."""
    is_own = sample.mode == mode
    failures = {name: rows for name in ("weight", "left", "inside") if (rows := getattr(sample, name)) is not None}
    own = {name: rows * is_own for name, rows in failures.items()}
    right = sum(failures.values()) * ~is_own + (0 if sample.right is None else sample.right)
    found = Sample(sample.x, right=right, upper=sample.upper, **own)
    if sample.z is not None:
        return found
    order = jnp.lexsort((sum(own.values()) == 0, sample.x))
    return jax.tree.map(lambda rows: rows[order], found)


def in_unit(sample: Sample, unit: Array | float) -> Sample:
    """A finished sample, with its times divided by `unit`."""
    times = {
        name: value / unit for name in ("x", "upper", "entry", "cap") if (value := getattr(sample, name)) is not None
    }
    return replace(sample, **times, log_x=logspace.log(times["x"]))


def probe_sample(x: np.ndarray, width: int) -> Sample:
    """Sorted times, padded to `width`."""
    weight = 1.0 * (np.arange(width) < len(x))
    return finish(Sample(jnp.asarray(np.pad(x, (0, width - len(x)), "edge")), jnp.asarray(weight)))[0]
