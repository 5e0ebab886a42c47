import numpy as np
import pytest

import jaxlife as jl
from jaxlife.data.kaplan_meier import empirical


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jl.Lifetimes([1, 2], event=[1, 2]), "event at position 1 is 2"),
        (lambda: jl.Lifetimes([1, 2], event=[1]), "1 values, but there are 2"),
        (lambda: jl.Lifetimes([1, 2], count=[1, -0.5]), "count at position 1"),
        (lambda: jl.Lifetimes([1, 2], entry=[0, 2]), "entry at position 1"),
        (lambda: jl.Lifetimes.from_intervals([1, 3], [2, 2]), "upper at position 1"),
        (lambda: jl.Lifetimes.from_ranked_sets([1, 2], [1, 3], 2), "rank at position 1"),
    ],
)
def test_bad_rows_are_named(call, message):
    with pytest.raises(jl.DataError, match=message):
        call()


def test_turnbulls_estimate_matches_its_closed_forms():
    # Current-status data whose proportions already increase are their own estimate.
    status = jl.Lifetimes.from_intervals([0, 1, 0, 2, 0, 3], [1, None, 2, None, 3, None], count=[1, 4, 2, 2, 3, 1])
    np.testing.assert_allclose(empirical(status).cdf, [0.2, 0.5, 0.75], atol=1e-6)
    late = jl.Lifetimes([2, 3, 4, 5], [1, 0, 1, 1], entry=[0, 0, 2.5, 0])
    np.testing.assert_allclose(empirical(late).cdf, [1 / 3, 1 / 3, 2 / 3, 1])
