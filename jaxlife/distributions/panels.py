"""Integrals over a distribution of several parts.

Its quantile function jumps between them, which a rule in the probability cannot follow. So time is cut into panels at
each part's own quantiles, and each panel gets a Gauss-Legendre rule in the log of the age.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.law import Law
from jaxlife.formulas.forms import Forms
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import unit
from jaxlife.numerics.points import Parameters, Point

_LOGITS = np.array([-36, -27, -20, -14, -10, -7, -4.5, -2.5, -1, 0.5, 2, 4, 7, 11, 17, 25, 34])


def among_failures(p: Point, final: tuple[Any, Any]) -> Point:
    """From a share of the units that fail in the end to a share of all."""
    (log_p, log_q), (log_failing, log_never) = points.log_pair(p), final
    return points.probability(log_failing + log_p, logspace.log_total([log_never, log_failing + log_q]))


def landmarks_of(forms: Forms, parameters: Parameters) -> Array:
    """Those of one part."""
    if forms.landmarks is not None:
        return forms.landmarks(parameters)

    def at(logit: Array) -> Array:
        p = points.at_coordinate(unit, logit)
        return forms.invert(p if forms.final is None else among_failures(p, forms.final(parameters)), parameters).value

    # Where a part levels off, its last quantiles are lost to rounding.
    logits = _LOGITS if forms.final is None else np.minimum(_LOGITS, 20)
    return jax.vmap(at)(jnp.asarray(logits, parameters[0].value.dtype))


def panels(law: Law, first: Array | float, last: Array | float, order: int) -> tuple[Point, Array, Array]:
    """Nodes in order, the log of the probability that each stands for, and the two times between which they lie.

    Those are `first` and `last`, but for the far tails. All arguments are scalars.
    """
    forms, support, parameters = law
    assert forms.landmarks is not None
    start, marks = law.ends()[0], forms.landmarks(parameters)
    info = jnp.finfo(marks.dtype)
    least = info.tiny ** (2 / 3) + 8 * info.eps * jnp.abs(start)

    def log_age(x: Array | float) -> Array:
        return logspace.log(jnp.where(x - start > least, jnp.where(x < info.max**0.9, x - start, info.max**0.9), least))

    is_known = jnp.isfinite(marks)
    marks = jnp.sort(log_age(jnp.where(is_known, marks, start)))
    low = jnp.where(first > start, log_age(first), jnp.minimum(marks[0], log_age(last) - 8))
    high = jnp.where(last < jnp.inf, log_age(last), jnp.maximum(marks[-1], low))
    edges = jnp.concatenate([low[None], jnp.where(marks < low, low, jnp.where(marks > high, high, marks)), high[None]])
    nodes, weights = (part.astype(marks.dtype) / 2 for part in np.polynomial.legendre.leggauss(order))
    width = jnp.diff(edges)[:, None]
    ages = (edges[:-1, None] + width * (nodes + 0.5)).ravel()
    x = points.at_value(support, start + jnp.exp(ages))
    log_weight = logspace.log(jnp.where(width > 0, width, 1) * weights).ravel() + ages + law.inside("logpdf", x)
    counts = jnp.repeat(width[:, 0] > 0, order) & (log_weight > -jnp.inf)
    return x, jnp.where(counts, log_weight, -jnp.inf), start + jnp.exp(jnp.stack([low, high]))
