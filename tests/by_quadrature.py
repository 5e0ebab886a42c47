"""Posteriors on a grid, in NumPy alone. Priors are gamma laws, as (shape, rate)."""

from typing import NamedTuple

import numpy as np
from scipy import special


class Marginal(NamedTuple):
    mean: float
    sd: float


class Grid(NamedTuple):
    """`values` has each parameter at the nodes, and `weight` adds up to 1."""

    values: dict
    weight: np.ndarray
    log_marginal: float

    def mean_of(self, values):
        return np.sum(np.where(self.weight > 0, self.weight * values, 0))

    def marginal(self, name):
        mean = self.mean_of(self.values[name])
        return Marginal(mean, np.sqrt(self.mean_of((self.values[name] - mean) ** 2)))

    def quantile(self, values, p):
        values = np.broadcast_to(values, self.weight.shape).ravel()
        order = np.argsort(values)
        weight = self.weight.ravel()[order]
        return np.interp(p, np.cumsum(weight) - weight / 2, values[order])


def on_grid(log_posterior, **axes):
    """`log_posterior` takes the parameters by name. Each axis is its nodes, which need not be evenly spaced."""
    values = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    volume = np.prod(np.meshgrid(*map(np.gradient, axes.values()), indexing="ij"), axis=0)
    with np.errstate(all="ignore"):
        return _normalised(values, log_posterior(**values) + np.log(volume))


def _normalised(values, log_mass):
    total = special.logsumexp(log_mass := np.fmax(log_mass, -np.inf))
    return Grid(values, np.exp(log_mass - total), total)


def _log_gamma(log_value, prior):
    """As a density of the log."""
    return prior[0] * (log_value + np.log(prior[1])) - prior[1] * np.exp(log_value) - special.gammaln(prior[0])


def _sheet(x, nodes):
    """Nodes in log shape and t = shape log(largest time / scale), in which the ridges are straight.

    It gives log shape, log scale, the log of the area, and each time's log cumulative hazard.
    """
    log_shape, w = np.meshgrid(np.linspace(-7, 10.5, nodes), np.linspace(-12, 6, nodes), indexing="ij")
    t, shape = np.sinh(w), np.exp(log_shape)
    log_area = np.log(np.cosh(w) / shape * 17.5 * 18 / (nodes - 1) ** 2)
    return log_shape, np.log(x.max()) - t / shape, log_area, t[..., None] + shape[..., None] * np.log(x / x.max())


@np.errstate(all="ignore")
def weibull(x, prior, nodes=500):
    """The marginals by name, and the log marginal likelihood."""
    log_shape, log_scale, log_mass, z = _sheet(x, nodes)
    log_mass += np.sum(log_shape[..., None] + z - np.exp(z) - np.log(x), axis=-1)
    log_mass += _log_gamma(log_shape, prior) + _log_gamma(log_scale, prior)
    grid = _normalised({"shape": np.exp(log_shape), "scale": np.exp(log_scale)}, log_mass)
    return {name: grid.marginal(name) for name in grid.values}, grid.log_marginal


@np.errstate(all="ignore")
def exponentiated_weibull(x, prior, nodes=500):
    """Given the others, `power` has a gamma law."""
    log_shape, log_scale, log_mass, z = _sheet(x, nodes)
    log_cdf = np.where(z < -40, z, np.where(z > 0, np.log1p(-np.exp(-np.exp(z))), np.log(-np.expm1(-np.exp(z)))))
    a, b = prior[0] + len(x), prior[1] - log_cdf.sum(axis=-1)
    log_mass += np.sum(log_shape[..., None] + z - np.exp(z) - np.log(x) - log_cdf, axis=-1)
    log_mass += special.gammaln(a) - a * np.log(b) + prior[0] * np.log(prior[1]) - special.gammaln(prior[0])
    log_mass += _log_gamma(log_shape, prior) + _log_gamma(log_scale, prior)
    grid = _normalised({"power": a / b, "shape": np.exp(log_shape), "scale": np.exp(log_scale)}, log_mass)
    found = {name: grid.marginal(name) for name in grid.values}
    found["power"] = found["power"]._replace(sd=np.sqrt(found["power"].sd ** 2 + grid.mean_of(a / b**2)))
    return found, grid.log_marginal


@np.errstate(all="ignore")
def marshall_olkin_weibull(x, prior, nodes=160):
    """A sheet for each value of log tilt. As tilt falls, so does t, and the sheets follow it."""
    values, masses = {"tilt": [], "shape": [], "scale": []}, []
    log_shape, w = np.meshgrid(np.linspace(-4, 4, nodes), np.linspace(-3.5, 3.5, nodes), indexing="ij")
    shape, centre = np.exp(log_shape), np.log(np.median(x))
    # At a small shape, the scale's prior ends a ridge within a few units of log tilt. At a large one it takes hundreds.
    tilts = np.sinh(along := np.linspace(-2.8, 6.5, 140))
    for log_tilt, step in zip(-tilts, np.cosh(along) * (along[1] - along[0]), strict=True):
        width = 0.3 / np.sqrt(1 + max(log_tilt, 0) ** 2 / 4)
        t = (log_tilt if log_tilt < -30 else np.log(np.log1p(np.exp(log_tilt)))) + width * np.sinh(w)
        z, log_scale = t[..., None] + shape[..., None] * (np.log(x) - centre), centre - t / shape
        log_cdf = np.where(z < -40, z, np.log(-np.expm1(-np.exp(z))))
        log_pdf = (
            log_tilt
            + log_shape[..., None]
            + z
            - np.exp(z)
            - np.log(x)
            - 2 * np.logaddexp(log_cdf, log_tilt - np.exp(z))
        )
        log_prior = sum(_log_gamma(each, prior) for each in (log_tilt, log_shape, log_scale))
        masses.append(
            log_pdf.sum(axis=-1) + log_prior + np.log(step * width * np.cosh(w) / shape * 56 / (nodes - 1) ** 2)
        )
        for name, log_value in zip(values, (log_tilt + 0 * w, log_shape, log_scale), strict=True):
            values[name].append(np.exp(log_value))
    grid = _normalised({name: np.array(each) for name, each in values.items()}, np.array(masses))
    return {name: grid.marginal(name) for name in grid.values}, grid.log_marginal
