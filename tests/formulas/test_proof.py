"""A proof spares a fit its numerical check, so a false one would let a wrong number through."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import betainc, gammainc

import jaxlife as jl

E = jnp.exp


def is_shown(**formula):
    return jl.Family("typed", **formula).internal.typed_parts[0].typed.surely_rises


@pytest.mark.parametrize(
    "formula",
    [
        {"cdf": lambda x, a, b, s: (1 - E(-((x / s) ** b))) ** a},
        {"cdf": lambda x, a, b, g: 1 - E(-a * x - b * x**g)},
        {"cdf": lambda x, a, s: gammainc(a, x / s)},
        {"cdf": lambda x, a, b, s: betainc(a, b, 1 - E(-x / s))},
        {"cdf": lambda x, mu, s: jax.nn.sigmoid((jnp.log(x) - mu) / s), "constraints": {"mu": jl.real}},
        {"sf": lambda x, c, k, s: (1 + (x / s) ** c) ** -k},
        {"cumhazard": lambda x, rate, shape: rate * jnp.expm1(x**shape)},
        {"logcdf": lambda x, a, s: -((s / x) ** a)},
    ],
)
def test_chains_of_monotone_steps_are_shown_to_rise(formula):
    assert is_shown(**formula)


@pytest.mark.parametrize(
    "formula",
    [
        {"cdf": lambda x, a, k: 1 - (k / x) ** a},
        {"cdf": lambda x, a, b: (x / b) ** a},
        {"cdf": lambda x, s: E(-x / s)},
        {"cdf": lambda x, p, s: p * (1 - E(-x / s))},
        {"cumhazard": lambda x, a, b: a * x + b * x**2, "constraints": {"b": jl.real}},
        {"cumhazard": lambda x, a, b: a * x**b, "constraints": {"b": jl.real}},
        {"cdf": lambda x, s: jnp.sin(x / s)},
        {"cdf": lambda x, a: gammainc(a * x, x)},
        {"cdf": lambda x, s: 1 - E(-x / s), "sf": lambda x, s: 2 * E(-x / s)},
    ],
)
def test_a_formula_that_can_fall_or_leave_the_range_is_not(formula):
    assert not is_shown(**formula)


def _random_formula(rng, depth):
    if depth == 0 or rng.uniform() < 0.15:
        return rng.choice(["x", "x", "x", "a", "b", "p", "1.0", "2.0", "-0.5"])
    shapes = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "xp.power({}, {})", "(-{})", "xp.square({})"]
    shapes += ["(1 - {})", *(f"xp.{name}({{}})" for name in ("exp", "log", "log1p", "expm1", "sqrt", "tanh"))]
    return rng.choice(shapes).format(_random_formula(rng, depth - 1), _random_formula(rng, depth - 1))


def test_every_random_formula_that_is_shown_to_rise_does():
    rng, shown = np.random.default_rng(0), 0
    x = np.geomspace(1e-3, 30, 60)[:, None]
    a, b, p = rng.lognormal(size=40), rng.normal(size=40), rng.uniform(size=40)
    for _ in range(1500):
        text = f"lambda x, a, b, p: {_random_formula(rng, 3)}"
        constraints = {"b": jl.real, "p": jl.interval(0, 1)}
        if "(1.0 - 1.0)" in text or "(2.0 - 2.0)" in text or "(1 - 1.0)" in text or "(-0.5 - -0.5)" in text:
            continue  # Python itself may divide by zero
        if is_shown(cumhazard=eval(text, {"xp": jnp}), constraints=constraints):
            shown += 1
            with np.errstate(all="ignore"):
                values = np.minimum(eval(text, {"xp": np})(x, a, b, p), 1e300)
            assert (values >= -1e-12).all(), text
            assert (np.diff(values, axis=0) >= -1e-12 * values[1:]).all(), text
    assert shown > 200
