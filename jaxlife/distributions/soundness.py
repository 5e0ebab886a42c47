"""Whether a typed formula is a distribution at given parameters, and whether quadrature gets its CDF right.

The formula is looked at on a grid that is dense near a centre and spans the whole support. A density is integrated
there by Gauss-Legendre panels, which share nothing with the rule that gives its CDF.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.formulas import terms
from jaxlife.formulas.forms import LOWER_FORMS, UPPER_FORMS, Forms
from jaxlife.formulas.formula import Formula
from jaxlife.formulas.proof import is_surely_cumulative
from jaxlife.numerics import points
from jaxlife.numerics.constraints import Constraint
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import QUICKLY
from jaxlife.runtime.programs import map_rows, over_rows
from jaxlife.runtime.versions import Version

# How far a CDF that a user asks for may be from the truth, and a typed one from [0, 1] or from rising.
ACCURACY = 1e-6
# Fits and simulations take the CDF from a quicker rule, whose error need only be small beside that of a sample.
FIT_ACCURACY = 1e-4
# Beyond this tail probability, a flaw spoils only what is asked for there.
REMOTE = 1e-9
# Papers round their constants, and a kink costs the reference some digits.
_LOST_MASS, _DISAGREEMENT = 1e-4, 1e-2
_REACH, _NARROWEST = 700.0, 1e-3
_COARSE, _FINE, _CHECKPOINTS = 48, 3072, 192
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# A rule of lower order, on four of those nodes.
_OUTER = (1 / 3 - _NODES[2] ** 2) / (_NODES[0] ** 2 - _NODES[2] ** 2)
_HALF_RULE = np.array([_OUTER, 0, 1 - _OUTER, 0, 0, 1 - _OUTER, 0, _OUTER])
_SPENT = 14  # minus the log of ACCURACY
_FEW_ROWS = 64
_WIDTH, _LANES, _CAPACITY, _POINTS_AT_ONCE = 16, 16, 2048, 1 << 20


class Kind(Enum):
    IMPROPER = auto()  # no value can be trusted
    OUTSIDE = auto()  # the CDF leaves [0, 1], and is right elsewhere
    FALLING = auto()
    INEXACT = auto()  # the density is right, and its integral is not
    SHORT = auto()  # a little probability is missing, as from a normal law's negative tail


class Flaw(NamedTuple):
    """`span` is the part of the support that it touches, on the support's coordinate, and `shares` the CDF there.

    For OUTSIDE, `span` is instead the part that is known to be clear of it.
    """

    kind: Kind
    text: str
    span: tuple[float, float] = (-np.inf, np.inf)
    shares: tuple[float, float] = (0.0, 1.0)
    size: float = 1.0  # as a probability

    @property
    def is_remote(self) -> bool:
        return self.shares[1] < REMOTE or self.shares[0] > 1 - REMOTE


@dataclass(frozen=True, eq=False)
class Typed:
    """A user's own formulas."""

    space: ParameterSpace
    support: Constraint
    forms: Forms
    formulas: Mapping[str, Formula]
    accuracy: float = ACCURACY

    @property
    def versions(self) -> list[Version]:
        return [version for formula in self.formulas.values() for version in formula.versions]

    @property
    def has_closed_cdf(self) -> bool:
        return any(kind in self.formulas for kind in (*LOWER_FORMS, *UPPER_FORMS))

    @cached_property
    def surely_rises(self) -> bool:
        """Whether its CDF is known to rise within [0, 1] at all parameters."""
        closed = [kind for kind in (*LOWER_FORMS, *UPPER_FORMS) if kind in self.formulas]
        ranges = list(self.space.constraints.values())
        return len(closed) == 1 and is_surely_cumulative(closed[0], self.formulas[closed[0]], self.support, ranges)

    @property
    def integrand(self) -> str | None:
        return next((kind for kind in ("logpdf", "pdf", "hazard") if kind in self.formulas), None)

    def x(self, s: float) -> str:
        return f"x = {self.support.natural(s):.4g}"


def signed_cdf(log_cdf: Any, log_sf: Any) -> Any:
    """The CDF as typed. Outside [0, 1], one of the two logs is NaN and the other is positive."""
    xp = jnp if isinstance(log_cdf, jax.Array) else np
    return xp.where((log_cdf <= log_sf) | xp.isnan(log_sf), xp.exp(log_cdf), -xp.expm1(log_sf))


def leaves_range(cdf: float, where: str) -> str:
    return (
        f"the CDF is {cdf:.4g} at {where}, so it leaves [0, 1]. Either the formula has a slip, or its support moves "
        "with a parameter: then say so, as in support=lambda a, k: (k, jnp.inf)"
    )


@program
def _on_grid(u: Array, s: Array, count: Array, *, typed: Typed, form: str, lanes: int) -> Array:
    def at(u: Array, s: Array) -> Array:
        x, parameters = points.at_coordinate(typed.support, s), typed.space.locate(u)
        if form == "cdf":
            return signed_cdf(*typed.forms.tails(x, parameters))
        term = typed.formulas[str(typed.integrand)](x, parameters)
        term = terms.exp(term) if typed.integrand == "logpdf" else term
        return jnp.stack([term.log + points.velocity(typed.support, x)[1], term.value])

    return map_rows(jax.vmap(at, (None, 0)), count, lanes, u, s)


def evaluate(typed: Typed, form: str, u: np.ndarray, s: np.ndarray) -> np.ndarray:
    """For each row of u and each of its points: the "cdf", or the "integrand" as its log along s and its value."""
    rows = np.pad(s, ((0, 0), (0, -s.shape[1] % _WIDTH)), "edge").reshape(-1, _WIDTH)
    each = np.repeat(u, len(rows) // len(u), axis=0)
    on_cpu = QUICKLY if len(u) <= _FEW_ROWS else _LANES, _CAPACITY
    values = over_rows(partial(_on_grid, typed=typed, form=form), _WIDTH, on_cpu, each, rows)
    return values.reshape(len(u), -1, *values.shape[2:])[:, : s.shape[1]]


def find_centres(typed: Typed, u: np.ndarray) -> np.ndarray:
    """Without data: the density's peak, or the median, found on ever finer grids."""
    centre, rows = np.zeros(len(u)), np.arange(len(u))
    for reach in (_REACH, 20.0, 0.3):
        s = centre[:, None] + np.sinh(np.linspace(-1, 1, 257) * np.arcsinh(reach))
        if typed.has_closed_cdf or typed.integrand == "hazard":
            # Of several crossings, the far ones are rounding error or overflow.
            crosses = np.diff(evaluate(typed, "cdf", u, s) > 0.5, append=np.nan) == 1
            merit = np.where(crosses, -np.abs(s - centre[:, None]), -np.inf)
        else:
            merit = evaluate(typed, "integrand", u, s)[..., 0]
        merit = np.where(np.isfinite(merit), merit, -np.inf)
        centre = np.where(np.isfinite(merit).any(axis=1), s[rows, merit.argmax(axis=1)], centre)
    return centre


def examine(
    typed: Typed, u: np.ndarray, centre: np.ndarray, spread: np.ndarray | None = None, *, with_cdf: bool = True
) -> dict[int, list[Flaw]]:
    """The flaws, by row of u. With the `spread` of a sample, a coarse grid first clears most rows."""
    found: dict[int, list[Flaw]] = {}
    suspects = np.arange(len(u))
    with np.errstate(all="ignore"):
        if spread is not None:
            survey = partial(_Survey, typed, panels=_COARSE if typed.integrand else _WIDTH - 2, with_cdf=with_cdf)
            parts = _in_parts(suspects, _COARSE, lambda part: survey(u[part], centre[part], spread[part]).is_doubtful())
            suspects = suspects[np.concatenate(parts)]

        def closely(part: np.ndarray) -> None:
            survey = _Survey(typed, u[part], centre[part], np.full(len(part), _NARROWEST), _FINE, with_cdf)
            for row, index in enumerate(part.tolist()):
                found[index] = survey.flaws(row)

        _in_parts(suspects, _FINE, closely)
    return found


def _in_parts(rows: np.ndarray, panels: int, function: Callable[[np.ndarray], object]) -> list:
    step = _POINTS_AT_ONCE // (panels * len(_NODES))
    return [function(rows[start : start + step]) for start in range(0, len(rows), step)]


class _Survey:
    """For each row: the CDF in use at the points `s`, and the `integral` of the density or hazard up to them."""

    def __init__(
        self, typed: Typed, u: np.ndarray, centre: np.ndarray, spread: np.ndarray, panels: int, with_cdf: bool
    ) -> None:
        self.typed, self.middle = typed, min(panels, _CHECKPOINTS) // 2
        half = np.arcsinh(_REACH / spread)[:, None]
        t, stride = np.linspace(-1, 1, panels + 1), max(1, panels // _CHECKPOINTS)
        self.s = centre[:, None] + spread[:, None] * np.sinh(half * t[::stride])
        self.cdf = evaluate(typed, "cdf", u, self.s) if with_cdf or typed.has_closed_cdf else None
        if typed.integrand is None:
            return
        t = half * (t[:-1, None] + (_NODES + 1) / panels).ravel()
        self.nodes = centre[:, None] + spread[:, None] * np.sinh(t)
        log_height, value = np.moveaxis(evaluate(typed, "integrand", u, self.nodes), -1, 0)
        self.is_known, self.is_negative = log_height < np.inf, value < 0
        self.is_nan = np.isnan(log_height)
        self.height = np.where(self.is_known, np.exp(log_height), 0)
        terms = self.height * spread[:, None] * np.cosh(t) * half * np.tile(_WEIGHTS / panels, panels)
        self.pieces = terms.reshape(len(u), 2 * self.middle, -1).sum(axis=2)
        self.integral = np.pad(np.cumsum(self.pieces, axis=1), ((0, 0), (1, 0)))
        # Where a jump or a spike has spoilt a panel, a rule with other weights gives another answer.
        other = np.tile(_HALF_RULE / _WEIGHTS, panels)
        self.doubt = np.abs((terms * (other - 1)).reshape(len(u), panels, -1).sum(axis=2)).sum(axis=1)

    @property
    def is_density(self) -> bool:
        return self.typed.integrand in ("pdf", "logpdf")

    def gaps(self) -> np.ndarray:
        """Between the CDF and the integral: at each point, or for a closed form over each piece that it covers."""
        assert self.cdf is not None
        if not self.typed.has_closed_cdf:
            return np.abs(self.cdf - (self.integral if self.is_density else -np.expm1(-self.integral)))
        inside = (self.cdf >= 0) & (self.cdf <= 1)
        rise = self.pieces if self.is_density else (1 - self.cdf[:, :-1]) * -np.expm1(-self.pieces)
        gaps = np.where(inside[:, 1:] & inside[:, :-1], np.abs(np.diff(self.cdf) - rise), 0)
        return np.pad(gaps, ((0, 0), (1, 0)))

    def is_doubtful(self) -> np.ndarray:
        if self.typed.has_closed_cdf:
            assert self.cdf is not None
            ends_wrong = ~(np.abs(self.cdf[:, self.middle :] - 1) < ACCURACY).any(axis=1)
            if self.typed.support.high == np.inf:
                ends_wrong &= (self.cdf > 1).any(axis=1)
            return ends_wrong | (self.typed.integrand is not None and np.nansum(self.gaps(), axis=1) > _DISAGREEMENT)
        doubtful = self.is_negative.any(axis=1) | (self.is_density & (np.abs(self.integral[:, -1] - 1) > _LOST_MASS))
        return (
            doubtful
            if self.cdf is None
            else doubtful | ((self.gaps() > self.typed.accuracy) & self._is_in_body()).any(axis=1)
        )

    def _is_in_body(self) -> np.ndarray:
        return (self.integral > REMOTE) & (self.integral < (1 - REMOTE if self.is_density else -np.log(REMOTE)))

    def flaws(self, row: int) -> list[Flaw]:
        if not self.typed.has_closed_cdf:
            return self._of_integrand(row) + (self._of_quadrature(row) if self.cdf is not None else [])
        assert self.cdf is not None
        flaws = _of_closed_form(self.typed, self.s[row], self.cdf[row], self.middle)
        if self.typed.integrand is not None and np.nansum(gaps := self.gaps()[row]) > _DISAGREEMENT:
            where = self.typed.x(self.s[row, np.nanargmax(gaps)])
            flaws.append(Flaw(Kind.IMPROPER, f"the {self.typed.integrand} and the CDF disagree, most near {where}"))
        return flaws

    def _is_cut_off(self, row: int) -> bool:
        """Whether the formula gives out while it still holds probability."""
        # Near the middle, a NaN is the end of a support that moves, and loses nothing.
        known = np.pad(self.is_known[row] | (self.is_nan[row] & (np.abs(self.nodes[row]) < _SPENT)), 1)
        telling = self.height[row] > ACCURACY / 10
        return bool((telling & ~(known[2:] & known[:-2])).any())

    def _has_spike(self, row: int) -> bool:
        height = self.height[row]
        return bool((height[1:-1] > 1.5 * np.maximum(height[2:], height[:-2]) + _LOST_MASS).any())

    def _of_integrand(self, row: int) -> list[Flaw]:
        mass, nodes = self.integral[row, -1], self.nodes[row]
        late = nodes[self.is_negative[row] & (nodes > self.s[row, self.middle])]
        if not self.is_density and late.size and np.interp(late[0], self.s[row], self.integral[row]) >= _SPENT:
            return [Flaw(Kind.FALLING, f"the hazard is negative at {self.typed.x(late[0])}", (late[0], np.inf), (1, 1))]
        # Rounding error can make a far tail negative. A density that is really so does not integrate to 1.
        negative = nodes[self.is_negative[row] & (np.interp(nodes, self.s[row], self.integral[row]) < _SPENT)]
        negative = negative[np.abs(negative - self.s[row, self.middle]) < _SPENT]
        if negative.size and not (self.is_density and abs(mass - 1) < _LOST_MASS):
            where = self.typed.x(negative[np.abs(negative - self.s[row, self.middle]).argmin()])
            if self.is_density:
                return [Flaw(Kind.IMPROPER, f"the density is negative at {where}")]
            return [Flaw(Kind.FALLING, f"the hazard is negative at {where}", (negative.min(), np.inf))]
        if (
            not self.is_density
            or abs(mass - 1) <= _LOST_MASS + 3 * self.doubt[row]
            or (mass < 1 and self._is_cut_off(row))
        ):
            return []
        if self._has_spike(row) and mass < 100:
            return []
        text = (
            f"the density integrates to {mass:.6g}, not 1. Check its constant, or state its support=, which may "
            "be a function of the parameters"
        )
        return [Flaw(Kind.SHORT if 0.95 < mass < 1 else Kind.IMPROPER, text)]

    def _of_quadrature(self, row: int) -> list[Flaw]:
        """One flaw for the body, and one for each remote tail, where a formula often cancels or overflows."""
        gaps, integral = np.nan_to_num(self.gaps()[row]), self.integral[row]
        reference = np.clip(integral if self.is_density else -np.expm1(-integral), 0, 1)
        s, shares = np.r_[-np.inf, self.s[row], np.inf], np.r_[0, reference, 1]
        never_all = not self.is_density and reference[-1] < 1 - ACCURACY
        cut_off = self.is_density and self._is_cut_off(row)
        cause = "loses its digits or overflows" if cut_off else "has a jump, a kink, a spike or a long plateau"
        if never_all:
            cause = f"dies away, so that {1 - reference[-1]:.3g} of the units never fail"
        zone, flaws = np.where(shares[2:] < REMOTE, -1, shares[:-2] > 1 - REMOTE), []
        for wrong in (np.flatnonzero((gaps > self.typed.accuracy) & (zone == each)) for each in (0, -1, 1)):
            if wrong.size:
                worst, ends = wrong[gaps[wrong].argmax()], [wrong[0], -1 if never_all else wrong[-1] + 2]
                text = (
                    f"quadrature cannot give the CDF to {self.typed.accuracy:g}: it is off by about "
                    f"{gaps[worst]:.1g} near {self.typed.x(s[worst + 1])}. The {self.typed.integrand} probably "
                    f"{'cancels or overflows' if zone[worst] else cause}. Give the family its cdf or cumhazard too"
                )
                flaws.append(Flaw(Kind.INEXACT, text, tuple(s[ends]), tuple(shares[ends]), gaps[worst]))
        return flaws


def _of_closed_form(typed: Typed, s: np.ndarray, cdf: np.ndarray, middle: int) -> list[Flaw]:
    """Once the CDF has settled at 0 or at 1, a flaw further out is remote. Most often it is overflow or rounding."""
    near_zero, near_one = (np.abs(cdf - end) < ACCURACY for end in (0, 1))
    at_zero, at_one = (np.flatnonzero(near[1:] & near[:-1]) for near in (near_zero, near_one))
    first, last = max([0, *at_zero[at_zero < middle]]), min([len(s), *(at_one[at_one >= middle] + 2)])
    known = np.flatnonzero(~np.isnan(cdf[first:last])) + first
    if len(known) < 2:
        return [Flaw(Kind.IMPROPER, "the CDF is NaN")]
    flaws = _of_the_body(typed, s[known], cdf[known], np.abs(known - middle))
    if (outside := np.flatnonzero(~(np.abs(cdf - 0.5) <= 0.5 + ACCURACY))).size:
        nearest, beside = outside[np.abs(outside - middle).argmin()], np.r_[-np.inf, s, np.inf]
        clear = (
            beside[max([-2, *outside[outside < middle]]) + 2],
            beside[min([len(s) + 1, *outside[outside >= middle]])],
        )
        shares = (0, 1) if first <= nearest < last else (1, 1)
        flaws.append(Flaw(Kind.OUTSIDE, leaves_range(cdf[nearest], typed.x(s[nearest])), clear, shares))
    if (back := np.flatnonzero(cdf[last:] < 1 - _LOST_MASS) + last).size:
        flaws.append(
            Flaw(Kind.FALLING, f"the CDF falls again by {typed.x(s[back[0]])}", (s[back[0] - 1], np.inf), (1, 1))
        )
    if (back := np.flatnonzero(cdf[:first] > _LOST_MASS)).size:
        flaws.append(
            Flaw(Kind.FALLING, f"the CDF decreases at {typed.x(s[back[-1]])}", (-np.inf, s[back[-1] + 1]), (0, 0))
        )
    return flaws


def _of_the_body(typed: Typed, s: np.ndarray, cdf: np.ndarray, distance: np.ndarray) -> list[Flaw]:
    flaws = []
    if (falls := np.flatnonzero(np.diff(np.clip(cdf, 0, np.inf)) < -ACCURACY)).size:
        where = typed.x(s[falls[distance[falls].argmin()]])
        flaws.append(Flaw(Kind.FALLING, f"the CDF decreases at {where}", (s[falls[0]], s[falls[-1] + 1])))
    start, end = (
        cdf[end] if abs(cdf[end] - cdf[beside]) < ACCURACY / 10 else np.nan for end, beside in ((0, 1), (-1, -2))
    )
    if end > 1 + _LOST_MASS:
        flaws.append(Flaw(Kind.IMPROPER, f"the CDF ends at {end:.6g}, not at 1"))
    # On an endless support, a CDF that stays below 1 has units that never fail.
    if end < 1 - _LOST_MASS and typed.support.high < np.inf:
        flaws.append(Flaw(Kind.SHORT, f"the CDF ends at {end:.6g}, not at 1", (np.inf, np.inf), (end, 1)))
    if start > _LOST_MASS:
        text = f"the CDF starts from {start:.4g}, not from 0, so that share of the units has no life in the support"
        flaws.append(Flaw(Kind.SHORT, text, (-np.inf, -np.inf), (0, start), start))
    return flaws
