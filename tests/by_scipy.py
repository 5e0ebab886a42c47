"""The three paper families and every estimator again, in NumPy and SciPy alone."""

import numpy as np
from scipy import integrate, optimize, special, stats

import jaxlife as jl


class Exponentiated:
    def __init__(self, power, base):
        self.power, self.base = power, base

    def cdf(self, x):
        return self.base.cdf(x) ** self.power

    def pdf(self, x):
        return self.power * self.base.cdf(x) ** (self.power - 1) * self.base.pdf(x)

    def ppf(self, p):
        return self.base.ppf(p ** (1 / self.power))


class Weibull:
    def __init__(self, shape, scale):
        self.shape, self.scale = shape, scale

    def cdf(self, x):
        return -np.expm1(-((x / self.scale) ** self.shape))

    def pdf(self, x):
        return self.shape / x * (x / self.scale) ** self.shape * np.exp(-((x / self.scale) ** self.shape))

    def ppf(self, p):
        return self.scale * (-np.log1p(-p)) ** (1 / self.shape)


class Gamma2:
    def __init__(self, rate):
        self.rate = rate

    def cdf(self, x):
        return special.gammainc(2, self.rate * x)

    def pdf(self, x):
        return self.rate**2 * x * np.exp(-self.rate * x)

    def ppf(self, p):
        return special.gammaincinv(2, p) / self.rate


class MarshallOlkin:
    power = 1

    def __init__(self, tilt, shape, scale):
        self.tilt, self.weibull, self.base = tilt, Weibull(shape, scale), self

    def cdf(self, x):
        w = self.weibull.cdf(x)
        return w / (w + self.tilt * (1 - w))

    def pdf(self, x):
        w = self.weibull.cdf(x)
        return self.tilt * self.weibull.pdf(x) / (w + self.tilt * (1 - w)) ** 2

    def ppf(self, p):
        return self.weibull.ppf(self.tilt * p / (1 - p + self.tilt * p))


# family: (the same law here, true values)
LAWS = {
    jl.exponentiated_weibull: (lambda a, b, c: Exponentiated(a, Weibull(b, c)), (1.5, 2.0, 1.0)),
    jl.marshall_olkin_weibull: (MarshallOlkin, (1.5, 1.5, 1.0)),
    jl.exponentiated_gamma: (lambda a, r: Exponentiated(a, Gamma2(r)), (2.0, 1.0)),
}


def objective(method, law, x):
    n = len(x)
    i = np.arange(1, n + 1)
    p, cdf = i / (n + 1), law.cdf(x)
    terms = {
        "mle": lambda: -np.log(law.pdf(x)),
        "lse": lambda: (cdf - p) ** 2,
        "wlse": lambda: (n + 1) ** 2 * (n + 2) / (i * (n - i + 1)) * (cdf - p) ** 2,
        "percentile": lambda: (x - law.ppf(p)) ** 2,
        "percentile_log": lambda: np.log(cdf / p) ** 2,
        "percentile_base": lambda: (law.base.cdf(x) - p ** (1 / law.power)) ** 2,
        "percentile_hazard": lambda: np.log((1 - law.base.cdf(x)) / (1 - p ** (1 / law.power))) ** 2,
        "rank_regression": lambda: np.log(x / law.ppf((i - 0.3) / (n + 0.4))) ** 2,
        "ranked_set": lambda: -np.log(law.pdf(x)) - (i - 1) * np.log(cdf) - (n - i) * np.log1p(-cdf),
        "mps": lambda: -np.log(np.diff(cdf, prepend=0, append=1)),
        "cvm": lambda: (cdf - (2 * i - 1) / (2 * n)) ** 2,
        "ad": lambda: -(2 * i - 1) / n * (np.log(cdf) + np.log1p(-cdf[::-1])),
        "ad_right": lambda: -2 * cdf - (2 * i - 1) / n * np.log1p(-cdf[::-1]),
    }
    return terms[method]().sum()


def residuals(method, law, x, k):
    orders = np.arange(1, k + 1)
    if method == "moments":
        observed, weight = [np.mean(x**r) for r in orders], lambda t: t**orders
    else:
        observed = stats.lmoment(x, orders, standardize=False)
        weight = lambda t: t * special.eval_sh_legendre(orders - 1, law.cdf(t))
    expected = integrate.quad_vec(lambda t: weight(t) * law.pdf(t), 0, np.inf, epsrel=1e-11)[0]
    return expected - observed


def estimate(method, make_law, x, near):
    """The optimum or root that SciPy reaches from `near`."""
    x, start = np.sort(x), np.log(near)
    with np.errstate(all="ignore"):
        if method in ("moments", "lmoments"):
            return np.exp(optimize.root(lambda u: residuals(method, make_law(*np.exp(u)), x, len(u)), start).x)
        simplex = start + 0.02 * np.eye(len(start) + 1, len(start))
        options = {"xatol": 1e-7, "fatol": 1e-12, "maxfev": 5000, "initial_simplex": simplex}
        loss = lambda u: objective(method, make_law(*np.exp(u)), x)
        return np.exp(optimize.minimize(loss, start, method="Nelder-Mead", options=options).x)
