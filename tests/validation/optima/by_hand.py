"""Log densities and CDFs of the built-in families, written out for the reference, and its starts for them."""

from itertools import product

import numpy as np
from numpy import exp, expm1, log, log1p
from scipy.special import expit, exprel

from optima.many_starts import best_minimum


def softplus(a):
    return np.maximum(a, 0) + log1p(exp(-np.abs(a)))


def log1mexp(a):
    return np.where(a > -0.7, log(-expm1(a)), log1p(-exp(a)))


def log_weibull(z):
    """log(1 - exp(-exp(z)))."""
    return np.where(z < -36, z, log1mexp(-exp(z)))


def weibull_level(log_p):
    """The inverse of `log_weibull`."""
    return np.where(log_p < -36, log_p, log(-log1mexp(log_p)))


def log_softplus(a):
    return np.where(a < -36, a, log(softplus(a)))


# A generator takes log G and H = -log(1 - G), with its parameters on jaxlife's unconstrained scale. It has
# F, log dF/dG, and log H at F = p, which need only be near.
def _power():
    return (
        lambda g, h, a: exp(exp(a) * g),
        lambda g, h, a: a + expm1(a) * g,
        lambda p, a: weibull_level(log(p) / exp(a)),
    )


def _marshall_olkin():
    return (
        lambda g, h, a: expit(g + h - a),
        lambda g, h, a: -a + 2 * h - 2 * softplus(g + h - a),
        lambda p, a: log_softplus(log(p / (1 - p)) + a),
    )


def _odd_loglogistic():
    return (
        lambda g, h, a: expit(exp(a) * (g + h)),
        lambda g, h, a: a + exp(a) * (g + h) - 2 * softplus(exp(a) * (g + h)) - g + h,
        lambda p, a: log_softplus(log(p / (1 - p)) / exp(a)),
    )


def _transmuted():
    return (
        lambda g, h, a: exp(g) * (1 + np.tanh(a / 2) * exp(-h)),
        lambda g, h, a: log(2 * (expit(a) * exp(-h) + expit(-a) * exp(g))),
        lambda p, a: log(-log1p(-p)) + 0 * a,
    )


def _alpha_power():
    return (
        lambda g, h, a: expm1(a * exp(g)) / expm1(a),
        lambda g, h, a: a * exp(g) - log(exprel(a)),
        lambda p, a: log(-log1p(-log1p(p * expm1(a)) / a)),
    )


def _kumaraswamy():
    def level(p, a, b):
        depth = weibull_level(log1p(-p) / exp(b)) - a
        return np.where(depth > 0, weibull_level(-exp(depth)), log(-log_weibull(depth)))

    def log_rest(g, h, a):
        return log_weibull(a + np.where(h > 36, -h, log(-g)))

    return (
        lambda g, h, a, b: -expm1(exp(b) * log_rest(g, h, a)),
        lambda g, h, a, b: a + b + expm1(a) * g + expm1(b) * log_rest(g, h, a),
        level,
    )


_GRID = [[-4.0], [-2.0], [-0.7], [0.7], [2.0], [4.5], [9.0], [20.0]]
# The generator, where its parameters start, and the range in which a maximum counts.
GENERATORS = {
    "exponentiated": (_power(), _GRID, (-12, 40)),
    # F = (1 - exp(-2 H))^power, which is the exponentiated Weibull at another scale.
    "topp_leone": (_power(), _GRID, (-12, 40)),
    "marshall_olkin": (_marshall_olkin(), _GRID, (-14, 60)),
    "odd_loglogistic": (_odd_loglogistic(), [[-4.0], [-2.5], [-1.5], [-0.7], [0.0], [0.7], [1.5], [3.0]], (-12, 12)),
    "transmuted": (_transmuted(), [[-4.0], [-2.0], [-0.7], [0.7], [1.5], [2.5], [4.0]], (-14, 14)),
    "alpha_power": (_alpha_power(), [[-12.0], [-6.0], *_GRID], (-60, 60)),
    "kumaraswamy": (_kumaraswamy(), list(product([-2.5, -0.7, 1.0, 4.0], [-3.0, -1.5, 0.3, 3.0])), (-12, 12)),
}


def criterion(method, n, cdf, log_density):
    """The terms of a method's objective, from functions of (v, sorted log times)."""
    p = np.arange(1, n + 1) / (n + 1)
    weight = {"lse": 1, "wlse": (n + 2) / (p * (1 - p))}.get(method)
    return (lambda v, t: -log_density(v, t)) if method == "mle" else lambda v, t: weight * (cdf(v, t) - p) ** 2


def generated_weibull(generator, method, x):
    """The last two coordinates are the first quartile of log x, and the log of the way to the third.

    In those, every ridge is straight.
    """
    (cdf, log_slope, level), grid, (low, high) = GENERATORS[generator]

    def base(v, t):
        first, third = level(0.25, *v[:-2]), level(0.75, *v[:-2])
        shape = (third - first) / exp(v[-1])
        z = first + shape * (t - v[-2])
        return z, shape

    def log_density(v, t):
        z, shape = base(v, t)
        return log_slope(log_weibull(z), exp(z), *v[:-2]) + log(shape) + z - exp(z) - t

    def distribution(v, t):
        z, _ = base(v, t)
        return cdf(log_weibull(z), exp(z), *v[:-2])

    t = log(x)
    first, third = np.quantile(t, [0.25, 0.75], axis=1)
    # Least squares may also fit the middle of a sample alone, or all of it loosely.
    lines = [(first, log(third - first)), (t.mean(axis=1) - 0.8 * t.std(axis=1), log(1.6 * t.std(axis=1)))]
    starts = [np.column_stack([np.tile(own, (len(x), 1)), *lines[i % 2]]) for i, own in enumerate(grid)]
    box = np.array([[low] * len(grid[0]) + [-50, -50], [high] * len(grid[0]) + [50, 50]])
    return best_minimum(criterion(method, x.shape[1], distribution, log_density), t, np.stack(starts, 1), box)


def exponentiated_gamma(method, x):
    def log_base(y):
        return log1mexp(-np.where(y < 1e-3, y**2 * (1 / 2 - y / 3 + y**2 / 4 - y**3 / 5), y - log1p(y)))

    def log_density(v, t):
        return v[0] + 2 * v[1] + t - exp(v[1] + t) + expm1(v[0]) * log_base(exp(v[1] + t))

    objective = criterion(method, x.shape[1], lambda v, t: exp(exp(v[0]) * log_base(exp(v[1] + t))), log_density)
    grid = np.array([[-2, -2], [-1, -3], [-1, 0], [0, 0.5], [1, 1], [3, 2], [6, 2.5]])
    return best_minimum(objective, log(x), grid - log(np.median(x, axis=1))[:, None, None] * [0, 1], (-40, 40))
