"""`zero_failure_bound`: what a test without a failure shows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from jaxlife.distributions.distribution import Distribution, require_sound
from jaxlife.distributions.family import Family, model_of
from jaxlife.distributions.vetting import unvetted
from jaxlife.errors import DataError, confidence_level
from jaxlife.reading.containers import as_lifetimes
from jaxlife.runtime.tracing import on_the_host

_STEPS = 400


@on_the_host
def zero_failure_bound(
    family: Family, data: Any, fixed: Mapping[str, float] | None = None, level: float = 0.95
) -> Distribution:
    """The distribution at the lower confidence bound on life, from units of which none has failed.

    Under it, all of them would survive with probability 1 - `level`. If the free parameter is a scale, a rate or a
    location, its quantiles and its survival are lower bounds at that level.
    With a Weibull's shape fixed, this is what engineers call Weibayes.

    Args:
        data: Anything that `fit` takes, with every unit right-censored.
        fixed: The values of all parameters but one.

    >>> data = jl.Lifetimes([500.0], event=0, count=12)
    >>> jl.zero_failure_bound(jl.weibull, data, fixed={"shape": 2.0}, level=0.9)
    weibull(shape=2, scale=1141.44)
    """
    model, data, level = model_of(family), as_lifetimes(data), confidence_level(level)
    values = model.space.vector(fixed or {}, "fixed")
    if (free := np.isnan(values)).sum() != 1:
        raise ValueError(
            f"Data without a failure can bound one parameter, and {free.sum()} of {family!r} are free. Hold all "
            "but one with fixed=."
        )
    if data.count[~data.is_right].any():
        raise DataError(
            f"These data have failures ({data.describe()}). Use jl.fit, and fit.estimate(..., side='lower'). If the "
            "units are all still working, pass jl.Lifetimes(times, event=0)."
        )
    if "right-truncated" in data.features:
        raise DataError("Right-truncated data hold only units that fail, so they give no such bound.")
    name = model.space.names[free.argmax()]
    within = model.space.constraints[name]
    times, where = np.unique(np.concatenate([data.time, data.entry]), return_inverse=True)
    weights = np.bincount(where, np.concatenate([data.count, -data.count * (data.entry > 0)]))
    times, weights = times[weights != 0], weights[weights != 0]

    def at(s: float) -> Distribution:
        return model.at_values(np.where(free, within.natural(np.sinh(s)), values))

    def excess(s: float) -> float:
        """The log of the expected failures, over those at the bound."""
        with np.errstate(all="ignore"):
            return float(np.clip(np.log(-weights @ np.asarray(at(s).logsf(times)) / -math.log1p(-level)), -1e3, 1e3))

    # A real parameter may have any size.
    grid = np.sinh(np.linspace(-1, 1, _STEPS) * np.arcsinh(200 if model.space.is_real[free].all() else 7.2))
    with unvetted():
        signs = np.sign([excess(s) for s in grid])
        grid, signs = grid[~np.isnan(signs)], signs[~np.isnan(signs)]
        if len(crossings := np.flatnonzero(np.diff(signs > 0))) != 1:
            raise ValueError(
                f"{'Several values' if len(crossings) else 'No value'} of {name} let these units all survive with "
                f"probability {1 - level:g}, so it has no bound. Leave free a parameter that sets the length of life."
            )
        root = scipy.optimize.brentq(excess, *grid[crossings[0] :][:2], xtol=1e-300, rtol=1e-15, maxiter=500)
    require_sound(bound := at(root), "tails", times)
    return bound
