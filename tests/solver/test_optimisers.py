import optax
import pytest
from scipy import stats

import jaxlife as jl


@pytest.fixture
def small():
    return stats.weibull_min(1.5, scale=20).rvs(30, random_state=0)


@pytest.mark.parametrize("solver", [optax.lbfgs(), optax.adam(0.05), optax.noisy_sgd(0.01, eta=0.0, key=0)])
def test_optax_solvers_reach_the_same_optimum(small, solver):
    fit, newton = jl.fit(jl.weibull, small, solver=solver), jl.fit(jl.weibull, small)
    assert fit.status == "converged"
    assert fit.params == pytest.approx(newton.params, rel=1e-7)


def test_an_optimiser_that_goes_nowhere_fails(small):
    with pytest.warns(jl.FitWarning, match="failed"):
        assert jl.fit(jl.weibull, small, solver=optax.sgd(0.0), starts=1).status == "failed"


@pytest.mark.slow
def test_an_optimiser_whose_step_is_too_long_fails(carbon):
    solver = optax.sgd(0.1)
    with pytest.warns(jl.FitWarning, match="failed.*step"):
        jl.fit(jl.weibull, carbon, solver=solver)
    samples = stats.weibull_min(2.8).rvs((20, 100), random_state=0)
    assert jl.fit_batch(jl.weibull, samples, solver=solver).counts["boundary"] == 0


@pytest.mark.parametrize(
    "solver",
    [
        optax.lookahead(optax.adam(0.1), 5, 0.5),
        optax.chain(optax.adam(0.1), optax.contrib.reduce_on_plateau(), optax.lookahead(optax.sgd(0.1), 2, 0.5)),
        optax.multi_transform({"a": optax.adam(0.1)}, {"layer": "a"}),
        optax.GradientTransformationExtraArgs(lambda _: (), lambda updates, state, params, *, hessian, **_: 0),
    ],
)
def test_an_optimiser_that_needs_more_than_gradients_is_refused(small, solver):
    with pytest.raises(ValueError, match=r"needs more than.*solver=None.*[^.]\.$"):
        jl.fit(jl.weibull, small, solver=solver)


def test_an_optimiser_that_is_kept_compiles_once(small, compilations):
    solver = optax.adam(0.04)
    jl.fit(jl.weibull, small, solver=solver)
    compilations.clear()
    jl.fit(jl.weibull, 2 * small, solver=solver)
    assert not compilations
