"""Jeffreys's prior: the root of the determinant of the expected information of a complete sample."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.sample import Sample, failures_and_units
from jaxlife.distributions.distribution import invert
from jaxlife.distributions.model import Mixture, Model
from jaxlife.numerics import logspace, points
from jaxlife.numerics.autodiff import along
from jaxlife.numerics.quadrature import unit_rule

_RULE = unit_rule(5, 30, 30)


def require_regular(model: Model, free: np.ndarray) -> None:
    moved = [wall for wall in model.walls if free[list(wall.movers)].any() or (wall.place is None and wall.end)]
    if moved or model.has(Mixture):
        reason = "an end of its support moves, so its information can be infinite"
        reason = "a part can be empty, which leaves the posterior improper" if model.has(Mixture) else reason
        raise ValueError(f"{model.name} has no Jeffreys prior to use: {reason}. Give each parameter a proper prior.")


def log_jeffreys(model: Model, free: tuple[bool, ...], u: list[Array], sample: Sample) -> Array:
    """As a density of the free plain coordinates. A regression's units are those of the sample."""
    if sample.z is None:
        return _log_volume(_weighted_scores(model, free, u, None, sample.mode is not None))

    def of_row(z: Array) -> Array:
        return _weighted_scores(model, free, u, Sample(None, None, z=z), sample.mode is not None)  # type: ignore[arg-type]

    scores = jax.vmap(of_row, 1, 1)(sample.z) * jnp.sqrt(failures_and_units(sample)[1])[:, None]
    return _log_volume(scores.reshape(len(scores), -1))


def _weighted_scores(model: Model, free: tuple[bool, ...], u: list[Array], row: Sample | None, by_mode: bool) -> Array:
    """By coordinate and outcome, the score times the root of the outcome's probability."""
    dist = model.at(u, row)
    log_fails, log_never = dist.internal.at_the_end()
    has_end = dist.internal.forms.final is not None
    log_q = jnp.logaddexp(log_never, log_fails + _RULE.log_q) if has_end else jnp.asarray(_RULE.log_q)
    x = invert(dist, points.probability(jnp.asarray(log_fails + _RULE.log_p), log_q))

    def outcomes(u: list[Array]) -> tuple[Array, Array]:
        """Their log densities, and the logs of their weights."""
        law = model.at(u, row).internal
        log_pdf, shares = law.inside("logpdf", x), law.inside("shares", x) if by_mode else [0.0]
        last = [jnp.maximum(law.at_the_end()[1], -700)[None]] if has_end else []
        weights = (log_fails + _RULE.log_weight + share for share in shares)
        return jnp.hstack([*(log_pdf + share for share in shares), *last]), jnp.hstack([*weights, *last])

    log_weight = outcomes(u)[1]
    scores = jnp.stack([along(outcomes, u, j)[1][0] for j in np.flatnonzero(free).tolist()]) * jnp.exp(log_weight / 2)
    # A formula may give out at the outermost nodes.
    return jnp.where(jnp.isfinite(scores) | (log_weight > -14), scores, 0)


def _log_volume(rows: Array) -> Array:
    """By Gram and Schmidt. Along a ridge the scores are nearly parallel, and their products would lose the volume."""
    total = jnp.zeros(())
    for _ in range(len(rows)):
        first, rows = rows[0], rows[1:]
        total += logspace.log(square := jnp.sum(first**2)) / 2
        rows -= jnp.sum(rows * first, axis=1, keepdims=True) / square * first
    return total
