"""How far weighted draws and Markov chains can be trusted. The draws are the last axis."""

import numpy as np
import scipy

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
    """The largest R-hat and the least effective size of each sample, as in Vehtari and others (2021).

    `chains` is by sample, coordinate, chain and draw. Both measures are taken on the normal scores of split chains.
    R-hat is also taken with the draws folded about their median, which shows chains that differ only in scale. The
    effective size is that of the bulk, and at most the number of draws.
    """
    halves = chains.reshape(*chains.shape[:2], 2 * chains.shape[2], -1)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(2, 3), keepdims=True)))
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat, effective = np.fmax(_r_hat(scores), _r_hat(folded)), _effective_size(scores)
    # Chains that never move have no variance, and have not mixed.
    is_stuck = ~np.ptp(halves, axis=3).any(axis=2)
    return np.where(is_stuck, np.inf, r_hat).max(axis=1), np.where(is_stuck, 1, effective).min(axis=1)


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    """Blom's scores of the ranks among all chains. Ties, which every rejection makes, share their mean rank."""
    ranks = scipy.stats.rankdata(chains.reshape(*chains.shape[:-2], -1), axis=-1)
    return scipy.special.ndtri((ranks - 3 / 8) / (ranks.shape[-1] + 1 / 4)).reshape(chains.shape)


def _variances(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean variance within the chains, and an estimate of the posterior's that adds the variance between them."""
    length, within = chains.shape[-1], chains.var(axis=-1, ddof=1).mean(axis=-1)
    return within, within * (length - 1) / length + chains.mean(axis=-1).var(axis=-1, ddof=1)


def _r_hat(chains: np.ndarray) -> np.ndarray:
    within, pooled = _variances(chains)
    return np.sqrt(pooled / within)


def _effective_size(chains: np.ndarray) -> np.ndarray:
    """From the autocorrelations of all the chains together, summed by Geyer's initial monotone sequence."""
    count, length = chains.shape[-2:]
    spectrum = np.fft.rfft(chains - chains.mean(axis=-1, keepdims=True), 2 * length)
    # The two last lags rest on next to no pairs of draws.
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[..., : length - 2].mean(axis=-2) / length
    within, pooled = _variances(chains)
    correlation = 1 - (within[..., None] - autocovariance) / pooled[..., None]
    correlation[..., 0] = 1
    pairs = np.minimum.accumulate(correlation[..., 0::2] + correlation[..., 1::2], axis=-1)
    return count * length / np.maximum(2 * pairs.clip(0).sum(axis=-1) - 1, 1)
