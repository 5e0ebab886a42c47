"""Expected Fisher information, by autodiff and quadrature."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from jaxlife.designs.schemes import Exposure, Scheme
from jaxlife.designs.source import Source
from jaxlife.distributions.distribution import Distribution, invert, log_tails
from jaxlife.distributions.effects import AFT
from jaxlife.distributions.model import Model, Shift
from jaxlife.distributions.regression import RegressionModel
from jaxlife.distributions.vetting import unvetted
from jaxlife.numerics import points
from jaxlife.numerics.matrices import invert_free
from jaxlife.numerics.quadrature import unit_rule
from jaxlife.runtime.compiling import program
from jaxlife.runtime.layout import QUICKLY, lanes_for
from jaxlife.runtime.placement import put
from jaxlife.runtime.programs import in_pieces, map_rows
from jaxlife.theory.contact import irregular
from jaxlife.theory.exposure import simulated_exposure

_RULE = unit_rule(24, 50, 50)
# A formula may give out at the outermost nodes, as long as they carry no more weight than this.
_NEGLIGIBLE = 1e-9
_BLOCK, _ROWS_AT_ONCE = 32, 1024


@program
def _scores(log_p: Array, log_q: Array, u: Array, count: Array, *, model: Model, lanes: int) -> Array:
    """At each quantile, the gradients of log f, log F and log S, and of twice the root of each mode's share."""

    def of_row(log_p: Array, log_q: Array, u: Array) -> Array:
        x = invert(model.at(u), points.probability(log_p, log_q))

        def logs(u: Array) -> tuple[Array, Array]:
            dist = model.at(u)
            log_cdf, log_sf = log_tails(dist, x)
            roots = [2 * jnp.exp(share / 2) for share in dist.internal.inside("shares", x)] if model.modes else []
            return jnp.stack([dist.logpdf(x), log_cdf, log_sf, *roots]), log_cdf

        scores, log_cdf = jax.jacfwd(logs, has_aux=True)(u)
        # A quantile that was not found would pass for a node of the rule, and bias the sum.
        missed = jnp.abs(jnp.exp(log_cdf) - jnp.exp(log_p)) > 1e-6
        return jnp.where(missed[:, None], jnp.nan, scores)

    return map_rows(of_row, count, lanes, log_p, log_q, u)


@program
def _at_landmarks(u: Array, count: Array, *, model: Model, lanes: int) -> Array:
    """The cumulative hazard."""

    def of_row(u: Array) -> Array:
        law = model.at(u).internal
        return -law.anywhere("tails", law.forms.landmarks(law.parameters))[1]  # type: ignore[misc]

    return map_rows(of_row, count, lanes, u)


def _cut(edges: np.ndarray, levels: np.ndarray, cumhazards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same exposures in more pieces, so that the scores are smooth in each."""
    is_inside = (cumhazards > 1e-9) & (cumhazards < np.minimum(20, edges[:, -1:]))
    cuts = np.sort(np.where(is_inside, cumhazards, edges[:, -1:]))[:, ::2]
    finer = np.sort(np.column_stack([edges, cuts]))
    return finer, np.take_along_axis(levels, np.sum(edges[:, None] < finer[..., None], axis=2), axis=1)


def _gradients(model: Model, u: np.ndarray, log_p: np.ndarray, log_q: np.ndarray) -> np.ndarray:
    """By kind of log, row, node and coordinate."""
    lanes = lanes_for(8 * log_p.size * model.cost(), 1)
    return in_pieces(partial(_scores, model=model, lanes=lanes), _BLOCK, log_p, log_q, u).swapaxes(0, 1)


def _second_moment(score: np.ndarray, weight: np.ndarray, total: np.ndarray | float = 1.0) -> np.ndarray:
    """Over the nodes of each row, whose weights are part of a `total`."""
    is_kept = np.isfinite(score).all(axis=-1) | (weight > _NEGLIGIBLE * total)
    score = np.where(is_kept[..., None], score, 0)
    return (score * weight[..., None]).mT @ score


def _under_censoring(model: Model, u: np.ndarray, dists: Distribution, exposure: Exposure, masked: float) -> np.ndarray:
    """For each row of u, the integral of (grad log h)(grad log h)' f, weighted by the chance of being observed."""
    edges, levels = (np.broadcast_to(each, (len(u), exposure.levels.shape[-1])) for each in exposure[:2])
    if model.may_never_fail:
        with unvetted():
            edges = np.fmin(edges, dists.cumhazard(np.inf))
    if model.parted:
        edges, levels = _cut(edges, levels, in_pieces(partial(_at_landmarks, model=model, lanes=QUICKLY), _BLOCK, u))
    starts = np.pad(edges[:, :-1], ((0, 0), (1, 0)))
    wide = edges > starts
    start, end = np.where(wide, starts, 0)[..., None], np.where(wide, edges, 1)[..., None]
    with np.errstate(divide="ignore"):
        log_mass = -start + np.log(-np.expm1(start - end))
        log_p = np.logaddexp(np.log(-np.expm1(-start)), log_mass + _RULE.log_p)
    log_q = np.logaddexp(-end, log_mass + _RULE.log_q)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The smaller tail has the digits.
        log_p, log_q = (np.where(a > b, np.log1p(-np.exp(b)), a) for a, b in ((log_p, log_q), (log_q, log_p)))
    weight = (wide * levels)[..., None] * np.exp(log_mass + _RULE.log_weight)
    if exposure.smooth is not None:
        weight *= exposure.smooth(-log_q.reshape(len(u), -1)).reshape(weight.shape)
    owner, found = np.nonzero(wide)[0], np.zeros((len(u), u.shape[1], u.shape[1]))
    density, _, survival, *modes = _gradients(model, u[owner], log_p[wide], log_q[wide])
    weights = weight[wide], weight.sum(axis=(1, 2))[owner, None]
    with np.errstate(invalid="ignore"):
        np.add.at(found, owner, _second_moment(density - survival, *weights) + _of_modes(modes, masked, *weights))
    return found


def _of_modes(gradients: list[np.ndarray], masked: float, *weights: np.ndarray) -> np.ndarray | float:
    """What a failure's mode tells beyond its time."""
    return sum((1 - masked) * _second_moment(each, *weights) for each in gradients if masked < 1)


def _under_ranking(model: Model, u: np.ndarray, rank: np.ndarray, set_size: np.ndarray, masked: float) -> np.ndarray:
    density, cdf, survival, *modes = _gradients(model, u[None], _RULE.log_p[None], _RULE.log_q[None])[:, 0]
    pairs, counts = np.unique(np.column_stack([rank - 1, set_size - rank]), axis=0, return_counts=True)
    total = np.zeros((len(u), len(u)))
    for (below, above), count in zip(pairs, counts, strict=True):
        log_beta = below * _RULE.log_p + above * _RULE.log_q - scipy.special.betaln(below + 1, above + 1)
        with np.errstate(invalid="ignore"):
            score = density + below * cdf + above * survival
        total += count * _second_moment(score, np.exp(log_beta + _RULE.log_weight))
    return total / len(rank) + _of_modes(modes, masked, np.exp(_RULE.log_weight))


def unit_information(model: Model, values: np.ndarray, scheme: Scheme, n: int | None) -> np.ndarray:
    """Per unit, in unconstrained coordinates. A parameter with infinite information has NaN off the diagonal."""
    model.require_identical_rows("Expected information")
    u, ranks = model.space.unconstrained(values), scheme.ranks()
    dist, is_infinite = model.at_values(values), irregular(model, u)
    u = _without_threshold(model, u)
    if ranks is not None:
        return _marked(_under_ranking(model, u, *ranks, scheme.masked), is_infinite)
    if not scheme.is_opaque:
        exposure = scheme.exposure(dist, n)
    elif n is None:
        raise ValueError(f"The information under the design {scheme.label!r} depends on the number of units: pass n=.")
    else:
        exposure = simulated_exposure(Source(model, values, n, scheme, 0, False), dist, np.zeros(n, int))
    return _marked(_under_censoring(model, u[None], dist, exposure, scheme.masked)[0], is_infinite)


def _without_threshold(model: Model, u: np.ndarray) -> np.ndarray:
    """It changes nothing here, but times would round to it."""
    shifts = [
        piece.span.stop - 1 for piece in model.descend(into_parts=False) if isinstance(piece.model.operation, Shift)
    ]
    return np.where(np.isin(np.arange(u.shape[-1]), shifts), 0, u)


def _marked(information: np.ndarray, is_infinite: np.ndarray) -> np.ndarray:
    information[is_infinite], information[:, is_infinite] = np.nan, np.nan
    information[is_infinite, is_infinite] = np.inf
    return information


def regression_information(model: RegressionModel, v: np.ndarray, z: np.ndarray, scheme: Scheme, n: int) -> np.ndarray:
    """`unit_information`, on average over units with the covariates z, of which a test has n."""
    if scheme.ranks() is not None:
        raise scheme.refuse_covariates()
    rows, owner, counts = np.unique(z.T, axis=0, return_inverse=True, return_counts=True)
    family, shares, k = model.row_family, counts / counts.sum(), len(model.base.space)
    u, total = model.host_predictors(v[None], rows.T)[0], np.zeros((len(v), len(v)))
    is_infinite = _irregular_predictors(model, u)

    def column_of(u: np.ndarray) -> Distribution:
        return Distribution(family.face, tuple(map(put, family.space.natural(u).T[..., None].copy())))

    whole = None
    if scheme.is_opaque:
        source, owner = Source(model, np.zeros(0), n, scheme, 0, False, (v, z)), np.resize(owner, n)
        whole = simulated_exposure(source, column_of(u[owner]), owner)
    elif scheme.is_collective:
        whole = scheme.exposure_of_each(column_of(u), shares, n)
    for part in (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(u), _ROWS_AT_ONCE)):
        dists, design = column_of(u[part]), model.design(rows[part].T)
        exposure = whole.of_rows(part) if whole else scheme.exposure_of_each(dists, shares[part], n)
        own = u[part] if AFT in model.effects else _without_threshold(family, u[part])
        found = _under_censoring(family, own, dists, exposure, scheme.masked)
        found[:, is_infinite], found[:, :, is_infinite] = 0, 0
        with np.errstate(invalid="ignore"):
            total += np.tensordot(design * shares[part, None, None], found @ design, ([0, 1], [0, 1]))
    places = [*range(k), *(model.place_of(block) for block in model.blocks for _ in block.columns)]
    return _marked(total, is_infinite[places])


def _irregular_predictors(model: RegressionModel, u: np.ndarray) -> np.ndarray:
    """Those with infinite information in some row. Stretching the times moves every end of the support."""
    k, extremes = len(model.base.space), np.unique([u.argmin(axis=0), u.argmax(axis=0)])
    found = np.any([irregular(model.base, row[:k]) for row in u[extremes]], axis=0)
    return np.append(found, np.array([effect == AFT and found.any() for effect in model.effects], bool))


def asymptotic_covariance(information: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The inverse. A parameter with infinite information is known so soon that the others do as if it were fixed."""
    is_infinite = np.isinf(np.diag(information))
    covariance = invert_free(information, free & ~is_infinite)
    covariance[is_infinite & free, is_infinite & free] = np.nan
    return covariance
