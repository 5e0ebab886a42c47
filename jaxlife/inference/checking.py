"""`check_family`: finding out whether a formula is really a family of distributions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax.extend import core

from jaxlife.catalog.weibull_type import exponential
from jaxlife.data.lifetimes import simulated
from jaxlife.distributions.distribution import Distribution, log_tails, scalar_values
from jaxlife.distributions.family import Family, FamilyModel, model_of
from jaxlife.distributions.generator import compose
from jaxlife.distributions.model import Model, Placement, require_few_parameters, twice_differentiable
from jaxlife.distributions.vetting import objection, unvetted
from jaxlife.formulas.forms import DEFINING_FORMS
from jaxlife.formulas.formula import FormulaError
from jaxlife.inference.fitting_many import fit_batch
from jaxlife.inference.information import fisher_information
from jaxlife.numerics import points
from jaxlife.numerics.constraints import interval
from jaxlife.reporting.display import Displayed, as_table
from jaxlife.runtime.compiling import meanwhile, program
from jaxlife.runtime.devices import run_locally
from jaxlife.runtime.layout import QUICKLY
from jaxlife.runtime.programs import in_pieces
from jaxlife.runtime.tracing import entry
from jaxlife.search import prepare_starts
from jaxlife.theory.contact import irregular
from jaxlife.theory.rescaling import spread_points

if TYPE_CHECKING:
    import pandas as pd

_BULK = np.array([0.001, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.999])
_TOLERANCE = 1e-6
_RECOVERY_SAMPLES = 4, 256
_AS_CDF: dict[str, Callable[[Any], Any]] = {
    "cdf": lambda value: value,
    "logcdf": np.exp,
    "sf": lambda value: 1 - value,
    "logsf": lambda value: -np.expm1(value),
    "cumhazard": lambda value: -np.expm1(-value),
}


class Check(NamedTuple):
    name: str
    result: str  # "passed", "failed" or "skipped"
    detail: str


class FamilyReport(Displayed):
    """What `check_family` found. `ok` is true if every check passed; `checks` lists them."""

    def __init__(self, family: Family, checks: list[Check]) -> None:
        self.family, self.checks = family, checks
        self.ok = all(check.result == "passed" for check in checks)

    def __bool__(self) -> bool:
        return self.ok

    def table(self) -> pd.DataFrame:
        """One row for each check."""
        return as_table([{"check": name, "result": result, "detail": detail} for name, result, detail in self.checks])

    def _display(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        failures = [f"{name}: {detail}" for name, result, detail in self.checks if result == "failed"]
        heading = f"{self.family!r}: {'all checks passed' if self.ok else 'FAILED'}"
        return [heading], self.table()[["check", "result"]], failures


@entry("check_family")
def check_family(family: Family, params: Mapping[str, float] | None = None, *, seed: int = 0) -> FamilyReport:
    """Check a family's formulas, and say which check failed and at what point.

    The CDF must rise from 0 to 1, the density integrate to 1, the given forms agree, the quantile
    invert, the gradients be finite, the information be regular, and simulated parameters be
    recovered. The checks run at three moderate parameter values, or at `params`. A family that is made by `shifted`,
    `cured`, `mixture` or `competing` is sound if its pieces are, so those are checked.

    >>> typo = jl.Family("typo", pdf=lambda x, rate: jnp.exp(-rate * x))
    >>> report = jl.check_family(typo, {"rate": 2.0})
    >>> report.ok, report.checks[1].detail
    (False, 'at typo(rate=2), the density integrates to 0.5, not 1')
    """
    for leaf in model_of(family).leaves:
        require_few_parameters(leaf)
    dists = [dist for each in _pieces(family, None if params is None else family(**params)) for dist in each]
    by_family = [[dist for dist in dists if dist.family is own] for own in dict.fromkeys(d.family for d in dists)]
    worst = partial(min, key=lambda check: ("failed", "skipped", "passed").index(check.result))
    return FamilyReport(family, list(map(worst, zip(*(_checks(each, seed) for each in by_family), strict=True))))


def _pieces(family: Family, dist: Distribution | None) -> list[list[Distribution]]:
    """The distributions to check."""
    model = family.internal
    if model.root.operation is None or isinstance(model.root.operation, Placement):
        return [_probes(family) if dist is None else [dist]]
    inner = [None] * len(model.pieces) if dist is None else dist.parts if len(model.pieces) > 1 else [dist.base]
    found = [each for piece, own in zip(model.pieces, inner, strict=True) for each in _pieces(piece.model.face, own)]
    if model.generated is not None and model.generated.outer.typed_parts:
        found.append(_probes(compose(model.generated.outer.face.internal, exponential.internal, family.name)))
    return found


def _probes(family: Family) -> list[Distribution]:
    found: list[Distribution] = []
    # Never exactly 1, where a wrong exponent or a missing factor would not show.
    for row in family.internal.space.natural(1.6 * spread_points(40, len(family.parameters))[1:] - 0.65):
        with suppress(ValueError):  # a support that moves may be empty there
            found.append(family(*(float(f"{value:.2g}") if _roundable(family) else value for value in row)))
        if len(found) == 3:
            return found
    raise ValueError(f"{family!r} has no support at moderate parameters. Pass some, as params=.")


def _checks(dists: list[Distribution], seed: int) -> list[Check]:
    model = dists[0].family.internal
    try:
        for formula in model.formulas.values():
            formula.trace(jnp.dtype("float64"))
        twice_differentiable(model)
        checks = [Check("formula", "passed", "")]
        meanwhile(lambda: prepare_starts(model))  # the last check waits longest for this
    except FormulaError as error:
        checks = [Check("formula", "failed", str(error))]

    # A later stage means nothing once an earlier one has failed.
    stages: list[dict[str, Callable[[Distribution], str | None]]] = [
        {"density": _density, "cdf": _cdf, "agreement": _agreement},
        {"quantile": _quantile, "gradients": _gradients},
        {"information": _information},
        {"recovery": lambda dist: _recovery(dist, seed)},
    ]
    # After the first stage they all run side by side, since most of their time goes to compiling.
    found: dict[str, Check | Exception] = {}
    for group in (stages[0], {name: test for stage in stages[1:] for name, test in stage.items()}):
        if all(isinstance(check, Check) and check.result == "passed" for check in [*checks, *found.values()]):
            jobs = list(group.items())[::-1]
            found |= zip(dict(jobs), run_locally(lambda job: _run(*job, dists), jobs), strict=True)
    for stage in stages:
        blocked = any(check.result != "passed" for check in checks)
        for name in stage:
            if isinstance(check := Check(name, "skipped", "") if blocked else found[name], Exception):
                raise check
            checks.append(check)
    return checks


def _roundable(family: Family) -> bool:
    return all(c.low in (0, -1, -np.inf) and c.high >= 1 for c in family.constraints.values())


def _run(name: str, test: Callable[[Distribution], str | None], dists: list[Distribution]) -> Check | Exception:
    for dist in dists:
        try:
            with np.errstate(all="ignore"), unvetted():
                problem = test(dist)
        except Exception as error:  # it counts only if the earlier stages pass
            return error
        if problem:
            return Check(name, "failed", f"at {dist!r}, {problem}")
    return Check(name, "passed", "")


def _failing(dist: Distribution) -> float:
    """The share of the units that should fail. A typed CDF that stays below 1 is more often a slip than a cure."""
    return 1.0 if dist.family.internal.typed_parts else float(dist.cdf(np.inf))


def _grid(dist: Distribution) -> tuple[np.ndarray, np.ndarray]:
    """Times across the whole support, dense around the median, with their quadrature weights."""
    support = interval(*map(float, dist.support))
    low, centre, high = support.unconstrained(np.asarray(dist.quantile(np.array([0.25, 0.5, 0.75]) * _failing(dist))))
    if not (0 < high - low < 50 and abs(centre) < 200):
        low, centre, high = -1, 0, 1
    t, step = np.linspace(-7, 7, 4001, retstep=True)
    s = centre + (high - low) / 4 * np.sinh(t)
    x = support.natural(s)
    keep = support.contains(x) & (np.abs(s) < 600)
    return x[keep], (support.slope(x) * (high - low) / 4 * np.cosh(t) * step)[keep]


@program
def _formula(x: Any, params: dict[str, Any], *, model: FamilyModel, kind: str, lanes: int) -> Any:
    formula = model.formulas[kind]
    evaluate = core.jaxpr_as_fun(formula.trace(x.dtype))
    return jax.vmap(lambda x: evaluate(x, *(params[name] for name in formula.names))[0])(x)


def _as_typed(dist: Distribution, kind: str, x: np.ndarray) -> np.ndarray:
    static = {"model": dist.family.internal, "kind": kind, "lanes": QUICKLY}
    return in_pieces(lambda x, _: _formula(x, dist.params, **static), 4096, x).astype(float)


def _cdf(dist: Distribution) -> str | None:
    x, _ = _grid(dist)
    kind = next((kind for kind in _AS_CDF if kind in dist.family.internal.formulas), None)
    cdf = np.asarray(dist.cdf(x)) if kind is None else _AS_CDF[kind](_as_typed(dist, kind, x))
    defined = np.flatnonzero(~np.isnan(cdf))
    if not defined.size:
        return "the CDF is NaN everywhere"
    # A naive formula may overflow far out, but only after it has reached 0 or 1.
    x, cdf = x[defined[0] : defined[-1] + 1], cdf[defined[0] : defined[-1] + 1]
    if (outside := ~((cdf >= -1e-9) & (cdf <= 1 + 1e-9))).any():
        worst = np.flatnonzero(outside)[np.argmin(np.abs(np.flatnonzero(outside) - len(x) / 2))]
        return f"the CDF is {cdf[worst]:.6g} at x = {x[worst]:.4g}, outside [0, 1]"
    if (falls := np.diff(cdf)).min(initial=0) < -1e-9:
        return f"the CDF decreases at x = {x[np.argmin(falls)]:.4g}"
    if cdf[0] > 1e-4:
        return f"the CDF starts from {cdf[0]:.6g} at x = {x[0]:.4g}, not from 0"
    if cdf[-1] < _failing(dist) - 1e-4:
        return f"the CDF reaches only {cdf[-1]:.6g} by x = {x[-1]:.4g}, not 1"
    model = dist.family.internal
    found = objection(model.typed_parts, model.space.unconstrained(scalar_values(dist)), "moments")
    return found and found[1]


def _density(dist: Distribution) -> str | None:
    x, weight = _grid(dist)
    for kind in ("pdf", "hazard"):
        if kind in dist.family.internal.formulas and ((typed := _as_typed(dist, kind, x)) < -1e-12).any():
            return f"the {kind} is negative at x = {x[np.nanargmin(typed)]:.4g}"
    total = np.nansum(np.asarray(dist.pdf(x)) * weight)
    return None if abs(total - _failing(dist)) < 1e-4 else f"the density integrates to {total:.6g}, not 1"


def _agreement(dist: Distribution) -> str | None:
    """Each given form, taken alone, must describe the same distribution as the first."""
    family = dist.family
    if (generated := family.internal.generated) is not None:
        values, split = list(dist.params.values()), len(generated.outer.space)
        return _agreement(generated.outer.face(*values[:split])) or _agreement(generated.base.face(*values[split:]))
    first, *others = (kind for kind in DEFINING_FORMS if kind in family.internal.formulas)
    if not others:
        return None
    function: Any = {first: family.internal.formulas[first].function}
    low, high = map(float, dist.support)
    support = (low, high) if low >= 0 else lambda: (low, high)
    alone = Family(family.name, constraints=family.constraints, support=support, **function)(**dist.params)
    x = np.asarray(alone.quantile(_BULK * _failing(dist)))
    for kind in others:
        given, implied = _as_typed(dist, kind, x), np.asarray(getattr(alone, kind)(x))
        gap = np.abs(given - implied) / (1 + np.abs(implied) if kind.startswith("log") else np.abs(implied))
        if not (gap < _TOLERANCE).all():
            j = np.argmax(np.nan_to_num(gap, nan=np.inf))
            return f"the {kind} is {given[j]:.6g} at x = {x[j]:.4g}, but the {first} implies {implied[j]:.6g}"
    return None


def _quantile(dist: Distribution) -> str | None:
    back = np.asarray(dist.cdf(dist.quantile(p := _BULK * _failing(dist))))
    gap = np.nan_to_num(np.abs(back - p), nan=np.inf)
    j = np.argmax(gap)
    return None if gap[j] < _TOLERANCE else f"cdf(quantile({p[j]:g})) is {back[j]:.6g}"


@program
def _slopes(u: Any, x: Any, *, model: Model, lanes: int) -> Any:
    """In reverse mode, which `jax.grad` of `loglik` takes, and in which more can go wrong."""

    def logs(u: Any, x: Any) -> Any:
        at, point = model.at(u), points.at_value(model.support, x)
        return jnp.stack([at.logpdf(point), *log_tails(at, point)])

    return jax.lax.map(partial(jax.jacrev(logs), u), x)


def _gradients(dist: Distribution) -> str | None:
    family, x = dist.family, np.asarray(dist.quantile(np.array([1e-6, *_BULK, 1 - 1e-6]) * _failing(dist)))
    u = family.internal.space.unconstrained(scalar_values(dist))
    broken = np.argwhere(~np.isfinite(_slopes(u, x, model=family.internal, lanes=QUICKLY)))
    if not broken.size:
        return None
    row, form, j = broken[0]
    return (
        f"the derivative of {('logpdf', 'logcdf', 'logsf')[form]} in {family.parameters[j]} is not finite at "
        f"x = {x[row]:.4g}. If the formula uses jnp.where, its unused branch must be finite too"
    )


def _irregular(dist: Distribution) -> np.ndarray:
    return irregular(dist.family.internal, dist.family.internal.space.unconstrained(scalar_values(dist)))


def _information(dist: Distribution) -> str | None:
    regular = ~_irregular(dist)
    if not (information := fisher_information(dist)[np.ix_(regular, regular)]).size:
        return None
    if not np.isfinite(information).all():
        return "the information is not finite"
    scale = np.sqrt(np.maximum(np.diag(information), 1e-150))
    sizes, directions = np.linalg.eigh(information / np.outer(scale, scale))
    if sizes[0] > 1e-10:
        return None
    tangled = np.array(dist.family.parameters)[regular][np.abs(directions[:, 0]) > 0.05]
    return f"the information is singular: no data can determine {' and '.join(tangled)} separately"


def _recovery(dist: Distribution, seed: int) -> str | None:
    """If the fits find the truth, they gain next to nothing over it in log-likelihood.

    Each sample has one draw from each of its equally likely strata, so it varies as little as a far larger one.
    """
    count, n = _RECOVERY_SAMPLES
    samples = np.asarray(dist.quantile((np.arange(n) + np.random.default_rng(seed).uniform(size=(count, n))) / n))
    samples, failed = np.minimum(samples, samples[np.isfinite(samples)].max()), np.isfinite(samples)
    # An end of the support with infinite information may have no estimate, so it is held.
    held = {name: float(dist.params[name]) for name in compress(dist.family.parameters, _irregular(dist))}
    if len(held) == len(dist.params):
        return None
    data = [simulated(times, event, np.ones(n)) for times, event in zip(samples, failed, strict=True)]
    fits = fit_batch(dist.family, data, fixed=held)
    if fits.converged.sum() < len(fits) / 4:
        return f"only {fits.converged.sum()} of {len(fits)} fits to samples of {n} converged: {fits.counts}"
    gain = 2 * (
        fits.loglik - np.where(failed, dist.logpdf(samples), 0 if failed.all() else dist.logsf(samples)).sum(axis=1)
    )
    if not -1e-3 <= np.median(gain) < scipy.special.chdtri(fits.k, 0.01) / 8:
        found = {name: float(f"{np.median(values[fits.converged]):.4g}") for name, values in fits.params.items()}
        return f"fits to samples of {n} gave about {found}"
    return None
