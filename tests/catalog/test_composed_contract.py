"""The contract of families, for those that are made of others."""

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest

import jaxlife as jl

FUNCTIONS = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard", "cumhazard")
each = pytest.mark.parametrize("name", oracles.COMPOSED)


def times(dist):
    """As far into both tails as a float tells a time from the threshold, or a probability from the plateau."""
    failing, start = float(dist.cdf(np.inf)), float(dist.support[0])
    p = failing * np.array([1e-12 if start else 1e-100, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-4])
    x = np.asarray(dist.quantile(p))
    return p, np.append(x, 3 * x[-1] if failing < 1 else dist.isf(1e-100))


@each
def test_functions_match_mpmath_in_both_tails(name):
    family, cdf, values = oracles.COMPOSED[name]
    dist = family(*values)
    p, x = times(dist)
    exact = [oracles.exact(cdf, point, values) for point in x]
    for function in FUNCTIONS:
        np.testing.assert_allclose(getattr(dist, function)(x), [at[function] for at in exact], 1e-10, err_msg=function)
    assert all(abs(at["cdf"] - wanted) < 1e-10 * at["x pdf"] for at, wanted in zip(exact, p, strict=False))


@each
def test_gradients_hold_in_both_tails_and_before_the_support(name):
    family, cdf, values = oracles.COMPOSED[name]
    dist = family(*values)
    x, start = times(dist)[1][[1, 3, -1]], float(dist.support[0])
    logs = lambda d: (jnp.stack([d.logpdf(x), d.logcdf(x), d.logsf(x)]), d.logsf(start - 0.5))
    slopes, before = jax.jit(jax.jacrev(logs))(dist)
    assert not np.any(list(before.params.values()))
    for j, found in enumerate(slopes.params.values()):
        step = 1e-7 * np.eye(len(values))[j]
        ends = [[oracles.exact(cdf, point, values + side * step, 150) for point in x] for side in (1, -1)]
        for row, function in enumerate(("logpdf", "logcdf", "logsf")):
            expected = [(a[function] - b[function]) / 2e-7 for a, b in zip(*ends, strict=True)]
            np.testing.assert_allclose(found[row], expected, rtol=1e-5, atol=1e-6, err_msg=function)


@each
def test_fit_recovers_the_parameters_in_any_unit(name):
    family, _, values = oracles.COMPOSED[name]
    dist = family(*values)
    ideal = np.asarray(dist.quantile((np.arange(60) + 0.5) / 60))
    failed = np.isfinite(ideal)
    ideal = np.where(failed, ideal, 2 * ideal[failed].max())
    fit = jl.fit(family, jl.Lifetimes(ideal, failed))
    assert fit.status == "converged"
    assert all(abs(fit.params[key] - dist.params[key]) <= 0.7 * fit.stderr[key] for key in family.parameters)
    for unit in (1e-9, 1e9):
        other = jl.fit(family, jl.Lifetimes(ideal * unit, failed))
        assert other.status == "converged"
        assert other.loglik == pytest.approx(fit.loglik - failed.sum() * np.log(unit), abs=1e-7)
