"""`loglik`: the likelihood that `fit` maximises, for use in a user's own JAX code."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.covariates.conditional import Conditional
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.data.modes import renumbering
from jaxlife.data.packing import TIME_OF, kinds_of_rows
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution, require_distribution, require_sound
from jaxlife.errors import DataError
from jaxlife.estimators.loglik import negative_loglik
from jaxlife.inference.binding import columns_of
from jaxlife.numerics.precision import require_float64
from jaxlife.reading.containers import as_lifetimes
from jaxlife.runtime.compiling import program
from jaxlife.runtime.placement import in_float64_somewhere

# A bound beyond an end of the support turns one kind of censoring into another.
_BOUNDED = ("right", "left", "inside")
_KINDS_OF_ROW = {
    "right-censored": ("right",),
    "left-censored": _BOUNDED,
    "interval-censored": _BOUNDED,
    "left-truncated": ("entered",),
    "right-truncated": (*_BOUNDED, "capped"),
}


@in_float64_somewhere()
def loglik(dist: Distribution | Conditional, data: Any) -> Array:
    """The log-likelihood of one sample, as a JAX scalar. It works under `jit`, `grad` and `vmap`.

    `data` is anything that `fit` takes. Failure times and `Lifetimes` may be traced arguments too. Data that
    are impossible under `dist` give -inf. For a regression `dist` is `model(params)`, and the data hold the covariates.

    >>> data = jl.Lifetimes([12.0, 30.0, 45.0], event=[1, 1, 0])
    >>> score = jax.grad(lambda scale: jl.loglik(jl.exponential(scale), data))
    >>> print(f"{jl.loglik(jl.exponential(29.0), data):.4f} {score(29.0):.4f}")
    -9.7346 0.0345
    """
    require_float64()
    if isinstance(dist, Conditional):
        data = as_lifetimes(data, columns_of([dist.family]))
        return _of_lifetimes(_of_rows(dist, data), data)
    require_distribution(dist)
    if any(jnp.ndim(value) for value in dist.params.values()):
        raise ValueError("loglik needs one value for each parameter. For many, use jax.vmap.")
    if not isinstance(data, Lifetimes) and not isinstance(data, Mapping) and _is_traced(data):
        times = jnp.asarray(data, "float64")
        if times.ndim != 1:
            raise ValueError(f"The times must be one-dimensional, not of shape {times.shape}. For many, use jax.vmap.")
        return jnp.sum(dist.logpdf(times))
    return _of_lifetimes(dist, as_lifetimes(data))


def _of_rows(dist: Conditional, data: Lifetimes) -> Distribution:
    if data.rank is not None:
        raise DataError("Ranked sets need identically distributed units, so a regression cannot use them.")
    units = dist.internal.on(dist.internal.specification.given(data.columns, len(data)))
    if dist.internal.fitted is not None:
        chart, u = dist.internal.fitted
        z = chart.inner(units.z)
    else:
        each = zip(units.model.space.constraints.values(), dist.internal.values(units), strict=True)
        u, z = [within.unconstrained(value) for within, value in each], units.z  # type: ignore[assignment]
    return units.model.row_family.at(units.model.predictors(jnp.asarray(u), jnp.asarray(z)))


def _of_lifetimes(dist: Distribution, data: Lifetimes) -> Array:
    data = data.with_covariates(None)
    if (modes := dist.family.internal.modes) and data.mode_index is not None:
        renumbering(data.modes, modes, None if _is_traced(data) else data.mode_index * (data.count > 0))
    if _is_traced(data):
        return _loglik.through_jax(dist, data, features=frozenset(_KINDS_OF_ROW))
    if data.lower.ndim != 1:
        raise ValueError("These are several samples, stacked. Use jax.vmap.")
    bounds = np.concatenate([data.lower, data.upper, data.entry])
    features = data.features - {"weighted"}
    times = bounds[(bounds > 0) & (bounds < np.inf)] if not any(map(np.ndim, dist.params.values())) else data.time
    require_sound(dist, "tails" if features else "logpdf", times)
    return _loglik.through_jax(dist, data, features=features)


def _is_traced(data: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(data))


@program
def _loglik(dist: Distribution, data: Lifetimes, *, features: frozenset[str]) -> Array:
    dist, support = jax.tree.map(lambda leaf: jnp.asarray(leaf, "float64"), dist), dist.internal.support
    kinds, times = kinds_of_rows(data, support, jnp)
    within = support.contains(x := times["x"])
    is_certain = kinds["right"] & (x <= support.low)
    # A row that counts for nothing is moved to one that does, where the derivatives are finite.
    count = jnp.where(within, data.count, 0)
    x = jnp.where(count > 0, x, jnp.where(count.any(), x[jnp.argmax(count > 0)], support.natural(0.0)))
    wanted = {"weight"}.union(*(_KINDS_OF_ROW.get(feature, ()) for feature in features))
    rows: dict[str, Any] = {name: count * kind for name, kind in kinds.items() if name in wanted}
    rows |= {time: jnp.where(rows[name] > 0, times[time], x) for name, time in TIME_OF.items() if name in rows}
    rows |= {"rank": data.rank, "set_size": data.set_size}
    if (modes := dist.family.internal.modes) and data.mode_index is not None:
        places = jnp.asarray(renumbering(data.modes, modes, np.zeros(0)))
        rows["mode"] = places[jnp.asarray(data.mode_index, int)]
    total = -negative_loglik(dist, Sample(x, log_x=jnp.log(x), **rows))
    return jnp.where(jnp.any((data.count > 0) & ~within & ~is_certain), -jnp.inf, total)
