"""Forms that hold beyond a distribution's own support, for use within a model whose times reach further."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.law import limits
from jaxlife.formulas.forms import Forms
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import Constraint, positive
from jaxlife.numerics.points import Parameters, Point

# From a time to one at which the forms hold, and the ends of the support.
Locate = Callable[[Point, Parameters], tuple[Point, Any, Any]]


def confined(forms: Forms, locate: Locate, slack: float = 0.0) -> Forms:
    """No probability outside the support. A density holds on its ends too, and for a relative `slack` beyond."""

    def tails(x: Point, parameters: Parameters) -> tuple[Array, Array]:
        inner, low, high = locate(x, parameters)
        (log_cdf, log_sf), before, after = forms.tails(inner, parameters), x.value <= low, x.value >= high
        return (
            jnp.where(before, -jnp.inf, jnp.where(after, 0, log_cdf)),
            jnp.where(before, 0, jnp.where(after, -jnp.inf, log_sf)),
        )

    def density(form: Callable[[Point, Parameters], Array], beyond: float) -> Callable[[Point, Parameters], Array]:
        def at(x: Point, parameters: Parameters) -> Array:
            (inner, low, high), margin = locate(x, parameters), slack * jnp.abs(x.value)
            found = jnp.where(x.value - margin > high, beyond, form(inner, parameters))
            return jnp.where(x.value + margin < low, -jnp.inf, found)

        return at

    shares = forms.shares
    return forms._replace(
        tails=tails,
        logpdf=density(forms.logpdf, -jnp.inf),
        loghazard=density(forms.loghazard, jnp.nan),
        shares=None if shares is None else lambda x, parameters: shares(locate(x, parameters)[0], parameters),
    )


def widened(forms: Forms, support: Constraint, wider: Constraint, is_precise: bool) -> Forms:
    """The forms of a model on `support`, for times anywhere in `wider`.

    Precise ones have the density's limit at the start of the support, which a fit never needs.
    """
    if support == wider:
        return forms
    low, high = support.low, support.high

    def locate(x: Point, parameters: Parameters) -> tuple[Point, float, float]:
        info = jnp.finfo(x.value.dtype)
        if support == positive:
            # The mirror image stands in, since it has the data's own size.
            inner = jnp.where(x.value == 0, info.tiny ** (2 / 3), jnp.abs(x.value))
        else:
            inner = jnp.clip(x.value, low * (1 + info.eps) + info.tiny, high * (1 - info.eps))
        return points.at_value(support, inner, logspace.log(inner)), low, high

    def with_limit(form: str) -> Callable[[Point, Parameters], Array]:
        def at(x: Point, parameters: Parameters) -> Array:
            limit = limits(getattr(forms, form), support, jax.lax.stop_gradient(parameters))[0]
            return jnp.where((x.value == low) & jnp.isinf(limit), limit, getattr(result, form)(x, parameters))

        return at

    def invert(p: Point, parameters: Parameters) -> Point:
        x = forms.invert(p, parameters)
        return points.at_value(wider, x.value, x.log)

    result = confined(forms, locate)._replace(invert=invert, ends=forms.ends or (lambda _: (low, high)))
    return result._replace(logpdf=with_limit("logpdf"), loghazard=with_limit("loghazard")) if is_precise else result
