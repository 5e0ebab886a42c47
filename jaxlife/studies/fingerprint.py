"""Numbers that change when a study's formulas do.

Code cannot be compared: its text changes with a comment, and its trace with JAX's version. So each
formula is evaluated at fixed probes, and the values are compared to within rounding.
"""

from typing import Any

import jax
import numpy as np

from jaxlife.data.sample import Sample, finish, probe_sample
from jaxlife.designs.schemes import CensoredByLaw, Withdrawals
from jaxlife.distributions.distribution import invert, log_tails
from jaxlife.distributions.model import Model
from jaxlife.estimators.kinds import Equations, Method, PenalisedLikelihood
from jaxlife.estimators.own import OwnMethod
from jaxlife.estimators.posterior import LOSSES, Bayesian
from jaxlife.numerics import points
from jaxlife.numerics.constraints import unit
from jaxlife.runtime.layout import bucket
from jaxlife.studies.experiment import Experiment
from jaxlife.theory.rescaling import spread_points

# Logits of the probabilities at which formulas are probed. Changing these would orphan old checkpoints.
_LOGITS = np.linspace(-9.0, 9.0, 37)
_SAMPLES, _MOST_UNITS = 1000, 1 << 20


def _probes(model: Model, centre: np.ndarray) -> np.ndarray:
    """The centre and points around it, since a change may not show where a parameter is 1."""
    return model.space.unconstrained(centre) + 1.5 * (spread_points(4, len(centre)) - 0.5)


def of_family(model: Model, centre: np.ndarray) -> list[float]:
    def at(u: jax.Array) -> tuple[jax.Array, ...]:
        dist = model.at(u)
        x = invert(dist, points.at_coordinate(unit, jax.numpy.asarray(_LOGITS)))
        return points.log_of(x), dist.logpdf(x), *log_tails(dist, x)

    return np.ravel(jax.jit(jax.vmap(at))(_probes(model, centre))).tolist()


def of_model(experiment: Experiment, centre: np.ndarray) -> list[float]:
    """A regression's names say where its columns act, and sums of them with fixed, uneven weights what they hold."""
    if (chart := experiment.chart) is None:
        return of_family(experiment.model, centre)
    z, base = chart.columns.z, chart.model.base
    mean, spread = z.mean(axis=1), np.where(z.std(axis=1) > 0, z.std(axis=1), 1)
    sums = (z - mean[:, None]) / spread[:, None] @ spread_points(z.shape[1] + 1, 3)[1:]
    return [
        *of_family(base, centre[: len(base.space)]),
        z.shape[1],
        *np.hstack([mean / spread, np.log(spread), sums.ravel()]).tolist(),
    ]


def of_targets(experiment: Experiment, centre: np.ndarray) -> list[float]:
    if experiment.truth_of is None:
        return []
    probes = _probes(experiment.model, centre)
    if (chart := experiment.chart) is not None:  # the coefficients stay, since they may have any size
        k, u = len(chart.model.base.space), experiment.model.space.unconstrained(centre)
        probes = chart.inward(np.where(np.arange(len(u)) < k, probes, u))
    found = _signs_and_logs(experiment.truth_of.evaluate(probes, 1)[0])
    return found if experiment.settings is None else found + np.arcsinh(1e6 * experiment.settings.z).ravel().tolist()


def of_design(experiment: Experiment, truth: np.ndarray, n: int) -> list[float]:
    """An opaque scheme is probed by the study's own first samples, in sums with fixed, uneven weights."""
    scheme = experiment.scheme
    if scheme.is_opaque:
        time, failed = experiment.source(truth, n).first(min(_SAMPLES, -(-_MOST_UNITS // n)))
        with np.errstate(divide="ignore"):
            logs = np.nan_to_num(np.log(np.abs(time)), posinf=0, neginf=0)
        by_sample, by_unit = (np.cos(np.outer(np.arange(size), np.sqrt([2, 3, 5]))) for size in time.shape)
        return np.ravel([by_sample.T @ each @ by_unit for each in (logs, failed)]).tolist()
    if isinstance(scheme, CensoredByLaw):
        return np.log(np.asarray(scheme.law.isf(unit.natural(_LOGITS)))).tolist()
    return scheme.removals(n).tolist() if isinstance(scheme, Withdrawals) else []


def of_method(model: Model, method: Method, centre: np.ndarray) -> list[float]:
    """Empty for a built-in method without options, which its name identifies."""
    if isinstance(method, Bayesian):
        return _of_bayes(model, method, centre)
    if not isinstance(method, OwnMethod | PenalisedLikelihood | Equations):
        return []
    if isinstance(method, PenalisedLikelihood) and not model.identical_rows:
        return np.ravel(method.penalty).tolist()
    sample = probe_sample(np.asarray(model.at_values(centre).quantile(np.linspace(0.1, 0.97, 13) ** 1.3)), 16)
    values = jax.jit(jax.vmap(lambda u: method.objective(model).at(u, sample)))(_probes(model, centre))
    return _signs_and_logs(values)


def of_objective(model: Model, method: Method, centre: np.ndarray, sizes: list[int]) -> dict[int, list[float]]:
    """A user's objective may treat ranks apart that a small sample lacks, so it is probed at each size too."""

    @jax.jit
    def at_probes(x: jax.Array, weight: jax.Array) -> jax.Array:
        sample = finish(Sample(x, weight))[0]
        return jax.vmap(lambda u: method.objective(model).at(u, sample))(_probes(model, centre))

    found = {}
    for n in sizes:
        ranks = np.arange(bucket(n)) + 1
        x = model.at_values(centre).quantile((np.minimum(ranks, n) / (n + 1)) ** 1.3)
        found[n] = _signs_and_logs(at_probes(x, 1.0 * (ranks <= n)))
    return found


def _signs_and_logs(values: Any) -> list[float]:
    with np.errstate(divide="ignore"):
        return np.ravel([np.sign(values), np.log(np.abs(values))]).tolist()


def _of_bayes(model: Model, method: Bayesian, centre: np.ndarray) -> list[float]:
    """A prior matters far from the true values too. The seed goes digit by digit, since floats are compared loosely."""
    prior, points = method.prior, method.prior.around(model.space.unconstrained(centre))
    with np.errstate(all="ignore"):
        heights = np.arcsinh(prior.at(points.reshape(-1, len(centre)))).reshape(len(points), -1)
    # So many points see even a small move of a cut-off. Where the density is 0 they count, and otherwise they add up.
    sums = np.where(np.isfinite(heights), heights, 0).mean(axis=1), np.isfinite(heights).sum(axis=1), prior.ends.ravel()
    options = [
        LOSSES.index(method.loss.name),
        method.loss.c,
        prior.is_jeffreys,
        method.effort.draws,
        method.effort.is_by_chains,
    ]
    return [*map(float, [*options, *str(method.effort.seed)]), *np.hstack(sums).tolist()]


def same(stored: list[float], current: list[float]) -> bool:
    return len(stored) == len(current) and np.allclose(stored, current, rtol=1e-9, atol=1e-8, equal_nan=True)
