"""`mixture` and `competing`: families made of several."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.family import Family, FamilyModel, Origin, assembled, forms_of, made_once, model_of
from jaxlife.distributions.model import Competition, Mixture, Piece
from jaxlife.distributions.panels import landmarks_of
from jaxlife.distributions.walls import Coordinates, Touches, Wall
from jaxlife.distributions.widening import widened
from jaxlife.errors import as_label
from jaxlife.formulas.forms import Forms, Pair, searched
from jaxlife.numerics import logspace, points
from jaxlife.numerics.constraints import Constraint, interval, unit
from jaxlife.numerics.points import Parameters, Point


def mixture(*families: Family, name: str | None = None) -> Family:
    """Each unit is of one part: F = weight_1 F_1 + weight_2 F_2 + ... The last part has the weight that is left.

    A fit orders parts of the same family by their medians. It passes over a maximum at which a part accounts for
    fewer than five failures, unless there is no other. `dist.parts` and `dist.weights` give the parts.

    >>> jl.mixture(jl.weibull, jl.lognormal)
    mixture_weibull_lognormal(weight_1, shape_1, scale_1, mu_2, sigma_2)
    """
    if len(families) == 1 and isinstance(families[0], list | tuple):
        families = tuple(families[0])
    models = _checked(families, "A mixture needs at least two families, as in jl.mixture(jl.weibull, jl.lognormal).")
    name, count = name or "_".join(["mixture", *(model.name for model in models)]), len(models) - 1

    def make(origin: Origin) -> FamilyModel:
        weights = {f"weight_{j + 1}": unit for j in range(count)}
        labels = [str(j + 1) for j in range(len(models))]
        model, pieces = _assemble(origin, name, weights, dict(zip(labels, models, strict=True)), _mixed)
        model.operation = Mixture(pieces)
        # A unit that outlives one part's support is of another.
        model.walls = tuple(
            wall._replace(place=None) if wall.touches is Touches.LAST_TIME else wall for wall in model.walls
        )
        if count > 1:
            model.space = replace(model.space, weights=(range(count), *model.space.weights))
            model.walls += tuple(Wall(j, -1, Touches.NO_DATA, partial(_room, j, count)) for j in range(count))
        return model

    token = f"{name}: mixture {[model.origin.token for model in models]}"
    return made_once(token, make, partial(mixture, *families, name=name))


def competing(modes: Mapping[Any, Family] | Sequence[Family], name: str | None = None) -> Family:
    """A unit fails by whichever of several independent modes comes first: S = S_1 S_2 ...

    The keys are the labels that `mode=` has in the data; a list gets 1, 2, ... The failures' modes may be known,
    unknown or partly known. Modes of the same family that no failure is known to have are ordered by their medians.

    >>> model = jl.competing({"wear": jl.weibull, "shock": jl.exponential})
    >>> model
    competing_weibull_exponential(shape_wear, scale_wear, scale_shock)
    >>> dist = model(shape_wear=1.0, scale_wear=30.0, scale_shock=10.0)
    >>> print(dist.modes["shock"], f"{dist.cumulative_incidence(jnp.inf, 'shock'):.2f}")
    exponential(scale=10) 0.75
    """
    usage = "competing needs at least two modes, as in jl.competing({'wear': jl.weibull, 'shock': jl.exponential})."
    if not isinstance(modes, Mapping | list | tuple):
        raise TypeError(usage)
    given = dict(modes if isinstance(modes, Mapping) else enumerate(modes, 1))
    models = _checked(given.values(), usage)
    if None in (labels := list(map(as_label, given))) or len(set(labels)) < len(labels):
        raise ValueError(f"Each mode needs a label of its own that is not blank, not {list(given)!r}.")
    name, labelled = name or "_".join(["competing", *(m.name for m in models)]), dict(zip(labels, models, strict=True))

    def make(origin: Origin) -> FamilyModel:
        model, pieces = _assemble(origin, name, {}, labelled, _competing)  # type: ignore[arg-type]
        model.operation, model.modes = Competition(pieces), tuple(labelled)  # type: ignore[arg-type]
        return model

    token = f"{name}: competing {[(label, model.origin.token) for label, model in labelled.items()]}"
    return made_once(token, make, partial(competing, given, name))


def _checked(families: Iterable[Family], usage: str) -> list[FamilyModel]:
    if len(models := list(map(model_of, families))) < 2:
        raise ValueError(usage)
    return models


def _assemble(
    origin: Origin,
    name: str,
    own: Mapping[str, Constraint],
    parts: Mapping[str, FamilyModel],
    forms: Callable[[_Parts], Forms],
) -> tuple[FamilyModel, tuple[Piece, ...]]:
    constraints, models = dict(own), list(parts.values())
    for label, model in parts.items():
        for parameter, within in model.space.constraints.items():
            if (full := f"{parameter}_{label}") in constraints:
                raise ValueError(f"Two parameters of {name} would be called {full}. Rename a parameter or a mode.")
            constraints[full] = within
    pieces = tuple(map(Piece, accumulate((len(model.space) for model in models), initial=len(own)), models))
    support = interval(min(model.support.low for model in models), max(model.support.high for model in models))
    whole = assembled(
        origin, name, constraints, support, pieces, lambda precise: forms(_Parts(pieces, support, precise))
    )
    whole.walls = tuple(
        # A mode within a part is not one that the data name.
        wall.moved(first)._replace(part=number, place=None if wall.part and wall.end else wall.place)
        for number, (first, model) in enumerate(pieces, 1)
        for wall in model.walls
    )
    return whole, pieces


def _room(j: int, count: int, u: Coordinates, _: Array, in_use: Sequence[Any]) -> Array:
    """The logit of what is left for weight j, by those before it and by the later ones that are held."""
    taken = sum(jnp.where(i < j or ~jnp.asarray(in_use[i]), unit.natural(u[i]), 0) for i in range(count) if i != j)
    return -unit.unconstrained(jnp.maximum(taken, 1e-9))


class _Parts:
    """The forms of the parts, each on the whole model's times and parameters."""

    def __init__(self, pieces: Sequence[Piece], support: Constraint, is_precise: bool) -> None:
        self.support = support
        self.forms = [
            widened(forms_of(piece.model, is_precise), piece.model.support, support, is_precise).taking(piece.span)
            for piece in pieces
        ]

    def each(self, form: str, x: Point, parameters: Parameters) -> list[Any]:
        return [getattr(forms, form)(x, parameters) for forms in self.forms]

    def pairs(self, form: str, parameters: Parameters, default: tuple[float, float]) -> list[tuple[Array, Array]]:
        found = (own(parameters) if (own := getattr(forms, form)) else default for forms in self.forms)
        dtype = parameters[0].value.dtype
        return [(jnp.asarray(first, dtype), jnp.asarray(second, dtype)) for first, second in found]

    def landmarks(self, parameters: Parameters) -> Array:
        return jnp.concatenate([landmarks_of(forms, parameters) for forms in self.forms])

    def ends(self, last: Callable[[Array, Array], Array]) -> Pair | None:
        def ends(parameters: Parameters) -> tuple[Array, Array]:
            lows, highs = zip(*self.pairs("ends", parameters, (self.support.low, self.support.high)), strict=True)
            return reduce(jnp.minimum, lows), reduce(last, highs)

        return ends if any(forms.ends for forms in self.forms) else None


def _log_weights(weights: Parameters) -> list[Array]:
    """Of every part, from the weights of all but the last."""
    last = points.log_pair(weights[0])[1] if len(weights) == 1 else logspace.log1p(-sum(w.value for w in weights))
    return [*map(points.log_of, weights), last]


def _shares(logs: list[Array]) -> tuple[Array, ...]:
    total = logspace.log_total(logs)
    return tuple(each - total for each in logs)


def _mixed(parts: _Parts) -> Forms:
    def weighted(logs: Iterable[Array], parameters: Parameters) -> list[Array]:
        return [a + b for a, b in zip(_log_weights(parameters[: len(parts.forms) - 1]), logs, strict=True)]

    def joined(tails: list[tuple[Array, Array]], parameters: Parameters) -> tuple[Array, Array]:
        return logspace.reconcile(
            *(logspace.log_total(weighted(side, parameters)) for side in zip(*tails, strict=True))
        )

    def tails(x: Point, parameters: Parameters) -> tuple[Array, Array]:
        return joined(parts.each("tails", x, parameters), parameters)

    def densities(x: Point, parameters: Parameters) -> list[Array]:
        return weighted(parts.each("logpdf", x, parameters), parameters)

    def loghazard(x: Point, parameters: Parameters) -> Array:
        """A mean over the survivors, which keeps its digits where the density and the survival would cancel."""
        alive = _shares(weighted((log_sf for _, log_sf in parts.each("tails", x, parameters)), parameters))
        each = zip(alive, parts.each("loghazard", x, parameters), strict=True)
        return logspace.log_total([jnp.where(share == -jnp.inf, share, share + hazard) for share, hazard in each])

    def final(parameters: Parameters) -> tuple[Array, Array]:
        return joined(parts.pairs("final", parameters, (0.0, -jnp.inf)), parameters)

    return Forms(
        tails,
        lambda x, parameters: logspace.log_total(densities(x, parameters)),
        loghazard,
        searched(tails, parts.support, ends := parts.ends(jnp.maximum)),
        final if any(forms.final for forms in parts.forms) else None,
        ends,
        lambda x, parameters: _shares(densities(x, parameters)),
        parts.landmarks,
    )


def _competing(parts: _Parts) -> Forms:
    def joined(tails: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        log_cumhazard = logspace.log_total([logspace.log_neg_log(log_sf, log_cdf) for log_cdf, log_sf in tails])
        return logspace.log1mexp_exp(log_cumhazard), reduce(jnp.add, (log_sf for _, log_sf in tails))

    def tails(x: Point, parameters: Parameters) -> tuple[Array, Array]:
        return joined(parts.each("tails", x, parameters))

    def loghazard(x: Point, parameters: Parameters) -> Array:
        return logspace.log_total(parts.each("loghazard", x, parameters))

    def logpdf(x: Point, parameters: Parameters) -> Array:
        log_sf = tails(x, parameters)[1]
        return jnp.where(log_sf == -jnp.inf, log_sf, loghazard(x, parameters) + log_sf)

    def final(parameters: Parameters) -> tuple[Array, Array]:
        return joined(parts.pairs("final", parameters, (0.0, -jnp.inf)))

    return Forms(
        tails,
        logpdf,
        loghazard,
        searched(tails, parts.support, ends := parts.ends(jnp.minimum)),
        final if all(forms.final for forms in parts.forms) else None,
        ends,
        lambda x, parameters: _shares(parts.each("loghazard", x, parameters)),
        parts.landmarks,
    )
