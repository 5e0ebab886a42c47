"""A graph must compute what its function does, and its derivatives must be JAX's own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxlife as jl
from jaxlife.numerics import forward, logspace, uniforms
from jaxlife.numerics.autodiff import BRIEFLY, JOINING
from jaxlife.numerics.graphs import Graph, tidied
from jaxlife.numerics.sums import running_sum

X = np.linspace(0.2, 3, 7)


def _names(function, *arguments):
    return [equation.primitive.name for equation in jax.make_jaxpr(function)(*arguments).eqns]


def test_repeated_work_is_done_once_and_like_sums_are_joined():
    def function(x):
        mean = jnp.sum(jnp.exp(x))
        return mean, jnp.sum(x * jnp.exp(x)), jnp.sum(jnp.exp(x) * x - mean), x - 2, 2 - x

    with JOINING(True):
        names, found = _names(tidied(function), X), tidied(function)(X)
    assert [names.count(name) for name in ("exp", "mul", "reduce", "reduce_sum")] == [1, 1, 1, 1]
    for ours, plain in zip(found, function(X), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-14)


def test_constants_that_compare_equal_stay_apart():
    np.testing.assert_array_equal(tidied(lambda x: [1 / (x * 0.0), 1 / (x * -0.0)])(1.0), [np.inf, -np.inf])


def test_effects_are_neither_merged_nor_dropped():
    seen = []

    def function(x):
        for _ in range(2):
            jax.debug.callback(seen.append, x)
        return x

    Graph(function, 1.0)(3.0)
    jax.effects_barrier()
    assert seen == [3, 3]


@jax.custom_jvp
def _with_a_wrong_rule(x):
    return jnp.sin(x)


_with_a_wrong_rule.defjvps(lambda dx, _, x: x * x * dx)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c: logspace.log1mexp_exp(a * jnp.log(X / b)) * c + logspace.logaddexp(a * X, c * X),
        lambda a, b, c: a * X + 2 * b,  # with derivatives that are zero, or constant
        lambda a, b, c: lax.stop_gradient(a) * jnp.floor(b) * c**3 + jnp.where(a < X, a * a, b / c),
        lambda a, b, c: _with_a_wrong_rule(a * b * X) + c,
        lambda a, b, c: lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, jnp.sin(s[1] * b) + c), (0, a * X))[1],
        lambda a, b, c: jnp.sort(jnp.sin(a * X))[jnp.argmax(b * X)] * jnp.cumsum(X**c),
    ],
)
def test_derivatives_match_those_of_jax(function):
    point = [jnp.float64(value) for value in (1.3, 2.1, 0.7)]
    value, gradient, hessian = forward.derivatives(lambda u: function(*u), point, 2)
    slopes = jax.jacfwd(lambda u: function(*u))
    np.testing.assert_allclose(value, function(*point), rtol=1e-14)
    np.testing.assert_allclose(gradient, slopes(point), rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose(hessian, np.array(jax.jacfwd(slopes)(point))[np.triu_indices(3)], rtol=1e-12, atol=1e-14)


def test_a_formula_with_only_a_reverse_rule_is_fitted(carbon):
    @jax.custom_vjp
    def exp(z):
        return jnp.exp(z)

    exp.defvjp(lambda z: (jnp.exp(z),) * 2, lambda value, cotangent: (value * cotangent,))
    typed = jl.Family(
        "typed",
        cumhazard=lambda x, shape, scale: (x / scale) ** shape,
        logpdf=lambda x, shape, scale: (
            jnp.log(shape / x) + shape * jnp.log(x / scale) - exp(shape * jnp.log(x / scale))
        ),
    )
    ours, built_in = jl.fit(typed, carbon), jl.fit(jl.weibull, carbon)
    np.testing.assert_allclose(ours.cov, built_in.cov, rtol=2e-5)


def test_the_draws_are_those_of_jax():
    key = jax.random.fold_in(jax.random.key(7), 3)
    word = uniforms.fold_in(np.uint64(7), 3)
    assert [word >> 32, word & 0xFFFFFFFF] == jax.random.key_data(key).tolist()
    np.testing.assert_array_equal(uniforms.uniforms(word, 100, 0.0), jax.random.uniform(key, (100,)))


@pytest.mark.parametrize("size", [5, 128, 192, 200, 16384])
def test_running_sums_of_any_length(size):
    values = np.random.default_rng(0).uniform(size=(2, size))
    with BRIEFLY(True):
        np.testing.assert_allclose(running_sum(jnp.asarray(values)), values.cumsum(axis=1), rtol=1e-13)
