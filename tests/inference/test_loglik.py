import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxlife as jl

LAW = stats.weibull_min(1.5, scale=10)
MIXED = jl.Lifetimes.from_intervals([4, 0, 5, 9, 0], [4, 3, 8, None, 6], count=[2, 1, 0.5, 3, 1], entry=[1, 0, 0, 2, 2])


def by_scipy(shape, scale=10):
    law = stats.weibull_min(shape, scale=scale)
    parts = [law.pdf(4), law.cdf(3), law.cdf(8) - law.cdf(5), law.sf(9), law.cdf(6) - law.cdf(2)]
    return MIXED.count @ np.log(parts / law.sf(MIXED.entry))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ([3.0, 8.0], LAW.logpdf([3, 8]).sum()),
        (pd.DataFrame({"time": [3, 8], "event": [1, 0]}), LAW.logpdf(3) + LAW.logsf(8)),
        (MIXED, by_scipy(1.5)),
        (jl.Lifetimes.from_ranked_sets([3, 8], [1, 2], 2), LAW.logpdf([3, 8]).sum() + LAW.logsf(3) + LAW.logcdf(8)),
    ],
)
def test_every_kind_of_data(data, expected):
    value = jl.loglik(jl.weibull(1.5, 10), data)
    assert isinstance(value, jax.Array)
    assert value == pytest.approx(expected, rel=1e-12)


def test_under_jit_grad_and_vmap():
    def of_shape(shape, data=MIXED):
        return jl.loglik(jl.weibull(shape, 10.0), data)

    shapes, slope = np.array([0.7, 1.5, 4.0]), (by_scipy(1.5 + 1e-6) - by_scipy(1.5 - 1e-6)) / 2e-6
    np.testing.assert_allclose(jax.jit(jax.vmap(of_shape))(shapes), list(map(by_scipy, shapes)), rtol=1e-12)
    assert [jax.grad(of_shape)(1.5), jax.jit(jax.grad(of_shape))(1.5, MIXED)] == pytest.approx([slope] * 2, rel=1e-7)
    times = LAW.rvs((3, 5), random_state=0)
    np.testing.assert_allclose(jax.vmap(of_shape, (None, 0))(1.5, times), LAW.logpdf(times).sum(axis=1))
    stacked = jax.tree.map(lambda *columns: jnp.stack(columns), *(jl.Lifetimes(row, row < 9) for row in times))
    expected = np.where(times < 9, LAW.logpdf(times), LAW.logsf(times)).sum(axis=1)
    np.testing.assert_allclose(jax.vmap(of_shape, (None, 0))(1.5, stacked), expected)


def test_it_is_what_fit_maximises():
    fit = jl.fit(jl.weibull, MIXED)
    value, gradient = jax.value_and_grad(lambda values: jl.loglik(jl.weibull(*values), MIXED))(
        list(fit.params.values())
    )
    assert [value, *gradient] == pytest.approx([fit.loglik, 0, 0], abs=1e-8)


def test_times_beyond_the_support():
    dist = jl.Family("even", cdf=lambda x, a: (x - 1) ** a, support=(1, 2))(2.0)
    assert jl.loglik(dist, [1.5, 2.5]) == -np.inf
    assert jl.loglik(dist, jl.Lifetimes([1.25, 0.5], [1, 0])) == pytest.approx(np.log(0.5))


@pytest.mark.parametrize(
    "call",
    [
        lambda x: jax.vmap(lambda row: jl.fit(jl.weibull, row).loglik)(x),
        lambda x: jax.jit(lambda: jl.fit(jl.weibull, x[0]).loglik)(),
        lambda x: jax.grad(lambda shape: jl.fit(jl.weibull, x[0], fixed={"shape": shape}).loglik)(1.0),
        lambda x: jax.vmap(lambda row: jl.fit(jl.weibull, jl.Lifetimes(row)).loglik)(x),
        lambda x: jax.jit(lambda x: jl.fit_batch(jl.weibull, x).loglik)(x),
    ],
)
def test_a_fit_under_a_transformation_says_what_to_use(call):
    with pytest.raises(TypeError, match=r"(?=.*fit_batch).*jl\.loglik"):
        call(LAW.rvs((3, 5), random_state=0))
