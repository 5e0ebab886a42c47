"""`shifted`: a family with a threshold."""

from functools import partial
from typing import Any

import jax

from jaxlife.distributions.family import (
    Family,
    FamilyModel,
    Origin,
    assembled,
    forms_of,
    free_name,
    made_once,
    model_of,
)
from jaxlife.distributions.model import Piece, Shift
from jaxlife.distributions.walls import Coordinates, Touches, Wall
from jaxlife.distributions.widening import widened
from jaxlife.formulas.forms import Forms
from jaxlife.numerics.constraints import real
from jaxlife.numerics.points import Point


def shifted(family: Family, name: str | None = None) -> Family:
    """The family with a `threshold`, which may be negative: T - threshold follows `family`.

    The likelihood is usually unbounded as the threshold nears the first failure, so `mle` is the best interior
    maximum. Where there is none the status is "boundary", and `method="mps"` is the remedy.

    >>> jl.shifted(jl.weibull)
    shifted_weibull(shape, scale, threshold)
    >>> print(f"{jl.shifted(jl.exponential)(scale=2.0, threshold=-1.0).mean():.4f}")
    1.0000
    """
    base, name = model_of(family), name or f"shifted_{family.name}"

    def make(origin: Origin) -> FamilyModel:
        constraints, pieces = (
            {**base.space.constraints, free_name("threshold", base.space.names): real},
            (Piece(0, base),),
        )
        model = assembled(origin, name, constraints, real, pieces, partial(_forms, base))
        model.operation, model.walls = Shift(pieces), _walls(base)
        model.typed_parts = tuple(part._replace(of_time=False) for part in model.typed_parts)
        return model

    return made_once(f"{name}: shifted ({base.origin.token})", make, partial(shifted, family, name))


def _forms(model: FamilyModel, is_precise: bool) -> Forms:
    base = widened(forms_of(model, is_precise), model.support, real, is_precise).taking(slice(-1))

    def of_age(form: Any) -> Any:
        return form and (lambda x, parameters: form(Point(x.value - parameters[-1].value), parameters))

    def as_times(form: Any) -> Any:
        return form and (lambda parameters: jax.tree.map(lambda age: age + parameters[-1].value, form(parameters)))

    return base._replace(
        tails=of_age(base.tails),
        logpdf=of_age(base.logpdf),
        loghazard=of_age(base.loghazard),
        invert=lambda p, parameters: Point(base.invert(p, parameters).value + parameters[-1].value),
        ends=as_times(base.ends),
        shares=of_age(base.shares),
        landmarks=as_times(base.landmarks),
    )


def _walls(base: FamilyModel) -> tuple[Wall, ...]:
    """The threshold takes over the wall at the first failure, and moves the base's other ends."""
    k = len(base.space)

    def start(u: Coordinates) -> Any:
        return base.at(u[:k]).internal.ends()[0]

    def carried(wall: Wall) -> Wall:
        if wall.touches is Touches.NO_DATA:
            return wall
        own, place, end = k - wall.first, wall.place, wall.end
        is_kept = place is not None and wall.touches is Touches.LAST_TIME and not movers
        return wall._replace(
            place=(lambda u, time, in_use: place(u, time - u[own], in_use)) if is_kept else None,  # type: ignore[misc]
            end=lambda u: end(u) + u[own],  # type: ignore[misc]
            is_exact=False,
            movers=(*wall.movers, k),
        )

    movers = [j for wall in base.walls if wall.touches is Touches.FIRST_FAILURE for j in wall.movers]
    is_exact = base.support.low == 0 and base.forms.ends is None
    own = Wall(
        k,
        -1,
        Touches.FIRST_FAILURE,
        lambda u, time, _: time - start(u),
        lambda u: u[k] + start(u),
        True,
        is_exact,
        (k,),
    )
    return (own, *map(carried, base.walls))
