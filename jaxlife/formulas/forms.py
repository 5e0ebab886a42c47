"""The four scalar functions behind every distribution, derived from whichever forms are given."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.formulas import terms
from jaxlife.formulas.formula import Formula
from jaxlife.formulas.terms import Term
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import Constraint, unit
from jaxlife.numerics.points import Parameters, Point
from jaxlife.numerics.quadrature import tail_integral
from jaxlife.numerics.roots import inverse

Tails = Callable[[Point, Parameters], tuple[Array, Array]]
Scalar = Callable[[Point, Parameters], Array]
Invert = Callable[[Point, Parameters], Point]
Pair = Callable[[Parameters], tuple[Any, Any]]

LOWER_FORMS = ("logcdf", "cdf")
UPPER_FORMS = ("cumhazard", "logsf", "sf")
DENSITY_FORMS = ("logpdf", "pdf")
DEFINING_FORMS = (*LOWER_FORMS, *UPPER_FORMS, *DENSITY_FORMS, "hazard")
INVERSE_FORMS = ("quantile", "isf")

# Below this tail probability, 1 - p has too few digits left for a formula that subtracts.
_LOG_THIN_TAIL = math.log(1e-4)
_LOG_SPENT = -1e7
# Logs of times. Terms carry the last ones by their logs alone.
_FAR_OUT = (5.0, 10.0, 20.0, 40.0, 80.0, 160.0, 320.0, 700.0, 1e4, 1e6, 1e8)
_LOG_NO_SURVIVORS = math.log(1e-12)


class Forms(NamedTuple):
    """`tails` gives (log CDF, log survival); `invert` takes a probability to a time.

    The others are None for a family that has no use for them.

    Attributes:
        final: The tails at an infinite time, where some units may never fail.
        ends: Those of the support, where it is narrower than the model's. The forms then hold beyond them too.
        shares: The log of each part's or mode's share of the failures at a time.
        landmarks: Times between which the density is smooth, where it has several parts.
    """

    tails: Tails
    logpdf: Scalar
    loghazard: Scalar
    invert: Invert
    final: Pair | None = None
    ends: Pair | None = None
    shares: Callable[[Point, Parameters], tuple[Array, ...]] | None = None
    landmarks: Callable[[Parameters], Array] | None = None

    def taking(self, span: slice) -> "Forms":
        """As functions of a wider model's parameters, of which these are a span."""

        def narrowed(form: Any) -> Any:
            return form and (lambda *arguments: form(*arguments[:-1], arguments[-1][span]))

        return Forms(*map(narrowed, self))


def derive(given: Mapping[str, Formula], support: Constraint, *, may_level_off: bool = False, nodes: int = 9) -> Forms:
    """Use every closed form that is given, and fill in the rest. `nodes` is the density of any quadrature."""
    lower, upper, density = (_first(given, kinds) for kinds in (LOWER_FORMS, UPPER_FORMS, DENSITY_FORMS))
    hazard = given.get("hazard")
    # Not by way of `logpdf`, which leads back to `integrated`: JAX never frees a trace that holds its own function.
    integrand: Any = density or hazard

    def tails(x: Point, parameters: Parameters) -> tuple[Array, Array]:
        if lower and upper:
            return logspace.reconcile(lower(x, parameters).log, upper(x, parameters).log)
        if lower:
            return _log_and_rest(lower(x, parameters))
        if upper:
            log_sf, log_cdf = _log_and_rest(upper(x, parameters))
            return log_cdf, log_sf
        return integrated(x, parameters)

    @cache
    def integral(kinds: tuple[tuple[bool, bool], ...]) -> Callable[..., tuple[Array, Array]]:
        def log_integrand(scalars: list[Array], s: Array) -> Array:
            x, parameters = points.at_coordinate(support, s), tuple(map(points.from_scalar, scalars, kinds))
            return integrand(x, parameters).log + points.velocity(support, x)[1]

        return tail_integral(log_integrand, leftward=not density, density=nodes)

    @jax.jit
    def integrated(x: Point, parameters: Parameters) -> tuple[Array, Array]:
        scalars, kinds = zip(*map(points.as_scalar, parameters), strict=True)
        log_tail, side = integral(kinds)(list(scalars), points.coordinate(support, x))
        if density:
            return logspace.both_tails(log_tail, side > 0)
        return logspace.log1mexp_exp(log_tail), -jnp.exp(log_tail)

    def survival(x: Point, parameters: Parameters) -> Term | None:
        """The survival function, if the formulas give it without cancellation."""
        if upper:
            return upper(x, parameters)
        assert lower is not None
        cdf = lower(x, parameters)
        return cdf.complement if cdf.has_exact_complement else None

    def log_derivative(function: Callable[[Point], Term], x: Point) -> Array:
        """log of the derivative in x of an increasing, positive function."""
        tangent, log_speed = points.velocity(support, x)
        if function(x).has_exact_log:
            log_value, slope = jax.jvp(lambda x: function(x).log, (x,), (tangent,))
            return log_value + logspace.log(slope) - log_speed
        return logspace.log(jax.jvp(lambda x: function(x).value, (x,), (tangent,))[1]) - log_speed

    def logpdf(x: Point, parameters: Parameters) -> Array:
        if density:
            return density(x, parameters).log
        if not hazard and not upper and lower and not lower(x, parameters).is_remainder:
            return log_derivative(lambda x: lower(x, parameters), x)
        return loghazard(x, parameters) + tails(x, parameters)[1]

    def loghazard(x: Point, parameters: Parameters) -> Array:
        if hazard:
            return hazard(x, parameters).log
        if density and math.isinf(support.high):
            # Far out the two logs cancel, and the hazard is the rate at which the density decays.
            tangent, log_speed = points.velocity(support, x)
            log_pdf, slope = jax.jvp(lambda x: logpdf(x, parameters), (x,), (tangent,))
            far = (log_pdf < _LOG_SPENT) & (slope < 0)
            decay = logspace.log(jnp.where(far, -slope, 1)) - log_speed
            return jnp.where(far, decay, log_pdf - tails(x, parameters)[1])
        if density or survival(x, parameters) is None:
            return logpdf(x, parameters) - tails(x, parameters)[1]
        return log_derivative(lambda x: terms.negate(terms.log(survival(x, parameters))), x)  # type: ignore[arg-type]

    def plateau(parameters: Parameters) -> Array:
        """A coordinate from which the CDF stays level below 1, or NaN."""
        s = jnp.asarray(_FAR_OUT, parameters[0].value.dtype)
        log_sf = jax.vmap(lambda s: tails(points.at_coordinate(support, s), jax.lax.stop_gradient(parameters))[1])(s)
        # Past an overflow a formula may give anything, but the survival cannot rise again.
        least = jnp.nanmin(log_sf)
        level = log_sf - least < 1e-9
        return jnp.where(
            (jnp.sum(level) > 1) & (least > _LOG_NO_SURVIVORS) & (least < 0), s[jnp.argmax(level)], jnp.nan
        )

    def final(parameters: Parameters) -> tuple[Array, Array]:
        is_proper = jnp.isnan(s := plateau(parameters))
        held = jax.tree.map(lambda leaf: jnp.where(is_proper, jax.lax.stop_gradient(leaf), leaf), parameters)
        log_cdf, log_sf = tails(points.at_coordinate(support, jnp.where(is_proper, 0, s)), held)
        return jnp.where(is_proper, 0, log_cdf), jnp.where(is_proper, -jnp.inf, log_sf)

    has_plateau = may_level_off and math.isinf(support.high) and bool(lower or upper)
    return Forms(tails, logpdf, loghazard, _inverter(given, tails, support), final if has_plateau else None)


def _first(given: Mapping[str, Formula], kinds: tuple[str, ...]) -> Callable[..., Term] | None:
    """The first of `kinds` that is given, as a plain probability or density."""
    kind = next((kind for kind in kinds if kind in given), None)
    if kind is None:
        return None
    formula = given[kind]
    if kind == "cumhazard":
        return lambda x, parameters: terms.exp(terms.negate(formula(x, parameters)))
    if kind.startswith("log"):
        return lambda x, parameters: terms.exp(formula(x, parameters))
    return formula


def _log_and_rest(probability: Term) -> tuple[Array, Array]:
    if probability.has_exact_complement:
        return probability.log, probability.complement.log
    # Rounding can carry a probability just past 1.
    rounded_up = (probability.value >= 1) & (probability.value < 1 + 1e-12)
    rest = logspace.log1p(-jnp.where(rounded_up, 0, probability.value))
    return probability.log, jnp.where(rounded_up, -jnp.inf, rest)


def _select(condition: Array, chosen: Point, otherwise: Point) -> Point:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def searched(tails: Tails, support: Constraint, ends: Pair | None = None) -> Invert:
    """The inverse of the CDF, by root finding."""

    def at(s: Array, parameters: Parameters) -> Point:
        if ends is None:
            return points.at_coordinate(support, s)
        return points.at_value(support, ends(parameters)[0] + jnp.exp(s))

    def log_cumhazard(s: Array, parameters: Parameters) -> Array:
        log_cdf, log_sf = tails(at(s, parameters), parameters)
        return logspace.log_neg_log(log_sf, log_cdf)

    root = jax.jit(inverse(log_cumhazard, is_logit=support == unit and ends is None))

    def search(p: Point, parameters: Parameters) -> Point:
        log_p, log_q = points.log_pair(p)
        return at(root(logspace.log_neg_log(log_q, log_p), parameters), parameters)

    return search


def _inverter(given: Mapping[str, Formula], tails: Tails, support: Constraint) -> Invert:
    search = searched(tails, support)

    def closed(kind: str, p: Point, parameters: Parameters) -> tuple[Point, bool]:
        """The closed form's answer, and whether it got there without touching a rounded p or 1 - p."""
        lower = terms.from_point(p)
        argument = lower if kind == "quantile" else lower.complement
        x = given[kind](argument, parameters)
        point = Point(jnp.exp(x.log), x.log, x.complement.log if support == unit else None)
        return point, not argument.value_was_used and not argument.complement.value_was_used

    def invert(p: Point, parameters: Parameters) -> Point:
        kinds = [kind for kind in INVERSE_FORMS if kind in given]
        if not kinds:
            return search(p, parameters)
        log_p, log_q = points.log_pair(p)
        middle = points.probability(*[jnp.full_like(log_p, logspace.LOG_HALF)] * 2)
        if len(kinds) == 2:
            far, elsewhere = log_q < log_p, lambda p: closed("isf", p, parameters)[0]
        else:
            point, exact = closed(kinds[0], p, parameters)
            if exact:
                return point
            far = jnp.minimum(log_p, log_q) < _LOG_THIN_TAIL
            elsewhere = lambda p: search(p, parameters)  # noqa: E731
        near = closed(kinds[0], _select(far, middle, p), parameters)[0]
        x = _select(far, elsewhere(_select(far, p, middle)), near)
        return points.probability(*logspace.reconcile(*points.log_pair(x))) if support == unit else x

    return invert
