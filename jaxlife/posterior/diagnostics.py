"""How far weighted draws and Markov chains can be trusted. The draws are the last axis."""

import numpy as np

from jaxlife.posterior.proposal import GROUPS

# Beyond this, an average of the terms converges too slowly to be of use (Vehtari and others, 2024).
_HEAVY = 0.7


def error_of_sum(terms: np.ndarray) -> np.ndarray:
    """The Monte Carlo error, from the scatter of the independent groups."""
    sums = terms.reshape(*terms.shape[:-1], GROUPS, -1).sum(axis=-1)
    return np.sqrt(GROUPS * sums.var(axis=-1, ddof=1))


def pareto_k(terms: np.ndarray) -> np.ndarray:
    """The shape of a generalised Pareto law for the largest terms, by the method of Zhang and Stephens (2009)."""
    count = int(3 * np.sqrt(terms.shape[-1]))
    tail = np.sort(np.partition(terms, -count - 1)[..., -count - 1 :])
    excess = (tail[..., 1:] - tail[..., :1]) / (tail[..., -1:] - tail[..., :1])
    grid = 1 - np.sqrt(20 / (np.arange(20) + 0.5))
    rates = 1 + grid / (3 * np.maximum(excess[..., count // 4, None], 1e-300))
    shapes = np.log1p(-rates[..., None] * excess[..., None, :]).mean(axis=-1)
    loglik = count * (np.log(-rates / shapes) - shapes - 1)
    weight = np.exp(loglik - loglik.max(axis=-1, keepdims=True))
    rate = np.sum(weight * rates, axis=-1, keepdims=True) / weight.sum(axis=-1, keepdims=True)
    return np.log1p(-rate * excess).mean(axis=-1)


def has_heavy_tail(terms: np.ndarray) -> np.ndarray:
    """Of positive terms. Bounded ones can show any k, so the largest must also be a real part of the sum."""
    is_heavy = terms.max(axis=-1) > 0.01 * terms.sum(axis=-1)
    is_heavy[is_heavy] = ~(pareto_k(terms[is_heavy]) < _HEAVY)
    return is_heavy


def mixing(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The worst split R-hat on ranks, and the least effective size. By sample, coordinate, chain and draw."""
    flat = chains.reshape(*chains.shape[:2], -1)
    spread = np.abs(flat - np.median(flat, axis=2, keepdims=True))
    ranks = np.concatenate([flat, spread], axis=1).argsort(axis=2).argsort(axis=2)
    halves = ranks.reshape(*ranks.shape[:2], 2 * chains.shape[2], -1)
    total, between = ranks.var(axis=2), halves.mean(axis=3).var(axis=2, ddof=1)
    r_hat = np.sqrt(total / halves.var(axis=3, ddof=1).mean(axis=2)).max(axis=1)
    return r_hat, np.minimum((halves.shape[2] * total / between).min(axis=1), flat.shape[2])
