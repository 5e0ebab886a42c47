"""Every built-in family and generator again, in mpmath, straight from the textbook formulas."""

import jax.numpy as jnp
import mpmath as mp

import jaxlife as jl


def _weibull(x, shape, scale):
    return -mp.expm1(-((x / scale) ** shape))


def _gamma(shape, y):
    return mp.gammainc(shape, 0, y, regularized=True)


def _generalized_gamma(x, mu, sigma, Q):
    w = (mp.log(x) - mu) / sigma
    if Q == 0:
        return mp.ncdf(w)
    lower = _gamma(1 / Q**2, mp.exp(Q * w) / Q**2)
    return lower if Q > 0 else 1 - lower


MAPS = {
    "exponentiated": (lambda u, power: u**power, (2.5,)),
    "marshall_olkin": (lambda u, tilt: u / (u + tilt * (1 - u)), (0.3,)),
    "kumaraswamy": (lambda u, a, b: -mp.expm1(b * mp.log1p(-(u**a))), (0.6, 2.2)),
    "transmuted": (lambda u, lam: (1 + lam) * u - lam * u**2, (-0.6,)),
    "alpha_power": (lambda u, alpha: mp.expm1(u * mp.log(alpha)) / (alpha - 1), (4.0,)),
    "odd_loglogistic": (lambda u, a: u**a / (u**a + (1 - u) ** a), (1.7,)),
    "topp_leone": (lambda u, power: (u * (2 - u)) ** power, (0.7,)),
    "beta_g": (lambda u, a, b: mp.betainc(a, b, 0, u, regularized=True), (0.6, 2.2)),
    "mcdonald": (lambda u, a, b, c: mp.betainc(a, b, 0, u**c, regularized=True), (0.6, 2.2, 1.7)),
    "gamma_g": (lambda u, a: _gamma(a, -mp.log1p(-u)), (2.3,)),
    "gamma_dual_g": (lambda u, a: mp.gammainc(a, -mp.log(u), regularized=True), (1.8,)),
    "weibull_g": (lambda u, a, b: -mp.expm1(-a * (u / (1 - u)) ** b), (0.7, 1.4)),
    "exponentiated_generalized": (lambda u, a, b: (-mp.expm1(a * mp.log1p(-u))) ** b, (1.6, 0.7)),
    "poisson_g": (lambda u, lam: mp.expm1(-lam * u) / mp.expm1(-lam), (1.5,)),
    "sine_g": (lambda u: mp.sin(mp.pi * u / 2), ()),
}

# name: (CDF, typical parameters)
FAMILIES = {
    "weibull": (_weibull, (1.7, 3.0)),
    "exponential": (lambda x, scale: _weibull(x, 1, scale), (3.0,)),
    "rayleigh": (lambda x, scale: -mp.expm1(-((x / scale) ** 2) / 2), (3.0,)),
    "exponentiated_weibull": (lambda x, a, b, c: _weibull(x, b, c) ** a, (2.0, 1.5, 3.0)),
    "marshall_olkin_weibull": (
        lambda x, a, b, c: MAPS["marshall_olkin"][0](_weibull(x, b, c), a),
        (3.0, 1.5, 2.0),
    ),
    "exponentiated_gamma": (lambda x, power, rate: _gamma(2, rate * x) ** power, (0.5, 2.0)),
    "exponentiated_exponential": (lambda x, a, c: _weibull(x, 1, c) ** a, (2.5, 3.0)),
    "burr_x": (lambda x, a, c: _weibull(x, 2, c) ** a, (0.6, 3.0)),
    "gamma": (lambda x, shape, scale: _gamma(shape, x / scale), (2.7, 3.0)),
    "lognormal": (lambda x, mu, sigma: mp.ncdf((mp.log(x) - mu) / sigma), (-0.5, 0.8)),
    "loglogistic": (lambda x, b, c: 1 / (1 + (x / c) ** -b), (4.5, 3.0)),
    "frechet": (lambda x, b, c: mp.exp(-((x / c) ** -b)), (4.5, 3.0)),
    "gompertz": (lambda x, b, c: -mp.expm1(-b * mp.expm1(x / c)), (0.2, 3.0)),
    "signed_gompertz": (lambda x, rate, shape: -mp.expm1(-rate * mp.expm1(shape * x) / shape), (0.1, 0.4)),
    "lomax": (lambda x, b, c: 1 - (1 + x / c) ** -b, (3.5, 3.0)),
    "burr_xii": (lambda x, b, d, c: 1 - (1 + (x / c) ** b) ** -d, (2.5, 1.6, 3.0)),
    "lindley": (lambda x, r: 1 - (1 + r * x / (1 + r)) * mp.exp(-r * x), (0.4,)),
    "generalized_gamma": (_generalized_gamma, (0.5, 0.4, -0.4)),
}


def _past(threshold, x, cdf, *values):
    return cdf(x - threshold, *values) if x > threshold else mp.mpf(0)


_W, _LOGNORMAL = jl.weibull, FAMILIES["lognormal"][0]
_TYPED = jl.Family("typed", sf=lambda x, rate, shape: jnp.exp(-rate * x**shape))
# name: (family, CDF, parameters)
COMPOSED = {
    "shifted": (jl.shifted(_W), lambda x, a, b, t: _past(t, x, _weibull, a, b), (2.5, 3.0, 1.5)),
    "cured": (jl.cured(_W), lambda x, a, b, c: (1 - c) * _weibull(x, a, b), (1.7, 3.0, 0.3)),
    "non-mixture cured": (jl.cured(_W, mixture=False), lambda x, a, b, c: 1 - c ** _weibull(x, a, b), (1.7, 3.0, 0.3)),
    "mixture": (
        jl.mixture(_W, jl.lognormal),
        lambda x, w, a, b, mu, sigma: w * _weibull(x, a, b) + (1 - w) * _LOGNORMAL(x, mu, sigma),
        (0.4, 2.5, 1.0, 2.0, 0.3),
    ),
    "competing": (
        jl.competing([jl.exponential, _W]),
        lambda x, c, a, b: -mp.expm1(-x / c - (x / b) ** a),
        (6.0, 5.0, 3.0),
    ),
    "cured shifted": (
        jl.cured(jl.shifted(_W)),
        lambda x, a, b, t, c: (1 - c) * _past(t, x, _weibull, a, b),
        (2.5, 3.0, 1.5, 0.3),
    ),
    "generated shifted": (
        jl.marshall_olkin(jl.shifted(jl.rayleigh)),
        lambda x, tilt, b, t: MAPS["marshall_olkin"][0](_past(t, x, FAMILIES["rayleigh"][0], b), tilt),
        (3.0, 2.0, 1.5),
    ),
    "shifted typed": (
        jl.shifted(_TYPED),
        lambda x, r, a, t: _past(t, x, lambda z: -mp.expm1(-r * z**a)),
        (0.2, 2.5, 1.5),
    ),
    "cured typed": (jl.cured(_TYPED), lambda x, r, a, c: -(1 - c) * mp.expm1(-r * x**a), (0.2, 1.7, 0.3)),
    "typed support": (
        jl.Family("w3", cumhazard=lambda x, a, b, t: ((x - t) / b) ** a, support=lambda t: (t, jnp.inf)),
        lambda x, a, b, t: _past(t, x, _weibull, a, b),
        (2.5, 3.0, 1.5),
    ),
}


def case(name):
    """(family, CDF, parameters) for a family's name, or for a generator's, applied to the Weibull."""
    if name in FAMILIES:
        return getattr(jl, name), *FAMILIES[name]
    transform, own = MAPS[name]

    def cdf(x, *values):
        return transform(_weibull(x, *values[-2:]), *values[:-2])

    return getattr(jl, name)(jl.weibull), cdf, (*own, 1.5, 2.0)


def exact(cdf, x, values, digits=260):
    """Each distribution function at x. The digits absorb the cancellation in 1 - F."""
    with mp.workdps(digits):
        x, values = mp.mpf(float(x)), [mp.mpf(value) for value in values]
        step = x * mp.mpf(10) ** -20
        lower = cdf(x, *values)
        pdf = (cdf(x + step, *values) - cdf(x - step, *values)) / (2 * step)
        found = {"cdf": lower, "sf": 1 - lower, "pdf": pdf, "hazard": pdf / (1 - lower)}
        found |= {"logcdf": mp.log(lower), "logsf": mp.log1p(-lower), "logpdf": mp.log(pdf)}
        found |= {"cumhazard": -found["logsf"], "x pdf": x * pdf}
        return {name: float(value) for name, value in found.items()}
