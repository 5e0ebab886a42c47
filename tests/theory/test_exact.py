import mpmath as mp
import numpy as np
import pytest

import jaxlife as jl

EW, EG = jl.exponentiated_weibull, jl.exponentiated_gamma


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1, (0.00310969049, 0.00409151431, 0.0100711660, 0.00946495938)),
        (2, (0.00871529713, 0.0124395088, 0.00214414239, 0.00230830027)),
        (3, (2.54664073e-5, 6.25940555e-6, 1.24446319e-6, 1.58216780e-7)),
    ],
)
def test_exact_mse_reference_values(value, expected):
    found = [jl.exact_mse(EW(value, value, value), 10, m, of, 1.0) for of in ("pdf", "cdf") for m in ("mle", "umvue")]
    assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("n", [3, 4, 30, 1000])
@pytest.mark.parametrize("at", [0.01, 1.0, 4.0])
def test_exact_mse_against_bessel_functions_and_mpmath(n, at):
    dist = EW(2.0, 2.0, 1.0)
    with mp.workdps(50):
        depth = -2 * mp.log(-mp.expm1(-(mp.mpf(at) ** 2)))
        truth = mp.exp(-depth)
        moment = lambda r: 2 * (r * n * depth) ** (n / 2) * mp.besselk(n, 2 * mp.sqrt(r * n * depth)) / mp.gamma(n)
        by_bessel = moment(2) - 2 * truth * moment(1) + truth**2
        # E[(1 - depth / T)^(2n - 2)] is a confluent hypergeometric function.
        square = truth * depth**n * mp.gamma(2 * n - 1) * mp.hyperu(2 * n - 1, n + 1, depth) / mp.gamma(n)
    assert jl.exact_mse(dist, n, "mle", "cdf", at) == pytest.approx(float(by_bessel), rel=1e-9, abs=0)
    with mp.workdps(50):
        assert jl.exact_mse(dist, n, "umvue", "cdf", at) == pytest.approx(float(square - truth**2), rel=1e-9, abs=0)


def test_exact_moments_of_power_are_infinite_where_they_do_not_exist():
    dist = EG(2.0, 1.0)
    assert jl.exact_moments(dist, 3) == pytest.approx((3, 1, 9, 10))
    assert jl.exact_mse(dist, 2) == jl.exact_mse(dist, 2, "umvue") == jl.exact_moments(dist, 1).mean == np.inf
