"""A family: named parameters, their ranges, and the formulas that define it."""

from __future__ import annotations

import copy
import uuid
from collections import deque
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakValueDictionary

import jax
import numpy as np
from jax import Array

from jaxlife.distributions import curves, hazard_map, order_statistics, tabulated
from jaxlife.distributions.cells import Params, cells_of
from jaxlife.distributions.chaining import chained
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.model import Generated, Model, Operation, Piece, Placement
from jaxlife.distributions.moving import MovingSupport
from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.distributions.vetting import Part
from jaxlife.distributions.walls import Wall
from jaxlife.distributions.watched import Watched
from jaxlife.errors import ChangedFunctionWarning, warn_caller
from jaxlife.formulas.forms import DEFINING_FORMS, DENSITY_FORMS, LOWER_FORMS, UPPER_FORMS, Forms, derive
from jaxlife.formulas.formula import Formula, FormulaError, parameter_names
from jaxlife.limits import Limit
from jaxlife.numerics.constraints import Constraint, interval, positive, unit
from jaxlife.numerics.precision import require_float64
from jaxlife.reporting.symbols import Symbols
from jaxlife.runtime.placement import put
from jaxlife.runtime.tracing import entry, is_traced
from jaxlife.runtime.versions import Version, warn_of_changes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Function = Callable[..., Any]
_QUADRATURE_COST = 40
_SIZE = Limit(1000, "parameters of any family", "Use fewer terms or parts.")
# By token. A family that is made or unpickled again is the same object, so its compiled programs are reused.
FAMILIES: WeakValueDictionary[str, Family] = WeakValueDictionary()
# A worker process gets the same family with each task, and holds none in between.
_lately_unpickled: deque[Family] = deque(maxlen=8)
_serial_numbers = count()
_MOST_COMPOSED = 256


class Origin(NamedTuple):
    """How to make a family again in another process, where `token` will stand for it too."""

    token: str
    make: Callable[[], Family] | None  # None for a built-in family, which importing jaxlife makes


class Family:
    """A parametric family of lifetime distributions, defined by any one formula.

    Each formula is a JAX function of one x and the parameters, whose names come from its
    signature. What is not given is derived; every closed form that is given is used. Call the
    family with parameter values to get a `Distribution`.

    Args:
        name: The label in tables and plots.
        cdf, logcdf, sf, logsf, cumhazard, hazard, pdf, logpdf: At least one of these.
        quantile, isf: Optional inverses of `cdf` and `sf`, as functions of a probability.
        constraints: `real` or `interval(low, high)`, by parameter. The others are positive.
        support: The range of x, or a function of the parameters that returns it, such as `lambda a, k: (k, jnp.inf)`.
        start: Replaces the automatic starts. `start(x)` or `start(x, p)` returns a dict of parameters
            from a dozen evenly spread order statistics x and their plotting positions p.

    >>> chen = jl.Family("chen", cumhazard=lambda x, rate, shape: rate * jnp.expm1(x**shape))
    >>> chen.parameters
    ('rate', 'shape')
    >>> print(f"{chen(rate=0.5, shape=0.8).quantile(0.5):.4f}")
    0.8399
    """

    name: str
    parameters: tuple[str, ...]
    constraints: dict[str, Constraint]
    support: tuple[float, float]
    internal: FamilyModel

    def __init__(
        self,
        name: str,
        *,
        cdf: Function | None = None,
        logcdf: Function | None = None,
        sf: Function | None = None,
        logsf: Function | None = None,
        cumhazard: Function | None = None,
        hazard: Function | None = None,
        pdf: Function | None = None,
        logpdf: Function | None = None,
        quantile: Function | None = None,
        isf: Function | None = None,
        constraints: Mapping[str, Constraint] | None = None,
        support: tuple[float, float] | Constraint | Function = (0.0, np.inf),
        start: Function | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise TypeError("A family's first argument is its name, as in Family('chen', cdf=...).")
        offered = {"cdf": cdf, "logcdf": logcdf, "sf": sf, "logsf": logsf, "cumhazard": cumhazard}
        offered |= {"hazard": hazard, "pdf": pdf, "logpdf": logpdf, "quantile": quantile, "isf": isf}
        given = {kind: function for kind, function in offered.items() if function is not None}
        if not any(kind in given for kind in DEFINING_FORMS):
            raise ValueError(f"Define {name} by at least one of: {', '.join(DEFINING_FORMS)}.")
        space = _parameter_space(name, given, constraints or {})
        options: dict[str, Any] = {**given, "constraints": dict(space.constraints), "support": support, "start": start}
        origin = Origin(uuid.uuid4().hex, partial(Family, name, **options))
        formulas = {kind: Formula(f"The {kind} of {name}", function, space.names) for kind, function in given.items()}
        is_built_in = all(formula.is_built_in for formula in formulas.values())
        if callable(start) and not is_built_in:
            start = Watched(f"The start of {name}", start, defines_the_law=False)
        if callable(support):
            moving = MovingSupport(space, Watched(f"The support of {name}", support, defines_the_law=True))
            _on_moving_support(self, origin, moving, formulas, start).attach()
            return
        within = support if isinstance(support, Constraint) else interval(*support)
        if not space and within != unit:  # a generator needs none
            raise FormulaError(f"The formulas of {name} must take x and then at least one parameter.")
        if within.low < 0:
            raise ValueError(f"Lifetimes are positive, so the support cannot begin at {within.low:g}.")
        if is_built_in:
            origin = Origin(f"{name} by {' '.join(given)}", None)
            FamilyModel(self, origin, space, within, derive(formulas, within), formulas, start).attach()
            return
        part = Part.of(space, within, formulas)
        model = FamilyModel(self, origin, space, within, part.typed.forms, formulas, start, typed_parts=(part,))
        model.precise_forms = None if part.precise is part.typed else part.precise.forms
        model.attach()

    def __call__(self, /, *values: Any, **named: Any) -> Distribution:
        """The distribution at these parameter values, given in order or by name."""
        require_float64()
        if len(values) > len(self.parameters):
            raise ValueError(f"{self!r} takes {len(self.parameters)} values, not {len(values)}.")
        for name, value in zip(self.parameters, values, strict=False):
            if name in named:
                raise ValueError(f"{name} is given twice.")
            named[name] = value
        checked = {name: self.internal.space.checked(name, value) for name, value in named.items()}
        if missing := [name for name in self.parameters if name not in checked]:
            raise ValueError(f"{self!r} also needs {', '.join(missing)}.")
        dist = Distribution(self, tuple(checked[name] for name in self.parameters))
        self.internal.space.require_room(list(dist.params.values()))
        if self.internal.has(Placement) and not is_traced(dist):
            low, high = np.broadcast_arrays(*dist.support)
            if (empty := ~(low < high)).any():
                raise ValueError(f"{dist!r} has no support: it would run from {low[empty][0]:g} to {high[empty][0]:g}.")
        return dist

    @entry("plot")
    def plot(
        self, kind: str, params: Params, ax: Axes | None = None, *, symbols: Symbols | None = None, x: Any = None
    ) -> Axes:
        """Draw a curve for each of several parameter values, and return the axes.

        `params` is a dict of lists, for their full grid, or a list of dicts. The rest is as in `Distribution.plot`.
        """
        if not isinstance(kind, str):
            raise TypeError("The kind of curve comes first, as in plot('hazard', {'shape': [0.5, 2], 'scale': 1}).")
        return curves.draw(self._at_each(params), kind, ax, None, symbols, x)

    @entry("properties")
    def properties(self, params: Params, names: tabulated.Wanted = None) -> pd.DataFrame:
        """A table with a row for each of several parameter values, which are given as to `plot`.

        Args:
            params: A dict of lists, for their full grid, or a list of dicts.
            names: By default "mean", "variance", "skewness", "kurtosis", "median", "mode", "bowley_skewness",
                "moors_kurtosis", "entropy" and "hazard_shape". Give some of those, "std" or "mean_deviation", or a dict
                from column names to functions of a distribution.

        >>> jl.lomax.properties({"shape": [2.0, 3.0], "scale": 1.0}, ["mean", "variance"])
           shape  scale  mean  variance
        0    2.0    1.0   1.0       inf
        1    3.0    1.0   0.5      0.75
        """
        return tabulated.table(self._at_each(params), names)

    @entry("hazard_map")
    def hazard_map(self, params: Mapping[str, Any], ax: Axes | None = None, *, symbols: Symbols | None = None) -> Axes:
        """Colour the plane of two parameters by the shape of the hazard, and return the axes.

        `params` has (low, high) for those two, the first of which runs across, and one value for each other parameter.
        A region that is under a sixteenth of both ranges, and borders on only one other, can be missed.
        """
        return hazard_map.draw(self, params, ax, symbols)

    def _at_each(self, params: Params) -> list[Distribution]:
        return [self(*row) for row in cells_of(self.internal.space, params)]

    def __copy__(self) -> Family:
        """A copy has a record of its own, so that it can be renamed."""
        twin = type(self).__new__(type(self))
        origin = Origin(uuid.uuid4().hex, partial(copy.copy, self))
        vars(twin).update(vars(self), internal=replace(self.internal, face=twin, origin=origin, keeper=None))
        return FAMILIES.setdefault(origin.token, twin)

    def __deepcopy__(self, memo: dict[int, Any]) -> Family:
        twin = copy.copy(self)
        vars(twin).update(copy.deepcopy(self._attributes(), memo))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        warn_of_changes(self.internal.versions, "Its results so far are of the earlier version, which is not saved.")
        origin, attributes = self.internal.origin, self._attributes()
        digests = {jax.__version__: [formula.digest for formula in self.internal.formulas.values()]}
        return _unpickle, (origin, type(self), {} if origin.make is None else attributes, digests)

    def _attributes(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "internal"}

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"


@dataclass(eq=False)
class FamilyModel(Model):
    """The simplest model: every row has the same distribution. One made of others has no `formulas` of its own.

    Such a model, and so its programs, is kept by one of those others, its `keeper`, since `jl.shifted(mine)` may be
    typed anew for each fit. That is the user's newest family in it, which is the first to be defined again.
    """

    face: Family
    origin: Origin
    space: ParameterSpace
    support: Constraint
    forms: Forms
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    start: Function | None = None
    generated: Generated | None = None
    typed_parts: tuple[Part, ...] = ()
    precise_forms: Forms | None = None  # for a distribution that a user made, if they differ
    operation: Operation | None = None
    walls: tuple[Wall, ...] = ()
    modes: tuple[str, ...] = ()
    moving_support: Watched | None = None
    keeper: FamilyModel | None = None
    serial_number: int = field(init=False, default_factory=lambda: next(_serial_numbers))
    composed: deque[FamilyModel] = field(init=False, default_factory=lambda: deque(maxlen=_MOST_COMPOSED))
    identical_rows = True

    def attach(self) -> Family:
        """Give the face its attributes, and return it."""
        face, space = self.face, self.space
        face.name, face.parameters, face.constraints = space.owner, space.names, dict(space.constraints)
        face.support, face.internal = (self.support.low, self.support.high), self
        FAMILIES.setdefault(self.origin.token, face)
        return face

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self.face, "internal")

    @property
    def components(self) -> list[Any]:
        return list(self.generated or (piece.model for piece in self.pieces))

    @cached_property
    def versions(self) -> list[Version]:
        """Of every function in it that a user wrote."""
        own = [version for formula in self.formulas.values() for version in formula.versions]
        own += [each.version for each in (self.start, self.moving_support) if isinstance(each, Watched)]
        within = [] if self.moving_support else self.components
        return own + [version for model in within for version in model.versions]

    def at(self, u: Sequence[Array] | Array, rows: Any = None) -> Distribution:
        located = self.space.locate(self.plain(u, rows))
        return Distribution(self.face, tuple(point.value for point in located), located)

    def at_values(self, values: np.ndarray) -> Distribution:
        return Distribution(self.face, tuple(put(np.float64(value)) for value in values))

    def ordered(self) -> Family:
        """The family of its order statistics."""
        return compose(_order_map(), self, f"order_statistic_{self.name}")

    def cost(self, with_cdf: bool = True) -> int:
        if self.generated is not None:
            return max(self.generated.outer.cost(with_cdf), self.generated.base.cost())
        if self.operation is not None:
            with_cdf |= bool(self.modes)
            return sum(model.cost(with_cdf) for _, model in self.pieces)
        if not with_cdf and not self.formulas.keys().isdisjoint(DENSITY_FORMS):
            return 1
        closed = [self.formulas[kind] for kind in (*LOWER_FORMS, *UPPER_FORMS) if kind in self.formulas]
        return closed[0].cost if closed else _QUADRATURE_COST

    @property
    def lasting_name(self) -> str | None:
        return None if self.typed_parts else self.origin.token

    @property
    def may_never_fail(self) -> bool:
        return self.forms.final is not None or bool(self.typed_parts)

    def is_elementary(self) -> bool:
        return all(formula.is_elementary() for formula in self.formulas.values())


def _on_moving_support(
    face: Family, origin: Origin, support: MovingSupport, formulas: Mapping[str, Formula], start: Function | None
) -> FamilyModel:
    space, laid_out = support.space, {kind: support.laid_out(kind, each.function) for kind, each in formulas.items()}
    for formula in formulas.values():  # so that an error is about the formula as it was typed
        formula.trace(np.dtype("float64"))
    inner = Family(space.owner, constraints=space.constraints, **laid_out).internal  # type: ignore[arg-type]
    for formula in inner.formulas.values():  # so that they are of the same version
        formula.trace(np.dtype("float64"))
    forms = support.forms(formulas, inner.forms)
    model = FamilyModel(face, origin, space, support.hull, forms, formulas, start, walls=support.walls())
    model.operation, model.moving_support = Placement((Piece(0, inner),)), support.function
    model.typed_parts = tuple(part._replace(of_time=False) for part in inner.typed_parts)
    model.precise_forms = inner.precise_forms and support.forms(formulas, inner.precise_forms)
    return model


def made_once(token: str, make: Callable[[Origin], FamilyModel], again: Callable[[], Family]) -> Family:
    """The family of this token. `again` makes it in another process."""
    if (known := FAMILIES.get(token)) is not None:
        return known
    model = make(Origin(token, again))
    keepers = [component.keeper or component for component in model.components]
    model.keeper = max(keepers, key=lambda keeper: (bool(keeper.typed_parts), keeper.serial_number))
    model.keeper.composed.append(model)
    return model.attach()


def assembled(
    origin: Origin,
    name: str,
    constraints: Mapping[str, Constraint],
    support: Constraint,
    pieces: Sequence[Piece],
    forms: Callable[[bool], Forms],
) -> FamilyModel:
    """A family made of pieces, whose weights, walls and typed parts it takes over. `forms` takes `is_precise`."""
    _SIZE.check(len(constraints), "The family")
    weights = (range(g.start + first, g.stop + first) for first, model in pieces for g in model.space.weights)
    space = ParameterSpace(name, constraints, tuple(weights))
    model = FamilyModel(Family.__new__(Family), origin, space, support, forms(False), precise_forms=forms(True))
    model.walls = tuple(wall.moved(first) for first, inner in pieces for wall in inner.walls)
    model.typed_parts = tuple(
        part._replace(first=part.first + first) for first, inner in pieces for part in inner.typed_parts
    )
    model.modes = pieces[0].model.modes if len(pieces) == 1 else ()
    return model


def compose(outer: FamilyModel, base: FamilyModel, name: str) -> Family:
    def forms(is_precise: bool) -> Forms:
        generator, family = forms_of(outer, is_precise), forms_of(base, is_precise)
        return chained(generator, family, len(outer.space), "hazard" in outer.formulas)

    def make(origin: Origin) -> FamilyModel:
        added: dict[str, Constraint] = {}
        for wanted, constraint in outer.space.constraints.items():
            added[free_name(wanted, {*base.space.names, *added})] = constraint
        constraints, pieces = {**added, **base.space.constraints}, [Piece(len(added), base)]
        model = assembled(origin, name, constraints, base.support, pieces, forms)
        model.generated = Generated(outer, base)
        model.typed_parts = (*(part._replace(of_time=False) for part in outer.typed_parts), *model.typed_parts)
        return model

    token = f"{name}: ({outer.origin.token}) of ({base.origin.token})"
    return made_once(token, make, partial(compose, outer, base, name))


@cache
def _order_map() -> FamilyModel:
    return Family("order_statistic", cdf=order_statistics.cdf, logpdf=order_statistics.logpdf, support=(0, 1)).internal


def forms_of(model: Any, is_precise: bool) -> Forms:
    return (is_precise and model.precise_forms) or model.forms


def free_name(wanted: str, taken: Container[str]) -> str:
    """With the first suffix of `_2`, `_3`, ... that makes it new."""
    return next(name for suffix in count(1) if (name := f"{wanted}_{suffix}" if suffix > 1 else wanted) not in taken)


def _unpickle(
    origin: Origin,
    kind: type[Family],
    attributes: dict[str, Any],
    digests: Mapping[str, list[str | None]] | None = None,
) -> Family:
    if (family := FAMILIES.get(origin.token)) is None:
        if origin.make is None:
            raise ValueError(f"This version of jaxlife has no family {origin.token}.")
        family = FAMILIES[origin.token] = origin.make()
        family.__class__, family.internal.origin = kind, origin
        vars(family).update(attributes)
        _lately_unpickled.append(family)
    comparable = (digests or {}).get(jax.__version__, [])
    for formula, saved in zip(family.internal.formulas.values(), comparable, strict=False):
        _warn_if_unlike(formula, saved)
    return family


def _warn_if_unlike(formula: Formula, saved: str | None) -> None:
    if saved is None:
        return
    with suppress(Exception):  # what it reads may not be unpickled yet, and any real fault shows at its first use
        formula.trace("float64")
    if formula.digest not in (None, saved):
        warn_caller(
            f"{formula.label} is not the formula that was in use when it was pickled. Estimates that were saved with "
            "it are of that one, and all that is computed now is of this one. Fit again.",
            ChangedFunctionWarning,
        )


def model_of(family: Any) -> FamilyModel:
    """A `family` argument, checked."""
    if not isinstance(family, Family):
        raise TypeError(f"Expected a Family, such as jl.weibull, not {type(family).__name__}.")
    warn_of_changes(family.internal.versions)
    return family.internal


def _parameter_space(name: str, given: Mapping[str, Function], constraints: Mapping[str, Constraint]) -> ParameterSpace:
    space = ParameterSpace(name, dict.fromkeys(_common_parameters(name, given), positive))
    _SIZE.check(len(space), name)
    for parameter, constraint in constraints.items():
        space.index(parameter)
        if not isinstance(constraint, Constraint):
            raise TypeError(f"Constrain {parameter} by jl.positive, jl.real or jl.interval(low, high).")
    return ParameterSpace(name, {**space.constraints, **constraints})


def _common_parameters(name: str, given: Mapping[str, Function]) -> tuple[str, ...]:
    signatures = {kind: parameter_names(f"The {kind} of {name}", f) for kind, f in given.items()}
    first, *others = signatures.values()
    if any(set(other) != set(first) for other in others):
        raise FormulaError(f"The formulas of {name} must take the same parameters, not {signatures}.")
    return first
