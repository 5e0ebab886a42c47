"""`fisher_information`."""

from typing import Any

import numpy as np

from jaxlife.covariates.conditional import Conditional, refuse_covariates
from jaxlife.designs.designs import Design, as_design
from jaxlife.designs.schemes import Scheme
from jaxlife.distributions.distribution import Distribution, require_sound, scalar_values
from jaxlife.errors import whole_number
from jaxlife.inference.binding import repeats_of, require_sound_units
from jaxlife.numerics.precision import require_float64
from jaxlife.runtime.tracing import entry
from jaxlife.theory.information import regression_information, unit_information


@entry("fisher_information")
def fisher_information(
    dist: Distribution | Conditional, design: Design | None = None, *, n: int | None = None, covariates: Any = None
) -> np.ndarray:
    """The expected information of one unit: a (k, k) array, in the order of the family's parameters.

    Under censoring it is the integral of (grad log h)(grad log h)' f over the ages that are observed,
    with h the hazard. Type II designs get their large-sample limit. `n` is needed only where the
    design depends on it, as `TypeII(failures=20)` does. `Hybrid` is exact for n units, and gets its limit without `n`
    or in a regression. A `Design` of your own needs `n`, and is simulated from a fixed seed.

    A threshold's information is inf, with NaN beside it, unless the density vanishes there faster than linearly.
    Failure modes count as known unless the design is `Masked`.

    For a regression, pass `model(params)` and its units as `covariates`. The result is the mean over those, in the
    order of `model.parameter_names(covariates)`.

    >>> jl.fisher_information(jl.exponentiated_gamma(power=2.0, rate=1.0)).round(4)
    array([[ 0.25  , -0.75  ],
           [-0.75  ,  3.4797]])
    """
    require_float64()
    if isinstance(dist, Conditional):
        return _of_regression(dist, as_design(design).internal, n, covariates)
    values = scalar_values(dist)
    refuse_covariates(covariates, dist.family)
    require_sound(dist, "draws", as_design(design).internal.horizon)
    size = None if n is None else whole_number("n", n)
    model = dist.family.internal
    slopes = model.space.slopes(values)
    return unit_information(model, values, as_design(design).internal, size) / np.outer(slopes, slopes)


def _of_regression(dist: Conditional, scheme: Scheme, n: int | None, covariates: Any) -> np.ndarray:
    units = dist.internal.units(covariates)
    (chart, v), space = dist.internal.inner(units), units.model.space
    require_sound_units(chart, v, units.z, scheme)
    inner = regression_information(units.model, v, chart.inner(units.z), scheme, repeats_of(units, n))
    is_infinite = np.isinf(np.diag(inner))
    is_unknown = is_infinite | is_infinite[:, None]
    back = np.linalg.inv(chart.slopes(v[None])[0]) / space.slopes(space.natural(chart.outward(v[None])[0]))
    return np.where(is_unknown, inner, back.T @ np.where(is_unknown, 0, inner) @ back)
