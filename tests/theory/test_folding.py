import pytest

import jaxlife as jl
from jaxlife.theory.folding import may_fold


# Each that folds has one distribution, or one limit, at two values of a parameter.
@pytest.mark.parametrize(
    ("family", "folds"),
    [
        (jl.weibull, False),
        (jl.exponentiated_weibull, False),
        (jl.marshall_olkin_weibull, True),
        (jl.transmuted(jl.exponential), True),
    ],
    ids=str,
)
def test_folds_are_found_from_the_quantiles(family, folds):
    assert may_fold(family.internal, (True,) * len(family.parameters)) == folds


def test_a_generator_on_a_known_base_does_not_fold():
    assert not may_fold(jl.marshall_olkin_weibull.internal, (True, False, False))
