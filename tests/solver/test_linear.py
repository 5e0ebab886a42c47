import jax
import numpy as np
import pytest

from jaxlife.numerics.matrices import invert_free
from jaxlife.solver.linear import descend


@pytest.mark.parametrize("k", [1, 2, 5])
def test_small_solves_match_numpy_and_always_lead_downhill(k):
    rng = np.random.default_rng(k)
    factor, gradient = rng.normal(size=(200, k, k + 1)), rng.normal(size=(200, k))
    hessian = factor @ factor.mT - 0.5 * np.eye(k)
    step, pivot, _ = jax.jit(descend)(hessian.transpose(1, 2, 0), gradient.T, np.zeros(200))
    definite = np.linalg.eigvalsh(hessian)[:, 0] > 0
    assert 0 < definite.sum() < 200
    np.testing.assert_array_equal(pivot > 0, definite)
    expected = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
    np.testing.assert_allclose(step.T[definite], expected[definite], rtol=1e-8)
    assert (np.sum(step.T * gradient, axis=1) < 0).all()
    np.testing.assert_allclose(invert_free(hessian[definite], np.ones(k, bool)), np.linalg.inv(hessian[definite]), 1e-8)
