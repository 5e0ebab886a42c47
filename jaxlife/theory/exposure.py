"""How long units stay under observation, by simulation, for a design that no formula describes."""

import numpy as np

from jaxlife.designs.schemes import Exposure
from jaxlife.designs.source import Source
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.vetting import unvetted

# The error of a mean goes by the units, and by the samples where their units share a fate.
_UNITS, _SAMPLES, _MOST_UNITS = 1 << 18, 1000, 1 << 22
# Many distributions average out the steps of each.
_STEPS, _STEPS_OF_MANY, _MANY = 64, 16, 100
_DEVIATIONS = 6


class NoInformation(ValueError):
    """The design gives data, but no expected information."""


def simulated_exposure(source: Source, dists: Distribution, owner: np.ndarray) -> Exposure:
    """For each distribution that `owner` deals the units out to. `dists` is one for all, or a column by unit.

    A step's level is the cumulative hazard that units spent in it, over what they would spend with no censoring.
    """
    name = f"the design {source.scheme.label!r}"
    if source.scheme.rounded:
        raise NoInformation(f"The times of {name} are rounded, so the likelihood has no expected information for it.")
    try:
        time, failed = source.first(max(_UNITS // source.n, min(_SAMPLES, -(-_MOST_UNITS // source.n))))
    except ValueError as error:
        raise NoInformation(str(error)) from error
    with unvetted():
        cumhazard = np.minimum(np.asarray(dists.cumhazard(time.T)), 30)
    if np.isnan(cumhazard).any():
        raise NoInformation(f"The information under {name} is simulated, and some lifetimes could not be drawn.")

    count, owner = owner.max() + 1, np.broadcast_to(owner[:, None], cumhazard.shape).ravel()
    steps, cumhazard = _STEPS if count <= _MANY else _STEPS_OF_MANY, cumhazard.ravel()
    # The steps are equally likely, and end with the last time that was seen.
    last = np.full(count, 1e-300)
    np.maximum.at(last, owner, cumhazard)
    chance = -np.expm1(-last) / steps
    ends = -np.log1p(-chance[:, None] * np.arange(steps + 1))
    step = np.minimum(-np.expm1(-cumhazard) / chance[owner], steps - 1).astype(int)

    def by_step(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(owner * steps + step, values, count * steps).reshape(count, steps)

    leaving = by_step(None)
    units = leaving.sum(axis=1, keepdims=True)
    spent = (units - leaving.cumsum(axis=1)) * np.diff(ends) + by_step(cumhazard - ends[owner, step])
    if _looks_ahead(by_step(failed.T.ravel()).sum(axis=0), spent.sum(axis=0)):
        raise NoInformation(
            f"Under {name}, the units that are censored are not like those that stay: it looks at lifetimes that have "
            "not ended, or treats units by their rank. The likelihood does not hold then, and has no information."
        )
    return Exposure(ends[:, 1:], spent / (units * chance[:, None]))


def _looks_ahead(failures: np.ndarray, spent: np.ndarray) -> bool:
    """Under independent censoring, failures less the hazard spent are a martingale, whose variance is that hazard."""
    excess, variance = (np.append(each, each.cumsum()) for each in (failures - spent, spent))
    return bool((np.abs(excess) > _DEVIATIONS * (np.sqrt(np.abs(variance)) + 1)).any())
