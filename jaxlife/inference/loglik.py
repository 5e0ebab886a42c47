"""`loglik`: the likelihood that `fit` maximises, for use in a user's own JAX code."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.lifetimes import Lifetimes
from jaxlife.data.modes import renumbering
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution, require_sound
from jaxlife.estimators.loglik import negative_loglik
from jaxlife.numerics.precision import require_float64
from jaxlife.reading.containers import as_lifetimes
from jaxlife.runtime.placement import in_float64_somewhere


@in_float64_somewhere()
def loglik(dist: Distribution, data: Any) -> Array:
    """The log-likelihood of one sample, as a JAX scalar. It works under `jit`, `grad` and `vmap`.

    `data` is anything that `fit` takes. Failure times and `Lifetimes` may be traced arguments too. Data that
    are impossible under `dist` give -inf.

    >>> data = jl.Lifetimes([12.0, 30.0, 45.0], event=[1, 1, 0])
    >>> score = jax.grad(lambda scale: jl.loglik(jl.exponential(scale), data))
    >>> print(f"{jl.loglik(jl.exponential(29.0), data):.4f} {score(29.0):.4f}")
    -9.7346 0.0345
    """
    require_float64()
    if not isinstance(dist, Distribution):
        raise TypeError(f"Expected a Distribution, such as jl.weibull(shape=2, scale=1), not {dist!r}.")
    if any(jnp.ndim(value) for value in dist.params.values()):
        raise ValueError("loglik needs one value for each parameter. For many, use jax.vmap.")
    if not isinstance(data, Lifetimes) and not isinstance(data, Mapping) and _is_traced(data):
        times = jnp.asarray(data, "float64")
        if times.ndim != 1:
            raise ValueError(f"The times must be one-dimensional, not of shape {times.shape}. For many, use jax.vmap.")
        return jnp.sum(dist.logpdf(times))
    data = as_lifetimes(data)
    if (modes := dist.family.internal.modes) and data.mode_index is not None:
        renumbering(data.modes, modes, None if _is_traced(data) else data.mode_index * (data.count > 0))
    if _is_traced(data):
        return _loglik(
            dist, data, frozenset({"right-censored", "left-censored", "interval-censored", "left-truncated"})
        )
    if data.lower.ndim != 1:
        raise ValueError("These are several samples, stacked. Use jax.vmap.")
    bounds = np.concatenate([data.lower, data.upper, data.entry])
    features = data.features - {"weighted"}
    require_sound(dist, "tails" if features else "logpdf", bounds[(bounds > 0) & (bounds < np.inf)])
    return _loglik(dist, data, features)


def _is_traced(data: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(data))


def _general_loglik(dist: Distribution, data: Lifetimes, features: frozenset[str]) -> Array:
    """The kinds of row are those of `sorted_rows`, on the device."""
    dist, support = jax.tree.map(lambda leaf: jnp.asarray(leaf, "float64"), dist), dist.internal.support
    lower, exact = jnp.where(data.lower == 0, data.entry, data.lower), data.lower == data.upper
    upper = jnp.minimum(data.upper, jnp.inf if (cap := data.right_truncation) is None else cap)
    right = ~exact & (upper >= support.high)
    left = ~exact & ~right & ((lower <= support.low) | (lower == 0))
    x = jnp.where(left, upper, lower)
    within = support.contains(x)
    is_certain = right & (x <= support.low)
    # A row that counts for nothing is moved to one that does, where the derivatives are finite.
    count = jnp.where(within, data.count, 0)
    x = jnp.where(count > 0, x, jnp.where(count.any(), x[jnp.argmax(count > 0)], support.natural(0.0)))
    rows: dict[str, Any] = {"rank": data.rank, "set_size": data.set_size}
    if features & {"right-censored", "left-censored", "interval-censored"}:
        rows["right"] = count * right
    if features & {"left-censored", "interval-censored"} or cap is not None:
        inside = count * ~(exact | right | left)
        rows |= {"left": count * left, "inside": inside, "upper": jnp.where(inside > 0, upper, x)}
    if "left-truncated" in features:
        entered = count * (data.entry > max(support.low, 0))
        rows |= {"entered": entered, "entry": jnp.where(entered > 0, data.entry, x)}
    if cap is not None:
        capped = count * (cap < support.high)
        rows |= {"capped": capped, "cap": jnp.where(capped > 0, cap, x)}
    if (modes := dist.family.internal.modes) and data.mode_index is not None:
        places = jnp.asarray(renumbering(data.modes, modes, np.zeros(0)))
        rows["mode"] = places[jnp.asarray(data.mode_index, int)]
    total = -negative_loglik(dist, Sample(x, count * exact, log_x=jnp.log(x), **rows))
    return jnp.where(jnp.any((data.count > 0) & ~within & ~is_certain), -jnp.inf, total)


_loglik = jax.jit(_general_loglik, static_argnames="features")
