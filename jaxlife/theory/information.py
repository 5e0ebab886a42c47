"""Expected Fisher information, by autodiff and quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from jaxlife.designs.designs import Design, as_design
from jaxlife.designs.schemes import Exposure, Scheme
from jaxlife.distributions.distribution import Distribution, invert, log_tails, require_sound, scalar_values
from jaxlife.distributions.model import Model, Shift
from jaxlife.distributions.vetting import unvetted
from jaxlife.errors import whole_number
from jaxlife.numerics import points
from jaxlife.numerics.matrices import invert_free
from jaxlife.numerics.precision import require_float64
from jaxlife.numerics.quadrature import unit_rule
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import QUICKLY
from jaxlife.runtime.programs import in_pieces
from jaxlife.runtime.tracing import entry
from jaxlife.theory.contact import irregular

_RULE = unit_rule(24, 50, 50)
# A formula may give out at the outermost nodes, as long as they carry no more weight than this.
_NEGLIGIBLE = 1e-9
_BLOCK = 256


@program
def _scores(log_p: Array, log_q: Array, u: Array, *, model: Model, lanes: int) -> Array:
    """At each quantile, the gradients of log f, log F and log S, and of twice the root of each mode's share."""
    x = invert(model.at(u), points.probability(log_p, log_q))

    def logs(u: Array) -> tuple[Array, Array]:
        dist = model.at(u)
        log_cdf, log_sf = log_tails(dist, x)
        roots = [2 * jnp.exp(share / 2) for share in dist.internal.inside("shares", x)] if model.modes else []
        return jnp.stack([dist.logpdf(x), log_cdf, log_sf, *roots], axis=1), log_cdf

    scores, log_cdf = jax.jacfwd(logs, has_aux=True)(u)
    # A quantile that was not found would pass for a node of the rule, and bias the sum.
    missed = jnp.abs(jnp.exp(log_cdf) - jnp.exp(log_p)) > 1e-6
    return jnp.where(missed[:, None, None], jnp.nan, scores)


@program
def _at_landmarks(u: Array, *, model: Model, lanes: int) -> Array:
    """The cumulative hazard."""
    law = model.at(u).internal
    return -law.anywhere("tails", law.forms.landmarks(law.parameters))[1]  # type: ignore[misc]


def _cut(exposure: Exposure, cumhazards: np.ndarray) -> Exposure:
    """The same exposure in more pieces, so that the scores are smooth in each."""
    cuts = np.sort(cumhazards[(cumhazards > 1e-9) & (cumhazards < min(20, exposure.edges[-1]))])[::2]
    edges = np.sort(np.append(exposure.edges, cuts))
    return exposure._replace(edges=edges, levels=exposure.levels[np.searchsorted(exposure.edges, edges)])


def _gradients(model: Model, u: np.ndarray, log_p: np.ndarray, log_q: np.ndarray) -> np.ndarray:
    return in_pieces(lambda a, b, _: _scores(a, b, u, model=model, lanes=QUICKLY), _BLOCK, log_p, log_q).transpose(
        1, 0, 2
    )


def _second_moment(score: np.ndarray, weight: np.ndarray) -> np.ndarray:
    keep = np.isfinite(score).all(axis=1) | (weight > _NEGLIGIBLE * weight.sum())
    return (score[keep] * weight[keep, None]).T @ score[keep]


def _under_censoring(model: Model, u: np.ndarray, exposure: Exposure, masked: float) -> np.ndarray:
    """The integral of (grad log h)(grad log h)' f, weighted by the chance of being under observation."""
    starts = np.append(0, exposure.edges[:-1])
    wide = exposure.edges > starts
    start, end, level = (values[wide, None] for values in (starts, exposure.edges, exposure.levels))
    with np.errstate(divide="ignore"):
        log_mass = -start + np.log(-np.expm1(start - end))
        log_p = np.logaddexp(np.log(-np.expm1(-start)), log_mass + _RULE.log_p).ravel()
    log_q = np.logaddexp(-end, log_mass + _RULE.log_q).ravel()
    with np.errstate(divide="ignore", invalid="ignore"):
        # The smaller tail has the digits.
        log_p, log_q = (np.where(a > b, np.log1p(-np.exp(b)), a) for a, b in ((log_p, log_q), (log_q, log_p)))
    weight = (level * np.exp(log_mass + _RULE.log_weight)).ravel()
    if exposure.smooth is not None:
        weight *= exposure.smooth(-log_q)
    density, _, survival, *modes = _gradients(model, u, log_p, log_q)
    with np.errstate(invalid="ignore"):
        return _second_moment(density - survival, weight) + _of_modes(modes, weight, masked)


def _of_modes(gradients: list[np.ndarray], weight: np.ndarray, masked: float) -> np.ndarray | float:
    """What a failure's mode tells beyond its time."""
    return sum((1 - masked) * _second_moment(each, weight) for each in gradients if masked < 1)


def _under_ranking(model: Model, u: np.ndarray, rank: np.ndarray, set_size: np.ndarray, masked: float) -> np.ndarray:
    density, cdf, survival, *modes = _gradients(model, u, _RULE.log_p, _RULE.log_q)
    pairs, counts = np.unique(np.column_stack([rank - 1, set_size - rank]), axis=0, return_counts=True)
    total = np.zeros((len(u), len(u)))
    for (below, above), count in zip(pairs, counts, strict=True):
        log_beta = below * _RULE.log_p + above * _RULE.log_q - scipy.special.betaln(below + 1, above + 1)
        with np.errstate(invalid="ignore"):
            score = density + below * cdf + above * survival
        total += count * _second_moment(score, np.exp(log_beta + _RULE.log_weight))
    return total / len(rank) + _of_modes(modes, np.exp(_RULE.log_weight), masked)


def unit_information(model: Model, values: np.ndarray, scheme: Scheme, n: int | None) -> np.ndarray:
    """Per unit, in unconstrained coordinates. A parameter with infinite information has NaN off the diagonal."""
    model.require_identical_rows("Expected information")
    u, ranks = model.space.unconstrained(values), scheme.ranks()
    dist, is_infinite = model.at_values(values), irregular(model, u)
    # A threshold changes nothing here, but times would round to it.
    for piece in model.descend(into_parts=False):
        if isinstance(piece.model.operation, Shift):
            u[piece.span.stop - 1] = 0
    if ranks is not None:
        found = _under_ranking(model, u, *ranks, scheme.masked)
    else:
        exposure = scheme.exposure(dist, n)
        if model.may_never_fail:
            with unvetted():
                exposure = exposure._replace(edges=np.fmin(exposure.edges, dist.cumhazard(np.inf)))
        if model.parted:
            exposure = _cut(exposure, np.asarray(_at_landmarks(u, model=model, lanes=QUICKLY)))
        found = _under_censoring(model, u, exposure, scheme.masked)
    found[is_infinite], found[:, is_infinite], found[is_infinite, is_infinite] = np.nan, np.nan, np.inf
    return found


def asymptotic_covariance(information: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The inverse. A parameter with infinite information is known so soon that the others do as if it were fixed."""
    is_infinite = np.isinf(np.diag(information))
    covariance = invert_free(information, free & ~is_infinite)
    covariance[is_infinite & free, is_infinite & free] = np.nan
    return covariance


@entry("fisher_information")
def fisher_information(dist: Distribution, design: Design | None = None, *, n: int | None = None) -> np.ndarray:
    """The expected information of one unit: a (k, k) array, in the order of the family's parameters.

    Under censoring it is the integral of (grad log h)(grad log h)' f over the ages that are observed,
    with h the hazard. Type II designs get their large-sample limit. `n` is needed only where the
    design depends on it, as `TypeII(failures=20)` does. A threshold's information is inf, with NaN beside it,
    unless the density vanishes there faster than linearly. Failure modes count as known unless the design is `Masked`.

    >>> jl.fisher_information(jl.exponentiated_gamma(power=2.0, rate=1.0)).round(4)
    array([[ 0.25  , -0.75  ],
           [-0.75  ,  3.4797]])
    """
    require_float64()
    values = scalar_values(dist)
    require_sound(dist, "draws", as_design(design).internal.horizon)
    size = None if n is None else whole_number("n", n)
    model = dist.family.internal
    slopes = model.space.slopes(values)
    return unit_information(model, values, as_design(design).internal, size) / np.outer(slopes, slopes)
