import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import special as by_scipy

from jaxlife.numerics import logspace
from jaxlife.numerics.autodiff import BRIEFLY
from jaxlife.numerics.incomplete import beta_tails, gamma_tails
from jaxlife.numerics.roots import inverse
from jaxlife.numerics.special import log_gamma

WIDE = np.exp(np.random.default_rng(0).uniform(-60, 6, 40))
FUNCTIONS = {
    "log": (logspace.log, mp.log, np.r_[WIDE, 1 + WIDE[WIDE > 1e-9], 1e100]),
    "log1p": (logspace.log1p, mp.log1p, np.r_[WIDE, -WIDE[WIDE < 1]]),
    "one_minus_exp": (logspace.one_minus_exp, lambda a: -mp.expm1(a), np.r_[WIDE, -WIDE]),
    "log1mexp": (logspace.log1mexp, lambda a: mp.log1p(-mp.exp(a)), -WIDE),
    "log1mexp_exp": (logspace.log1mexp_exp, lambda z: mp.log1p(-mp.exp(-mp.exp(z))), np.log(WIDE)),
    "softplus": (logspace.softplus, lambda a: mp.log1p(mp.exp(a)), np.r_[WIDE, -WIDE]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_log_space_functions_and_two_derivatives_match_mpmath(name):
    ours, exact, points = FUNCTIONS[name]
    for order, function in enumerate([ours, jax.grad(ours), jax.grad(jax.grad(ours))]):
        with mp.workdps(300):
            expected = [float(mp.diff(exact, mp.mpf(x), order, h=abs(x) * mp.mpf(10) ** -30)) for x in points]
        np.testing.assert_allclose(jax.jit(jax.vmap(function))(points), expected, rtol=2e-13, atol=1e-15 * (order > 1))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_log_has_the_usual_special_values(dtype):
    values = np.array([0, -1, np.inf, np.nan, 1, 0.3, 7e30], dtype)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(logspace.log(jnp.asarray(values)), np.log(values), rtol=4 * np.finfo(dtype).eps)


@pytest.mark.slow
def test_incomplete_gamma_has_two_derivatives_in_its_shape():
    def both(shape, x):
        return jnp.stack(gamma_tails(shape, jnp.log(x)))

    ours = jax.jit(lambda a, x: (both(a, x), jax.jacrev(both)(a, x), jax.hessian(both)(a, x)))
    shapes = [0.01, 0.4, 1.0, 2.5, 30.0, 4000.0]
    cases = [(a, x) for a in shapes for x in (a, a * np.exp(-5 / np.sqrt(a + 0.1)), a + 9 * np.sqrt(a) + 20)]
    for a, x in [*cases, (0.05, 1.99), (0.05, 2.01), (3.0, 1e-40), (3.0, 400.0)]:
        with mp.workdps(40):
            for tail, ends in enumerate([(0, x), (x, mp.inf)]):
                probability = lambda a, ends=ends: mp.gammainc(a, *ends, regularized=True)
                if probability(a) < 0.9:
                    expected = [float(d) for d in mp.diffs(lambda a: mp.log(probability(a)), mp.mpf(a), 2)]  # noqa: B023
                    found = [float(d[tail]) for d in ours(a, x)]
                    assert found[0] == pytest.approx(expected[0], rel=1e-11, abs=1e-11), (a, x)
                    assert found[1:] == pytest.approx(expected[1:], rel=1e-7), (a, x)


@pytest.mark.parametrize("briefly", [False, True])
def test_incomplete_functions_and_log_gamma_agree_with_scipy_everywhere(briefly):
    rng = np.random.default_rng(0)
    (a, b), p = np.exp(rng.uniform(-3, 7, (2, 3000))), np.exp(-np.exp(rng.uniform(-6, 4, 3000)))
    x, y = np.maximum(by_scipy.gammaincinv(a, p), 1e-300), np.clip(by_scipy.betaincinv(a, b, p), 1e-200, 1 - 1e-9)
    with BRIEFLY(briefly):
        ours = jax.jit(jax.vmap(lambda a, b, x, s: (*gamma_tails(a, x), *beta_tails(a, b, s), log_gamma(a))))
        found = ours(a, b, np.log(x), by_scipy.logit(y))
    tails = by_scipy.gammainc(a, x), by_scipy.gammaincc(a, x), by_scipy.betainc(a, b, y), by_scipy.betaincc(a, b, y)
    np.testing.assert_allclose(found, [*np.log(tails), by_scipy.gammaln(a)], rtol=1e-13, atol=1e-10)


def test_incomplete_beta_has_derivatives_in_every_argument():
    def exact(a, b, s):
        return mp.log(mp.betainc(a, b, 0, 1 / (1 + mp.exp(-s)), regularized=True))

    hessian, steps = jax.jit(jax.hessian(lambda v: beta_tails(*v)[0])), np.eye(3, dtype=int)
    for point in [(2.0, 3.0, -1.0), (0.4, 7.0, 1.0), (60.0, 45.0, 0.3)]:
        with mp.workdps(40):
            expected = [[float(mp.diff(exact, point, tuple(i + j))) for j in steps] for i in steps]
        np.testing.assert_allclose(hessian(jnp.array(point)), expected, rtol=1e-9)


def test_root_has_implicit_derivatives():
    root = inverse(lambda s, a: a * s**3 + s)
    cubic_root = lambda a: mp.findroot(lambda s: a * s**3 + s - 5, 1)
    function = lambda a: root(jnp.asarray(5.0), a)
    found = [jax.jit(f)(2.0) for f in (function, jax.grad(function), jax.hessian(function))]
    np.testing.assert_allclose(found, [float(d) for d in mp.diffs(cubic_root, 2, 2)], rtol=1e-10)
