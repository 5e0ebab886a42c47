"""A family whose times are multiplied by `time_ratio`, and whose hazard by `hazard_ratio`."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.family import FamilyModel, Origin, assembled, forms_of, free_name, made_once
from jaxlife.distributions.model import Effects, Piece
from jaxlife.formulas.forms import Forms
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import positive
from jaxlife.numerics.points import Parameters, Point

AFT, PH = "aft", "ph"
_RATIOS = {AFT: "time_ratio", PH: "hazard_ratio"}


def with_effects(base: FamilyModel, effects: tuple[str, ...]) -> FamilyModel:
    """S(t) = S_base(t / time_ratio)^hazard_ratio, with a parameter for each of `effects`."""
    if not effects:
        return base

    def make(origin: Origin) -> FamilyModel:
        added = {free_name(_RATIOS[effect], base.space.names): positive for effect in effects}
        name, pieces = "_".join([*effects, base.name]), (Piece(0, base),)
        forms = partial(_forms, base, effects)
        model = assembled(origin, name, {**base.space.constraints, **added}, base.support, pieces, forms)
        model.operation = Effects(pieces)
        if AFT in effects:
            model.walls = ()
            model.typed_parts = tuple(part._replace(of_time=False) for part in model.typed_parts)
        return model

    return made_once(f"{' '.join(effects)} of ({base.origin.token})", make, partial(_face, base, effects)).internal


def _face(base: FamilyModel, effects: tuple[str, ...]) -> Any:
    return with_effects(base, effects).face


def _forms(base: FamilyModel, effects: tuple[str, ...], is_precise: bool) -> Forms:
    k = len(base.space)
    forms = forms_of(base, is_precise).taking(slice(k))
    for place, effect in enumerate(effects, k):
        forms = {AFT: _stretched, PH: _raised}[effect](forms, place)
    return forms


def _stretched(base: Forms, place: int) -> Forms:
    def of_age(form: Any) -> Any:
        def at(x: Point, parameters: Parameters) -> Any:
            ratio = parameters[place]
            return form(Point(x.value / ratio.value, None if x.log is None else x.log - ratio.log), parameters)  # type: ignore[operator]

        return form and at

    def rate(form: Any) -> Any:
        return lambda x, parameters: of_age(form)(x, parameters) - parameters[place].log

    def as_times(form: Any) -> Any:
        return form and (lambda parameters: jax.tree.map(lambda age: age * parameters[place].value, form(parameters)))

    def invert(p: Point, parameters: Parameters) -> Point:
        age, ratio = base.invert(p, parameters), parameters[place]
        return Point(age.value * ratio.value, None if age.log is None else age.log + ratio.log)  # type: ignore[operator]

    return base._replace(
        tails=of_age(base.tails),
        logpdf=rate(base.logpdf),
        loghazard=rate(base.loghazard),
        invert=invert,
        ends=as_times(base.ends),
        shares=of_age(base.shares),
        landmarks=as_times(base.landmarks),
    )


def _to_the_power(log_cdf: Any, log_sf: Any, log_power: Any) -> tuple[Array, Array]:
    log_cumhazard = logspace.log_neg_log(log_sf, log_cdf) + log_power
    return logspace.log1mexp_exp(log_cumhazard), jnp.where(log_sf == 0, 0, log_sf * jnp.exp(log_power))


def _raised(base: Forms, place: int) -> Forms:
    def tails(x: Point, parameters: Parameters) -> tuple[Array, Array]:
        return _to_the_power(*base.tails(x, parameters), parameters[place].log)

    def loghazard(x: Point, parameters: Parameters) -> Array:
        return base.loghazard(x, parameters) + parameters[place].log  # type: ignore[operator]

    def logpdf(x: Point, parameters: Parameters) -> Array:
        log_sf = tails(x, parameters)[1]
        found = loghazard(x, parameters) + log_sf
        return found if base.ends is None else jnp.where(log_sf == -jnp.inf, -jnp.inf, found)

    def invert(p: Point, parameters: Parameters) -> Point:
        return base.invert(points.probability(*_to_the_power(*points.log_pair(p), -parameters[place].log)), parameters)  # type: ignore[operator]

    def final(parameters: Parameters) -> tuple[Array, Array]:
        log_cdf, log_sf = base.final(parameters)  # type: ignore[misc]
        # Where all units fail, an infinite log would give the ratio a slope of NaN.
        all_fail = log_sf == -jnp.inf
        found = _to_the_power(jnp.where(all_fail, -1, log_cdf), jnp.where(all_fail, -1, log_sf), parameters[place].log)
        return jnp.where(all_fail, 0, found[0]), jnp.where(all_fail, -jnp.inf, found[1])

    return base._replace(tails=tails, logpdf=logpdf, loghazard=loghazard, invert=invert, final=base.final and final)
