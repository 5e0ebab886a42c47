import numpy as np
import pytest
from scipy import integrate

import jaxlife as jl

EG, WEIBULL = jl.exponentiated_gamma, jl.weibull(shape=2.0, scale=1.0)


@pytest.mark.parametrize(
    ("power", "observed", "expected"),
    [
        (0.5, 1, (4, -1.3119086358, 1.0969047696)),
        (1, 1, (1, -1.0268107751, 2)),
        (2, 1, (0.25, -0.75, 3.4796656063)),
        (2, 0.7, (0.2492099258, -0.7317437215, 2.9436989804)),
    ],
)
def test_information_reference_values(power, observed, expected):
    dist = EG(power, 1.0)
    designs = [jl.TypeII(observed), jl.TypeI(float(dist.quantile(observed))) if observed < 1 else None]
    for design in designs:
        assert jl.fisher_information(dist, design)[np.triu_indices(2)] == pytest.approx(expected, rel=1e-9)


def test_information_of_the_exponential_has_closed_forms():
    dist = jl.exponential(scale=1.0)
    information = lambda design, **n: jl.fisher_information(dist, design, **n)[0, 0]
    # Under censoring it is the expected share of failures.
    assert information(jl.TypeII(failures=20), n=80) == pytest.approx(0.25)
    assert information(jl.ProgressiveTypeII([3, 0, 0, 2, 1])) == pytest.approx(5 / 11)
    assert information(jl.RandomCensoring(censored=0.3)) == pytest.approx(0.7)
    narrow = integrate.quad(lambda t: np.exp(-t - t**40), 0, 2, points=[1])[0]
    assert information(jl.RandomCensoring(jl.weibull(40.0, 1.0))) == pytest.approx(narrow, rel=1e-8)
    # Stokes (1995): 1 + 2 (zeta(3) - 1) (m - 1)
    assert information(jl.RankedSet(5)) == pytest.approx(1 + 0.4041138063 * 4, rel=1e-9)
    with pytest.raises(ValueError, match="pass n="):
        information(jl.TypeII(failures=20))
